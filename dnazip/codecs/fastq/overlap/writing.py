"""Assembling the groups of an archive of reads, and coding their contigs and places."""

import itertools
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from dnazip.codecs.fasta.contigs import Contigs, NeededReference
from dnazip.codecs.fastq.kept_sections import KeptSections
from dnazip.codecs.fastq.overlap.assembly import Assembly, assemble
from dnazip.codecs.fastq.overlap.batches import BASES, QUALITIES, BatchStore, StoredBatch
from dnazip.codecs.fastq.overlap.consensus import CODES, encode_contigs, model_of, reference_pieces
from dnazip.codecs.fastq.overlap.groups import BlockGroup, plan_groups
from dnazip.codecs.fastq.overlap.placement import Placed, encode_placed, mates_of
from dnazip.codecs.fastq.rows import Queue, Spool
from dnazip.codecs.fastq.summary import ReadsTag
from dnazip.entropy.vint import Packer
from dnazip.formats.calls import Strings
from dnazip.formats.fastq import CHUNK_BYTES, CHUNK_READS, Reads
from dnazip.formats.reference import Reference
from dnazip.jit.arrays import I32, I64, as_array
from dnazip.parallel.executor import ordered_map
from dnazip.parallel.progress import stage

_TRANSLATION = CODES.tobytes()


def _coded(bases: Strings) -> Strings:
    return Strings(bases.bounds, as_array(bytearray(bases.text.data).translate(_TRANSLATION)))


