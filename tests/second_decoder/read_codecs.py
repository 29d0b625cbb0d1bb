"""docs/format/reads-codecs.md. Each function takes the bytes of one stream."""

import bisect
import re

from tests.second_decoder.coding import Stream, bits, clamp
from tests.second_decoder.files import Reader, each

COARSE = [0, 0, 1, 2, 2, 3, 3, 4, 4, 5, 5, 5]
SPAN = [0, 0, 0, 1, 1, 2, 2, 3, 3, 3, 3, 4, 5, 6, 8, 10, 13, 16, 22]


def length_bin(n):
    return bisect.bisect([1, 2, 3, 4, 6, 9, 13, 18, 24, 32, 44], n)


def piece(data, size):
    stream, out, recent, mass, ended = Stream(data, {}), [], [4, 1, 2, 3, 5, 0], [0] * 6, [0] * 6
    run = older = oldest = mean_bin = 0
    while (at := len(out)) < size:
        last, before = recent[:2]
        m, level = length_bin(mass[last]), min(mean_bin >> 4, 7)
        for rank in range(at > 0, 6):
            s, place = recent[rank], clamp(rank - 1, 0, 3)
            if rank == 5 or stream.choice(
                0,
                (
                    100,
                    "stretch",
                    place,
                    s == 0,
                    length_bin(mass[s]),
                    length_bin(at - ended[s]),
                    COARSE[run],
                ),
                (100, "runs", place, s == 0, last == 0, m, COARSE[older], level >> 1),
                (200, "symbols", last, before, s, place, (COARSE[run] + 1) // 3),
            ):
                break
        recent.insert(0, recent.pop(rank))
        gap, k, node = at - ended[s], 0, 1
        while k < 18 and stream.choice(
            0,
            (
                100,
                "long stretch",
                s == 0,
                length_bin(mass[s]),
                COARSE[length_bin(gap)],
                COARSE[m],
                k,
            ),
            (100, "long runs", s == 0, last == 0, COARSE[run], COARSE[older], level, k),
            (100, "long symbols", last, before, s, COARSE[max(run, older, oldest)] >> 1, k),
        ):
            k += 1
        if SPAN[k] > 3:
            node = 1 << SPAN[k] | stream.raw(SPAN[k])
        while node < 2 ** SPAN[k]:
            node = 2 * node + stream.flag("offset", gap <= 3 and mass[s] > 3, k, node)
        length = 1 + sum(2**span for span in SPAN[:k]) + node - 2 ** SPAN[k]
        out += [s] * length
        mass[s], ended[s] = length + (mass[s] if gap <= 3 else 0), len(out)
        run, older, oldest = length_bin(length), run, older
        mean_bin += (24 * run - mean_bin) >> 3
    return out


def fields(name):
    for word, separator in re.findall(rb"(?s)([0-9A-Za-z]*)(.?)", name):
        digits = re.search(rb"\d{1,18}$", word)
        if not digits or (re.fullmatch(rb"[0-9a-f]{4,}", word) and digits[0] != word):
            yield word, -1, (separator or b"\0")[0]
        else:
            yield word[: -len(str(int(digits[0])))], int(digits[0]), (separator or b"\0")[0]
    while True:
        yield b"", -1, 0


def hashed(x):
    return x * 0x2545F4914F6CDD1D >> 40 & 0xFFFF


def value(stream, c, above):
    n, hint = 0, min(bits(max(above, 0)), 15)
    for step in range(4):
        n += (part := stream.counted(4, ("width", c, step), ("width close", c, step, hint), 32))
        if part < 15:
            break
    top, rest, key = min(n, 1), max(n - 1, 0), 64 * c + n
    while rest > 0 and top < 4096:
        rest -= 1
        follows = 1 + (above >> rest & 1) if above >> (rest + 1) == top else 0
        top = 2 * top + stream.choice(
            0,
            (160, "bit", hashed(4096 * key + top)),
            (64, "bit place", hashed(3 * (64 * key + rest) + follows)),
            (24, "bit above", hashed(3 * (4096 * key + top) + follows)),
        )
    return top << rest | stream.raw(rest)


def literal(stream, f, above):
    stem, last = b"", 0
    while True:
        i = len(stem)
        guess = ("below", above[i]) if i < len(above) else ("place", (37 * f + i) % 256)
        last = stream.symbol(8, (1024, "byte", f), (256, "after", last), (256, *guess))
        if not bytes([last]).isalnum():
            return stem, -1, last
        stem += bytes([last])


def names(data, mates):
    stream, out, moves = Stream(data, {}), [b""], [0] * 32
    for other in mates:
        name, move = b"", 0
        for place, (up, mate) in enumerate(zip(fields(out[-1]), fields(other), strict=True)):
            f = min(place, 31)
            move = moves[f] = stream.counted(4, ("move", f), ("move", f, moves[f], move), 4)
            stem, _, separator = (up, mate)[move // 5] if move < 10 else literal(stream, f, up[0])
            if move % 5 == 3:
                number = up[1] + (-1) ** stream.flag("sign", f) * value(stream, 2 * f, 0)
            elif move % 5 == 4:
                number = value(stream, 2 * f + 1, up[1])
            else:
                number = (None, up[1], mate[1])[move % 5]
            name += stem + (b"" if number is None else b"%d" % number)
            if separator == 0 and stream.flag("final"):
                break
            name += bytes([separator])
        out.append(name)
    return out[1:]


def qualities(data, alphabet, context_set, lengths):
    stream, n = Stream(data, {}), len(alphabet)
    for length in lengths:
        read, last, second, mean = bytearray(), 0, 0, 0
        for cycle in range(length):
            stretch, rank = min((cycle + 7) >> 3, 15), 0
            b, c = [
                ((last, mean >> 8), (last, mean >> 6, stretch)),
                ((last, last == second), (last, last == second, min(cycle, 127))),
                (last, (last, stretch)),
            ][context_set]
            for step in range(18):
                close = ("close", step, c if step < 3 else b)
                rank += (part := stream.counted(min(bits(n - 1), 4), ("broad", step, b), close, 32))
                if part < 15 or rank >= n - 1:
                    break
            read.append(alphabet[rank])
            level = 64 * sorted(alphabet).index(alphabet[rank]) // n
            if cycle == 0:
                last, mean = level, 16 * level
            mean += (16 * level - mean) >> 3
            last, second = level, last
        yield bytes(read)


def number_level(n):
    if 224 <= n < 256:
        return 63 - bits(255 - n)
    return n if n < 2 else min(2 * bits(n) - 2 + (n >> bits(n) - 2 & 1), 57)


def number_list(stream, context, length, other):
    def bit(node, *details):
        a, b, c = (
            ((4096 * context + x) * 8192 + node) * 0x2545F4914F6CDD1D >> 40 & 0x3FFFF
            for x in details
        )
        return stream.choice(0, (128, "mean", a), (32, "last", b), (64, "above", c))

    out, paired, last, second, mean = [], len(other) == length, 0, 0, 0
    for i in range(length):
        above = number_level(other[i]) if paired else second
        details, width = (1 + (mean >> 4), 1 + last, 1 + 2 * above + paired), 0
        while width < 30 and bit(width, *details):
            width += 1
        top, rest = min(width, 1), max(width - 1, 0)
        while rest > 0 and top < 128:
            top, rest = 2 * top + bit(32 * top + width, *(x * (top < 4) for x in details)), rest - 1
        out.append(top << rest | stream.raw(rest))
        last, second = number_level(out[-1]), last
        mean += (16 * last - mean) >> (3 if i else 0)
    return out


def tag(stream, column, value, read, lengths, earlier):
    """Return a value's text, and the lengths of its lists."""
    text, *marked = value.split(b"\t")
    stored, lists, sizes = [], [], []
    for letter, rest in ((part[:1], part[1:]) for part in marked):
        if letter == b"N":
            text += b"%d" % len(read) + rest
            continue
        if letter == b"C":
            lists = [[between.count(b"C") for between in read.split(b"CG")[:-1]]]
        elif letter != b"S":
            first = len(stored)
            for length in earlier if letter == b"M" else [next(lengths)]:
                context = 4 * column + min(len(stored), 3)
                stored.append(number_list(stream, context, length, stored[-1] if stored else []))
            lists = stored[first:]
        text += b"".join(b",%d" % n for numbers in lists for n in numbers) + rest
        sizes += map(len, lists)
    return text, sizes


def tags(data, reads):
    """docs/format/reads-tags.md. Yield what follows each read's name, given a block's tags."""
    source, columns = Reader(data), []
    order = source.packed_column()
    for column in range(source.vint()):
        key, _, coded = source.sized(), source.vint(), source.sized()
        columns.append((key, iter(names(coded, [b""] * order.count(column + 1)))))
    lengths, numbers = iter(each(source.packed_column())), source.read()
    stream = Stream(numbers and Reader(numbers).sized(), {})
    for read, own in zip(reads, order.split(b"\0")[:-1], strict=True):
        out, earlier = b"", []
        for number in own:
            key, values = columns[number - 1]
            text, sizes = tag(stream, number - 1, next(values), read, lengths, earlier)
            out, earlier = out + b"\t" + key + text, sizes or earlier
        yield out
