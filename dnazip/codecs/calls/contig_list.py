"""The contigs that a source declared, kept in a byte wherever they can be had from elsewhere.

A restored VCF declares them all, in order, or tools would sort merged files differently.
"""

import functools
import itertools
from dataclasses import dataclass

from dnazip import limits
from dnazip.entropy.columns import pack_column, unpack_column
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.formats.assemblies import ASSEMBLIES, KNOWN_LISTS, Contigs, assembly_contigs
from dnazip.formats.contigs import contig_key
from dnazip.formats.controls import CONTROL
from dnazip.formats.reference import Reference

# Where a list comes from. The values from `_KNOWN` on are those of KNOWN_LISTS.
_NONE, _STORED, _WITHOUT_CHR, _WITH_CHR, _AS_IN_REFERENCE, _KNOWN = range(6)
_FROM_REFERENCE = (_WITHOUT_CHR, _WITH_CHR, _AS_IN_REFERENCE)
_CHROMOSOMES = {*map(str, range(1, 23)), "X", "Y"}


@functools.cache
def _catalogue() -> Contigs:
    return [contig for assembly in ASSEMBLIES for contig in assembly_contigs(assembly)]


def _renamed(reference: Reference, style: int) -> Contigs:
    """Return a reference's contigs, with the chromosomes named in one style."""

    def rename(name: str) -> str:
        key = contig_key(name)
        if style != _AS_IN_REFERENCE and key in ("M", "MT"):
            return "chrM" if style == _WITH_CHR else "MT"
        if style != _AS_IN_REFERENCE and key in _CHROMOSOMES:
            return f"chr{key}" if style == _WITH_CHR else key
        return name

    return [(rename(name), length) for name, length in reference.lengths.items()]


def _is_within(declared: Contigs, others: Contigs) -> bool:
    """Tell whether `others` has all the declared contigs, in their order."""
    rest = iter(others)
    return all(
        any(name == other and length in (0, size) for other, size in rest)
        for name, length in declared
    )


@dataclass(frozen=True)
class ContigList:
    origin: int = _NONE
    stored: tuple[tuple[str, int], ...] = ()

    @classmethod
    def of(cls, declared: Contigs, reference: Reference | None) -> "ContigList":
        for number, listed in enumerate(KNOWN_LISTS):
            if listed.size == len(declared) and listed.contigs() == declared:
                return cls(_KNOWN + number)
        for style in _FROM_REFERENCE:
            if reference and _is_within(declared, _renamed(reference, style)):
                return cls(style)
        return cls(_STORED, tuple(declared))

    def unless(self, called: list[str]) -> "ContigList":
        """Return no list, if the contigs that have calls say as much."""
        same = self.origin == _STORED and len(called) == len(self.stored)
        return ContigList() if same and called == [name for name, _ in self.stored] else self

    def contigs(self, reference: Reference | None = None) -> Contigs:
        """Return the list. One that comes from the reference is empty without it."""
        if self.origin >= _KNOWN:
            return KNOWN_LISTS[self.origin - _KNOWN].contigs()
        if self.origin in _FROM_REFERENCE and reference:
            return _renamed(reference, self.origin)
        return list(self.stored)

    @functools.cached_property
    def numbers(self) -> dict[tuple[str, int], int]:
        """The place of each contig in the list, as far as that is known without a reference."""
        return {contig: number for number, contig in enumerate(self.contigs())}

    @functools.cached_property
    def packed(self) -> bytes:
        out = Packer()
        out.number(self.origin)
        if self.origin == _STORED:
            pack_column(out, self._runs())
        return bytes(out.data)

    def _runs(self) -> bytes:
        """Return the stored list as runs of the assemblies' tables, and other contigs in full."""
        rows, out = {contig: row for row, contig in enumerate(_catalogue())}, Packer()

        def shift(item: tuple[int, tuple[str, int]]) -> int | None:
            return rows[item[1]] - item[0] if item[1] in rows else None

        for listed, group in itertools.groupby(enumerate(self.stored), shift):
            run = [contig for _, contig in group]
            if listed is not None:
                out.number(len(run))
                out.number(rows[run[0]])
                continue
            for name, length in run:
                out.number(0)
                out.text(name)
                out.number(length)
        return bytes(out.data)

    @classmethod
    def unpack(cls, source: Unpacker) -> "ContigList":
        origin = source.number(_KNOWN + len(KNOWN_LISTS) - 1)
        stored: Contigs = []
        runs = source.inner(
            unpack_column(source, limits.HEADER_BYTES) if origin == _STORED else b""
        )
        while runs.left:
            if count := runs.number(len(_catalogue())):
                first = runs.number(len(_catalogue()) - count)
                stored += _catalogue()[first : first + count]
            else:
                stored.append((runs.text(limits.NAME_BYTES), runs.number()))
                if not stored[-1][0] or CONTROL.search(stored[-1][0]):
                    raise source.damaged("a name in it is empty or holds a control character")
            if len(stored) > limits.HEADER_LINES:
                raise source.damaged(f"it declares over {limits.HEADER_LINES:,} contigs")
        return cls(origin, tuple(stored))
