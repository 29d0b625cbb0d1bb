"""Refusing two files that give one sample different genotypes at one site.

That is what two people look like whose callers gave them one name, such as SAMPLE.
"""

import collections
import re
from collections.abc import Iterator

import numpy as np

from dnazip.formats.calls import ALT, HAPLOID, MISSING, REF, Calls, Records, unpack_gt
from dnazip.formats.vcf.header import decode_name
from dnazip.jit.arrays import I64

_NO_CALL = -1 << 62
_REFERENCE = ("0",)


class SharedSites:
    """The sites of a window that are in several files. `file` is the file of each record."""

    def __init__(self, records: Records, file: I64) -> None:
        self._records, self.file = records, file
        order = np.lexsort((file, records.pos))
        pos, owner = records.pos[order], file[order]
        shared = pos[1:][(np.diff(pos) == 0) & (np.diff(owner) != 0)]
        sites: dict[tuple[int, bytes, bytes], list[int]] = collections.defaultdict(list)
        for row in order[np.isin(pos, shared)].tolist():
            sites[int(records.pos[row]), records.get(row, REF), records.get(row, ALT)].append(row)
        self._sites = [rows for rows in sites.values() if file[rows[0]] != file[rows[-1]]]
        self._rows = np.array([row for rows in self._sites for row in rows], np.int64)
        self._starts = np.cumsum([0, *map(len, self._sites)])[:-1]

    def conflicts(self, calls: Calls, has_sample: np.ndarray) -> Iterator[tuple[int, str]]:
        """Yield the record and genotype of each side of the first conflict, if there is one.

        `has_sample` says which files have the sample. Their records without a call are reference.
        """
        if not self._sites:
            return
        gt = np.full(len(self.file), _NO_CALL)
        gt[calls.row] = calls.gt
        here = gt[self._rows]
        differ = np.minimum.reduceat(here, self._starts) != np.maximum.reduceat(here, self._starts)
        for site in np.flatnonzero(differ).tolist():
            by_file: dict[int, dict[tuple[str, ...], int]] = collections.defaultdict(dict)
            for row in self._sites[site]:
                if has_sample[self.file[row]]:
                    by_file[self.file[row]][alleles_of(int(gt[row]), calls)] = row
            first, *others = list(by_file.values()) or [{}]
            for other in others:
                if other.keys() != first.keys():
                    for own, theirs in ((first, other), (other, first)):
                        alleles = min(own.keys() - theirs.keys() or own.keys())
                        reference = alleles == _REFERENCE
                        yield own[alleles], "the reference" if reference else "/".join(alleles)
                    return


def alleles_of(gt: int, calls: Calls) -> tuple[str, ...]:
    """Return a genotype without its phase and order."""
    if gt == _NO_CALL:
        return _REFERENCE
    if gt < 0:
        return tuple(sorted(re.findall(r"[^/|]+", decode_name(calls.words.get(~gt)))))
    form, *alleles = unpack_gt(gt)
    return tuple(sorted("." if a == MISSING else str(a) for a in alleles[: 1 + (form != HAPLOID)]))
