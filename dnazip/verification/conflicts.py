"""Finding a site at which two source files give one sample different genotypes.

This runs once the archives are known to hold the sources' calls, so the genotypes are read from
the archives. A record at which a sample has no call gives it the reference genotype.
"""

import collections
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from dnazip.verification.archive_set import ArchiveSet
from dnazip.verification.expected_calls import ExpectedCalls
from dnazip.verification.fields import DIGEST_BYTES, site_digest


def _shared_sites(files: Mapping[int, Path]) -> dict[bytes, list[int]]:
    """Return the sites that are in several sources, each with the source of each of its records."""
    sites = {source: np.fromfile(path, f"u{DIGEST_BYTES}") for source, path in files.items()}
    every = np.concatenate([np.unique(digests) for digests in sites.values()])
    distinct, counts = np.unique(every, return_counts=True)
    shared = collections.defaultdict(list)
    for source, digests in sites.items():
        for digest in digests[np.isin(digests, distinct[counts > 1])]:
            shared[digest.tobytes()].append(source)
    return shared


def _alleles(gt: bytes) -> tuple[bytes, ...]:
    """Return a genotype's alleles, without their order or phase."""
    alleles = gt.lstrip(b"/|").replace(b"|", b"/").split(b"/")
    return tuple(sorted(allele.lstrip(b"0") for allele in alleles))


def _agree(records: list[int], calls: list[tuple[bytes, ...]], has_alt: bool) -> bool:
    """Tell whether each file has the same genotypes at a site, which a file may list repeatedly.

    `records` has the source of each record, and `calls` the alleles of each call, in input order.
    """
    files = collections.Counter(records)
    if len(calls) == len(records):
        pairs = set(zip(records, calls, strict=True))
        return len(pairs) == len(files) * len(set(calls))
    # Which records are reference is not known, so ask whether each file could have each genotype.
    counts = [*collections.Counter(calls).values(), len(records) - len(calls)]
    return not has_alt or (min(counts) >= len(files) and min(files.values()) >= len(counts))


def _genotypes_at(
    text: bytes, sites: Mapping[bytes, object]
) -> Iterator[tuple[bytes, tuple[bytes, ...], list[bytes]]]:
    """Yield the digest, the POS, REF and ALT, and the GTs of each of `sites` that has calls."""
    found = collections.defaultdict(list)
    for line in text.split(b"\n")[:-1]:
        _, pos, _, ref, alt, *_, cell = line.split(b"\t")
        found[pos, ref, alt].append(cell.partition(b":")[0])
    for (pos, ref, alt), genotypes in found.items():
        if (digest := site_digest(int(pos), ref, alt)) in sites:
            yield digest, (pos, ref, alt), genotypes


def first_conflict(archive_set: ArchiveSet, expected_calls: ExpectedCalls) -> str | None:
    """Name the files, the sample and the site of the first conflict, if there is one."""
    for key, files in expected_calls.site_files.items():
        if len(files) < 2 or not (shared := _shared_sites(files)):
            continue
        restore = archive_set.restorer(key)
        for index, entry in enumerate(archive_set.entries):
            its_files = {n for n in files if entry.sample in expected_calls.sources[n].samples}
            if len(its_files) < 2:
                continue
            for digest, site, genotypes in _genotypes_at(restore(index), shared):
                records = [source for source in shared[digest] if source in its_files]
                alleles = [_alleles(gt) for gt in genotypes]
                if not _agree(records, alleles, has_alt=site[2] != b"."):
                    shown = [*dict(zip(alleles, map(_text, genotypes), strict=True)).values()]
                    shown += ["homozygous reference"] * (len(genotypes) < len(records))
                    names = " and ".join(
                        expected_calls.sources[n].name for n in dict.fromkeys(records)
                    )
                    pos, ref, alt = map(_text, site)
                    return (
                        f"{names} give sample {entry.sample} different genotypes at "
                        f"{_text(key[0])}:{pos} ({ref}>{alt}): {' and '.join(shown)}. "
                        f"{entry.name} joins them as one person."
                    )
    return None


def _text(field: bytes) -> str:
    return field[:40].decode(errors="replace")
