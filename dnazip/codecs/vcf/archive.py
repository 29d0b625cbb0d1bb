"""VCF archives: a header, blocks that decode alone, and an index. See docs/format/vcf.md."""

import collections
import contextlib
import enum
import functools
import io
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, BinaryIO, NamedTuple

from dnazip import limits
from dnazip.codecs.fasta.contigs import Contigs, NeededContig, NeededReference
from dnazip.codecs.vcf import block, block_decoder, block_encoder
from dnazip.codecs.vcf.chunking import (
    LineChunk,
    column_names,
    header_size,
    line_chunks,
    line_ends,
    read_start,
)
from dnazip.codecs.vcf.index import LineIndex, Span
from dnazip.container.sections import Container, ContainerWriter, Kind
from dnazip.entropy.columns import pack_column, unpack_column
from dnazip.entropy.text import TEXT_BYTES, pack_text, unpack_text
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.errors import InputError, MismatchError, option
from dnazip.files.source import Rejoined, StrPath
from dnazip.formats.reference import Reference
from dnazip.formats.vcf.header import decode_name
from dnazip.jit.arrays import U8, as_array
from dnazip.parallel.executor import ordered_map
from dnazip.refmap.finding import find_map
from dnazip.refmap.labels import map_identity
from dnazip.refmap.store import DIGEST_BYTES, LABEL_BYTES, RefMap

# A file this small is also tried whole as header text, since blocks have a fixed overhead.
SMALL_BYTES = 1 << 19

_FIXED_COLUMNS = 9
_NAMED_COSTS = 1000
# Text is handed on in small copies, so that no reader keeps a whole block alive.
_PIECE_BYTES = 1 << 20


class VcfTag(enum.IntEnum):
    HEADER_TEXT = 0
    BLOCK = 1
    COSTS = 2
    INDEX = 3


class NeededMap(NamedTuple):
    label: str
    digest: bytes


class VcfSummary(NamedTuple):
    name: str
    size: int
    samples: int
    opaque: bool  # Whether its lines cannot be told apart, so that it is only restored whole.
    needs: NeededReference
    map: NeededMap | None = None

    def pack(self) -> bytes:
        out = Packer()
        out.text(self.name)
        out.number(self.size)
        out.number((self.samples << 1) | self.opaque)
        self.needs.put(out)
        if self.map:
            out.text(self.map.label)
            out.raw(self.map.digest)
        return bytes(out.data)


def _is_opaque(start: bytes) -> bool:
    """Tell UTF-16 and UTF-32, and lines that end in a lone carriage return."""
    head = start[: 1 << 16]
    return b"\0" in head[:4] or (b"\r" in head[:-1] and b"\n" not in head)


def _needs(reference: Reference | None, contigs: set[str]) -> NeededReference:
    if reference is None:
        return NeededReference("", [])
    needs, start = [], 0
    for name in sorted(contigs):
        needs.append(NeededContig(name, start, reference.lengths[name], reference.md5(name)))
        start += reference.lengths[name]
    return NeededReference(reference.label, needs)


def _write_header_text(writer: ContainerWriter, stream: BinaryIO, threads: int) -> int:
    size = 0
    pieces = iter(functools.partial(stream.read, TEXT_BYTES), b"")
    coded = ordered_map(lambda piece: (pack_text(piece), len(piece)), pieces, threads)
    for data, length in coded:
        writer.add(VcfTag.HEADER_TEXT, data)
        size += length
    return size


def _write_columns(
    writer: ContainerWriter,
    name: str,
    start: bytes,
    rest: BinaryIO,
    reference: Reference | None,
    refmap: RefMap | None,
    threads: int,
) -> VcfSummary:
    header = start[: header_size(start)]
    samples = min(len(column_names(header)[_FIXED_COLUMNS:]), limits.SAMPLES)
    size = _write_header_text(writer, io.BytesIO(header), threads)
    opaque = len(header) >= limits.HEADER_BYTES

    def encode(chunk: LineChunk) -> tuple[block_encoder.EncodedBlock, list[Span], int, bool]:
        spans = LineIndex(chunk.text, chunk.ends).spans()
        encoded = block_encoder.encode_block(chunk.text, samples, reference, chunk.buffer, refmap)
        return encoded, spans, len(chunk.text), chunk.split

    body = io.BufferedReader(Rejoined(start[len(header) :], rest))
    costs: collections.Counter[str] = collections.Counter()
    used: set[str] = set()
    needed_map = None
    index = Packer()
    chunks = line_chunks(body, block.BLOCK_BYTES, block.BLOCK_LINES)
    for encoded, spans, length, split in ordered_map(encode, chunks, threads):
        writer.add(VcfTag.BLOCK, encoded.data)
        for field, cost in encoded.costs.items():
            if field in costs or len(costs) < _NAMED_COSTS:
                costs[field] += cost
        used |= encoded.contigs
        if refmap and encoded.needs_map:
            needed_map = NeededMap(refmap.label, refmap.digest)
        size, opaque = size + length, opaque or split
        index.number(len(spans))
        for span in spans:
            index.sized(span.contig)
            index.number(span.first)
            index.number(span.last - span.first)
        if len(index.data) > limits.SECTION_BYTES:
            raise InputError(
                f"{name} changes contig too often to be indexed.",
                path=name,
                hint="Sort or split it.",
            )
    table = Packer()
    for field, cost in costs.items():
        table.text(field[:100])
        table.number(cost)
    for tag, content in ((VcfTag.COSTS, table), (VcfTag.INDEX, index)):
        out = Packer()
        pack_column(out, bytes(content.data), 19 if len(content.data) < SMALL_BYTES else 5)
        writer.add(tag, bytes(out.data))
    summary = VcfSummary(name, size, samples, opaque, _needs(reference, used), needed_map)
    writer.finish(summary.pack())
    return summary


