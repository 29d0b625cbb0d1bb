"""Aligning a sequence to a reference, and the five edit operations.

An edit is a row of four numbers: its position in the reference, its operation, how many bases it
replaces, and how many it then inserts or deletes.
"""

import enum

import numpy as np

from dnazip.codecs.fasta.comrad.phrases import PhraseIndex
from dnazip.jit.arrays import I64, U8
from dnazip.jit.decorators import kernel

_LOOK_BACK = 64  # How many stray matches a chain can step over, if it is not the best so far.


class Operation(enum.IntEnum):
    REPLACEMENT = 0
    INSERTION = 1
    DELETION = 2
    INSERTION_AFTER_REPLACEMENT = 3
    DELETION_AFTER_REPLACEMENT = 4


@kernel
def _chain(ends: I64, lengths: I64, scores: I64, links: I64, kept: I64) -> None:
    """Set `kept` to the bases that each match gives to the heaviest chain in reference order.

    The matches have `lengths`, and `ends` in the reference. `scores` and `links` are scratch space.
    """
    best = 0
    for j in range(len(ends)):
        scores[j], links[j] = lengths[j], -1
        for step in range(min(j, _LOOK_BACK + 1)):
            i = j - 1 - step if step < _LOOK_BACK else best
            score = scores[i] + min(lengths[j], ends[j] - ends[i])
            if ends[i] < ends[j] and score > scores[j]:
                scores[j], links[j] = score, i
        if scores[j] > scores[best]:
            best = j
    while 0 <= best < len(ends):
        kept[best] = scores[best] - (scores[links[best]] if links[best] >= 0 else 0)
        best = links[best]


def align(bases: U8, reference: PhraseIndex) -> I64:
    """Return the edits that turn the reference into `bases`."""
    loose, starts, lengths = reference.parse(bases).T
    forward = starts >= 0
    own_ends, ends = np.cumsum(loose + lengths)[forward], (starts + lengths)[forward]
    scores, links, kept = np.zeros((3, len(ends)), np.int64)
    _chain(ends, lengths[forward], scores, links, kept)
    own_ends, ends, kept = own_ends[kept > 0], ends[kept > 0], kept[kept > 0]
    positions = np.append(0, ends)
    old = np.append(ends - kept, len(reference.text)) - positions
    new = np.append(own_ends - kept, len(bases)) - np.append(0, own_ends)
    replaced = np.minimum(old, new)
    operations = np.where(old == new, 0, 1 + (old > new) + 2 * (replaced > 0))
    return np.column_stack([positions, operations, replaced, abs(old - new)])[old + new > 0]


def to_phrases(edits: I64, start: int, size: int) -> I64:
    """Return the copies between edits of a reference that is `size` bases of a text, at `start`."""
    positions, operations, replaced, rest = edits.T
    inserts = (operations == Operation.INSERTION) | (
        operations == Operation.INSERTION_AFTER_REPLACEMENT
    )
    starts = np.append(0, positions + replaced + rest * ~inserts)
    loose = np.append(0, replaced + rest * inserts)
    return np.column_stack([loose, start + starts, np.append(positions, size) - starts])
