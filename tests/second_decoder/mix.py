"""docs/format/fasta-mix.md."""

import collections
import io
import lzma
import zlib

import pyppmd

from tests.second_decoder.coding import Stream, log, squash

GAPS = b"-."


def titles(fields):
    out = b""
    while fields.more():
        piece = type(fields)(fields.sized())
        method, size, checksum, text = piece.vint(), piece.vint(), piece.read(4), piece.read()
        if method == 5:
            text = pyppmd.Ppmd7Decoder(12, 1 << 24).decode(text, size)
        elif method < 5:
            options = {"dict_size": max(size, 4096), "lc": method, "lp": 0, "pb": 0}
            filters = [{"id": lzma.FILTER_LZMA1, **options}]
            text = lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=filters).decompress(text, size)
        assert zlib.crc32(text).to_bytes(4, "little") == checksum
        out += text
    return out


def hashed(seed, value):
    product = ((seed * 0x2F0B4C47 >> 9) + value + 1) % 2**32 * 0x61C88647
    return (product ^ product >> 29) % 2**32


def recent(seed, history, bits):
    high, low = divmod(history % 2**bits, 2**30)
    return hashed(hashed(seed, high), low)


def scored(score, earlier, residue):
    if earlier != residue:
        return score - (score >> 4)
    return score if residue in GAPS else score + (65536 - score >> 4)


def strength(score):
    return min(4128 - log(65537 - score) >> 6, 24)


def stretch(n):
    return ((2 * n + 1) ** 256).bit_length() - ((8191 - 2 * n) ** 256).bit_length()


STRETCH = [stretch(n) for n in range(4096)]


def decide(stream, counters, weights, cells, mixer):
    logits = [STRETCH[(counters[cell][0] >> 10) + 2048] for cell in cells]
    keys = [(mixer, i, min(counters[cell][1], 64).bit_length()) for i, cell in enumerate(cells)]
    p = squash(sum(z * weights[key] for z, key in zip(logits, keys, strict=True)) >> 16)
    b = stream.bit(p)
    if abs(error := (b << 22) - p) > 2048:
        for z, key in zip(logits, keys, strict=True):
            weights[key] += error * z + 2**21 >> 22
    for cell in cells:
        value, count = counters[cell]
        value += ((2**21 - 1 if b else -(2**21)) - value) * (2**17 // (2 * count + 3)) >> 16
        counters[cell] = value, min(count + 1, 255)
    return b


def offer(out, source, distances, scores):
    score, distance = 32768, len(out) - source
    for at in range(max(source - 48, 0), source):
        score = scored(score, out[at], out[at + distance])
    worst = scores.index(min(scores))
    if distance not in distances and score > scores[worst]:
        distances[worst], scores[worst] = distance, score


def residues(stream, total, starts, tree, width):
    under = [{residue} for residue in range(256)]
    under += [set() for _ in tree]
    for node, (left, right) in enumerate(tree):
        under[256 + node] = under[left] | under[right]
    size = 2 ** min(max(total.bit_length() + 3, 16), 22)
    counters = collections.defaultdict(lambda: (0, 0))
    weights, seen, out = collections.defaultdict(lambda: 12000), {}, bytearray()
    distances, scores = [0] * 8, [0] * 8
    history = column = misses = last = 0
    for at in range(total):
        if at in starts and column:
            distances, scores = [column] + [0] * 7, [32768] + [0] * 7
            history = column = 0
        guesses = [out[-distance] if distance else 0 for distance in distances]
        votes = [2 ** (strength(s) >> 1) * (d > 0) for d, s in zip(distances, scores, strict=True)]
        guess, sure = guesses[scores.index(max(scores))], strength(max(scores))
        contexts = [
            hashed(0, last),
            recent(17 if last in GAPS else 1, history, 15 if width == 5 else 22),
            hashed(2, column),
            recent(hashed(3, column), history, 10),
            hashed(4, 256 * guess + (sure >> 1)),
            hashed(hashed(5, column), guess),
        ]
        child = 255 + len(tree)
        while child >= 256:
            left, right = (under[one] for one in tree[child - 256])
            zeros, ones = (
                sum(vote for vote, one in zip(votes, guesses, strict=True) if one in half)
                for half in (left, right)
            )
            side = 0 if guess in left else 1 if guess in right else 2
            cells = [context ^ child - 256 for context in contexts]
            cells.append(hashed(6, 256 * (log(zeros + 1) >> 7) + (log(ones + 1) >> 7)))
            cells.append(hashed(7, 256 * misses + 4 * (sure >> 1) + side))
            mixer = (0 if side == 2 else 1 + (sure >> 2), zeros > 0, ones > 0)
            b = decide(stream, counters, weights, [cell % size for cell in cells], mixer)
            child = tree[child - 256][b]
        out.append(last := child)
        column += 1
        for i in range(8):
            if distances[i]:
                scores[i] = scored(scores[i], guesses[i], last)
        if guess != last or last not in GAPS:
            misses = (2 * misses + (guess != last)) % 64
        if last not in GAPS:
            history = history % 2**50 << width | (last & 31 if width == 5 else last >> 1 & 3)
            for seed, bits in ((0, 25), (1, 50), (hashed(8, column), 15)):
                slot = recent(seed, history, bits - (width == 2)) % size
                if 0 < seen.get(slot, 0) < len(out):
                    offer(out, seen[slot], distances, scores)
                seen[slot] = len(out)
    return bytes(out)


def mix_group(shared, chunks):
    total, starts = 0, set()
    for shape in (shape for chunk in chunks for shape in chunk.lines):
        if shape & 4:
            starts.add(total)
        else:
            total += shape // 8
    if width := shared.vint():
        tree = [(shared.vint(), shared.vint()) for _ in range(shared.vint())]
        out = io.BytesIO(residues(Stream(shared.read(), {}), total, starts, tree, width))
    else:
        out = io.BytesIO(shared.symbols(total))
    return [out.read(chunk.size) for chunk in chunks]
