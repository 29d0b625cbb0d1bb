"""A second decoder, in plain Python, that knows only what docs/format-fasta.md says."""

import io
import itertools
import zlib

import zstandard

from dnazip.archive.container import Container
from dnazip.sequence.block import codec
from tests.second_decoder.coding import Stream
from tests.sequence.helpers import fasta, round_trip
from tests.support import random_bases


class Fields(io.BytesIO):
    def number(self):
        byte = self.read(1)[0]
        return byte if byte < 128 else byte - 128 + 128 * self.number()

    def sized(self):
        return self.read(self.number())

    def column(self):
        size, packed = divmod(self.number(), 2)
        if not packed:
            return self.read(size)
        return zstandard.decompress(b"\x28\xb5\x2f\xfd" + self.sized(), size)

    def numbers(self):
        data = self.column()
        inner = Fields(data)
        return [inner.number() for byte in data if byte < 128]

    def places(self):
        return list(itertools.accumulate(self.numbers())) if self.number() else []

    def symbols(self):
        alphabet = self.number()
        if alphabet == 2:
            return self.column()
        edges, others = self.places(), self.column()
        letters = (b"ACGT", b"ACGU")[alphabet]
        out = bytearray(letters[b >> s & 3] for b in self.column() for s in (0, 2, 4, 6))
        for start, end, byte in zip(edges[::2], edges[1::2], others, strict=True):
            out[start:start] = bytes([byte]) * (end - start)
        return bytes(out)


COMPLEMENT = bytes.maketrans(b"ACGTRYKMBVDHacgtrykmbvdh", b"TGCAYRMKVBHDtgcayrmkvbhd")


def block_bases(fields, size, axis):
    """Return the bases, and the flips of the case guess."""
    axis += axis[::-1].translate(COMPLEMENT)  # So that index -1 - p is the complement of p.
    entries, count = [], fields.number()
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
    raws = io.BytesIO(fields.symbols() if any(raw for raw, _ in entries) else b"")
    bases, lower = b"", [False]
    for raw, match in entries:
        bases += raws.read(raw) + match.upper()
        lower += lower[-1:] * raw + [97 <= byte <= 122 for byte in match]
    return bases, {i for i in range(size) if lower[i] != lower[i + 1]}


def decode(container, contigs):
    source = container.summary()
    summary = Fields(source.raw(source.left))
    assert summary.sized() == b"block"
    assert summary.sized() == b""
    assert (summary.number(), summary.sized()) == (1, b"x.fa")
    _, chunks, needed, _ = summary.number(), summary.number(), summary.number(), summary.sized()
    table, axis = Fields(summary.column()), b""
    for _ in range(needed):
        name, gap, _ = table.sized(), table.number(), table.number()
        axis += bytes(gap) + contigs[name.decode()].encode()
    for chunk in range(chunks):
        layout, case, coded = (Fields(container.read(3 * chunk + tag)) for tag in range(3))
        checksum, _ = layout.read(4), layout.number()
        runs = zip(layout.numbers(), layout.numbers(), strict=True)
        lines = [shape for shape, count in runs for _ in range(count)]
        bases, guess = block_bases(coded, sum(s // 8 for s in lines if not s & 4), axis)
        flips = set()
        if case.getvalue():
            flips = (guess if case.sized() else set()) ^ set(case.places())
        lower = itertools.accumulate(i in flips for i in range(len(bases)))
        residues = io.BytesIO(bytes(b | n % 2 * 32 for b, n in zip(bases, lower, strict=True)))
        titles = io.BytesIO(layout.column())
        text = b"".join(
            (titles if s & 4 else residues).read(s // 8) + (b"", b"\n", b"\r\n")[s & 3]
            for s in lines
        )
        assert zlib.crc32(text).to_bytes(4, "little") == checksum
        yield text


def test_the_format_page_is_enough_to_decode(tmp_path, monkeypatch):
    monkeypatch.setattr(codec, "BLOCK_BYTES", 3000)
    masked = random_bases(20_000).replace("ACG", "acg")
    contigs = {"unused": random_bases(500, 2), "1": masked[:9000], "2": masked[9000:]}
    one = masked[:700] + "NNNNR" + random_bases(90, 3) + masked[800:5000] + masked[4990:9000]
    two = masked[9000:].replace("GATT", "GCTT").replace("TTTTT", "TT") + "n" * 40 + "aC" * 3000
    one += masked[100:3000][::-1].translate(COMPLEMENT).replace("GGA", "GTA")
    text = fasta({"1 first": one, "empty": "", "2": two}).replace(b"AA\n", b"AA\r\n")[:-1]
    round_trip(tmp_path, text, contigs, chunk_bytes=7000)
    with Container(tmp_path / "x.dnz") as container:
        assert b"".join(decode(container, contigs)) == text
