"""Which of an archive's calls belong on each contig of a reference, for a consensus."""

import collections
import functools
import logging
from collections.abc import Sequence

import numpy as np

from dnazip.codecs.calls.archive import GenomeArchive
from dnazip.codecs.calls.header import CallsBlock, Contig
from dnazip.codecs.calls.reference_check import first_mismatch
from dnazip.errors import MismatchError, counted
from dnazip.formats.calls import NO_PS, WINDOW_BITS, Calls, Records, Strings
from dnazip.formats.contigs import contig_key, is_pseudoautosomal
from dnazip.formats.intervals import merged, no_intervals
from dnazip.formats.reference import Reference
from dnazip.formats.vcf.extent import reach
from dnazip.jit.arrays import I64
from dnazip.reading.consensus.masks import within

_log = logging.getLogger("dnazip")

# The blocks of one window. There are several where X and its pseudoautosomal parts have two names.
WindowBlocks = list[tuple[Contig, CallsBlock]]


class Pairing:
    """`contigs` holds the archive's contigs that have calls, by their names in the reference."""

    def __init__(self, archive: GenomeArchive, reference: Reference) -> None:
        self._archive, self._reference = archive, reference
        self.contigs: dict[str, list[Contig]] = {}
        self._by_plink: dict[str, str] = {}
        absent = []
        for contig in archive.header.contigs:
            if not contig.blocks:
                continue
            if name := archive.in_reference(contig) or self._plink_name(contig.name, contig.length):
                self._add(name, contig)
            else:
                absent.append(contig)
        if absent:
            self._report(absent)
        self._covered = self._pair_coverage()
        # Regions that follow one another are mostly in the same window.
        self._callable_in = functools.lru_cache(4)(self._decode_callable)
        self._last: tuple[WindowBlocks, Calls, I64, I64] | None = None

    def _pair_coverage(self) -> dict[str, list[str]]:
        """Return the archive's contigs that have callable intervals, by the reference's names."""
        header, covered = self._archive.header, collections.defaultdict(list)
        paired = {contig.name: name for name, group in self.contigs.items() for contig in group}
        for own, coverage in header.coverage.items():
            if coverage.blocks:
                name = paired.get(own) or self._reference.find(own, coverage.length or None)
                if name := name or self._plink_name(own, coverage.length):
                    covered[name].append(own)
                else:
                    _log.debug(
                        "the callable intervals of %r are on no contig of the reference", own
                    )
        return covered

    def callable(self, name: str, start: int, end: int) -> I64:
        """Return the callable intervals in this range of the reference."""
        windows = range(start >> WINDOW_BITS, ((end - 1) >> WINDOW_BITS) + 1)
        parts = [within(self._callable_in(name, window), start, end) for window in windows]
        return merged(np.concatenate(parts))

    def _decode_callable(self, name: str, window: int) -> I64:
        start, end = window << WINDOW_BITS, (window + 1) << WINDOW_BITS
        parts = [self._archive.callable(own, start, end) for own in self._covered.get(name, ())]
        return merged(np.concatenate([no_intervals(), *parts]))

    def _plink_name(self, own: str, length: int) -> str | None:
        name = self._reference.find_by_plink(own, length)
        if name is None:
            return None
        _log.info(f"contig {own!r} is read as {name!r}")
        self._by_plink[own] = name
        return name

    def _add(self, name: str, contig: Contig) -> None:
        others = self.contigs.setdefault(name, [])
        for other in others:
            is_x = contig_key(name) == "X"
            if not (is_x and (is_pseudoautosomal(contig.name) or is_pseudoautosomal(other.name))):
                raise MismatchError(
                    f"{self._archive.name} has calls on both {other.name!r} and "
                    f"{contig.name!r}, which are one contig.",
                    path=self._archive.name,
                    hint="Give it one name and convert again.",
                )
        others.append(contig)

    def _report(self, absent: Sequence[Contig]) -> None:
        more = f" and {len(absent) - 3:,} more" if len(absent) > 3 else ""
        lacks = f"{self._reference.path} lacks {', '.join(repr(c.name) for c in absent[:3])}{more}"
        if not self.contigs:
            raise MismatchError(
                f"{lacks}: every contig of {self._archive.name}.",
                path=self._reference.path,
                hint="Give the reference that the calls were made against.",
            )
        calls = sum(block.calls for contig in absent for block in contig.blocks)
        _log.warning(f"{lacks}: left out {counted(calls, 'call')} there")

    def windows(self, name: str, start: int, end: int | None) -> list[WindowBlocks]:
        """Return, in order, the windows that may have a call in this range of the reference."""
        found: dict[int, WindowBlocks] = {}
        for contig in self.contigs.get(name, ()):
            for block in self._archive.overlapping(contig, start, end):
                found.setdefault(block.window, []).append((contig, block))
        return [found[window] for window in sorted(found)]

    def decode(self, blocks: WindowBlocks) -> Calls:
        """Return a window's calls, checked against the reference."""
        parts = []
        for contig, block in blocks:
            parts.append(self._archive.decode(contig, block))
            if contig.name in self._by_plink:
                self._check(contig, parts[-1].records)
        return parts[0] if len(parts) == 1 else _merged(parts)

    def decode_near(self, blocks: WindowBlocks, start: int, end: int | None) -> Calls:
        """Return the calls of a window that may touch a range. The window is kept for the next."""
        if self._last is None or [id(b) for _, b in self._last[0]] != [id(b) for _, b in blocks]:
            calls = self.decode(blocks)
            furthest = np.maximum.accumulate(reach(calls))
            self._last = blocks, calls, calls.records.pos[calls.row], furthest
        _, calls, pos, furthest = self._last
        last = len(pos) if end is None else pos.searchsorted(end + 1, "right")
        first = furthest.searchsorted(start)
        if first < last:  # The calls at one position are read together.
            first = pos.searchsorted(pos[first])
        near = calls.select(np.arange(first, last))
        rows = np.arange(len(near.row), dtype=np.int32)
        return near._replace(records=near.records.take(near.row), row=rows)

    def _check(self, contig: Contig, records: Records) -> None:
        name, origin = self._by_plink[contig.name], max(int(records.pos.min()), 1)
        bases = self._reference.fetch(name, origin - 1, int(records.pos.max()))
        if found := first_mismatch(records, self._reference, name, bases, origin):
            raise MismatchError(
                f"contig {contig.name!r} of {self._archive.name} does not fit {name!r}, for which "
                f"PLINK uses that name: {found.difference(self._reference)}.",
                path=self._archive.name,
                hint="Give the reference that the calls were made against, or rename the contig "
                "and convert again.",
            )


def _merged(parts: Sequence[Calls]) -> Calls:
    rows, gts, sets = [], [], []
    records = words = 0
    for part in parts:
        rows.append(part.row + records)
        gts.append(np.where(part.gt < 0, part.gt - words, part.gt))
        sets.append(np.where(part.ps == NO_PS, part.ps, part.ps + words))
        records, words = records + len(part.records.pos), words + part.words.size
    calls = Calls(
        Records.join([part.records for part in parts]),
        Strings.join([part.words for part in parts]),
        np.concatenate(rows),
        np.concatenate(gts),
        np.concatenate(sets),
    )
    return calls.select(np.argsort(calls.records.pos[calls.row], kind="stable"))
