"""The checks on sequence: the consensus of each side, and a round trip through the block method."""

import functools
import hashlib
import io
import re
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

import numpy as np

from dnazip.codecs.calls.archive import GenomeArchive
from dnazip.codecs.calls.header import CallsBlock, Contig
from dnazip.codecs.fasta.archive import FastaArchive, write_fasta_archive
from dnazip.container.sections import Container
from dnazip.errors import ArchiveError, writing
from dnazip.files.temporary import named_file
from dnazip.formats import calls as columns
from dnazip.formats.calls import Calls, Records, Strings
from dnazip.formats.fasta_lines import fasta_record
from dnazip.formats.reference import Reference
from dnazip.parallel.executor import ordered_map
from dnazip.reading.consensus.sequence import haplotype_chunks
from dnazip.verification.expected_calls import ExpectedCalls
from dnazip.verification.messages import Key

_HAPLOTYPES = (1, 2)
_SMALL_BASES, _SHARED_FILE_BYTES = 1 << 16, 1 << 22
_PAIR = re.compile(rb"(\d+|\.)(?:([/|])(\d+|\.))?")
_FORMS = {None: columns.HAPLOID, b"/": columns.UNPHASED, b"|": columns.PHASED}


def first_difference(left: Iterable[Any], right: Iterable[Any]) -> int | None:
    """Return the offset at which two streams of bytes differ, however each is cut into pieces."""
    sides = [filter(len, (np.frombuffer(part, np.uint8) for part in s)) for s in (left, right)]
    one = other = nothing = np.empty(0, np.uint8)
    offset = 0
    while True:
        one = one if len(one) else next(sides[0], nothing)
        other = other if len(other) else next(sides[1], nothing)
        size = min(len(one), len(other))
        if not size:
            return offset if len(one) or len(other) else None
        unequal = one[:size] != other[:size]
        if unequal.any():
            return offset + int(unequal.argmax())
        one, other, offset = one[size:], other[size:], offset + size


def calls_of(text: bytes) -> Calls:
    """Turn the expected lines into columns, less PS, which no consensus depends on."""
    cells = text.replace(b"\n", b"\t").split(b"\t")[:-1]
    fields = zip(*(cells[column::10] for column in (3, 4, 2, 6, 7)), strict=True)
    records = Records(
        np.array(list(map(int, cells[1::10])), np.int64),
        Strings.of(field for record in fields for field in record),
    )
    genotypes = [cell.partition(b":")[0] for cell in cells[9::10]]
    words = list(dict.fromkeys(genotypes))
    packed = {word: _packed(word) or ~index for index, word in enumerate(words)}
    gt = np.array([packed[genotype] for genotype in genotypes], np.int32)
    rows = np.arange(len(gt), dtype=np.int32)
    return Calls(records, Strings.of(words), rows, gt, np.full_like(gt, columns.NO_PS))


def _packed(genotype: bytes) -> int | None:
    if match := _PAIR.fullmatch(genotype):
        pair = [columns.MISSING if n in (None, b".") else int(n) for n in (match[1], match[3])]
        if max(pair) <= columns.MAX_PACKED_ALLELE:
            return columns.pack_gt(_FORMS[match[2]], *pair)
    return None


class _Digesting(io.RawIOBase):
    """A stream of pieces that keeps the digest of what has been read."""

    def __init__(self, pieces: Iterable[bytes | memoryview]) -> None:
        self._pieces = filter(len, pieces)
        self._held = memoryview(b"")
        self.digest = hashlib.sha256()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._held = self._held or memoryview(next(self._pieces, b""))
        part, self._held = self._held[: len(buffer)], self._held[len(buffer) :]
        buffer[: len(part)] = part
        self.digest.update(part)
        return len(part)


class SequenceCheck:
    """Checks both haplotypes of one archive, whose sample is the only one in `expected_calls`."""

    def __init__(
        self,
        genome: GenomeArchive,
        reference: Reference,
        expected_calls: ExpectedCalls,
        threads: int,
    ) -> None:
        self._genome = genome
        self._reference = reference
        self._expected_calls = expected_calls
        self._threads = threads
        self._windows: dict[bytes, list[Key]] = {}  # By contig.
        for key in sorted(expected_calls.counts):
            self._windows.setdefault(key[0], []).append(key)
        self._streams: dict[str, _Digesting] = {}
        self.consensus_difference: str | None = None
        self.block_difference: str | None = None
        self.block_bytes = 0

    def run(self) -> None:
        with named_file() as file:
            with writing(file.name):
                _, self.block_bytes = write_fasta_archive(
                    file.write,
                    self._files(),
                    self._reference,
                    method="block",
                    threads=self._threads,
                )
                file.flush()
            if not self.consensus_difference:
                with Container(file.name, name="the compressed consensus") as container:
                    self.block_difference = self._restore(FastaArchive(container, self._reference))

    def _files(self) -> Iterator[tuple[str, BinaryIO]]:
        """Yield each consensus as a file. Those of small contigs share files, which is faster."""
        small, first = bytearray(), ""
        for title, length, record in self._records():
            if length >= _SMALL_BASES:
                yield self._file(title, record)
                continue
            first = first or title
            small += b"".join(record)
            if len(small) >= _SHARED_FILE_BYTES:
                yield self._file(first, [bytes(small)])
                small, first = bytearray(), ""
        if small:
            yield self._file(first, [bytes(small)])

    def _file(self, title: str, text: Iterable[bytes | memoryview]) -> tuple[str, BinaryIO]:
        self._streams[title] = _Digesting(text)
        return title, io.BufferedReader(self._streams[title])

    def _records(self) -> Iterator[tuple[str, int, Iterable[bytes | memoryview]]]:
        """Yield a title, the contig's length and FASTA, until a consensus is not the source's."""
        for contig in self._genome.header.contigs:
            name = self._genome.in_reference(contig)
            if name is None or not contig.blocks:
                continue
            restored = list(
                ordered_map(functools.partial(self._decode, contig), contig.blocks, self._threads)
            )
            given = list(self._given(contig.name.encode("utf-8", "surrogateescape")))
            for haplotype in _HAPLOTYPES:
                title = f"haplotype {haplotype} of {contig.name}"
                at = first_difference(
                    haplotype_chunks(self._reference, name, restored, haplotype),
                    haplotype_chunks(self._reference, name, given, haplotype),
                )
                if at is not None:
                    self.consensus_difference = (
                        f"{self._genome.name} and the source give different sequences for "
                        f"{title}, from base {at + 1:,} of the consensus."
                    )
                    return
                bases = haplotype_chunks(self._reference, name, restored, haplotype)
                record = fasta_record(self._reference.title(name), bases)
                yield title, self._reference.lengths[name], record

    def _decode(self, contig: Contig, block: CallsBlock) -> Calls:
        """Decode a block, and let go of the map's sites that the sample has no call at."""
        calls = self._genome.decode(contig, block)
        rows = np.arange(len(calls.row), dtype=np.int32)
        return calls._replace(records=calls.records.take(calls.row), row=rows)

    def _given(self, contig: bytes) -> Iterator[Calls]:
        for key in self._windows.get(contig, ()):
            with self._expected_calls.window(key) as window:
                yield calls_of(window.text(0))

    def _restore(self, archive: FastaArchive) -> str | None:
        for title, stream in self._streams.items():
            failure = f"the consensus for {title} does not survive the block compressor"
            digest = hashlib.sha256()
            try:
                for text in archive.text(self._threads, name=title):
                    digest.update(text)
            except ArchiveError as error:
                return f"{failure}: {error}"
            if digest.digest() != stream.digest.digest():
                return f"{failure}."
        return None