def write_vcf_archive(
    write: Callable[[bytes], object],
    name: str,
    stream: BinaryIO,
    reference: Reference | None,
    threads: int = 1,
    refmap: RefMap | None = None,
) -> tuple[VcfSummary, int]:
    """Pass an archive of any text to `write`. Return its summary and its size."""
    start = read_start(stream, max(SMALL_BYTES + 1, 1 << 16), limits.HEADER_BYTES)
    opaque = _is_opaque(start)

    def as_header_text(writer: ContainerWriter) -> VcfSummary:
        size = _write_header_text(writer, io.BufferedReader(Rejoined(start, stream)), threads)
        summary = VcfSummary(name, size, 0, opaque, NeededReference("", []))
        writer.finish(summary.pack())
        return summary

    def as_columns(writer: ContainerWriter) -> VcfSummary:
        return _write_columns(writer, name, start, stream, reference, refmap, threads)

    version = 1 if opaque else 2
    if opaque or len(start) > SMALL_BYTES:
        writer = ContainerWriter(write, Kind.VCF, version)
        return (as_header_text if opaque else as_columns)(writer), writer.size
    tried = []
    for form, its_version in ((as_columns, version), (as_header_text, 1)):
        out = bytearray()
        tried.append((form(ContainerWriter(out.extend, Kind.VCF, its_version)), out))
    summary, best = min(tried, key=lambda pair: len(pair[1]))
    write(bytes(best))
    return summary, len(best)


