"""Which checks `verify` runs on each kind of archive and on a folder, and their result."""

import collections
import contextlib
import dataclasses
import functools
import logging
import os
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

from dnazip.codecs.byte_exact import KINDS, RestoreOptions, load, restored
from dnazip.codecs.fastq.summary import ReadsSummary
from dnazip.container.encryption import Keys
from dnazip.container.sections import Container, Kind
from dnazip.errors import InputError, MismatchError, UsageError, counted, listed, option
from dnazip.files.source import StrPath, display_name, open_raw
from dnazip.formats.reference import Reference
from dnazip.parallel.executor import ordered_map
from dnazip.parallel.progress import stage
from dnazip.pipeline.folders.manifest import MANIFEST, manifest_difference, read_manifest
from dnazip.pipeline.scan import omissions
from dnazip.pipeline.scan.archived import open_archived
from dnazip.reading.opening import open_container
from dnazip.refmap.store import RefMap
from dnazip.verification.archive_set import ArchiveSet
from dnazip.verification.bed import Bed, read_bed
from dnazip.verification.chunks import Opener
from dnazip.verification.compare import Comparison
from dnazip.verification.content import read_text
from dnazip.verification.coverage import CoverageCheck
from dnazip.verification.expected_calls import ExpectedCalls, open_expected_calls
from dnazip.verification.reordered_reads import reads_difference
from dnazip.verification.repeats import count_repeats
from dnazip.verification.sequences import SequenceCheck, first_difference
from dnazip.verification.sources import Source, left_out

log = logging.getLogger("dnazip")


@dataclasses.dataclass(frozen=True)
class VerifyResult:
    """The verdict, and sizes in bytes; what was not measured is None. See docs/guides/verify.md.

    `checks` names those that ran, out of checksums, calls, coverage, reference, consensus, block,
    bytes, records, pairs, trimmed and manifest. If there is a `difference`, the last of them found
    it. `warnings` count and name what the sources have and the archives do not, and what could not
    be checked. A result is true if it is `ok`.
    """

    ok: bool
    difference: str | None
    checks: tuple[str, ...]
    archives: int
    archive_bytes: int
    calls: int | None = None
    vcf_bytes: int | None = None
    gzip_bytes: int | None = None
    block_bytes: int | None = None
    text_bytes: int | None = None
    warnings: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return self.ok


def check_archive(
    archive: StrPath,
    paths: list[StrPath],
    reference: StrPath | None,
    map: StrPath | None,
    bed_path: StrPath | None,
    keys: Keys,
    threads: int,
) -> VerifyResult:
    with contextlib.ExitStack() as stack:
        folder = os.path.isdir(archive)
        container = None if folder else stack.enter_context(open_container(archive, keys))
        if bed_path is not None and container and container.kind in (Kind.MAP, *KINDS):
            raise _needless_bed(container.name)
        if container and container.kind is Kind.MAP:
            if paths:
                raise UsageError(
                    f"{container.name} is a map, which is verified without sources.",
                    path=container.name,
                )
            RefMap(container).check()
            return VerifyResult(True, None, ("checksums",), 1, container.size)
        fasta = None if reference is None else stack.enter_context(Reference(reference))
        if container and container.kind in KINDS:
            return _verify_bytes(container, paths, RestoreOptions(fasta, threads, map=map))
        found = [container] if container else _archives_in(archive, keys, stack)
        texts: list[VerifyResult] = []
        if not paths:  # With sources, a folder may hold only genome archives.
            texts, found = _check_texts(found, RestoreOptions(fasta, threads, map=map))
        archive_set = stack.enter_context(contextlib.closing(ArchiveSet(fasta, map)))
        archive_set.fill(found)
        if bed_path is not None and not any(entry.made_with_bed for entry in archive_set.entries):
            raise _needless_bed(container.name if container else os.fspath(archive))
        bed = None if bed_path is None else read_bed(bed_path)
        opener = functools.partial(open_archived, stack, fasta, map, threads)
        checks = _GenomeChecks(archive_set, fasta, bed, threads, container is not None, opener)
        result = checks.verify(paths)
        if texts:
            result = _with_texts(result, texts)
        return _check_folder(result, Path(archive)) if folder and result.ok else result


def _needless_bed(name: str) -> UsageError:
    return UsageError(
        f"{name} was not made with a BED file of callable intervals.",
        path=name,
        hint=f"Leave out {option('callable')}.",
    )


def _warned(result: VerifyResult, *warnings: str) -> VerifyResult:
    return dataclasses.replace(result, warnings=(*result.warnings, *warnings))


def _check_folder(result: VerifyResult, folder: Path) -> VerifyResult:
    """Look for archives that are missing from a folder, or that were passed over."""
    below = sorted(str(path) for end in ("dnz", "dnz.age") for path in folder.glob(f"*/*.{end}"))
    if below:
        count = counted(len(below), "archive")
        result = _warned(result, f"passed over {count} in subfolders: {listed(below)}")
    if read_manifest(folder) is not None:
        return _after(result, "manifest", manifest_difference(folder))
    if os.path.lexists(path := folder / MANIFEST):
        unread = f"{path} is damaged or is not dnazip's, so a missing archive may go unnoticed"
        return _warned(result, unread)
    return result


