"""`dnazip count`."""

import contextlib
import logging
import re
from collections.abc import Generator, Sequence

from dnazip.codecs.byte_exact import RestoreOptions, restored
from dnazip.codecs.fastq.archive import ReadsArchive
from dnazip.codecs.fastq.block import symbols_of
from dnazip.codecs.fastq.counting import count_kmers
from dnazip.codecs.fastq.scanning import scan_kmers
from dnazip.codecs.fastq.summary import ReadsSummary
from dnazip.container.encryption import KeyFiles, Keys, Secret
from dnazip.container.sections import Container, Kind
from dnazip.errors import UsageError
from dnazip.files.source import StrPath, stream_of
from dnazip.formats.loose_records import Title, fasta_parts, fastq_parts
from dnazip.jit.arrays import as_array
from dnazip.parallel.executor import thread_count
from dnazip.pipeline.opening import open_container


def count(
    archive: StrPath,
    kmers: str | Sequence[str],
    *,
    identity: KeyFiles = (),
    passphrase: Secret | None = None,
) -> dict[str, int]:
    """Return how often each k-mer occurs in an archive's reads.

    Only the strand as stored is searched, and overlapping occurrences all count. Case is ignored.
    N is no wildcard: it matches N, and any other letter in a read that is not A, C, G or T.
    Reads with stray spaces or uneven lines are rebuilt first; a malformed record is an InputError.
    `identity` and `passphrase` are as for `decompress`.
    """
    wanted = [kmers] if isinstance(kmers, str) else list(dict.fromkeys(kmers))
    for kmer in wanted:
        if not re.fullmatch("[ACGTNacgtn]+", kmer):
            raise UsageError(f"{kmer!r} is not a k-mer. Use only the letters A, C, G, T and N.")
    with open_container(archive, Keys(identity, passphrase)) as container:
        if container.kind is not Kind.READS:
            raise UsageError(
                f"{container.name} is {container.kind.description}, and only reads can be counted. "
                "Compress them with --method bwt."
            )
        reads = ReadsArchive(container)
        symbols = [symbols_of(as_array(kmer.encode())) for kmer in wanted]
        if reads.is_regular():
            counts = count_kmers(symbols, reads.tallies, reads.piece)
        else:
            logging.getLogger("dnazip").info(
                f"{container.name} holds irregular text, so its reads are rebuilt to be counted"
            )
            with contextlib.closing(_parts(container, reads.summary)) as parts:
                counts = scan_kmers(symbols, parts)
        return dict(zip(wanted, counts, strict=True))


def _parts(container: Container, summary: ReadsSummary) -> Generator[Title | bytes, None, None]:
    parse = fasta_parts if summary.fasta else fastq_parts
    for file in summary.files:
        options = RestoreOptions(None, thread_count(None), file.name)
        with contextlib.closing(restored(container, options, "Counting")) as text:
            yield from parse(stream_of(text), f"{file.name} in {container.name}")
