"""The calls of the sources, gathered by window in temporary files and formatted as VCF lines."""

import contextlib
import functools
import itertools
import os
import pickle
from collections.abc import Generator, Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from dnazip.errors import InputError, writing
from dnazip.files.temporary import temporary_folder
from dnazip.formats.calls import WINDOW_BITS
from dnazip.parallel.executor import ordered_map
from dnazip.verification.chunks import Opener, read_chunks
from dnazip.verification.coverage import CoverageCheck
from dnazip.verification.messages import Key, Parsed, ParsedWindow, RecordChunk
from dnazip.verification.sources import Source
from dnazip.verification.workers import Workers

_CALL_BYTES = 8
_NEVER = np.iinfo(np.int64).max


class ExpectedWindow:
    """One window's sites, in memory, and each sample's calls, read when asked for."""

    def __init__(self, file: BinaryIO, samples: int) -> None:
        self._file = file
        sites: list[bytes] = []
        genotypes: list[bytes] = []
        positions, firsts, offsets = [np.empty(0, np.int64)], [], []
        while file.read(1):
            pos, more_sites, more_genotypes, bounds = pickle.load(file)
            positions.append(pos)
            firsts.append((len(sites), len(genotypes)))
            sites += more_sites
            genotypes += more_genotypes
            offsets.append(file.tell() + bounds * _CALL_BYTES)
            file.seek(offsets[-1][-1])
        self._pos = np.concatenate(positions)
        self._firsts = np.array(firsts, np.int64).reshape(-1, 2)
        self._offsets = np.array(offsets, np.int64).reshape(-1, samples + 1)
        self._sites = sites
        self._genotypes = genotypes
        self._texts: dict[bool, np.ndarray] = {}

    def _calls(self, sample: int) -> np.ndarray:
        """Return the site and the genotype of each of the sample's calls, in input order."""
        starts, sizes = self._offsets[:, sample], np.diff(self._offsets[:, sample : sample + 2])
        spans = zip(sizes.ravel().tolist(), starts.tolist(), strict=True)
        stored = b"".join(os.pread(self._file.fileno(), *span) for span in spans if span[0])
        calls = np.repeat(self._firsts, sizes.ravel() // _CALL_BYTES, axis=0)
        calls += np.frombuffer(stored, np.uint32).reshape(-1, 2)
        return calls

    @functools.cached_property
    def _has_id(self) -> np.ndarray:
        return np.array([site.split(b"\t", 3)[2] != b"." for site in self._sites], np.bool_)

    def ids(self, sample: int) -> int:
        """Return how many of the sample's calls have an ID."""
        return int(self._has_id[self._calls(sample)[:, 0]].sum())

    def text(self, sample: int, drop_ids: bool = False) -> bytes:
        """Return the sample's calls as lines of VCF: by POS, and ties in input order."""
        calls = self._calls(sample)
        calls = calls[np.argsort(self._pos[calls[:, 0]], kind="stable")]
        calls[:, 1] += len(self._sites)
        if drop_ids not in self._texts:
            sites = map(_without_id, self._sites) if drop_ids else self._sites
            self._texts[drop_ids] = np.array([*sites, *self._genotypes], object)
        return b"".join(self._texts[drop_ids][calls.ravel()].tolist())


def _without_id(site: bytes) -> bytes:
    contig, pos, _, rest = site.split(b"\t", 3)
    return b"\t".join([contig, pos, b".", rest])


class ExpectedCalls:
    """What the sources say of some samples. `counts` has each window's calls, by sample.

    If there are several sources, `site_files` has the digests of each window's sites, by source.
    """

    def __init__(self, samples: Sequence[str], folder: Path) -> None:
        self.samples = {name: index for index, name in enumerate(samples)}
        self.folder = folder
        self._paths: dict[Key, Path] = {}
        self._serial = itertools.count()
        self._first_call: dict[bytes, np.ndarray] = {}
        self.counts: dict[Key, np.ndarray] = {}
        self.sources: list[Source] = []
        self.site_files: dict[Key, dict[int, Path]] = {}

    def read(
        self,
        sources: Sequence[str | os.PathLike[str]],
        threads: int | None,
        opener: Opener | None = None,
        coverage: CoverageCheck | None = None,
    ) -> Generator[list[Key], None, None]:
        """Read the sources once. After each chunk, yield the windows that it added to.

        `coverage` is given what each chunk says about positions without a call.
        """

        def parse(chunk: RecordChunk) -> tuple[RecordChunk, list[int], Parsed | None]:
            columns = [at for at, name in enumerate(chunk.samples) if name in self.samples]
            if coverage:
                wanted = coverage.wanted_intervals([chunk.samples[at] for at in columns])
                chunk = chunk._replace(wanted_intervals=wanted)
            needed = columns or (coverage and coverage.applies)
            found = workers.parse(chunk, columns) if needed and chunk.data else None
            return chunk._replace(data=b""), columns, found

        chunks = (
            chunk._replace(source=index, with_sites=len(sources) > 1)
            for index, path in enumerate(sources)
            for chunk in read_chunks(path, opener)
        )
        before = 0  # More than the number of any line in the chunks so far.
        with (
            writing(f"temporary files in {self.folder.parent}"),
            contextlib.closing(Workers(self.folder, WINDOW_BITS)) as workers,
            contextlib.closing(ordered_map(parse, chunks, threads)) as parsed,
        ):
            for chunk, columns, found in parsed:
                names = [chunk.samples[at] for at in columns]
                if len(set(names)) < len(names):
                    twice = next(name for name in names if names.count(name) > 1)
                    raise InputError(
                        f"{chunk.file} has two samples named {twice}.",
                        path=chunk.file,
                        hint="Rename one.",
                    )
                if chunk.source == len(self.sources):
                    self.sources.append(Source(chunk.file, dict.fromkeys(chunk.samples)))
                pieces = found.pieces if found else []
                if found:
                    self.sources[-1].add(found)
                    self._add_sites(chunk.source, found.sites)
                    if coverage:
                        coverage.add(chunk.source, names, found.coverage)
                samples = np.array([self.samples[name] for name in names], np.intp)
                for piece in pieces:
                    self._add(piece, samples, before - chunk.first)
                before += max((piece.number[-1] - chunk.first + 1 for piece in pieces), default=0)
                yield [(piece.contig, piece.window) for piece in pieces]

    def _add_sites(self, source: int, sites: dict[Key, bytearray]) -> None:
        for key, digests in sites.items():
            files = self.site_files.setdefault(key, {})
            path = files.setdefault(source, self.folder / f"sites-{next(self._serial)}")
            with open(path, "ab") as file:
                file.write(digests)

    def _add(self, piece: ParsedWindow, samples: np.ndarray, shift: int) -> None:
        key = (piece.contig, piece.window)
        counts = np.zeros(len(self.samples), np.int64)
        counts[samples] = np.diff(piece.bounds)
        self.counts[key] = self.counts.get(key, 0) + counts

        first = self._first_call.setdefault(piece.contig, np.full(len(counts), _NEVER))
        calling = counts[samples] > 0
        numbers = piece.number[piece.calls[piece.bounds[:-1][calling], 0]] + shift
        first[samples[calling]] = np.minimum(first[samples[calling]], numbers)

        # Files may list the samples in any order; the window's file has them in ours.
        bounds = np.concatenate([[0], np.cumsum(counts)])
        moves = np.zeros(len(counts), np.int64)
        moves[samples] = piece.bounds[:-1] - bounds[samples]
        calls = piece.calls[np.arange(len(piece.calls)) + np.repeat(moves, counts)]
        if key not in self._paths:
            self._paths[key] = self.folder / f"window-{next(self._serial)}"
        with open(self._paths[key], "ab") as file:
            file.write(b"+")
            pickle.dump((piece.pos, piece.sites, piece.genotypes, bounds), file)
            file.write(calls.tobytes())

    @contextlib.contextmanager
    def window(self, key: Key) -> Iterator[ExpectedWindow]:
        """Open the calls that were added to a window since it was last dropped."""
        with open(self._paths.get(key, os.devnull), "rb") as file:
            yield ExpectedWindow(file, len(self.samples))

    def drop(self, key: Key) -> None:
        if key in self._paths:
            self._paths.pop(key).unlink()
            del self.counts[key]

    def contigs(self, sample: int) -> list[bytes]:
        """Return the contigs on which the sample has calls, in the order of its first on each."""
        firsts = [(first[sample], contig) for contig, first in self._first_call.items()]
        return [contig for first, contig in sorted(firsts) if first != _NEVER]


@contextlib.contextmanager
def open_expected_calls(samples: Sequence[str]) -> Iterator[ExpectedCalls]:
    """Yield empty expected calls for samples of distinct names, and then delete their files."""
    with temporary_folder() as folder:
        yield ExpectedCalls(samples, folder)
