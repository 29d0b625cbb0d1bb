"""docs/format/fasta-models.md: what `xm` and `tk` share, and `tk`."""

import itertools

from tests.second_decoder.coding import Stream, bits

EVEN = (8192, 16384, 24576)


def read_others(chunk):
    """Return a chunk's alphabet, the runs of other residues, and those residues."""
    alphabet = chunk.bases.vint()
    edges = [0, chunk.size] if alphabet == 2 else chunk.bases.places()
    runs = list(zip(edges[::2], edges[1::2], strict=True))
    return (b"ACGT", b"ACGU", b"")[alphabet], runs, chunk.bases.packed_column() if runs else b""


def modelled_group(shared, chunks, model):
    """Yield the residues of each chunk."""
    asides = [read_others(chunk) for chunk in chunks]
    n = sum(chunk.size for chunk in chunks) - sum(len(others) for *_, others in asides)
    if shared.vint():
        bases = model(Stream(shared.read(), {}), n)
    else:
        bases = map(b"ACGT".index, shared.symbols(n))
    for chunk, (alphabet, runs, others) in zip(chunks, asides, strict=True):
        out = bytearray(alphabet[b] for b in itertools.islice(bases, chunk.size - len(others)))
        for start, end in runs:
            out[start:start], others = others[: end - start], others[end - start :]
        yield bytes(out)


class Cells:
    def __init__(self, stream, n):
        self.stream, self.end = stream, 2 * (n + 256)
        self.cell = bytearray(self.end)

    def put(self, at, base):
        self.cell[at], self.cell[self.end - 1 - at] = base, 3 - base

    def word(self, place, k):
        value = 0
        for base in self.cell[place : place + k]:
            value = value << 2 | base
        return value


class Tk(Cells):
    def __init__(self, stream, n):
        super().__init__(stream, n)
        self.counts, self.edges = [[16] * 4 for _ in range(256)], [EVEN] * 256

    def copy(self, at, place, left):
        stream, cell = self.stream, self.cell
        assert at + 32 <= self.end // 2
        assert 256 <= place < at or self.end - at <= place <= self.end - 288
        for j in range(32):
            base = cell[place + j]
            if stream.bit((left << 22) // (32 - j)) if 0 < left < 32 - j else left > 0:
                left -= 1
                if stream.flag("transversion", cell[at + j - 1], base):
                    base = 2 * stream.flag("high", base) + 1 - base % 2
                else:
                    base ^= 2
            self.put(at + j, base)

    def single(self, at, plain):
        stream, c = self.stream, self.word(at - 4, 4)
        unit = stream.width >> 15
        bounds = 0, *(unit * edge for edge in (EVEN if plain else self.edges[c])), stream.width
        base = next(s for s in range(4) if stream.low < bounds[s + 1])
        stream.narrow(bounds[base], bounds[base + 1])
        self.counts[c][base] += 1
        self.put(at, base)

    def refresh(self, c):
        counts = self.counts[c]
        scale = (32704 << 20) // sum(counts)
        self.edges[c] = list(itertools.accumulate((x * scale >> 20) + 16 for x in counts[:3]))
        if sum(counts) > 2048:
            self.counts[c] = [x >> 1 | 1 for x in counts]


def tk_bases(stream, n):
    model, last, history, plain, mismatches = Tk(stream, n), 0, 0, 0, 16
    for b, at in enumerate(range(256, 256 + n, 32)):
        stop = min(at + 32, 256 + n)
        if matched := stream.flag("is_match", history):
            if kind := stream.flag("moved", history):
                kind += stream.flag("far", history)
            if kind == 1:
                last += stream.symbol(5, (128, "shift_a"), (128, "shift_b"), (128, "shift_c")) - 16
            if kind == 2:
                last = stream.raw(bits(model.end))
            mismatches = stream.symbol(
                4,
                (128, "mismatches_any"),
                (128, "mismatches_by_kind", kind),
                (128, "mismatches_by_last", mismatches),
            )
            model.copy(at, last, mismatches)
        else:
            plain = stream.flag("is_plain", plain)
            for place in range(at, stop):
                model.single(place, plain)
            mismatches = 16
        model.refresh(b % 256)
        last, history = last + 32, (history << 1 | matched) & 7
        yield from model.cell[at:stop]