def _after(result: VerifyResult, check: str, difference: str | None) -> VerifyResult:
    """Add a check's outcome to the result."""
    checks = (*result.checks, check)
    return dataclasses.replace(result, ok=not difference, difference=difference, checks=checks)


def _archives_in(
    folder: StrPath, keys: Keys, stack: contextlib.ExitStack
) -> list[Path | Container]:
    paths: list[Path | Container] = [*sorted(Path(folder).glob("*.dnz"))]
    # These stay open, so that each is decrypted once.
    encrypted = sorted(Path(folder).glob("*.dnz.age"))
    paths += [stack.enter_context(open_container(path, keys)) for path in encrypted]
    if not paths:
        raise InputError(
            f"{folder} has no archives (*.dnz).",
            path=folder,
            hint="Name an archive, or a folder of them.",
        )
    return paths


def _check_texts(
    archives: Iterable[Path | Container], options: RestoreOptions
) -> tuple[list[VerifyResult], list[Path | Container]]:
    """Decode the archives that `compress` made. Return their results, and the other archives."""
    results, others = [], []
    for archive in archives:
        opened = (
            Container(archive) if isinstance(archive, Path) else contextlib.nullcontext(archive)
        )
        with opened as container:
            if container.kind in KINDS:
                results.append(_verify_bytes(container, [], options))
            else:
                others.append(archive)
    return results, others


def _with_texts(genomes: VerifyResult, texts: list[VerifyResult]) -> VerifyResult:
    return dataclasses.replace(
        genomes,
        archives=genomes.archives + len(texts),
        archive_bytes=genomes.archive_bytes + sum(text.archive_bytes for text in texts),
        calls=genomes.calls if genomes.archives else None,
        vcf_bytes=genomes.vcf_bytes if genomes.archives else None,
        text_bytes=sum(text.text_bytes or 0 for text in texts),
        warnings=(*genomes.warnings, *(line for text in texts for line in text.warnings)),
    )


@contextlib.contextmanager
def _text_of(source: StrPath, options: RestoreOptions) -> Iterator[Iterator[bytes]]:
    name = display_name(source)
    with contextlib.ExitStack() as stack:
        file = stack.enter_context(open_raw(source))
        if archived := open_archived(
            stack, options.reference, options.map, options.threads, file, name
        ):
            yield stack.enter_context(contextlib.closing(archived()))
        else:
            yield stack.enter_context(contextlib.closing(read_text(file, name, options.threads)))


def _verify_bytes(
    container: Container, sources: list[StrPath], options: RestoreOptions
) -> VerifyResult:
    files = load(container.kind).files(container)
    size = sum(files.values())
    result = VerifyResult(True, None, ("checksums",), 1, container.size, text_bytes=size)
    summary = ReadsSummary.unpack(container.summary()) if container.kind is Kind.READS else None
    if summary and summary.trimmed:
        trimmed = counted(summary.trimmed, "base")
        result = _warned(result, f"{container.name} is lossy: trimming took off {trimmed}")
    if not sources:
        collections.deque(restored(container, options, "Checking"), 0)
        return result
    if len(sources) != len(files):
        raise UsageError(
            f"{container.name} holds {len(files)} file(s), not {len(sources)}.",
            path=container.name,
            hint="Give a source for each, in the order that `dnazip info` lists.",
        )
    if summary and not summary.exact:
        difference = reads_difference(container, summary, sources, options)
        checks = ["pairs" if len(files) > 1 else "records"] * summary.reordered
        for check in [*checks, "trimmed"] if summary.threshold else checks:
            result = _after(result, check, difference)
        return result
    for stored, source in zip(files, sources, strict=True):
        name = display_name(source)
        pieces = restored(container, dataclasses.replace(options, file=stored), "Comparing")
        with _text_of(source, options) as text, contextlib.closing(pieces):
            at = first_difference(pieces, text)
        if at is not None:
            difference = f"{container.name} differs from {name} at byte {at + 1:,} of its text."
            return _after(result, "bytes", difference)
    return _after(result, "bytes", None)


def _check_coverage(
    result: VerifyResult, coverage: CoverageCheck, sources: list[Source]
) -> VerifyResult:
    if coverage.applies:
        result = _after(result, "coverage", coverage.difference(sources))
    return _warned(result, *coverage.warnings(sources)) if result.ok else result


