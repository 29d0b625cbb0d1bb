"""Counting k-mers in an archive of reads: in its BWT, or else in the restored text."""

import contextlib
import logging
from collections.abc import Generator

from dnazip.codecs.byte_exact import RestoreOptions, restored
from dnazip.codecs.fastq.archive import ReadsArchive
from dnazip.codecs.fastq.block import symbols_of
from dnazip.codecs.fastq.counting import count_kmers
from dnazip.codecs.fastq.kind import open_reads
from dnazip.codecs.fastq.scanning import scan_kmers
from dnazip.codecs.fastq.summary import ReadsSummary
from dnazip.container.sections import Container
from dnazip.files.source import stream_of
from dnazip.formats.loose_records import Title, fasta_parts, fastq_parts
from dnazip.formats.reference import Reference
from dnazip.jit.arrays import as_array
from dnazip.parallel.executor import thread_count


def count_in_archive(
    container: Container, wanted: list[str], reference: Reference | None
) -> dict[str, int]:
    """Return how often each k-mer of `wanted` occurs."""
    reads = open_reads(container)
    symbols = [symbols_of(as_array(kmer.encode())) for kmer in wanted]
    if isinstance(reads, ReadsArchive) and reads.is_regular():
        counts = count_kmers(symbols, reads.symbol_counts, reads.piece)
    else:
        if reads.summary.has_bwt:
            logging.getLogger("dnazip").info(
                f"{container.name} holds irregular text, so its reads are rebuilt to be counted"
            )
        with contextlib.closing(_parts(container, reads.summary, reference)) as parts:
            counts = scan_kmers(symbols, parts)
    return dict(zip(wanted, counts, strict=True))


def _parts(
    container: Container, summary: ReadsSummary, reference: Reference | None
) -> Generator[Title | bytes, None, None]:
    parse = fasta_parts if summary.fasta else fastq_parts
    for file in summary.files:
        options = RestoreOptions(reference, thread_count(None), file.name)
        with contextlib.closing(restored(container, options, "Counting")) as text:
            yield from parse(stream_of(text), f"{file.name} in {container.name}")
