"""A reference's contigs laid end to end, and the record of which of them an archive needs."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from dnazip import limits
from dnazip.codecs.fasta.columns import put_bytes
from dnazip.entropy.columns import unpack_column
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.errors import MismatchError, option
from dnazip.files.cache import FileCache
from dnazip.formats.reference import Reference
from dnazip.jit.arrays import I64, U8, offsets_of

_MD5_BYTES = 16


class NeededContig(NamedTuple):
    """A contig that an archive copies from, and where it starts in the archive's coordinates."""

    name: str
    start: int
    length: int
    md5: bytes


class NeededReference(NamedTuple):
    """The label of an archive's reference, and the contigs of it that the archive uses."""

    label: str
    contigs: list[NeededContig]

    def describe(self) -> dict[str, Any] | None:
        """Return what `info` shows, or None if no reference is needed."""
        contigs = [
            {"name": need.name, "length": need.length, "md5": need.md5.hex()}
            for need in self.contigs
        ]
        return {"label": self.label, "contigs": contigs} if contigs else None

    def put(self, out: Packer) -> None:
        out.number(len(self.contigs))
        if not self.contigs:
            return
        out.text(self.label)
        table, end = Packer(), 0
        for need in self.contigs:
            table.text(need.name)
            table.number(need.start - end)
            table.number(need.length)
            end = need.start + need.length
        put_bytes(out, bytes(table.data))
        out.raw(b"".join(need.md5 for need in self.contigs))

    @classmethod
    def get(cls, source: Unpacker, archive: str) -> Self:
        count = source.number(source.left // _MD5_BYTES)
        if not count:
            return cls("", [])
        label = source.text(limits.NAME_BYTES)
        table = Unpacker(unpack_column(source, limits.HEADER_BYTES), archive)
        contigs, end = [], 0
        for _ in range(count):
            name = table.text()
            start = end + table.number(limits.POSITION - end)
            end = start + table.number(limits.POSITION - start)
            contigs.append(NeededContig(name, start, end - start, source.raw(_MD5_BYTES)))
        table.finish()
        return cls(label, contigs)


def _match(reference: Reference, need: NeededContig, by_length: dict[int, list[str]]) -> str | None:
    """Return the contig that has the needed bases: that of the same name, or else any other."""
    same_name = reference.find(need.name, need.length, need.md5)
    for names in ([] if same_name is None else [same_name], by_length.get(need.length, [])):
        for name in names:
            if reference.lengths[name] == need.length and reference.md5(name) == need.md5:
                return name
    return None


class Contigs:
    """One coordinate for every base of the named contigs, which begin at `starts`."""

    def __init__(self, reference: Reference | None, names: list[str], starts: I64) -> None:
        self._reference = reference
        self.cache = reference.cache if reference else FileCache()
        self._names = names
        self._numbers = {name: number for number, name in enumerate(names)}
        self._starts = starts
        lengths = [reference.lengths[name] for name in names] if reference else []
        self._ends = starts + np.array(lengths, np.int64)
        self.size = int(self._ends.max(initial=0))

    @classmethod
    def of(cls, reference: Reference | None) -> Self:
        lengths = {name: n for name, n in reference.lengths.items() if n} if reference else {}
        return cls(reference, list(lengths), offsets_of(np.array([*lengths.values()], int))[:-1])

    @classmethod
    def for_archive(cls, needs: NeededReference, reference: Reference | None, archive: str) -> Self:
        """Find what an archive needs in `reference`, or raise MismatchError."""
        by_length: dict[int, list[str]] = {}
        for contig, length in reference.lengths.items() if reference else ():
            by_length.setdefault(length, []).append(contig)
        names = []
        for need in needs.contigs:
            wanted = f"contig {need.name} of {need.length:,} bases with MD5 {need.md5.hex()}"
            if reference is None:
                raise MismatchError(
                    f"{archive} needs the reference {needs.label} ({wanted}).",
                    path=archive,
                    hint=f"Give it with {option('reference')}.",
                )
            if (name := _match(reference, need, by_length)) is None:
                raise MismatchError(
                    f"{reference.path} is not the reference that {archive} needs: "
                    f"it has no {wanted}.",
                    path=reference.path,
                    hint=f"Give the {needs.label} that it was made with.",
                )
            names.append(name)
        return cls(reference, names, np.array([need.start for need in needs.contigs], np.int64))

    def position(self, record: str, offset: int) -> int | None:
        """Return the coordinate of a base of the contig that goes by a record's name, if any."""
        name = self._reference.find(record) if self._reference else None
        if name is None or name not in self._numbers:
            return None
        return int(self._starts[self._numbers[name]]) + offset

    def read(self, start: int, size: int) -> U8:
        """Return up to `size` residues, in their own case, with zeros between contigs."""
        end = max(min(start + size, self.size), start)
        residues = np.empty(0, np.uint8)
        for number in range(
            self._ends.searchsorted(start, "right"), self._starts.searchsorted(end)
        ):
            assert self._reference is not None
            origin = int(self._starts[number])
            piece = self._reference.fetch(self._names[number], start - origin, end - origin)
            if len(piece) == end - start:
                return piece
            if not len(residues):
                residues = np.zeros(end - start, np.uint8)
            residues[max(origin - start, 0) :][: len(piece)] = piece
        return residues if len(residues) else np.zeros(end - start, np.uint8)

    def extent(self, start: int, end: int) -> tuple[int, int]:
        """Return where the contigs that a span touches start and end. It must touch one."""
        first, last = self._ends.searchsorted(start, "right"), self._starts.searchsorted(end) - 1
        return int(self._starts[first]), int(self._ends[last])

    def touched_by(self, starts: I64, ends: I64) -> NDArray[np.bool_]:
        """Tell for each span whether it touches a contig."""
        return self._ends.searchsorted(starts, "right") < self._starts.searchsorted(ends)

    def numbers_touched(self, starts: I64, ends: I64) -> frozenset[int]:
        """Return the numbers of the contigs that the spans touch."""
        bins = len(self._names) + 1
        opened = np.bincount(self._ends.searchsorted(starts, "right"), minlength=bins)
        closed = np.bincount(self._starts.searchsorted(ends), minlength=bins)
        return frozenset(np.flatnonzero(np.cumsum(opened - closed)).tolist())

    def need(self, number: int) -> NeededContig:
        assert self._reference is not None
        name = self._names[number]
        length = self._reference.lengths[name]
        return NeededContig(name, int(self._starts[number]), length, self._reference.md5(name))
