"""docs/format/reads-overlap.md: the bases of the reads."""

import bisect
import itertools

from tests.second_decoder.coding import Stream, bits
from tests.second_decoder.fasta import read_axis
from tests.second_decoder.files import Reader, open_tagged
from tests.second_decoder.modelled import tk_bases
from tests.second_decoder.xm import xm_bases


def numbers(source, count):
    stream, out, usual, repeated = Stream(source.sized(), {}), [0], 0, 0
    for _ in range(count):
        repeated = stream.flag("repeats", repeated)
        out.append(usual if repeated else stream.number("N", "close", 1))
        usual = out[-1] if out[-1] == out[-2] else usual
    return out[1:]


def uniform(stream, count):
    value, shift = 0, bits(count - 1)
    while shift > 0:
        k = min(shift, 16)
        shift -= k
        unit = stream.width // min((count - 1 - value >> shift) + 1, 2**k)
        digit = stream.low // unit
        stream.narrow(digit * unit, (digit + 1) * unit)
        value |= digit << shift
    return value


def places(source, lengths, mates, bounds, opened):
    stream, out, way, before = Stream(source.sized(), {}), [], 1, None

    def distance(kind):
        return stream.small(("distance", kind), ("distance close", kind), 1)

    for length, mate in zip(lengths, mates, strict=False):
        if not length:
            out.append(0)
            continue
        m = int(mate is not None)
        partner = mate if m else before
        if partner is not None:
            opened = max(opened, min(bisect.bisect(bounds, partner >> 1), len(bounds) - 1))
        if stream.flag("near", m, way):
            way, other = 0, stream.flag("strand", m)
            backwards = stream.flag("backwards", m, m and other)
            step = (distance(1 - m) + backwards) * (-1) ** (backwards + (m and partner & 1))
            before = (partner + 2 * step) ^ other
        elif stream.flag("opens", m, way):
            way, opened = 1, opened + distance(2) + 1
            spare = bounds[opened] - bounds[opened - 1] - length
            start = bounds[opened - 1] + uniform(stream, max(spare, 0) + 1)
            before = 2 * start + stream.flag("strand", 2 + (spare > 0))
        else:
            way, before = 2, uniform(stream, 2 * max(bounds[opened], 1))
        out.append(before)
    return out


def differences(source, found, lengths, qualities, consensus):
    stream, history = Stream(source.sized(), {}), 0
    for place, length, values in zip(found, lengths, qualities, strict=False):
        read, recent = consensus[place >> 1 :][:length], 0
        read = [3 - base for base in reversed(read)] if place & 1 else read
        history = (history << 1 | stream.flag("any", history)) & 7
        for i, expected in enumerate(read * (history & 1)):
            q = values[i] & 127
            level = min(recent.bit_count(), 2) + (recent & 1)
            recent = (recent << 1 | stream.flag("differs", q, level)) & 255
            if recent & 1:
                s = stream.counted(2, ("new", expected), ("new close", q, expected), 8)
                read[i] = s + (s >= expected)
        yield bytes(b"ACGTN"[base] for base in read)


def read_consensus(sections, axis, model):
    table = Reader(next(sections))
    count, known = table.vint(), table.vint()
    lengths, consensus = numbers(table, count), []
    starts = itertools.accumulate(n >> 1 ^ -(n & 1) for n in numbers(table, known))
    for start, length in zip(starts, lengths, strict=False):
        consensus += (axis[start : start + length] + [0] * length)[:length]
    while left := sum(lengths) - len(consensus):
        consensus += model(Stream(Reader(next(sections)).sized(), {}), min(left, 1 << 23))
    return consensus, [0, *itertools.accumulate(lengths)]


def read_bases(data, qualities, contigs):
    """Return the reads of each file, given their qualities and the reference's contigs by name."""
    _, tags, stored = open_tagged(data, 5)
    sections, groups = iter(stored[tags.count(0) :]), Reader(stored[-1])
    axis = [max(b"ACGT".find(letter), 0) for letter in read_axis(groups, contigs).upper()]
    files = [[] for _ in qualities]
    while groups.more():
        blocks = [groups.vint() for _ in files]
        count = sum(groups.vint() for _ in files)
        model = xm_bases if groups.vint() > 1024 * count else tk_bases
        (consensus, bounds), first_places = read_consensus(sections, axis, model), {}
        for file, reads in enumerate(files):
            for source in map(Reader, itertools.islice(sections, blocks[file])):
                count, opened, done = source.vint(), source.vint(), len(reads)
                lengths = numbers(source, count)
                known = first_places if (file, len(files)) == (1, 2) else {}
                mates = map(known.get, itertools.count(done))
                found = places(source, lengths, mates, bounds, opened)
                first_places.update(enumerate(found, done) if file == 0 else ())
                reads += differences(source, found, lengths, qualities[file][done:], consensus)
    return files
