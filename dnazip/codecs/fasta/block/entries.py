"""BlockMatches and substitutions as range-coded entries. See docs/format/fasta.md.

An entry is a substitution or the opening of a match, then a run of bases that equal the reference.
"""

import numpy as np

from dnazip import limits
from dnazip.codecs.fasta.block.strands import BlockMatches
from dnazip.codecs.fasta.block.substitutions import Substitutions
from dnazip.entropy.adaptive import Layout, within
from dnazip.entropy.counts import NUMBER, ROW, code_counted, code_number
from dnazip.entropy.rangecoder import Coder, decoder, encode_streams, fault
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.jit.arrays import I64
from dnazip.jit.decorators import kernel
from dnazip.jit.intrinsics import bit_length, divide

_FIELDS = 4
_CHANGE, _RAW, _SHIFT, _RUN = range(_FIELDS)  # Of an entry. A change of 0 opens a match.
_ENTRY_BYTES = 64  # More than the least likely entry takes.
_LONGEST = 1 << 32
_FURTHEST = 8 * limits.POSITION
_PRIOR_WEIGHT = 32

_layout = Layout()
_CHANGE_ROW, _CHANGE_BY = _layout.rows(ROW), _layout.rows(32 * ROW)
_RAW_ROW, _RAW_BY = _layout.rows(NUMBER), _layout.rows(ROW)
_SHIFT_ROW, _SHIFT_BY = _layout.rows(NUMBER), _layout.rows(8 * ROW)
_CODONS, _CODONS_BY = _layout.rows(NUMBER), _layout.rows(64 * ROW)
_PHASE, _PHASE_BY = _layout.rows(ROW), _layout.rows(72 * ROW)
_TABLE = _layout.table()


@kernel
def _code(coder: Coder, entries: I64) -> None:
    """Encode `entries`, which has _FIELDS numbers for each, or decode into it."""
    level = 32  # Eight times the recent bit length of a run's codons.
    change = width = phases = 0
    for at in range(0, len(entries), _FIELDS):
        context = _CHANGE_BY + ROW * (4 * min(width, 7) + change)
        change = entries[at + _CHANGE] = code_counted(
            coder, 0, 2, _CHANGE_ROW, context, _PRIOR_WEIGHT, entries[at + _CHANGE]
        )
        if not change:
            raw = code_number(coder, 0, _RAW_ROW, _RAW_BY, _PRIOR_WEIGHT, entries[at + _RAW])
            context = _SHIFT_BY + ROW * min(bit_length(raw), 7)
            shift = code_number(coder, 0, _SHIFT_ROW, context, _PRIOR_WEIGHT, entries[at + _SHIFT])
            entries[at + _RAW] = within(coder, raw, _LONGEST)
            entries[at + _SHIFT] = within(coder, shift, _FURTHEST)
        # In a gene, substitutions favour the third base of a codon.
        run = entries[at + _RUN]
        context = _CODONS_BY + ROW * (2 * min(level >> 2, 31) + min(change, 1))
        codons = code_number(coder, 0, _CODONS, context, _PRIOR_WEIGHT, divide(run, 3))
        codons = within(coder, codons, _LONGEST)
        width = bit_length(codons)
        context = _PHASE_BY + ROW * (9 * (4 * min(change, 1) + min((width + 2) // 3, 3)) + phases)
        phase = within(coder, code_counted(coder, 0, 2, _PHASE, context, _PRIOR_WEIGHT, run % 3), 2)
        entries[at + _RUN] = 3 * codons + phase
        phases = phases % 3 * 3 + phase
        level += (8 * width - level) >> 2
        if fault(coder):
            break


def put_entries(out: Packer, matches: BlockMatches, substitutions: Substitutions) -> None:
    count = len(matches.starts)
    places = np.concatenate([matches.starts, substitutions.places])
    out.number(len(places))
    if not count:
        return
    entries = np.zeros((len(places), _FIELDS), np.int64)
    entries[count:, _CHANGE] = substitutions.changes
    entries[:count, _RAW] = matches.raw_spans(0)[1][:-1]
    shifts = np.diff(matches.positions - matches.starts, prepend=0)
    entries[:count, _SHIFT] = (shifts << 1) ^ (shifts >> 63)
    order = np.argsort(places, kind="stable")
    entries, places = entries[order], places[order]
    ends = np.append(places[1:] - entries[1:, _RAW], matches.starts[-1] + matches.lengths[-1])
    entries[:, _RUN] = ends - places - (entries[:, _CHANGE] > 0)
    capacity = _ENTRY_BYTES * (len(places) + 1)
    out.sized(encode_streams(1, capacity, _TABLE, lambda coder: _code(coder, entries.ravel()))[0])


def get_entries(source: Unpacker, size: int) -> tuple[BlockMatches, Substitutions]:
    """Read entries that lie within the chunk. The caller checks them against the reference."""
    entries = np.zeros((source.number(size // 2), _FIELDS), np.int64)
    changes, raws, shifts, runs = entries.T
    if not len(entries):
        return BlockMatches(runs, runs, runs), Substitutions(runs, runs)
    coder = decoder([source.sized()], _TABLE.copy())
    _code(coder, entries.ravel())
    if fault(coder) or changes[0]:
        raise source.damaged("its entries make no sense")
    opens = changes == 0
    spans = runs + ~opens
    ends = np.cumsum(raws + spans)
    places = ends - spans
    starts = places[opens]
    lengths = ends[np.append(opens[1:], True)] - starts
    positions = starts + np.cumsum((shifts[opens] >> 1) ^ -(shifts[opens] & 1))
    if ends[-1] > size or lengths.min() < 1 or np.abs(positions).max() > limits.POSITION:
        raise source.damaged("its matches do not fit their chunk")
    return BlockMatches(starts, positions, lengths), Substitutions(places[~opens], changes[~opens])
