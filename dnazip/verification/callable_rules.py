"""Which records are reference blocks, and what each says of a sample's callable bases.

docs/guides/coverage.md has the rules. A `head` is a record's first nine columns, each with the tab
that follows.
"""

import collections
import decimal
import functools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dnazip.verification import fields
from dnazip.verification.intervals import union
from dnazip.verification.messages import CALL, DOUBT, REFERENCE, Spans, Thresholds

_PASSING = (b"PASS", b".", b"", b"RefCall")
_MISSING = (b"", b".")
_FEATURE_INFO = {b"SVTYPE", b"SVLEN", b"RU", b"REPID", b"PERIOD", b"REFLEN", b"CNLEN"}
_NUMBER = re.compile(rb"\+?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?")

# All else that a sample's mark depends on: FILTER, FORMAT, and the least depth and depth in INFO.
_Context = tuple[bytes, bytes, bytes | None, bytes | None]


class Record(NamedTuple):
    contig: bytes
    pos: int | None
    ref_end: int
    end: int | None
    is_block: bool
    is_bare_site: bool  # As in an all-sites VCF.
    may_be_block: bool  # Whether END and LEN apply to a reference genotype.
    context: _Context


@functools.lru_cache(maxsize=1024)
def only_unspecified(alt: bytes) -> bool:
    return all(allele in fields.UNSPECIFIED_ALLELES for allele in alt.split(b","))


@functools.lru_cache(maxsize=1024)
def _places(keys: bytes) -> dict[bytes, int]:
    """Return where each key of a FORMAT first stands."""
    names = keys.split(b":")
    return {name: names.index(name) for name in names}


def _info_values(info: bytes) -> tuple[bytes | None, bytes | None, bytes | None, bool]:
    """Return END, the least depth, the depth, and whether a key shows a repeat or an SV."""
    end = least = depth = None
    is_feature = False
    for token in info.split(b";"):
        key, _, text = token.partition(b"=")
        value = None if text in _MISSING else text
        if key == b"END":
            end = end or value
        elif key == b"DP":
            depth = value
        elif key in (b"MIN_DP", b"MinDP"):
            least = value
        elif key in _FEATURE_INFO:
            is_feature = True
    return end, least, depth, is_feature


def read_record(head: bytes, one_sample: bool) -> Record:
    contig, digits, _, ref, alt, _, filters, info, keys, _ = head.split(b"\t")
    pos, names = fields.position(digits), _places(keys)
    stated, least, depth, is_feature = _info_values(info)
    end, ref_end = fields.position(stated) if stated else None, (pos or 0) + len(ref) - 1
    sound_end = not stated or (end is not None and end >= (pos or 0))
    is_feature = is_feature or b"CN" in names or b"REPCN" in names
    is_block = is_bare_site = False
    if only_unspecified(alt):
        is_block = b"GT" in names or (sound_end and (bool(stated) or b"LEN" in names))
    elif alt in (b".", b"*") and b"GT" in names and sound_end and not is_feature:
        is_block = b"LEN" in names or (end is not None and end > ref_end)
        has_depth = b"DP" in names or b"MIN_DP" in names or (one_sample and (least or depth))
        is_bare_site = not is_block and alt == b"." and len(ref) == 1 and bool(has_depth)
    may_be_block = is_block or (
        b"GT" in names and any(a in fields.UNSPECIFIED_ALLELES for a in alt.split(b","))
    )
    context = (filters, keys, least, depth)
    return Record(contig, pos, ref_end, end, is_block, is_bare_site, may_be_block, context)


def _reaches(least: int, *values: bytes | None) -> bool:
    """Test the first value that is not missing. If all are, the test is passed."""
    for value in values if least else ():
        if value and value != b".":
            if value.isdigit() and len(value) < 10:
                return int(value) >= least
            number = _NUMBER.match(value)
            return number is not None and decimal.Decimal(number[0].decode()) >= least
    return True


def _judge(
    thresholds: Thresholds, one_sample: bool, context: _Context, is_block: bool, cell: bytes
) -> tuple[int, bool, int | None]:
    """Return a sample's mark at a record, whether it has a call or no-call, and its LEN."""
    filters, keys, info_least, info_depth = context
    texts = cell.split(b":")
    if b" " in cell:
        texts = [text.partition(b" ")[0] for text in texts]
    values = {key: texts[place] for key, place in _places(keys).items() if place < len(texts)}
    length = fields.position(values[b"LEN"]) if b"LEN" in values else None
    own = [values.get(b"MIN_DP"), values.get(b"DP")]
    if one_sample:
        own = [own[0], info_least, own[1], info_depth]
    if b"GT" in _places(keys):
        genotype = values.get(b"GT") or b"."
        if genotype.strip(b"0/|"):
            return DOUBT if b"." in genotype else CALL, True, length
    elif not is_block or all(depth is None or depth in _MISSING for depth in own):
        return DOUBT, False, length
    passes = (
        filters in _PASSING
        and values.get(b"FT", b".") in _PASSING
        and _reaches(thresholds[0], *own, info_least, info_depth)
        and _reaches(thresholds[1], values.get(b"GQ"), values.get(b"GQX"), values.get(b"RGQ"))
    )
    return REFERENCE if passes else DOUBT, False, length


def marked_spans(
    lines: Sequence[tuple[bytes, bytes]], wanted: Sequence[tuple[int, Thresholds]], one_sample: bool
) -> dict[tuple[int, bytes], Spans]:
    """Return what the records span, by place in `wanted` and by contig.

    Each line is a head and the chosen samples' columns, and `wanted` has indexes into those.
    """
    judges = [functools.cache(functools.partial(_judge, own, one_sample)) for _, own in wanted]
    found: dict[tuple[int, bytes], list[int]] = collections.defaultdict(list)
    for head, text in lines:
        contig, pos, ref_end, end, is_block, _, may_be_block, context = read_record(
            head, one_sample
        )
        if pos is None:
            continue
        cells = text.split(b"\t")
        for place, (column, _) in enumerate(wanted):
            mark, is_call, length = judges[place](context, is_block, cells[column])
            last = end if may_be_block or is_call else None
            if may_be_block and length is not None:
                last = pos + length - 1 if last is None else min(last, pos + length - 1)
            found[place, contig] += (max(pos - 1, 0), max(ref_end, last or 0), mark)
    return {key: _joined(np.array(spans, np.int64).reshape(-1, 3)) for key, spans in found.items()}


def _joined(spans: Spans) -> Spans:
    """Join the spans of each mark, so that less is held."""
    parts = {mark: union(spans[spans[:, 2] == mark, :2]) for mark in (CALL, REFERENCE, DOUBT)}
    return np.concatenate([np.insert(part, 2, mark, axis=1) for mark, part in parts.items()])