@dataclasses.dataclass
class _GenomeChecks:
    """The checks on genome archives. `single` is false for a folder, which gets fewer."""

    archive_set: ArchiveSet
    reference: Reference | None
    bed: Bed | None
    threads: int
    single: bool
    opener: Opener

    def verify(self, sources: list[StrPath]) -> VerifyResult:
        entries = self.archive_set.entries
        size, calls = sum(entry.size for entry in entries), sum(entry.calls for entry in entries)
        result = VerifyResult(True, None, ("checksums",), len(entries), size, calls)
        empty = [entry.sample for entry in entries if not entry.calls]
        result = _warned(result, *omissions.describe(samples_without_calls=empty))
        self.archive_set.decode_intervals()
        if not sources:
            result = self._measure(result, self._restored())
            if self.bed is not None:
                result = _check_coverage(result, CoverageCheck(self.archive_set, self.bed), [])
            return self._check_reference(result) if result.ok else result
        with open_expected_calls(
            list(dict.fromkeys(entry.sample for entry in entries))
        ) as expected_calls:
            coverage = CoverageCheck(self.archive_set, self.bed, expected_calls.folder)
            with stage("Comparing", calls, "calls") as progress:
                comparison = Comparison(
                    self.archive_set, expected_calls, self.threads, self.single, progress
                )
                result = _after(result, "calls", comparison.run(sources, self.opener, coverage))
            if result.ok:
                result = _check_coverage(result, coverage, expected_calls.sources)
            if not result.ok:
                return result
            result = _warned(
                result, *left_out(expected_calls.sources, list(expected_calls.samples))
            )
            repeats = count_repeats(self.archive_set, expected_calls)
            result = _warned(result, *omissions.describe(repeats=repeats))
            if comparison.dropped_ids:
                named = counted(comparison.dropped_ids, "call")
                result = _warned(result, f"the IDs of {named} are not kept (--drop-ids)")
            if not self.single:
                log.info("for a folder, the consensus is not checked; verify one archive for that")
                result = dataclasses.replace(result, vcf_bytes=comparison.text_bytes)
                return self._check_reference(result)
            result = self._check_reference(self._measure(result, self._given(expected_calls)))
            return self._check_sequences(result, expected_calls) if result.ok else result

    def _restored(self) -> Iterator[bytes]:
        everyone = range(len(self.archive_set.entries))
        if self.single:
            windows = self.archive_set.windows()
            yield from ordered_map(
                lambda key: self.archive_set.restorer(key)(0), windows, self.threads
            )
            return
        for key in self.archive_set.windows():
            yield from ordered_map(self.archive_set.restorer(key), everyone, self.threads)

    def _given(self, expected_calls: ExpectedCalls) -> Iterator[bytes]:
        """Yield the same text as `_restored`, from the sources, to avoid decoding twice."""
        for key in self.archive_set.windows():
            with expected_calls.window(key) as window:
                yield window.text(0, self.archive_set.entries[0].drop_ids)

    def _measure(self, result: VerifyResult, texts: Iterable[bytes]) -> VerifyResult:
        if not self.single:
            return dataclasses.replace(result, vcf_bytes=sum(map(len, texts)))
        gzip = zlib.compressobj(6, wbits=31)
        plain = packed = 0
        for text in texts:
            plain += len(text)
            packed += len(gzip.compress(text))
        return dataclasses.replace(result, vcf_bytes=plain, gzip_bytes=packed + len(gzip.flush()))

    def _check_reference(self, result: VerifyResult) -> VerifyResult:
        if self.reference is None or not self.archive_set.digests:
            return result
        for index, contig in self.archive_set.digests.values():
            with self.archive_set.open(index) as genome:
                is_same = genome.made_with_reference(contig)
            if not is_same:
                grouped = contig.blocks and contig.blocks[0].group
                which = f"{contig.name}, or one near it," if grouped else contig.name
                difference = (
                    f"The calls of {genome.name} restore, but the consensus would differ: contig "
                    f"{which} in {self.reference.path} is not the sequence that the archive was "
                    f"made with (MD5 {contig.md5.hex()}...)."
                )
                return _after(result, "reference", difference)
        return _after(result, "reference", None)

    def _check_sequences(self, result: VerifyResult, expected_calls: ExpectedCalls) -> VerifyResult:
        if self.reference is None:
            log.info(
                f"no reference was given ({option('reference')}): "
                "the calls were checked, the consensus was not"
            )
            return result
        with self.archive_set.open(0) as genome:
            contigs = [contig for contig in genome.header.contigs if contig.blocks]
            absent = [contig.name for contig in contigs if genome.in_reference(contig) is None]
            if absent and len(absent) == len(contigs):
                raise MismatchError(
                    f"{self.reference.path} has none of the contigs of {genome.name}, such as "
                    f"{absent[0]!r}.",
                    path=self.reference.path,
                    hint="Give the reference that the calls were made against.",
                )
            if absent:
                log.warning(
                    f"{self.reference.path} lacks {len(absent):,} contig(s) with calls, such as "
                    f"{absent[0]!r}: the consensus is not checked there"
                )
            check = SequenceCheck(genome, self.reference, expected_calls, self.threads)
            check.run()
        result = _after(result, "consensus", check.consensus_difference)
        if not result.ok:
            return result
        result = dataclasses.replace(result, block_bytes=check.block_bytes)
        return _after(result, "block", check.block_difference)
