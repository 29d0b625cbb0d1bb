"""`consensus`: one haplotype of an archived genome, as FASTA."""

import os
from collections.abc import Iterable
from typing import BinaryIO

from dnazip.container.encryption import KeyFiles, Keys, Secret
from dnazip.errors import UsageError, option
from dnazip.files.output import check_output, is_standard, path_of
from dnazip.files.source import StrPath
from dnazip.parallel.executor import thread_count
from dnazip.reading.consensus.fasta import ConsensusResult, write_consensus
from dnazip.reading.consensus.filters import filter_names
from dnazip.reading.consensus.genotypes import Haplotype
from dnazip.reading.consensus.masks import Masking, check_character


def consensus(
    archive: StrPath,
    output: StrPath | BinaryIO | None = None,
    *,
    reference: StrPath,
    map: StrPath | None = None,
    haplotype: int | str = 1,
    missing: str | None = None,
    absent: str | None = None,
    apply_filters: str | Iterable[str] | None = None,
    regions: str | Iterable[str] | None = None,
    regions_file: StrPath | None = None,
    chain: StrPath | None = None,
    identity: KeyFiles = (),
    passphrase: Secret | None = None,
    threads: int | None = None,
    force: bool = False,
) -> ConsensusResult:
    """Write a haplotype as FASTA: every contig of the reference, or each of `regions`.

    `haplotype` is 1, 2, "A", "R", "I", "1pIu" or "2pIu", as in bcftools. `missing` is a character
    to write under missing calls, and `absent` one for bases that are not callable.
    `apply_filters` keeps only the calls with one of these names in FILTER. `regions_file` is BED,
    a VCF, or rows of CHROM, POS and END.

    `output` is standard output if None, and BGZF if it ends in `.gz`. It may be a binary file,
    which is left open. `chain` names a file for lifting positions from the reference to the
    consensus. `identity` and `passphrase` are as for `decompress`.
    """
    choice = Haplotype.of(haplotype)
    check_character("missing", missing)
    check_character("absent", absent)
    filters = None if apply_filters is None else filter_names(apply_filters)
    if regions is not None and regions_file is not None:
        raise UsageError(f"give {option('regions')} or {option('regions_file')}, not both.")
    if regions_file is not None and os.fspath(regions_file) == os.fspath(archive) == "-":
        raise UsageError("the archive and the regions cannot both come from standard input.")
    threads = thread_count(threads)
    keys = Keys(identity, passphrase)
    inputs = (archive, reference, map, regions_file, *keys.files)
    named = path_of(output)
    for path in (named, chain):
        check_output(path, force, inputs)
    is_file_object = named is None and not is_standard(output)
    if chain is not None and not is_file_object and _destination(chain) == _destination(named):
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
        haplotype=choice,
        masking=Masking(missing, absent),
        filters=filters,
        regions=regions,
        regions_file=regions_file,
        chain=chain,
        threads=threads,
        force=force,
    )


def _destination(path: StrPath | None) -> str:
    standard = path is None or os.fspath(path) == "-"
    return os.path.realpath("/dev/stdout" if standard else str(path))
