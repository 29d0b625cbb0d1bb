"""Substitutions, as changes to the reference's base, so that a match goes on across them."""

from typing import NamedTuple

import numpy as np

from dnazip.codecs.fasta.block.store import BlockStore
from dnazip.codecs.fasta.block.strands import BlockMatches, by_number, ramps
from dnazip.jit.arrays import I64, U8

_WIDEST_GAP = 256
_ALPHABET = np.frombuffer(b"ACGT", np.uint8)
_OTHER = 4
_CODES = np.full(256, _OTHER, np.int64)
_CODES[_ALPHABET] = range(4)


class Substitutions(NamedTuple):
    """The base at `places[i]` has its index in ACGT XORed with `changes[i]`: 2 is a transition."""

    places: I64
    changes: I64

    def apply(self, bases: U8) -> None:
        bases[self.places] = _ALPHABET[(_CODES[bases[self.places]] ^ self.changes) & 3]


def join_matches(
    exact: BlockMatches, bases: U8, store: BlockStore
) -> tuple[BlockMatches, Substitutions]:
    """Join matches on one diagonal wherever substitutions cost less than the raw bases between."""
    starts, positions, lengths = exact
    if not len(starts):
        return exact, Substitutions(starts, starts)
    ends, diagonals = starts + lengths, positions - starts
    gaps = starts[1:] - ends[:-1]
    joined = (diagonals[1:] == diagonals[:-1]) & (gaps <= _WIDEST_GAP)
    counts = gaps * joined
    owners = np.repeat(np.arange(len(gaps)), counts)
    places = ends[owners] + ramps(counts)
    sources = places + diagonals[owners]
    expected = np.empty(len(places), np.uint8)
    for number, rows in by_number(sources // store.size):
        block = store.get(number)
        expected[rows] = block.bases[sources[rows] - block.origin]
    differs = expected != bases[places]
    owners, places = owners[differs], places[differs]
    old, new = _CODES[expected[differs]], _CODES[bases[places]]
    joined[owners[(old | new) >= _OTHER]] = False
    # A substitution among others takes about four bits, a raw base two, and a new match eight.
    joined &= 4 * np.bincount(owners, minlength=len(gaps)) <= 2 * gaps + 8
    opens, closes, kept = np.append(True, ~joined), np.append(~joined, True), joined[owners]
    matches = BlockMatches(starts[opens], positions[opens], ends[closes] - starts[opens])
    return matches, Substitutions(places[kept], (old ^ new)[kept])
