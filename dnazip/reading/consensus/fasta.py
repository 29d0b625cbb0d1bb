"""Writing one haplotype of an archived genome as FASTA, and its chain file."""

import contextlib
import dataclasses
import functools
import logging
from collections.abc import Iterable, Iterator, Sequence
from typing import BinaryIO

from dnazip.codecs.calls.archive import GenomeArchive
from dnazip.container.encryption import Keys
from dnazip.errors import UsageError, counted, option
from dnazip.files.bgzf import deflate_file, named_as_bgzf
from dnazip.files.output import Output, open_output, path_of
from dnazip.files.source import StrPath
from dnazip.formats.bed import read_regions
from dnazip.formats.calls import Calls
from dnazip.formats.contigs import find_contig
from dnazip.formats.fasta_lines import fasta_record
from dnazip.formats.reference import Reference
from dnazip.formats.regions import Region, RegionsFile, parse_regions
from dnazip.parallel.executor import ordered_map
from dnazip.parallel.progress import Stage, stage
from dnazip.reading.consensus.caveats import Caveats
from dnazip.reading.consensus.chain import Chain
from dnazip.reading.consensus.edits import AlleleCounts
from dnazip.reading.consensus.filters import has_filter
from dnazip.reading.consensus.genotypes import Haplotype
from dnazip.reading.consensus.masks import Masking, Masks
from dnazip.reading.consensus.pairing import Pairing
from dnazip.reading.consensus.sequence import haplotype_chunks
from dnazip.reading.consensus.splits import join_splits
from dnazip.reading.opening import open_genome

log = logging.getLogger("dnazip")


@dataclasses.dataclass(frozen=True)
class ConsensusResult:
    """How many ALT alleles of the haplotype were applied, and why the others were not."""

    applied: int
    overlapping: int
    symbolic: int
    placeholder: int = 0

    @property
    def skipped(self) -> int:
        return self.overlapping + self.symbolic + self.placeholder


def write_consensus(
    archive: StrPath,
    output: Output | None,
    keys: Keys,
    inputs: Sequence[StrPath | None],
    *,
    reference: StrPath,
    map: StrPath | None,
    haplotype: Haplotype,
    masking: Masking,
    filters: list[bytes] | None,
    regions: str | Iterable[str] | None,
    regions_file: StrPath | None,
    chain: StrPath | None,
    threads: int,
    force: bool,
) -> ConsensusResult:
    """Do the work of `dnazip.consensus`. The outputs may replace none of `inputs`."""
    counts = AlleleCounts()
    with open_genome(archive, reference, map, keys) as genome:
        if genome.reference is None:
            raise UsageError(
                "consensus needs a reference.", hint=f"Give one with {option('reference')}."
            )
        if masking.absent is not None and genome.header.callable_rule is None:
            raise UsageError(
                f"{option('absent')} needs callable intervals, and {genome.name} has none.",
                path=genome.name,
                hint=f"Convert a gVCF, or give a BED file with {option('callable')}.",
            )
        builder = FastaBuilder(
            genome, genome.reference, haplotype, masking, filters, threads, counts
        )
        records = builder.records(regions, regions_file)
        log.debug("sequences to write: %d; threads: %d", len(records), threads)
        with contextlib.ExitStack() as stack:
            chains = stack.enter_context(open_output(chain, force, inputs)) if chain else None
            fasta = stack.enter_context(open_output(output, force, inputs))
            progress = stack.enter_context(stage("Building", builder.bases(records), "bases"))
            _write(fasta, path_of(output), builder.text(records, chains, progress), threads)
            if chains is not None:  # A full disk must be noticed before the FASTA is saved.
                chains.flush()
    result = ConsensusResult(**dataclasses.asdict(counts))
    log.info(
        f"haplotype {haplotype.code}: applied {result.applied:,} variants; "
        f"skipped {result.overlapping:,} overlapping and {result.symbolic:,} symbolic"
    )
    _report_omissions(result, masking, builder.rejected)
    for warning in builder.caveats.warnings():
        log.warning(warning)
    return result


def _report_omissions(result: ConsensusResult, masking: Masking, rejected: int) -> None:
    if rejected:
        log.info(f"{option('apply_filters')} left out {counted(rejected, 'call')}")
    bases = counted(masking.uncallable_bases, "base")
    if masking.absent is not None:
        log.info(f"masked {bases} that could not be called")
    elif masking.uncallable_bases:
        log.warning(
            f"{bases} written as reference though not callable: {option('absent', 'N')} masks them"
        )
    if masking.masked_calls:
        log.warning(
            f"{counted(masking.masked_calls, 'call')} with an ALT and a missing allele, outside "
            "the callable intervals: masked"
        )
    if result.placeholder:
        log.warning(
            f"{counted(result.placeholder, 'allele')} with N as a placeholder for REF: skipped, "
            "because ALT may or may not include the reference's base"
        )


