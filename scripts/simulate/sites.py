"""Simulated sites on a real sequence: SNPs, and left-aligned indels that favour repeats."""

import re
from dataclasses import dataclass

import numpy as np

from scripts.simulate.ancestry import POPULATIONS, variants

_INDELS = 0.05  # Of all sites. Some are lost, as they meet at the start of a repeat.
_IN_REPEATS = 0.7  # Of indels.
_REACH = 64  # No allele is this long, and no site lies this near an N or an end of the sequence.
_REPEAT = re.compile(r"(.)\1{5,}|(.{2,4}?)\2{3,}")
_SUBSTITUTES = {"A": "GCT", "C": "TAG", "G": "ATC", "T": "CGA"}  # The transition comes first.
_TRANSITIONS = 0.68


@dataclass
class Segment:
    """Records in order of position."""

    columns: list[str]  # POS to ALT, joined by tabs.
    infos: list[str]  # Empty for a site that the panel does not have.
    alleles: np.ndarray  # A row for each record, two columns for each sample.


def _indel(
    bases: str, at: int, unit: str, count: int, random: np.random.Generator
) -> tuple[int, str, list[str]]:
    """Return the anchor, REF and `count` ALTs that add or remove copies of `unit` after `at`.

    With no unit, the indel is of whatever lies there, or of random bases.
    """
    insertion = random.random() < (0.5 if unit else 0.3)
    if not unit:
        size = min(int(random.geometric(0.35)), _REACH // 4)
        drawn = "".join(random.choice(list("ACGT"), size))
        unit = drawn if insertion else bases[at + 1 : at + 1 + size]
    while bases[at] == unit[-1]:
        at, unit = at - 1, unit[-1] + unit[:-1]
    anchor = bases[at]
    if insertion:
        return at, anchor, [anchor + unit * copies for copies in range(1, count + 1)]
    return at, anchor + unit, [anchor, anchor + unit * 2, anchor + unit * 3][:count]


def _snp(base: str, count: int, random: np.random.Generator) -> list[str]:
    choices = _SUBSTITUTES[base]
    draw = random.random()
    first = 0 if draw < _TRANSITIONS else 1 + (draw < (1 + _TRANSITIONS) / 2)
    return list((choices * 2)[first : first + count])


def _info(counts: list[list[int]], sizes: list[int], ref: str, kind: str, depth: int) -> str:
    """`counts` has a row for each ALT and a column for each population."""

    def shares(numbers: list[int], total: int, digits: str) -> str:
        return ",".join(format(number / max(total, 1), digits) for number in numbers)

    totals, haplotypes = [sum(row) for row in counts], sum(sizes)
    fields = [
        f"AC={','.join(map(str, totals))};AF={shares(totals, haplotypes, '.6g')}",
        f"AN={haplotypes};NS={haplotypes // 2};DP={depth}",
        *(
            f"{name}_AF={shares([row[index] for row in counts], sizes[index], '.3g')}"
            for index, name in enumerate(POPULATIONS)
        ),
        f"AA={ref}|||;VT={kind}",
    ]
    return ";".join(fields + ["MULTI_ALLELIC"] * (len(counts) > 1))


def segment(
    bases: str, start: int, stop: int, homes: np.ndarray, panel: int, random: np.random.Generator
) -> Segment:
    """Simulate `bases[start:stop]` for samples from `homes`, the first `panel` of them known.

    With no panel, every site has an ID. With one, only its own sites do.
    """
    repeats = list(_REPEAT.finditer(bases, start + 1, stop))
    starts = np.array([repeat.start() for repeat in repeats])
    sizes = 2 * np.bincount(homes[:panel], minlength=len(POPULATIONS))
    spans = [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes), strict=True)]
    records: dict[int, tuple[str, str, np.ndarray]] = {}
    drawn = variants(homes, stop - start, random) if bases[start:stop].strip("N") else ()
    for offset, alleles in drawn:
        at = start + offset
        if not _REACH <= at < len(bases) - _REACH or "N" in bases[at - _REACH : at + _REACH]:
            continue
        if alleles.max() > 1:
            # A site that the panel has keeps only the panel's alleles, as a release would.
            seen = np.unique(alleles[: 2 * panel] if alleles[: 2 * panel].any() else alleles)
            number = np.zeros(4, np.uint8)
            number[seen[seen > 0]] = 1 + np.arange(np.count_nonzero(seen))
            alleles = number[alleles]
        if not (count := int(alleles.max())):
            continue
        if random.random() < _INDELS:
            unit = ""
            if repeats and random.random() < _IN_REPEATS:
                repeat = repeats[min(int(starts.searchsorted(at)), len(repeats) - 1)]
                at, unit = repeat.start() - 1, repeat[1] or repeat[2]
            if "N" in unit:
                continue
            kind, (at, ref, alts) = "INDEL", _indel(bases, at, unit, count, random)
        else:
            kind, ref, alts = "SNP", bases[at], _snp(bases[at], count, random)
        if at < start or "N" in ref or at in records:
            continue
        counts = [
            [int(np.count_nonzero(alleles[span] == allele)) for span in spans]
            for allele in range(1, count + 1)
        ]
        known = any(counts[0])
        # Rare variants were found late, so they have long numbers.
        low, high = (10**8, 6 * 10**8) if sum(counts[0]) * 50 < panel else (10**3, 8 * 10**7)
        name = f"rs{random.integers(low, high)}" if known or not panel else "."
        depth = int(random.normal(7.4, 1.2) * panel)
        info = _info(counts, sizes.tolist(), ref, kind, depth) if known else ""
        records[at] = f"{at + 1}\t{name}\t{ref}\t{','.join(alts)}", info, alleles
    order = sorted(records)
    return Segment(
        [records[at][0] for at in order],
        [records[at][1] for at in order],
        np.array([records[at][2] for at in order], np.uint8).reshape(len(order), 2 * len(homes)),
    )
