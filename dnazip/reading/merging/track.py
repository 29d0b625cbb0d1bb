"""What one archive has on one contig of the cohort."""

import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dnazip.codecs.calls.archive import GenomeArchive
from dnazip.codecs.calls.blocks import WindowCodec
from dnazip.codecs.calls.coverage import ReferenceGenotypes
from dnazip.codecs.calls.header import CallsBlock, Contig
from dnazip.formats.calls import NO_PS, Calls, Records, Strings
from dnazip.formats.contigs import contig_key
from dnazip.formats.intervals import merged, no_intervals
from dnazip.jit.arrays import I64


class Decoder:
    """Decodes blocks, and keeps the map and reference of the latest window for the next archive."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._place: tuple[str, int] = "", 0
        self._codecs: dict[object, WindowCodec] = {}

    def decode(self, genome: GenomeArchive, contig: Contig, block: CallsBlock) -> Calls:
        header, place = genome.header, (contig_key(contig.name), block.window)
        bases = genome.in_reference(contig) if contig.md5 else None
        key = header.map_digest, header.model, header.version, header.drop_ids, bases, contig.name
        with self._lock:
            if self._place != place:
                self._place, self._codecs = place, {}
            if key not in self._codecs:
                self._codecs[key] = genome.window_context(contig, block)
            codec = self._codecs[key]
        return genome.decode(contig, block, codec)


class Track(NamedTuple):
    """`contigs` are those of the archive that have calls or coverage, under its own names.

    There are several only if its sources spelled the contig in several ways.
    """

    genome: GenomeArchive
    contigs: list[Contig]
    decoder: Decoder
    is_doubtful: bool  # Whether it has calls on another contig that may be this one.

    @property
    def blocks(self) -> list[CallsBlock]:
        return [block for contig in self.contigs for block in contig.blocks]

    @property
    def has_intervals(self) -> bool:
        return self.genome.header.callable_rule is not None

    @property
    def genotypes(self) -> ReferenceGenotypes | None:
        """The reference genotypes. Those of several spellings are not put together."""
        coverage = self.genome.header.coverage
        if len(self.contigs) != 1 or self.contigs[0].name not in coverage:
            return None
        return coverage[self.contigs[0].name].genotypes

    def windows_over(self, start: int, end: int) -> list[int]:
        """Return the windows that may have a call in this zero-based, half-open range."""
        blocks = (b for c in self.contigs for b in self.genome.overlapping(c, start, end))
        return sorted({block.window for block in blocks})

    def callable(self, start: int, end: int) -> I64:
        parts = [self.genome.callable(c.name, max(start, 0), end) for c in self.contigs]
        return parts[0] if len(parts) == 1 else merged(np.concatenate([no_intervals(), *parts]))

    def reference_bases(self) -> Callable[[int, int], bytes] | None:
        """Return what gives the reference from a first position through a last, if there is one."""
        reference = self.genome.reference
        name = self.genome.in_reference(self.contigs[0]) if self.contigs else None
        if reference is None or name is None:
            return None

        def bases(first: int, last: int) -> bytes:
            found = reference.fetch(name, first - 1, last, upper=True).tobytes()
            return found.ljust(last - first + 1, b"N")

        return bases

    def calls(self, window: int) -> Calls | None:
        parts = [
            self.decoder.decode(self.genome, contig, block)
            for contig in self.contigs
            for block in contig.blocks
            if block.window == window
        ]
        return _by_position(parts) if len(parts) > 1 else next(iter(parts), None)


def _by_position(parts: list[Calls]) -> Calls:
    rows, gts, sets, records, words = [], [], [], 0, 0
    for part in parts:
        rows.append(part.row + records)
        gts.append(np.where(part.gt < 0, part.gt - words, part.gt))
        sets.append(np.where(part.ps == NO_PS, NO_PS, part.ps + words))
        records, words = records + len(part.records.pos), words + part.words.size
    calls = Calls(
        Records.join([part.records for part in parts]),
        Strings.join([part.words for part in parts]),
        *map(np.concatenate, (rows, gts, sets)),
    )
    return calls.select(np.argsort(calls.records.pos[calls.row], kind="stable"))
