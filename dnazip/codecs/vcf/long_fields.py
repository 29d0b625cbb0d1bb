"""Take long fields out of a block's stripped lines, and put them back.

Long alleles, tables and lists of read names each go to a model that suits them, and leave a *mark*
in the lines: a byte that the lines do not otherwise have. The work done here in Python for each
field is small beside that of its model. See docs/format/vcf-long-fields.md.
"""

import collections
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dnazip.codecs.vcf.lines import RECORD
from dnazip.codecs.vcf.long_models import read_alleles, read_names, write_alleles, write_names
from dnazip.codecs.vcf.records import encode_records
from dnazip.codecs.vcf.tables import decode_tables, encode_tables
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.jit.arrays import U8, as_array

_TABLES, _NAMES = range(2)
_ALLELE_MARK, *_KEY_MARKS = (bytes([byte]) for byte in range(0x10, 0x20))
_REF, _ALT, _INFO = 3, 4, 7
_SHARE = 16  # A kind of field is taken if it is at least one part in this many of the lines.
_LEAST_BYTES = 1 << 12
_SAMPLED_LINES = 256
_TRIAL_BYTES = 1 << 18
_LEAST_BARS = 7  # In a row of a table.

# The length that takes a run's place must not run into a digit.
_LONG_RUN = re.compile(rb"[ACGT]{24,}(?![0-9])")
_LONG_VALUE = re.compile(rb"(?:^|;)([^;=]{1,64})=([^;]{32,})")
_NAME_LIST = re.compile(rb"(?=[^,]*[A-Za-z])(?=(?:[^,0-9]*[0-9]){6})[\w:/.#-]{16,255},")


class LongFields(NamedTuple):
    """The lines that are left, the coded fields, and how many bytes each field took."""

    lines: U8
    data: bytes
    costs: dict[str, int]

    def before(self, coded_lines: bytes) -> bytes:
        """Return the block's part for its stripped lines."""
        out = Packer()
        out.sized(self.data)
        out.raw(coded_lines)
        return bytes(out.data)

    def costs_with(self, others: dict[str, int]) -> dict[str, int]:
        return others | {name: cost + others.get(name, 0) for name, cost in self.costs.items()}


