"""How an encoder finds relations, from a trace of the numbers in a sample of a block's lines.

Nothing here is part of the format. The arithmetic is in integers, so that every machine finds the
same relations.
"""

from dataclasses import dataclass

import numpy as np

from dnazip.codecs.vcf import fields
from dnazip.codecs.vcf.fields import KINDS, MEMORY, guess_digits, learn_guess, term
from dnazip.codecs.vcf.mixing import mix
from dnazip.entropy.logistic import log2
from dnazip.jit.arrays import I32, I64, I64_2D, U8
from dnazip.jit.decorators import kernel
from dnazip.jit.intrinsics import bit_length, divide

_LEAST_NUMBERS, _LEAST_BYTES = 48, 24  # A field with less in the sample gets no relation.
_LEAST_SHARE = 200  # Nor does one with under a 200th of the bytes of all numbers.
_NEAREST, _NEAREST_CHANGES = 20, 6  # How many fields are operands, and how many with two numbers.
_GUESS_ROWS, _CONTEXT_ROWS = 160, 4096
_COUNT_MASK = (1 << 19) - 1
_PRIOR = 32  # How many numbers a context must have seen to count as much as all the others.


@dataclass(frozen=True)
class Trace:
    """The numbers of a sample, in the order of coding.

    A note is 0 for a number that was not coded, or `bytes << 7 | decimals << 3 | kind << 1 | 1`.
    """

    fields: I64
    values: I64
    notes: I64

    def costs(self) -> I64:
        """Return the bytes that each field took."""
        return np.bincount(self.fields, self.notes >> 7, 1 << 16).astype(np.int64)


@kernel
def _guess_costs(
    terms: I64_2D, operands: I64_2D, actual: I64, kinds: I64, unit: int, memory: I64, costs: U8
) -> None:
    """Write to `costs` about how many half bits each term leaves of each number.

    The first row of `operands` is the field's own latest number.
    """
    rows = len(actual)
    for i in range(len(terms)):
        operation, a, b = terms[i, 0], terms[i, 1], terms[i, 2]
        for at in range(len(memory)):
            memory[at] = 0
        for row in range(rows):
            value = term(operation, operands[a, row], operands[b, row], operands[0, row])
            plain, guess = guess_digits(memory, MEMORY * kinds[row], operation, value, unit)
            learn_guess(memory, MEMORY * kinds[row], value, actual[row] - plain, actual[row] * unit)
            error = min(abs(actual[row] - guess), 1 << 30)
            costs[i * rows + row] = bit_length(error * error) + (3 if error > 0 else 0)


@kernel
def _context_costs(
    terms: I64_2D,
    operands: I64_2D,
    actual: I64,
    kinds: I64,
    given: I64,
    scratch: I64_2D,
    counts: I32,
    costs: I64,
) -> None:
    """Write to `costs` what the numbers cost if each term joins the context `given`.

    Each number is predicted from all the others in its context, and from those of its kind.
    `counts` must be zero, and is left so.
    """
    rows = len(actual)
    keys, pairs, shares = scratch[0], scratch[1], scratch[2]
    for row in range(rows):
        keys[row], pairs[row] = kinds[row], (mix(kinds[row], actual[row]) & _COUNT_MASK) | KINDS
        counts[keys[row]] += 1
        counts[pairs[row]] += 1
    for row in range(rows):
        shares[row] = divide((counts[pairs[row]] << 16) - (1 << 15), int(counts[keys[row]]))
    for row in range(rows):
        counts[keys[row]] = counts[pairs[row]] = 0
    for i in range(len(terms)):
        operation, a, b = terms[i, 0], terms[i, 1], terms[i, 2]
        for row in range(rows):
            key = mix(given[row], term(operation, operands[a, row], operands[b, row], 0))
            keys[row], pairs[row] = key & _COUNT_MASK, mix(key, actual[row]) & _COUNT_MASK
            counts[keys[row]] += 1
            counts[pairs[row]] += 1
        total = 0
        for row in range(rows):
            total += log2((counts[keys[row]] - 1 + _PRIOR) << 16)
            total -= log2(((counts[pairs[row]] - 1) << 16) + _PRIOR * shares[row])
        for row in range(rows):
            counts[keys[row]] = counts[pairs[row]] = 0
        costs[i] = total


