"""Reading regions of a VCF archive in the order asked for, with each block decoded once.

A *visit* is one contig's part of one block. A block may hold thousands of contigs, which may be
asked for in any order, so the parts that are not yet due have to wait.
"""

import contextlib
import functools
import os
import re
from collections.abc import Callable, Generator, Sequence
from typing import NamedTuple, TypeVar

from dnazip.codecs.vcf.archive import VcfArchive
from dnazip.codecs.vcf.index import Span
from dnazip.files.temporary import spooled_file, writing_temporary
from dnazip.formats.intervals import overlaps
from dnazip.formats.reference import Reference
from dnazip.formats.region_sets import RegionFinder
from dnazip.formats.vcf.header import decode_name, encode_name
from dnazip.jit.arrays import I64
from dnazip.parallel.executor import ordered_map

CONTIG_LINE = re.compile(rb'##contig=<(?:(?:[^",]|"(?:[^"\\]|\\.)*+")*+,)*?ID=([^,>]+)')

T = TypeVar("T")
Wanted = dict[bytes, I64]  # The merged intervals of each contig.


class Visit(NamedTuple):
    block: int | None  # None stands for the lines that are stored with the header.
    span: Span
    intervals: I64


class Planner:
    """Finds the visits of regions. `reference` only tells which names are contigs."""

    def __init__(self, archive: VcfArchive, reference: Reference | None) -> None:
        self._archive, self._reference = archive, reference

    @functools.cached_property
    def spans(self) -> dict[bytes, list[tuple[int | None, Span]]]:
        """Each contig's blocks, and its span in each. Both are in the order of the file."""
        found: dict[bytes, list[tuple[int | None, Span]]] = {}
        for block, span in self._archive.spans():
            found.setdefault(span.contig, []).append((block, span))
        return found

    @functools.cached_property
    def _finder(self) -> RegionFinder:
        declared = filter(None, map(CONTIG_LINE.match, self._archive.header.split(b"\n")))
        known = [decode_name(line[1]) for line in declared]
        if self._reference is not None:
            known += self._reference.lengths
        lacks = f"{self._archive.name} has no records"
        return RegionFinder(map(decode_name, self.spans), lacks, known)

    def visits(self, regions: str | Sequence[str]) -> list[Visit]:
        """List the visits: contigs in the order asked for, and each in the file's order."""
        return [
            Visit(block, span, intervals)
            for name, intervals in self._finder.sets(regions).items()
            for block, span in self.spans[encode_name(name)]
            if overlaps(intervals, span.first - 1, span.last)
        ]


def parts_in_order(
    visits: Sequence[Visit],
    read: Callable[[int | None, Wanted], dict[bytes, T]],
    threads: int,
    put_aside: Callable[[T], Callable[[], T]] = lambda part: lambda: part,
) -> Generator[T, None, None]:
    """Yield the part of each visit. `read` returns the parts of a block, by contig.

    `put_aside` takes a part that has to wait, and returns what gives it back.
    """
    wanted: dict[int | None, Wanted] = {}
    for visit in visits:
        wanted.setdefault(visit.block, {})[visit.span.contig] = visit.intervals
    waiting: dict[tuple[int | None, bytes], Callable[[], T]] = {}
    block: int | None = None
    parts: dict[bytes, T] = {}  # What is left of the block that was read last.
    with contextlib.closing(ordered_map(lambda b: read(b, wanted[b]), wanted, threads)) as blocks:
        for due, (contig, _, _), _ in visits:
            if (due, contig) in waiting:
                yield waiting.pop((due, contig))()
                continue
            if due != block or not parts:
                waiting.update({(block, name): put_aside(part) for name, part in parts.items()})
                block, parts = due, next(blocks)
            yield parts.pop(contig)


def text_in_order(
    visits: Sequence[Visit], read: Callable[[int | None, Wanted], dict[bytes, bytes]], threads: int
) -> Generator[bytes, None, None]:
    """`parts_in_order` for text, in bounded memory."""

    def put_aside(text: bytes) -> Callable[[], bytes]:
        with writing_temporary():
            start = spool.seek(0, os.SEEK_END)
            return functools.partial(take_back, start, spool.write(text))

    def take_back(start: int, size: int) -> bytes:
        spool.seek(start)
        return spool.read(size)

    with spooled_file() as spool:
        yield from parts_in_order(visits, read, threads, put_aside)
