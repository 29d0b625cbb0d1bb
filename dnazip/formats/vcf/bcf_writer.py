"""A batch as BCF records, made from the genotype matrix with no text in between.

A kernel writes the usual record. NumPy prepares what is rare: a FILTER that fails, INFO, phase
sets, more than two alleles in a genotype, and allele numbers that need more than a byte.
"""

import re
import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dnazip.errors import OutputError
from dnazip.formats.alleles import allele_end
from dnazip.formats.batch import Batch
from dnazip.formats.calls import (
    ALT,
    FIELDS,
    FILTER,
    HAPLOID,
    ID,
    INFO,
    NO_PS,
    PACKED_ALLELE_MASK,
    PHASED,
    REF,
    Records,
    Strings,
    copy_text,
    span,
)
from dnazip.formats.vcf.extent import record_ends
from dnazip.formats.vcf.header import decode_name, encode_name
from dnazip.jit.arrays import I32, I64, U8, as_array
from dnazip.jit.decorators import helper, kernel

_INT8, _INT16, _INT32, _CHAR = 1, 2, 3, 7
_MISSING, _PADDING = -(1 << 31), 1 - (1 << 31)  # As int32. Each type has its two lowest for these.
_INT8_PADDING, _NO_QUAL, _DOT = 0x81, 0x7F800001, ord(".")
_MOST, _MOST_ALLELES = (1 << 31) - 1, 0xFFFF
_HIGHEST_SHORT = 63  # The highest allele number, plus 1, that fits a byte with its phase.
_DECLARED = re.compile(rb"^##(FILTER|INFO|FORMAT|contig)=<ID=(<[^>]*>|[^,>]+)(.*)", re.MULTILINE)
_ALLELE = re.compile(rb"([/|]?)([^/|]+)")


class _Prepared(NamedTuple):
    """For each record, what the kernel does not work out."""

    ends: I64
    info_count: I64
    tail: I64  # The index in `parts` of its FILTER and INFO.
    format_count: I64  # 0 if the kernel is to write the genotypes.
    formats: I64  # Otherwise, their index in `parts`.
    parts: Strings


def _descriptor(count: int, kind: int) -> bytes:
    return bytes([(min(count, 15) << 4) | kind]) + (_integers([count]) if count >= 15 else b"")


def _integers(values: Sequence[int] | I64, count: int | None = None) -> bytes:
    """Return typed integers in the smallest type, with `count` for each sample if it is given."""
    array = np.asarray(values, np.int64)
    special = array <= _PADDING
    size = int(np.abs(array[~special]).max(initial=0))
    kind = _INT8 if size <= 120 else _INT16 if size <= 32_760 else _INT32
    width = 1 << (kind - 1)
    array = np.where(special, array - _MISSING - (1 << (8 * width - 1)), array)
    return _descriptor(count or array.size, kind) + array.astype(f"<i{width}").tobytes()


