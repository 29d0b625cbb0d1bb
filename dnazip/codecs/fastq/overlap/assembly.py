"""Laying reads along contigs, on either strand and with substitutions.

A few *seeds* of each read are put in a hash table. A contig starts as one read. A walk along it
looks up each of its k-mers, and places every read that agrees with it there; such a read votes on
the bases and may lengthen the contig. At its end the contig is reversed and walked on from its
other end. A reference is walked likewise, but nothing votes. Bases are 0 to 3, and 4 is any other.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dnazip.entropy.hashing import HASH_MULTIPLIER
from dnazip.formats.calls import Strings
from dnazip.formats.intervals import merged
from dnazip.jit.arrays import I32, I64, U8, offsets_of
from dnazip.jit.decorators import helper, inlined, kernel
from dnazip.jit.intrinsics import divide
from dnazip.parallel.executor import checkpoint

# A longer read is a contig of its own: such reads differ by indels, which a place cannot express.
LONGEST_READ = 1024
OTHER = 4

_SEED = 22
_SEEDS = 4
_MOST_REFUSALS = 24  # Reads tried in vain for one k-mer. This bounds the time spent in repeats.
_RING = 4 * LONGEST_READ  # The last positions of a contig, whose votes are kept.
_BASES_PER_CALL = 1 << 22
_UNPLACED = -1

# The entries of `_Work.state`: where the open contig starts and ends, the reads placed so far, the
# contigs closed so far, and the next of the reads that may start one.
_START, _END, _PLACED, _CONTIGS, _NEXT = range(5)


class Assembly(NamedTuple):
    consensus: U8  # The contigs, back to back.
    bounds: I64  # Where each starts, and the last ends.
    sources: I64  # Where each of the first contigs starts in the reference. The others are new.
    places: I64  # For each read, 2 * its start in `consensus`, plus 1 on the reverse strand.


class _Work(NamedTuple):
    reads: Strings
    heads: I32  # By hash: the first seed of a chain, plus 1. Seed s is of read s // _SEEDS.
    links: I32  # The next seed of its chain, plus 1.
    tags: U8  # For each seed, seven more bits of its hash, then whether it was reversed for that.
    places: I64
    placed: I32  # The reads, in the order of their placing.
    votes: U8  # By position, modulo _RING, and by base.
    state: I64


@inlined
def _seed_offset(length: int, seed: int) -> int:
    """Return where a read's seed starts. The first and last are at its ends."""
    return divide((length - _SEED) * seed, _SEEDS - 1)


@inlined
def _roll(forward: int, reverse: int, base: int) -> tuple[int, int]:
    """Return a k-mer and its reverse complement after one more base."""
    base &= 3
    forward = ((forward << 2) | base) & ((1 << (2 * _SEED)) - 1)
    return forward, (reverse >> 2) | ((3 - base) << (2 * _SEED - 2))


@inlined
def _hashed(work: _Work, forward: int, reverse: int) -> tuple[int, int]:
    """Return a k-mer's place in `heads` and its tag. Both strands differ only in the lowest bit."""
    mixed = min(forward, reverse) * HASH_MULTIPLIER
    return (mixed >> 33) & (len(work.heads) - 1), ((mixed >> 25) & 0xFE) | (reverse < forward)


@kernel
def _index(work: _Work) -> None:
    """Put the seeds of every read in the table, so that each chain is in the order of the reads."""
    bounds, text = work.reads
    for read in range(len(work.places) - 1, -1, -1):
        length = bounds[read + 1] - bounds[read]
        for seed in range(_SEEDS if _SEED <= length <= LONGEST_READ else 0):
            forward, reverse, start = 0, 0, bounds[read] + _seed_offset(length, seed)
            for at in range(start, start + _SEED):
                forward, reverse = _roll(forward, reverse, text[at])
            slot, tag = _hashed(work, forward, reverse)
            entry = read * _SEEDS + seed
            work.links[entry], work.tags[entry], work.heads[slot] = work.heads[slot], tag, entry + 1


