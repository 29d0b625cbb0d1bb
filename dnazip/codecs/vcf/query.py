"""Some regions and samples of a VCF archive, as `bcftools view -I -r -s` gives them."""

import codecs
import collections
import re
from collections.abc import Iterator, Sequence

from dnazip.codecs.vcf.archive import VcfArchive
from dnazip.codecs.vcf.block_decoder import keep_samples
from dnazip.codecs.vcf.chunking import column_names, line_ends
from dnazip.codecs.vcf.index import LineIndex, Ranges
from dnazip.errors import InputError, UsageError, option
from dnazip.formats.region_sets import region_sets
from dnazip.formats.samples import sample_columns, split_choice
from dnazip.formats.vcf.header import decode_name, encode_name
from dnazip.jit.arrays import as_array
from dnazip.parallel.executor import ordered_map

_FROM_FORMAT = re.compile(rb"^((?:[^\t\n]*\t){7}[^\t\n]*)\t[^\r\n]*", re.MULTILINE)
_CONTIG_LINE = re.compile(rb'##contig=<(?:(?:[^",]|"(?:[^"\\]|\\.)*+")*+,)*?ID=([^,>]+)')
_UNREADABLE_LENGTH = re.compile(rb"[<,]length=(?!\d)")
_DECLARABLE = re.compile(rb'[^<>,"]+|<[^<>,"]+>')

# A block, or None for the lines stored with the header; and the regions wanted, or None for all.
Visit = tuple[int | None, tuple[bytes, Ranges] | None]


def chosen_columns(archive: VcfArchive, samples: Sequence[str]) -> list[int]:
    """Return the numbers of the samples, in the order given. A leading ^ takes the others."""
    wanted, excluded = split_choice(samples)
    hint = "`dnazip info --json` lists them."
    columns = sample_columns(
        archive.samples(), wanted, excluded, where=archive.name, hint=hint, path=archive.name
    )
    for name, count in collections.Counter(wanted).items():
        if count > 1:
            raise UsageError(f"sample {name!r} is asked for {count} times.", hint="Name it once.")
    return columns


def _header(header: bytes, keep: list[int] | None) -> bytes:
    columns = column_names(header)
    if keep is None or not columns:
        return header
    kept = columns[: 9 if keep else 8] + [columns[9 + i] for i in keep]
    start = header.rfind(b"\n", 0, -1) + 1
    return header[:start] + b"\t".join(kept) + (b"\r\n" if header.endswith(b"\r\n") else b"\n")


def blocks_in(archive: VcfArchive, regions: str | Sequence[str] | None) -> list[Visit]:
    """List the blocks to read: contigs in the order asked for, and each in the file's order."""
    if regions is None:
        return [(number, None) for number in (None, *archive.blocks)]
    contigs = dict.fromkeys(decode_name(span.contig) for _, span in archive.spans())
    wanted = region_sets(regions, contigs, f"{archive.name} has no records")
    ranges = {encode_name(name): Ranges(intervals) for name, intervals in wanted.items()}
    found: dict[bytes, list[Visit]] = {contig: [] for contig in ranges}
    for number, (contig, first, last) in archive.spans():
        if contig in ranges and ranges[contig].touch(first, last):
            found[contig].append((number, (contig, ranges[contig])))
    return [visit for visits in found.values() for visit in visits]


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
        if (found := _CONTIG_LINE.match(line)) and not _UNREADABLE_LENGTH.search(line):
            places.setdefault(found[1], place)
    for name in used:
        if name not in places and _DECLARABLE.fullmatch(name):
            places[name] = len(lines)
            lines.append(b"##contig=<ID=%b>" % name + b"\r" * columns.endswith(b"\r"))
    moved = [places[name] for name in written if name in places]
    for place, line in zip(sorted(moved), [lines[place] for place in moved], strict=True):
        lines[place] = line
    return b"\n".join([*lines, columns, b""])


def select(
    archive: VcfArchive,
    regions: str | Sequence[str] | None,
    samples: Sequence[str] | None,
    threads: int = 1,
) -> Iterator[bytes]:
    """Yield the header, and then whole lines, each with its newline."""
    if archive.summary.opaque:
        raise InputError(
            f"{archive.name} can only be restored whole, as text: its lines are too long, "
            "or are not UTF-8 with newlines.",
            path=archive.name,
            hint=f"Leave out {option('regions')}, {option('samples')} and .bcf.",
        )
    keep = None if samples is None else chosen_columns(archive, samples)
    visits = blocks_in(archive, regions)
    used = written = list(dict.fromkeys(span.contig for _, span in archive.spans()))
    if regions is not None:
        written = list(dict.fromkeys(wanted[0] for _, wanted in visits if wanted))
    loose = archive.loose_lines
    if keep is not None:
        loose = keep_samples(loose, len(archive.samples()), keep)

    def read(visit: Visit) -> bytes:
        number, wanted = visit
        text = loose if number is None else archive.decode(number, keep)
        if wanted is not None:
            array = as_array(text)
            text = b"".join(LineIndex(array, line_ends(array)).within(*wanted))
        if keep == []:
            text = _FROM_FORMAT.sub(rb"\1", text)
        return text + b"\n" if text[-1:] not in b"\n" else text

    yield _declaring(_header(archive.header.removeprefix(codecs.BOM_UTF8), keep), used, written)
    yield from filter(None, ordered_map(read, visits, threads))
