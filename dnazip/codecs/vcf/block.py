"""One block of VCF body lines, kept byte for byte. It decodes alone."""

import lzma
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import zstandard
from isal.isal_zlib import crc32

from dnazip.codecs.vcf.bases import contigs_of, xor_reference
from dnazip.codecs.vcf.genotypes import decode_genotypes, encode_genotypes, is_plain
from dnazip.codecs.vcf.lines import PADDING, PLAIN_CELLS, join, split
from dnazip.codecs.vcf.long_fields import LongFieldReader, take_long_fields
from dnazip.codecs.vcf.records import decode_records
from dnazip.codecs.vcf.relations import choose_relations, decode_related, encode_related
from dnazip.codecs.vcf.sites import has_many_ends, site_lines, suits_sites_apart
from dnazip.codecs.vcf.sites_mapped import MapContext, decode_mapped, encode_mapped
from dnazip.codecs.vcf.sites_model import decode_sites, encode_sites
from dnazip.container.sections import VERSION
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.errors import MismatchError, option
from dnazip.formats.reference import Reference
from dnazip.jit.arrays import I64_2D, U8, as_array
from dnazip.refmap.store import RefMap

BLOCK_BYTES = 1 << 26
BLOCK_LINES = 1 << 16

_UNENDED, _UNMODELLED, _SITES_APART = 1, 2, 4
_FORMAT_1_FLAGS, _FORMAT_2_FLAGS = _UNENDED | _UNMODELLED, 63
_RELATIONS = 8
_LONG_FIELDS = 16
_MAPPED = 32
_SHORTEST_RECORD = 8  # bytes, and one more for each sample.
_SMALL = 1 << 16
_UNMODELLED_COST = "unmodelled fields"


@dataclass(frozen=True)
class EncodedBlock:
    """A block's bytes, how many each field took, and the reference contigs that it relies on."""

    data: bytes
    costs: dict[str, int]
    contigs: set[str]
    needs_map: bool = False


def _filters(size: int) -> list[dict[str, int]]:
    window = min(max(size, 1 << 12), 1 << 24)
    return [{"id": lzma.FILTER_LZMA2, "preset": 6, "dict_size": window, "pb": 0}]


def _pack_lzma(text: U8) -> bytes:
    if not len(text):
        return b""
    return lzma.compress(text.data, lzma.FORMAT_RAW, filters=_filters(len(text)))


def _unpack_lzma(source: Unpacker, data: bytes, size: int) -> U8:
    decompressor = lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=_filters(size))
    try:
        text = decompressor.decompress(data, size + 1)
    except lzma.LZMAError:
        raise source.damaged("a block's text does not decode") from None
    if len(text) != size:
        raise source.damaged("a block's text has the wrong length")
    return as_array(text)


def _may_beat(text: U8, size: int) -> bool:
    """Tell whether LZMA might get `text` below `size`, from a trial of the much faster zstd."""
    return len(zstandard.compress(text.data, 1)) * 2 < size * 3


def _checksum(*parts: U8) -> bytes:
    value = 0
    for part in parts:
        value = crc32(part.reshape(-1).data, value)
    return value.to_bytes(4, "little")


