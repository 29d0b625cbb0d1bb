"""FASTA archives: files by name, in groups of chunks that decode alone.

A chunk's line layout, case and bases are three sections, so that a record can be found by reading
layouts only, and so that a method sees nothing but upper-case bases. The chunks of a
`GroupMethod` follow a section that they share; any other chunk is a group by itself.
docs/format/fasta.md has the layout.
"""

import enum
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, BinaryIO, NamedTuple

from isal.isal_zlib import crc32

from dnazip import limits
from dnazip.codecs.fasta.case import across_gaps, decode_case, encode_case, fold, unfold
from dnazip.codecs.fasta.choice import choose_method
from dnazip.codecs.fasta.contigs import Contigs, NeededReference
from dnazip.codecs.fasta.layout import StoredLayout, pack_layout, read_layout
from dnazip.codecs.fasta.method import GROUP_CHUNKS, ChunkMethod, GroupMethod, StoredChunk, Titles
from dnazip.codecs.fasta.methods import METHODS, method_class
from dnazip.container.sections import Container, ContainerWriter, Kind
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.errors import ArchiveError, MismatchError, UsageError, option
from dnazip.formats.fasta import CHUNK_BYTES, FastaChunk, join, read_chunks
from dnazip.formats.reference import Reference
from dnazip.jit.arrays import I64, U8
from dnazip.parallel.executor import ordered_map

_SHARED = 3  # The tag of the section that opens a group.


class ChunkTag(enum.IntEnum):
    """The sections of a chunk, in their order."""

    LAYOUT = 0
    CASE = 1
    BASES = 2


class StoredFile(NamedTuple):
    name: str
    size: int
    chunks: range


class FastaSummary(NamedTuple):
    method: str
    settings: bytes
    files: list[StoredFile]
    needs: NeededReference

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


def _read_summary(container: Container) -> FastaSummary:
    container.require(Kind.FASTA)
    source = container.summary()
    method, settings = source.text(limits.NAME_BYTES), source.sized()
    files, end = [], 0
    for _ in range(source.number(limits.SECTIONS)):
        name, size = source.text(limits.NAME_BYTES), source.number()
        start, end = end, end + source.number(len(container.sections))
        files.append(StoredFile(name, size, range(start, end)))
    needs = NeededReference.get(source, container.name)
    source.finish()
    if len({file.name for file in files}) < len(files):
        raise container.damaged("two of its files have one name")
    tags = [section.tag for section in container.sections if section.tag != _SHARED]
    if len(tags) != end * len(ChunkTag) or tags != [*ChunkTag] * end:
        raise container.damaged("its sections are not those of its chunks")
    return FastaSummary(method, settings, files, needs)


class _Group(NamedTuple):
    shared: int | None  # The index of its shared section.
    chunks: list[int]  # The index of each chunk's first section.


def _read_groups(container: Container, grouped: bool) -> list[_Group]:
    groups: list[_Group] = []
    previous: int = ChunkTag.BASES
    for index, section in enumerate(container.sections):
        if section.tag == _SHARED:
            if not grouped or previous != ChunkTag.BASES:
                raise container.damaged("a shared section is out of place")
            groups.append(_Group(index, []))
        elif section.tag == ChunkTag.LAYOUT:
            if not grouped:
                groups.append(_Group(None, []))
            if not groups or len(groups[-1].chunks) == GROUP_CHUNKS:
                raise container.damaged("a chunk belongs to no group")
            groups[-1].chunks.append(index)
        previous = section.tag
    if previous == _SHARED:
        raise container.damaged("a group has no chunks")
    return groups


def _titles(method: ChunkMethod | GroupMethod) -> Titles:
    return method.titles if isinstance(method, GroupMethod) else Titles.QUICK


def _in_groups(
    method: ChunkMethod | GroupMethod, chunks: Iterable[FastaChunk]
) -> Iterator[list[FastaChunk]]:
    if not isinstance(method, GroupMethod):
        yield from ([chunk] for chunk in chunks)
        return
    group: list[FastaChunk] = []
    size = 0
    for chunk in chunks:
        # Text, not residues, is counted, so that a group of long titles is bounded too.
        if group and (size + len(chunk.text) > method.group_bases or len(group) == GROUP_CHUNKS):
            yield group
            group, size = [], 0
        group.append(chunk)
        size += len(chunk.text)
    if group:
        yield group


