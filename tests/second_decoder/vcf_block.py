"""docs/format/vcf-fields.md: "Layout", and what the pages of its flags change in that."""

import lzma
import zlib

from tests.second_decoder.coding import Stream, clamp
from tests.second_decoder.files import Reader, contig_key
from tests.second_decoder.vcf_lines import read_matrix, restore_text, xor_line
from tests.second_decoder.vcf_long_fields import replace_marks
from tests.second_decoder.vcf_map import read_mapped
from tests.second_decoder.vcf_records import Records
from tests.second_decoder.vcf_relations import RelatedRecords
from tests.second_decoder.vcf_sites import Sites

NO_LAST_NEWLINE, LZMA, SITES_APART, RELATIONS, LONG_FIELDS, MAPPED = 1, 2, 4, 8, 16, 32


def crc(data):
    return zlib.crc32(data).to_bytes(4, "little")


def joined(lines):
    return b"".join(line + b"\n" for line in lines)


def unpack_lzma2(data, size):
    filters = [{"id": lzma.FILTER_LZMA2, "dict_size": clamp(size, 2**12, 2**24)}]
    content = lzma.decompress(data, lzma.FORMAT_RAW, filters=filters) if data else b""
    assert len(content) == size
    return content


def find_contig(chrom, reference):
    if chrom in reference:
        return reference[chrom]
    key, by_key = contig_key(chrom), {contig_key(name): bases for name, bases in reference.items()}
    return by_key[key if key in by_key else {b"M": b"MT", b"MT": b"M"}[key]]


def read_block(section, samples, reference, windows):
    """Return the text. `reference` has the summary's contigs by name, and `windows` the map's."""
    block = Reader(section)
    flags, size, records, stripped_size, literal_size = (block.vint() for _ in range(5))
    contigs = {
        chrom: find_contig(chrom, reference)
        for chrom in (block.sized() for _ in range(block.vint()))
    }
    text_crc, parts_crc = block.read(4), block.read(4)
    genotypes, part = block.sized(), Reader(block.sized())
    literals = unpack_lzma2(block.sized(), literal_size)
    assert not block.more()

    site_lines, long_fields = None, part.sized() if flags & LONG_FIELDS else None
    if flags & MAPPED:
        site_lines, matrix = read_mapped(genotypes, records, samples, contigs, windows)
    else:
        matrix = read_matrix(genotypes, records, samples)
    if flags & SITES_APART:
        sites_size, sites_crc, coded_sites = part.vint(), part.read(4), part.sized()
        site_lines = site_lines or Sites(coded_sites, sites_size, matrix).read()
        assert len(joined(site_lines)) == sites_size
        site_lines = iter(site_lines)

    if flags & LZMA:
        stripped = unpack_lzma2(part.read(), stripped_size)
    elif flags & RELATIONS:
        stripped = RelatedRecords(part, stripped_size, matrix, samples).read(site_lines)
    else:
        stripped = Records(Stream(part.read(), {}), stripped_size, matrix, samples).read(site_lines)
    if flags & LONG_FIELDS:
        stripped = replace_marks(stripped, long_fields)
    lines = [xor_line(line, contigs) for line in stripped.split(b"\n")[:-1]]

    rest = literals + b"".join(map(bytes, matrix))
    if flags & SITES_APART:
        assert crc(joined(b"\t".join(line.split(b"\t")[:5]) for line in lines) + rest) == sites_crc
        assert crc(joined(lines)) == parts_crc
    else:
        assert crc(joined(lines) + rest) == parts_crc
    text = restore_text(lines, literals, matrix)
    assert len(text) == size
    text = text[:-1] if flags & NO_LAST_NEWLINE else text
    assert crc(text) == text_crc
    return text
