"""A model for stretches of A, C, G and T, such as long alleles, that learns from all it has coded.

Counts after contexts of several orders and the votes of copy experts are mixed into the odds of
the four bases. The experts follow Cao et al. (2007): each points into the earlier bases, on either
strand, and goes on through mismatches. It departs in that short seeds find experts too, which
picks up a tandem repeat again after an indel, and in that the mixer starts from fitted weights,
since a few thousand bases are too few to learn them from.
"""

from typing import NamedTuple

import numpy as np

from dnazip.entropy.logistic import log2, squash
from dnazip.entropy.rangecoder import (
    CORRUPT,
    PROBABILITY_BITS,
    PROBABILITY_ONE,
    Coder,
    code_bit,
    fault,
    set_fault,
)
from dnazip.jit.arrays import I32, I64, U8
from dnazip.jit.decorators import inlined, outlined
from dnazip.jit.intrinsics import count_ones, divide

LETTERS = np.frombuffer(b"ACGT", np.uint8)
CODES = np.full(256, 4, np.uint8)
CODES[LETTERS] = range(4)

_ORDERS = np.array([1, 2, 3, 4, 6, 8, 11, 16, 24], np.int64)
_CONTEXTS, _VOTES = 9, 4
_INPUTS = _CONTEXTS + _VOTES
_EXPERTS = 24
_WINDOW = 32  # An expert is judged by this many bases. The history starts with as many As.
_WINDOW_MASK = (1 << _WINDOW) - 1
_SHORT_SEED, _LONG_SEED, _BUCKET = 5, 11, 4
_MOST_TABLE_BITS = 22
_RATE_SHIFT = 23

# The parts of `BaseModel.state`. An expert is where it points, its step, and its hits as bits.
_SIZE, _FORWARD, _REVERSE, _CELL = range(4)
_AT = _CELL + _CONTEXTS
_STEP, _HITS, _INPUT = _AT + _EXPERTS, _AT + 2 * _EXPERTS, _AT + 3 * _EXPERTS
_ODDS = _INPUT + 4 * _INPUTS

# In 256ths: a row for each level of `_vote`, a column for each order and then each kind of vote.
_FIRST_WEIGHTS = np.array(
    [
        [100, 31, 20, 13, 7, 29, 34, 25, 25, 8, -4, 14, 23],
        [98, 37, 29, 22, 14, 47, 103, 30, 30, 31, 31, 52, -44],
        [49, 35, 27, 32, 43, 38, 71, 54, 30, 0, 144, 64, -95],
        [36, 21, 33, 27, 36, 27, 33, 35, 46, -21, 174, 47, -56],
        [16, 6, 8, 23, 26, 30, 24, 13, 28, 61, 150, 29, -41],
        [39, 13, 11, 10, 25, 42, 76, 47, 159, -40, 31, 7, 168],
    ]
)


class BaseModel(NamedTuple):
    state: I64
    history: U8
    counts: I64  # By hash of a context: a check, then a byte for each base.
    seeds: I32  # By hash of a seed: the last places in `history` that followed it.
    weights: I64


def new_base_model(capacity: int) -> BaseModel:
    """Return a model for at most `capacity` bases. Its tables grow with that, up to 48 MiB."""
    cells = 1 << min(capacity.bit_length() + 4, _MOST_TABLE_BITS)
    state = np.zeros(_ODDS + 4, np.int64)
    state[_SIZE] = _WINDOW
    history = np.zeros(_WINDOW + capacity, np.uint8)
    weights = _FIRST_WEIGHTS.astype(np.int64).ravel() << 8
    return BaseModel(state, history, np.zeros(cells, np.int64), np.zeros(cells, np.int32), weights)


@inlined
def _hash(bases: int, order: int) -> int:
    """Return 31 bits of hash from the last `order` of `bases`, which are two bits each."""
    bases &= (1 << (2 * order)) - 1
    mixed = ((bases & 0xFFFFFF) + 1) * 0x2F0B4C47 + (bases >> 24) * 0x1B873593 + order * 0x3C6EF372
    return ((((mixed ^ (mixed >> 23)) & 0xFFFFFFFF) * 0x61C88647) >> 20) & 0x7FFFFFFF


