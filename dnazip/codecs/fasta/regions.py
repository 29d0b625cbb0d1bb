"""Records and parts of records from a FASTA archive, whatever its method.

They are found from the layouts alone, and only the chunks that hold them are decoded. Where the
layouts cannot tell positions (stray spaces, bare CRs, UTF-16), the whole text is read instead.
"""

import bisect
import codecs
import itertools
import os
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dnazip import limits
from dnazip.codecs.fasta.archive import FastaArchive, StoredFile
from dnazip.errors import InputError, UsageError, option, writing
from dnazip.files.source import stream_of
from dnazip.formats.fasta import ENDING, TITLE
from dnazip.formats.fasta_lines import fasta_record
from dnazip.formats.loose_records import Title, fasta_parts
from dnazip.formats.regions import parse_regions
from dnazip.jit.arrays import I64, U8, as_array

_PIECE_BYTES = 1 << 22


@dataclass(slots=True)
class _ArchivedRecord:
    """`start` and `end` count residues from the start of the archive."""

    title: bytes
    start: int
    end: int

    @property
    def text(self) -> str:
        return self.title.removeprefix(codecs.BOM_UTF8)[1:].decode("utf-8", "surrogateescape")

    @property
    def name(self) -> str:
        return "".join(self.text.split(None, 1)[:1])


class _WantedSpan(NamedTuple):
    title: str
    record: _ArchivedRecord
    start: int
    end: int


class _NoSuchSequence(UsageError):
    pass


class RecordIndex:
    """The records of some files by name, and where each of their chunks starts."""

    def __init__(self, archive: FastaArchive, files: Iterable[StoredFile]) -> None:
        self.chunks: list[int] = []
        self.starts = [0]
        self.blanks: list[bool] = []
        self.odd_titles = False  # A title holds a CR or a zero, so lines were not told apart.
        self.records: dict[str, list[_ArchivedRecord]] = {}
        for file in files:
            for record in self._scan(archive, file):
                self.records.setdefault(record.name, []).append(record)

    def _scan(self, archive: FastaArchive, file: StoredFile) -> list[_ArchivedRecord]:
        lines: list[_ArchivedRecord] = []
        unfinished = False
        for number in file.chunks:
            (_, layout, blanks), base = archive.layout(number), self.starts[-1]
            for index, start in enumerate(layout.record_starts.tolist()):
                if index or not unfinished:
                    lines.append(_ArchivedRecord(b"", base + start, 0))
                lines[-1].title += layout.title(index)[: limits.HEADER_BYTES - len(lines[-1].title)]
            titles = layout.titles.tobytes()
            self.odd_titles |= b"\r" in titles or b"\0" in titles
            if len(layout.shapes):
                unfinished = layout.shapes[-1] & (TITLE | ENDING) == TITLE
                unfinished = unfinished and bool(lines)
            self.chunks.append(number)
            self.blanks.append(blanks)
            self.starts.append(base + layout.size(0))
        # The other title lines are comments, which a record goes on across.
        records = [r for r in lines if r.title.removeprefix(codecs.BOM_UTF8).startswith(b">")]
        end = self.starts[-1]
        for record in reversed(records):
            record.end, end = end, record.start
        return records

    def chunks_of(self, start: int, end: int) -> range:
        """Return the indices in `chunks` of those that hold a stretch of residues."""
        first = bisect.bisect_right(self.starts, start) - 1
        return range(first, bisect.bisect_left(self.starts, end) if end > start else first)


