"""Records and packed genotypes, as `dnazip.formats.calls` has them, turned into a table's rows."""

import functools
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dnazip.codecs.vcf.arrays import MOST_PLOIDY, GenotypeBatch
from dnazip.codecs.vcf.arrays_cells import PAD
from dnazip.errors import InputError
from dnazip.formats.calls import ALT, FIELDS, HAPLOID, ID, PHASED, REF, Records, Strings
from dnazip.formats.vcf.header import decode_name
from dnazip.jit.arrays import I32
from dnazip.reading.consensus.genotypes import Genotype


def _unpacked(
    packed: I32, words: Strings
) -> tuple[NDArray[np.signedinteger[Any]], NDArray[np.bool_]]:
    """Return the alleles and the phase of a matrix of packed genotypes."""
    as_text = packed < 0
    numbers, which = np.unique(packed[as_text], return_inverse=True)
    spelled = [Genotype.of(number, words) for number in numbers.tolist()]
    ploidy = max([2, *(len(genotype.alleles) for genotype in spelled)])
    if ploidy > MOST_PLOIDY:
        raise InputError(
            f"a genotype has {ploidy:,} alleles, and a table holds up to {MOST_PLOIDY}.",
            hint="Read it with `calls`.",
        )
    packed = np.where(as_text, HAPLOID, packed) if spelled else packed
    form, first, second = packed & 3, (packed >> 2 & 0x3FFF) - 1, (packed >> 16) - 1
    highest = max(
        int(first.max(initial=1)), int(second.max(initial=1)), *(max(g.alleles) for g in spelled)
    )
    gt = np.full((*packed.shape, ploidy), PAD, np.min_scalar_type(~highest))
    gt[..., 0], gt[..., 1], phased = first, np.where(form == HAPLOID, PAD, second), form == PHASED
    if spelled:
        rows = [[*g.alleles, *[PAD] * (ploidy - len(g.alleles))] for g in spelled]
        gt[as_text] = np.array(rows, gt.dtype)[which]
        marks = [len(g.alleles) > 1 and not g.is_unphased for g in spelled]
        phased[as_text] = np.array(marks)[which]
    return gt, phased


def batch_of(contig: str, records: Records, gt: I32, words: Strings) -> GenotypeBatch:
    """Return records of one contig as a batch. `gt` is (records, samples)."""
    text, bounds, count = records.fields.text.tobytes(), records.fields.bounds, len(records.pos)

    def field(number: int) -> Iterable[bytes]:
        starts, ends = bounds[number:-1:FIELDS].tolist(), bounds[number + 1 :: FIELDS].tolist()
        return map(text.__getitem__, map(slice, starts, ends))

    @functools.cache  # Most alleles recur, and then share one object.
    def alleles(listed: bytes) -> tuple[str, ...]:
        return () if listed == b"." else tuple(decode_name(listed).split(","))

    return GenotypeBatch(
        np.array([contig], object).repeat(count),
        records.pos,
        np.fromiter(map(decode_name, field(ID)), object, count),
        np.fromiter(map(decode_name, field(REF)), object, count),
        np.fromiter(map(alleles, field(ALT)), object, count),
        *_unpacked(gt, words),
    )
