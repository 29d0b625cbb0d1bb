"""Predicts each residue from the letters before it, its column, and similar earlier sequences.

A residue is a path down a binary tree. At each node, a logistic mixer weighs the counters of
several contexts. A *copy* is an earlier position that is followed through mismatches, and its
*score* is a running mean of how often it was right. A *letter* is a residue that is not a gap.
"""

from typing import NamedTuple

import numpy as np

from dnazip.entropy.logistic import log2
from dnazip.entropy.mixer import code_logit, count_of, probability_of, updated, weight_change
from dnazip.entropy.rangecoder import Coder, fault
from dnazip.jit.arrays import I32, I64, U8
from dnazip.jit.decorators import inlined, kernel

LEAVES = 256  # In the tree, a child below this is a residue, and any other is LEAVES + a node.
ELSEWHERE = 2  # In `sides`: the residue is under neither child of the node.

_COPIES, _CONTEXTS = 8, 8
_LOOK_BACK = 48
_FULL = 1 << 16  # The score of a copy that is always right.
_DASH, _DOT = b"-."
_FIRST_WEIGHT = 12_000  # of 65,536
_LEAST_ERROR = 1 << 11
_LOGS = [(n**256).bit_length() for n in range(1, 8192, 2)]
_STRETCH = np.subtract(_LOGS, _LOGS[::-1]).astype(np.int16)
_LEVEL = np.array([min(count, 64).bit_length() for count in range(256)], np.uint8)


class State(NamedTuple):
    """The model's memory, apart from the counters, which are the coder's table."""

    seen: I32  # For each hash of letters, where they last ended.
    weights: I64
    # For each copy: how far back it is (0 if unused), its score, its next residue and its vote.
    distances: I64
    scores: I64
    guesses: I64
    votes: I64
    # For each context: its hash, its counter, that counter's logit, and its weight's index.
    contexts: I64
    cells: I64
    logits: I64
    chosen: I64


def new_state(coder: Coder) -> State:
    return State(
        np.zeros(len(coder.table), np.int32),
        np.full(32 * _CONTEXTS * 8, _FIRST_WEIGHT, np.int64),
        *np.zeros((4, _COPIES), np.int64),
        *np.zeros((4, _CONTEXTS), np.int64),
    )


def table_bits(total: int) -> int:
    """Return the width of a hash for a group of `total` residues."""
    return min(max(total.bit_length() + 3, 16), 22)


@inlined
def _hash(seed: int, value: int) -> int:
    """Hash two values below 2 ** 32 to 32 bits."""
    product = ((((seed * 0x2F0B4C47) >> 9) + value + 1) & 0xFFFFFFFF) * 0x61C88647
    return (product ^ (product >> 29)) & 0xFFFFFFFF


@inlined
def _hash_last(seed: int, history: int, bits: int) -> int:
    last = history & ((1 << bits) - 1)
    return _hash(_hash(seed, last >> 30), last & 0x3FFFFFFF)


@inlined
def _is_gap(residue: int) -> bool:
    return _DASH <= residue <= _DOT


@inlined
def _scored(score: int, earlier: int, residue: int) -> int:
    """Update a copy's score. That two gaps agree says little, and changes nothing."""
    if earlier != residue:
        return score - (score >> 4)
    return score if _is_gap(residue) else score + ((_FULL - score) >> 4)


@inlined
def _offer(residues: U8, at: int, source: int, distances: I64, scores: I64) -> None:
    """Let the copy of `source` take the place of the worst one, if it has lately done better."""
    worst = 0
    for i in range(_COPIES):
        if distances[i] == at - source:
            return
        if scores[i] < scores[worst]:
            worst = i
    score = _FULL // 2
    for back in range(min(source, _LOOK_BACK), 0, -1):
        score = _scored(score, residues[source - back], residues[at - back])
    if score > scores[worst]:
        distances[worst], scores[worst] = at - source, score


@inlined
def _strength(score: int) -> int:
    """Return 0 to 24: four times the bits by which a copy's rate of misses is below 1."""
    return min((4096 - log2(_FULL + 1 - score) + 32) >> 6, 24)