class OverlapWriter:
    """Takes the reads of each file, and then codes the `sections` that follow the blocks.

    If `sorts`, each group's reads are put in the order of their places, and `sorted_reads` gives
    them back for the blocks. If not, each batch must be the reads of one block.
    """

    def __init__(
        self,
        reference: Reference | None,
        sorts: bool,
        memory: int,
        threads: int,
        folder: Path,
    ) -> None:
        self._reference, self._contigs = reference, Contigs.of(reference)
        self._sorts, self._memory, self._threads = sorts, memory, threads
        self._store, self.sections = BatchStore(folder, sorts), KeptSections(folder)
        self._files: list[list[StoredBatch]] = []
        self._sorted: list[list[StoredBatch]] = []
        self._used: set[int] = set()
        self.groups: list[BlockGroup] = []

    def add_file(self) -> None:
        self._files.append([])
        self._sorted.append([])

    def add(self, reads: Reads, file: int = -1) -> None:
        """Add reads to a file, by default the last."""
        self._files[file].append(self._store.add(reads))

    def add_mates(self, spools: Sequence[Spool]) -> None:
        """Add one file, or two with as many reads, cut so that mates share their group."""
        columns = len(Reads._fields)
        for _ in spools:
            self.add_file()
        others = [Queue(spool, columns) for spool in spools[1:]]
        for rows in Queue(spools[0], columns).batches(CHUNK_READS, CHUNK_BYTES):
            self.add(Reads._make(rows), 0)
            for other in others:
                self.add(Reads._make(other.take(rows[0].size, sys.maxsize >> 1)), 1)
        for spool in spools:
            spool.close()

    def close(self) -> None:
        self._store.close()
        self.sections.close()

    def bases(self) -> Iterator[Strings]:
        """Yield the bases of every batch, as they were added."""
        return (self._store.column(batch, BASES) for batches in self._files for batch in batches)

    @property
    def counts(self) -> tuple[int, int]:
        """The reads and the bases that were added."""
        batches = list(itertools.chain(*self._files))
        return sum(batch.reads for batch in batches), sum(batch.bases for batch in batches)

    def assemble(self, rival: int | None) -> bool:
        """Assemble and code every group into `sections`, and return True.

        Return False if the first of several groups shows that all would take over `rival` bytes.
        """
        sizes = [[(batch.reads, batch.bases) for batch in batches] for batches in self._files]
        left, firsts = [iter(batches) for batches in self._files], np.zeros(len(sizes), np.int64)
        planned = plan_groups(sizes, self._memory)
        bases = sum(group.bases for group in planned)
        with stage("Assembling", bases, "bases") as progress:
            for group in planned:
                files = [
                    list(itertools.islice(b, n)) for b, n in zip(left, group.blocks, strict=True)
                ]
                self._add_group(group, files, int(firsts[-1] - firsts[0]))
                is_first_of_several = len(self.groups) == 1 < len(planned) and group.bases > 0
                if (
                    rival
                    and is_first_of_several
                    and self.sections.size * bases // group.bases > rival
                ):
                    return False
                firsts += group.reads
                progress.advance(group.bases)
        self._list_groups()
        return True

    def _add_group(self, group: BlockGroup, files: list[list[StoredBatch]], lead: int) -> None:
        """`lead` is how many more reads of the second file than of the first came before."""
        bases = self._store.joined(list(itertools.chain(*files)), BASES, _coded)
        assembly = assemble(bases, _seed_order(group.reads, lead), reference_pieces(self._contigs))
        del bases  # Sorting and the models need the memory. `_placements` reads a block at a time.
        ends = assembly.sources + np.diff(assembly.bounds[: len(assembly.sources) + 1])
        self._used |= self._contigs.numbers_touched(assembly.sources, ends)
        places = np.split(assembly.places, np.cumsum(group.reads[:-1]))
        if self._sorts:
            order = np.argsort(places[0], kind="stable")
            files = [self._store.reordered(batches, order) for batches in files]
            places = [own[order] for own in places]
            group.blocks = [len(batches) for batches in files]
            for kept, batches in zip(self._sorted, files, strict=True):
                kept += batches
        for number, data in enumerate(encode_contigs(assembly, model_of(group), self._threads)):
            self.sections.add(ReadsTag.CONSENSUS if number else ReadsTag.CONTIGS, data)
        for number, batches in enumerate(files):
            mates = places[0] if len(files) == 2 and number else places[0][:0]
            work = self._placements(assembly, batches, places[number], mates, lead)
            for data in ordered_map(lambda given: encode_placed(*given), work, self._threads):
                self.sections.add(ReadsTag.PLACES, data)
        self.groups.append(group)

    def _placements(
        self, assembly: Assembly, batches: Iterable[StoredBatch], places: I64, mates: I64, lead: int
    ) -> Iterator[tuple[Placed, Strings, np.ndarray, np.ndarray, I64, int]]:
        """Yield the arguments of `encode_placed` for each block of one file."""
        done, opened = 0, 0 if self._sorts else len(assembly.sources)
        for batch in batches:
            bases, own = _coded(self._store.column(batch, BASES)), places[done : done + batch.reads]
            reads = Placed(np.diff(bases.bounds), own, mates_of(mates, done + lead, batch.reads))
            qualities = self._store.column(batch, QUALITIES).text
            yield reads, bases, qualities, assembly.consensus, assembly.bounds, opened
            furthest = own[reads.lengths > 0].max(initial=-1) >> 1
            opened = max(opened, int(assembly.bounds[:-1].searchsorted(furthest, "right")))
            done += batch.reads

    def sorted_reads(self, file: int) -> Iterator[Reads]:
        """Yield the reads of each of a file's blocks."""
        return map(self._store.reads, self._sorted[file])

    @property
    def uses_reference(self) -> bool:
        return bool(self._used)

    def _needs(self) -> NeededReference:
        label = self._reference.label if self._reference else ""
        return NeededReference(label, [self._contigs.need(number) for number in sorted(self._used)])

    def _list_groups(self) -> None:
        out = Packer()
        self._needs().put(out)
        for group in self.groups:
            group.pack(out)
        self.sections.add(ReadsTag.GROUPS, bytes(out.data))


def _seed_order(reads: Sequence[int], lead: int) -> I32:
    """Return the order in which reads may start contigs: each mate comes after its partner."""
    if len(reads) != 2:
        return np.arange(sum(reads), dtype=np.int32)
    numbers = np.concatenate(
        [np.arange(reads[0], dtype=np.int32), np.arange(lead, lead + reads[1], dtype=np.int32)]
    )
    return np.argsort(numbers, kind="stable").astype(np.int32)
