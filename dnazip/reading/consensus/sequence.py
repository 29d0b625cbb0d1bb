"""One haplotype's sequence: the reference, a window at a time, with the edits spliced in."""

import functools
from collections.abc import Iterable, Iterator

import numpy as np

from dnazip.formats.calls import Calls
from dnazip.formats.reference import Reference
from dnazip.jit.arrays import I64_2D, U8
from dnazip.jit.decorators import inlined, kernel
from dnazip.reading.consensus.chain import Chain
from dnazip.reading.consensus.edits import (
    END,
    JOINED,
    ORIGIN,
    SHARES,
    START,
    TEXT_AT,
    TEXT_SIZE,
    AlleleCounts,
    Planner,
)
from dnazip.reading.consensus.genotypes import Haplotype
from dnazip.reading.consensus.masks import Masks

# Small enough to stay in the processor's cache from reading to writing.
_WINDOW = 1 << 19
_LOWER_A = ord("a")
_NO_EDITS = np.zeros((0, SHARES + 1), np.int64)


def haplotype_chunks(
    reference: Reference,
    contig: str,
    blocks: Iterable[Calls],
    haplotype: int | str,
    start: int = 0,
    end: int | None = None,
    *,
    counts: AlleleCounts | None = None,
    chain: Chain | None = None,
    masks: Masks | None = None,
) -> Iterator[U8]:
    """Yield, in pieces of any size, what the calls make of the reference from `start` to `end`.

    `contig` is the reference's name, and `blocks` are its calls in order. REF alleles are not
    checked. `counts` and `chain` are complete once the last piece has been taken.
    """
    choice = Haplotype.of(haplotype)
    length = reference.lengths[contig]
    end = length if end is None else min(end, length)
    if start >= end:
        return
    fetch = functools.partial(reference.fetch, contig)
    marks_missing = masks is not None and masks.marks_missing
    planner = Planner(choice, fetch, start, end, counts or AlleleCounts(), marks_missing)
    at, case = start, 0
    for calls in blocks:
        edits = planner.plan(calls)
        if chain is not None:
            chain.add(edits)
        table, origins = edits.table, edits.table[:, ORIGIN].copy()
        while len(table):
            # Stop at the last edit: the next block may change the bases that follow it.
            stop = max(at, min(at + _WINDOW, int(origins[-1]) + 1))
            count = int(origins.searchsorted(stop))
            now, table, origins = table[:count], table[count:], origins[count:]
            bases = fetch(at, stop)
            if masks is not None:
                bases = masks.apply(bases, at, now)
            out = np.empty(len(bases) + now[:, TEXT_SIZE].sum(), np.uint8)
            size, at, case = _splice(bases, int(at), now, edits.text, case, out)
            yield out[:size]
    for first in range(at, end, _WINDOW):
        bases = fetch(first, min(first + _WINDOW, end))
        yield bases if masks is None else masks.apply(bases, first, _NO_EDITS)


@kernel
def _splice(
    bases: U8, first: int, edits: I64_2D, text: U8, case: int, out: U8
) -> tuple[int, int, int]:
    """Write to `out` the `bases`, which start at `first`, with `edits` applied.

    New bases come from `text`; `case` is the lower-case bit of the edit before. Return the size
    written, the position to go on from, and the new `case`.
    """
    size = used = 0
    for i in range(len(edits)):
        size += _copy(bases[used : edits[i, START] - first], out[size:])
        if not edits[i, JOINED]:
            case = 32 if bases[edits[i, ORIGIN] - first] >= _LOWER_A else 0
        for k in range(edits[i, TEXT_SIZE]):
            out[size] = text[edits[i, TEXT_AT] + k] & 0xDF | case
            size += 1
        used = edits[i, END] - first
    size += _copy(bases[used:], out[size:])
    return size, first + (used if used > len(bases) else len(bases)), case


@inlined
def _copy(source: U8, out: U8) -> int:
    """Copy `source` to the start of `out`, and return its length."""
    # Counting from zero over slices lets the compiler use vector moves.
    for i in range(len(source)):
        out[i] = source[i]
    return len(source)
