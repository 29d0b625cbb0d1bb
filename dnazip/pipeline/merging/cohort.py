"""The archives to be merged, with the maps and the reference that they need."""

import contextlib
import os
import tempfile
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO, NamedTuple, Self

from dnazip.codecs.calls.archive import GenomeArchive, read_header
from dnazip.codecs.calls.blocks import WindowCodec
from dnazip.codecs.calls.coverage import ContigCoverage
from dnazip.codecs.calls.header import CallsBlock, Contig
from dnazip.codecs.calls.restored_header import declared_contigs
from dnazip.container.encryption import Keys
from dnazip.container.sections import MAGIC, Container, read_section
from dnazip.errors import InputError, MismatchError, UsageError
from dnazip.files.output import writing
from dnazip.files.source import StrPath, display_name, open_seekable
from dnazip.formats.calls import Calls
from dnazip.formats.contigs import contig_key, likely_build
from dnazip.formats.reference import Reference
from dnazip.formats.samples import sample_columns, split_choice
from dnazip.pipeline.opening import open_unwrapped
from dnazip.refmap.finding import find_map
from dnazip.refmap.store import RefMap

_ENDINGS = (".dnz", ".dnz.age")
_RCRS_BASES = 16_569
_ONE_BUILD = "Merge only archives of one build."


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
            with writing("a temporary file"):
                home.writelines(iter(lambda: file.read(1 << 20), b""))
                home.flush()
            self.sections = [s._replace(offset=s.offset + start) for s in self.sections]

    def read(self, index: int) -> bytes:
        if not isinstance(self._home, str):
            return read_section(self._home, self.sections[index], self.name)
        with open_seekable(self._home) as file:
            return read_section(file, self.sections[index], self.name)


class Track(NamedTuple):
    """What one archive has on one contig. `contig` has the archive's own name for it."""

    genome: GenomeArchive
    contig: Contig
    coverage: ContigCoverage | None


class Cohort:
    """Genome archives of distinct samples and one build. `samples` chooses some of them.

    `contigs` has each contig's length, or 0, under the name that the first archive gives it.
    """

    def __init__(
        self,
        archives: StrPath | Sequence[StrPath],
        reference: StrPath | None = None,
        map: StrPath | None = None,
        keys: Keys | None = None,
        samples: Sequence[str] | None = None,
    ) -> None:
        self.genomes: list[GenomeArchive] = []
        self.contigs: dict[str, int] = {}
        self.computed_digests: dict[tuple[str, str], bytes] = {}  # By sample and contig.
        self._own_names: list[dict[str, str]] = []
        self._lock = threading.Lock()
        self._codecs: tuple[tuple[str, int], dict[object, WindowCodec]] = ("", 0), {}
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
            self._match_contigs()
            self._with_calls = {c.name for g in self.genomes for c in g.header.contigs if c.blocks}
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

    def _match_contigs(self) -> None:
        names: dict[str, str] = {}
        measured_in: dict[str, str] = {}
        builds: dict[str, str] = {}
        seen: dict[tuple[tuple[str, int], ...], dict[str, str]] = {}
        for genome in self.genomes:
            declared = tuple(declared_contigs(genome))
            if declared not in seen:
                own = seen[declared] = {}
                if build := likely_build(dict(declared)):
                    builds.setdefault(build, genome.name)
                if len(builds) > 1:
                    both = " and ".join(f"{path} is of {build}" for build, path in builds.items())
                    raise MismatchError(f"{both}.", path=genome.name, hint=_ONE_BUILD)
                spellings = dict(declared)
                for name, length in declared:
                    key = contig_key(name)
                    key = "MT" if key == "M" and length == _RCRS_BASES else key
                    shared = name if name in self.contigs else names.setdefault(key, name)
                    shared = name if shared in spellings or shared in own else shared
                    own[shared] = name
                    known = self.contigs[shared] = self.contigs.get(shared) or length
                    if length:
                        measured_in.setdefault(shared, genome.name)
                    if length and length != known:
                        raise MismatchError(
                            f"{name} has {length:,} bases in {genome.name} and {known:,} in "
                            f"{measured_in[shared]}, so they are of different builds.",
                            path=genome.name,
                            hint=_ONE_BUILD,
                        )
            self._own_names.append(seen[declared])

    def columns(self, samples: Sequence[str] | None) -> list[int]:
        """Return the indices of these samples, or of all. A ^ before the first negates them."""
        return (
            list(range(len(self.samples))) if samples is None else _columns(self.samples, samples)
        )

    def called_contigs(self) -> list[str]:
        """Return the contigs on which some archive may have a call."""
        spellings = {id(own): own for own in self._own_names}.values()
        called = {c for own in spellings for c, name in own.items() if name in self._with_calls}
        return [contig for contig in self.contigs if contig in called]

    def track(self, column: int, contig: str) -> Track:
        genome, name = self.genomes[column], self._own_names[column].get(contig, "")
        own = next((c for c in genome.header.contigs if c.name == name), Contig(name, 0, b"", []))
        return Track(genome, own, genome.header.coverage.get(name))

    def decode(self, track: Track, block: CallsBlock) -> Calls:
        """Decode a block. The map and reference of the latest window are kept for the next."""
        genome, contig, header = track.genome, track.contig, track.genome.header
        place = contig_key(contig.name), block.window
        bases = genome.in_reference(contig) if contig.md5 else None
        key = header.map_digest, header.model, header.version, header.drop_ids, bases, contig.name
        with self._lock:
            if self._codecs[0] != place:
                self._codecs = place, {}
            codecs = self._codecs[1]
            if key not in codecs:
                codecs[key] = genome.window_context(contig, block)
        return genome.decode(contig, block, codecs[key])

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
                with writing("a temporary file"):
                    home = spool = spool or stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            containers.append(_ClosedContainer(file, display_name(path), home))
    return containers


def _is_plain_archive(path: StrPath) -> bool:
    if os.fspath(path) == "-" or not os.path.isfile(path):
        return False
    with open_seekable(path) as file:
        return file.read(len(MAGIC)) == MAGIC
