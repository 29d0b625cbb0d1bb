"""Records and parts of records from a FASTA archive, whatever its method.

They are found from the layouts alone, and only the chunks that hold them are decoded.
"""

import bisect
import codecs
import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from dnazip import limits
from dnazip.coding.arrays import U8
from dnazip.errors import UsageError
from dnazip.formats.fasta import ENDING, TITLE
from dnazip.formats.fasta_lines import fasta_record
from dnazip.formats.regions import parse_regions
from dnazip.sequence.archive import FastaArchive, Run, StoredFile


@dataclass(slots=True)
class _Record:
    """`start` and `end` count residues from the start of the archive."""

    title: bytes
    start: int
    end: int

    @property
    def text(self) -> str:
        return self.title.removeprefix(codecs.BOM_UTF8)[1:].decode("utf-8", "surrogateescape")


class _Atlas:
    """The records of some files by name, and where each of their chunks starts."""

    def __init__(self, archive: FastaArchive, files: Iterable[StoredFile]) -> None:
        self.chunks: list[int] = []
        self.starts = [0]
        self.blanks: list[bool] = []
        self.records: dict[str, list[_Record]] = {}
        for file in files:
            for record in self._scan(archive, file):
                name = "".join(record.text.split(None, 1)[:1])
                self.records.setdefault(name, []).append(record)

    def _scan(self, archive: FastaArchive, file: StoredFile) -> list[_Record]:
        lines: list[_Record] = []
        unfinished = False
        for number in file.chunks:
            (_, layout, blanks), base = archive.layout(number), self.starts[-1]
            for index, start in enumerate(layout.record_starts.tolist()):
                if index or not unfinished:
                    lines.append(_Record(b"", base + start, 0))
                lines[-1].title += layout.title(index)[: limits.HEADER_BYTES - len(lines[-1].title)]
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

    def holding(self, start: int, end: int) -> range:
        """Return the indices in `chunks` of those that hold a stretch of residues."""
        first = bisect.bisect_right(self.starts, start) - 1
        return range(first, bisect.bisect_left(self.starts, end) if end > start else first)


def region_text(
    archive: FastaArchive, regions: str | Sequence[str], run: Run, file: str | None = None
) -> Iterator[bytes]:
    """Yield the regions in the order given, as FASTA in lines of 60.

    A whole record keeps its title, and a part is called NAME:FROM-TO. A name that several records
    have gives them all.
    """
    atlas = _Atlas(archive, archive.named(file))
    wanted = []
    for name, start, end in parse_regions(regions, atlas.records):
        if name not in atlas.records:
            raise UsageError(
                f"{file or archive.name} has no sequence {name!r}. "
                "A sequence's name is the first word of its title."
            )
        for record in atlas.records[name]:
            length = record.end - record.start
            if start and start >= length:
                raise UsageError(f"{name} has {length:,} bases, so it has no position {start + 1}.")
            stop = length if end is None else min(end, length)
            if any(atlas.blanks[i] for i in atlas.holding(record.start, record.start + stop)):
                raise UsageError(
                    f"{archive.name} has blanks in its sequence lines, which would be counted "
                    "as bases. Restore it without -r."
                )
            title = f"{name}:{start + 1}-{stop}" if start or end is not None else record.text
            wanted.append((title, record.start + start, record.start + stop))

    # Regions that follow each other in one chunk share its decoding.
    needed = itertools.chain.from_iterable(atlas.holding(*span) for _, *span in wanted)
    order = [index for index, _ in itertools.groupby(needed)]
    decoded = zip(order, archive.residues((atlas.chunks[i] for i in order), run), strict=True)
    held: tuple[int, U8] | None = None

    def pieces(start: int, end: int) -> Iterator[U8]:
        nonlocal held
        for index in atlas.holding(start, end):
            if held is None or held[0] != index:
                held = next(decoded)
            base = atlas.starts[index]
            yield held[1][max(start - base, 0) : end - base]

    for title, start, end in wanted:
        yield from map(bytes, fasta_record(title, pieces(start, end)))