def region_text(
    archive: FastaArchive, regions: str | Sequence[str], threads: int, file: str | None = None
) -> Iterator[bytes]:
    """Return the text of the regions in the order given, as FASTA in lines of 60.

    A whole record keeps its title, and a part is called NAME:FROM-TO. A name that several records
    have gives them all.
    """
    record_index = RecordIndex(archive, archive.named(file))
    regions = [regions] if isinstance(regions, str) else list(regions)
    if not record_index.odd_titles:
        try:
            wanted = choose_records(regions, record_index.records, archive.name, file)
        except _NoSuchSequence:
            if not any(record_index.blanks):  # Or else its title may be indented.
                raise
        else:
            spans = (record_index.chunks_of(one.record.start, one.end) for one in wanted)
            if not any(record_index.blanks[index] for span in spans for index in span):
                return region_from_chunks(archive, record_index, wanted, threads)
    return _from_text(archive, regions, threads, file)


def choose_records(
    regions: list[str], records: dict[str, list[_ArchivedRecord]], archive: str, file: str | None
) -> list[_WantedSpan]:
    wanted = []
    for name, start, end in parse_regions(regions, records):
        if name not in records:
            raise _NoSuchSequence(
                f"{file or archive} has no sequence {name!r}.",
                path=archive,
                hint="A sequence's name is the first word of its title.",
            )
        for record in records[name]:
            length = record.end - record.start
            if start and start >= length:
                raise UsageError(
                    f"{name} has {length:,} bases, so it has no position {start + 1}.", path=archive
                )
            stop = length if end is None else min(end, length)
            title = f"{name}:{start + 1}-{stop}" if start or end is not None else record.text
            wanted.append(
                _WantedSpan(title.rstrip(), record, record.start + start, record.start + stop)
            )
    return wanted


def region_from_chunks(
    archive: FastaArchive, record_index: RecordIndex, wanted: list[_WantedSpan], threads: int
) -> Iterator[bytes]:
    # Regions that follow each other in one chunk share its decoding.
    needed = itertools.chain.from_iterable(
        record_index.chunks_of(one.start, one.end) for one in wanted
    )
    order = [index for index, _ in itertools.groupby(needed)]
    decoded = zip(
        order, archive.residues((record_index.chunks[i] for i in order), threads), strict=True
    )
    held: tuple[int, U8, I64] | None = None

    def pieces(one: _WantedSpan) -> Iterator[U8]:
        nonlocal held
        for index in record_index.chunks_of(one.start, one.end):
            if held is None or held[0] != index:
                residues = next(decoded)[1]
                held = (
                    index,
                    residues,
                    np.flatnonzero((residues > ord("~")) | (residues == ord(">"))),
                )
            base, (_, residues, strays) = record_index.starts[index], held
            first, last = strays.searchsorted([one.record.start - base, one.end - base])
            if first < last:
                raise InputError(
                    f"{archive.name}: {repr(residues[strays[first]].tobytes())[1:]} stands among "
                    f"the bases of {one.record.name}.",
                    path=archive.name,
                    hint=f"Restore it without {option('regions')}, and mend it.",
                )
            yield residues[max(one.start - base, 0) : one.end - base]

    for one in wanted:
        yield from map(bytes, fasta_record(one.title, pieces(one)))


def _from_text(
    archive: FastaArchive, regions: list[str], threads: int, file: str | None
) -> Iterator[bytes]:
    """Copy the bases alone to a temporary file, and take the regions from that."""
    records: dict[str, list[_ArchivedRecord]] = {}
    with tempfile.TemporaryFile() as copy:
        with writing(f"a file in {tempfile.gettempdir()}"):
            for stored in archive.named(file):
                text = stream_of(archive.text(threads, name=stored.name))
                for part in fasta_parts(text, f"{stored.name} in {archive.name}"):
                    if isinstance(part, Title):
                        record = _ArchivedRecord(b">" + part.text, copy.tell(), copy.tell())
                        records.setdefault(record.name, []).append(record)
                    else:
                        record.end += copy.write(part)
            copy.flush()
        for one in choose_records(regions, records, archive.name, file):
            pieces = (
                as_array(os.pread(copy.fileno(), min(_PIECE_BYTES, one.end - at), at))
                for at in range(one.start, one.end, _PIECE_BYTES)
            )
            yield from map(bytes, fasta_record(one.title, pieces))
