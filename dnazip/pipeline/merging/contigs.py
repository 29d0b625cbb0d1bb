"""The contigs of a cohort: which of the archives' names mean one sequence."""

import collections
import re
from collections.abc import Sequence

from dnazip.codecs.calls.archive import GenomeArchive
from dnazip.codecs.calls.header import Contig
from dnazip.codecs.calls.restored_header import declared_contigs
from dnazip.errors import MismatchError
from dnazip.formats.contigs import contig_key, is_pseudoautosomal, likely_build, plink_chromosome

ONE_BUILD = "Merge only archives of one build."

_MITOCHONDRIA = {16_569: "MT", 16_571: "M"}  # The rCRS, and the chrM of hg19.
# GL000220.1 is chrUn_gl000220 in hg19, and chrUn_GL000220v1 in hg38.
_SCAFFOLD = re.compile(r"(?:\w+_)?([A-Z]{2}[0-9]{6})(?:[.V]([0-9]+))?(?:_RANDOM|_ALT|_FIX)?")
_LAST_PLINK_NUMBER = 26


def _key(name: str, length: int, build: str | None) -> str:
    key = contig_key(name)
    if key.upper() in ("M", "MT"):
        is_rcrs = key.upper() == "MT" or "38" in (build or "")
        return _MITOCHONDRIA.get(length, "MT" if is_rcrs or length else "M")
    if scaffold := _SCAFFOLD.fullmatch(key.upper()):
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
        first_with: dict[tuple[tuple[str, int], ...], str] = {}
        for genome in genomes:
            first_with.setdefault(tuple(declared_contigs(genome)), genome.name)
        build = _one_build(first_with)
        stated = {name: n for declared in reversed(first_with) for name, n in declared if n}
        names = dict.fromkeys(name for declared in first_with for name, _ in declared)
        keys = {name: _key(name, stated.get(name, 0), build) for name in names}
        for declared in first_with:
            _keep_apart(declared, keys)
        used = {tuple(used_contigs(genome)) for genome in genomes}
        _join_plink_numbers(keys, stated, used)
        first_name: dict[str, str] = {}
        # The cohort's name for each name of an archive.
        self.shared = {name: first_name.setdefault(key, name) for name, key in keys.items()}
        self.lengths = self._lengths(first_with)  # 0 if it is unknown.
        self.spellings: dict[str, list[str]] = collections.defaultdict(list)
        for name, shared in self.shared.items():
            self.spellings[shared].append(name)
        # For a contig, the names that may mean it too, where nothing shows whether they do.
        self.doubts: dict[str, list[str]] = {}
        self._doubt("X", [name for name in names if is_pseudoautosomal(name)], keys)
        self._doubt("MT", [name for name in names if keys[name] == "M"], keys)

    def _doubt(self, key: str, others: list[str], keys: dict[str, str]) -> None:
        ours = [name for name in keys if key in (keys[name], plink_chromosome(keys[name], ()))]
        ours = [name for name in ours if name not in others]
        others = [name for name in others if key == "X" or not self.lengths[self.shared[name]]]
        if key == "X" and _has_more_autosomes(keys):
            return
        for one, other in ((ours, others), (others, ours)):
            self.doubts |= {self.shared[name]: other for name in one}

    def _lengths(self, first_with: dict[tuple[tuple[str, int], ...], str]) -> dict[str, int]:
        lengths, measured_in = dict.fromkeys(self.shared.values(), 0), {}
        for declared, path in first_with.items():
            for name, length in declared:
                shared = self.shared[name]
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


def _one_build(first_with: dict[tuple[tuple[str, int], ...], str]) -> str | None:
    builds: dict[str, str] = {}
    for declared, path in first_with.items():
        if build := likely_build(dict(declared)):
            builds.setdefault(build, path)
        if len(builds) > 1:
            both = " and ".join(f"{each} is of {build}" for build, each in builds.items())
            raise MismatchError(f"{both}.", path=path, hint=ONE_BUILD)
    return next(iter(builds), None)


def _keep_apart(declared: Sequence[tuple[str, int]], keys: dict[str, str]) -> None:
    """Give a key of its own to a contig that one archive declares beside one of another length."""
    lengths: dict[str, int] = {}
    for name, length in declared:
        if length and lengths.setdefault(keys[name], length) != length:
            keys[name] = f"{name}\t"  # No name has a tab.


def _has_more_autosomes(keys: dict[str, str]) -> bool:
    return str(_LAST_PLINK_NUMBER + 1) in keys.values()


def _join_plink_numbers(
    keys: dict[str, str], stated: dict[str, int], used: set[tuple[str, ...]]
) -> None:
    """Take 23, 24 and 26 for X, Y and MT, unless they seem to be another species' autosomes."""
    lengths = {keys[name]: length for name, length in stated.items()}
    joined = {}
    for key in set(keys.values()):
        if key.isdigit() and (letter := plink_chromosome(key, ())) and not is_pseudoautosomal(key):
            joined[key] = letter
    differ = any(len({lengths.get(n), lengths.get(c)} - {None}) > 1 for n, c in joined.items())
    in_use = [{keys[name] for name in names} for names in used] if joined else []
    both_used = any({n, c} <= own for n, c in joined.items() for own in in_use)
    if not (differ or both_used or _has_more_autosomes(keys)):
        keys |= {name: joined[key] for name, key in keys.items() if key in joined}
