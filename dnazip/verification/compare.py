"""Comparing what archives restore with what the sources say, in one pass over the sources.

A window is compared as soon as the sources have given each sample as many calls there as its
archive holds. For sorted sources, only a window or two is then ever waiting on disk.
"""

import collections
import contextlib
import itertools
import os
from collections.abc import Iterator, Sequence

import numpy as np

from dnazip.files.source import StrPath
from dnazip.parallel.executor import ordered_map
from dnazip.parallel.progress import Stage
from dnazip.verification.archive_set import ArchiveSet
from dnazip.verification.chunks import Opener, read_chunks
from dnazip.verification.conflicts import first_conflict
from dnazip.verification.coverage import CoverageCheck
from dnazip.verification.expected_calls import ExpectedCalls
from dnazip.verification.messages import Key

_COLUMNS = ("CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "GT", "PS")
_SHOWN = 40


class Comparison:
    """Checks the calls of every archive in a set. With `keep`, no expected call is dropped."""

    def __init__(
        self,
        archive_set: ArchiveSet,
        expected_calls: ExpectedCalls,
        threads: int | None,
        keep: bool,
        progress: Stage,
    ) -> None:
        self._progress = progress
        self._archive_set = archive_set
        self._expected_calls = expected_calls
        self._threads = threads
        self._keep = keep
        self._sample = np.array(
            [expected_calls.samples[entry.sample] for entry in archive_set.entries]
        )
        self._equal: dict[Key, int] = {}  # The bytes of text in each window that compared equal.
        self._unequal: set[Key] = set()
        self._unread: set[Key] = set()
        self._dropped_ids: dict[Key, int] = {}

    @property
    def text_bytes(self) -> int:
        return sum(self._equal.values())

    @property
    def dropped_ids(self) -> int:
        """How many calls have an ID in the sources, and none in their archive."""
        return sum(self._dropped_ids.values())

    def run(
        self, sources: Sequence[StrPath], opener: Opener, coverage: CoverageCheck
    ) -> str | None:
        """Return the first difference in the calls, or None. `coverage` sees the same records."""
        # With a sample missing, no window would ever be full, and all would wait on disk.
        rereadable = all(os.fspath(path) != "-" and os.path.isfile(path) for path in sources)
        if rereadable and (absent := self._absent_sample(_samples_of(sources, opener))):
            return absent
        wanted: set[Key] | None = None
        with contextlib.closing(
            self._expected_calls.read(sources, self._threads, opener, coverage)
        ) as reading:
            for keys in reading:
                for key in keys:
                    if wanted is not None and key not in wanted:
                        self._unread.add(key)
                        self._expected_calls.drop(key)
                    elif key not in self._unequal and (key in self._equal or self._is_full(key)):
                        self._try(key)
                if wanted is None and self._unequal:
                    # Failure is certain. The rest is read only to name the right record.
                    wanted = set(self._expected_calls.counts)
        return (
            self._absent_sample(
                {name for source in self._expected_calls.sources for name in source.samples}
            )
            or self._without_genotypes()
            or next(self._differences(), None)
            or first_conflict(self._archive_set, self._expected_calls)
        )

    def _without_genotypes(self) -> str | None:
        sources = self._expected_calls.sources
        lost = {name for source in sources if source.without_gt for name in source.samples}
        lost -= {name for source in sources if source.with_gt for name in source.samples}
        for entry in self._archive_set.entries:
            if entry.sample in lost:
                return (
                    f"No record of the sources has a GT for sample {entry.sample}, so {entry.name} "
                    "holds nothing of them. dnazip compress keeps a VCF without genotypes."
                )
        return None

    def _absent_sample(self, samples: set[str]) -> str | None:
        for entry in self._archive_set.entries:
            if entry.sample not in samples:
                return f"{entry.name} is of sample {entry.sample}, which is in none of the sources."
        return None

    def _is_full(self, key: Key) -> bool:
        return bool(
            (self._expected_calls.counts[key][self._sample] >= self._archive_set.counts(key)).all()
        )

    def _try(self, key: Key) -> None:
        if key in self._equal or self._compare(key):
            self._unequal.add(key)
        elif not self._keep:
            self._expected_calls.drop(key)

    def _compare(self, key: Key) -> str | None:
        # A dropped window's calls were all matched, so any that came later are in no archive.
        matched = key in self._equal and not self._keep
        restore = self._archive_set.restorer(key)
        with self._expected_calls.window(key) as window:

            def compare(index: int) -> tuple[int, str | None]:
                entry = self._archive_set.entries[index]
                given = window.text(self._sample[index], entry.drop_ids)
                restored = b"" if matched else restore(index)
                if given == restored:
                    return len(given), None
                return 0, f"{entry.name} (sample {entry.sample}) {describe(given, restored)}"

            total = 0
            for size, difference in ordered_map(compare, range(len(self._sample)), self._threads):
                if difference:
                    return difference
                total += size
            entries = zip(self._archive_set.entries, self._sample, strict=True)
            self._dropped_ids[key] = sum(window.ids(at) for entry, at in entries if entry.drop_ids)
        self._progress.advance(int(self._archive_set.counts(key).sum()) * (key not in self._equal))
        self._equal[key] = total
        return None

    def _differences(self) -> Iterator[str]:
        entries = self._archive_set.entries
        keys = dict.fromkeys([*self._archive_set.windows(), *self._expected_calls.counts])
        rank = {contig: at for at, contig in enumerate(dict.fromkeys(key[0] for key in keys))}
        for key in sorted(keys, key=lambda key: (rank[key[0]], key[1])):
            settled = key in self._unread or key in self._equal
            if (key in self._unequal or not settled) and (difference := self._compare(key)):
                yield difference
        for entry, sample in zip(entries, self._sample, strict=True):
            for ours, theirs in zip(
                entry.contigs, self._expected_calls.contigs(sample), strict=True
            ):
                if ours != theirs:
                    yield (
                        f"{entry.name} (sample {entry.sample}) has contig {_show(ours)} before "
                        f"{_show(theirs)}; the source has them the other way round."
                    )


def _samples_of(sources: Sequence[StrPath], opener: Opener | None) -> set[str]:
    samples: set[str] = set()
    for path in sources:
        with contextlib.closing(read_chunks(path, opener)) as chunks:
            samples.update(next(chunks).samples)
    return samples


def describe(given: bytes, restored: bytes) -> str:
    """Say what the archive's lines do that the source's do not, at the first place they differ."""
    sides = [[_fields(line) for line in text.split(b"\n")[:-1]] for text in (given, restored)]
    pairs = (pair for pair in itertools.zip_longest(*sides) if pair[0] != pair[1])
    pair = next(pairs, None)
    if pair is None:
        return "writes the same calls differently from the source."
    first = min(filter(None, pair), key=lambda call: int(call[1]))
    where = f"{_show(first[0])}:{int(first[1])}"
    theirs, ours = (collections.Counter(c for c in side if c[1] == first[1]) for side in sides)
    missing, extra = list(theirs - ours), list(ours - theirs)
    if missing and extra:
        columns = zip(_COLUMNS, missing[0], extra[0], strict=False)
        column, wanted, found = next(column for column in columns if column[1] != column[2])
        return (
            f"differs at {where}: {column} is {_show(found)} in the archive "
            f"and {_show(wanted)} in the source."
        )
    if missing:
        return f"lacks a call that the source has at {where}: {_brief(missing[0])}."
    if extra:
        return f"has a call at {where} that the source lacks: {_brief(extra[0])}."
    return f"has the calls at {where} in another order than the source."


def _fields(line: bytes) -> tuple[bytes, ...]:
    *site, _, cell = line.split(b"\t")
    gt, _, ps = cell.partition(b":")
    return (*site, gt, ps or b".")


def _brief(call: tuple[bytes, ...]) -> str:
    return f"{_show(call[3])}>{_show(call[4])}, GT {_show(call[-2])}"


def _show(text: bytes) -> str:
    shown = repr(text[:_SHOWN].decode(errors="replace"))[1:-1]
    return shown if len(text) <= _SHOWN else f"{shown}... ({len(text):,} bytes)"
