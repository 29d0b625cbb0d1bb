"""What a genome archive leaves out of its sources, in the same words for `convert` and `verify`."""

from collections.abc import Mapping, Sequence

from dnazip.errors import counted, listed

# Keys that change what a call means, and that an archive does not keep. Each has what it states,
# and whether it matters only where the record has a symbolic allele.
FORMAT_KEYS = {
    "PSL": ("phase sets", False),
    "PSO": ("phase sets", False),
    "PID": ("phase sets", False),
    "HP": ("phase sets", False),
    "FT": ("failed filters", False),
    "CN": ("copy numbers", True),
    "REPCN": ("copy numbers", True),
}
INFO_KEYS = {
    "CN": ("copy numbers", True),
    "RUC": ("copy numbers", True),
    "RB": ("copy numbers", True),
    "RU": ("repeat units", True),
    "RUS": ("repeat units", True),
    "RUL": ("repeat units", True),
    "SEQ": ("inserted sequences", True),
    "SVINSSEQ": ("inserted sequences", True),
    "LEFT_SVINSSEQ": ("inserted sequences", True),
    "MEINFO": ("mobile element names", True),
    "CHR2": ("second contigs", True),
}


def describe_overlaps(bases: int) -> str:
    """`bases` are under a reference record that passes, and under a record that does not."""
    return (
        "reference blocks overlap no-calls, or blocks and records that fail, so "
        f"{counted(bases, 'base')} in them did not count as callable"
    )


def describe(
    *,
    idle_files: Sequence[str] = (),
    samples_without_calls: Sequence[str] = (),
    without_gt: Mapping[str, int] | None = None,
    keys: Mapping[str, int] | None = None,
    repeats: Mapping[tuple[str, str], int] | None = None,
) -> list[str]:
    """Return a sentence for each kind of omission.

    `idle_files` give no call to any archive. `without_gt` counts, by file, the records that have
    no GT. `keys` counts the records where a call has a value for a key such as "FORMAT/PSL".
    `repeats` counts, by pair of files, the calls that both give a sample.
    """
    lines = []
    if idle_files:
        lines.append(f"no call came from {counted(len(idle_files), 'file')}: {listed(idle_files)}")
    if names := samples_without_calls:
        lines.append(f"there are no calls for {counted(len(names), 'sample')}: {listed(names)}")
    if files := [name for name, count in (without_gt or {}).items() if count]:
        total = sum((without_gt or {}).values())
        lines.append(f"skipped {counted(total, 'record')} without GT, in {listed(files)}")
    for key, count in sorted((keys or {}).items()):
        column, _, name = key.partition("/")
        meaning = (FORMAT_KEYS if column == "FORMAT" else INFO_KEYS)[name][0]
        if count:
            lines.append(
                f"the {meaning} in {key} of {counted(count, 'record')} are not kept "
                "(dnazip compress keeps them)"
            )
    if repeats:
        pairs = [f"{a} and {b} share {count:,}" for (a, b), count in sorted(repeats.items())]
        lines.append(
            f"kept {counted(sum(repeats.values()), 'call')} twice, once from each of two files: "
            f"{listed(pairs)}. Convert only one of the two"
        )
    return lines
