"""The object that `dnazip.open` returns."""

import contextlib
import functools
import threading
import weakref
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any, BinaryIO, Generic, Literal, Self, TypeVar

from dnazip.errors import UsageError
from dnazip.files.source import stream_of
from dnazip.formats.vcf.header import decode_name
from dnazip.reading.call_lines import Call
from dnazip.reading.reader import Reader
from dnazip.reading.table import GenotypeTable

ArchiveKind = Literal["genome", "folder", "vcf", "fasta", "reads"]
T = TypeVar("T")


class _Reading(Generic[T]):
    """Pieces that are read later. After a failure or `close` they raise, and never just end."""

    def __init__(
        self,
        pieces: Generator[T, None, None],
        in_use: Callable[[], contextlib.AbstractContextManager[object]],
    ) -> None:
        self.pieces, self._in_use = pieces, in_use
        self._failure: BaseException | None = None
        self._ahead: list[T] = []
        with contextlib.suppress(StopIteration):  # So that a bad argument is reported at once.
            self._ahead.append(next(self))

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> T:
        with self._in_use():
            if self._failure is not None:
                raise self._failure
            try:
                return self._ahead.pop() if self._ahead else next(self.pieces)
            except StopIteration:
                raise
            except BaseException as error:
                self._failure = error
                raise


class Archive:
    """An open archive, or a folder of genome archives. `dnazip.open` makes one.

    Threads may share it. Each iterator and stream that it returns is for one thread at a time.
    Regions are as for `decompress`: CONTIG, CONTIG:POS or CONTIG:FROM-TO, counting from 1.
    A method that the kind does not have raises `UsageError`.
    """

    def __init__(self, kind: ArchiveKind, reader: Reader, files: contextlib.ExitStack) -> None:
        self._kind, self._reader, self._files = kind, reader, files
        self._state = threading.Condition()
        self._closed, self._running = False, 0
        self._unfinished: weakref.WeakSet[_Reading[Any]] = weakref.WeakSet()

    @property
    def kind(self) -> ArchiveKind:
        """What was opened."""
        return self._kind

    @functools.cached_property
    def samples(self) -> tuple[str, ...]:
        """The names of the samples. FASTA and reads have none."""
        with self._in_use():
            return tuple(self._reader.samples())

    @functools.cached_property
    def contigs(self) -> tuple[str, ...]:
        """The contigs that have records, or the names of the sequences of FASTA."""
        with self._in_use():
            return tuple(self._reader.contigs())

    @functools.cached_property
    def files(self) -> tuple[str, ...]:
        """The names of the files that `compress` stored."""
        with self._in_use():
            return tuple(self._reader.files())

    def calls(
        self, regions: str | Sequence[str] | None = None, *, sample: str | None = None
    ) -> Iterator[Call]:
        """Iterate over a sample's calls that cover any base of `regions`, or over all of them.

        `sample` is needed for a folder or a VCF that has several.
        """
        with self._in_use():
            blocks = self._later(self._reader.calls(regions, sample))
        return (call for calls in blocks for call in calls)

    def genotypes(
        self, regions: str | Sequence[str] | None = None, samples: Sequence[str] | None = None
    ) -> GenotypeTable:
        """Return the records of `regions`, or all of them, as arrays in memory.

        `samples` come in the order given; a ^ before the first takes all the others. A folder's
        archives are merged as by `merge`.
        """
        with self._in_use():
            chosen = [samples] if isinstance(samples, str) else samples
            return self._reader.genotypes(regions, None if chosen is None else list(chosen))

    def fetch(
        self,
        region: str,
        *,
        sample: str | None = None,
        haplotype: int | str | None = None,
        file: str | None = None,
    ) -> str:
        """Return the bases of one region of FASTA, or of a genome's consensus.

        A genome needs the reference. `haplotype` is as for `consensus`, and 1 by default. `sample`
        picks a genome of a folder, and `file` one of the FASTA files of an archive.
        """
        with self._in_use():
            text = b"".join(self._reader.fasta(region, sample, haplotype, file))
        if (count := text.count(b"\n>") + 1) > 1:
            raise UsageError(
                f"{region!r} names {count:,} sequences in {self._reader.name}.",
                path=self._reader.name,
                hint="Give one region and, if several files have that sequence, a `file`.",
            )
        return decode_name(text.partition(b"\n")[2].replace(b"\n", b""))

    def stream(self, file: str | None = None) -> BinaryIO:
        """Return a binary file of the text that `decompress` writes, or `merge` for a folder.

        `file` picks one of `files`. The text is decoded as it is read, and cannot be sought in.
        """
        with self._in_use():
            return stream_of(self._later(self._reader.text(file)))

    def close(self) -> None:
        """Close the archive, the reference and the map, once running queries have returned."""
        with self._state:
            self._closed = True
            self._state.wait_for(lambda: not self._running)
            for reading in list(self._unfinished):
                reading.pieces.close()
            self._files.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        state = ", closed" if self._closed else ""
        return f"<dnazip.Archive {self._reader.name!r}: {self._kind}{state}>"

    @contextlib.contextmanager
    def _in_use(self) -> Iterator[None]:
        with self._state:
            if self._closed:
                name = self._reader.name
                raise UsageError(f"{name} is closed.", path=name, hint="Read it before closing it.")
            self._running += 1
        try:
            yield
        finally:
            with self._state:
                self._running -= 1
                self._state.notify_all()

    def _later(self, pieces: Generator[T, None, None]) -> Iterator[T]:
        reading = _Reading(pieces, self._in_use)
        with self._state:
            self._unfinished.add(reading)
        return reading