def _encode(
    method: ChunkMethod | GroupMethod, chunks: list[FastaChunk]
) -> tuple[list[tuple[int, bytes]], set[int]]:
    """Return a group's sections with their tags, and the contigs that it uses."""
    folded = [fold(chunk.residues) for chunk in chunks]
    sections: list[tuple[int, bytes]] = []
    if isinstance(method, GroupMethod):
        shared, encoded = method.encode_group([bases for bases, _ in folded], chunks)
        sections.append((_SHARED, shared))
        folded = [
            (bases, across_gaps(chunk.residues, flips))
            for chunk, (bases, flips) in zip(chunks, folded, strict=True)
        ]
    else:
        encoded = [method.encode(folded[0][0], chunks[0])]
    for chunk, (_, flips), one in zip(chunks, folded, encoded, strict=True):
        parts = [pack_layout(chunk, _titles(method)), encode_case(flips, one.case_guess), one.data]
        sections += zip(ChunkTag, parts, strict=True)
    return sections, set().union(*(one.used for one in encoded))


def write_fasta_archive(
    write: Callable[[bytes], object],
    files: Iterable[tuple[str, BinaryIO]],
    reference: Reference | None,
    *,
    method: str | None = None,
    block_size: int | None = None,
    chunk_bytes: int = CHUNK_BYTES,
    threads: int = 1,
) -> tuple[FastaSummary, int]:
    """Pass an archive of the named streams to `write`. Return its summary and its size.

    Each stream is read to its end before the next is asked for.
    """
    if not 2 <= chunk_bytes <= CHUNK_BYTES:
        raise UsageError(f"a chunk must have from 2 to {CHUNK_BYTES:,} bytes.")
    method, files = choose_method(method, reference is not None, files)
    contigs = Contigs.of(reference)
    coder: ChunkMethod | GroupMethod
    if method == "block":
        # Imported here, like every method, so that the others do not wait for it.
        from dnazip.codecs.fasta.block import BlockMethod

        coder = block = BlockMethod.for_encoding(contigs, block_size)
        chunk_bytes = min(chunk_bytes, block.chunk_bytes)
    elif block_size is None:
        coder = method_class(method).for_encoding(contigs)
    else:
        raise UsageError(
            f"{option('block_size')} is for the block method, not {method}.", hint="Leave it out."
        )
    version = coder.version if isinstance(coder, GroupMethod) else 1
    writer = ContainerWriter(write, Kind.FASTA, version)
    stored: list[StoredFile] = []
    used: set[int] = set()

    def chunks() -> Iterator[FastaChunk]:
        count = 0
        for name, file in files:
            first, size = count, 0
            for whole in read_chunks(file, chunk_bytes):
                size += len(whole.text)
                for chunk in coder.cut(whole) if isinstance(coder, GroupMethod) else [whole]:
                    count += 1
                    yield chunk
            stored.append(StoredFile(name, size, range(first, count)))

    encode = functools.partial(_encode, coder)
    for sections, numbers in ordered_map(encode, _in_groups(coder, chunks()), threads):
        for tag, data in sections:
            writer.add(tag, data)
        used |= numbers
    needed = list(ordered_map(contigs.need, sorted(used), threads))
    needs = NeededReference(reference.label if reference else "", needed)
    summary = FastaSummary(method, coder.settings(), stored, needs)
    writer.finish(summary.pack())
    return summary, writer.size


