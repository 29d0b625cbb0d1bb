"""VCF archives: a header, blocks that decode alone, and an index. See docs/format/vcf.md."""

import collections
import enum
import functools
import io
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, BinaryIO, NamedTuple

from dnazip import limits
from dnazip.codecs.fasta.archive import Run
from dnazip.codecs.fasta.contigs import Contigs, NeededContig, NeededReference
from dnazip.codecs.vcf import block
from dnazip.codecs.vcf.chunking import (
    Cut,
    column_names,
    cut_blocks,
    header_size,
    line_ends,
    read_start,
)
from dnazip.codecs.vcf.header_text import PROSE_BYTES, decode_prose, encode_prose
from dnazip.codecs.vcf.index import Records, Span
from dnazip.container.sections import Container, ContainerWriter, Kind
from dnazip.entropy.columns import pack_column, unpack_column
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.errors import InputError, MismatchError
from dnazip.files.source import Rejoined
from dnazip.formats.reference import Reference
from dnazip.formats.vcf.header import decode_name
from dnazip.jit.arrays import U8, as_array

# A file this small is also tried as prose, since columns have a cost of their own.
SMALL_BYTES = 1 << 19

_FIXED_COLUMNS = 9
_NAMED_COSTS = 1000
# Text is handed on in small copies, so that no reader keeps a whole block alive.
_PIECE_BYTES = 1 << 20


class Tag(enum.IntEnum):
    PROSE = 0
    BLOCK = 1
    COSTS = 2
    INDEX = 3


class VcfSummary(NamedTuple):
    name: str
    size: int
    samples: int
    opaque: bool  # Whether its lines cannot be told apart, so that it is only restored whole.
    needs: NeededReference

    def pack(self) -> bytes:
        out = Packer()
        out.text(self.name)
        out.number(self.size)
        out.number(self.samples << 1 | self.opaque)
        self.needs.put(out)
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


def _write_prose(writer: ContainerWriter, stream: BinaryIO, run: Run) -> int:
    size = 0
    pieces = iter(functools.partial(stream.read, PROSE_BYTES), b"")
    for data, length in run(lambda piece: (encode_prose(piece), len(piece)), pieces):
        writer.add(Tag.PROSE, data)
        size += length
    return size


def _write_columns(
    writer: ContainerWriter,
    name: str,
    start: bytes,
    rest: BinaryIO,
    reference: Reference | None,
    run: Run,
) -> VcfSummary:
    header = start[: header_size(start)]
    samples = min(len(column_names(header)[_FIXED_COLUMNS:]), limits.SAMPLES)
    size = _write_prose(writer, io.BytesIO(header), run)
    opaque = len(header) >= limits.HEADER_BYTES

    def encode(cut: Cut) -> tuple[block.EncodedBlock, list[Span], int, bool]:
        spans = Records(cut.text, cut.ends).spans()
        encoded = block.encode_block(cut.text, samples, reference, cut.capacity)
        return encoded, spans, len(cut.text), cut.split

    body = io.BufferedReader(Rejoined(start[len(header) :], rest))
    costs: collections.Counter[str] = collections.Counter()
    used: set[str] = set()
    index = Packer()
    cuts = cut_blocks(body, block.BLOCK_BYTES, block.BLOCK_LINES)
    for encoded, spans, length, split in run(encode, cuts):
        writer.add(Tag.BLOCK, encoded.data)
        for field, cost in encoded.costs.items():
            if field in costs or len(costs) < _NAMED_COSTS:
                costs[field] += cost
        used |= encoded.contigs
        size, opaque = size + length, opaque or split
        index.number(len(spans))
        for span in spans:
            index.sized(span.contig)
            index.number(span.first)
            index.number(span.last - span.first)
        if len(index.data) > limits.SECTION_BYTES:
            raise InputError(f"{name} changes contig too often to be indexed. Sort or split it.")
    table = Packer()
    for field, cost in costs.items():
        table.text(field[:100])
        table.number(cost)
    for tag, content in ((Tag.COSTS, table), (Tag.INDEX, index)):
        out = Packer()
        pack_column(out, bytes(content.data), 19 if len(content.data) < SMALL_BYTES else 5)
        writer.add(tag, bytes(out.data))
    summary = VcfSummary(name, size, samples, opaque, _needs(reference, used))
    writer.finish(summary.pack())
    return summary


