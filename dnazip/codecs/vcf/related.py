"""Coding a number of a field that has a relation (see fields.py).

The bits are coded from the highest, so each tells whether the number reaches a threshold. A guess
predicts that from its own distance to the threshold, and a context from the numbers that it has
seen. All are mixed, so a guess that fails costs little. Where the first guess is often exact, one
bit says so beforehand.
"""

from dnazip.codecs.vcf.fields import (
    CONTEXT_TERMS,
    DECIMALS,
    FIELDS_END,
    GUESS_TERMS,
    KINDS,
    MEMORY,
    MOST_RELATIONS,
    OPERANDS,
    RELATION,
    RELATIONS,
    UNIT,
    genotype_kind,
    guess_digits,
    learn_guess,
    origin,
    term,
)
from dnazip.codecs.vcf.mixing import (
    FIRST_WEIGHT,
    LEAST_ERROR,
    find_bucket,
    mix,
    mixer_input,
    prefetch_bucket,
)
from dnazip.codecs.vcf.numbers import DIGITS, TENS
from dnazip.codecs.vcf.state import State
from dnazip.entropy.adaptive import within
from dnazip.entropy.mixer import code_logit, updated, weight_change
from dnazip.entropy.rangecoder import PROBABILITY_ONE, Coder, code_bit
from dnazip.jit.arrays import I64
from dnazip.jit.decorators import helper, inlined, outlined
from dnazip.jit.intrinsics import bit_length, divide

_DISTANCES, _HASHES = GUESS_TERMS + 2, 4  # The inputs: counters in `fields`, then in the table.
_INPUTS = _DISTANCES + _HASHES
_EXACT_LEVEL = 31  # Stands for the bit that says whether the first guess is exact.
_EXACT_RATE = 36_000  # of 65,536: how often it must have been for that bit to be coded.

# Scratch space for one number, sixteen entries each.
_TERMS, _PLAIN, _GUESSES, _CONTEXTS, _CELLS, _LOGITS, _CHOSEN, _KEYS, _MODELS = range(
    FIELDS_END, FIELDS_END + 144, 16
)
# A model is kept for each relation, kind of genotype, and for numbers with and without a point.
_FITS, _SHORTEST, _EXACT, _MEMORIES = range(4)
_MODEL = _MEMORIES + MEMORY * GUESS_TERMS
_MIXERS = _MODELS + _MODEL * 2 * KINDS * MOST_RELATIONS
_MIXER_SETS = 33
_MIXER = 8 * _INPUTS + 1  # Weights, then how often they were used.
_COUNTERS = _MIXERS + _MIXER * 2 * _MIXER_SETS * MOST_RELATIONS
_COUNTER_MASK = (1 << 20) - 1


@helper
def _code_flag(coder: Coder, fields: I64, at: int, bit: int) -> int:
    """Code a bit with the counter `fields[at]` alone."""
    half = PROBABILITY_ONE >> 1
    bit = code_bit(coder, 0, min(max((fields[at] >> 8) + half, 256), PROBABILITY_ONE - 256), bit)
    fields[at] = updated(fields[at], bit)
    return bit


@inlined
def _distance(difference: int) -> int:
    """Return a class below 128 for a difference: its sign, and two steps for each doubling."""
    size = difference if difference >= 0 else -1 - difference
    if size >= 8:
        length = bit_length(size)
        size = min(2 * length + ((size >> (length - 2)) & 1), 63)
    return 2 * size + int(difference < 0)


@outlined
def _code_mixed(coder: Coder, fields: I64, mixer: int, node: int, bit: int) -> int:
    """Code a bit from the counters at _CELLS. Those of the table are at `node` in their buckets."""
    table, weights, total = coder.table, _MIXERS + _MIXER * mixer, 0
    for i in range(_INPUTS):
        at = fields[_CELLS + i]
        logit, level = mixer_input(fields[at] if i < _DISTANCES else int(table[at + node]))
        chosen = weights + 8 * i + level
        fields[_LOGITS + i], fields[_CHOSEN + i] = logit, chosen
        total += logit * (fields[chosen] + FIRST_WEIGHT)
    bit, error = code_logit(coder, total >> 16, bit)
    if abs(error) > LEAST_ERROR:
        uses = fields[weights + _MIXER - 1]
        fields[weights + _MIXER - 1] = uses + 1
        error *= 2 + (40 >> (bit_length(uses >> 5) >> 1))
        for i in range(_INPUTS):
            fields[fields[_CHOSEN + i]] += weight_change(error, fields[_LOGITS + i], 25)
    for i in range(_DISTANCES):
        fields[fields[_CELLS + i]] = updated(fields[fields[_CELLS + i]], bit)
    for i in range(_DISTANCES, _INPUTS):
        table[fields[_CELLS + i] + node] = updated(table[fields[_CELLS + i] + node], bit)
    return bit


@outlined
def _find_buckets(coder: Coder, fields: I64, step: int, guess: int) -> None:
    """Put the bucket of each context at _CELLS. The last two also depend on `guess`."""
    for i in range(_HASHES):
        fields[_KEYS + i] = mix((fields[_CONTEXTS + i] + guess * (i >> 1)) & 0xFFFFFFFF, step)
        prefetch_bucket(coder.table, fields[_KEYS + i])
    for i in range(_HASHES):
        fields[_CELLS + _DISTANCES + i] = find_bucket(coder.table, fields[_KEYS + i])


