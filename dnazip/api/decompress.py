"""`decompress`: restore an archive of any kind."""

import logging
import os
from collections.abc import Sequence
from typing import BinaryIO, Literal

from dnazip.container.encryption import KeyFiles, Keys, Secret
from dnazip.errors import UsageError, option
from dnazip.files.encodings import read_names
from dnazip.files.output import check_output, is_folder, path_of
from dnazip.files.source import StrPath, display_name
from dnazip.formats.bed import read_regions
from dnazip.formats.regions import RegionsFile
from dnazip.formats.samples import split_negation
from dnazip.pipeline.restoration.output import output_type_of
from dnazip.pipeline.restoration.run import restore_archive


def decompress(
    archive: StrPath,
    output: StrPath | BinaryIO | None = None,
    *,
    reference: StrPath | None = None,
    map: StrPath | None = None,
    regions: str | Sequence[str] | None = None,
    regions_file: StrPath | None = None,
    samples: Sequence[str] | None = None,
    samples_file: StrPath | None = None,
    output_type: Literal["v", "z", "b"] | None = None,
    file: str | None = None,
    memory: int | None = None,
    identity: KeyFiles = (),
    passphrase: Secret | None = None,
    threads: int | None = None,
    force: bool = False,
    callable: bool = False,
) -> None:
    """Restore an archive to `output`, or to standard output.

    `output` is a path, or a binary file, which is left open. A name that ends in .gz is written
    as BGZF, and one that ends in .bcf as BCF. `output_type` chooses whatever the name: "v" is
    text, "z" BGZF and "b" BCF.

    `regions` are as for `bcftools view -r`: a call is kept if any base that it covers lies in one.
    `regions_file` is BED, a VCF, or rows of CHROM, POS and END. `samples` come in the order given,
    and `samples_file` has one on each line. From a VCF archive, a ^ before the first sample or
    before the file's name takes all the others.

    With `callable`, a genome's callable intervals are written as BED in place of its calls. That
    needs neither the reference nor the map.

    From an archive made by `compress`, `file` picks one stored file, and an `output` that is a
    folder or ends in a slash gets each file under its name, plus .gz with `output_type` "z". From
    FASTA, regions are sequences or parts of them. Reads that need more than `memory` bytes are
    rebuilt on disk.

    `archive` may be a saved message, and may be encrypted: `identity` names files of private
    keys, and `passphrase` is text or a function that is called if one is needed.
    """
    keys = Keys(identity, passphrase)
    if regions is not None and regions_file is not None:
        raise UsageError(f"give {option('regions')} or {option('regions_file')}, not both.")
    if samples is not None and samples_file is not None:
        raise UsageError(f"give {option('samples')} or {option('samples_file')}, not both.")
    negated = False
    if isinstance(samples_file, str):
        samples_file, negated = split_negation(samples_file)
    for keyword, name in (("regions_file", regions_file), ("samples_file", samples_file)):
        if name == "":
            raise UsageError(f"the name given for {option(keyword)} is empty.", hint="Name a file.")
    read = [name for name in (archive, regions_file, samples_file) if name is not None]
    if sum(os.fspath(name) == "-" for name in read) > 1:
        raise UsageError("only one of the archive, regions and samples can be standard input.")
    inputs = [*read, reference, map, *keys.files]
    chosen_type = output_type_of(output, output_type)
    if not is_folder(path := path_of(output)):
        check_output(path, force, inputs)
    if regions_file is not None:
        regions = RegionsFile.of(display_name(regions_file), read_regions(regions_file))
    if samples_file is not None:
        samples = _samples_in(samples_file, negated)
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
        output_type=chosen_type,
        threads=threads,
        force=force,
    )


def _samples_in(path: StrPath, negated: bool) -> list[str] | None:
    """Read a list of samples into the form that `samples` has."""
    names, shown = read_names(path), display_name(path)
    if not names and negated:
        logging.getLogger("dnazip").warning(f"the list {shown} is empty, so no sample is left out")
        return None
    if not names:
        raise UsageError(
            f"the list of samples {shown} is empty.", path=path, hint="Write one name on each line."
        )
    if names[0].startswith("^") and not negated:
        raise UsageError(
            f"the list of samples {shown} starts with a ^.",
            path=path,
            hint="To leave those samples out, put the ^ before the name of the file.",
        )
    return [f"^{names[0]}", *names[1:]] if negated else names
