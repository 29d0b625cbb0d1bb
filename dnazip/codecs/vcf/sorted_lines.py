"""One sample's lines of a VCF archive in a genome's order: by contig, then POS, then as stored."""

import bisect
import contextlib
import itertools
from collections.abc import Generator, Sequence

import numpy as np

from dnazip.codecs.vcf.archive import VcfArchive
from dnazip.codecs.vcf.chunking import line_ends
from dnazip.codecs.vcf.index import LineIndex, Span
from dnazip.codecs.vcf.query import block_lines, require_lines
from dnazip.codecs.vcf.visits import Planner, Visit, Wanted, text_in_order
from dnazip.formats.region_sets import END
from dnazip.jit.arrays import as_array

# Stands for a contig, and has the lines without a contig or a position.
_UNPLACED = b""
_EVERYWHERE = np.array([[0, END]])


def sorted_lines(
    archive: VcfArchive,
    planner: Planner,
    regions: str | Sequence[str] | None,
    column: int,
    threads: int,
) -> Generator[bytes, None, None]:
    """Yield whole lines. Without regions, those that have no position come last."""
    require_lines(archive)

    def read(block: int | None, wanted: Wanted) -> dict[bytes, bytes]:
        text = as_array(block_lines(archive, block, [column]))
        ends = line_ends(text)
        index = LineIndex(text, ends)
        found = dict(index.within(wanted))
        if _UNPLACED in wanted:
            found[_UNPLACED] = np.delete(np.arange(len(ends)), index.records)
        return {contig: index.text_of(lines) for contig, lines in found.items()}

    if regions is None:
        places = list(itertools.chain(*planner.spans.values()))
        places += [(block, Span(_UNPLACED, 0, 0)) for block in (None, *archive.blocks)]
        visits = [Visit(block, span, _EVERYWHERE) for block, span in places]
    else:
        visits = planner.visits(regions)
    held: list[bytes] = []
    with contextlib.closing(text_in_order(visits, read, threads)) as texts:
        for text, visit, floor in zip(texts, visits, _floors(visits), strict=True):
            if visit.span.contig == _UNPLACED:
                yield text
                continue
            held += text.split(b"\n")[:-1]
            held.sort(key=_position)
            due = len(held) if floor is None else bisect.bisect_left(held, floor, key=_position)
            yield b"\n".join([*held[:due], b""])
            del held[:due]


def _floors(visits: Sequence[Visit]) -> list[int | None]:
    """Return, for each visit, the least position of its contig in later ones, if there are any."""
    least: dict[bytes, int] = {}
    floors = []
    for _, (contig, first, _), _ in reversed(visits):
        floors.append(least.get(contig))
        least[contig] = min(first, least.get(contig, first))
    return floors[::-1]


def _position(line: bytes) -> int:
    try:
        return int(line.split(b"\t", 2)[1])
    except ValueError:  # Whoever parses the line reports it.
        return 0