class BcfEncoder:
    """Encodes the batches that go with a VCF header. `name` is the output's, for messages."""

    def __init__(self, header: bytes, leading_phase: bool, name: str) -> None:
        self.header = b"BCF\2\2" + struct.pack("<I", len(header) + 1) + header + b"\0"
        self._leading_phase, self._name = leading_phase, name
        self._contigs: dict[bytes, int] = {}
        self._keys: dict[bytes, int] = {}
        self._integer_keys = set()
        for kind, key, rest in _DECLARED.findall(header):
            numbers = self._contigs if kind == b"contig" else self._keys
            numbers.setdefault(key, len(numbers))
            if kind in (b"INFO", b"FORMAT") and b"Type=Integer" in rest:
                self._integer_keys.add(key)

    def _refusal(self, cause: str) -> OutputError:
        message = f"cannot write {self._name}: BCF {cause}."
        return OutputError(message, path=self._name, hint="Try .vcf.gz.")

    def _number(self, numbers: dict[bytes, int], key: bytes) -> int:
        if key not in numbers:
            raise self._refusal(f"cannot declare {decode_name(key[:60])!r}")
        return numbers[key]

    def _integer(self, text: bytes) -> int:
        if text in (b".", b""):
            return _MISSING
        if not re.fullmatch(rb"[-+]?[0-9]{1,10}", text) or not _MISSING + 8 <= int(text) <= _MOST:
            raise self._refusal(f"cannot hold {decode_name(text[:60])!r} as an integer")
        return int(text)

    def _tail(self, filters: bytes, info: bytes) -> tuple[bytes, int]:
        """Return FILTER and INFO, and how many keys INFO has."""
        names, fields = ([] if text == b"." else text.split(b";") for text in (filters, info))
        tail = _integers([self._number(self._keys, name) for name in names]) if names else b"\0"
        for key, _, value in (field.partition(b"=") for field in fields):
            tail += _integers([self._number(self._keys, key)])
            if key in self._integer_keys:
                tail += _integers([self._integer(each) for each in value.split(b",")])
            else:
                tail += _descriptor(len(value), _CHAR) + value
        return tail, len(fields)

    def _alleles(self, gt: int, words: Strings) -> list[int]:
        """Return a genotype as BCF has it: each allele plus 1, doubled, plus 1 if it is phased."""
        if gt < 0:
            marks, texts = zip(*_ALLELE.findall(words.get(~gt)), strict=True)
            numbers = [max(self._integer(text) + 1, 0) for text in texts]
        else:
            numbers = [(gt >> 2) & PACKED_ALLELE_MASK, gt >> 16][: 1 if gt & 3 == HAPLOID else 2]
            marks = (b"", b"|" if gt & 3 == PHASED else b"/")[: len(numbers)]
        phased = [mark == b"|" for mark in marks]
        if self._leading_phase and not marks[0]:
            phased[0] = all(phased[1:]) and numbers != [0]
        return [(number << 1) | phase for number, phase in zip(numbers, phased, strict=True)]

    def _formats(self, gt: I32, ps: I32 | None, words: Strings) -> bytes:
        distinct, places = np.unique(gt, return_inverse=True)
        lists = [self._alleles(each, words) for each in distinct.tolist()]
        ploidy = max(map(len, lists))
        table = np.array([each + [_PADDING] * (ploidy - len(each)) for each in lists])
        out = _integers([self._keys[b"GT"]]) + _integers(table[places], ploidy)
        if ps is None:
            return out
        distinct, places = np.unique(ps, return_inverse=True)
        texts = [b"." if each == NO_PS else words.get(each) for each in distinct.tolist()]
        out += _integers([self._number(self._keys, b"PS")])
        if b"PS" in self._integer_keys:
            return out + _integers(np.array([self._integer(text) for text in texts])[places], 1)
        padded = np.array(texts)[places]
        return out + _descriptor(padded.itemsize, _CHAR) + padded.tobytes()

    def _prepare(self, batch: Batch) -> _Prepared:
        records, (bounds, text) = batch.records, batch.records.fields
        info_count, format_count, formats = np.zeros((3, len(records.pos)), np.int64)
        parts, starts = [b"\0", _integers([0])], bounds[FILTER:-1:FIELDS]
        letters = text[(starts[:, None] + np.arange(5)).clip(max=len(text) - 1)]
        sizes = bounds[FIELDS::FIELDS] - starts  # Of FILTER and INFO, which are side by side.
        passes, unfiltered = (
            (sizes == len(word)) & (letters[:, : len(word)] == as_array(word)).all(axis=1)
            for word in (b"PASS.", b"..")
        )
        tail = passes.astype(np.int64)
        seen: dict[tuple[bytes, bytes], tuple[int, int]] = {}
        for row in np.flatnonzero(~(passes | unfiltered)).tolist():
            if (key := (records.get(row, FILTER), records.get(row, INFO))) not in seen:
                part, count = self._tail(*key)
                seen[key] = len(parts), count
                parts.append(part)
            tail[row], info_count[row] = seen[key]
        bits = np.bitwise_or.reduce(batch.gt, axis=1)
        rare = (
            (bits < 0)
            | ((bits >> 2) & PACKED_ALLELE_MASK > _HIGHEST_SHORT)
            | (bits >> 16 > _HIGHEST_SHORT)
        )
        with_ps = np.zeros_like(rare) if batch.ps is None else (batch.ps != NO_PS).any(axis=1)
        for row in np.flatnonzero(rare | with_ps).tolist():
            ps = batch.ps[row] if batch.ps is not None and with_ps[row] else None
            format_count[row], formats[row] = 1 + with_ps[row], len(parts)
            parts.append(self._formats(batch.gt[row], ps, batch.words))
        ends = record_ends(records)
        return _Prepared(ends, info_count, tail, format_count, formats, Strings.of(parts))

    def encode(self, batch: Batch) -> memoryview:
        contig = self._number(self._contigs, encode_name(batch.contig))
        prepared, key = self._prepare(batch), as_array(_integers([self._keys[b"GT"]]))
        if prepared.ends.max() > _MOST:
            raise self._refusal(f"holds no position past {_MOST:,}, as {batch.contig} has")
        sizes, gt = np.diff(prepared.parts.bounds), batch.gt.ravel()
        size = 64 * len(batch.gt) + 7 * len(batch.records.fields.text) + 2 * len(gt)
        out = np.empty(size + sizes.sum() + sizes[prepared.tail].sum(), np.uint8)
        end = _encode(contig, batch.records, prepared, gt, key, int(self._leading_phase), out)
        if end < 0:
            raise self._refusal(f"holds at most {_MOST_ALLELES:,} alleles in a record")
        return out[:end].data


