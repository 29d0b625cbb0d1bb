"""Arguments and options that mean the same in every command."""

import codecs
import re
from typing import Annotated

import typer

from dnazip.cli.messages import set_quiet
from dnazip.errors import InputError, UsageError


def option(*flags: str, metavar: str | None = None, help: str) -> object:
    return typer.Option(*flags, metavar=metavar, help=help, show_default=False)


def argument(metavar: str, help: str) -> object:
    return typer.Argument(metavar=metavar, help=help, show_default=False)


Archive = Annotated[
    str, argument("ARCHIVE", "An archive, a saved message with one, or - for standard input.")
]
Identity = Annotated[
    list[str] | None,
    option("-i", "--identity", metavar="FILE", help="Private key, for an encrypted archive."),
]
Reference = Annotated[
    str | None, option("-f", "--fasta-ref", metavar="REF", help="Reference: FASTA or 2bit.")
]
Map = Annotated[str | None, option("-m", "--map", metavar="MAP", help="Map of known variants.")]
Regions = Annotated[
    list[str] | None, option("-r", "--regions", metavar="REGIONS", help="Such as 20,X:100-200.")
]
Samples = Annotated[
    list[str] | None, option("-s", "--samples", metavar="A,B", help="Samples, by name.")
]
Threads = Annotated[
    int | None, option("--threads", metavar="N", help="Threads. Default: the cores, up to 4.")
]
Memory = Annotated[
    str | None,
    option("--memory", metavar="SIZE", help="For reads: work on disk past this. Default: 1G."),
]
Force = Annotated[bool, option("--force", help="Replace an output that exists.")]
NoVerify = Annotated[bool, option("--no-verify", help="Do not decode the output as a check.")]
Json = Annotated[bool, option("--json", help="Print JSON.")]
Quiet = Annotated[
    bool, typer.Option("-q", "--quiet", callback=set_quiet, help="Print only warnings and errors.")
]


def sample_choice(listed: list[str] | None, file: str | None) -> tuple[list[str] | None, list[str]]:
    """Return the samples to take and those to leave out. A leading ^ negates, as in bcftools."""
    if listed and file is not None:
        raise UsageError("give -s or -S, not both.")
    given = ",".join(listed) if listed else file
    if given is None:
        return None, []
    plain = given.removeprefix("^")
    names = plain.split(",") if file is None else _lines(plain)
    return (names, []) if plain == given else (None, names)


def only(flag: str, values: list[str] | None) -> str | None:
    """Refuse a repeat of an option that a user might expect to add up."""
    if values and len(values) > 1:
        raise UsageError(f"{flag} is given {len(values)} times, and takes one value.")
    return values[0] if values else None


def _lines(path: str) -> list[str]:
    try:
        with open(0 if path == "-" else path, "rb", closefd=path != "-") as file:
            data = file.read()
        if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            data = data.decode("utf-16").encode()
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}.") from None
    lines = data.removeprefix(codecs.BOM_UTF8).splitlines()
    names = [line.split(b"\t")[0].strip() for line in lines]
    return [name.decode("utf-8", "surrogateescape") for name in names if name]


def size_of(text: str) -> int:
    """Read a size such as 65536, 256K or 4M, in powers of two."""
    found = re.fullmatch(r"([0-9]{1,12})(?:([KMG])(?:I?B)?)?", text.strip().upper())
    if not found:
        raise UsageError(f"bad size {text!r}. Write a whole number, as in 65536, 256K or 4M.")
    return int(found[1]) << {None: 0, "K": 10, "M": 20, "G": 30}[found[2]]
