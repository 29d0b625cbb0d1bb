"""Mutations of containers, of BCF and of text.

Random bytes alone would stop at the first length or Zstandard frame, so these look for structure
by trial, without knowing any kind of archive, and mend the lengths around what they change.
"""

import bz2
import contextlib
import gzip
import lzma
import re
from collections.abc import Iterator
from random import Random

import zstandard

from dnazip.container.sections import Kind
from dnazip.entropy.columns import unpack_column
from dnazip.entropy.vint import Unpacker
from dnazip.errors import ArchiveError
from dnazip.files import bgzf
from scripts.fuzz.forge import Forgery, packed_columns, sized, vint

_BYTES = b"\0\1\t\n\r\x1b ,.:;0ACN*<\x7f\x80\xff"
_BCF_BYTES = bytes.fromhex("00 01 02 07 11 12 13 15 17 21 7f 80 81 f1 f7 ff")  # Types and marks.
_SEPARATORS = re.compile(rb"([\t\n:;,=|/])")
_TOKENS = [
    *b". .. 0 00 1 2 007 -1 +1 16383 16384 8388608 2147483648 1099511627775 1099511627776".split(),
    *b"N acgt AC,,G , * <DEL> <*> <del> A[1:5[ GT PS GT:GT PS:GT END END= END=0 SVLEN=.".split(),
    *b"SVTYPE AF AF=1e999 nan PASS rs0 rs4294967296 |1 1/ ./1/0 # #CHROM chr1 X = ; : | /".split(),
    *[b"", b" ", b"\t", b"\n", b"\r", b"\r\n", b"\0", b"\x1b", b"\xff", b"\xc3\xa9", b"9" * 30],
    *[b"A" * 5000, b"A," * 300 + b"C", b"1/" * 300 + b"1"],
]


def _bytes(rng: Random, data: bytes) -> bytes:
    # Counts and lengths tend to come first.
    at = rng.randint(0, min(len(data), 8) if rng.random() < 0.2 else len(data))
    size, other = rng.choice([1, 1, 2, 4, 16, 64]), rng.randint(0, len(data))
    byte = data[at] if at < len(data) else 0
    cut, new = rng.choice(
        [
            *[(1, bytes([byte ^ 1 << rng.randrange(8)]))] * 4,
            *[(1, bytes([(byte + rng.choice([-2, -1, 1, 2])) % 256]))] * 2,
            *[(1, bytes([rng.choice(_BYTES)]))] * 2,
            (rng.randint(1, 2), vint((1 << rng.randrange(63)) - rng.randint(0, 1))),
            (size, rng.randbytes(size)),
            (size, bytes([rng.choice(b"\0\xff")]) * size),
            (size, data[other : other + size]),
            (0, data[other : other + size]),
            (size, b""),
            (len(data), rng.randbytes(rng.choice([0, 0, 300]))),
        ]
    )
    return data[:at] + new + data[at + cut :]


def _parts(data: bytes) -> Iterator[tuple[int, int, bytes]]:
    """Yield the span and content of each part, if the data is a row of them after a checksum."""
    source, found = Unpacker(data[4:], ""), []
    with contextlib.suppress(ArchiveError):
        while source.left:
            start, part = len(data) - source.left, source.sized()
            found.append((start, len(data) - source.left, part))
        yield from found if len(found) > 2 else ()


def _columns(data: bytes) -> Iterator[tuple[int, int, bytes]]:
    """Yield the span and content of each Zstandard column, and of plain ones at the start."""
    following = 0
    for start in range(len(data)):
        if data[start] & 1 or start == following:
            source = Unpacker(data[start:], "")
            with contextlib.suppress(ArchiveError):
                content, end = unpack_column(source, 1 << 20), len(data) - source.left
                following = end if start == following else following
                yield start, end, content


def _body(rng: Random, data: bytes) -> bytes:
    if rng.random() < 0.9 and (parts := list(_parts(data))):
        start, end, part = rng.choice(parts)
        return data[:start] + sized(_body(rng, part)) + data[end:]
    if rng.random() < 0.6 and (columns := list(_columns(data))):
        start, end, content = rng.choice(columns)
        content = content * 500 if rng.random() < 0.01 else _bytes(rng, content)
        return data[:start] + packed_columns(content) + data[end:]
    return _bytes(rng, data)


def container(rng: Random, forgery: Forgery) -> bytes:
    """Return the container with a few changes, and checksums that match them."""
    sections = forgery.sections
    for _ in range(rng.choice([1, 1, 1, 2, 4])):
        draw = rng.random()
        if draw < 0.03:
            return forgery.sealed(_bytes(rng, forgery.directory()))
        if draw < 0.04:
            forgery.kind = rng.choice(list(Kind))
        elif draw < 0.2 or not sections:
            forgery.summary = _body(rng, forgery.summary)
        else:
            (index,) = rng.choices(range(len(sections)), [len(b) + 30 for _, b in sections])
            tag, body = sections[index]
            sections[index] = tag, rng.choice(sections)[1] if draw < 0.23 else _body(rng, body)
    return forgery.sealed()


def bcf(rng: Random, data: bytes) -> bytes:
    """Return an uncompressed BCF with a few changes, mostly within its records' stated lengths."""
    end = 9 + int.from_bytes(data[5:9], "little")
    header, records = data[9:end], data[end:]
    for _ in range(rng.choice([1, 1, 2, 4])):
        draw = rng.random()
        if draw < 0.15:
            header = _bytes(rng, header)
        elif draw < 0.4 or not records:
            records = _bytes(rng, records)
        else:
            at = rng.randrange(len(records))
            new = rng.choice([rng.randrange(256), rng.choice(_BCF_BYTES)])
            records = records[:at] + bytes([new]) + records[at + 1 :]
    data = data[:5] + len(header).to_bytes(4, "little") + header + records
    return b"".join(bgzf.deflate_file([data])) if rng.random() < 0.2 else data


def text(rng: Random, data: bytes) -> bytes:
    """Return the text with a few changes, now and then compressed, and that damaged too."""
    for _ in range(rng.choice([1, 1, 2, 4])):
        draw = rng.random()
        if draw < 0.25:
            data = _bytes(rng, data)
        elif draw < 0.35:
            lines = data.split(b"\n")
            lines.insert(rng.randint(0, len(lines)), rng.choice(lines))
            data = b"\n".join(lines)
        else:
            tokens = _SEPARATORS.split(data)
            at, new = rng.randrange(0, len(tokens), 2), rng.choice(rng.choice([_TOKENS, tokens]))
            tokens[at] = rng.choice([new, new, new + tokens[at], tokens[at] + new])
            data = b"".join(tokens)
    if rng.random() < 0.05:
        others = [bz2.compress(data, 1), lzma.compress(data, preset=0), zstandard.compress(data)]
        data = rng.choice([gzip.compress(data, 1, mtime=0), *others])
        return _bytes(rng, data) if rng.random() < 0.5 else data
    return data