def _sample(text: bytes) -> list[bytes]:
    """Return lines from evenly spaced places."""
    lines, at = [], 0
    while (end := text.find(b"\n", at)) >= 0:
        lines.append(text[at:end])
        at = text.find(b"\n", max(end, at + len(text) // _SAMPLED_LINES)) + 1 or len(text)
    return lines


def _choose(text: bytes) -> tuple[bool, dict[bytes, int]]:
    """Tell whether to take long alleles, and the kind of each INFO key to take."""
    sample, bases = _sample(text), 0
    sizes: collections.Counter[tuple[bytes, int]] = collections.Counter()
    for line in sample:
        columns = line.split(b"\t", _INFO + 1)
        if len(columns) > _INFO:
            bases += sum(map(len, _LONG_RUN.findall(columns[_REF] + b"\t" + columns[_ALT])))
            for key, value in _LONG_VALUE.findall(columns[_INFO]):
                if value.count(b"|") >= _LEAST_BARS * (value.count(b",") + 1):
                    sizes[key, _TABLES] += len(value)
                elif _NAME_LIST.match(value):
                    sizes[key, _NAMES] += len(value)
    sampled = sum(map(len, sample))
    least = max(sampled // _SHARE, sampled * _LEAST_BYTES // len(text), 1)
    common = reversed(sizes.most_common(len(_KEY_MARKS)))
    return bases >= least, {key: kind for (key, kind), size in common if size >= least}


def _take_alleles(columns: list[bytes], runs: list[bytes]) -> None:
    """Move the long runs of bases in a record's REF and ALT to `runs`."""
    anchor = columns[_REF][:1]

    def take(run: re.Match[bytes]) -> bytes:
        # Without the base that REF and ALT share, the length is that of SVLEN.
        kept = int(run[0][:1] == anchor)
        runs.append(run[0][kept:])
        return b"%b%b%d" % (run[0][:kept], _ALLELE_MARK, len(runs[-1]))

    for column in (_REF, _ALT):
        columns[column] = _LONG_RUN.sub(take, columns[column])


class _Key(NamedTuple):
    kind: int
    mark: bytes
    values: list[bytes]  # Whole tables, or single names.


def _take_values(info: bytes, keys: dict[bytes, _Key]) -> bytes:
    """Return `info` with marks for the values of `keys`, which get those values."""
    fields = info.split(b";")
    for i, field in enumerate(fields):
        name, equals, value = field.partition(b"=")
        if equals and (key := keys.get(name)):
            values = value.split(b",") if key.kind == _NAMES else [value]
            key.values.extend(values)
            count = b"%d" % len(values) if key.kind == _NAMES else b""
            fields[i] = name + equals + key.mark + count
    return b";".join(fields)


def _take(text: bytes, alleles: bool, kinds: dict[bytes, int]) -> LongFields:
    """Take the values of the keys in `kinds` out of `text`, and its long `alleles` if asked."""
    keys = {
        name: _Key(kinds[name], mark, []) for name, mark in zip(kinds, _KEY_MARKS, strict=False)
    }
    runs: list[bytes] = []
    left = text.split(b"\n")
    for i, line in enumerate(left):
        columns = line.split(b"\t", _INFO + 1)
        if len(columns) > _INFO:
            if alleles:
                _take_alleles(columns, runs)
            if keys:
                columns[_INFO] = _take_values(columns[_INFO], keys)
            left[i] = b"\t".join(columns)
    out, costs = Packer(), {}
    out.number(sum(map(len, runs)))
    if runs:
        write_alleles(out, runs)
        costs["long alleles"] = len(out.data)
    for name, key in keys.items():
        start = len(out.data)
        out.number(key.kind)
        out.number(sum(map(len, key.values)) + len(key.values))
        if key.kind == _TABLES:
            out.sized(encode_tables(b"\n".join([*key.values, b""])))
        else:
            write_names(out, key.values)
        costs[f"INFO/{name.decode('utf-8', 'replace')}"] = len(out.data) - start
    return LongFields(as_array(b"\n".join(left)), bytes(out.data), costs)


def _gains(text: bytes, name: bytes, kind: int) -> bool:
    """Tell from a trial whether a key's values are smaller apart than among the other fields.

    They are not if they are mostly numbers, as dbSNP's FREQ is.
    """
    start = text.rfind(b"\n", 0, text.find(name + b"=")) + 1
    piece = text[start : text.find(b"\n", start + _TRIAL_BYTES) + 1 or len(text)]
    rows = [line[1:].split(b"\t", _INFO + 1)[: _INFO + 1] for line in piece.split(b"\n")]
    records = [b"%c%b\n" % (RECORD, b"\t".join(row)) for row in rows if len(row) > _INFO]
    trial, codes = b"".join(records), np.zeros((len(records), 0), np.uint8)
    taken = _take(trial, False, {name: kind})
    among, left = encode_records(as_array(trial), codes), encode_records(taken.lines, codes)
    if among is None or left is None:
        return True
    return len(taken.data) + len(left[0]) < len(among[0])


def take_long_fields(lines: U8) -> LongFields | None:
    """Code the long fields of `lines`, or return None if they have too few."""
    if len(lines) < _LEAST_BYTES:
        return None
    text = lines.tobytes()
    alleles, kinds = _choose(text)
    if not (alleles or kinds) or any(mark in text for mark in (_ALLELE_MARK, *_KEY_MARKS)):
        return None
    kinds = {name: kind for name, kind in kinds.items() if _gains(text, name, kind)}
    taken = _take(text, alleles, kinds) if alleles or kinds else None
    return taken if taken and len(taken.lines) <= len(lines) else None


class LongFieldReader:
    """Decodes the long fields of a block with `size` bytes of text, as they are needed."""

    def __init__(self, source: Unpacker, size: int) -> None:
        count = source.number(size)
        self._bases = read_alleles(source, count) if count else b""
        self._source, self._keys, self._room = source, source.raw(source.left), size - count

    def _cut(self, text: bytes, mark: bytes, total: int) -> tuple[list[bytes], list[slice]]:
        """Return the text around each `mark` and its count, and the items that it stands for."""
        parts, spans, at = re.split(mark + rb"([0-9]{1,9})", text), [], 0
        for count in parts[1::2]:
            spans.append(slice(at, at := at + int(count)))
        if at != total:
            raise self._source.damaged("a block's long fields do not fit its lines")
        return parts[::2], spans

    def _join(self, around: Sequence[bytes], values: Sequence[bytes]) -> bytes:
        if len(around) != len(values) + 1:
            raise self._source.damaged("a block's long fields do not fit its lines")
        parts = [b""] * (len(around) + len(values))
        parts[::2], parts[1::2] = around, values
        return b"".join(parts)

    def with_alleles(self, lines: U8) -> U8:
        """Return stripped lines or site lines with their long alleles put back."""
        around, spans = self._cut(lines.tobytes(), _ALLELE_MARK, len(self._bases))
        return as_array(self._join(around, [self._bases[span] for span in spans]))

    def with_all(self, lines: U8) -> U8:
        """Return the stripped lines with every long field put back."""
        source, room = self._source.inner(self._keys), self._room
        text = self.with_alleles(lines).tobytes()
        for mark in _KEY_MARKS:
            if not source.left:
                break
            kind, size = source.number(_NAMES), source.number(room)
            room -= size
            if kind == _TABLES:
                around, values = text.split(mark), decode_tables(source, size).split(b"\n")
                text = self._join(around, values[:-1])
            else:
                names = read_names(source, size)
                around, spans = self._cut(text, mark, len(names))
                text = self._join(around, [b",".join(names[span]) for span in spans])
        source.finish()
        return as_array(text)
