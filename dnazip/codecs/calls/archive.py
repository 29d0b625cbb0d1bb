"""Reading a genome archive, a block at a time."""

import functools
from collections.abc import Iterator

import numpy as np

from dnazip.codecs.calls.blocks import WindowCodec
from dnazip.codecs.calls.callable_block import decode_callable
from dnazip.codecs.calls.coverage import CallableBlock
from dnazip.codecs.calls.groups import GroupCalls, RecentGroups, StoredGroup, md5_of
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
            yield clipped(_decode_intervals(container, header, block), start, end)


def _decode_intervals(container: Container, header: GenomeHeader, block: CallableBlock) -> I64:
    if (group := block.group) is None:
        return decode_callable(container.unpack(block.section), block)

    def decode() -> tuple[I64, int]:
        whole = CallableBlock(0, int(group.bases.sum()), block.section)
        intervals = decode_callable(container.unpack(block.section), whole)
        bases = group.layout.bases_in(intervals)
        if bases is None or (bases != group.bases).any():
            raise container.damaged("its callable intervals do not match its summary")
        return intervals, len(intervals)

    return group.layout.intervals_of(block.member, header.recent_intervals.get(group, decode))


class GenomeArchive:
    """An archive with the reference and map that it needs. Threads may share it."""

    def __init__(
        self, container: Container, reference: Reference | None, refmap: RefMap | None
    ) -> None:
        self._container, self.reference = container, reference
        self.name, self.size = container.name, container.size
        self.header = header = read_header(container)
        self._recent_calls: RecentGroups[GroupCalls] = RecentGroups()
        self._group_md5s: dict[StoredGroup, bytes] = {}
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
        if contig.blocks and contig.blocks[0].group:
            has = f"{contig.length:,} bases and, with the contigs coded beside it, an MD5"
        elif chromosome and chromosome != name:  # The length may be that of PLINK's header.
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

    def made_with_reference(self, contig: Contig) -> bool:
        """Tell whether the reference has the very bases that a contig with an MD5 was coded with.

        For a member of a group, that is whether it has those of all the members.
        """
        name = self.in_reference(contig)
        if not (self.reference and name):
            return False
        if not contig.blocks or (group := contig.blocks[0].group) is None:
            return self.reference.md5(name).startswith(contig.md5)
        if group not in self._group_md5s:
            self._group_md5s[group] = md5_of(group.layout.context(self.reference, False))
        return self._group_md5s[group] == contig.md5

    def overlapping(
        self, contig: Contig, start: int = 0, end: int | None = None
    ) -> list[CallsBlock]:
        """Return the blocks that may have a call in this zero-based, half-open range."""
        return [
            block
            for block in contig.blocks
            if (end is None or (block.window << WINDOW_BITS) <= end)
            # With a base to spare: a consensus deletes SVLEN bases after POS.
            and ((block.window + 1) << WINDOW_BITS) + block.overhang > start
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
        codec = codec or self.window_context(contig, block)
        if group := block.group:
            decode = functools.partial(self._decode_group, contig, block, group)
            calls = self._recent_calls.get(group, decode).of(block.member)
        else:
            calls = self._decode_block(contig, block, codec)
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

    def _decode_block(self, contig: Contig, block: CallsBlock, codec: WindowCodec) -> Calls:
        source, place = open_block(self._container, block.section)
        shared = read_shared(self._container, *place) if place else b""
        intervals = self._intervals(contig, block) if codec.uses_intervals else None
        try:
            calls = codec.decode(source, block.calls, shared, intervals)
        except DnazipError as error:
            raise self._wrong_reference(contig) or error from None
        if calls is None:
            raise self._wrong_reference(contig) or self._container.damaged(
                f"the calls on {contig.name} fail their checksum"
            )
        return calls

    def _decode_group(
        self, contig: Contig, block: CallsBlock, group: StoredGroup
    ) -> tuple[GroupCalls, int]:
        header, count = self.header, int(group.calls.sum())
        context = group.layout.context(self.reference if group.md5 else None, header.drop_ids)
        codec = WindowCodec(header.model, context, header.version)
        whole = self._decode_block(contig, block._replace(calls=count), codec)
        calls = GroupCalls(group.layout, whole)
        if (np.diff(calls.first) != group.calls).any():
            raise self._container.damaged("its blocks do not match its summary")
        return calls, count

    def _intervals(self, contig: Contig, block: CallsBlock) -> I64 | None:
        """Return the callable intervals in a block's window, if there are any."""
        start, end = block.window << WINDOW_BITS, (block.window + 1) << WINDOW_BITS
        return next(callable_parts(self._container, self.header, contig.name, start, end), None)

    def _wrong_reference(self, contig: Contig) -> MismatchError | None:
        if not (self.reference and contig.md5) or self.made_with_reference(contig):
            return None
        return MismatchError(
            f"{self.reference.path} is the wrong reference: it does not give back the calls of "
            f"{self.name}, which needs {self._needed(contig)}.",
            path=self.reference.path,
        )
