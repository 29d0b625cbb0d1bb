"""Models that go through genotypes sample by sample.

A cell's *shape* is all that is not an allele number: which slots are missing or absent, and the
separator. Each sample has a usual shape, and only departures from it cost much.
"""

from dnazip.codecs.vcf.genotypes_runs import LAST_ALLELE, RUN_LAYOUT
from dnazip.entropy.adaptive import Layout, choice_inline, code_flag, within
from dnazip.entropy.counts import ROW, SMALL, code_counted, code_small
from dnazip.entropy.rangecoder import Coder, decoding, fault
from dnazip.jit.arrays import U8
from dnazip.jit.decorators import inlined, kernel
from dnazip.jit.intrinsics import bit_length, divide

FEW_SAMPLES = 3
_GROUP = 64

LAYOUT = Layout(RUN_LAYOUT)
_GROUPS = LAYOUT.counters(16 * 3)
_BY_SAMPLE = LAYOUT.weights(9 * 4 * 2, 256)
_BY_ROW = LAYOUT.weights(8 * 10 * 2, 256)
_BY_CALL = LAYOUT.weights(64 * 4, 256)
_KINDS = LAYOUT.rows(2 * ROW)
_KINDS_CLOSE = LAYOUT.rows(9 * 64 * ROW)
_SLOTS = LAYOUT.rows(SMALL)
_SLOTS_CLOSE = LAYOUT.rows(2 * FEW_SAMPLES * 256 * ROW)

# What is kept for each sample; GROUP_HISTORY is used at the first sample of a group.
_USUAL, _HISTORY, _RATE, _GROUP_HISTORY = range(4)
SAMPLE_STATE = 4


@inlined
def _kind(code: int) -> int:
    """Return the kind of a slot: 0 for an allele, 1 if missing, 2 if absent; plus 4 after `/`."""
    return max((code & 63) - LAST_ALLELE, 0) | ((code >> 6) << 2)


@inlined
def _shape(codes: U8, at: int) -> int:
    """Return the kinds of the two slots at `codes[at]`, three bits each."""
    return (_kind(codes[at]) << 3) | _kind(codes[at + 1])


@inlined
def _with_kind(allele: int, kind: int) -> int:
    """Return the code of a slot, given its allele and its `_kind`."""
    return (LAST_ALLELE + min(kind & 3, 2) if kind & 3 else allele) | ((kind >> 2) << 6)


@kernel
def code_shapes(coder: Coder, alleles: U8, codes: U8, state: U8) -> None:
    """Code the shapes in `codes`, given the `alleles`; both are flat. A decoder fills `codes`."""
    samples, reading = len(state) >> 2, decoding(coder)
    for row in range(0, len(codes), 2 * samples):
        if fault(coder):
            return
        changes, before, groups = 0, 0, 0
        for first in range(0, samples, _GROUP):
            stop, unusual = min(first + _GROUP, samples), 0
            if not reading:
                for i in range(first, stop):
                    unusual |= _shape(codes, row + 2 * i) ^ state[SAMPLE_STATE * i + _USUAL]
            past = int(state[SAMPLE_STATE * first + _GROUP_HISTORY])
            cell = _GROUPS + past * 3 + (1 + int(2 * groups * _GROUP > first) if first else 0)
            unusual = code_flag(coder, 0, cell, int(unusual != 0))
            state[SAMPLE_STATE * first + _GROUP_HISTORY] = (past * 2 + unusual) & 15
            groups += unusual
            for i in range(first, stop if unusual else first):
                at, usual = row + 2 * i, int(state[SAMPLE_STATE * i + _USUAL])
                history, rate = (
                    int(state[SAMPLE_STATE * i + _HISTORY]),
                    int(state[SAMPLE_STATE * i + _RATE]),
                )
                shape = usual if reading else _shape(codes, at)
                share = bit_length(divide(changes << 8, i + 1))
                a = _BY_SAMPLE + (bit_length(rate) * 4 + (history & 3)) * 2 + int(changes > 0)
                b = _BY_ROW + (min(bit_length(i), 7) * 10 + share) * 2 + (before & 1)
                c = _BY_CALL + usual * 4 + int(alleles[at] > 0) * 2 + int(alleles[at + 1] > 0)
                bit = choice_inline(coder, 0, 0, a, b, c, int(shape != usual))
                if bit:
                    close = _KINDS_CLOSE + usual * 9 * ROW
                    high = code_counted(coder, 0, 3, _KINDS, close, 2, shape >> 3)
                    close += (1 + high) * ROW
                    shape = (high << 3) | code_counted(
                        coder, 0, 3, _KINDS + ROW, close, 2, shape & 7
                    )
                changes, before, history = changes + bit, bit, (history * 2 + bit) & 255
                rate += 7 * bit - ((rate + 31) >> 5)
                if history == 255 or row == 0:
                    state[SAMPLE_STATE * i + _USUAL], history, rate = shape, 0, 0
                state[SAMPLE_STATE * i + _HISTORY], state[SAMPLE_STATE * i + _RATE] = history, rate
                if reading:
                    codes[at] = _with_kind(alleles[at], shape >> 3)
                    codes[at + 1] = _with_kind(alleles[at + 1], shape & 7)
            if reading and not unusual:
                for i in range(first, stop):
                    at, usual = row + 2 * i, int(state[SAMPLE_STATE * i + _USUAL])
                    codes[at] = _with_kind(alleles[at], usual >> 3)
                    codes[at + 1] = _with_kind(alleles[at + 1], usual & 7)


@kernel
def code_slots(coder: Coder, codes: U8, size: int) -> None:
    """Code the flat `codes` of a few samples, `size` to a row, each from the four slots before."""
    history = 0
    for row in range(0, len(codes), size):
        if fault(coder):
            return
        for i in range(size):
            # Missing and absent come first, so that the common values are all below 15.
            code = int(codes[row + i])
            close = _SLOTS_CLOSE + (i * 256 + history) * ROW
            value = code_small(coder, 0, _SLOTS, close, 2, ((code + 2) & 63) * 2 + (code >> 6))
            value = within(coder, value, 127)
            codes[row + i] = (((value >> 1) - 2) & 63) | ((value & 1) << 6)
            history = (history * 4 + int(value >= 6) * 2 + (value & 1)) & 255
