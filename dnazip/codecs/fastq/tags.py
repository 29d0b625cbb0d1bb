"""SAM-style tags in the titles of long reads. See docs/format/reads-tags.md.

A title is a name and then tags, each after a tab. The values of one key form a column, which is
coded like names. Lists of numbers, and what follows from the read's bases, are taken out of a
value first. Each leaves a *mark*: a tab, which no value holds, and a letter.
"""

import functools
import itertools
import re
from collections.abc import Iterator

import numpy as np

from dnazip.codecs.fastq.names import decode_names, encode_names
from dnazip.codecs.fastq.number_lists import PLACES, NumberLists
from dnazip.entropy.columns import from_vints, pack_column, to_vints, unpack_column
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.formats.calls import Strings
from dnazip.jit.arrays import I32, I64, offsets_of

_SHORT_READ = 600  # Bases. Tags on reads no longer than this are not worth the time.
_COLUMNS = 64
_KEY_BYTES = 5
_LEVEL = 9
_KEY = re.compile(rb"[A-Za-z][A-Za-z0-9]:[AifZHB]:")
_TAG = re.compile(b"\t" + _KEY.pattern)
_LIST = re.compile(rb"((?:,(?:0|[1-9][0-9]{0,8})(?![0-9.]))++)")
_MARK = re.compile(rb"(?s)(\t.?)")
_STORED, _SAME, _CPG, _MATCHING, _LENGTH = b"\tL", b"\tS", b"\tC", b"\tM", b"\tN"
_SKIPS_KEYS, _LENGTH_KEY = (b"MM:Z:", b"Mm:Z:"), b"MN:i:"


def _each(strings: Strings) -> Iterator[bytes]:
    text = strings.text.tobytes()
    return (text[start:end] for start, end in itertools.pairwise(strings.bounds.tolist()))


def are_tagged(titles: Strings, bases: Strings) -> bool:
    """Tell whether these are long reads with tags."""
    long = np.diff(bases.bounds).max(initial=0) > _SHORT_READ
    return bool(long and _TAG.search(titles.text.tobytes()))


def without_tags(titles: Strings) -> Strings:
    return Strings.of(title.partition(b"\t")[0] for title in _each(titles))


def _cpg_skips(bases: bytes) -> I32:
    """Return the list with which MM names every CpG: how many other Cs come before each."""
    letters = np.frombuffer(bases + b"N", np.uint8)
    ranks = np.flatnonzero(letters[np.flatnonzero(letters == ord("C")) + 1] == ord("G"))
    ranks[1:] -= ranks[:-1] + 1
    return ranks.astype(np.int32)


def _joined(lists: list[I32]) -> NumberLists:
    bounds = offsets_of(np.array([len(numbers) for numbers in lists], np.int64))
    return NumberLists(bounds, np.concatenate([np.empty(0, np.int32), *lists]))


class _Lists:
    """The stored lists of a block, in order, with the context of each."""

    def __init__(self) -> None:
        self.lists: list[I32] = []
        self._contexts: list[int] = []

    @property
    def contexts(self) -> I64:
        return np.array(self._contexts, np.int64)

    def add(self, numbers: I32, column: int, first: int) -> None:
        """`first` is the index of the first stored list of this tag."""
        self._contexts.append(column * PLACES + min(len(self.lists) - first, PLACES - 1))
        self.lists.append(numbers)


class _Encoder:
    def __init__(self) -> None:
        self._columns: dict[bytes, tuple[int, list[bytes]]] = {b"": (0, [])}
        self._order = bytearray()
        self._stored = _Lists()
        self._lengths: list[int] = []
        self._earlier: list[int] = []  # The lengths of the lists in the read's last tag with any.

    def add(self, title: bytes, bases: bytes) -> None:
        columns, self._earlier = self._columns, []
        for tag in title.split(b"\t")[1:]:
            key = tag[:_KEY_BYTES]
            if key not in columns:
                if len(columns) < _COLUMNS and _KEY.match(key):
                    columns[key] = len(columns), []
                else:
                    key = b""
            (column, values), value = columns[key], tag[len(key) :]
            if key.endswith(b"B:") or key in _SKIPS_KEYS:
                value = self._marked(value, column, bases if key in _SKIPS_KEYS else b"")
            elif key == _LENGTH_KEY and value == b"%d" % len(bases):
                value = _LENGTH
            values.append(value)
            self._order.append(column + 1)
        self._order.append(0)

    def _marked(self, value: bytes, column: int, bases: bytes) -> bytes:
        parts, first, skips = _LIST.split(value), len(self._stored.lists), _cpg_skips(bases)
        lengths, last = [], b""
        for place in range(1, len(parts), 2):
            text = parts[place]
            numbers = np.fromstring(text[1:], np.int32, sep=",")
            sizes = [len(numbers)]
            if text == last:
                parts[place] = _SAME
            elif np.array_equal(numbers, skips):
                parts[place] = _CPG
            elif len(parts) == 3 and len(numbers) == sum(self._earlier):
                parts[place], sizes = _MATCHING, self._earlier
                for start, end in itertools.pairwise([0, *itertools.accumulate(sizes)]):
                    self._stored.add(numbers[start:end], column, first)
            else:
                parts[place] = _STORED
                self._lengths.append(len(numbers))
                self._stored.add(numbers, column, first)
            lengths += sizes
            last = text
        self._earlier = lengths or self._earlier
        return b"".join(parts)

    def pack(self) -> bytes:
        out = Packer()
        pack_column(out, bytes(self._order), _LEVEL)
        out.number(len(self._columns))
        for key, (_, values) in self._columns.items():
            out.sized(key)
            out.raw(encode_names(Strings.of(values), None))
        pack_column(out, to_vints(np.array(self._lengths, np.int64)), _LEVEL)
        if self._stored.lists:
            _joined(self._stored.lists).encode(out, self._stored.contexts)
        return bytes(out.data)