@inlined
def _agrees(bases: U8, reverse: int, contig: U8) -> bool:
    """Tell whether storing a read's differences from `contig`, which it starts at, would pay."""
    differences, last = 0, len(bases) - 1
    if reverse:
        for at in range(len(contig)):
            differences += (bases[last - at] != 3 - contig[at]) & (bases[last - at] != OTHER)
    else:
        for at in range(len(contig)):
            differences += (bases[at] != contig[at]) & (bases[at] != OTHER)
    return 8 * differences <= len(contig) - 12


@helper
def _place(work: _Work, consensus: U8, read: int, start: int, reverse: int, votes: bool) -> None:
    """Place a read. With `votes`, it also lengthens the open contig and votes on its bases."""
    state = work.state
    work.places[read], work.placed[state[_PLACED]] = 2 * start + reverse, read
    state[_PLACED] += 1
    bases = work.reads.text[work.reads.bounds[read] : work.reads.bounds[read + 1]]
    for at in range(start, start + len(bases) if votes else start):
        base = int(bases[start + len(bases) - 1 - at if reverse else at - start])
        row, known = 4 * (at & (_RING - 1)), base != OTHER
        base = (base ^ 3 if reverse else base) & 3
        if at >= state[_END]:
            work.votes[row] = work.votes[row + 1] = work.votes[row + 2] = work.votes[row + 3] = 0
            consensus[at] = base
        count = work.votes[row + base] = min(work.votes[row + base] + known, 255)
        if count > work.votes[row + consensus[at]]:
            consensus[at] = base
    if votes:
        state[_END] = max(state[_END], start + len(bases))


@inlined
def _try_chain(work: _Work, consensus: U8, at: int, slot: int, tag: int, grows: bool) -> None:
    """Place the reads of a chain that agree with the contig, whose k-mer at `at` has this tag."""
    (bounds, text), state = work.reads, work.state
    entry, before, refusals = work.heads[slot] - 1, -1, 0
    while entry >= 0 and refusals < _MOST_REFUSALS:
        read, following = entry >> 2, work.links[entry]
        if work.tags[entry] ^ tag < 2:
            length, reverse = bounds[read + 1] - bounds[read], work.tags[entry] ^ tag
            offset = _seed_offset(length, entry & 3)
            start = at - (length - _SEED - offset if reverse else offset)
            end = min(start + length, state[_END])
            if (
                work.places[read] == _UNPLACED
                and start >= state[_START]
                and (grows or end == start + length)
                and _agrees(text[bounds[read] : bounds[read + 1]], reverse, consensus[start:end])
            ):
                _place(work, consensus, read, start, reverse, grows)
            if work.places[read] != _UNPLACED:  # Take it out of the chain.
                if before < 0:
                    work.heads[slot] = following
                else:
                    work.links[before] = following
                entry = following - 1
                continue
        before, entry, refusals = entry, following - 1, refusals + 1


@helper
def _walk(work: _Work, consensus: U8, first: int, grows: bool) -> None:
    """Look up each k-mer of the open contig from `first` on, to its end as that moves."""
    forward, reverse, at = 0, 0, first
    while at < work.state[_END]:
        forward, reverse = _roll(forward, reverse, consensus[at])
        at += 1
        if at >= first + _SEED:
            slot, tag = _hashed(work, forward, reverse)
            if work.heads[slot]:
                _try_chain(work, consensus, at - _SEED, slot, tag, grows)


@inlined
def _reverse_contig(work: _Work, consensus: U8, first_placed: int) -> None:
    """Turn the open contig to its other strand, with its reads, and start its votes anew."""
    start, end, bounds = work.state[_START], work.state[_END], work.reads.bounds
    for step in range((end - start + 1) >> 1):
        left, right = consensus[start + step], consensus[end - 1 - step]
        consensus[start + step], consensus[end - 1 - step] = 3 - right, 3 - left
    for read in work.placed[first_placed : work.state[_PLACED]]:
        place, length = work.places[read], bounds[read + 1] - bounds[read]
        work.places[read] = 2 * (start + end - (place >> 1) - length) + 1 - (place & 1)
    for at in range(max(start, end - 2 * LONGEST_READ), end):
        for base in range(4):
            work.votes[4 * (at & (_RING - 1)) + base] = base == consensus[at]