def _operands(
    trace: Trace, places: dict[int, I64], field: int, at: I64
) -> tuple[list[int], I64_2D, int]:
    """Return the operands for the numbers `at`, their values there, and how many are latest ones.

    They are the field itself and the varying fields that come most nearly before it.
    """
    probes, distances = at[:: len(at) // 16 + 1], {field: 0}
    for other, own in places.items():
        before = np.searchsorted(own, probes) - 1
        if other != field:
            distance = np.where(before < 0, len(trace.fields), probes - own[before])
            distances[other] = int(np.sort(distance)[len(probes) // 2])
    nearest = sorted(distances, key=distances.__getitem__)[:_NEAREST]
    operands = [2 * one for one in nearest] + [2 * one + 1 for one in nearest[:_NEAREST_CHANGES]]
    values = np.empty((len(operands), len(at)), np.int64)
    for i, operand in enumerate(operands):
        own = places[operand >> 1]
        before = np.searchsorted(own, at) - 1 - (operand & 1)
        values[i] = np.where(before >= 0, trace.values[own[np.maximum(before, 0)]], 0)
    return operands, values, len(nearest)


def _terms(operation: int, a: I64, b: I64) -> I64_2D:
    return np.stack([np.full(len(a), operation), a, b], axis=1).astype(np.int64)


def _best_guesses(values: I64_2D, latest: int, actual: I64, kinds: I64, unit: int) -> I64_2D:
    """Return the terms that guess best, each doing most where those before it fail."""
    every, changed = np.arange(len(values)), np.arange(len(values) - latest)
    a, b = np.triu_indices(latest, 1)
    terms = np.concatenate(
        [_terms(one, every, every) for one in (fields.COPY, fields.SCALED)]
        + [_terms(one, changed, changed + latest) for one in (fields.STEP, fields.TREND)]
        + [_terms(one, a, b) for one in range(fields.SUM, fields.SHARE + 1)]
        + [_terms(one, b, a) for one in (fields.RATIO, fields.SHARE)]
    )
    rows = np.arange(0, len(actual), len(actual) // _GUESS_ROWS + 1)
    flat, memory = np.empty(len(terms) * len(rows), np.uint8), np.empty(MEMORY * KINDS, np.int64)
    _guess_costs(terms, values.take(rows, 1), actual[rows], kinds[rows], unit, memory, flat)
    costs = flat.reshape(len(terms), -1)[:, len(rows) // 8 :]  # The first rows only teach.
    alone = costs.sum(axis=1, dtype=np.int64)
    chosen = [int(alone.argmin())]
    while len(chosen) < fields.GUESS_TERMS:
        together = np.minimum(costs, costs[chosen].min(axis=0)).sum(axis=1, dtype=np.int64)
        scores = 4 * together + alone
        scores[chosen] = scores.max()
        chosen.append(int(scores.argmin()))
    return terms[chosen]


def _best_contexts(values: I64_2D, latest: int, actual: I64, kinds: I64) -> I64_2D:
    """Return the terms that tell most as contexts, each beside the one before it."""
    every, changed = np.arange(len(values)), np.arange(len(values) - latest)
    a, b = np.triu_indices(min(latest, _NEAREST_CHANGES + 2), 1)
    terms = np.concatenate(
        [
            _terms(fields.COPY, every, every),
            _terms(fields.DIFFERENCE, changed, changed + latest),
            _terms(fields.DIFFERENCE, a, b),
        ]
    )
    scratch, costs = np.empty((3, len(actual)), np.int64), np.empty(len(terms), np.int64)
    counts = np.zeros(_COUNT_MASK + 1, np.int32)
    chosen: list[int] = []
    given = kinds
    while len(chosen) < fields.CONTEXT_TERMS:
        _context_costs(terms, values, actual, kinds, given, scratch, counts, costs)
        costs[chosen] = costs.max()
        chosen.append(int(costs.argmin()))
        operation, one, other = terms[chosen[-1]]
        value = values[one] - values[other] if operation == fields.DIFFERENCE else values[one]
        given = np.abs(value) % 0x3FFFFFDD * KINDS + kinds
    return terms[chosen]


def _relation(trace: Trace, places: dict[int, I64], field: int, at: I64) -> list[int]:
    decimals = np.sort((trace.notes[at] >> 3) & 15)
    scale = min(int(decimals[len(at) * 49 // 50]), fields.DECIMALS)
    unit = 10 ** (fields.DECIMALS - scale)
    actual, kinds = trace.values[at] // unit, (trace.notes[at] >> 1) & 3
    usual = int(np.sort(actual)[len(at) * 199 // 200])
    width = min((usual + usual // 2).bit_length(), fields.WIDEST)
    operands, values, latest = _operands(trace, places, field, at)
    relation = [field, scale, width]
    for terms in (
        _best_guesses(values, latest, actual, kinds, unit),
        _best_contexts(values, latest, actual, kinds),
    ):
        for operation, a, b in terms.tolist():
            relation += [operation, operands[a], operands[b]]
    return relation


def with_own_context(relations: I64_2D) -> I64_2D:
    """Return the `relations` with each field's own latest number as its second context.

    That suits a field that drifts along the genome, which counts in a small sample do not show.
    """
    second, changed = fields.RELATION - 6, relations.copy()
    changed[:, second + 3 :] = relations[:, second : second + 3]
    changed[:, second] = fields.COPY
    changed[:, second + 1] = changed[:, second + 2] = 2 * relations[:, 0]
    return changed


def find_relations(trace: Trace) -> I64_2D:
    """Return the likeliest relation for each costly field, a row each."""
    order = np.argsort(trace.fields.astype(np.uint16), kind="stable")
    places = {
        int(trace.fields[own[0]]): own
        for own in np.split(order, np.flatnonzero(np.diff(trace.fields[order])) + 1)
        if len(own) >= _LEAST_NUMBERS and np.ptp(trace.values[own])
    }
    costs, relations = trace.costs(), []
    least = max(_LEAST_BYTES, int(costs.sum()) // _LEAST_SHARE)
    for field in sorted(places, key=lambda one: -costs[one])[: fields.MOST_RELATIONS]:
        at = places[field][trace.notes[places[field]] > 0][:_CONTEXT_ROWS]
        if costs[field] >= least and len(at) >= _LEAST_NUMBERS:
            relations.append(_relation(trace, places, field, at))
    return np.array(relations, np.int64).reshape(-1, fields.RELATION)
