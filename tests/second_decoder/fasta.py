"""The FASTA archive, as docs/format/fasta.md describes it. It expects valid files."""

import hashlib
import io
import itertools
import zlib
from collections import namedtuple

from tests.second_decoder.coding import Stream
from tests.second_decoder.files import Reader, each, open_tagged
from tests.second_decoder.mix import mix_group, titles
from tests.second_decoder.modelled import modelled_group, tk_bases
from tests.second_decoder.phrases import comrad_group, heath_group
from tests.second_decoder.xm import xm_bases

Chunk = namedtuple("Chunk", "checksum lines titles size case bases")


class Fields(Reader):
    def numbers(self, count):
        values = list(each(self.packed_column()))
        assert len(values) == count
        return values

    def places(self):
        count = self.vint()
        return list(itertools.accumulate(self.numbers(count))) if count else []

    def symbols(self, count):
        if not count:
            return b""
        alphabet = self.vint()
        if alphabet == 2:
            return self.packed_column()
        edges, others = self.places(), self.packed_column()
        bases = (b"ACGT", b"ACGU")[alphabet]
        out = bytearray(bases[b >> s & 3] for b in self.packed_column() for s in (0, 2, 4, 6))
        for start, end, byte in zip(edges[::2], edges[1::2], others, strict=True):
            out[start:start] = bytes([byte]) * (end - start)
        return bytes(out[:count])


COMPLEMENT = bytes.maketrans(b"ACGTRYKMBVDHacgtrykmbvdh", b"TGCAYRMKVBHDtgcayrmkvbhd")


def block_bases(fields, size, axis):
    """Return the bases, and the flips of the case guess."""
    axis += axis[::-1].translate(COMPLEMENT)  # So that index -1 - p is the complement of p.
    entries, count = [], fields.vint()
    stream = Stream(fields.sized() if count else b"", {})
    level, change, width, phases, position = 32, 0, 0, 0, 0
    for _ in range(count):
        change = stream.counted(2, "change", ("change", min(width, 7), change), 32)
        if change:
            old = axis[position : position + 1 or None]
            new = b"ACGT"[b"ACGT".index(old.upper()) ^ change]
            entries[-1][1].append(new | old[0] & 32)
            position += 1
        else:
            raw = stream.number("raw", "raw_close", 32)
            shift = stream.number("shift", ("shift_close", min(raw.bit_length(), 7)), 32)
            position += raw + (-(shift + 1) // 2 if shift % 2 else shift // 2)
            entries.append((raw, bytearray()))
        codons = stream.number("codons", ("codons_close", min(level >> 2, 31), change > 0), 32)
        width = codons.bit_length()
        phase = stream.counted(
            2, "phase", ("phase", change > 0, min((width + 2) // 3, 3), phases), 32
        )
        phases, level = phases % 3 * 3 + phase, level + (8 * width - level >> 2)
        entries[-1][1].extend(axis[position + i] for i in range(3 * codons + phase))
        position += 3 * codons + phase
    entries.append((size - sum(raw + len(match) for raw, match in entries), b""))
    raws = io.BytesIO(fields.symbols(sum(raw for raw, _ in entries)))
    bases, lower = b"", [False]
    for raw, match in entries:
        bases += raws.read(raw) + match.upper()
        lower += lower[-1:] * raw + [97 <= byte <= 122 for byte in match]
    return bases, {i for i in range(size) if lower[i] != lower[i + 1]}


def read_chunk(method, layout, case, bases):
    checksum, count = layout.read(4), layout.vint() // 2
    runs = zip(layout.numbers(count), layout.numbers(count), strict=True)
    lines = [shape for shape, times in runs for _ in range(times)]
    size = sum(shape // 8 for shape in lines if not shape & 4)
    text = titles(layout) if method == b"mix" else layout.packed_column()
    return Chunk(checksum, lines, text, size, case, bases)


def chunk_text(chunk, bases, guess=frozenset()):
    assert len(bases) == chunk.size and not chunk.bases.more()
    flips = set()
    if chunk.case.more():
        flips = (guess if chunk.case.sized() else set()) ^ set(chunk.case.places())
    lower = itertools.accumulate(i in flips for i in range(len(bases)))
    residues = io.BytesIO(bytes(b | n % 2 * 32 for b, n in zip(bases, lower, strict=True)))
    titles = io.BytesIO(chunk.titles)
    text = b"".join(
        (titles if s & 4 else residues).read(s // 8) + (b"", b"\n", b"\r\n")[s & 3]
        for s in chunk.lines
    )
    assert zlib.crc32(text).to_bytes(4, "little") == chunk.checksum
    return text


def read_axis(summary, contigs):
    axis, count = b"", summary.vint()
    if count:
        summary.sized()
        table = Fields(summary.packed_column())
        for _ in range(count):
            contig, gap = contigs[table.sized().decode()].encode(), table.vint()
            assert table.vint() == len(contig)
            assert summary.read(16) == hashlib.md5(contig.upper()).digest()
            axis += bytes(gap) + contig
    return axis


def group_texts(method, shared, chunks, axis):
    if method == b"block":
        return [chunk_text(c, *block_bases(c.bases, c.size, axis)) for c in chunks]
    decode = {
        b"pack": lambda: [chunk.bases.symbols(chunk.size) for chunk in chunks],
        b"tk": lambda: modelled_group(shared, chunks, tk_bases),
        b"xm": lambda: modelled_group(shared, chunks, xm_bases),
        b"mix": lambda: mix_group(shared, chunks),
        b"comrad": lambda: comrad_group(shared, chunks),
        b"heath": lambda: heath_group(shared, chunks, axis),
    }[method]
    texts = [chunk_text(*pair) for pair in zip(chunks, decode(), strict=True)]
    assert not shared.more()
    return texts


def read_fasta(data, contigs):
    """Return the method, and the text of each file by name. `contigs` has strings, by name."""
    summary, tags, sections = open_tagged(data, 3)
    method = summary.sized()
    assert summary.sized() == b""
    files = [(summary.sized(), summary.vint(), summary.vint()) for _ in range(summary.vint())]
    axis, groups, sections = read_axis(summary, contigs), [], list(map(Fields, sections))
    assert not summary.more()
    for at, tag in enumerate(tags):
        if tag == 3 or not groups:
            groups.append((sections[at] if tag == 3 else Fields(), []))
        if tag == 0:
            groups[-1][1].append(read_chunk(method, *sections[at : at + 3]))
    chunks = (text for group in groups for text in group_texts(method, *group, axis))
    texts = {name.decode(): b"".join(itertools.islice(chunks, n)) for name, _, n in files}
    assert list(map(len, texts.values())) == [size for _, size, _ in files]
    return method.decode(), texts
