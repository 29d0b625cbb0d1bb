"""The contigs that a source declared, kept in a byte wherever they can be had from elsewhere.

A restored VCF declares them all, in order, or tools would sort merged files differently.
"""

import functools
import itertools
from dataclasses import dataclass, field

from dnazip import limits
from dnazip.codecs.calls.contig_names import pack_names, unpack_names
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
    # By version. The archives of a run share one list.
    _packed: dict[int, bytes] = field(default_factory=dict, compare=False, repr=False)

    @classmethod
    def spelled(cls, contigs: Contigs) -> "ContigList":
        return cls(_STORED, tuple(contigs))

    @classmethod
    def of(cls, declared: Contigs, reference: Reference | None) -> "ContigList":
        for number, listed in enumerate(KNOWN_LISTS):
            if listed.size == len(declared) and listed.contigs() == declared:
                return cls(_KNOWN + number)
        for style in _FROM_REFERENCE:
            if reference and _is_within(declared, _renamed(reference, style)):
                return cls(style)
        return cls.spelled(declared)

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

    def pack(self, version: int) -> bytes:
        if version not in self._packed:
            out = Packer()
            out.number(self.origin)
            if self.origin == _STORED:
                self._pack_stored(out, version)
            self._packed[version] = bytes(out.data)
        return self._packed[version]

    def _pack_stored(self, out: Packer, version: int) -> None:
        """Pack the list as runs of the assemblies' tables, and other contigs in full."""
        rows, runs, others = {contig: row for row, contig in enumerate(_catalogue())}, Packer(), []

        def shift(item: tuple[int, tuple[str, int]]) -> int | None:
            return rows[item[1]] - item[0] if item[1] in rows else None

        for listed, group in itertools.groupby(enumerate(self.stored), shift):
            run = [contig for _, contig in group]
            if listed is not None:
                runs.number(len(run))
                runs.number(rows[run[0]])
                continue
            others += run
            for name, length in run:
                runs.number(0)
                if version < 3:
                    runs.text(name)
                    runs.number(length)
        pack_column(out, bytes(runs.data))
        if version > 2 and others:
            pack_names(out, others)

    @classmethod
    def unpack(cls, source: Unpacker, version: int) -> "ContigList":
        origin = source.number(_KNOWN + len(KNOWN_LISTS) - 1)
        stored: list[tuple[str, int] | None] = []  # None for those that follow the runs.
        runs = source.inner(
            unpack_column(source, limits.HEADER_BYTES) if origin == _STORED else b""
        )
        while runs.left:
            if count := runs.number(len(_catalogue())):
                first = runs.number(len(_catalogue()) - count)
                stored += _catalogue()[first : first + count]
            elif version < 3:
                stored.append((runs.text(limits.NAME_BYTES), runs.number()))
            else:
                stored.append(None)
            if len(stored) > limits.HEADER_LINES:
                raise source.damaged(f"it declares over {limits.HEADER_LINES:,} contigs")
        others = iter(unpack_names(source, stored.count(None)) if None in stored else ())
        contigs = [contig or next(others) for contig in stored]
        if any(not name or CONTROL.search(name) for name, _ in contigs):
            raise source.damaged("a name in it is empty or holds a control character")
        return cls(origin, tuple(contigs))