@inlined
def _expected(history: U8, at: int, step: int) -> int:
    """Return the base at `at`, or its complement for an expert that steps backwards."""
    return int(history[at]) ^ (3 if step < 0 else 0)


@inlined
def _score(hits: int) -> int:
    """Return the worth of an expert, in which its latest hits count most."""
    return count_ones(hits) + count_ones(hits & 0xFFFF) + count_ones(hits & 0xFF)


@inlined
def _look_up(model: BaseModel) -> None:
    """Find the cell of each order's context, and set its inputs from the counts there."""
    state, counts = model.state, model.counts
    for i in range(_CONTEXTS):
        key = _hash(state[_FORWARD], _ORDERS[i])
        cell = state[_CELL + i] = key & (len(counts) - 1)
        if (counts[cell] >> 32) != key:
            counts[cell] = key << 32
        for base in range(4):
            state[_INPUT + 4 * i + base] = log2(((counts[cell] >> (8 * base)) & 255) + 3)


@inlined
def _vote(model: BaseModel) -> int:
    """Set the inputs of the experts' votes. Return a level, from how good the best expert is."""
    state, first, best = model.state, _INPUT + 4 * _CONTEXTS, 0
    for i in range(4 * _VOTES):
        state[first + i] = 0
    for expert in range(_EXPERTS):
        step, hits = state[_STEP + expert], state[_HITS + expert]
        if step:
            at, score = first + _expected(model.history, state[_AT + expert], step), _score(hits)
            state[at] += 1 << count_ones(hits)
            state[at + 4] += 1 << (score >> 1)
            state[at + 8] += 1 << count_ones(hits & 0xFFF)
            state[at + 12] += 1 << (score >> 2)
            best = max(best, score)
    for at in range(first, first + 4 * _VOTES, 4):
        floor = ((state[at] + state[at + 1] + state[at + 2] + state[at + 3]) >> 6) + 64
        for base in range(4):
            state[at + base] = log2(state[at + base] + floor)
    return int(best > 33) + int(best > 39) + int(best > 45) + int(best > 51) + int(best > 55)


@inlined
def _code_mixed(coder: Coder, stream: int, model: BaseModel, level: int, base: int) -> int:
    """Code a base by the inputs, and move the weights of this level towards it."""
    state, weights, row, top = model.state, model.weights, _INPUTS * level, -1 << 60
    for each in range(4):
        logit = 0
        for i in range(_INPUTS):
            logit += weights[row + i] * state[_INPUT + 4 * i + each]
        state[_ODDS + each], top = logit >> 16, max(top, logit >> 16)
    total = 0
    for each in range(4):  # So far below even odds, `squash` is nearly a power of two.
        state[_ODDS + each] = squash(state[_ODDS + each] - top - 1024) + 32
        total += state[_ODDS + each]
    upper = state[_ODDS + 2] + state[_ODDS + 3]
    high = code_bit(coder, stream, divide(upper << PROBABILITY_BITS, total), (base >> 1) & 1)
    odd = divide(state[_ODDS + 2 * high + 1] << PROBABILITY_BITS, upper if high else total - upper)
    base = 2 * high + code_bit(coder, stream, odd, base & 1)
    for each in range(4):
        share = divide(state[_ODDS + each] << PROBABILITY_BITS, total)
        state[_ODDS + each] = (PROBABILITY_ONE if each == base else 0) - share
    for i in range(_INPUTS):
        slope = 1 << _RATE_SHIFT
        for each in range(4):
            slope += state[_ODDS + each] * (state[_INPUT + 4 * i + each] - state[_INPUT + 4 * i])
        weights[row + i] = min(
            max(weights[row + i] + (slope >> (_RATE_SHIFT + 1)), -1 << 20), 1 << 20
        )
    return base