@kernel
def code_residues(
    coder: Coder, residues: U8, starts: I64, tree: I64, sides: U8, width: int, state: State
) -> None:
    """Encode `residues`, or decode into them.

    `starts` are where records start, ascending. `tree` has two children for each node, the root
    last, and `sides[LEAVES * node + residue]` is the child that leads to the residue. The history
    holds `width` bits of each letter.
    """
    counters, mask, root = coder.table, len(coder.table) - 1, len(tree) // 2 - 1
    seen, weights, distances, scores, guesses, votes, contexts, cells, logits, chosen = state
    history = column = record = misses = last = 0
    for at in range(len(residues)):
        while record < len(starts) and starts[record] <= at:
            if column:  # The record before is the first copy of the new one.
                for i in range(_COPIES):
                    distances[i] = scores[i] = 0
                distances[0], scores[0] = column, _FULL // 2
            history = column = 0
            record += 1
        best = 0
        for i in range(_COPIES):
            guesses[i] = residues[at - distances[i]] if distances[i] else 0
            votes[i] = 1 << (_strength(scores[i]) >> 1) if distances[i] else 0
            if scores[i] > scores[best]:
                best = i
        guess, strength = guesses[best], _strength(scores[best])
        contexts[0] = _hash(0, last)
        contexts[1] = _hash_last(17 if _is_gap(last) else 1, history, 15 if width == 5 else 22)
        contexts[2] = _hash(2, column)
        contexts[3] = _hash_last(_hash(3, column), history, 10)
        contexts[4] = _hash(4, (guess << 8) | (strength >> 1))
        contexts[5] = _hash(_hash(5, column), guess)
        node, wanted = root, int(residues[at])
        while True:
            zeros = ones = 0
            for i in range(_COPIES):
                side = sides[LEAVES * node + guesses[i]]
                zeros += votes[i] * (side == 0)  # A conditional is slower here.
                ones += votes[i] * (side == 1)
            side = sides[LEAVES * node + guess]
            for i in range(6):
                cells[i] = (contexts[i] ^ node) & mask
            cells[6] = _hash(6, ((log2(zeros + 1) >> 7) << 8) | (log2(ones + 1) >> 7)) & mask
            cells[7] = _hash(7, (misses << 8) | ((strength >> 1) << 2) | side) & mask
            mixer = 0 if side == ELSEWHERE else 1 + (strength >> 2)
            mixer = 4 * mixer + 2 * (zeros > 0) + (ones > 0)
            total = 0
            for i in range(_CONTEXTS):
                cell = int(counters[cells[i]])
                logits[i] = _STRETCH[probability_of(cell)]
                chosen[i] = (mixer * _CONTEXTS + i) * 8 + _LEVEL[count_of(cell)]
                total += logits[i] * weights[chosen[i]]
            bit, error = code_logit(coder, total >> 16, sides[LEAVES * node + wanted] & 1)
            if abs(error) > _LEAST_ERROR:
                for i in range(_CONTEXTS):
                    weights[chosen[i]] += weight_change(error, logits[i], 22)
            for i in range(_CONTEXTS):
                counters[cells[i]] = updated(counters[cells[i]], bit)
            node = tree[2 * node + bit] - LEAVES
            if node < 0:
                break
        if fault(coder):
            return
        residues[at] = last = node + LEAVES
        column += 1
        for i in range(_COPIES):
            if distances[i]:
                scores[i] = _scored(scores[i], guesses[i], last)
        if guess != last or not _is_gap(last):
            misses = ((misses << 1) | (guess != last)) & 63
        if not _is_gap(last):
            # Bits 1 and 2 tell A, C, G and T or U apart.
            letter = last & 31 if width == 5 else (last >> 1) & 3
            history = ((history & ((1 << 50) - 1)) << width) | letter
            for kind in range(3):
                seed = _hash(8, column) if kind == 2 else kind
                slot = _hash_last(seed, history, (25, 50, 15)[kind] - (width == 2)) & mask
                if 0 < seen[slot] <= at:
                    _offer(residues, at + 1, seen[slot], distances, scores)
                seen[slot] = at + 1
