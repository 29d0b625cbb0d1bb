"""Which input files belong to one call set, and so have one site digest."""

from collections.abc import Collection, Sequence


def call_sets(samples: Sequence[Collection[str]]) -> list[int]:
    """Given each file's samples, return for each file the first file of its call set.

    Files are of one call set if they share a sample, directly or through other files, as those of
    a release do. The files of different people are not, though they are converted together.
    """
    leader = list(range(len(samples)))

    def first(file: int) -> int:
        while leader[file] != file:
            file = leader[file]
        return file

    seen_in: dict[str, int] = {}
    for file, names in enumerate(samples):
        linked = {first(other) for other in {file, *(seen_in.setdefault(n, file) for n in names)}}
        for other in linked:
            leader[other] = min(linked)
    return [first(file) for file in range(len(samples))]
