"""The model of `xm`: every expert's prediction of the next base, mixed, for both directions.

A base is two decisions: pyrimidine or not, then which of the two. Mutations mostly keep the first.
"""

from typing import NamedTuple

import numpy as np

from dnazip.codecs.fasta.strands import MARGIN, new_strands, put_base, seed_of
from dnazip.codecs.fasta.xm.copies import (
    AGE,
    EXPERTS_SIZE,
    MISMATCHES,
    PLACE,
    SCORE,
    STATE,
    TOP_SCORE,
    WAYS,
    advance,
    bucket_of,
    find_experts,
    realign,
)
from dnazip.entropy.logistic import log2
from dnazip.entropy.mixer import code_logit, weight_change
from dnazip.entropy.rangecoder import Coder, decoding, fault
from dnazip.jit.arrays import I32, I64, U8, U16, offsets_of
from dnazip.jit.decorators import inlined, kernel
from dnazip.jit.intrinsics import bit_length, count_ones, divide, prefetch

# Tables of four counts to a context: the Markov experts, then three that calibrate the copies.
_ORDERS = np.array([1, 2, 4, 6, 9, 11])
_MARKOV = len(_ORDERS)
_TABLES = _MARKOV + 3
_STARTS = 4 * offsets_of(np.array([*4**_ORDERS, 1 << 14, 1 << 14, 1 << 14]))
_PRIORS = np.array([4, 4, 8, 16, 24, 12, 2, 2, 2])  # In quarters of a count.
_LIMITS = np.array([24, 255, 1023, 1023, 255, 255, 65000, 65000, 65000])
# Each prediction is four weights, one for each base.
_BY_SHARP, _BY_GENTLE, _BY_FRAMES = range(_TABLES, _TABLES + 3)
_PREDICTIONS = _TABLES + 3
_VOTES = _PREDICTIONS
_INPUTS = 16
_BIAS = 64  # The mixer's constant input.
# The mixer adds up three sets of weights: a general one, and two that are chosen by context.
_SETS = 3
_SET_ROWS = 1024
_BY_LEVEL, _BY_MISMATCHES = _SET_ROWS, 2 * _SET_ROWS
# `rows` has the current row of each table, then of each set, then the other strand's counts.
_SET_AT, _OTHER_STRAND_AT = _TABLES, _TABLES + _SETS
_FIRST_TWO_STRANDED = 3  # Orders from this index up also count the other strand.
# A cell of `hit_rates` is a 16-bit rate, then a count of its uses.
_USE_BITS = 6
_MAX_USES = (1 << _USE_BITS) - 1
_RATE_ONE = 1 << 16
_THIRD = _RATE_ONE // 3
_VOTE_PRIOR = 1 << 14
# What a codon model's weight moves towards, for the base that came and for the others.
_CODON_SEEN, _CODON_UNSEEN = 65000, 170
_FIRST_FRAME_FLOOR, _FRAME_FLOOR = 800, 400
_FRAME_LEARNS = 1 << 18  # A frame learns only if its weight is above this: a quarter of all.
_FINAL_LEARNING_RATE = 800
_FRAME_COUNT = 6
_FRAME_CONTEXTS = 256
# An expert's weight doubles with every 3 points of its score; for the gentle one, every 8.
_SHARP = np.array([((4 + score % 3) << (score // 3)) >> 14 for score in range(TOP_SCORE + 1)]) + 1
_GENTLE = np.array([((8 + score % 8) << (score // 8)) >> 4 for score in range(TOP_SCORE + 1)]) + 1


class XmModel(NamedTuple):
    """What has been learnt; the last three are scratch space for the base being coded."""

    strands: U8
    seeds: I32
    counts: U16
    hit_rates: I32
    codons: I32
    weights: I32
    experts: I64
    frames: I64
    predictions: I64
    rows: I64
    inputs: I32


def new_model(count: int) -> XmModel:
    """Return a model that has seen nothing, for a sequence of `count` bases."""
    weights = np.zeros((_SETS, _SET_ROWS, _INPUTS), np.int32)
    weights[0, :, :_PREDICTIONS] = 1 << 17
    return XmModel(
        strands=new_strands(count),
        seeds=np.zeros(WAYS * min(count // 4 + 64, 1 << 22), np.int32),
        counts=np.zeros(_STARTS[-1], np.uint16),
        hit_rates=np.full(1 << 13, 1 << 21, np.int32),
        codons=np.full(_FRAME_COUNT * _FRAME_CONTEXTS * 4, 1 << 14, np.int32),
        weights=weights.ravel(),
        experts=np.zeros(EXPERTS_SIZE, np.int64),
        frames=np.full(_FRAME_COUNT, 1 << 20, np.int64),
        predictions=np.zeros(4 * (_PREDICTIONS + 1), np.int64),
        rows=np.zeros(_TABLES + _SETS + _MARKOV, np.int64),
        inputs=np.zeros(_INPUTS, np.int32),
    )


@inlined
def _predict_by_copies(model: XmModel, count: int) -> tuple[int, int]:
    """Write the sharp, gentle and vote predictions of the `count` copy experts to `model`.

    Returns the slots of the best expert and of the next best, or -1 where there is none.
    """
    experts, predictions = model.experts, model.predictions
    predictions[4 * _BY_SHARP :] = 0
    best = second = -1
    top = runner_up = 0
    sharp = gentle = 1
    for expert in range(count):
        score, mismatches, age = (
            experts[SCORE + expert],
            experts[MISMATCHES + expert],
            experts[AGE + expert],
        )
        state = (score >> 1) * 4 + int(age > 5) + int(age > 20) + int(age > 80)
        state = (state * 8 + min(count_ones(mismatches & 0xFFF), 7)) * 4 + (mismatches & 3)
        experts[STATE + expert] = state
        rate = model.hit_rates[state] >> _USE_BITS
        other = ((_RATE_ONE - rate) * _THIRD) >> 16
        base, lead = int(model.strands[experts[PLACE + expert]]), max(rate - other, 0)
        predictions[4 * _BY_SHARP + base] += _SHARP[score] * lead
        predictions[4 * _BY_GENTLE + base] += _GENTLE[score] * lead
        predictions[4 * _VOTES + base] += lead
        sharp += _SHARP[score] * other
        gentle += _GENTLE[score] * other
        if score > top:
            best, second, top, runner_up = expert, best, score, top
        elif score > runner_up:
            second, runner_up = expert, score
    for base in range(4):
        predictions[4 * _BY_SHARP + base] += sharp
        predictions[4 * _BY_GENTLE + base] += gentle
        predictions[4 * _VOTES + base] += _VOTE_PRIOR
    return best, second


@inlined
def _learn_rate(hit_rates: I32, state: int, mismatch: int) -> None:
    """Update `hit_rates[state]` with a hit, or a `mismatch` of 1. It moves fast at first."""
    cell = int(hit_rates[state])
    uses = cell & _MAX_USES
    shift = bit_length(uses + 2) + (uses >> 5)
    step = ((1 - mismatch) * (_RATE_ONE - 1) - (cell >> _USE_BITS)) >> shift
    hit_rates[state] = cell + (step << _USE_BITS) + int(uses < _MAX_USES)


@inlined
def _codon_row(frame: int, at: int, recent: int) -> int:
    """Return the row of `codons` for the base at `at` in `frame`, after the `recent` bases."""
    kind = 3 * int(frame >= 3) + at + frame - 3 * divide(at + frame, 3)
    return (kind * _FRAME_CONTEXTS + (recent & (_FRAME_CONTEXTS - 1))) * 4


@inlined
def _predict_by_frames(model: XmModel, at: int, recent: int) -> None:
    """Add each reading frame's weighted prediction of the base at `at` to `model.predictions`."""
    for frame in range(_FRAME_COUNT):
        row = _codon_row(frame, at, recent)
        for base in range(4):
            model.predictions[4 * _BY_FRAMES + base] += (
                model.frames[frame] * model.codons[row + base]
            )


@inlined
def _learn_frames(model: XmModel, at: int, recent: int, base: int) -> None:
    """Update `model.frames` by how well each predicted `base`, and `model.codons` to match."""
    scale = divide(1 << 56, model.predictions[4 * _BY_FRAMES + base])
    for frame in range(_FRAME_COUNT):
        row = _codon_row(frame, at, recent)
        share = (model.frames[frame] * model.codons[row + base] * scale) >> 36
        # The unequal floors make the frames differ, so that each can find a role.
        model.frames[frame] = share + (_FRAME_FLOOR if frame else _FIRST_FRAME_FLOOR)
        if share > _FRAME_LEARNS:
            for other in range(4):
                target = _CODON_SEEN if other == base else _CODON_UNSEEN
                error = target - model.codons[row + other]
                model.codons[row + other] += (error * share + (1 << 27)) >> 28


@inlined
def _code_decision(coder: Coder, model: XmModel, node: int, rate: int, bit: int) -> int:
    """Code one `bit` of a base from the mixed predictions, and return it.

    It is the low bit if `node` is 0, or else the high bit after a low bit of `node - 1`.
    `model.weights` are then updated at the learning `rate`.
    """
    predictions, inputs, weights = model.predictions, model.inputs, model.weights
    for index in range(_PREDICTIONS + 1):
        row = 4 * index
        if node:
            zero, one = predictions[row + node - 1], predictions[row + node + 1]
        else:
            zero, one = (
                predictions[row] + predictions[row + 2],
                predictions[row + 1] + predictions[row + 3],
            )
        inputs[index] = log2(one) - log2(zero)
    inputs[_PREDICTIONS + 1] = _BIAS
    total = 0
    for chosen in range(_SETS):
        row = model.rows[_SET_AT + chosen] + node * _INPUTS
        for index in range(_INPUTS):
            total += int(weights[row + index]) * inputs[index]
    bit, error = code_logit(coder, total >> 20, bit)
    error = (error * rate) >> 8
    for chosen in range(_SETS):
        row = model.rows[_SET_AT + chosen] + node * _INPUTS
        for index in range(_INPUTS):
            weights[row + index] += weight_change(error, inputs[index], 22)
    return bit


@inlined
def _count(counts: U16, row: int, base: int, limit: int) -> None:
    """Count `base` in a `row` of `counts`, and halve the row if that passes `limit`."""
    counts[row + base] += 1
    if counts[row + base] > limit:
        for other in range(4):
            counts[row + other] >>= 1


@inlined
def _choose_contexts(model: XmModel, count: int, recent: int, best: int, second: int) -> None:
    """Write to `model.rows` the calibrating rows and the sets of weights for the next base.

    They are chosen by the `best` and `second` of the `count` copy experts, and the `recent` bases.
    """
    experts, strands, rows = model.experts, model.strands, model.rows
    level = predicted = flanks = second_context = mismatches = run = 0
    if best >= 0:
        place, mismatches = experts[PLACE + best], experts[MISMATCHES + best]
        level = max(experts[SCORE + best] - 41, 4) >> 2
        predicted = int(strands[place])
        flanks = strands[place - 1] * 4 + strands[place + 1]
        unbroken = 7 + min(bit_length(experts[AGE + best] >> 5), 8)
        run = bit_length(mismatches & -mismatches) >> 3 if mismatches else unbroken
    if second >= 0:
        second_context = ((max(experts[SCORE + second] - 41, 8) >> 3) << 2) | strands[
            experts[PLACE + second]
        ]
    agreed = 0
    for base in range(4):
        agreed = agreed * 8 + min(bit_length(model.predictions[4 * _VOTES + base] >> 15), 7)
    rows[_MARKOV] = _STARTS[_MARKOV] + 4 * (
        ((level * 4 + predicted) * 16 + flanks) * 16 + (recent & 15)
    )
    contest = ((run * 4 + predicted) * 32 + second_context) * 8 + (level >> 1)
    rows[_MARKOV + 1] = _STARTS[_MARKOV + 1] + 4 * contest
    rows[_MARKOV + 2] = _STARTS[_MARKOV + 2] + 4 * (agreed * 4 + (recent & 3))
    rows[_SET_AT] = 0
    rows[_SET_AT + 1] = (_BY_LEVEL + 4 * (level * 8 + bit_length(count))) * _INPUTS
    rows[_SET_AT + 2] = (
        _BY_MISMATCHES + 4 * ((mismatches & 7) * 16 + (recent & 3) * 4 + predicted)
    ) * _INPUTS


@kernel
def code_bases(coder: Coder, model: XmModel, bases: U8, seed_size: int) -> None:
    """Encode `bases` (0 to 3), or decode as many into it, and update `model`.

    They may be fewer than the model was made for. Copies are found by seeds of `seed_size` bases.
    """
    strands, counts, rows, experts = model.strands, model.counts, model.rows, model.experts
    recent = mirrored = seed = count = 0
    for done in range(len(bases)):
        at = MARGIN + done
        best, second = _predict_by_copies(model, count)
        _predict_by_frames(model, at, recent)
        _choose_contexts(model, count, recent, best, second)
        for table in range(_MARKOV):
            rows[table] = _STARTS[table] + 4 * (recent & ((1 << (2 * _ORDERS[table])) - 1))
            prefetch(counts, _STARTS[table] + 16 * (recent & ((1 << (2 * _ORDERS[table] - 2)) - 1)))
        for table in range(_TABLES):
            for base in range(4):
                model.predictions[4 * table + base] = (
                    4 * counts[rows[table] + base] + _PRIORS[table]
                )

        # The mixer learns fast at first.
        rate = _FINAL_LEARNING_RATE + divide(100 << 20, done + (1 << 15))
        base = 0 if decoding(coder) else int(bases[done])
        low = _code_decision(coder, model, 0, rate, base & 1)
        base = _code_decision(coder, model, 1 + low, rate, base >> 1) * 2 + low
        if fault(coder):
            return
        bases[done] = base
        put_base(strands, at, base)

        for table in range(_TABLES):
            _count(counts, rows[table], base, _LIMITS[table])
        _learn_frames(model, at, recent, base)
        for table in range(_FIRST_TWO_STRANDED, _MARKOV):
            # What the other strand would have counted, one base late so that it is in the cache.
            order = _ORDERS[table]
            other = rows[_OTHER_STRAND_AT + table]
            _count(counts, other & -4, other & 3, _LIMITS[table])
            other = _STARTS[table] + (((3 - base) << (2 * order)) | (mirrored >> (62 - 2 * order)))
            rows[_OTHER_STRAND_AT + table] = other
            prefetch(counts, other)
        recent = ((recent << 2) | base) & 0xFFFFFFFFFFFF
        mirrored = (mirrored >> 2) | ((3 - base) << 60)

        for expert in range(count - 1, -1, -1):
            mismatch = int(strands[experts[PLACE + expert]] != base)
            _learn_rate(model.hit_rates, experts[STATE + expert], mismatch)
            count = advance(strands, experts, count, expert, mismatch)
        for turn in range(2):
            expert = second if turn else best
            if 0 <= expert < count:
                count = realign(strands, experts, count, at + 1, expert)
        if done >= seed_size:
            count = find_experts(strands, model.seeds, experts, count, at + 1, seed, seed_size)
        seed = seed_of(recent, mirrored, seed_size)
        prefetch(model.seeds, bucket_of(model.seeds, seed))
