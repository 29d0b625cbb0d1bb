"""The model of `xm`: every expert's opinion of the next base, mixed, for both directions.

A base is two decisions: pyrimidine or not, then which of the two. Mutations mostly keep the first.
"""

from typing import NamedTuple

import numpy as np

from dnazip.codecs.fasta.strands import MARGIN, blank, put_base, seed_of
from dnazip.codecs.fasta.xm.copies import (
    AGE,
    MISSES,
    PANEL_SIZE,
    PLACE,
    SCORE,
    STATE,
    TOP_SCORE,
    WAYS,
    advance,
    bucket_of,
    realign,
    recruit,
)
from dnazip.entropy.logistic import log2, squash
from dnazip.entropy.rangecoder import PROBABILITY_BITS, Coder, code_bit, decoding, fault
from dnazip.jit.arrays import I32, I64, U8, U16, offsets_of
from dnazip.jit.decorators import bit_length, divide, inlined, kernel, prefetch
from dnazip.jit.popcount import count_ones

# Tables of four counts to a context: the Markov experts, then three that calibrate the copies.
_ORDERS = np.array([1, 2, 4, 6, 9, 11])
_MARKOV = len(_ORDERS)
_TABLES = _MARKOV + 3
_STARTS = 4 * offsets_of(np.array([*4**_ORDERS, 1 << 14, 1 << 14, 1 << 14]))
_PRIORS = np.array([4, 4, 8, 16, 24, 12, 2, 2, 2])  # In quarters of a count.
_LIMITS = np.array([24, 255, 1023, 1023, 255, 255, 65000, 65000, 65000])
# Each opinion is four weights, one for each base.
_COPIES, _BROAD, _FRAMES = range(_TABLES, _TABLES + 3)
_OPINIONS = _TABLES + 3
_VOTES = _OPINIONS
_INPUTS = 16
_SETS = 3
_HYPOTHESES = 6
_FRAME_CONTEXTS = 256
# An expert's weight doubles with every 3 points of its score; for the broad opinion, every 8.
_SHARP = np.array([(4 + score % 3) << score // 3 >> 14 for score in range(TOP_SCORE + 1)]) + 1
_GENTLE = np.array([(8 + score % 8) << score // 8 >> 4 for score in range(TOP_SCORE + 1)]) + 1


class Model(NamedTuple):
    """What has been learnt; the last three are scratch space for the base being coded."""

    strands: U8
    seeds: I32
    counts: U16
    hit_rates: I32
    codons: I32
    weights: I32
    panel: I64
    frames: I64
    opinions: I64
    rows: I64
    inputs: I32


def new_model(count: int) -> Model:
    """Return a model that has seen nothing, for a sequence of `count` bases."""
    weights = np.zeros((_SETS, 1024, _INPUTS), np.int32)
    weights[0, :, :_OPINIONS] = 1 << 17
    return Model(
        strands=blank(count),
        seeds=np.zeros(WAYS * min(count // 4 + 64, 1 << 22), np.int32),
        counts=np.zeros(_STARTS[-1], np.uint16),
        hit_rates=np.full(1 << 13, 1 << 21, np.int32),
        codons=np.full(_HYPOTHESES * _FRAME_CONTEXTS * 4, 1 << 14, np.int32),
        weights=weights.ravel(),
        panel=np.zeros(PANEL_SIZE, np.int64),
        frames=np.full(_HYPOTHESES, 1 << 20, np.int64),
        opinions=np.zeros(4 * (_OPINIONS + 1), np.int64),
        rows=np.zeros(_TABLES + _SETS + _MARKOV, np.int64),
        inputs=np.zeros(_INPUTS, np.int32),
    )


@inlined
def _poll_copies(model: Model, count: int) -> tuple[int, int]:
    """Add up the copy experts' opinions. Return the best of them and the next best, or -1."""
    panel, opinions = model.panel, model.opinions
    opinions[4 * _COPIES :] = 0
    best = second = -1
    top = runner_up = 0
    sharp = gentle = 1
    for expert in range(count):
        score, misses, age = panel[SCORE + expert], panel[MISSES + expert], panel[AGE + expert]
        state = (score >> 1) * 4 + int(age > 5) + int(age > 20) + int(age > 80)
        state = (state * 8 + min(count_ones(misses & 0xFFF), 7)) * 4 + (misses & 3)
        panel[STATE + expert] = state
        rate = model.hit_rates[state] >> 6
        other = (65536 - rate) * 21845 >> 16
        base, lead = int(model.strands[panel[PLACE + expert]]), max(rate - other, 0)
        opinions[4 * _COPIES + base] += _SHARP[score] * lead
        opinions[4 * _BROAD + base] += _GENTLE[score] * lead
        opinions[4 * _VOTES + base] += lead
        sharp += _SHARP[score] * other
        gentle += _GENTLE[score] * other
        if score > top:
            best, second, top, runner_up = expert, best, score, top
        elif score > runner_up:
            second, runner_up = expert, score
    for base in range(4):
        opinions[4 * _COPIES + base] += sharp
        opinions[4 * _BROAD + base] += gentle
        opinions[4 * _VOTES + base] += 16384
    return best, second


@inlined
def _learn_rate(hit_rates: I32, state: int, missed: int) -> None:
    """A cell is a 16-bit rate and a 6-bit count of its uses: it moves fast at first."""
    cell = int(hit_rates[state])
    uses = cell & 63
    step = ((1 - missed) * 65535 - (cell >> 6)) >> (bit_length(uses + 2) + (uses >> 5))
    hit_rates[state] = cell + (step << 6) + int(uses < 63)


@inlined
def _codon_row(frame: int, at: int, recent: int) -> int:
    kind = 3 * int(frame >= 3) + at + frame - 3 * divide(at + frame, 3)
    return (kind * _FRAME_CONTEXTS + (recent & (_FRAME_CONTEXTS - 1))) * 4


@inlined
def _poll_frames(model: Model, at: int, recent: int) -> None:
    for frame in range(_HYPOTHESES):
        row = _codon_row(frame, at, recent)
        for base in range(4):
            model.opinions[4 * _FRAMES + base] += model.frames[frame] * model.codons[row + base]


@inlined
def _learn_frames(model: Model, at: int, recent: int, base: int) -> None:
    """Weigh each reading frame by how well it foresaw `base`, and let it learn by its weight."""
    scale = divide(1 << 56, model.opinions[4 * _FRAMES + base])
    for frame in range(_HYPOTHESES):
        row = _codon_row(frame, at, recent)
        share = model.frames[frame] * model.codons[row + base] * scale >> 36
        # The unequal floors make the frames differ, so that each can find a role.
        model.frames[frame] = share + (400 if frame else 800)
        if share > 1 << 18:
            for other in range(4):
                error = (65000 if other == base else 170) - model.codons[row + other]
                model.codons[row + other] += (error * share + (1 << 27)) >> 28


@inlined
def _decide(coder: Coder, model: Model, node: int, rate: int, bit: int) -> int:
    """Code the low bit of a base if `node` is 0, or else the high bit after a low `node - 1`."""
    opinions, inputs, weights = model.opinions, model.inputs, model.weights
    for index in range(_OPINIONS + 1):
        row = 4 * index
        if node:
            zero, one = opinions[row + node - 1], opinions[row + node + 1]
        else:
            zero, one = opinions[row] + opinions[row + 2], opinions[row + 1] + opinions[row + 3]
        inputs[index] = log2(one) - log2(zero)
    inputs[_OPINIONS + 1] = 64
    total = 0
    for chosen in range(_SETS):
        row = model.rows[_TABLES + chosen] + node * _INPUTS
        for index in range(_INPUTS):
            total += int(weights[row + index]) * inputs[index]
    probability = squash(total >> 20)
    bit = code_bit(coder, 0, probability, bit)
    error = ((bit << PROBABILITY_BITS) - probability) * rate >> 8
    for chosen in range(_SETS):
        row = model.rows[_TABLES + chosen] + node * _INPUTS
        for index in range(_INPUTS):
            weights[row + index] += (error * inputs[index] + (1 << 21)) >> 22
    return bit


@inlined
def _count(counts: U16, row: int, base: int, limit: int) -> None:
    counts[row + base] += 1
    if counts[row + base] > limit:
        for other in range(4):
            counts[row + other] >>= 1


@inlined
def _choose_contexts(model: Model, count: int, recent: int, best: int, second: int) -> None:
    """Pick the calibrating rows and the mixer's weights by what the best copy experts say."""
    panel, strands, rows = model.panel, model.strands, model.rows
    level = said = around = rival = misses = run = 0
    if best >= 0:
        place, misses = panel[PLACE + best], panel[MISSES + best]
        level = max(panel[SCORE + best] - 41, 4) >> 2
        said = int(strands[place])
        around = strands[place - 1] * 4 + strands[place + 1]
        unbroken = 7 + min(bit_length(panel[AGE + best] >> 5), 8)
        run = bit_length(misses & -misses) >> 3 if misses else unbroken
    if second >= 0:
        rival = max(panel[SCORE + second] - 41, 8) >> 3 << 2 | strands[panel[PLACE + second]]
    agreed = 0
    for base in range(4):
        agreed = agreed * 8 + min(bit_length(model.opinions[4 * _VOTES + base] >> 15), 7)
    rows[_MARKOV] = _STARTS[_MARKOV] + 4 * (((level * 4 + said) * 16 + around) * 16 + (recent & 15))
    contest = ((run * 4 + said) * 32 + rival) * 8 + (level >> 1)
    rows[_MARKOV + 1] = _STARTS[_MARKOV + 1] + 4 * contest
    rows[_MARKOV + 2] = _STARTS[_MARKOV + 2] + 4 * (agreed * 4 + (recent & 3))
    rows[_TABLES] = 0
    rows[_TABLES + 1] = (1024 + 4 * (level * 8 + bit_length(count))) * _INPUTS
    rows[_TABLES + 2] = (2048 + 4 * ((misses & 7) * 16 + (recent & 3) * 4 + said)) * _INPUTS


@kernel
def code_bases(coder: Coder, model: Model, bases: U8, seed_size: int) -> None:
    """Encode `bases`, or decode as many into it. They may be fewer than the model was made for."""
    strands, counts, rows, panel = model.strands, model.counts, model.rows, model.panel
    recent = mirrored = seed = count = 0
    for done in range(len(bases)):
        at = MARGIN + done
        best, second = _poll_copies(model, count)
        _poll_frames(model, at, recent)
        _choose_contexts(model, count, recent, best, second)
        for table in range(_MARKOV):
            rows[table] = _STARTS[table] + 4 * (recent & ((1 << 2 * _ORDERS[table]) - 1))
            prefetch(counts, _STARTS[table] + 16 * (recent & ((1 << 2 * _ORDERS[table] - 2) - 1)))
        for table in range(_TABLES):
            for base in range(4):
                model.opinions[4 * table + base] = 4 * counts[rows[table] + base] + _PRIORS[table]

        rate = 800 + divide(100 << 20, done + (1 << 15))  # The mixer learns fast at first.
        base = 0 if decoding(coder) else int(bases[done])
        low = _decide(coder, model, 0, rate, base & 1)
        base = _decide(coder, model, 1 + low, rate, base >> 1) * 2 + low
        if fault(coder):
            return
        bases[done] = base
        put_base(strands, at, base)

        for table in range(_TABLES):
            _count(counts, rows[table], base, _LIMITS[table])
        _learn_frames(model, at, recent, base)
        for table in range(3, _MARKOV):
            # What the other strand would have counted, one base late so that it is in the cache.
            order = _ORDERS[table]
            other = rows[_TABLES + _SETS + table]
            _count(counts, other & -4, other & 3, _LIMITS[table])
            other = _STARTS[table] + ((3 - base) << 2 * order | mirrored >> (62 - 2 * order))
            rows[_TABLES + _SETS + table] = other
            prefetch(counts, other)
        recent = (recent << 2 | base) & 0xFFFFFFFFFFFF
        mirrored = mirrored >> 2 | (3 - base) << 60

        for expert in range(count - 1, -1, -1):
            missed = int(strands[panel[PLACE + expert]] != base)
            _learn_rate(model.hit_rates, panel[STATE + expert], missed)
            count = advance(strands, panel, count, expert, missed)
        for turn in range(2):
            expert = second if turn else best
            if 0 <= expert < count:
                count = realign(strands, panel, count, at + 1, expert)
        if done >= seed_size:
            count = recruit(strands, model.seeds, panel, count, at + 1, seed, seed_size)
        seed = seed_of(recent, mirrored, seed_size)
        prefetch(model.seeds, bucket_of(model.seeds, seed))
