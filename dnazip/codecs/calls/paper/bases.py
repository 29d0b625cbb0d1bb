"""Bases in two bits each, and inserted sequence as Huffman-coded k-mers (the paper's KMER)."""

import numpy as np

from dnazip.codecs.calls.paper.text import Mask, count_flagged, interleave, lengths_of, slices
from dnazip.entropy import huffman
from dnazip.entropy.columns import pack_column, unpack_column
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.formats.calls import Strings
from dnazip.jit.arrays import I64, U8, as_array, offsets_of

MAX_K = 6

_LETTERS = np.frombuffer(b"ACGT", np.uint8)
_CODES = np.full(256, 4, np.uint8)
_CODES[_LETTERS] = range(4)


def only_acgt(strings: Strings) -> Mask:
    return count_flagged(strings, _CODES[strings.text] > 3) == 0


def _to_kmers(text: U8, k: int, dtype: type = np.int64) -> np.ndarray:
    """Return each run of `k` bases as a number, with its first base in the top two bits."""
    kmers: np.ndarray = np.zeros(len(text) // k, dtype)
    for offset in range(k):
        kmers = (kmers << 2) | _CODES[text[offset::k]]
    return kmers


def _from_kmers(kmers: np.ndarray, k: int) -> U8:
    sequences = _LETTERS[(np.arange(4**k)[:, None] >> np.arange(2 * k - 2, -1, -2)) & 3]
    return sequences[kmers].ravel()


def pack_bases(text: U8) -> bytes:
    return _to_kmers(np.append(text, _LETTERS[:1].repeat(-len(text) % 4)), 4, np.uint8).tobytes()


def get_bases(source: Unpacker, lengths: I64) -> Strings:
    """Read what `pack_bases` made of strings of these lengths."""
    bounds = offsets_of(lengths)
    packed = as_array(source.raw((int(bounds[-1]) + 3) // 4))
    return Strings(bounds, _from_kmers(packed, 4)[: bounds[-1]])


def pack_kmers(sequences: Strings, max_k: int = MAX_K) -> bytes:
    """Code the sequences with the k that takes fewest bytes. A k of 0 is two bits a base."""
    best = b"\0" + pack_bases(sequences.text)
    starts, ends, lengths = sequences.bounds[:-1], sequences.bounds[1:], lengths_of(sequences)
    for k in range(1, min(max_k, lengths.max(initial=0)) + 1):
        cuts = ends - lengths % k
        kmers = _to_kmers(slices(sequences.text, starts, cuts).text, k)
        table = huffman.code_lengths(np.bincount(kmers, minlength=4**k))
        if table[kmers].sum() + 2 * (ends - cuts).sum() >= 8 * len(best):
            continue
        out = Packer()
        out.number(k)
        pack_column(out, table.tobytes())
        out.sized(huffman.encode(kmers, table))
        out.raw(pack_bases(slices(sequences.text, cuts, ends).text))
        best = min(best, bytes(out.data), key=len)
    return best


def get_kmers(source: Unpacker, lengths: I64) -> Strings:
    """Read what `pack_kmers` made of sequences of these lengths."""
    k = source.number(MAX_K)
    if not k:
        return get_bases(source, lengths)
    table = as_array(unpack_column(source, 4**k))
    kmers = huffman.decode(source.sized(), table, int((lengths // k).sum()), source)
    heads = Strings(offsets_of(lengths // k * k), _from_kmers(kmers, k))
    return Strings(offsets_of(lengths), interleave([heads, get_bases(source, lengths % k)]).text)
