"""The VCF archive, as docs/format/vcf.md describes it. It expects valid files."""

import hashlib
import lzma
import re

import pyppmd

from tests.second_decoder.files import Reader, each, open_tagged, read_map
from tests.second_decoder.vcf_block import crc, read_block

HEADER, BLOCK, COSTS, INDEX = range(4)


def read_header_text(section):
    source = Reader(section)
    method, size, stated, text = source.vint(), source.vint(), source.read(4), source.read()
    if method < 5:
        settings = {"lc": method, "lp": 0, "pb": 0, "dict_size": max(size, 4096)}
        filters = [{"id": lzma.FILTER_LZMA1, **settings}]
        text = lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=filters).decompress(text, size)
    elif method == 5:
        text = pyppmd.Ppmd7Decoder(12, 16 << 20).decode(text, size)
    assert len(text) == size and crc(text) == stated
    return text


def read_reference(summary, sequences):
    """Return the bases of each contig that the summary lists, by the name that it has there."""
    count = summary.vint()
    if not count:
        return {}
    summary.sized()
    table, by_md5 = Reader(summary.packed_column()), {hashlib.md5(s).digest(): s for s in sequences}
    reference = {}
    for _ in range(count):
        name, _, length = table.sized(), table.vint(), table.vint()
        reference[name] = by_md5[summary.read(16)]
        assert len(reference[name]) == length
    return reference


def read_index_entry(index):
    spans = [(index.sized(), index.vint(), index.vint()) for _ in range(index.vint())]
    return {name: (least, least + more) for name, least, more in spans}


def leading_number(text):
    """Return the number that the text starts with, or 0."""
    return int(re.match(rb"\+?(\d*)", text)[1] or 0)


def last_position(pos, columns):
    ref, alts, _, _, info = [*columns, *[b""] * 8][3:8]
    ends = [pos, pos + len(ref) - 1]
    for item in info.split(b";"):
        key, _, value = item.partition(b"=")
        if key == b"END":
            ends.append(leading_number(value))
        elif key == b"SVLEN":
            for alt, length in zip(alts.split(b","), value.split(b","), strict=False):
                if re.match(rb"<(DEL|DUP|CNV|INV|CN0)[:>]", alt):
                    ends.append(pos + leading_number(length.removeprefix(b"-")) - 1)
    return min(max(ends), 2**40 - 1)


def index_entry_of(text):
    """Return what the index must say about a block."""
    spans = {}
    for line in text.split(b"\n"):
        if record := re.match(rb"(?!#)([^\t]{1,4096})\t\+?(\d+)", line):
            pos = min(max(int(record[2]), 1), 2**40 - 1)
            least, most = spans.get(record[1], (pos, pos))
            spans[record[1]] = min(least, pos), max(most, last_position(pos, line.split(b"\t")))
    return spans


def read_vcf(data, sequences=(), map_data=None):
    """Return the file's name and its text. `sequences` are the reference's, in upper case."""
    summary, tags, sections = open_tagged(data, 4)
    assert tags == sorted(tags)
    headers, blocks, costs, index = (
        [section for tag, section in zip(tags, sections, strict=True) if tag == wanted]
        for wanted in (HEADER, BLOCK, COSTS, INDEX)
    )
    name, size, (samples, opaque) = summary.sized(), summary.vint(), divmod(summary.vint(), 2)
    reference, windows = read_reference(summary, sequences), {}
    if summary.more():
        summary.sized()
        _, digest, windows = read_map(map_data)
        assert summary.read() == digest
    texts = [read_block(block, samples, reference, windows) for block in blocks]
    for section in costs:
        pairs = each(Reader(section).packed_column(), lambda pair: (pair.sized(), pair.vint()))
        assert len(list(pairs)) <= 1000
    for section in index:
        entries = list(each(Reader(section).packed_column(), read_index_entry))
        assert entries == [index_entry_of(text) for text in texts]
    assert opaque or all(text.endswith(b"\n") for text in texts[:-1])
    text = b"".join([*map(read_header_text, headers), *texts])
    assert len(text) == size
    return name, text