@kernel
def _build_contigs(work: _Work, order: I32, longest: int, consensus: U8, bounds: I64) -> None:
    """Start contigs from the unplaced reads in `order`, until some millions of bases are added.

    Their bases are appended to `consensus`, and their ends to `bounds`. No indexed read is longer
    than `longest`.
    """
    state = work.state
    enough = state[_END] + _BASES_PER_CALL
    while state[_NEXT] < len(order) and state[_END] < enough:
        read, first_placed = order[state[_NEXT]], state[_PLACED]
        state[_NEXT] += 1
        if work.places[read] != _UNPLACED:
            continue
        start = state[_START] = state[_END]
        _place(work, consensus, read, start, 0, True)
        if state[_END] - start <= LONGEST_READ:
            _walk(work, consensus, start, True)
            _reverse_contig(work, consensus, first_placed)
            _walk(work, consensus, max(start, state[_END] - 2 * longest), True)
            _reverse_contig(work, consensus, first_placed)
        state[_CONTIGS] += 1
        bounds[state[_CONTIGS]] = state[_END]


@kernel
def _walk_reference(work: _Work, piece: U8) -> None:
    """Place the reads that lie within a piece of the reference, counted from its start."""
    work.state[_START], work.state[_END] = 0, len(piece)
    _walk(work, piece, 0, False)


def _new_work(reads: Strings) -> _Work:
    seeds = _SEEDS * reads.size
    work = _Work(
        reads,
        np.zeros(1 << min(seeds.bit_length() + (seeds < (1 << 22)), 30), np.int32),
        np.empty(seeds, np.int32),
        np.empty(seeds, np.uint8),
        np.full(reads.size, _UNPLACED, np.int64),
        np.empty(reads.size, np.int32),
        np.zeros(4 * _RING, np.uint8),
        np.zeros(_NEXT + 1, np.int64),
    )
    _index(work)
    return work


def _on_reference(work: _Work, pieces: Iterable[tuple[int, U8]], consensus: U8) -> I64:
    """Make a contig of each stretch of the reference that reads cover. Return those stretches."""
    found, end, bounds = [np.zeros((0, 2), np.int64)], 0, work.reads.bounds
    for origin, piece in pieces:
        checkpoint()
        first = work.state[_PLACED]
        _walk_reference(work, piece)
        reads = work.placed[first : work.state[_PLACED]]
        starts = work.places[reads] >> 1
        covered = merged(np.column_stack([starts, starts + bounds[reads + 1] - bounds[reads]]))
        offsets = offsets_of(covered[:, 1] - covered[:, 0])
        shifts = end + offsets[:-1] - covered[:, 0]
        work.places[reads] += 2 * shifts[covered[:, 0].searchsorted(starts, "right") - 1]
        targets = np.arange(end, end := end + int(offsets[-1]))
        consensus[targets] = piece[targets - np.repeat(shifts, np.diff(offsets))]
        found.append(covered + origin)
    work.state[_END] = end
    return np.concatenate(found)


def assemble(reads: Strings, order: I32, reference: Iterable[tuple[int, U8]]) -> Assembly:
    """Place every read. New contigs start from the reads in `order`, which has each once.

    `reference` yields pieces of it in order, each with its start.
    """
    work, lengths = _new_work(reads), np.diff(reads.bounds)
    work.places[lengths == 0] = 0
    longest = int(lengths[lengths <= LONGEST_READ].max(initial=0))
    # Only the part of these that is filled takes memory.
    consensus, bounds = np.empty(len(reads.text), np.uint8), np.zeros(reads.size + 1, np.int64)
    stretches = _on_reference(work, reference, consensus)
    work.state[_CONTIGS] = len(stretches)
    bounds[: len(stretches) + 1] = offsets_of(stretches[:, 1] - stretches[:, 0])
    while work.state[_NEXT] < len(order):
        checkpoint()
        _build_contigs(work, order, longest, consensus, bounds)
    used = bounds[: work.state[_CONTIGS] + 1]
    return Assembly(consensus[: used[-1]], used, stretches[:, 0].copy(), work.places)
