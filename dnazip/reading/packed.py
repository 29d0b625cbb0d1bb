"""A batch, whose genotypes are packed, as the rows of a table or as `Call` objects."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dnazip.codecs.vcf.arrays import MOST_PLOIDY, GenotypeBatch
from dnazip.codecs.vcf.arrays_cells import PAD
from dnazip.errors import InputError
from dnazip.formats.batch import Batch
from dnazip.formats.calls import (
    ALT,
    FIELDS,
    FILTER,
    HAPLOID,
    ID,
    MISSING,
    NO_PS,
    PACKED_ALLELE_MASK,
    PHASED,
    REF,
    Records,
    Strings,
)
from dnazip.formats.vcf.header import decode_name
from dnazip.jit.arrays import I32
from dnazip.reading.call_lines import Call
from dnazip.reading.consensus.genotypes import Genotype

_NEWLINE = ord("\n")  # No field of a call has one.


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
    form, first, second = packed & 3, ((packed >> 2) & PACKED_ALLELE_MASK) - 1, (packed >> 16) - 1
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


def _texts(records: Records, field: int) -> list[str]:
    """Return one field of every record."""
    bounds, text = records.fields.take(np.arange(field, records.fields.size, FIELDS))
    return decode_name(np.insert(text, bounds[1:], _NEWLINE).tobytes()).split("\n")[:-1]


def _lists(records: Records, field: int, separator: str) -> list[tuple[str, ...]]:
    """Return a field that is a list. Most recur, and then share one object."""
    texts = _texts(records, field)
    split = {text: () if text == "." else tuple(text.split(separator)) for text in set(texts)}
    return list(map(split.__getitem__, texts))


def table_rows(batch: Batch) -> GenotypeBatch:
    records, count = batch.records, len(batch.records.pos)
    return GenotypeBatch(
        np.array([batch.contig], object).repeat(count),
        records.pos,
        np.fromiter(_texts(records, ID), object, count),
        np.fromiter(_texts(records, REF), object, count),
        np.fromiter(_lists(records, ALT, ","), object, count),
        *_unpacked(batch.gt, batch.words),
    )


def calls_of(batch: Batch) -> Iterator[Call]:
    """Return the calls of a batch that has one sample."""
    records, words, gt = batch.records, batch.words, batch.gt[:, 0].tolist()
    genotypes = {number: Genotype.of(number, words) for number in set(gt)}
    alleles = {
        number: tuple(None if allele == MISSING else allele for allele in each.alleles)
        for number, each in genotypes.items()
    }
    phased = {n: len(each.alleles) > 1 and not each.is_unphased for n, each in genotypes.items()}
    ps = [NO_PS] * len(gt) if batch.ps is None else batch.ps[:, 0].tolist()
    phase_sets = {n: None if n == NO_PS else decode_name(words.get(n)) for n in set(ps)}
    columns = zip(
        itertools.repeat(batch.contig),
        records.pos.tolist(),
        [None if name == "." else name for name in _texts(records, ID)],
        _texts(records, REF),
        _lists(records, ALT, ","),
        map(alleles.__getitem__, gt),
        map(phased.__getitem__, gt),
        _lists(records, FILTER, ";"),
        map(phase_sets.__getitem__, ps),
    )
    return map(Call._make, columns)