def write_vcf_archive(
    write: Callable[[bytes], object],
    name: str,
    stream: BinaryIO,
    reference: Reference | None,
    run: Run = map,
) -> tuple[VcfSummary, int]:
    """Pass an archive of any text to `write`. Return its summary and its size."""
    start = read_start(stream, max(SMALL_BYTES + 1, 1 << 16), limits.HEADER_BYTES)
    opaque = _is_opaque(start)

    def as_prose(writer: ContainerWriter) -> VcfSummary:
        size = _write_prose(writer, io.BufferedReader(Rejoined(start, stream)), run)
        summary = VcfSummary(name, size, 0, opaque, NeededReference("", []))
        writer.finish(summary.pack())
        return summary

    def as_columns(writer: ContainerWriter) -> VcfSummary:
        return _write_columns(writer, name, start, stream, reference, run)

    if opaque or len(start) > SMALL_BYTES:
        writer = ContainerWriter(write, Kind.VCF)
        return (as_prose if opaque else as_columns)(writer), writer.size
    tried = []
    for form in (as_columns, as_prose):
        out = bytearray()
        tried.append((form(ContainerWriter(out.extend, Kind.VCF)), out))
    summary, best = min(tried, key=lambda pair: len(pair[1]))
    write(bytes(best))
    return summary, len(best)


class VcfArchive:
    """An open VCF archive. Blocks are known by the numbers of their sections."""

    def __init__(self, container: Container) -> None:
        container.require(Kind.VCF)
        self.container, self.name = container, container.name
        source = container.summary()
        name, size = source.text(limits.NAME_BYTES), source.number()
        samples, opaque = divmod(source.number(limits.SAMPLES << 1 | 1), 2)
        self.summary = VcfSummary(name, size, samples, bool(opaque), NeededReference.get(source, self.name))
        source.finish()
        tags = [section.tag for section in container.sections]
        self._prose = range(tags.count(Tag.PROSE))
        self.blocks = range(len(self._prose), len(self._prose) + tags.count(Tag.BLOCK))
        expected = [Tag.PROSE] * len(self._prose) + [Tag.BLOCK] * len(self.blocks)
        self._indexed = tags == [*expected, Tag.COSTS, Tag.INDEX]
        if not self._indexed and (self.blocks or tags != expected):
            raise container.damaged("its sections are not those of a VCF")
        for number in range(self.blocks.stop, len(tags)):
            container.read(number)  # Damage shows now, though these may never be needed.
        self._reference: Reference | None = None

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
                    f"{reference.path} has contig {need.name} of {self.name} under another name. "
                    f"Give {needs.label} with -f."
                )
        self._reference = reference

    def _read_prose(self, number: int) -> bytes:
        return decode_prose(self.container.unpack(number))

    @functools.cached_property
    def _start(self) -> tuple[bytes, bytes]:
        """The header, and the lines that are kept as prose with it."""
        text = b""
        for number in self._prose:
            text += self._read_prose(number)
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
            text = self._read_prose(0).replace(b"\0", b"").replace(b"\r", b"\n")
            text = text[max(text.find(b"#"), 0) :]
            header = text[: header_size(text)]
        names = column_names(header)[_FIXED_COLUMNS:]
        return [decode_name(name) for name in names[: limits.SAMPLES]]

    def decode(self, number: int, keep: Sequence[int] | None = None) -> bytes:
        data = self.container.read(number)
        return block.decode_block(data, self.name, self.summary.samples, self._reference, keep)

    def text(self, run: Run = map) -> Iterator[bytes]:
        """Yield the whole text. Each piece has passed its checksum."""

        def whole(number: int) -> U8:
            data = self.container.read(number)
            return block.decode_text(data, self.name, self.summary.samples, self._reference, None)

        size = 0
        for prose in run(self._read_prose, self._prose):
            size += len(prose)
            yield prose
        for text in run(whole, self.blocks):
            size += len(text)
            for start in range(0, len(text), _PIECE_BYTES):
                yield text[start : start + _PIECE_BYTES].tobytes()
            del text
        if size != self.summary.size:
            raise self.container.damaged("it decodes to the wrong size")

    def spans(self) -> Iterator[tuple[int | None, Span]]:
        """Yield what each block covers, and what the loose lines do, under None."""
        if self.loose_lines:
            text = as_array(self.loose_lines)
            yield from zip(itertools.repeat(None), Records(text, line_ends(text)).spans())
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
            return {"text": sizes[Tag.PROSE]}
        costs = collections.Counter({"header": sizes[Tag.PROSE]})
        source, left = self._table(0), sizes[Tag.BLOCK]
        for _ in range(_NAMED_COSTS):
            if source.left:
                field, cost = source.text(limits.NAME_BYTES), source.number(left)
                costs[field] += cost
                left -= cost
        source.finish()
        costs.update({"other": left, "index": sizes[Tag.COSTS] + sizes[Tag.INDEX]})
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
            "sections": self._costs(),
        }
