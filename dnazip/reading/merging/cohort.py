"""The archives to be merged, with the maps and the reference that they need."""

import contextlib
import functools
import os
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO, Self

from dnazip.codecs.calls.archive import GenomeArchive, read_header
from dnazip.container.encryption import Keys
from dnazip.container.sections import MAGIC, Container, read_section
from dnazip.errors import InputError, UsageError
from dnazip.files.source import StrPath, display_name, open_seekable
from dnazip.files.temporary import unnamed_file, writing_temporary
from dnazip.formats.reference import Reference
from dnazip.formats.region_sets import RegionFinder
from dnazip.formats.samples import sample_columns, split_choice
from dnazip.reading.merging.contigs import Contigs, used_contigs
from dnazip.reading.merging.sources import ComputedDigests
from dnazip.reading.merging.track import Decoder, Track
from dnazip.reading.opening import open_unwrapped
from dnazip.refmap.finding import find_map
from dnazip.refmap.store import RefMap

_ENDINGS = (".dnz", ".dnz.age")


def archive_paths(given: StrPath | Sequence[StrPath]) -> list[StrPath]:
    """Return the paths, with each folder replaced by its archives in order of name."""
    paths: list[StrPath] = []
    for path in [given] if isinstance(given, str | os.PathLike) else given:
        if os.fspath(path) == "-" or not os.path.isdir(path):
            paths.append(path)
        elif found := sorted(p for p in Path(path).glob("*") if p.name.endswith(_ENDINGS)):
            paths += found
        else:
            raise InputError(f"the folder {path} has no .dnz or .dnz.age file.", path=path)
    if not paths:
        raise UsageError("there is no archive to merge.")
    return paths


class _ClosedContainer(Container):
    """A container that keeps no file of its own open, so that there may be any number."""

    def __init__(self, file: BinaryIO, name: str, home: str | BinaryIO) -> None:
        """`home` is the archive's path, or a shared file to which it is now appended."""
        super().__init__(file, name=name)
        self.close()
        self._home = home
        if not isinstance(home, str):
            start = home.tell()
            file.seek(0)
            with writing_temporary():
                home.writelines(iter(lambda: file.read(1 << 20), b""))
                home.flush()
            self.sections = [s._replace(offset=s.offset + start) for s in self.sections]

    def read(self, index: int) -> bytes:
        if not isinstance(self._home, str):
            return read_section(self._home, self.sections[index], self.name)
        with open_seekable(self._home) as file:
            return read_section(file, self.sections[index], self.name)


class Cohort:
    """Genome archives of distinct samples and one build. `samples` chooses some of them."""

    def __init__(
        self,
        archives: StrPath | Sequence[StrPath],
        reference: StrPath | None = None,
        map: StrPath | None = None,
        keys: Keys | None = None,
        samples: Sequence[str] | None = None,
    ) -> None:
        self.genomes: list[GenomeArchive] = []
        self.computed_digests: ComputedDigests = {}
        self._decoder = Decoder()
        with contextlib.ExitStack() as stack:
            containers = _containers(archive_paths(archives), keys or Keys(), stack)
            if samples is not None:
                names = [read_header(container).sample for container in containers]
                chosen = dict.fromkeys(names[column] for column in _columns(names, samples))
                order = {name: place for place, name in enumerate(chosen)}
                places = sorted((order[n], i) for i, n in enumerate(names) if n in order)
                containers = [containers[i] for _, i in places]
            opened = None if reference is None else stack.enter_context(Reference(reference))
            maps: dict[bytes, RefMap] = {}
            for container in containers:
                header = read_header(container)
                if header.map is not None and header.map_digest not in maps:
                    found = find_map(header.map, header.map_digest, map)
                    maps[header.map_digest] = stack.enter_context(found)
                self.genomes.append(GenomeArchive(container, opened, maps.get(header.map_digest)))
            self.samples = [genome.header.sample for genome in self.genomes]
            self._check_samples()
            self._used = [used_contigs(genome) for genome in self.genomes]
            self.contigs = Contigs(self.genomes)
            self._stack = stack.pop_all()

    def _check_samples(self) -> None:
        first: dict[str, GenomeArchive] = {}
        for sample, genome in zip(self.samples, self.genomes, strict=True):
            if (other := first.setdefault(sample, genome)) is not genome:
                raise InputError(
                    f"{other.name} and {genome.name} both hold the sample {sample!r}.",
                    path=genome.name,
                    hint="Leave one out, or convert it again under another name.",
                )

    def columns(self, samples: Sequence[str] | None) -> list[int]:
        """Return the indices of these samples, or of all. A ^ before the first negates them."""
        return (
            list(range(len(self.samples))) if samples is None else _columns(self.samples, samples)
        )

    def called_contigs(self) -> list[str]:
        """Return the contigs on which some archive has a call."""
        names = {c.name for genome in self.genomes for c in genome.header.contigs if c.blocks}
        called = {self.contigs.shared[name] for name in names}
        return [contig for contig in self.contigs.lengths if contig in called]

    @functools.cached_property
    def region_finder(self) -> RegionFinder:
        """Finds a contig by any of its names in the archives."""
        called = [name for c in self.called_contigs() for name in self.contigs.spellings[c]]
        reference = self.genomes[0].reference
        known = [*self.contigs.shared, *(reference.lengths if reference else ())]
        searched = "the archives, their headers or their reference"
        return RegionFinder(called, "the archives have no calls", known, searched)

    def track(self, column: int, contig: str) -> Track:
        used = self._used[column]
        own = [used[name] for name in self.contigs.spellings[contig] if name in used]
        doubts = self.contigs.doubts.get(contig, ())
        is_doubtful = any(name in used and used[name].blocks for name in doubts)
        return Track(self.genomes[column], own, self._decoder, is_doubtful)

    def close(self) -> None:
        self._stack.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _columns(present: Sequence[str], samples: Sequence[str]) -> list[int]:
    choice = split_choice([samples] if isinstance(samples, str) else samples)
    columns = sample_columns(present, *choice, where="the archives", hint="See `dnazip info`.")
    if not columns:
        raise UsageError("no sample is left to merge.")
    return columns


def _containers(paths: list[StrPath], keys: Keys, stack: contextlib.ExitStack) -> list[Container]:
    """Read each directory. Archives that are wrapped or piped go to one file that has no name."""
    containers: list[Container] = []
    spool: BinaryIO | None = None
    for path in paths:
        with open_unwrapped(path, keys) as file:
            home: str | BinaryIO = os.path.abspath(path)
            if not _is_plain_archive(path):
                home = spool = spool or stack.enter_context(unnamed_file())
            containers.append(_ClosedContainer(file, display_name(path), home))
    return containers


def _is_plain_archive(path: StrPath) -> bool:
    if os.fspath(path) == "-" or not os.path.isfile(path):
        return False
    with open_seekable(path) as file:
        return file.read(len(MAGIC)) == MAGIC
