"""Genotypes as arrays, with the records that they belong to."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dnazip.codecs.vcf.arrays import GenotypeBatch
from dnazip.codecs.vcf.arrays_cells import PAD


@dataclass(frozen=True, eq=False, repr=False)
class GenotypeTable:
    """Genotypes as NumPy arrays. Each array has a row for each record, and `len` counts them.

    In `gt`, 0 is REF, 1 is the first ALT, -1 is a missing allele and -2 pads a genotype of lower
    ploidy. Its type is int8 unless an allele's number needs more.
    """

    samples: tuple[str, ...]
    chrom: NDArray[np.object_]  # Of str.
    pos: NDArray[np.int64]  # From 1, as in VCF.
    id: NDArray[np.object_]  # Of str or None.
    ref: NDArray[np.object_]  # Of str.
    alts: NDArray[np.object_]  # Of tuples of str.
    gt: NDArray[np.signedinteger[Any]]  # (records, samples, ploidy). The last is at least 2.
    phased: NDArray[np.bool_]  # (records, samples), as in Call.

    def __len__(self) -> int:
        return len(self.pos)

    def __repr__(self) -> str:
        return f"<dnazip.GenotypeTable: {len(self):,} records, {len(self.samples):,} samples>"


def table_of(samples: Sequence[str], batches: Iterable[GenotypeBatch]) -> GenotypeTable:
    """Join batches, which may differ in ploidy and in their type of integer."""
    left = [batch for batch in batches if len(batch.pos)]

    def column(name: str, dtype: type = object) -> NDArray[Any]:
        return np.concatenate([np.empty(0, dtype), *(getattr(batch, name) for batch in left)])

    chrom, ids, ref, alts = map(column, ("chrom", "id", "ref", "alts"))
    ids[(ids == ".") | (ids == "")] = None
    pos = column("pos", np.int64)
    ploidy = max([2, *(batch.gt.shape[2] for batch in left)])
    dtype = np.result_type(np.int8, *{batch.gt.dtype for batch in left})
    gt = np.empty((len(pos), len(samples), ploidy), dtype)
    phased = np.empty(gt.shape[:2], np.bool_)
    end = len(pos)
    while left:  # Each batch is freed once it is copied, so that the table is not held twice.
        batch = left.pop()
        start, width = end - len(batch.pos), batch.gt.shape[2]
        gt[start:end, :, :width], gt[start:end, :, width:] = batch.gt, PAD
        phased[start:end], end = batch.phased, start
    return GenotypeTable(tuple(samples), chrom, pos, ids, ref, alts, gt, phased)
