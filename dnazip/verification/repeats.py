"""Counting the calls that two source files both give one sample.

This runs once the archives are known to hold the sources' calls and the sources to agree. So the
calls are read from the archives, and each is in every file of its sample that has its site.
"""

import collections
import itertools
import re
from collections.abc import Iterator

import numpy as np

from dnazip.verification.archive_set import ArchiveSet
from dnazip.verification.expected_calls import ExpectedCalls
from dnazip.verification.fields import DIGEST_BYTES, site_digest


def count_repeats(
    archive_set: ArchiveSet, expected_calls: ExpectedCalls
) -> collections.Counter[tuple[str, str]]:
    """Return the number of repeats by the first file that has them and a later one."""
    sources = expected_calls.sources
    found: collections.Counter[tuple[str, str]] = collections.Counter()
    for key, files in expected_calls.site_files.items():
        restore, sites = archive_set.restorer(key), None
        for index, entry in enumerate(archive_set.entries):
            its_files = sorted(n for n in files if entry.sample in sources[n].samples)
            if len(its_files) < 2:
                continue
            sites = sites or {
                n: set(np.fromfile(path, f"V{DIGEST_BYTES}").tolist()) for n, path in files.items()
            }
            for digests in _like_calls(restore(index)):
                first, *others = (n for n in its_files if not sites[n].isdisjoint(digests))
                found.update((sources[first].name, sources[other].name) for other in others)
    return found


def _like_calls(text: bytes) -> Iterator[list[bytes]]:
    """Yield the digests of the sites of several calls that carry the same alleles at one POS."""
    for pos, group in itertools.groupby(text.split(b"\n")[:-1], lambda x: x.split(b"\t", 2)[1]):
        lines, alike = list(group), collections.defaultdict(list)
        for line in lines if len(lines) > 1 else ():
            _, _, _, ref, alt, *_, cell = line.split(b"\t")
            numbers = set(map(int, re.findall(rb"\d+", cell.partition(b":")[0]))) - {0}
            carried = frozenset(_trimmed(ref, alt.split(b",")[n - 1]) for n in numbers)
            alike[carried].append(site_digest(int(pos), ref, alt))
        yield from (digests for digests in alike.values() if len(digests) > 1)


def _trimmed(ref: bytes, alt: bytes) -> tuple[bytes, bytes]:
    spare = 0
    while spare < min(len(ref), len(alt)) - 1 and ref[-1 - spare] == alt[-1 - spare]:
        spare += 1
    return ref[: len(ref) - spare], alt[: len(alt) - spare]
