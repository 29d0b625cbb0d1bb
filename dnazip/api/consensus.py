"""`consensus`: one haplotype of an archived genome, as FASTA."""

import contextlib
import dataclasses
import logging
import os
from collections.abc import Iterable, Iterator
from typing import BinaryIO

from dnazip.codecs.calls.archive import GenomeArchive
from dnazip.codecs.calls.consensus.caveats import Caveats
from dnazip.codecs.calls.consensus.chain import Chain
from dnazip.codecs.calls.consensus.edits import AlleleCounts
from dnazip.codecs.calls.consensus.pairing import Pairing
from dnazip.codecs.calls.consensus.sequence import check_haplotype, haplotype_chunks
from dnazip.container.encryption import KeyFiles, Keys, Secret
from dnazip.errors import UsageError
from dnazip.files.bgzf import deflate, named_as_bgzf
from dnazip.files.output import check_output, open_output
from dnazip.files.source import BGZF_END, StrPath
from dnazip.formats.calls import Calls
from dnazip.formats.contigs import find_contig
from dnazip.formats.fasta_lines import fasta_record
from dnazip.formats.reference import Reference
from dnazip.formats.regions import Region, parse_regions
from dnazip.parallel.executor import ordered_map, thread_count
from dnazip.parallel.progress import Stage, stage
from dnazip.pipeline.opening import open_genome

log = logging.getLogger("dnazip")


@dataclasses.dataclass(frozen=True)
class ConsensusResult:
    """How many ALT alleles of the haplotype were applied, and why the others were not."""

    applied: int
    overlapping: int
    symbolic: int

    @property
    def skipped(self) -> int:
        return self.overlapping + self.symbolic


def consensus(
    archive: StrPath,
    output: StrPath | None = None,
    *,
    reference: StrPath,
    map: StrPath | None = None,
    haplotype: int = 1,
    regions: str | Iterable[str] | None = None,
    chain: StrPath | None = None,
    identity: KeyFiles = (),
    passphrase: Secret | None = None,
    threads: int | None = None,
    force: bool = False,
) -> ConsensusResult:
    """Write haplotype 1 or 2 as FASTA: every contig of the reference, or each of `regions`.

    `output` is standard output if None, and BGZF if it ends in `.gz`. `chain` names a file for
    lifting positions from the reference to the consensus. `identity` and `passphrase` are as for
    `decompress`.
    """
    check_haplotype(haplotype)
    threads = thread_count(threads)
    keys = Keys(identity, passphrase)
    inputs = (archive, reference, map, *keys.files)
    for path in (output, chain):
        check_output(path, force, inputs)
    if chain is not None and _destination(chain) == _destination(output):
        raise UsageError("the FASTA and the chain would go to one place. Name another file.")
    tally = AlleleCounts()
    with open_genome(archive, reference, map, keys) as genome:
        if genome.reference is None:
            raise UsageError("consensus needs a reference. Give one with -f.")
        builder = _Builder(genome, genome.reference, haplotype, threads, tally)
        records = builder.records(regions)
        with contextlib.ExitStack() as stack:
            chains = stack.enter_context(open_output(chain, force, inputs)) if chain else None
            fasta = stack.enter_context(open_output(output, force, inputs))
            progress = stack.enter_context(stage("Building", builder.bases(records), "bases"))
            _write(fasta, output, builder.text(records, chains, progress), threads)
            if chains is not None:  # A full disk must show before the FASTA gets its name.
                chains.flush()
    result = ConsensusResult(tally.applied, tally.overlapping, tally.symbolic)
    log.info(
        f"haplotype {haplotype}: applied {result.applied:,} variants; "
        f"skipped {result.overlapping:,} overlapping and {result.symbolic:,} symbolic"
    )
    for warning in builder.caveats.warnings():
        log.warning(warning)
    return result


def _destination(path: StrPath | None) -> str:
    standard = path is None or os.fspath(path) == "-"
    return os.path.realpath("/dev/stdout" if standard else str(path))


def _write(
    file: BinaryIO, path: StrPath | None, text: Iterable[bytes | memoryview], threads: int
) -> None:
    if named_as_bgzf(path):
        file.writelines(ordered_map(deflate, text, threads))
        file.write(BGZF_END)
    else:
        file.writelines(text)


class _Builder:
    def __init__(
        self,
        genome: GenomeArchive,
        reference: Reference,
        haplotype: int,
        threads: int,
        tally: AlleleCounts,
    ) -> None:
        self._genome = genome
        self._reference = reference
        self._haplotype = haplotype
        self._threads = threads
        self._tally = tally
        self._pairing = Pairing(genome, reference)
        self.caveats = Caveats(haplotype)

    def records(self, regions: str | Iterable[str] | None) -> list[tuple[str, Region]]:
        """Return the title and range of each FASTA record."""
        lengths = self._reference.lengths
        if regions is None:
            records = [(self._reference.title(name), Region(name, 0, None)) for name in lengths]
        else:
            records = [self._record(region) for region in parse_regions(regions, lengths)]
        for name in dict.fromkeys(region.contig for _, region in records):
            made_with = [c.md5 for c in self._pairing.contigs.get(name, ()) if c.md5]
            if made_with and not self._reference.md5(name).startswith(made_with[0]):
                log.warning(
                    f"{name!r} in {self._reference.path} has another MD5 than the contig that "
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
            raise UsageError(f"{self._reference.path} has no contig {name!r}. Check the region.")
        if not region.start and region.end is None:
            return name, Region(name, 0, None)
        if region.start >= lengths[name]:
            raise UsageError(
                f"{name!r} has {lengths[name]:,} bases, and a region starts at "
                f"{region.start + 1:,}. Check the region."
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
            chain = None if chains is None else Chain(name, start, min(end or length, length))
            chunks = haplotype_chunks(
                self._reference,
                name,
                self._blocks(name, start, end),
                self._haplotype,
                start,
                end,
                tally=self._tally,
                chain=chain,
            )
            yield from fasta_record(title, progress.through(chunks, len))
            if chains is not None and chain is not None:
                chains.write(chain.text(number))

    def _blocks(self, name: str, start: int, end: int | None) -> Iterator[Calls]:
        length, windows = self._reference.lengths[name], self._pairing.windows(name, start, end)
        for calls in ordered_map(self._pairing.decode, windows, self._threads):
            self.caveats.add(calls, name, length, start, end or length)
            yield calls
