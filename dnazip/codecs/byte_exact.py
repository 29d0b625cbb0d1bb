"""The kinds of archive that keep every byte. Each is a row of KINDS and a module like `ByteExact`.

`compress`, `decompress`, `verify` and `info` know nothing else about them. A kind's module is
imported only when a file of that kind is met.
"""

import codecs
import contextlib
import importlib
import re
from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple, Protocol, cast

from dnazip.container.sections import Container, Kind
from dnazip.errors import InputError
from dnazip.files.encodings import wide_encoding
from dnazip.files.source import StrPath
from dnazip.formats.fasta import is_fasta
from dnazip.formats.reference import Reference
from dnazip.parallel.progress import stage

if TYPE_CHECKING:
    from dnazip.refmap.store import RefMap

TextPiece = bytes | memoryview


@dataclass(frozen=True)
class CompressOptions:
    """The options of `compress`. A kind refuses those that it has no use for."""

    reference: Reference | None
    threads: int
    files: int = 1
    method: str | None = None
    block_size: int | None = None
    memory: int | None = None
    lossy_trim: int | None = None
    refmap: "RefMap | None" = None


@dataclass(frozen=True)
class RestoreOptions:
    """What to restore: everything, or the one `file` of that name, or a part."""

    reference: Reference | None
    threads: int
    file: str | None = None
    regions: str | Sequence[str] | None = None
    samples: Sequence[str] | None = None
    as_bcf: bool = False  # If so, the first piece must be a VCF's header, and the rest whole lines.
    memory: int | None = None
    map: StrPath | None = None  # Where to look first for the map that the archive names.


class CompressInput(NamedTuple):
    """An input of `compress`: its name in the archive, its name in messages, and its content."""

    name: str
    shown: str
    content: BinaryIO


class Compressed(NamedTuple):
    method: str
    original_bytes: int
    archive_bytes: int
    needs_reference: bool = False
    needs_map: bool = False


class ByteExact(Protocol):
    """The functions of a kind's module."""

    def write(
        self,
        out: Callable[[bytes], object],
        sources: Iterable[CompressInput],
        options: CompressOptions,
    ) -> Compressed:
        """Pass an archive to `out`. Each source is read to its end before the next is taken."""

    def restore(
        self, container: Container, options: RestoreOptions
    ) -> Generator[TextPiece, None, None]:
        """Yield the text in pieces, each of which has passed its checksum."""

    def files(self, container: Container) -> dict[str, int]:
        """Return the size of each stored file, by name and in order."""

    def describe(self, container: Container) -> dict[str, Any]:
        """Return what `info` shows, with the bytes of each part under "sections"."""


class KindRow(NamedTuple):
    package: str
    starts: Callable[[bytes], bool]  # Tells the kind from the head of the content.
    first_line: str


def _is_vcf(head: bytes) -> bool:
    """Tell a BCF, or text in any Unicode encoding that starts with a line of a VCF's header."""
    plain = head.replace(b"\0", b"").lstrip(codecs.BOM_UTF8 + codecs.BOM_UTF16_LE).lstrip()
    commented = plain.startswith(b"#") and b"#CHROM" in plain
    return commented or plain.startswith(b"##") or head.startswith(b"BCF\x02")


def _is_fastq(head: bytes) -> bool:
    plain = head.removeprefix(codecs.BOM_UTF8).lstrip()
    return plain.startswith(b"@") and not re.match(rb"@(?:(?:HD|SQ|RG|PG)\t\w\w:|CO\t)", plain)


KINDS = {
    Kind.FASTA: KindRow("fasta", is_fasta, ">"),
    Kind.VCF: KindRow("vcf", _is_vcf, "##"),
    Kind.READS: KindRow("fastq", _is_fastq, "@"),
}

# The cause and the hint for inputs that are often given by mistake, by their first bytes.
_REFUSED: dict[tuple[bytes, ...], tuple[str, str | None]] = {
    (b"@",): ("it looks like SAM", "Turn it into FASTQ with `samtools fastq`."),
    (b"\x89DNZ",): ("it is a dnazip archive already", "Use `dnazip decompress` to open it."),
}


def kind_of(head: bytes, name: str) -> Kind:
    """Tell the kind of archive for an input from its first bytes, or raise InputError."""
    for kind, row in KINDS.items():
        if row.starts(head):
            return kind
    if not head:
        raise InputError(f"{name} is empty: there is nothing to compress.", path=name)
    lines = " or ".join(repr(row.first_line) for row in KINDS.values())
    causes = (cause for starts, cause in _REFUSED.items() if head.startswith(starts))
    cause, hint = next(causes, (f"its first line does not start with {lines}", None))
    if encoding := wide_encoding(head):
        cause, hint = f"it is {encoding[:6].upper()} text", "Save it as ASCII or UTF-8."
    formats = " or ".join(kind.format for kind in KINDS)
    raise InputError(f"{name} is not {formats}: {cause}.", path=name, hint=hint)


def load(kind: Kind) -> ByteExact:
    """Import the module that writes and restores this kind."""
    return cast(ByteExact, importlib.import_module(f"dnazip.codecs.{KINDS[kind].package}.kind"))


def restored(
    container: Container, options: RestoreOptions, title: str
) -> Generator[TextPiece, None, None]:
    """Like the kind's `restore`, as a stage that shows its progress."""
    kind = load(container.kind)
    total = sum(
        size for name, size in kind.files(container).items() if options.file in (None, name)
    )
    whole = options.regions is None and options.samples is None
    with (
        stage(title, total if whole else None, "B") as progress,
        contextlib.closing(kind.restore(container, options)) as pieces,
    ):
        yield from progress.through(pieces, len)
