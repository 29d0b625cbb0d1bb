"""The recipes of the standard maps, as recipes.toml gives them."""

import functools
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import resources

from dnazip.errors import UsageError, option
from dnazip.formats.contigs import contig_key


@dataclass(frozen=True)
class Release:
    """A source of a map: the files that one project published together."""

    title: str
    url: str
    file: str
    chromosomes: Sequence[str]
    download_gb: float
    work_gb: float
    files: Mapping[str, str] = field(default_factory=dict)
    checksums: str | None = None

    def file_names(self, chosen: Sequence[str] | None = None) -> list[str]:
        """Return the names of the files that hold these chromosomes, or all of them."""
        names = (
            self.files.get(each, self.file.format(each)) for each in chosen or self.chromosomes
        )
        return list(dict.fromkeys(names))

    def share(self, chosen: Sequence[str] | None) -> float:
        """Return roughly how much of the release must be read for these chromosomes."""
        return len(self.file_names(chosen)) / len(self.file_names())


@dataclass(frozen=True)
class Recipe:
    name: str
    summary: str
    sites: Release
    dbsnp: Release | None = None
    min_af: float = 0.0
    extra_min_af: float = 0.0
    standard: bool = True

    @property
    def releases(self) -> list[Release]:
        return [self.sites, self.dbsnp] if self.dbsnp else [self.sites]

    def choose(self, chromosomes: str | Iterable[str]) -> list[str]:
        """Return chromosomes under the recipe's names and in its order. Text may list several."""
        listed = chromosomes if isinstance(chromosomes, str) else ",".join(map(str, chromosomes))
        keys = {contig_key(name).upper(): name for name in listed.replace(",", " ").split()}
        known = self.sites.chromosomes
        hint = f"{option('chromosomes')} takes some of {','.join(known)}."
        if not keys:
            raise UsageError("the list of chromosomes is empty.", hint=hint)
        for key, name in keys.items():
            if key not in known:
                raise UsageError(f"{self.sites.title} has no chromosome {name}.", hint=hint)
        return [each for each in known if each in keys]


@functools.cache
def _recipes() -> dict[str, Recipe]:
    data = tomllib.loads((resources.files("dnazip.refmap") / "recipes.toml").read_text("utf-8"))
    releases = {
        name: Release(**fields | {"chromosomes": fields["chromosomes"].split()})
        for name, fields in data["sources"].items()
    }
    return {
        name: Recipe(
            name, **fields | {k: releases[fields[k]] for k in {"sites", "dbsnp"} & {*fields}}
        )
        for name, fields in data["maps"].items()
    }


def standard_recipes() -> dict[str, Recipe]:
    return {name: recipe for name, recipe in _recipes().items() if recipe.standard}


def recipe_named(name: str) -> Recipe:
    if name not in _recipes():
        raise UsageError(
            f"there is no standard map {name!r}.", hint=f"Choose {', '.join(standard_recipes())}."
        )
    return _recipes()[name]
