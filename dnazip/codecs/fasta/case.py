"""Lower-case runs, held as `flips`: the positions at which the case changes, from upper."""

import zlib

import numpy as np

from dnazip.codecs.fasta.columns import get_places, put_places
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.jit.arrays import I64, U8

NO_FLIPS = np.empty(0, np.int64)
_CASE_BIT = np.uint8(32)


def fold(residues: U8) -> tuple[U8, I64]:
    """Return the residues in upper case, and their flips."""
    if residues.max(initial=0) < ord("a"):
        return residues, NO_FLIPS
    lower = residues - np.uint8(ord("a")) < 26
    flips = np.flatnonzero(np.diff(lower, prepend=False))
    return residues - lower.view(np.uint8) * _CASE_BIT, flips


def across_gaps(residues: U8, flips: I64) -> I64:
    """Return flips with the same effect, whose lower-case runs go on through an alignment's gaps.

    `-` and `.` have the bit of lower case already, so `unfold` leaves them as they are.
    """
    if not np.isin(residues[flips], list(b"-.")).any():
        return flips
    letters = np.flatnonzero((residues != ord("-")) & (residues != ord(".")))
    return letters[fold(residues[letters])[1]]


def upper(residues: U8) -> U8:
    if residues.max(initial=0) < ord("a"):
        return residues
    return residues - (residues - np.uint8(ord("a")) < 26).view(np.uint8) * _CASE_BIT


def alternating(flips: I64, size: int) -> U8:
    """Return `size` values that start at 0 and swap between 0 and 1 at each flip."""
    states = (np.arange(len(flips) + 1) & 1).astype(np.uint8)
    return np.repeat(states, np.diff(flips, prepend=0, append=size))


def unfold(bases: U8, flips: I64) -> U8:
    return bases | (alternating(flips, len(bases)) * _CASE_BIT) if len(flips) else bases


def _digest(flips: I64) -> bytes:
    return zlib.crc32(flips.astype("<i8").tobytes()).to_bytes(4, "little")


def encode_case(flips: I64, guess: I64) -> bytes:
    """Store the flips, or where they depart from a method's guess if that is much smaller."""
    out = Packer()
    if len(flips):
        errors = np.setxor1d(flips, guess, assume_unique=True)
        # With the guess, the archive needs this reference's masking, so it must save a tenth.
        guessed = len(errors) + 4 < 0.9 * len(flips)
        out.sized(_digest(guess) if guessed else b"")
        put_places(out, errors if guessed else flips)
    return bytes(out.data)


def decode_case(source: Unpacker, guess: I64, size: int) -> I64 | None:
    """Return the flips, or None if they were stored against another guess than this one."""
    if not source.left:
        return NO_FLIPS
    digest = source.sized(4)
    stored = get_places(source, size, size)
    source.finish()
    if not digest:
        return stored
    return np.setxor1d(stored, guess, assume_unique=True) if digest == _digest(guess) else None
