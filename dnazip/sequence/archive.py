"""FASTA archives: files by name, each in chunks that decode alone. See docs/format-fasta.md.

A chunk's line layout, case and bases are three sections, so that a record can be found by reading
layouts only, and so that a method sees nothing but upper-case bases.
"""

import enum
import functools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from isal.isal_zlib import crc32

from dnazip import limits
from dnazip.archive.container import Container, ContainerWriter, Kind
from dnazip.coding.vint import Packer, Unpacker
from dnazip.errors import ArchiveError, MismatchError, UsageError
from dnazip.formats.fasta import CHUNK_BYTES, ENDING, TITLE, Chunk, Layout, join, read_chunks
from dnazip.formats.reference import Reference
from dnazip.sequence.case import decode_case, encode_case, fold, unfold
from dnazip.sequence.columns import get_bytes, get_numbers, put_bytes, put_numbers
from dnazip.sequence.contigs import Contigs, Needs
from dnazip.sequence.method import Method
from dnazip.sequence.methods import METHODS, choose_method, method_class

# Like `map`: results come in the order of the items.
Run = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


class Tag(enum.IntEnum):
    """The sections of a chunk, in their order."""

    LAYOUT = 0
    CASE = 1
    BASES = 2


class StoredFile(NamedTuple):
    name: str
    size: int
    chunks: range


class Summary(NamedTuple):
    method: str
    settings: bytes
    files: list[StoredFile]
    needs: Needs

    def pack(self) -> bytes:
        out = Packer()
        out.text(self.method)
        out.sized(self.settings)
        out.number(len(self.files))
        for file in self.files:
            out.text(file.name)
            out.number(file.size)
            out.number(len(file.chunks))
        self.needs.put(out)
        return bytes(out.data)


def _read_summary(container: Container) -> Summary:
    container.require(Kind.FASTA)
    source = container.summary()
    method, settings = source.text(limits.NAME_BYTES), source.sized()
    files, end = [], 0
    for _ in range(source.number(limits.SECTIONS)):
        name, size = source.text(limits.NAME_BYTES), source.number()
        start, end = end, end + source.number(len(container.sections))
        files.append(StoredFile(name, size, range(start, end)))
    needs = Needs.get(source, container.name)
    source.finish()
    tags = [section.tag for section in container.sections]
    if len(tags) != end * len(Tag) or tags != [*Tag] * end:
        raise container.damaged("its sections are not those of its chunks")
    return Summary(method, settings, files, needs)


def _pack_layout(chunk: Chunk) -> bytes:
    out = Packer()
    out.raw(crc32(chunk.text).to_bytes(4, "little"))
    out.number(len(chunk.layout.shapes))
    put_numbers(out, chunk.layout.shapes)
    put_numbers(out, chunk.layout.counts)
    put_bytes(out, chunk.layout.titles.tobytes())
    return bytes(out.data)


def _read_layout(source: Unpacker) -> tuple[int, Layout]:
    """Return the checksum of a chunk's text, and a layout that is safe to `join`."""
    checksum = int.from_bytes(source.raw(4), "little")
    runs = source.number(CHUNK_BYTES)
    shapes = get_numbers(source, runs, CHUNK_BYTES << 3 | 7)
    counts = get_numbers(source, runs, CHUNK_BYTES)
    sizes = ((shapes >> 3) + (shapes & ENDING)) * counts
    wrong = (shapes & ENDING == ENDING) | (sizes < 1) | (sizes > CHUNK_BYTES)
    if wrong.any() or sizes.sum() > CHUNK_BYTES:
        raise source.damaged("a chunk's lines do not fit in it")
    titles = get_bytes(source, Layout(shapes, counts, np.empty(0, np.uint8)).size(TITLE))
    source.finish()
    return checksum, Layout(shapes, counts, titles)


def _encode(method: Method, chunk: Chunk) -> tuple[list[bytes], frozenset[int], int]:
    bases, flips = fold(chunk.residues)
    encoded = method.encode(bases, chunk)
    sections = [_pack_layout(chunk), encode_case(flips, encoded.case_guess), encoded.data]
    return sections, encoded.used, len(chunk.text)


