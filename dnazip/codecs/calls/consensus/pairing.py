"""Which of an archive's calls belong on each contig of a reference, for a consensus."""

import logging
from collections.abc import Sequence

import numpy as np

from dnazip.codecs.calls.archive import GenomeArchive
from dnazip.codecs.calls.header import CallsBlock, Contig
from dnazip.codecs.calls.reference_check import first_mismatch
from dnazip.errors import MismatchError
from dnazip.formats.calls import NO_PS, Calls, Records, Strings
from dnazip.formats.contigs import is_pseudoautosomal, plink_chromosome
from dnazip.formats.reference import Reference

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
            if name := archive.in_reference(contig) or self._plink_name(contig):
                self._add(name, contig)
            else:
                absent.append(contig)
        if absent:
            self._report(absent)

    def _plink_name(self, contig: Contig) -> str | None:
        lengths = self._reference.lengths
        chromosome = plink_chromosome(contig.name, lengths)
        name = self._reference.find(chromosome) if chromosome else None
        # PLINK declares no true length, but the last position plus one.
        if name is None or contig.length > lengths[name] + 1:
            return None
        _log.info(f"contig {contig.name!r} is read as {name!r}")
        self._by_plink[contig.name] = name
        return name

    def _add(self, name: str, contig: Contig) -> None:
        others = self.contigs.setdefault(name, [])
        for other in others:
            if not any(self._is_part_of_x(each) for each in (contig, other)):
                raise MismatchError(
                    f"{self._archive.name} has calls on both {other.name!r} and "
                    f"{contig.name!r}, which are one contig.",
                    path=self._archive.name,
                    hint="Give it one name and convert again.",
                )
        others.append(contig)

    def _is_part_of_x(self, contig: Contig) -> bool:
        return contig.name in self._by_plink and is_pseudoautosomal(contig.name)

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
        _log.warning(f"{lacks}: left out {calls:,} call{'s' * (calls != 1)} there")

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
