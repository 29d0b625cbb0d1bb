"""docs/format/vcf-long-fields.md."""

import io
import re
from collections import defaultdict

from tests.second_decoder.bases import Bases
from tests.second_decoder.coding import Stream, bits
from tests.second_decoder.files import Reader, each
from tests.second_decoder.read_codecs import names
from tests.second_decoder.vcf_mixing import Mixing, mix

BAR, CELL_ENDS, CELL = ord("|"), b"|,\n", re.compile(rb"[^|,\n]*[|,\n]")


def replace_marks(lines, long_fields):
    source = Reader(long_fields)
    if count := source.vint():
        bases = io.BytesIO(Bases(Stream(source.sized(), {}), count).read(count))
        lines = re.sub(rb"\x10(\d{1,9})", lambda mark: bases.read(int(mark[1])), lines)
        assert not bases.read()
    mark = 17
    while source.more():
        replace = (replace_tables, replace_names)[source.vint()]
        lines = replace(lines, bytes([mark]), source.vint(), source)
        mark += 1
    return lines


def replace_tables(lines, mark, size, source):
    tables = Tables(source.sized(), size).read().split(b"\n")
    return b"".join(a + b for a, b in zip(lines.split(mark), tables, strict=True))


def replace_names(lines, mark, size, source):
    steps, total = list(each(source.packed_column())), source.vint()
    distinct, seen, found = names(source.sized(), [b""] * steps.count(0)), 0, []
    assert total == sum(map(len, distinct))
    for step in steps:
        found.append(distinct[seen - step])
        seen += not step
    assert size == sum(len(name) + 1 for name in found)

    def take(match):
        return b",".join(found.pop(0) for _ in range(int(match[1])))

    lines = re.sub(mark + rb"(\d{1,9})", take, lines)
    assert not found
    return lines


class Column:
    above = hash = own = novelty = 0


class Tables(Mixing):
    """The page's `at` is the length of `t`."""

    def __init__(self, data, size):
        super().__init__(Stream(data, {}), size)
        self.t, self.size, self.places = bytearray(b"|" * 8), size, 2 ** min(bits(size + 8), 22)
        self.seeds = {}

    def cell(self, at):
        """Return the cell at an offset, which is empty if it has not ended yet."""
        match = CELL.match(self.t, at)
        return bytes(match[0]) if match else b""

    def seed(self, k):
        place = mix(k, int.from_bytes(bytes([k]) + self.t[-k:][::-1])) % self.places
        earlier, self.seeds[place] = self.seeds.get(place, 0), len(self.t)
        return earlier

    def read(self):
        t, cell, columns, ends = self.t, self.cell, defaultdict(Column), {}
        column = link = moves = trust = kind = left = 0
        while len(t) < 8 + self.size:
            c, link = columns[column], link if cell(link) else 0
            alike = cell(link) == cell(c.above)
            shape = column << 3 | alike << 2 | (t[c.above] == BAR) << 1 | (t[link] == BAR)
            contexts = [
                mix(11, shape << 8 | moves),
                mix(12, (shape << 8 | c.own) << 4 | trust),
                mix(13, shape, kind),
                mix(14, shape, c.hash, trust & 1),
                mix(15, shape, left),
            ]
            move, start = self.nibble(contexts, mix(column, 0), 1, 2), len(t)
            if move == 3:
                self.spell(c.above if t[link] == BAR else link, c.above, column, left)
            else:
                self.copy((b"|", cell(c.above), cell(link))[move])
            key, followed, n = mix(column, *cell(start)), cell(start) == cell(link), len(t) - start
            if not alike:
                trust = (trust << 1 | followed) & 15
            link += len(cell(link))
            if move != 0 and key != c.hash:
                left = key
            if n > 8:
                earlier, ends[key % self.places] = ends.get(key % self.places, 0), len(t)
                known = earlier >= n and cell(earlier - n) == cell(start)
                c.novelty += ((not known) << 16) - c.novelty >> 6
                if known and not followed and c.novelty > 4096:
                    link = earlier
            if n > 1 and c.novelty <= 4096 and column < 8:
                kind = mix(kind, key)
            if move != 0 or t[c.above] != BAR:
                moves = (moves << 2 | move) & 255
            c.above, c.hash, c.own = start, key, (c.own << 2 | move) & 15
            column = min(column + 1, 511)
            if t[-1] != BAR:
                column = kind = 0
        assert len(t) == 8 + self.size
        return bytes(t[8:])

    def copy(self, cell):
        for byte in cell[:-1]:
            self.t.append(byte)
            if len(cell) <= 64:
                self.seed(3)
                self.seed(7)
        self.t.append(cell[-1])

    def spell(self, match, up, column, left):
        t, start, prefix, agreed = self.t, len(self.t), column, 1
        length = recent = misses = 0
        while True:
            guess, over, byte = t[match], t[up], None
            if length >= 16:
                contexts = [
                    mix(column, bits(length) << 8 | misses),
                    mix(column + 512, guess << 1 | (guess == over)),
                ]
                if self.nibble(contexts, mix(column, 1), 2, 1):
                    byte = guess
            if byte is None:
                level = min(length, 16)
                contexts = [
                    mix(1, prefix),
                    mix(2, column << 8 | recent & 255),
                    mix(3, column << 24 | recent),
                    mix(4, ((column << 8 | guess) << 8 | level) << 2 | misses & 3),
                    mix(5, (column << 8 | over) << 3 | agreed),
                    mix(prefix, left),
                    mix(7, column << 8 | min(len(t) - start, 24)),
                ]
                m = mix(column, 2 + (level + 1 >> 1) * 2 + (agreed & 1))
                high = self.nibble(contexts, m, 0, 4)
                byte = high << 4 | self.nibble(contexts, mix(m, high == guess >> 4), 16 + high, 4)
            t.append(byte)
            if byte in CELL_ENDS:
                return
            prefix, recent = mix(prefix, byte), (recent << 8 | byte) & 0xFFFFFF
            agreed = (agreed << 1 | (byte == over)) & 7
            misses = (misses << 1 | (byte != guess)) & 255
            up += over not in CELL_ENDS
            match, length = match + 1, length + 1 if byte == guess else 0
            for k in (3, 7):
                earlier, done = self.seed(k), len(t) - start
                if 0 < earlier < len(t) and length < 24:
                    same = 0
                    while same < min(24, done, earlier) and t[earlier - 1 - same] == t[-1 - same]:
                        same += 1
                    if same >= max(length, 3 if misses & misses - 1 or done < 5 else 5):
                        match, length = earlier, same