def _write(
    file: BinaryIO, path: StrPath | None, text: Iterable[bytes | memoryview], threads: int
) -> None:
    if named_as_bgzf(path):
        text = deflate_file(text, functools.partial(ordered_map, threads=threads))
    file.writelines(text)


class FastaBuilder:
    def __init__(
        self,
        genome: GenomeArchive,
        reference: Reference,
        haplotype: Haplotype,
        masking: Masking,
        filters: list[bytes] | None,
        threads: int,
        counts: AlleleCounts,
    ) -> None:
        self._genome = genome
        self._reference = reference
        self._haplotype = haplotype
        self._masking = masking
        self._filters = filters
        self._threads = threads
        self._counts = counts
        self._pairing = Pairing(genome, reference)
        self.caveats = Caveats(haplotype, masking, filters is not None)
        self.rejected = 0

    def records(
        self, regions: str | Iterable[str] | None, regions_file: StrPath | None
    ) -> list[tuple[str, Region]]:
        """Return the title and range of each FASTA record."""
        lengths = self._reference.lengths
        if regions_file is not None:
            rows = RegionsFile.of(str(regions_file), read_regions(regions_file)).rows(lengths)
            records = [self._record(region) for region in rows]
        elif regions is None:
            records = [(self._reference.title(name), Region(name, 0, None)) for name in lengths]
        else:
            records = [self._record(region) for region in parse_regions(regions, lengths)]
        told: set[bytes] = set()
        for name in dict.fromkeys(region.contig for _, region in records):
            coded = [c for c in self._pairing.contigs.get(name, ()) if c.md5]
            if not coded or self._genome.made_with_reference(coded[0]) or coded[0].md5 in told:
                continue
            told.add(coded[0].md5)  # The members of a group have one digest.
            which = f"{name!r}, or a contig near it," if coded[0].blocks[0].group else repr(name)
            log.warning(
                f"{which} in {self._reference.path} has another MD5 than the contig that "
                f"{self._genome.name} was made with: bases between the calls may differ"
            )
        return records

    def _record(self, region: Region) -> tuple[str, Region]:
        lengths = self._reference.lengths
        name = region.contig
        if name not in lengths:  # The archive's MT may be the reference's chrM.
            paired = self._pairing.contigs
            renamed = {contig.name: other for other in paired for contig in paired[other]}
            name = renamed.get(find_contig(name, renamed) or "", name)
        if name not in lengths:
            raise UsageError(
                f"{self._reference.path} has no contig {name!r}.",
                path=self._reference.path,
                hint="Check the region.",
            )
        if not region.start and region.end is None:
            return name, Region(name, 0, None)
        if region.start >= lengths[name]:
            raise UsageError(
                f"{name!r} has {lengths[name]:,} bases, and a region starts at "
                f"{region.start + 1:,}.",
                hint="Check the region.",
            )
        title = f"{name}:{region.start + 1}-{region.end or lengths[name]}"
        return title, region._replace(contig=name)

    def bases(self, records: list[tuple[str, Region]]) -> int:
        """Return the bases of the reference that the records span, which is about their size."""
        spans = ((start, end, self._reference.lengths[name]) for _, (name, start, end) in records)
        return sum(min(end or length, length) - start for start, end, length in spans)

    def text(
        self, records: list[tuple[str, Region]], chains: BinaryIO | None, progress: Stage
    ) -> Iterator[bytes | memoryview]:
        """Yield the FASTA, and write each record's chain to `chains` when the record ends."""
        for number, (title, (name, start, end)) in enumerate(records, 1):
            length = self._reference.lengths[name]
            stop = min(end or length, length)
            chain = None if chains is None else Chain(name, start, stop)
            has_intervals = self._genome.header.callable_rule is not None
            intervals = functools.partial(self._pairing.callable, name) if has_intervals else None
            masks = Masks(self._masking, self._haplotype, intervals, start, stop)
            chunks = haplotype_chunks(
                self._reference,
                name,
                self._blocks(name, start, end, masks),
                self._haplotype.code,
                start,
                end,
                counts=self._counts,
                chain=chain,
                masks=masks,
            )
            yield from fasta_record(title, progress.through(chunks, len))
            if chains is not None and chain is not None:
                chains.write(chain.text(number))

    def _blocks(self, name: str, start: int, end: int | None, masks: Masks) -> Iterator[Calls]:
        length, windows = self._reference.lengths[name], self._pairing.windows(name, start, end)
        blocks: Iterable[Calls]
        if end is not None and len(windows) == 1:
            blocks = [self._pairing.decode_near(windows[0], start, end)]
        else:
            blocks = ordered_map(self._pairing.decode, windows, self._threads)
        for calls in blocks:
            if self._filters is not None:
                passes = has_filter(calls, self._filters)
                self.rejected += masks.reject(calls.select(~passes))
                calls = calls.select(passes)
            calls = masks.admit(join_splits(calls, self._haplotype))
            self.caveats.add(calls, name, length, start, end or length)
            yield calls
