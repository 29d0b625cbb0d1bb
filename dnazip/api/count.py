"""`count`: k-mers in an archive of reads."""

import contextlib
import re
from collections.abc import Sequence

from dnazip.container.encryption import KeyFiles, Keys, Secret
from dnazip.container.sections import Kind
from dnazip.errors import UsageError, option
from dnazip.files.source import StrPath
from dnazip.formats.reference import Reference
from dnazip.reading.kmer_counts import count_in_archive
from dnazip.reading.opening import open_container


def count(
    archive: StrPath,
    kmers: str | Sequence[str],
    *,
    reference: StrPath | None = None,
    identity: KeyFiles = (),
    passphrase: Secret | None = None,
) -> dict[str, int]:
    """Return how often each k-mer occurs in an archive's reads.

    Only the strand as stored is searched, and overlapping occurrences all count. Case is ignored.
    N is no wildcard: it matches N, and any other letter in a read that is not A, C, G or T.
    A BWT is searched as it is. Reads of the overlap methods, and reads with stray spaces or uneven
    lines, are rebuilt first; a malformed record is then an InputError. `reference`,
    `identity` and `passphrase` are as for `decompress`.
    """
    wanted = [kmers] if isinstance(kmers, str) else list(dict.fromkeys(kmers))
    for kmer in wanted:
        if not re.fullmatch("[ACGTNacgtn]+", kmer):
            raise UsageError(
                f"{kmer!r} is not a k-mer.", hint="Use only the letters A, C, G, T and N."
            )
    with (
        open_container(archive, Keys(identity, passphrase)) as container,
        contextlib.nullcontext() if reference is None else Reference(reference) as fasta,
    ):
        if container.kind is not Kind.READS:
            raise UsageError(
                f"{container.name} is {container.kind.description}, and only reads can be counted.",
                path=container.name,
                hint=f"Compress them with {option('method', 'bwt')}.",
            )
        return count_in_archive(container, wanted, fasta)