def encode_tags(titles: Strings, bases: Strings) -> bytes:
    """Code all that `without_tags` leaves out, whether or not it has the form of tags."""
    encoder = _Encoder()
    for title, read in zip(_each(titles), _each(bases), strict=True):
        encoder.add(title, read)
    return encoder.pack()


class _Decoder:
    """Turns values into `pieces`: text, and in place of each list its index.

    Stored lists count up from 0, and those that come from bases down from -1.
    """

    def __init__(self, source: Unpacker, limit: int) -> None:
        self._source, self._room = source, limit
        self.order = unpack_column(source, 2 * limit)
        self._columns = []
        for column in range(source.number(_COLUMNS)):
            key, count = source.sized(_KEY_BYTES), self.order.count(column + 1)
            self._spend(count * (1 + len(key)))
            values = decode_names(source, count, None, 2 * limit)
            limit -= len(values.text) // 2
            self._columns.append((b"\t" + key, _each(values)))
        if max(self.order, default=0) > len(self._columns):
            raise source.damaged("a tag has no column")
        self._lengths = iter(from_vints(unpack_column(source, self._room), source).tolist())
        self._stored = _Lists()
        self._derived: list[I32] = []

    def _spend(self, size: int) -> None:
        self._room -= size
        if self._room < 0:
            raise self._source.damaged("its tags are longer than its text")

    def pieces(self, order: bytes, bases: bytes) -> list[bytes | int]:
        pieces: list[bytes | int] = []
        earlier: list[int] = []
        skips = functools.cache(lambda: _cpg_skips(bases))
        for number in order:
            key, values = self._columns[number - 1]
            value = next(values)
            if b"\t" not in value:
                pieces.append(key + value)
                continue
            pieces.append(key)
            first, lengths = len(self._stored.lists), []
            indices: list[int] = []
            sizes: list[int] = []
            for part in _MARK.split(value):
                if part == _LENGTH or not part.startswith(b"\t"):
                    pieces.append(b"%d" % len(bases) if part == _LENGTH else part)
                    continue
                if part == _CPG:
                    self._derived.append(skips())
                    indices, sizes = [-len(self._derived)], [len(skips())]
                elif part in (_STORED, _MATCHING):
                    sizes = [next(self._lengths, 0)] if part == _STORED else earlier
                    indices = [len(self._stored.lists) + i for i in range(len(sizes))]
                elif part != _SAME:
                    sizes = []
                if not sizes or not all(sizes):
                    raise self._source.damaged("a list in its tags is malformed")
                self._spend(2 * sum(sizes))
                if part in (_STORED, _MATCHING):
                    for size in sizes:
                        self._stored.add(np.zeros(size, np.int32), number - 1, first)
                pieces += indices
                lengths += sizes
            earlier = lengths or earlier
        return pieces

    def lists(self) -> list[bytes]:
        """Return the text of the lists, once all `pieces` are known."""
        texts: list[bytes] = []
        if self._stored.lists:
            stored = _joined(self._stored.lists)
            stored.decode(self._source, self._stored.contexts)
            texts += _each(stored.printed())
        if self._derived:
            texts += _each(_joined(self._derived[::-1]).printed())
        return texts


def decode_tags(source: Unpacker, names: Strings, bases: Strings, limit: int) -> Strings:
    """Return whole titles, given a bound on their bytes. The caller checks their exact size."""
    decoder = _Decoder(source, limit)
    if decoder.order.count(0) != names.size or decoder.order[-1:].strip(b"\0"):
        raise source.damaged("its tags are not those of its reads")
    orders = decoder.order.split(b"\0")[:-1]
    reads = [decoder.pieces(*read) for read in zip(orders, _each(bases), strict=True)]
    lists = decoder.lists()
    source.finish()
    return Strings.of(
        name + b"".join([lists[piece] if isinstance(piece, int) else piece for piece in pieces])
        for name, pieces in zip(_each(names), reads, strict=True)
    )
