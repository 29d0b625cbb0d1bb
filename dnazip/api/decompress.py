"""`decompress`: restore an archive of any kind."""

from collections.abc import Sequence

from dnazip.container.encryption import KeyFiles, Keys, Secret
from dnazip.files.output import check_output, is_folder
from dnazip.files.source import StrPath
from dnazip.pipeline.restoring import (
    restore_archive,
)


def decompress(
    archive: StrPath,
    output: StrPath | None = None,
    *,
    reference: StrPath | None = None,
    map: StrPath | None = None,
    regions: str | Sequence[str] | None = None,
    samples: Sequence[str] | None = None,
    file: str | None = None,
    memory: int | None = None,
    identity: KeyFiles = (),
    passphrase: Secret | None = None,
    threads: int | None = None,
    force: bool = False,
    callable: bool = False,
) -> None:
    """Restore an archive to `output`, or to standard output.

    A name that ends in .gz is written as BGZF, and one that ends in .bcf as BCF. `regions` are as
    for `bcftools view -r`: a call is kept if any base that it covers lies in one. `samples`
    come in the order given; from a VCF archive, a ^ before the first takes all the others.

    With `callable`, a genome's callable intervals are written as BED in place of its calls. That
    needs neither the reference nor the map.

    From an archive made by `compress`, `file` picks one stored file, and an `output` that is a
    folder or ends in a slash gets each file under its name. From FASTA, `regions` are sequences
    or parts of them. Reads that need more than `memory` bytes are rebuilt on disk.

    `archive` may be a saved message, and may be encrypted: `identity` names files of private
    keys, and `passphrase` is text or a function that is called if one is needed.
    """
    keys = Keys(identity, passphrase)
    inputs = [archive, reference, map, *keys.files]
    if not is_folder(output):
        check_output(output, force, inputs)
    restore_archive(
        archive,
        output,
        keys,
        inputs,
        reference=reference,
        map=map,
        regions=regions,
        samples=samples,
        file=file,
        memory=memory,
        as_bed=callable,
        threads=threads,
        force=force,
    )