class FastaArchive:
    """An open FASTA archive. Opening it checks that `reference` is the one that it needs."""

    def __init__(self, container: Container, reference: Reference | None) -> None:
        self._container = container
        summary = _read_summary(container)
        if summary.method not in METHODS:
            raise ArchiveError(
                f"{container.name} uses the method {summary.method!r}, which needs a newer dnazip.",
                path=container.name,
                hint="Upgrade.",
            )
        self.name, self.files = container.name, summary.files
        self._label = summary.needs.label
        contigs = Contigs.for_archive(summary.needs, reference, container.name)
        settings = Unpacker(summary.settings, container.name)
        self._method = method_class(summary.method).for_decoding(contigs, settings)
        settings.finish()
        self._groups = _read_groups(container, isinstance(self._method, GroupMethod))
        # For each chunk, its group and its place in it.
        self._places = [
            (number, at)
            for number, group in enumerate(self._groups)
            for at in range(len(group.chunks))
        ]

    def _decode(self, numbers: list[int]) -> list[tuple[U8, U8]]:
        """Return the text and the residues of some chunks of one group."""
        group = self._groups[self._places[numbers[0]][0]]
        wanted = [self._places[number][1] for number in numbers]
        method, unpack = self._method, self._container.unpack
        capacity = method.group_bases if isinstance(method, GroupMethod) else CHUNK_BYTES
        checksums, coded = [], []
        for first in group.chunks:
            checksum, layout, _ = read_layout(unpack(first + ChunkTag.LAYOUT), _titles(method))
            if (capacity := capacity - layout.text_size) < 0:
                raise self._container.damaged("a group is too large")
            checksums.append(checksum)
            coded.append(StoredChunk(unpack(first + ChunkTag.BASES), layout))
        if isinstance(method, GroupMethod):
            assert group.shared is not None
            shared = unpack(group.shared)
            decoded = method.decode_group(shared, coded, wanted)
            shared.finish()
        else:
            decoded = [method.decode(coded[0].source, coded[0].size)]
        texts = []
        for number, at, (bases, guess) in zip(numbers, wanted, decoded, strict=True):
            coded[at].source.finish()
            case = unpack(group.chunks[at] + ChunkTag.CASE)
            residues = self._restore_case(case, bases, guess)
            text = join(coded[at].layout, residues)
            if crc32(text) != checksums[at]:
                raise self._container.damaged(f"chunk {number} decodes to the wrong text")
            texts.append((text, residues))
        return texts

    def _restore_case(self, case: Unpacker, bases: U8, guess: I64) -> U8:
        flips = decode_case(case, guess, len(bases))
        if flips is None:
            raise MismatchError(
                f"{self._container.name} takes its lower case from the reference {self._label}, "
                "and this one has the same bases but other soft-masking.",
                path=self.name,
                hint=f"Give {self._label} with {option('reference')}.",
            )
        return unfold(bases, flips)

    def _chunks(self, numbers: Iterable[int], threads: int) -> Iterator[tuple[U8, U8]]:
        def batches() -> Iterator[list[int]]:
            batch: list[int] = []
            for number in numbers:
                if batch and (
                    number <= batch[-1] or self._places[number][0] != self._places[batch[0]][0]
                ):
                    yield batch
                    batch = []
                batch.append(number)
            if batch:
                yield batch

        return itertools.chain.from_iterable(ordered_map(self._decode, batches(), threads))

    def residues(self, numbers: Iterable[int], threads: int = 1) -> Iterator[U8]:
        """Yield the checked residues of each chunk in `numbers`."""
        return (residues for _, residues in self._chunks(numbers, threads))

    def layout(self, number: int) -> StoredLayout:
        group, at = self._places[number]
        source = self._container.unpack(self._groups[group].chunks[at])
        return read_layout(source, _titles(self._method))

    def named(self, name: str | None) -> list[StoredFile]:
        """Return the file called `name`, or all of them."""
        files = [file for file in self.files if name in (None, file.name)]
        if name is not None and not files:
            raise UsageError(
                f"{self.name} holds no {name}.", path=self.name, hint="See `dnazip info`."
            )
        return files

    def text(self, threads: int = 1, *, name: str | None = None) -> Iterator[memoryview]:
        """Yield the file called `name`, or all in order. Each piece has passed its checksum."""
        files = self.named(name)
        texts = self._chunks((number for file in files for number in file.chunks), threads)
        for file in files:
            size = 0
            for text, _ in itertools.islice(texts, len(file.chunks)):
                size += len(text)
                yield text.data
            if size != file.size:
                raise self._container.damaged(f"{file.name!r} decodes to the wrong size")


def describe(container: Container) -> dict[str, Any]:
    """Say what a FASTA archive holds and needs, in values that JSON can carry."""
    summary = _read_summary(container)
    sections = {tag.name.lower(): 0 for tag in ChunkTag}
    for section in container.sections:
        tag = ChunkTag.BASES if section.tag == _SHARED else ChunkTag(section.tag)
        sections[tag.name.lower()] += section.size
    sections["container"] = container.size - sum(sections.values())
    return {
        "method": summary.method,
        "files": [{"name": file.name, "bytes": file.size} for file in summary.files],
        "original_bytes": sum(file.size for file in summary.files),
        "reference": summary.needs.describe(),
        "sections": sections,
    }
