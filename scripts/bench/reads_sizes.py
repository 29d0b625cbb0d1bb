"""What the bases of simulated reads cost: by coverage, and by second stage."""

import bz2
import shutil
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyppmd

import dnazip
from dnazip.api.compress import Method
from dnazip.codecs.fastq.bcr import Builder
from dnazip.codecs.fastq.bwt_model import PIECE, encode_bwt
from dnazip.codecs.fastq.order import Order
from dnazip.formats.calls import Strings
from dnazip.jit.arrays import U8, as_array
from scripts.bench.harness import Bench, have, note, run
from scripts.bench.pages import table
from scripts.bench.reads_plot import coverage_plot
from scripts.bench.reads_simulator import LENGTH, bases, write_fasta

Tables = Iterator[tuple[str, str]]

_COVERAGES = (10, 20, 40, 60)
_NOISY = 40, 0.012
_METHODS = {"`bwt`": Order.KEEP, "`bwt-sap`": Order.SAP, "`bwt-rlo`": Order.RLO}
_OVERLAP: tuple[Method, ...] = ("overlap", "overlap-sorted")
_SPRING = {"SPRING, in order": (), "SPRING, reordered": ("-r",)}
_PAPER = {Order.KEEP: "0.55", Order.SAP: "0.38", Order.RLO: "0.36"}
_PAPER_NOISY = "0.90"
_MEMORY = 4 << 30
_ALPHABET = b"$ACGNT"
_TO_SYMBOLS = bytes.maketrans(_ALPHABET, bytes(range(6)))
_TO_LETTERS = bytes.maketrans(bytes(range(6)), _ALPHABET)


def _streamed(
    put: Callable[[bytes], bytes], end: Callable[[], bytes], text: Iterable[bytes]
) -> int:
    return sum(len(put(piece)) for piece in text) + len(end())


def _peer_sizes(text: Callable[[], Iterable[bytes]]) -> list[int]:
    """PPMd as 7-Zip has it by default, bzip2 and gzip, each over the whole of the text."""
    ppmd: Any = pyppmd.Ppmd7Encoder(6, 16 << 20)
    bzip2, gzip = bz2.BZ2Compressor(9), zlib.compressobj(6, wbits=31)
    coders = (ppmd.encode, ppmd.flush), (bzip2.compress, bzip2.flush), (gzip.compress, gzip.flush)
    return [_streamed(put, end, text()) for put, end in coders]


class Sizes:
    """Each transform is built and coded once, for all the tables of a run."""

    def __init__(self, bench: Bench, genome: U8) -> None:
        self._bench, self._genome = bench, genome
        self._done: dict[tuple[Order, int, float], tuple[Path, int]] = {}

    def _bits(self, size: int, coverage: int) -> float:
        return 8 * size / (coverage * len(self._genome) // LENGTH * LENGTH)

    def _transform(self, order: Order, coverage: int, errors: float = 0) -> tuple[Path, int]:
        """Return the file with the BWT, and its bytes after our second stage."""
        if (key := (order, coverage, errors)) not in self._done:
            folder = self._bench.folder()
            builder = Builder(order, _MEMORY, folder)
            for reads in bases(self._genome, coverage, errors):
                symbols = as_array(reads.tobytes().translate(_TO_SYMBOLS))
                builder.add(Strings(np.arange(len(reads) + 1) * LENGTH, symbols))
            with (path := folder / "bwt").open("wb") as file:
                file.writelines(chunk.data for chunk in builder.finish().chunks())
            size = sum(len(encode_bwt(as_array(piece))) for piece in _pieces(path))
            note(f"{self._bits(size, coverage):.3f} bits: {order.name}, {coverage}x, {errors:.1%}")
            self._done[key] = path, size
        return self._done[key]

    def _archives(self, coverage: int, errors: float) -> dict[str, float]:
        """Return the bits a base of whole archives of the reads without names, by row."""
        folder, sizes = self._bench.folder(), {}
        reads = write_fasta(folder / "reads.fa", self._genome, coverage, errors)
        for method in _OVERLAP:
            done = dnazip.compress(reads, folder / f"{method}.dnz", method=method)
            sizes[f"`{method}`"] = done.archive_bytes
        for name, options in _SPRING.items() if have("spring") else ():
            out = folder / f"{len(options)}.spring"
            bases_only = ("--fasta-input", "--no-ids", "-t", "2", "-w", str(folder))
            run("spring", "-c", *bases_only, *options, "-i", reads, "-o", out)
            sizes[name] = out.stat().st_size
        shutil.rmtree(folder)
        return {name: self._bits(size, coverage) for name, size in sizes.items()}

    def coverage(self) -> Tables:
        points = [*((coverage, 0.0) for coverage in _COVERAGES), _NOISY]
        columns = [self._archives(*point) for point in points]
        ours = {name: [column[name] for column in columns] for name in columns[0]}
        peers = {name: ours.pop(name) for name in _SPRING if name in ours}
        ours |= {
            name: [self._bits(self._transform(order, *point)[1], point[0]) for point in points]
            for name, order in _METHODS.items()
        }
        heads = ["bits per base", *(_label(*point) for point in points)]
        rows = [[name, *(f"{bits:.3f}" for bits in row)] for name, row in (ours | peers).items()]
        for name, order in _METHODS.items():
            noisy = _PAPER_NOISY if order == Order.KEEP else ""
            rows.append([f"the paper's {name}", *[""] * len(_COVERAGES[1:]), _PAPER[order], noisy])
        yield "reads-coverage", table(heads, rows)
        clean = ({name: row[:-1] for name, row in series.items()} for series in (ours, peers))
        title = "Bits per base of error-free 100-base reads of E. coli"
        yield "reads-coverage.svg", coverage_plot(title, _COVERAGES, *clean)

    def stage(self) -> Tables:
        def lines() -> Iterator[bytes]:
            for reads in bases(self._genome, 2):
                yield np.pad(reads, ((0, 0), (0, 1)), constant_values=ord("\n")).tobytes()

        plain = (f"{self._bits(size, 2):.3f}" for size in _peer_sizes(lines))
        rows = [["no transform, 2x", "", *plain]]
        for coverage, errors in ((_COVERAGES[-1], 0.0), _NOISY):
            for name, order in _METHODS.items():
                path, ours = self._transform(order, coverage, errors)

                def letters(path: Path = path) -> Iterator[bytes]:
                    return (piece.translate(_TO_LETTERS) for piece in _pieces(path))

                bits = (self._bits(size, coverage) for size in (ours, *_peer_sizes(letters)))
                rows.append([f"{name}, {_label(coverage, errors)}", *(f"{b:.3f}" for b in bits)])
        yield "reads-stage", table(["bits per base", "dnazip", "PPMd", "bzip2", "gzip"], rows)


def _label(coverage: int, errors: float) -> str:
    return f"{coverage}x, {errors:.1%} errors" if errors else f"{coverage}x"


def _pieces(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while piece := file.read(PIECE):
            yield piece