class VcfArchive:
    """An open VCF archive. Blocks are identified by the numbers of their sections."""

    def __init__(self, container: Container) -> None:
        container.require(Kind.VCF)
        self.container, self.name = container, container.name
        source = container.summary()
        name, size = source.text(limits.NAME_BYTES), source.number()
        samples, opaque = divmod(source.number((limits.SAMPLES << 1) | 1), 2)
        needs, needed_map = NeededReference.get(source, self.name), None
        if container.version > 1 and source.left:
            needed_map = NeededMap(source.text(LABEL_BYTES), source.raw(DIGEST_BYTES))
        self.summary = VcfSummary(name, size, samples, bool(opaque), needs, needed_map)
        source.finish()
        tags = [section.tag for section in container.sections]
        self._header_sections = range(tags.count(VcfTag.HEADER_TEXT))
        self.blocks = range(
            len(self._header_sections), len(self._header_sections) + tags.count(VcfTag.BLOCK)
        )
        expected = [VcfTag.HEADER_TEXT] * len(self._header_sections) + [VcfTag.BLOCK] * len(
            self.blocks
        )
        self._indexed = tags == [*expected, VcfTag.COSTS, VcfTag.INDEX]
        if not self._indexed and (self.blocks or tags != expected):
            raise container.damaged("its sections are not those of a VCF")
        for number in range(self.blocks.stop, len(tags)):
            container.read(
                number
            )  # Check the costs and the index now, even if they are never used.
        self._reference: Reference | None = None
        self.refmap: RefMap | None = None

    def open_map(self, given: StrPath | None) -> contextlib.AbstractContextManager[object]:
        """Find the map that blocks are decoded with, if they need one. The result closes it."""
        if self.summary.map is None:
            return contextlib.nullcontext()
        self.refmap = find_map(*self.summary.map, given)
        return self.refmap

    def use(self, reference: Reference | None) -> None:
        """Take the reference that blocks are decoded with, if it is the one that they need."""
        needs = self.summary.needs
        Contigs.for_archive(needs, reference, self.name)
        if reference is None or not needs.contigs:
            return
        for need in needs.contigs:
            name = reference.find(need.name, need.length, need.md5)
            if name is None or reference.md5(name) != need.md5:
                raise MismatchError(
                    f"{reference.path} has contig {need.name} of {self.name} under another name.",
                    path=reference.path,
                    hint=f"Give {needs.label} with {option('reference')}.",
                )
        self._reference = reference

    def _read_header_text(self, number: int) -> bytes:
        return unpack_text(self.container.unpack(number))

    @functools.cached_property
    def _start(self) -> tuple[bytes, bytes]:
        """The header, and the lines that are stored with it in a file that has no blocks."""
        text = b""
        for number in self._header_sections:
            text += self._read_header_text(number)
            if len(text) > limits.HEADER_BYTES:
                raise self.container.damaged("its header is too long")
        size = header_size(text)
        if self._indexed and len(column_names(text)[_FIXED_COLUMNS:]) < self.summary.samples:
            raise self.container.damaged("its header lacks some of its samples")
        return text[:size], text[size:]

    @property
    def header(self) -> bytes:
        return self._start[0]

    @property
    def loose_lines(self) -> bytes:
        return self._start[1]

    def samples(self) -> list[str]:
        if not self.summary.opaque:
            header = self.header
        else:  # The names are still worth finding, so that `mail` can withhold them.
            text = self._read_header_text(0).replace(b"\0", b"").replace(b"\r", b"\n")
            text = text[max(text.find(b"#"), 0) :]
            header = text[: header_size(text)]
        names = column_names(header)[_FIXED_COLUMNS:]
        return [decode_name(name) for name in names[: limits.SAMPLES]]

    def decode(self, number: int, keep: Sequence[int] | None = None) -> bytes:
        data, samples = self.container.read(number), self.summary.samples
        version = self.container.version
        return block_decoder.decode_block(
            data, self.name, samples, self._reference, keep, version, self.refmap
        )

    def text(self, threads: int = 1) -> Iterator[bytes]:
        """Yield the whole text. Each piece has passed its checksum."""

        def whole(number: int) -> U8:
            data, samples = self.container.read(number), self.summary.samples
            version = self.container.version
            return block_decoder.decode_text(
                data, self.name, samples, self._reference, None, version, self.refmap
            )

        size = 0
        for piece in ordered_map(self._read_header_text, self._header_sections, threads):
            size += len(piece)
            yield piece
        for text in ordered_map(whole, self.blocks, threads):
            size += len(text)
            for start in range(0, len(text), _PIECE_BYTES):
                yield text[start : start + _PIECE_BYTES].tobytes()
            del text
        if size != self.summary.size:
            raise self.container.damaged("it decodes to the wrong size")

    def spans(self) -> Iterator[tuple[int | None, Span]]:
        """Yield each block's number with each of its spans. The number of `loose_lines` is None."""
        if self.loose_lines:
            text = as_array(self.loose_lines)
            yield from zip(itertools.repeat(None), LineIndex(text, line_ends(text)).spans())
        if not self._indexed:
            return
        source = self._table(1)
        for number in self.blocks:
            for _ in range(source.number(source.left)):
                contig, first = source.sized(limits.NAME_BYTES), source.number(limits.POSITION)
                yield number, Span(contig, first, first + source.number(limits.POSITION))
        source.finish()

    def _table(self, which: int) -> Unpacker:
        return Unpacker(unpack_column(self.container.unpack(self.blocks.stop + which)), self.name)

    def _costs(self) -> dict[str, int]:
        sizes: collections.Counter[int] = collections.Counter()
        for section in self.container.sections:
            sizes[section.tag] += section.size
        if not self._indexed:
            return {"text": sizes[VcfTag.HEADER_TEXT]}
        costs = collections.Counter({"header": sizes[VcfTag.HEADER_TEXT]})
        source, left = self._table(0), sizes[VcfTag.BLOCK]
        for _ in range(_NAMED_COSTS):
            if source.left:
                field, cost = source.text(limits.NAME_BYTES), source.number(left)
                costs[field] += cost
                left -= cost
        source.finish()
        costs.update({"other": left, "index": sizes[VcfTag.COSTS] + sizes[VcfTag.INDEX]})
        return dict(+costs)

    def describe(self) -> dict[str, Any]:
        """Say what the archive holds and needs, in values that JSON can carry."""
        summary = self.summary
        needed = [
            {"name": need.name, "length": need.length, "md5": need.md5.hex()}
            for need in summary.needs.contigs
        ]
        return {
            "files": [{"name": summary.name, "bytes": summary.size}],
            "original_bytes": summary.size,
            "samples": self.samples(),
            "blocks": len(self.blocks),
            "reference": {"label": summary.needs.label, "contigs": needed} if needed else None,
            "map": map_identity(*summary.map) if summary.map else None,
            "sections": self._costs(),
        }