def _take_apart(text: U8, samples: int, unended: bool, buffer: U8 | None) -> tuple[U8, U8, U8]:
    size = len(text) + unended
    padded = np.pad(text, (0, PADDING + unended)) if buffer is None else buffer[: size + PADDING]
    padded[len(text) :] = ord("\n")
    codes = np.zeros((size // (samples + _SHORTEST_RECORD) + 1, 2 * samples), np.uint8)
    lines, literals = np.empty(2 * size + PADDING, np.uint8), np.empty(size, np.uint8)
    rows, stripped, kept = split(padded, size, samples, codes.reshape(-1), lines, literals)
    return lines[:stripped], literals[:kept], codes[:rows]


def _encode_apart(
    lines: U8, codes: U8, checksum: bytes, mapped: bool, relations: I64_2D | None
) -> tuple[bytes, dict[str, int]] | None:
    """Code the site lines with their `checksum`, then the annotations. None if either grew.

    Site lines that are `mapped` are stored with the genotypes, and not here.
    """
    sites = site_lines(lines)
    first = (b"", {}) if mapped else encode_sites(sites, codes)
    second = first and encode_related(lines, codes, sites, relations)
    if first is None or second is None:
        return None
    out = Packer()
    out.number(len(sites))
    out.raw(checksum)
    out.sized(first[0])
    out.raw(second[0])
    return bytes(out.data), first[1] | second[1]


def _map_context(
    refmap: RefMap, reference: Reference | None, chroms: Collection[str], name: str
) -> MapContext:
    def xor(sites: U8, rows: int) -> None:
        _restore_bases(sites, rows, chroms, reference, name)

    return MapContext(refmap, reference, chroms, xor)


def _encode_with_map(
    lines: U8, codes: U8, genotypes: bytes, context: MapContext
) -> tuple[bytes, dict[str, int]] | None:
    """Code the site lines and the matrix against a map. None unless that makes them smaller."""
    if not len(codes) or has_many_ends(lines, len(codes)):
        return None
    sites = site_lines(lines)
    mapped = encode_mapped(sites, codes, context)
    alone = mapped and encode_sites(sites, codes)
    return None if mapped and alone and len(alone[0]) + len(genotypes) <= len(mapped[0]) else mapped


def _encode_parts(
    text: U8,
    unended: bool,
    lines: U8,
    literals: U8,
    codes: U8,
    reference: Reference | None,
    refmap: RefMap | None = None,
) -> EncodedBlock:
    # The lines as they are before the reference changes them, for the checksums.
    original, used = lines.copy() if reference else lines, {}
    if reference:
        for chrom, found in contigs_of(lines, len(codes)):
            if (contig := reference.find(chrom)) is not None:
                xor_reference(lines, found, reference, contig)
                used[chrom] = contig
    if long := take_long_fields(lines):
        lines = long.lines
    genotypes = encode_genotypes(codes) if codes.size else b""
    mapped = None
    if refmap:
        context = _map_context(refmap, reference, used, refmap.name)
        mapped = _encode_with_map(lines, codes, genotypes, context)
    apart = bool(mapped) or suits_sites_apart(lines, codes)
    relations = choose_relations(lines, codes, apart)
    if apart:
        modelled = _encode_apart(
            lines, codes, _checksum(site_lines(original), literals, codes), bool(mapped), relations
        )
    else:
        modelled = encode_related(lines, codes, None, relations)
    fields, costs = modelled or (b"", {})
    # What the site lines take with the genotypes, and would not if they were left to LZMA.
    size = len(fields) + (len(mapped[0]) - len(genotypes) if mapped else 0)
    if modelled is None or _may_beat(lines, size):
        packed = _pack_lzma(lines)
        if modelled is None or len(packed) < size:
            modelled, fields, costs = None, packed, {_UNMODELLED_COST: len(packed)}
    kept = _pack_lzma(literals)
    out = Packer()
    apart = apart and modelled is not None
    flags = _UNENDED * unended + _UNMODELLED * (modelled is None) + _SITES_APART * apart
    flags += _RELATIONS * (relations is not None and modelled is not None)
    if long:
        flags, fields, costs = flags + _LONG_FIELDS, long.before(fields), long.costs_with(costs)
    gt_cost = len(genotypes)
    if mapped and apart:
        flags, genotypes, gt_cost = flags + _MAPPED, mapped[0], mapped[1].pop("FORMAT/GT")
        costs = mapped[1] | costs
    costs["FORMAT/GT"] = costs.get("FORMAT/GT", 0) + gt_cost
    checksum = _checksum(original) if apart else _checksum(original, literals, codes)
    for number in (flags, len(text) + unended, len(codes), len(lines), len(literals), len(used)):
        out.number(number)
    for chrom in used:
        out.text(chrom)
    out.raw(_checksum(text) + checksum)
    for section in (genotypes, fields, kept):
        out.sized(section)
    costs["literal lines"] = len(kept)
    costs["block framing"] = len(out.data) - sum(costs.values())
    costs = {field: cost for field, cost in costs.items() if cost}
    return EncodedBlock(bytes(out.data), costs, set(used.values()), bool(flags & _MAPPED))


def encode_block(
    text: U8,
    samples: int,
    reference: Reference | None,
    buffer: U8 | None = None,
    refmap: RefMap | None = None,
) -> EncodedBlock:
    """Code consecutive body lines: any bytes, at most BLOCK_BYTES of them.

    `buffer` is that of the text's `LineChunk`, if it has one. Giving it saves a copy.
    """
    unended = bool(len(text) and text[-1] != ord("\n"))
    block = _encode_parts(
        text, unended, *_take_apart(text, samples, unended, buffer), reference, refmap
    )
    try_literal = 0 < len(text) <= _SMALL or _UNMODELLED_COST in block.costs
    try_literal |= bool(block.data[0] & _LONG_FIELDS)
    if try_literal and _may_beat(text, len(block.data)):
        # The models had little to learn from, or did not suit: try every line as a literal one.
        literals = as_array(text.tobytes() + b"\n" * unended)
        prefixes = as_array(b"L\n" * int(np.count_nonzero(literals == ord("\n"))))
        codes = np.zeros((0, 2 * samples), np.uint8)
        plain = _encode_parts(text, unended, prefixes, literals, codes, None)
        return min(block, plain, key=lambda choice: len(choice.data))
    return block


def keep_samples(text: bytes, samples: int, keep: Sequence[int]) -> bytes:
    """Keep only some samples in those lines that have a column for each.

    Columns past the last sample are left out, as bcftools leaves them out.
    """
    lines = text.split(b"\n")
    for i, line in enumerate(lines):
        body = line.rstrip(b"\r\t")
        if samples and body.count(b"\t") >= 8 + samples:
            columns = body.split(b"\t")
            chosen = columns[: 9 if len(keep) else 8] + [columns[9 + sample] for sample in keep]
            lines[i] = b"\t".join(chosen) + line[len(body) :]
    return b"\n".join(lines)


def _restore_bases(
    lines: U8, rows: int, chroms: Collection[str], reference: Reference | None, name: str
) -> None:
    for chrom, found in contigs_of(lines, rows):
        if chrom in chroms:
            contig = reference.find(chrom) if reference else None
            if reference is None or contig is None:
                raise MismatchError(
                    f"{name} needs a reference with contig {chrom!r}.",
                    path=name,
                    hint=f"Give it with {option('reference')}.",
                )
            xor_reference(lines, found, reference, contig)


class BlockParts:
    """What `lines.split` made of a block. `version` is that of its archive.

    `codes` and `literals` are decoded at once. They are checked by `lines` or `sites`, so call one
    of those before using or changing them.
    """

    def __init__(
        self,
        data: bytes,
        name: str,
        samples: int,
        reference: Reference | None,
        version: int,
        refmap: RefMap | None = None,
    ) -> None:
        self._name, self._reference = name, reference
        self._source = source = Unpacker(data, name)
        self._flags = source.number(_FORMAT_1_FLAGS if version == 1 else _FORMAT_2_FLAGS)
        self.unended = self._flags & _UNENDED
        self.sites_apart = bool(self._flags & _SITES_APART)
        self.size = size = source.number(BLOCK_BYTES + 1)
        rows = source.number(size // (samples + _SHORTEST_RECORD))
        self._stripped, kept = source.number(2 * size), source.number(size)
        self._chroms = {source.text(size) for _ in range(source.number(rows))}
        self.text_checksum, self._lines_checksum = source.raw(4), source.raw(4)
        coded = source.sized()
        genotypes = Unpacker(coded, name)
        self._mapped_sites: U8 | None = None
        if not self._flags & _MAPPED:
            self.codes = decode_genotypes(genotypes, rows, samples)
        elif refmap and self.sites_apart:
            context = _map_context(refmap, reference, self._chroms, name)
            self._mapped_sites, self.codes = decode_mapped(
                genotypes, self._stripped, rows, samples, context
            )
        else:
            raise source.damaged("a block needs a map that the archive does not name")
        genotypes.finish()
        self.plain = self._mapped_sites is None and is_plain(coded, samples)
        self._fields = source.sized()
        self._long: LongFieldReader | None = None
        if self._flags & _LONG_FIELDS:
            both = source.inner(self._fields)
            self._long = LongFieldReader(both.inner(both.sized()), size)
            self._fields = both.raw(both.left)
        self.literals = _unpack_lzma(source, source.sized(), kept)
        source.finish()

    def lines(self) -> U8:
        """Return the stripped lines."""
        if self.sites_apart:
            sites, checksum, annotations = self._coded_sites()
            lines = self._records(annotations, self._stripped, sites)
            self._restore(self._with_alleles(sites), checksum, self.literals, self.codes)
            return self._restore(self._with_long_fields(lines), self._lines_checksum)
        if self._flags & _UNMODELLED:
            lines = _unpack_lzma(self._source, self._fields, self._stripped)
        else:
            lines = self._records(self._fields, self._stripped)
        lines = self._with_long_fields(lines)
        return self._restore(lines, self._lines_checksum, self.literals, self.codes)

    def sites(self) -> U8:
        """Return the site lines of a block that has its `sites_apart`."""
        sites, checksum, _ = self._coded_sites()
        return self._restore(self._with_alleles(sites), checksum, self.literals, self.codes)

    def _with_alleles(self, sites: U8) -> U8:
        return self._long.with_alleles(sites) if self._long else sites

    def _with_long_fields(self, lines: U8) -> U8:
        return self._long.with_all(lines) if self._long else lines

    def _coded_sites(self) -> tuple[U8, bytes, bytes]:
        """Return the site lines as they were coded, their checksum, and the coded annotations."""
        source = Unpacker(self._fields, self._name)
        size, checksum = source.number(self._stripped), source.raw(4)
        coded, mapped = source.sized(), self._mapped_sites
        sites = decode_sites(coded, size, self.codes) if mapped is None else mapped.copy()
        if sites is None or not size or len(sites) != size:
            raise source.damaged("a block's site columns do not decode")
        return sites, checksum, source.raw(source.left)

    def _records(self, data: bytes, size: int, sites: U8 | None = None) -> U8:
        if self._flags & _RELATIONS:
            lines = decode_related(self._source.inner(data), size, self.codes, sites)
        else:
            lines = decode_records(data, size, self.codes, sites)
        if lines is None:
            raise self._source.damaged("a block's fields do not decode")
        return lines

    def _restore(self, lines: U8, checksum: bytes, *others: U8) -> U8:
        """Undo the XOR with the reference in place, and check the lines with the `others`."""
        if self._chroms:
            _restore_bases(lines, len(self.codes), self._chroms, self._reference, self._name)
        if _checksum(lines, *others) == checksum:
            return lines
        if self._chroms:
            raise MismatchError(
                f"{self._name} does not decode with this reference.",
                path=self._name,
                hint="Give the one it was made with.",
            )
        raise self._source.damaged("a block fails its checksum")


def decode_text(
    data: bytes,
    name: str,
    samples: int,
    reference: Reference | None,
    keep: Sequence[int] | None = None,
    version: int = VERSION,
    refmap: RefMap | None = None,
) -> U8:
    """Return a block's text, with only the sample columns in `keep` if that is given."""
    if keep is not None and not all(0 <= sample < samples for sample in keep):
        raise ValueError("a sample to keep is not among the columns")
    parts = BlockParts(data, name, samples, reference, version, refmap)
    lines, literals, codes = parts.lines(), parts.literals, parts.codes
    chosen = np.arange(samples) if keep is None else np.array(keep, np.int64)
    if keep is not None:
        literals = as_array(keep_samples(literals.tobytes(), samples, keep))
    copies = int(np.bincount(chosen).max()) if len(chosen) else 1
    out = np.empty(parts.size * copies + PADDING, np.uint8)
    columns = np.concatenate([chosen, np.zeros(samples + 1, np.int64)])
    end = join(lines, literals, codes.reshape(-1), samples, columns, keep is None, PLAIN_CELLS, out)
    text = out[: max(end - parts.unended, 0)]
    if end < 0 or (keep is None and _checksum(text) != parts.text_checksum):
        raise Unpacker(data, name).damaged("a block fails its checksum")
    return text


def decode_block(
    data: bytes,
    name: str,
    samples: int,
    reference: Reference | None,
    keep: Sequence[int] | None = None,
    version: int = VERSION,
    refmap: RefMap | None = None,
) -> bytes:
    """`decode_text`, copied into bytes."""
    return decode_text(data, name, samples, reference, keep, version, refmap).tobytes()
