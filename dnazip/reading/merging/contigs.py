"""The contigs of a cohort: which of the archives' names mean one sequence."""

import collections
import re
from collections.abc import Iterable, Sequence

from dnazip.codecs.calls.archive import GenomeArchive
from dnazip.codecs.calls.header import Contig
from dnazip.codecs.calls.restored_header import declared_contigs
from dnazip.errors import MismatchError
from dnazip.formats.contigs import (
    contig_key,
    is_pseudoautosomal,
    likely_build,
    numbers_more_than_plink,
)

ONE_BUILD = "Merge only archives of one build."

_MITOCHONDRIA = {16_569: "MT", 16_571: "M"}  # The rCRS, and the chrM of hg19.
# GL000220.1 is chrUn_gl000220 in hg19, and chrUn_GL000220v1 in hg38.
_SCAFFOLD = re.compile(
    r"(?:CHR(?:UN|[0-9]+|X|Y)_)?([A-Z]{2}[0-9]{6})(?:[.V]([0-9]+))?(?:_RANDOM|_ALT|_FIX)?"
)
_PLINK_NUMBERS = {"23": "X", "24": "Y", "26": "MT"}

_Declared = tuple[tuple[str, int], ...]  # An archive's contigs, each with its length or 0.


def _key(name: str, length: int, build: str | None) -> str:
    """Return what all the spellings of a contig have in common."""
    key = contig_key(name)
    if key.upper() in ("M", "MT"):
        is_rcrs = key.upper() == "MT" or "38" in (build or "")
        return _MITOCHONDRIA.get(length, "MT" if is_rcrs or length else "M")
    if scaffold := _SCAFFOLD.fullmatch(name.upper()):
        return f"{scaffold[1]}.{scaffold[2] or 1}"
    return key.upper() if key in ("x", "y") else key


def used_contigs(genome: GenomeArchive) -> dict[str, Contig]:
    """Return, by name, the contigs on which an archive has calls or coverage."""
    used = {contig.name: contig for contig in genome.header.contigs if contig.blocks}
    others = (name for name in genome.header.coverage if name not in used)
    return used | {name: Contig(name, 0, b"", []) for name in others}


class Contigs:
    """Each contig has the name that the first archive to declare it gives it."""

    def __init__(self, genomes: Sequence[GenomeArchive]) -> None:
        lists: dict[_Declared, str] = {}  # With the first archive that has each.
        for genome in genomes:
            lists.setdefault(tuple(declared_contigs(genome)), genome.name)
        build = _one_build(lists)
        stated = {name: n for declared in reversed(lists) for name, n in declared if n}
        names = dict.fromkeys(name for declared in lists for name, _ in declared)
        keys = {name: _key(name, stated.get(name, 0), build) for name in names}
        for declared in lists:
            _keep_apart(declared, keys)
        # Pairs of keys that may be of one sequence, where nothing shows whether they are.
        pairs = [] if any(stated.get(n) for n in names if keys[n] == "M") else [("M", "MT")]
        numbered = set()
        if build or not _has_more_autosomes(lists, keys):
            pairs += [(key, "X") for key in set(keys.values()) if is_pseudoautosomal(key)]
            if build or not _uses_number_and_letter(genomes, keys):
                numbered = {name for name in names if keys[name] in _PLINK_NUMBERS}
                keys |= {name: _PLINK_NUMBERS[keys[name]] for name in numbered}
            else:
                pairs += _PLINK_NUMBERS.items()
        first_name: dict[str, str] = {}
        # The cohort's name for each name of an archive, and the reverse.
        self.shared = {name: first_name.setdefault(key, name) for name, key in keys.items()}
        self.spellings: dict[str, list[str]] = collections.defaultdict(list)
        for name, shared in self.shared.items():
            self.spellings[shared].append(name)
        self.lengths = self._lengths(lists, numbered)  # 0 if it is unknown.
        # For a contig, the archives' names for the others that may be the same sequence.
        self.doubts: dict[str, list[str]] = {}
        for one, other in [*pairs, *(pair[::-1] for pair in pairs)]:
            if one in first_name and other in first_name:
                own = self.doubts.setdefault(first_name[one], [])
                own += self.spellings[first_name[other]]

    def _lengths(self, lists: dict[_Declared, str], numbered: set[str]) -> dict[str, int]:
        """PLINK declares no true length, so that of a `numbered` contig yields to its letter's."""
        lengths, measured_in = dict.fromkeys(self.shared.values(), 0), {}
        for declared, path in lists.items():
            for name, length in declared:
                shared = self.shared[name]
                if name in numbered and not numbered.issuperset(self.spellings[shared]):
                    continue
                if length and not lengths[shared]:
                    lengths[shared], measured_in[shared] = length, path
                elif length not in (0, lengths[shared]):
                    raise MismatchError(
                        f"{name} has {length:,} bases in {path} and {lengths[shared]:,} in "
                        f"{measured_in[shared]}, so they are of different builds.",
                        path=path,
                        hint=ONE_BUILD,
                    )
        return lengths


def _one_build(lists: dict[_Declared, str]) -> str | None:
    builds: dict[str, str] = {}
    for declared, path in lists.items():
        if build := likely_build(dict(declared)):
            builds.setdefault(build, path)
        if len(builds) > 1:
            both = " and ".join(f"{each} is of {build}" for build, each in builds.items())
            raise MismatchError(f"{both}.", path=path, hint=ONE_BUILD)
    return next(iter(builds), None)


def _keep_apart(declared: _Declared, keys: dict[str, str]) -> None:
    """Give a key of its own to a contig that one archive declares beside one of another length."""
    lengths: dict[str, int] = {}
    for name, length in declared:
        if length and lengths.setdefault(keys[name], length) != length:
            keys[name] = f"{name}\t"  # No name has a tab.


def _has_both(keys: set[str]) -> bool:
    return any({number, letter} <= keys for number, letter in _PLINK_NUMBERS.items())


def _has_more_autosomes(lists: Iterable[_Declared], keys: dict[str, str]) -> bool:
    """Tell whether the contigs are those of a species whose 23 is an autosome."""
    measured = ({keys[name] for name, length in declared if length} for declared in lists)
    return numbers_more_than_plink(keys) or any(map(_has_both, measured))


def _uses_number_and_letter(genomes: Sequence[GenomeArchive], keys: dict[str, str]) -> bool:
    if not _has_both(set(keys.values())):
        return False
    return any(_has_both({keys[name] for name in used_contigs(genome)}) for genome in genomes)
