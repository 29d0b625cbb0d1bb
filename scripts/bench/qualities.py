"""The qualities and names of real reads, beside fqzcomp and the name tokeniser of htscodecs."""

import ctypes
import ctypes.util
import gzip
import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dnazip.codecs.fastq.names import encode_names
from dnazip.codecs.fastq.qualities import encode_qualities
from dnazip.formats.calls import Strings
from dnazip.formats.fastq import CHUNK_BYTES
from scripts.bench.harness import Bench, note
from scripts.bench.pages import table

_NANOPORE = "real/ont_dorado_mods.fq.gz"
# From Phred+64 to the four values that a NovaSeq writes: 2, 12, 23 and 37.
_NOVASEQ = bytes(b"#-8F"[(q > 2) + (q > 14) + (q > 30)] for q in range(-64, 192))

Blocks = list[list[bytes]]


class _Slice(ctypes.Structure):
    _fields_ = (("reads", ctypes.c_int), ("lengths", ctypes.c_void_p), ("flags", ctypes.c_void_p))


def _read(path: Path) -> tuple[Blocks, Blocks]:
    """Return the names, less any tags, and the qualities, in blocks of an archive's size."""
    with gzip.open(path) as file:
        lines = file.read().splitlines()
    ends = np.cumsum([len(line) + 1 for line in lines])[3::4]
    cuts = [0, *(np.flatnonzero(np.diff(ends // CHUNK_BYTES)) + 1), len(ends)]
    names, qualities = [line[1:].split(b"\t")[0] for line in lines[::4]], lines[3::4]
    spans = list(itertools.pairwise(cuts))
    return [names[a:b] for a, b in spans], [qualities[a:b] for a, b in spans]


def _fqzcomp(library: ctypes.CDLL, blocks: Blocks) -> int:
    """Return the size of the whole file as one block, under the best of the four presets."""
    reads = Strings.of(itertools.chain(*blocks))
    sizes = []
    for preset in range(4):
        lengths, flags = np.diff(reads.bounds).astype(np.uint32), np.zeros(reads.size, np.uint32)
        values, size = (reads.text - 33).tobytes(), ctypes.c_size_t()
        part = ctypes.byref(_Slice(reads.size, lengths.ctypes.data, flags.ctypes.data))
        count = ctypes.c_size_t(len(values))
        library.fqz_compress(4 << 8, part, values, count, ctypes.byref(size), preset, None)
        sizes.append(size.value)
    return min(sizes)


def _tokeniser(library: ctypes.CDLL, blocks: Blocks) -> int:
    """Return the size of the whole file as one block, at level 9 with the arithmetic coder."""
    text, size = b"".join(name + b"\n" for name in itertools.chain(*blocks)), ctypes.c_int()
    buffer = ctypes.create_string_buffer(text)
    library.tok3_encode_names(buffer, len(text), 9, 1, ctypes.byref(size), None)
    return size.value


def tables(bench: Bench) -> Iterator[tuple[str, str]]:
    if not (found := ctypes.util.find_library("htscodecs")):
        note("libhtscodecs is not installed, so the tables of qualities and names are left out")
        return
    library = ctypes.CDLL(found)
    first, second = (_read(bench.data(f"reads_{mate}.fq.gz")) for mate in (1, 2))
    names = {"HiSeq, first reads": first[0]}
    qualities = {
        "HiSeq, first reads": first[1],
        "HiSeq, second reads": second[1],
        "HiSeq, first reads, in NovaSeq's four bins": [
            [read.translate(_NOVASEQ) for read in block] for block in first[1]
        ],
    }
    if nanopore := bench.corpus(_NANOPORE):
        names["Nanopore"], qualities["Nanopore"] = _read(nanopore)

    rows: list[list[str | float]] = []
    for label, blocks in qualities.items():
        ours = (sum(len(encode_qualities(Strings.of(b), v)) for b in blocks) for v in (2, 1))
        rows.append([label, *ours, _fqzcomp(library, blocks)])
    yield "qualities", table(["Qualities, bytes", "dnazip", "dnazip, format 1", "fqzcomp"], rows)

    rows = []
    for label, blocks in names.items():
        size = sum(len(encode_names(Strings.of(block), None, 2)) for block in blocks)
        rows.append([label, size, _tokeniser(library, blocks)])
    yield "read-names", table(["Names, bytes", "dnazip", "Name tokeniser"], rows)
