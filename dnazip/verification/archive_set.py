"""The archives under test, restored a window at a time to the lines that `decompress` writes."""

import bisect
import contextlib
import resource
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dnazip.codecs.calls.archive import GenomeArchive, read_header
from dnazip.codecs.calls.blocks import WindowCodec
from dnazip.codecs.calls.coverage import CallableRule, ContigCoverage
from dnazip.codecs.calls.header import Contig
from dnazip.container.sections import Container
from dnazip.files.source import StrPath
from dnazip.formats.batch import Batch
from dnazip.formats.reference import Reference
from dnazip.formats.vcf.writer import format_batch
from dnazip.refmap.finding import find_map
from dnazip.refmap.store import RefMap
from dnazip.verification.messages import Key

# An open archive of a whole genome takes about 150 kB.
_MOST_OPEN = 4096
_SPARE_FILES = 128


class ListedArchive(NamedTuple):
    """One archive. `contigs` has those with calls, in order, each with its place in the header."""

    name: str
    sample: str
    drop_ids: bool
    size: int
    calls: int
    contigs: dict[bytes, int]
    version: int
    callable_rule: CallableRule | None
    coverage: dict[str, ContigCoverage]

    @property
    def keeps_coverage(self) -> bool:
        return self.version > 1

    @property
    def made_with_bed(self) -> bool:
        return self.callable_rule is not None and self.callable_rule.from_bed


def _open_at_once(count: int) -> int:
    """Return how many of `count` archives may stay open, raising the soft limit if that helps."""
    wanted = min(count, _MOST_OPEN) + _SPARE_FILES
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < wanted:
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(
                resource.RLIMIT_NOFILE, (min(wanted, hard) if hard > 0 else wanted, hard)
            )
        wanted = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    return wanted - _SPARE_FILES


class ArchiveSet:
    """Any number of genome archives. Those that cannot stay open are opened for each window.

    `digests` has an archive's index and a contig for each recorded MD5 of a contig or group.
    """

    def __init__(self, reference: Reference | None, map: StrPath | None) -> None:
        self._reference = reference
        self._map = map
        self._maps: dict[bytes, RefMap] = {}
        self._stack = contextlib.ExitStack()
        self._archives: list[GenomeArchive | Path] = []
        self._counts: dict[bytes, dict[int, np.ndarray]] = {}
        self.entries: list[ListedArchive] = []
        self.digests: dict[tuple[str, bytes], tuple[int, Contig]] = {}

    def fill(self, archives: Sequence[Container | Path]) -> None:
        capacity = _open_at_once(len(archives))
        for index, archive in enumerate(archives):
            if isinstance(archive, Container):
                self._archives.append(self._genome(archive))
            elif index < capacity:
                self._archives.append(self._genome(self._stack.enter_context(Container(archive))))
            else:
                self._archives.append(archive)
            with self.open(index) as genome:
                self._enter(genome, len(archives))

    def _genome(self, container: Container) -> GenomeArchive:
        header = read_header(container)
        if header.map is not None and header.map_digest not in self._maps:
            found = find_map(header.map, header.map_digest, self._map)
            self._maps[header.map_digest] = self._stack.enter_context(found)
        return GenomeArchive(container, self._reference, self._maps.get(header.map_digest))

    def _enter(self, genome: GenomeArchive, total: int) -> None:
        header, contigs = genome.header, {}
        for place, contig in enumerate(header.contigs):
            name = contig.name.encode("utf-8", "surrogateescape")
            if contig.md5:
                group = contig.blocks[0].group if contig.blocks else None
                key = (group.layout.members[0][0] if group else contig.name), contig.md5
                self.digests.setdefault(key, (len(self.entries), contig))
            for block in contig.blocks:
                contigs[name] = place
                windows = self._counts.setdefault(name, {})
                if block.window not in windows:
                    windows[block.window] = np.zeros(total, np.int32)
                windows[block.window][len(self.entries)] = block.calls
        self.entries.append(
            ListedArchive(
                genome.name,
                header.sample,
                header.drop_ids,
                genome.size,
                header.calls,
                contigs,
                header.version,
                header.callable_rule,
                header.coverage,
            )
        )

    @contextlib.contextmanager
    def open(self, index: int) -> Iterator[GenomeArchive]:
        archive = self._archives[index]
        if isinstance(archive, GenomeArchive):
            yield archive
        else:
            with Container(archive) as container:
                yield self._genome(container)

    def decode_intervals(self) -> None:
        """Decode all callable intervals, which raises an error if any are damaged."""
        for index, entry in enumerate(self.entries):
            if names := [name for name, contig in entry.coverage.items() if contig.blocks]:
                with self.open(index) as genome:
                    for name in names:
                        genome.callable(name)

    def windows(self) -> list[Key]:
        """Return the windows in which any archive has calls, in the first archive's order."""
        return [(name, window) for name in self._counts for window in sorted(self._counts[name])]

    def counts(self, key: Key) -> np.ndarray:
        """Return how many calls each archive says that it has in a window."""
        counts = self._counts.get(key[0], {}).get(key[1])
        return np.zeros(len(self.entries), np.int32) if counts is None else counts

    def restorer(self, key: Key) -> Callable[[int], bytes]:
        """Return a function from an archive's index to its lines in a window. Threads may share it.

        The map and the reference are read once for all archives that were made alike.
        """
        counts = self.counts(key)
        codecs: dict[object, WindowCodec] = {}
        lock = threading.Lock()

        def restore(index: int) -> bytes:
            if not counts[index]:
                return b""
            with self.open(index) as genome:
                header = genome.header
                contig = header.contigs[self.entries[index].contigs[key[0]]]
                at = bisect.bisect_left(contig.blocks, key[1], key=lambda block: block.window)
                alike = (header.model, header.drop_ids, header.map_digest, contig.md5)
                with lock:
                    if alike not in codecs:
                        codecs[alike] = genome.window_context(contig, contig.blocks[at])
                calls = genome.decode(contig, contig.blocks[at], codecs[alike])
            return bytes(format_batch(Batch.of_calls(contig.name, calls)))

        return restore

    def close(self) -> None:
        self._stack.close()
