"""Coding stripped lines with relations between their fields: choosing, storing and using them.

QUAL and INFO mostly follow from the samples' fields, so with relations a record's FORMAT and cells
are coded before its QUAL, FILTER and INFO.
"""

import numpy as np

from dnazip.codecs.vcf import fields
from dnazip.codecs.vcf.lines import HAS_CELLS, LITERAL, PADDING
from dnazip.codecs.vcf.records import decode_records, encode_records
from dnazip.codecs.vcf.relation_search import Trace, find_relations, with_own_context
from dnazip.codecs.vcf.sites import SITE_COLUMNS, SITES_APART_SAMPLES, site_lines
from dnazip.codecs.vcf.state import State, new_state
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.formats.text import find_byte
from dnazip.jit.arrays import I64, I64_2D, U8
from dnazip.jit.decorators import kernel
from dnazip.jit.intrinsics import move

_TAB, _NEWLINE = b"\t\n"
_LEAST_BYTES = 1 << 15  # Fewer bytes of lines do not repay the relations' own size.
_SAMPLE_BYTES, _SAMPLE_RUNS = 400_000, 8
_LEAST_GAIN = 50  # Relations must save a 50th of the sample, and each a 100th of its field.
_FIELD_LIMITS = [0xFFFF, fields.DECIMALS, fields.WIDEST]
_TERM_LIMITS = [fields.OPERATIONS - 1, 0x1FFFF, 0x1FFFF]
_LIMITS = _FIELD_LIMITS + _TERM_LIMITS * (fields.GUESS_TERMS + fields.CONTEXT_TERMS)


@kernel
def _swap_columns(lines: U8, out: U8, back: int) -> None:
    """Copy `lines` to `out` with the three columns after ALT moved to the end, or `back`."""
    at = 0
    while at < len(lines):
        end, start = find_byte(lines, at, len(lines), _NEWLINE), at - 1
        for _ in range(SITE_COLUMNS):
            start = find_byte(lines, min(start + 1, end), end, _TAB)
        middle = end if back else start
        for _ in range(3):
            if not back:
                middle = find_byte(lines, min(middle + 1, end), end, _TAB)
                continue
            middle = max(middle - 1, start)
            while middle > start and lines[middle] != _TAB:
                middle -= 1
        move(out, at, lines, at, start - at)
        move(out, start, lines, middle, end - middle)
        move(out, start + end - middle, lines, start, middle - start)
        if end < len(lines):
            out[end] = _NEWLINE
        at = end + 1


def _swapped(lines: U8, back: bool = False) -> U8:
    out = np.empty(len(lines), np.uint8)
    _swap_columns(lines, out, int(back))
    return out


def _state(size: int, relations: I64_2D, traced: int = 0) -> State:
    """Return the state for `size` bytes of lines, with room to trace so many numbers."""
    state = new_state(size, PADDING, fields.TRACE + 3 * traced)
    state.fields[fields.RELATIONS : fields.RELATIONS + relations.size] = relations.reshape(-1)
    state.fields[fields.RELATION_OF + relations[:, 0]] = np.arange(1, len(relations) + 1)
    return state


def _sample(lines: U8, codes: U8) -> tuple[U8, U8] | None:
    """Return some runs of lines and their genotypes, or None if relations are unlikely to help."""
    ends = np.flatnonzero(lines == _NEWLINE) + 1
    starts = np.concatenate([[0], ends[:-1]])
    records = lines[starts] != LITERAL
    with_cells = np.any(lines[starts[records]] & HAS_CELLS)
    if not len(codes) or (codes.shape[1] >= 2 * SITES_APART_SAMPLES and not with_cells):
        return None
    size = min(max(len(lines) // 8, 2 * _LEAST_BYTES), _SAMPLE_BYTES)
    chosen = starts % (len(lines) // _SAMPLE_RUNS) < size // _SAMPLE_RUNS
    text = np.concatenate([lines[a:b] for a, b in _runs(starts[chosen], ends[chosen])])
    return (text, codes[chosen[records]]) if len(text) <= 4 * _SAMPLE_BYTES else None


def _runs(starts: I64, ends: I64) -> list[tuple[int, int]]:
    """Join the intervals that touch."""
    gaps = starts[1:] != ends[:-1]
    return list(zip(starts[np.append(True, gaps)], ends[np.append(gaps, True)], strict=True))


def _trial(lines: U8, codes: U8, sites: U8 | None, relations: I64_2D) -> tuple[int, Trace]:
    """Return the size of swapped `lines` when coded with `relations`, and their trace."""
    state = _state(len(lines), relations, len(lines))
    coded = encode_records(lines, codes, sites, state)
    entries = state.fields[fields.TRACE :].reshape(-1, 3)[: state.fields[fields.TRACED]]
    return len(coded[0] if coded else lines), Trace(*entries.T.copy())


def _pack(relations: I64_2D) -> bytes:
    out = Packer()
    for number in [len(relations), *relations.reshape(-1).tolist()]:
        out.number(number)
    return bytes(out.data)


def choose_relations(lines: U8, codes: U8, sites_apart: bool) -> I64_2D | None:
    """Return the relations that pay on a sample of the lines, or None if they save too little."""
    if len(lines) < _LEAST_BYTES or (sample := _sample(lines, codes)) is None:
        return None
    text, rows = sample
    swapped, sites = _swapped(text), site_lines(text) if sites_apart else None
    _, before = _trial(swapped, rows, sites, np.zeros((0, fields.RELATION), np.int64))
    relations = find_relations(before)
    if not len(relations):
        return None
    size, after = _trial(swapped, rows, sites, relations)
    others = with_own_context(relations)
    plain_costs, costs, other_costs = (
        trace.costs()[relations[:, 0]]
        for trace in (before, after, _trial(swapped, rows, sites, others)[1])
    )
    relations = np.where((other_costs < costs)[:, None], others, relations)
    size -= int(np.maximum(costs - other_costs, 0).sum())
    saved = plain_costs - np.minimum(costs, other_costs)
    prices = np.array([len(_pack(row[None])) for row in relations]) * len(text) // len(lines)
    kept = saved > prices + plain_costs // (2 * _LEAST_GAIN)
    size += int(saved[~kept].sum() + prices[kept].sum())
    plain = encode_records(text, rows, sites)
    if plain is None or not kept.any() or size > len(plain[0]) - len(plain[0]) // _LEAST_GAIN:
        return None
    return relations[kept]


def encode_related(
    lines: U8, codes: U8, sites: U8 | None, relations: I64_2D | None
) -> tuple[bytes, dict[str, int]] | None:
    """Like `encode_records`, with the `relations` stored first if there are any."""
    if relations is None:
        return encode_records(lines, codes, sites)
    coded = encode_records(_swapped(lines), codes, sites, _state(len(lines), relations))
    stored = _pack(relations)
    return coded and (stored + coded[0], coded[1] | {"relations between fields": len(stored)})


def decode_related(source: Unpacker, size: int, codes: U8, sites: U8 | None) -> U8 | None:
    """Like `decode_records`, for the rest of `source`, which `encode_related` wrote."""
    count = source.number(fields.MOST_RELATIONS)
    numbers = [source.number(limit) for limit in _LIMITS * count]
    relations = np.array(numbers, np.int64).reshape(count, fields.RELATION)
    lines = decode_records(source.raw(source.left), size, codes, sites, _state(size, relations))
    return None if lines is None else _swapped(lines, back=True)