@inlined
def _choose_counters(fields: I64, row: int, threshold: int) -> None:
    """Put at _CELLS a counter for each guess's distance to `threshold`, and two for pairs."""
    joint = 0
    for i in range(GUESS_TERMS):
        distance = _distance(fields[_GUESSES + i] - threshold)
        fields[_CELLS + i] = _COUNTERS + ((row + 128 * i + distance) & _COUNTER_MASK)
        joint = (joint << 5) | (min(distance >> 3, 15) << 1) | (distance & 1)
    fields[_CELLS + GUESS_TERMS] = _COUNTERS + ((row + 512 + (joint >> 5)) & _COUNTER_MASK)
    others = (((joint >> 10) << 5) | (joint & 31)) + 1536
    fields[_CELLS + GUESS_TERMS + 1] = _COUNTERS + ((row + others) & _COUNTER_MASK)


@inlined
def _code_digits(coder: Coder, fields: I64, model: int, width: int, digits: int) -> int:
    """Code a number of `width` bits with the guesses and contexts in `fields`, and return it."""
    first, mixer = fields[_GUESSES], _MIXER_SETS * (model >> 2)
    missed = int(fields[_MODELS + _MODEL * model + _EXACT] > _EXACT_RATE)
    if missed:
        _find_buckets(coder, fields, _EXACT_LEVEL, first)
        _choose_counters(fields, mix(model, _EXACT_LEVEL), first)
        if _code_mixed(coder, fields, mixer + _MIXER_SETS - 1, 1, int(digits == first)):
            return first
    low, node = 0, 16
    for level in range(width - 1, -1, -1):
        if node >= 16 or level & 3 == 3:
            _find_buckets(coder, fields, (low << 5) | level, 0)
            node = 1
        _choose_counters(fields, mix(model, 32 * missed + level), low + (1 << level))
        # Which of the first two guesses agree with the bits so far.
        inside = int(((first ^ low) >> level) < 2)
        inside += 2 if ((fields[_GUESSES + 1] ^ low) >> level) < 2 else 0
        bit = _code_mixed(
            coder, fields, mixer + 4 * min(level >> 1, 7) + inside, node, (digits >> level) & 1
        )
        low, node = low | (bit << level), 2 * node + bit
    return low


@inlined
def _predict(fields: I64, at: int, model: int, shape: int, unit: int) -> None:
    """Put the terms, guesses and contexts of the relation at `fields[at]` in the scratch space."""
    own = fields[OPERANDS + 2 * fields[at]]
    for i in range(GUESS_TERMS + CONTEXT_TERMS):
        operation, a, b = fields[at + 3 * i + 3], fields[at + 3 * i + 4], fields[at + 3 * i + 5]
        fields[_TERMS + i] = term(operation, fields[OPERANDS + a], fields[OPERANDS + b], own)
        if i < GUESS_TERMS:
            memory = _MODELS + _MODEL * model + _MEMORIES + MEMORY * i
            plain, guess = guess_digits(fields, memory, operation, fields[_TERMS + i], unit)
            fields[_PLAIN + i], fields[_GUESSES + i] = plain, guess
    base, terms = mix(shape, model), _TERMS + GUESS_TERMS
    fields[_CONTEXTS] = base
    fields[_CONTEXTS + 1] = mix(base + 1, fields[terms])
    fields[_CONTEXTS + 2] = mix(mix(mix(model, 2), fields[terms]), fields[terms + 1])
    fields[_CONTEXTS + 3] = mix(mix(base + 3, fields[terms + 1]), fields[terms + 2])


@helper
def _fewest_decimals(digits: int, decimals: int) -> int:
    """Return how many of the `decimals` are left without trailing zeros, keeping one."""
    while decimals > 1 and digits == 10 * divide(digits, 10):
        digits, decimals = divide(digits, 10), decimals - 1
    return decimals


@outlined
def code_related(
    coder: Coder, state: State, relation: int, column: int, shape: int, pointed: int, number: int
) -> int:
    """Code a number, `digits << 4 | decimals`, with a relation, and return it.

    Return -1 if it has too many bits or decimals for the relation: then it is still to be coded.
    """
    fields, at = state.fields, RELATIONS + RELATION * relation
    model = KINDS * (2 * relation + pointed) + genotype_kind(state)
    own, scale = _MODELS + _MODEL * model, fields[at + 1] * pointed
    unit, decimals = TENS[DECIMALS - scale], number & 15
    # A whole number in a field that has decimals needs 3.3 bits less for each of them.
    width = max(fields[at + 2] - 3 * (fields[at + 1] - scale), 1)
    start = divide(origin(state, column), UNIT) * TENS[scale]
    digits = min(number >> 4, 1 << 40) * TENS[max(scale - decimals, 0)] - start
    fits = 0 <= digits < (1 << width) and (number >> 4) < (1 << 40) and int(decimals > 0) == pointed
    fits = fits and (decimals == scale or decimals == _fewest_decimals(digits, scale))
    if not _code_flag(coder, fields, own + _FITS, int(fits)):
        return -1
    _predict(fields, at, model, shape, unit)
    digits = _code_digits(coder, fields, model, width, digits)
    digits = within(coder, digits, (1 << width) - 1)
    fields[own + _EXACT] += ((int(digits == fields[_GUESSES]) << 16) - fields[own + _EXACT]) >> 6
    for i in range(GUESS_TERMS):
        memory, error = own + _MEMORIES + MEMORY * i, digits - fields[_PLAIN + i]
        learn_guess(fields, memory, fields[_TERMS + i], error, digits * unit)
    fewest = _fewest_decimals(digits, scale)
    if fewest == scale or not _code_flag(coder, fields, own + _SHORTEST, int(decimals == fewest)):
        fewest = scale
    digits = divide(digits + start, TENS[scale - fewest])
    return (within(coder, digits, TENS[DIGITS] - 1) << 4) | fewest
