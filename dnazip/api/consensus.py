"""`consensus`: one haplotype of an archived genome, as FASTA."""

import os
from collections.abc import Iterable

from dnazip.codecs.calls.consensus.sequence import check_haplotype
from dnazip.container.encryption import KeyFiles, Keys, Secret
from dnazip.errors import UsageError
from dnazip.files.output import check_output
from dnazip.files.source import StrPath
from dnazip.parallel.executor import thread_count
from dnazip.pipeline.consensus_fasta import ConsensusResult, write_consensus


def consensus(
    archive: StrPath,
    output: StrPath | None = None,
    *,
    reference: StrPath,
    map: StrPath | None = None,
    haplotype: int = 1,
    regions: str | Iterable[str] | None = None,
    chain: StrPath | None = None,
    identity: KeyFiles = (),
    passphrase: Secret | None = None,
    threads: int | None = None,
    force: bool = False,
) -> ConsensusResult:
    """Write haplotype 1 or 2 as FASTA: every contig of the reference, or each of `regions`.

    `output` is standard output if None, and BGZF if it ends in `.gz`. `chain` names a file for
    lifting positions from the reference to the consensus. `identity` and `passphrase` are as for
    `decompress`.
    """
    check_haplotype(haplotype)
    threads = thread_count(threads)
    keys = Keys(identity, passphrase)
    inputs = (archive, reference, map, *keys.files)
    for path in (output, chain):
        check_output(path, force, inputs)
    if chain is not None and _destination(chain) == _destination(output):
        raise UsageError(
            "the FASTA and the chain would go to one place.", path=chain, hint="Name another file."
        )
    return write_consensus(
        archive,
        output,
        keys,
        inputs,
        reference=reference,
        map=map,
        haplotype=haplotype,
        regions=regions,
        chain=chain,
        threads=threads,
        force=force,
    )


def _destination(path: StrPath | None) -> str:
    standard = path is None or os.fspath(path) == "-"
    return os.path.realpath("/dev/stdout" if standard else str(path))
