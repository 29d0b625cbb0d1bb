"""`dnazip count`."""

import logging
import re
from collections.abc import Sequence

from dnazip.archive.container import Kind
from dnazip.archive.encryption import KeyFiles, Keys, Secret
from dnazip.coding.arrays import as_array
from dnazip.errors import UsageError
from dnazip.formats.source import StrPath
from dnazip.jobs.opening import open_container
from dnazip.reads.archive import ReadsArchive
from dnazip.reads.block import symbols_of
from dnazip.reads.counting import count_kmers


def count(
    archive: StrPath,
    kmers: str | Sequence[str],
    *,
    identity: KeyFiles = (),
    passphrase: Secret | None = None,
) -> dict[str, int]:
    """Return how often each k-mer occurs in an archive's reads, without rebuilding them.

    Only the strand as stored is searched, and overlapping occurrences all count. Case is ignored.
    N is no wildcard: it matches N, and any other letter in a read that is not A, C, G or T.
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
        if size := reads.summary.literal:
            logging.getLogger("dnazip").warning(
                f"{size:,} bytes of {container.name} fit no record, and are not searched"
            )
        symbols = [symbols_of(as_array(kmer.encode())) for kmer in wanted]
        return dict(zip(wanted, count_kmers(symbols, reads.tallies, reads.piece), strict=True))