@helper
def _put_int32(value: int, out: U8, at: int) -> int:
    """Write four bytes at `at`, low byte first. Return where they end."""
    for i in range(4):
        out[at + i] = (value >> (8 * i)) & 0xFF
    return at + 4


@helper
def _put_text(text: U8, start: int, end: int, out: U8, at: int) -> int:
    """Write `text[start:end]` as a typed string at `at`. Return where it ends."""
    out[at] = (min(end - start, 15) << 4) | _CHAR
    at += 1
    if end - start >= 15:
        out[at] = (1 << 4) | _INT32
        at = _put_int32(end - start, out, at + 1)
    return copy_text(text, start, end, out, at)


@helper
def _put_genotypes(gt: I32, leading: int, out: U8) -> int:
    """Write a record's packed genotypes, a byte for each allele, and return their size."""
    forms = 0
    for i in range(len(gt)):
        forms |= gt[i]
    ploidy = 1 + ((forms >> 1) & 1)
    out[0] = (ploidy << 4) | _INT8
    for i in range(len(gt)):
        form, first = gt[i] & 3, (gt[i] >> 2) & PACKED_ALLELE_MASK
        out[1 + ploidy * i] = (first << 1) | leading & form & int(gt[i] != HAPLOID)
        if ploidy == 2:
            out[2 + 2 * i] = _INT8_PADDING if form == HAPLOID else ((gt[i] >> 16) << 1) | form & 1
    return 1 + ploidy * len(gt)


@kernel
def _encode(
    contig: int, records: Records, prepared: _Prepared, gt: I32, key: U8, leading: int, out: U8
) -> int:
    """Write the records to `out`. Return their size, or -1 if one has too many alleles.

    `gt` is a matrix, `key` the typed number of GT, and `leading` 1 from VCF 4.4 on.
    """
    at, width, text, parts = 0, len(gt) // len(records.pos), records.fields.text, prepared.parts
    for row in range(len(records.pos)):
        head, alleles = at, 0
        at += 32
        for field in (ID, REF, ALT):
            start, end = span(records, row, field)
            absent = field != REF and end == start + 1 and text[start] == _DOT
            if field != ALT:
                at = _put_text(text, start, start if absent else end, out, at)
            while field == ALT and not absent and start < end:
                stop = allele_end(text, start, end)
                at, start, alleles = _put_text(text, start, stop, out, at), stop + 1, alleles + 1
        if alleles >= _MOST_ALLELES:
            return -1
        part = prepared.tail[row]
        at = shared = copy_text(parts.text, parts.bounds[part], parts.bounds[part + 1], out, at)
        if prepared.format_count[row]:
            part = prepared.formats[row]
            at = copy_text(parts.text, parts.bounds[part], parts.bounds[part + 1], out, at)
        else:
            at = copy_text(key, 0, len(key), out, at)
            at += _put_genotypes(gt[row * width : (row + 1) * width], leading, out[at:])
        _put_int32(shared - head - 8, out, head)
        _put_int32(at - shared, out, head + 4)
        _put_int32(contig, out, head + 8)
        _put_int32(records.pos[row] - 1, out, head + 12)
        _put_int32(prepared.ends[row] - records.pos[row] + 1, out, head + 16)
        _put_int32(_NO_QUAL, out, head + 20)
        _put_int32(prepared.info_count[row] | ((alleles + 1) << 16), out, head + 24)
        _put_int32(width | (max(prepared.format_count[row], 1) << 24), out, head + 28)
    return at
