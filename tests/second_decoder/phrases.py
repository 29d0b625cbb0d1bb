"""docs/format/fasta-collections.md: `comrad` and `heath`."""

import io
import itertools

COMPLEMENT = bytes.maketrans(b"ACGT", b"TGCA")


def signed(fields, count):
    return [-(v + 1) // 2 if v % 2 else v // 2 for v in fields.numbers(count)]


def paste(chunk, phrases):
    """Return a chunk's bases, from pairs of a count of loose bases and what is copied next."""
    loose = io.BytesIO(chunk.bases.symbols(chunk.size - sum(len(copy) for _, copy in phrases)))
    return b"".join(loose.read(count) + copy for count, copy in phrases) + loose.read()


def read_string(fields):
    """Return items: (loose, start, length) for a phrase, and a rule's number for a reference."""
    count = fields.vint()
    if not count:
        return []
    kinds = fields.numbers(count)
    looses = [kind - 1 for kind in kinds if kind]
    lengths, steps = fields.numbers(len(looses)), signed(fields, len(looses))
    references = itertools.accumulate(signed(fields, count - len(looses)))
    phrases, end = [], 0
    for loose, length, step in zip(looses, lengths, steps, strict=True):
        start = end + loose + step
        phrases.append((loose, start, length + 8))
        end = start + length + 8
    phrases = iter(phrases)
    return [next(phrases if kind else references) for kind in kinds]


def comrad_group(shared, chunks):
    text = shared.symbols(shared.vint())
    sizes = shared.numbers(shared.vint())
    items = iter(read_string(shared))
    rules = [list(itertools.islice(items, size + 2)) for size in sizes]

    def expand(string):
        for item in string:
            yield from expand(rules[item]) if isinstance(item, int) else [item]

    def copy(start, length):
        if start >= 0:
            return text[start : start + length]
        return text[-start - length : -start][::-1].translate(COMPLEMENT)

    for chunk in chunks:
        phrases = expand(read_string(chunk.bases))
        yield paste(chunk, [(loose, copy(start, length)) for loose, start, length in phrases])


def part_sizes(chunk):
    sizes = [0]
    for shape in chunk.lines:
        if shape & 4:
            sizes.append(0)
        else:
            sizes[-1] += shape // 8
    return sizes


def read_codes(lengths, data):
    """Yield the place in the table of each code. The padding may read as more of them."""
    places, code, previous = {}, 0, 0
    for length, place in sorted(zip(lengths, itertools.count())):
        code <<= length - previous
        places[f"{code:0{length}b}"], code, previous = place, code + 1, length
    seen = ""
    for bit in "".join(f"{byte:08b}" for byte in data):
        seen += bit
        if seen in places:
            yield places[seen]
            seen = ""


def read_edits(shared):
    """Return an iterator over (position, loose bases taken, reference bases passed over)."""
    count = shared.vint()
    positions, operations = itertools.accumulate(shared.numbers(count)), shared.numbers(count)
    rs = iter(shared.numbers(sum(op in (0, 3, 4) for op in operations)))
    ns = iter(shared.numbers(sum(op != 0 for op in operations)))
    table = []
    for position, op in zip(positions, operations, strict=True):
        r, n = next(rs) if op in (0, 3, 4) else 0, next(ns) if op else 0
        table.append((position, r + n * (op in (1, 3)), r + n * (op in (2, 4))))
    return (table[place] for place in read_codes(shared.packed_column(), shared.sized()))


def heath_group(shared, chunks, axis):
    references = [None, shared.symbols(shared.vint())]
    spans = shared.numbers(2 * shared.vint())
    for start, length in zip(spans[::2], spans[1::2], strict=True):
        references.append(axis[start : start + length].upper())
    count = sum(size >= 128 for chunk in chunks for size in part_sizes(chunk))
    records = zip(shared.numbers(count), shared.numbers(count), strict=True)
    edits = read_edits(shared)
    for chunk in chunks:
        phrases = []
        for size in part_sizes(chunk):
            number, edit_count = next(records) if size >= 128 else (0, 0)
            if not number:
                phrases.append((size, b""))
                continue
            loose = at = 0
            for position, taken, passed in itertools.islice(edits, edit_count):
                phrases.append((loose, references[number][at:position]))
                loose, at = taken, position + passed
            phrases.append((loose, references[number][at:]))
        yield paste(chunk, phrases)
