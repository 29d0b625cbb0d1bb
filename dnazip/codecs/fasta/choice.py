"""The method for an input, when none is asked for. docs/format/fasta-models.md has the rules."""

import collections
import io
import logging
from collections.abc import Iterable, Iterator
from typing import BinaryIO

import numpy as np

from dnazip.codecs.fasta.case import fold
from dnazip.codecs.fasta.contigs import Contigs
from dnazip.codecs.fasta.method import GroupMethod
from dnazip.codecs.fasta.methods import method_class
from dnazip.codecs.fasta.symbols import GAPS, is_nucleic, residue_counts
from dnazip.errors import UsageError, option
from dnazip.files.source import Rejoined
from dnazip.formats.fasta import CHUNK_BYTES, FastaChunk, read_chunks

# The most text for which the slow `xm` is the default. Related files gain more from it.
SMALL_FILE, SMALL_COLLECTION = 16 << 20, 32 << 20

_PIECES, _PIECE_BYTES = 4, 1 << 19
_FEWEST_RECORDS = 8  # A sample with fewer is not of a collection.
_GAP_SHARE = 50  # An alignment has more than one gap in this many residues.
_BASES_PER_BYTE = 400  # `heath` stores near-identical genomes in less than a byte for this many.

Files = Iterable[tuple[str, BinaryIO]]


def choose_method(name: str | None, has_reference: bool, files: Files) -> tuple[str, Files]:
    """Return the method to use, given the one asked for if any, and the files to read from now."""
    if name is None:
        return ("block", files) if has_reference else _by_input(iter(files))
    if method_class(name).needs_reference and not has_reference:
        raise UsageError(
            f"the {name} method needs a reference.", hint=f"Give one with {option('reference')}."
        )
    return name, files


def _by_input(files: Iterator[tuple[str, BinaryIO]]) -> tuple[str, Files]:
    """Choose by reading ahead, so that a pipe, gzip and plain file of one text get one method."""
    ahead: collections.deque[tuple[str, BinaryIO]] = collections.deque()
    heads: list[bytes] = []
    size, small = 0, True
    for name, file in files:
        capacity = (SMALL_COLLECTION if ahead else SMALL_FILE) - size
        heads.append(head := file.read(capacity + 1))
        size, small = size + len(head), len(head) <= capacity
        ahead.append((name, io.BytesIO(head) if small else io.BufferedReader(Rejoined(head, file))))
        if not small:
            break

    sample = list(read_chunks(io.BytesIO(_sample(b"\n".join(heads))), CHUNK_BYTES))
    method, reason = _by_sample(sample, size, small)
    logging.getLogger("dnazip").info("using the %s method: %s", method, reason)

    def replayed() -> Files:
        while ahead:
            yield ahead.popleft()
        yield from files

    return method, replayed()


def _sample(text: bytes) -> bytes:
    """Return evenly spaced pieces of `text`, each cut to whole records if it holds one."""
    if len(text) <= _PIECES * _PIECE_BYTES:
        return text
    pieces = []
    for number in range(_PIECES):
        at = number * (len(text) - _PIECE_BYTES) // (_PIECES - 1)
        piece = text[at : at + _PIECE_BYTES]
        start, end = piece.find(b"\n>") + 1 if number else 0, piece.rfind(b"\n>") + 1
        pieces.append(piece[start:end] if start < end else piece + b"\n")
    return b"".join(pieces)


def _trial(name: str, sample: list[FastaChunk]) -> int:
    """Return the bytes that a method takes for the sample's residues."""
    method = method_class(name).for_encoding(Contigs.of(None))
    assert isinstance(method, GroupMethod)
    shared, encoded = method.encode_group([fold(chunk.residues)[0] for chunk in sample], sample)
    return len(shared) + sum(len(one.data) for one in encoded)


def _by_sample(sample: list[FastaChunk], size: int, small: bool) -> tuple[str, str]:
    """Return a method and the reason for it. `size` is the text that was read ahead."""
    counts = np.zeros(256, np.int64)
    for chunk in sample:
        counts += residue_counts(fold(chunk.residues)[0])
    residues = int(counts.sum())
    records = sum(len(chunk.layout.record_starts) for chunk in sample)
    if not is_nucleic(counts):
        return "mix", f"this does not look like DNA or RNA; {option('method', 'pack')} is faster"
    if counts[GAPS].sum() * _GAP_SHARE > residues:
        return "mix", "this looks like an alignment"
    if records >= _FEWEST_RECORDS and (not small or size > _PIECES * _PIECE_BYTES):
        # `heath` stores one record whole, at two bits a base, however many follow it.
        sizes = {"heath": _trial("heath", sample)}
        if (sizes["heath"] - residues // records // 4) * _BASES_PER_BYTE < residues:
            return "heath", "the sequences are nearly identical"
        if not small:
            # `mix` is the slowest of the three, so it has to save a fifth.
            sizes |= {"tk": _trial("tk", sample), "mix": _trial("mix", sample) * 5 // 4}
            if (best := min(sizes, key=sizes.__getitem__)) != "tk":
                return best, "the sequences are related, and it did best on a sample of them"
    if small:
        return "xm", f"the input is small; {option('method', 'tk')} is faster"
    return "tk", f"the input is large; {option('method', 'xm')} is smaller and much slower"
