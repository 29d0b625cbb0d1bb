"""Reading a genome archive, a block at a time."""

from collections.abc import Iterator

import numpy as np

from dnazip.codecs.calls.blocks import WindowCodec
from dnazip.codecs.calls.callable_block import decode_callable
from dnazip.codecs.calls.header import CallsBlock, Contig, GenomeHeader
from dnazip.codecs.calls.reference_check import first_mismatch
from dnazip.codecs.calls.shared_bases import open_block, read_shared, shared_sections
from dnazip.codecs.calls.window_context import window_context
from dnazip.container.sections import Container, Kind
from dnazip.errors import DnazipError, MismatchError, option
from dnazip.formats.calls import WINDOW_BITS, Calls
from dnazip.formats.contigs import plink_chromosome
from dnazip.formats.intervals import clipped, merged, no_intervals
from dnazip.formats.reference import Reference
from dnazip.jit.arrays import I64
from dnazip.refmap.finding import how_to_get, named
from dnazip.refmap.store import RefMap


def read_header(container: Container) -> GenomeHeader:
    container.require(Kind.GENOME)
    return GenomeHeader.unpack(
        container.summary(), shared_sections(container).start, container.version
    )


def callable_parts(
    container: Container, header: GenomeHeader, contig: str, start: int = 0, end: int | None = None
) -> Iterator[I64]:
    """Yield, window by window, the callable intervals within a zero-based, half-open range."""
    for block in header.coverage[contig].blocks if contig in header.coverage else ():
        first = block.window << WINDOW_BITS
        if first + (1 << WINDOW_BITS) > start and (end is None or first < end):
            yield clipped(decode_callable(container.unpack(block.section), block), start, end)


class GenomeArchive:
    """An archive with the reference and map that it needs. Threads may share it."""

    def __init__(
        self, container: Container, reference: Reference | None, refmap: RefMap | None
    ) -> None:
        self._container, self.reference = container, reference
        self.name, self.size = container.name, container.size
        self.header = header = read_header(container)
        self._refmap = refmap if header.map is not None else None
        if header.map is not None and (refmap is None or refmap.digest != header.map_digest):
            raise MismatchError(
                f"{self.name} needs the map {named(header.map, header.map_digest)}.",
                path=self.name,
                hint=how_to_get(header.map, f"Give it with {option('map')}."),
            )
        for contig in header.contigs:
            if contig.md5 and self.in_reference(contig) is None:
                needs = f"{self.name} needs {self._needed(contig)}."
                if reference:
                    lack = f"{reference.path} has no such contig."
                    raise MismatchError(f"{needs} {lack}", path=reference.path)
                hint = f"Give it with {option('reference')}."
                raise MismatchError(needs, path=self.name, hint=hint)

    def _needed(self, contig: Contig) -> str:
        name, has = contig.name, f"{contig.length:,} bases and an MD5"
        chromosome = plink_chromosome(name, ()) if self.header.version > 2 else None
        if chromosome and chromosome != name:  # The length may be that of PLINK's header.
            name, has = f"{name} or {chromosome}", "an MD5"
        return (
            f"the reference {self.header.reference!r}, whose contig {name} has {has} that starts "
            f"{contig.md5.hex()}"
        )

    def in_reference(self, contig: Contig) -> str | None:
        if self.reference is None:
            return None
        name = self.reference.find(contig.name, contig.length or None, contig.md5 or None)
        if name is None and contig.md5:  # Only then has `convert` confirmed the guess.
            return self.reference.find_by_plink(contig.name, contig.length, contig.md5)
        return name

    def overlapping(
        self, contig: Contig, start: int = 0, end: int | None = None
    ) -> list[CallsBlock]:
        """Return the blocks that may have a call in this zero-based, half-open range."""
        return [
            block
            for block in contig.blocks
            if (end is None or block.window << WINDOW_BITS <= end)
            # With a base to spare: a consensus deletes SVLEN bases after POS.
            and (block.window + 1 << WINDOW_BITS) + block.overhang > start
        ]

    def callable(self, contig: str, start: int = 0, end: int | None = None) -> I64:
        """Return the callable intervals of a contig within a zero-based, half-open range."""
        parts = callable_parts(self._container, self.header, contig, start, end)
        return merged(np.concatenate([no_intervals(), *parts]))

    def window_context(self, contig: Contig, block: CallsBlock) -> WindowCodec:
        """Read what a block is coded against. Archives that were made alike can share this."""
        name = self.in_reference(contig) if contig.md5 else None
        header = self.header
        context = window_context(
            contig.name, block.window, self._refmap, self.reference, name, header.drop_ids
        )
        return WindowCodec(header.model, context, header.version)

    def decode(self, contig: Contig, block: CallsBlock, codec: WindowCodec | None = None) -> Calls:
        """Return a block's calls, checked against their checksum and any reference given."""
        source, place = open_block(self._container, block.section)
        shared = read_shared(self._container, *place) if place else b""
        codec = codec or self.window_context(contig, block)
        intervals = self._intervals(contig, block) if codec.uses_intervals else None
        try:
            calls = codec.decode(source, block.calls, shared, intervals)
        except DnazipError as error:
            raise self._wrong_reference(contig) or error from None
        if calls is None:
            raise self._wrong_reference(contig) or self._container.damaged(
                f"the calls on {contig.name} fail their checksum"
            )
        name = self.in_reference(contig)
        if self.reference and name:
            bases, origin = codec.context.bases, codec.context.origin
            if not contig.md5:
                origin = max(int(calls.records.pos.min()), 1)
                bases = self.reference.fetch(name, origin - 1, int(calls.records.pos.max()) + 256)
            if found := first_mismatch(calls.records, self.reference, name, bases, origin):
                lengths = {c.name: c.length for c in self.header.contigs}
                raise MismatchError(
                    f"wrong reference for {self.name}: {found.difference(self.reference)}.",
                    path=self.reference.path,
                    hint=found.advice(lengths, self.reference),
                )
        return calls

    def _intervals(self, contig: Contig, block: CallsBlock) -> I64 | None:
        """Return the callable intervals in a block's window, if there are any."""
        start, end = block.window << WINDOW_BITS, block.window + 1 << WINDOW_BITS
        return next(callable_parts(self._container, self.header, contig.name, start, end), None)

    def _wrong_reference(self, contig: Contig) -> MismatchError | None:
        name = self.in_reference(contig)
        if not (self.reference and name) or self.reference.md5(name).startswith(contig.md5):
            return None
        return MismatchError(
            f"{self.reference.path} is the wrong reference: it does not give back the calls of "
            f"{self.name}, which needs {self._needed(contig)}.",
            path=self.reference.path,
        )
