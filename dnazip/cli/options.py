"""Arguments and options that mean the same in every command."""

import logging
import re
from typing import Annotated

import typer

from dnazip.errors import UsageError
from dnazip.formats.samples import split_negation


def flag(*flags: str, metavar: str | None = None, help: str) -> object:
    return typer.Option(*flags, metavar=metavar, help=help, show_default=False)


def argument(metavar: str, help: str) -> object:
    return typer.Argument(metavar=metavar, help=help, show_default=False)


Archive = Annotated[
    str, argument("ARCHIVE", "An archive, a saved message with one, or - for standard input.")
]
Identity = Annotated[
    list[str] | None,
    flag("-i", "--identity", metavar="FILE", help="Private key, for an encrypted archive."),
]
Reference = Annotated[
    str | None, flag("-f", "--fasta-ref", metavar="REF", help="Reference: FASTA or 2bit.")
]
Map = Annotated[str | None, flag("-m", "--map", metavar="MAP", help="Map of known variants.")]
Regions = Annotated[
    list[str] | None, flag("-r", "--regions", metavar="REGIONS", help="Such as 20,X:100-200.")
]
RegionsFile = Annotated[
    str | None,
    flag("-R", "--regions-file", metavar="FILE", help="Regions: BED, VCF, or CHROM POS [END]."),
]
Samples = Annotated[
    list[str] | None, flag("-s", "--samples", metavar="A,B", help="Samples, by name.")
]
Threads = Annotated[
    int | None, flag("--threads", metavar="N", help="Threads. Default: the cores, up to 4.")
]
Memory = Annotated[
    str | None,
    flag(
        "--memory",
        metavar="SIZE",
        help="For reads: work in groups or on disk past this. Default: 1G.",
    ),
]
Force = Annotated[bool, flag("--force", help="Replace an output that exists.")]
NoVerify = Annotated[bool, flag("--no-verify", help="Do not decode the output as a check.")]
Json = Annotated[bool, flag("--json", help="Print JSON.")]
# These two take effect in `Command.invoke`.
Quiet = Annotated[bool, flag("-q", "--quiet", help="Print only warnings and errors.")]
Verbose = Annotated[bool, flag("-v", "--verbose", help="Also print stages, times and choices.")]


def sample_choice(listed: list[str] | None, file: str | None) -> tuple[list[str] | None, list[str]]:
    """Return the samples to take and those to leave out. A leading ^ negates, as in bcftools."""
    if listed and file is not None:
        raise UsageError("give -s or -S, not both.")
    given = ",".join(listed) if listed else file
    if given is None:
        return None, []
    plain, negated = split_negation(given)
    if not negated:
        return sample_names(plain) if file is None else _names_in(plain, needed=True), []
    return None, sample_names(plain) if file is None else _names_in(plain, needed=False)


def sample_names(listed: str) -> list[str]:
    """Split the value of -s."""
    if not listed.replace(",", "").strip():
        raise UsageError(
            "the list of samples after -s is empty.", hint="Name a sample, or leave out -s."
        )
    return listed.split(",")


def _names_in(path: str, needed: bool) -> list[str]:
    from dnazip.files.encodings import read_names  # Here, so that --help does not load it.

    if not path:
        raise UsageError("the file name after -S is empty.", hint="Name a file, or leave out -S.")
    if not (names := read_names(path)):
        shown = "on standard input" if path == "-" else path
        if needed:
            raise UsageError(
                f"the list of samples {shown} is empty.",
                path=path,
                hint="Write one name on each line.",
            )
        logging.getLogger("dnazip").warning(f"the list {shown} is empty, so no sample is left out")
    return names


def only(name: str, values: list[str] | None) -> str | None:
    """Refuse a repeat of an option that a user might expect to add up."""
    if values and len(values) > 1:
        raise UsageError(f"{name} is given {len(values)} times, and takes one value.")
    return values[0] if values else None


def size_of(text: str) -> int:
    """Read a size such as 65536, 256K or 4M, in powers of two."""
    found = re.fullmatch(r"([0-9]{1,12})(?:([KMG])(?:I?B)?)?", text.strip().upper())
    if not found:
        raise UsageError(
            f"bad size {text!r}.", hint="Write a whole number, as in 65536, 256K or 4M."
        )
    return int(found[1]) << {None: 0, "K": 10, "M": 20, "G": 30}[found[2]]