@outlined
def _add_expert(model: BaseModel, at: int, step: int) -> None:
    """Put an expert that points at `at` in place of the worst, if it is new and is better."""
    state, history, size = model.state, model.history, model.state[_SIZE]
    if at < _WINDOW or at + (_WINDOW if step < 0 else 0) >= size:
        return
    for expert in range(_EXPERTS):
        if state[_AT + expert] == at and state[_STEP + expert] == step:
            return
    hits, worst, least = 0, 0, 1 << 20
    for back in range(_WINDOW):
        same = _expected(history, at - step * (back + 1), step) == history[size - 1 - back]
        hits |= int(same) << back
    for expert in range(_EXPERTS):
        score = _score(state[_HITS + expert])
        if score < least:
            worst, least = expert, score
    if _score(hits) > least:
        state[_AT + worst], state[_STEP + worst], state[_HITS + worst] = at, step, hits


@inlined
def _learn(model: BaseModel, base: int) -> None:
    """Add `base` to the counts and the history, move the experts on, and find new ones."""
    state, counts, seeds = model.state, model.counts, model.seeds
    for i in range(_CONTEXTS):
        cell = counts[state[_CELL + i]]
        if (cell >> (8 * base)) & 255 > 247:
            cell -= (cell >> 1) & 0x7F7F7F7F
        others = (cell >> 3) & 0x1F1F1F1F & ~(255 << (8 * base))
        counts[state[_CELL + i]] = cell - (others if _ORDERS[i] > 4 else 0) + (8 << (8 * base))
    model.history[state[_SIZE]] = base
    state[_SIZE] += 1
    state[_FORWARD] = ((state[_FORWARD] << 2) | base) & ((1 << 48) - 1)
    state[_REVERSE] = (state[_REVERSE] >> 2) | ((3 - base) << (2 * _LONG_SEED - 2))
    for expert in range(_EXPERTS):
        at, step = state[_AT + expert], state[_STEP + expert]
        if step:
            hit = int(_expected(model.history, at, step) == base)
            hits = ((state[_HITS + expert] << 1) | hit) & _WINDOW_MASK
            if at + step < _WINDOW or count_ones(hits & 0xFFFF) < 5:
                step = hits = 0
            state[_AT + expert], state[_STEP + expert] = at + step, step
            state[_HITS + expert] = hits
    mask = len(seeds) - _BUCKET
    bucket = _hash(state[_REVERSE], _LONG_SEED) & mask
    for i in range(_BUCKET):
        if seeds[bucket + i]:
            _add_expert(model, seeds[bucket + i] - _LONG_SEED - 1, -1)
    for order in range(_LONG_SEED, _SHORT_SEED - 1, -3):
        bucket, newer = _hash(state[_FORWARD], order) & mask, state[_SIZE]
        for i in range(_BUCKET):
            older = int(seeds[bucket + i])
            seeds[bucket + i], newer = newer, older
            if older:
                _add_expert(model, older, 1)


@outlined
def code_bases(coder: Coder, stream: int, model: BaseModel, text: U8, at: int, end: int) -> None:
    """Code `text[at:end]`, which is all A, C, G and T: an encoder reads it, a decoder fills it."""
    if model.state[_SIZE] + end - at > len(model.history):
        set_fault(coder, CORRUPT)
    while at < end and not fault(coder):
        _look_up(model)
        base = _code_mixed(coder, stream, model, _vote(model), int(CODES[text[at]]))
        text[at] = LETTERS[base]
        _learn(model, base)
        at += 1


@outlined
def learn_bases(model: BaseModel, text: U8, start: int, end: int) -> None:
    """Learn the A, C, G and T of `text[start:end]`, which both sides know, while there is room."""
    for at in range(start, end):
        if CODES[text[at]] < 4 and model.state[_SIZE] < len(model.history):
            _look_up(model)
            _learn(model, int(CODES[text[at]]))