def write_fasta_archive(
    write: Callable[[bytes], object],
    files: Iterable[tuple[str, BinaryIO]],
    reference: Reference | None,
    *,
    method: str | None = None,
    chunk_bytes: int = CHUNK_BYTES,
    run: Run = map,
) -> tuple[Summary, int]:
    """Pass an archive of the named streams to `write`. Return its summary and its size.

    Each stream is read to its end before the next is asked for.
    """
    if not 2 <= chunk_bytes <= CHUNK_BYTES:
        raise UsageError(f"a chunk must have from 2 to {CHUNK_BYTES:,} bytes.")
    method = choose_method(method, reference is not None)
    contigs = Contigs.of(reference)
    coder = method_class(method).for_encoding(contigs)
    writer = ContainerWriter(write, Kind.FASTA)
    stored: list[StoredFile] = []
    used: set[int] = set()
    count = 0
    for name, file in files:
        first, size = count, 0
        work = run(functools.partial(_encode, coder), read_chunks(file, chunk_bytes))
        for sections, numbers, text_size in work:
            for tag, data in zip(Tag, sections, strict=True):
                writer.add(tag, data)
            used |= numbers
            size += text_size
            count += 1
        stored.append(StoredFile(name, size, range(first, count)))
    needs = Needs(reference.label if reference else "", list(run(contigs.need, sorted(used))))
    summary = Summary(method, coder.settings(), stored, needs)
    writer.finish(summary.pack())
    return summary, writer.size


class FastaArchive:
    """An open FASTA archive. Opening it checks that `reference` is the one that it needs."""

    def __init__(self, container: Container, reference: Reference | None) -> None:
        self._container = container
        summary = _read_summary(container)
        if summary.method not in METHODS:
            raise ArchiveError(
                f"{container.name} uses the method {summary.method!r}, "
                "which needs a newer dnazip. Upgrade."
            )
        self.files = summary.files
        self._label = summary.needs.label
        contigs = Contigs.meeting(summary.needs, reference, container.name)
        settings = Unpacker(summary.settings, container.name)
        self._method = method_class(summary.method).for_decoding(contigs, settings)
        settings.finish()

    def _decode(self, number: int) -> bytes:
        lines, case, coded = (self._container.unpack(len(Tag) * number + tag) for tag in Tag)
        checksum, layout = _read_layout(lines)
        bases, guess = self._method.decode(coded, layout.size(0))
        coded.finish()
        flips = decode_case(case, guess, len(bases))
        if flips is None:
            raise MismatchError(
                f"{self._container.name} takes its lower case from the reference {self._label}, "
                f"and this one has the same bases but other soft-masking. "
                f"Give {self._label} with -f."
            )
        text = join(layout, unfold(bases, flips))
        if crc32(text) != checksum:
            raise self._container.damaged(f"chunk {number} decodes to the wrong text")
        return text.tobytes()

    def text(self, run: Run = map, *, name: str | None = None) -> Iterator[bytes]:
        """Yield the file called `name`, or all in order. Each piece has passed its checksum."""
        files = [file for file in self.files if name in (None, file.name)]
        if name is not None and not files:
            raise UsageError(f"{self._container.name} holds no {name}. See `dnazip info`.")
        for file in files:
            size = 0
            for text in run(self._decode, file.chunks):
                size += len(text)
                yield text
            if size != file.size:
                raise self._container.damaged(f"{file.name!r} decodes to the wrong size")


def describe(container: Container) -> dict[str, Any]:
    """Say what a FASTA archive holds and needs, in values that JSON can carry."""
    summary = _read_summary(container)
    sections = {tag.name.lower(): 0 for tag in Tag}
    for section in container.sections:
        sections[Tag(section.tag).name.lower()] += section.size
    sections["container"] = container.size - sum(sections.values())
    contigs = [
        {"name": need.name, "length": need.length, "md5": need.md5.hex()}
        for need in summary.needs.contigs
    ]
    return {
        "method": summary.method,
        "files": [{"name": file.name, "bytes": file.size} for file in summary.files],
        "original_bytes": sum(file.size for file in summary.files),
        "reference": {"label": summary.needs.label, "contigs": contigs} if contigs else None,
        "sections": sections,
    }
