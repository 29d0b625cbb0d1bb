"""Upper-case residues at two bits a base, with runs of N, IUPAC codes and the rest set aside."""

import numpy as np

from dnazip.codecs.fasta.case import alternating
from dnazip.codecs.fasta.columns import get_bytes, get_places, put_bytes, put_places
from dnazip.entropy.columns import pack_column
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.jit.arrays import I64, U8, as_array

_DNA, _RNA, _LITERAL = range(3)
_ALPHABETS = (b"ACGT", b"ACGU")
_OTHER = 4
_CODES = [bytes(s.index(b) if b in s else _OTHER for b in range(256)) for s in _ALPHABETS]
_SHIFTS = np.arange(0, 8, 2)
# For each alphabet, the four bases that each byte stands for.
_QUADS = [as_array(s)[(np.arange(256)[:, None] >> _SHIFTS) & 3].view(np.uint32) for s in _ALPHABETS]

GAPS = list(b"-.")


def residue_counts(residues: U8) -> I64:
    """Return how often each byte occurs."""
    counts, step = np.zeros(256, np.int64), 1 << 20  # `bincount` widens each byte to eight.
    for at in range(0, len(residues), step):
        counts += np.bincount(residues[at : at + step], minlength=256)
    return counts


def is_nucleic(counts: I64) -> bool:
    """Tell whether three quarters of upper-case residues, gaps aside, are A, C, G, T, U or N."""
    return bool(4 * counts[list(b"ACGTUN")].sum() >= 3 * (counts.sum() - counts[GAPS].sum()))


def _pack(codes: U8) -> bytes:
    quads = np.concatenate([codes, np.zeros(-len(codes) % 4, np.uint8)]).view("<u4")
    # The product gathers the two low bits of each of the four bytes in the top byte.
    return ((quads * np.uint32(0x01041040)) >> 24).astype(np.uint8).tobytes()


def put_symbols(out: Packer, bases: U8) -> None:
    """Append the bases. Their number is the caller's to store."""
    if not len(bases):
        return
    rna = np.count_nonzero(bases == ord("U")) > np.count_nonzero(bases == ord("T"))
    alphabet = _RNA if rna else _DNA
    text = bases.tobytes()
    codes = np.frombuffer(text.translate(_CODES[alphabet]), np.uint8)
    other = codes == _OTHER
    changes = np.concatenate([[True], bases[1:] != bases[:-1], [True]])
    opens = other & changes[:-1]
    if np.count_nonzero(opens) > len(bases) // 8:  # Protein, or no sequence at all.
        out.number(_LITERAL)
        put_bytes(out, text)
        return
    starts, ends = np.flatnonzero(opens), np.flatnonzero(other & changes[1:]) + 1
    out.number(alphabet)
    put_places(out, np.column_stack([starts, ends]).ravel())
    put_bytes(out, bases[starts].tobytes())
    pack_column(out, _pack(codes[~other] if len(starts) else codes), level=1)


def get_symbols(source: Unpacker, size: int) -> U8:
    if not size:
        return np.empty(0, np.uint8)
    alphabet = source.number(_LITERAL)
    if alphabet == _LITERAL:
        return get_bytes(source, size)
    edges = get_places(source, size, size)
    if len(edges) % 2:
        raise source.damaged("a run of symbols has no end")
    symbols = get_bytes(source, len(edges) // 2)
    lengths = edges[1::2] - edges[::2]
    count = size - int(lengths.sum())
    packed = get_bytes(source, (count + 3) // 4)
    unpacked = _QUADS[alphabet].ravel().take(packed).view(np.uint8)[:count]
    if not len(edges):
        return unpacked
    other = alternating(edges, size).view(bool)
    bases = np.empty(size, np.uint8)
    bases[other] = np.repeat(symbols, lengths)
    bases[~other] = unpacked
    return bases
