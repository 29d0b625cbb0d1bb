"""Some regions and samples of a VCF archive, as `bcftools view -I -r -s` gives them."""

import codecs
import contextlib
import re
from collections.abc import Iterator, Sequence

from dnazip.codecs.vcf.archive import VcfArchive
from dnazip.codecs.vcf.block_decoder import keep_samples
from dnazip.codecs.vcf.chunking import column_names, line_ends
from dnazip.codecs.vcf.index import LineIndex
from dnazip.codecs.vcf.visits import CONTIG_LINE, Planner, Wanted, text_in_order
from dnazip.errors import InputError, option
from dnazip.formats.reference import Reference
from dnazip.formats.samples import sample_columns, split_choice
from dnazip.jit.arrays import as_array
from dnazip.parallel.executor import ordered_map

_FROM_FORMAT = re.compile(rb"^((?:[^\t\n]*\t){7}[^\t\n]*)\t[^\r\n]*", re.MULTILINE)
_UNREADABLE_LENGTH = re.compile(rb"[<,]length=(?!\d)")
_DECLARABLE = re.compile(rb'[^<>,"]+|<[^<>,"]+>')


def chosen_columns(archive: VcfArchive, samples: Sequence[str]) -> list[int]:
    """Return the numbers of the samples, in the order given, each once. ^ takes the others."""
    wanted, excluded = split_choice(samples)
    hint = "`dnazip info --json` lists them."
    return sample_columns(
        archive.samples(), wanted, excluded, where=archive.name, hint=hint, path=archive.name
    )


def _header(header: bytes, keep: list[int] | None) -> bytes:
    columns = column_names(header)
    if keep is None or not columns:
        return header
    kept = columns[: 9 if keep else 8] + [columns[9 + i] for i in keep]
    start = header.rfind(b"\n", 0, -1) + 1
    return header[:start] + b"\t".join(kept) + (b"\r\n" if header.endswith(b"\r\n") else b"\n")


def _declaring(header: bytes, used: Sequence[bytes], written: Sequence[bytes]) -> bytes:
    """Give a header a line for each contig that is `used`, as bcftools does from an index.

    The lines of the contigs that are `written` are put in that order, which
    `bcftools merge --no-index` needs.
    """
    if not column_names(header):
        return header
    *lines, columns = header.removesuffix(b"\n").split(b"\n")
    places: dict[bytes, int] = {}
    for place, line in enumerate(lines):
        # htslib skips a line whose length is not a number.
        if (found := CONTIG_LINE.match(line)) and not _UNREADABLE_LENGTH.search(line):
            places.setdefault(found[1], place)
    for name in used:
        if name not in places and _DECLARABLE.fullmatch(name):
            places[name] = len(lines)
            lines.append(b"##contig=<ID=%b>" % name + b"\r" * columns.endswith(b"\r"))
    moved = [places[name] for name in written if name in places]
    for place, line in zip(sorted(moved), [lines[place] for place in moved], strict=True):
        lines[place] = line
    return b"\n".join([*lines, columns, b""])


def require_lines(archive: VcfArchive) -> None:
    if archive.summary.opaque:
        raise InputError(
            f"{archive.name} can only be restored whole, as text: its lines are too long, "
            "or are not UTF-8 with newlines.",
            path=archive.name,
            hint=f"Leave out {option('regions')}, {option('samples')} and .bcf.",
        )


def block_lines(archive: VcfArchive, block: int | None, keep: list[int] | None) -> bytes:
    """Return a block's lines, each with its newline, and with the samples in `keep` or all."""
    if block is not None:
        text = archive.decode(block, keep)
    elif keep is not None:
        text = keep_samples(archive.loose_lines, len(archive.samples()), keep)
    else:
        text = archive.loose_lines
    if keep == []:
        text = _FROM_FORMAT.sub(rb"\1", text)
    return text + b"\n" if text[-1:] not in b"\n" else text


def lines_within(text: bytes, wanted: Wanted) -> dict[bytes, bytes]:
    """Return, for each contig of `wanted`, the lines of `text` that touch its intervals."""
    array = as_array(text)
    index = LineIndex(array, line_ends(array))
    return {contig: index.text_of(lines) for contig, lines in index.within(wanted)}


def select(
    archive: VcfArchive,
    regions: str | Sequence[str] | None,
    samples: Sequence[str] | None,
    threads: int = 1,
    reference: Reference | None = None,
) -> Iterator[bytes]:
    """Yield the header, and then whole lines, each with its newline."""
    require_lines(archive)
    keep = None if samples is None else chosen_columns(archive, samples)
    planner = Planner(archive, reference)
    used = written = list(planner.spans)

    def whole(block: int | None) -> bytes:
        return block_lines(archive, block, keep)

    if regions is None:
        body = ordered_map(whole, (None, *archive.blocks), threads)
    else:
        visits = planner.visits(regions)
        written = list(dict.fromkeys(visit.span.contig for visit in visits))
        body = text_in_order(visits, lambda b, wanted: lines_within(whole(b), wanted), threads)
    yield _declaring(_header(archive.header.removeprefix(codecs.BOM_UTF8), keep), used, written)
    with contextlib.closing(body):
        yield from filter(None, body)
