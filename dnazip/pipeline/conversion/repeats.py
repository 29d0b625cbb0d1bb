"""Counting the calls that a sample has in two files, as when a gVCF is given with its own VCF."""

import collections
import json
from collections.abc import Iterable

import numpy as np

from dnazip.container.sections import Container, Kind
from dnazip.entropy.vint import Packer
from dnazip.formats.calls import ALT, REF, Calls
from dnazip.jit.arrays import I64
from dnazip.pipeline.conversion.conflicts import alleles_of

# Calls, by the first file that has them and a later one.
Repeats = collections.Counter[tuple[int, int]]


def count_repeats(calls: Calls, file_of_record: I64) -> Repeats:
    """Count the repeats among one sample's calls in a window.

    Two calls are the same if they have one POS and carry the same ALT alleles, whatever else their
    records list, and however far the alleles are padded on the right.
    """
    pos, file = calls.records.pos[calls.row], file_of_record[calls.row]
    shared = pos[1:][(np.diff(pos) == 0) & (np.diff(file) != 0)]
    files: dict[object, set[int]] = collections.defaultdict(set)
    for call in np.flatnonzero(np.isin(pos, shared)).tolist():
        files[int(pos[call]), _carried(calls, call)].add(int(file[call]))
    groups = map(sorted, files.values())
    return Repeats((first, other) for first, *others in groups for other in others)


def _carried(calls: Calls, call: int) -> frozenset[tuple[bytes, bytes]]:
    row, alleles = int(calls.row[call]), alleles_of(int(calls.gt[call]), calls)
    ref, alts = calls.records.get(row, REF), calls.records.get(row, ALT).split(b",")
    numbers = {int(allele) for allele in alleles if allele != "."} - {0}
    return frozenset(_unpadded(ref, alts[number - 1]) for number in numbers)


def _unpadded(ref: bytes, alt: bytes) -> tuple[bytes, bytes]:
    ref_end, alt_end = len(ref), len(alt)
    while ref_end > 1 and alt_end > 1 and ref[ref_end - 1] == alt[alt_end - 1]:
        ref_end, alt_end = ref_end - 1, alt_end - 1
    return ref[:ref_end], alt[:alt_end]


def pack_repeats(summary: Packer, repeats: Repeats) -> None:
    summary.text(json.dumps(list(repeats.items())))


def read_repeats(unit_paths: Iterable[str]) -> Repeats:
    """Add up what finished units left in their summaries."""
    total: Repeats = collections.Counter()
    for path in unit_paths:
        with Container(path, Kind.SCRATCH) as container:
            for (first, other), count in json.loads(container.summary().text()):
                total[first, other] += count
    return total
