"""The latest numbers of each field, and the terms that relations make of them.

A *field* is one place in the values of one column, such as the second number of AD. It is known by
a 16-bit hash of the column's name and the place. An *operand* is `2 * field` for the field's latest
number, or that plus one for the number before. A *term* is an operation on two operands. Numbers
are in millionths, from 0 to LARGEST.

All of this lies in `State.fields`, which is empty unless the block has relations.
"""

from dnazip.codecs.vcf.mixing import mix
from dnazip.codecs.vcf.state import (
    CLASS,
    IS_END,
    NAME_HASH,
    NUMBER_HASH,
    POSITION,
    State,
)
from dnazip.jit.arrays import I64
from dnazip.jit.decorators import helper, inlined, outlined
from dnazip.jit.intrinsics import divide

DECIMALS, UNIT, LARGEST = 6, 10**6, (1 << 40) - 1
COPY, SCALED, SUM, DIFFERENCE, MINIMUM, PRODUCT, RATIO, SHARE, STEP, TREND, OPERATIONS = range(11)
# Places past a value's own numbers: their sum, their hash, and the length of an allele.
_TOTAL, _TOGETHER, LENGTH = 16, 17, 18
KINDS = 4
MEMORY = 4  # Entries that a guess keeps for each kind: see `guess_digits`.

# A relation: its field, decimals and width in bits, then its terms, each (operation, a, b).
MOST_RELATIONS, GUESS_TERMS, CONTEXT_TERMS, WIDEST = 32, 3, 3, 30
RELATION = 3 + 3 * (GUESS_TERMS + CONTEXT_TERMS)

TRACED, TRACE_NOTE, RELATIONS = range(3)
OPERANDS = RELATIONS + MOST_RELATIONS * RELATION
RELATION_OF = OPERANDS + (2 << 16)  # For each field, its relation from 1, or 0.
FIELDS_END = RELATION_OF + (1 << 16)
# The models of related.py follow. Past them an encoder may leave room for a trace, which has three
# entries for each number: its field, its value, and `TRACE_NOTE` if it was coded, or else 0.
TRACE = FIELDS_END + (1 << 21)


@inlined
def has_fields(state: State) -> bool:
    """Tell whether `state` is that of a block with relations."""
    return len(state.fields) > 0


@inlined
def field_of(state: State, column: int, place: int) -> int:
    return mix(state.columns[column, NAME_HASH] or column, place) & 0xFFFF


@inlined
def genotype_kind(state: State) -> int:
    """Return 0, 1 or 2 for a cell's 0/0, 0/1 or 1/1, and 3 for any other."""
    return state.now[CLASS] if state.now[CLASS] < 2 else 3 - int(state.now[CLASS] == 257)


@inlined
def origin(state: State, column: int) -> int:
    """Return what a column's numbers count from, in millionths: POS for END, or else 0."""
    return divide(state.now[POSITION], 100) if state.columns[column, IS_END] else 0


@helper
def set_field(fields: I64, field: int, value: int) -> None:
    """Make `value` the latest of a field, and trace it if there is room."""
    at, value = OPERANDS + 2 * field, min(max(value, 0), LARGEST)
    fields[at + 1], fields[at] = fields[at], value
    at = TRACE + 3 * fields[TRACED]
    if at + 3 <= len(fields):
        fields[at], fields[at + 1], fields[at + 2] = field, value, fields[TRACE_NOTE]
        fields[TRACED] += 1
        fields[TRACE_NOTE] = 0


@outlined
def note_number(state: State, column: int, place: int, fixed: int) -> None:
    """Update the fields that a number changes. It is given in units of 10 ** -8."""
    value = divide(fixed, 100) - origin(state, column)
    set_field(state.fields, field_of(state, column, place), value)
    if place:
        total = field_of(state, column, _TOTAL)
        before = total if place > 1 else field_of(state, column, 0)
        set_field(state.fields, total, state.fields[OPERANDS + 2 * before] + value)
        set_field(state.fields, field_of(state, column, _TOGETHER), state.now[NUMBER_HASH])


@inlined
def _times_ratio(value: int, above: int, below: int) -> int:
    return (value * min(divide(above << 12, max(below, 1)), 1 << 22)) >> 12


@inlined
def term(operation: int, a: int, b: int, own: int) -> int:
    """Return the value of a term. `own` is the latest number of the field that it predicts."""
    if operation <= SCALED:
        value = a
    elif operation == SUM:
        value = a + b
    elif operation == DIFFERENCE:
        value = abs(a - b)
    elif operation == MINIMUM:
        value = min(a, b)
    elif operation == PRODUCT:
        value = divide(a, 1000) * divide(b, 1000)
    elif operation <= SHARE:
        value = divide(a * UNIT, max(a + b if operation == SHARE else b, 1))
    elif operation == STEP:
        value = max(own + a - b, 0)
    else:
        value = _times_ratio(own, a, b)
    return min(value, LARGEST)


@inlined
def guess_digits(memory: I64, at: int, operation: int, value: int, unit: int) -> tuple[int, int]:
    """Return a term's `value` as a count of `unit`, without and with its usual error.

    `memory[at:]` has that error, the votes for it, and running sums of the field and of the term.
    """
    if operation == SCALED:
        value = min(_times_ratio(value, memory[at + 2], memory[at + 3]), LARGEST)
    plain = divide(value + (unit >> 1), unit)
    return plain, max(plain + memory[at] if memory[at + 1] > 2 else plain, 0)


@inlined
def learn_guess(memory: I64, at: int, value: int, error: int, actual: int) -> None:
    """Update what `guess_digits` reads, from the term's `value` and the field's `actual` one."""
    if error == memory[at]:
        memory[at + 1] = min(memory[at + 1] + 1, 12)
    elif memory[at + 1]:
        memory[at + 1] -= 1
    else:
        memory[at] = error
    memory[at + 2] += min(actual, LARGEST) - (memory[at + 2] >> 5)
    memory[at + 3] += value - (memory[at + 3] >> 5)
