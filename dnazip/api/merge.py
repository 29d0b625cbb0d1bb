"""`merge`: put genome archives together as one multi-sample VCF."""

from collections.abc import Sequence

from dnazip.container.encryption import KeyFiles, Keys, Secret
from dnazip.files.output import check_output
from dnazip.files.source import StrPath
from dnazip.parallel.executor import thread_count
from dnazip.pipeline.restoration.merged import write_merged
from dnazip.reading.merging.batches import wanted_intervals
from dnazip.reading.merging.cohort import Cohort, archive_paths


def merge(
    archives: StrPath | Sequence[StrPath],
    output: StrPath | None = None,
    *,
    reference: StrPath | None = None,
    map: StrPath | None = None,
    regions: str | Sequence[str] | None = None,
    regions_file: StrPath | None = None,
    samples: Sequence[str] | None = None,
    missing_to_ref: bool = False,
    identity: KeyFiles = (),
    passphrase: Secret | None = None,
    threads: int | None = None,
    force: bool = False,
) -> None:
    """Write genome archives, or folders of them, as one VCF to `output` or standard output.

    A name that ends in .gz is written as BGZF, and one that ends in .bcf as BCF. There is a record
    wherever a chosen sample has a call. Another sample gets a reference genotype there if its
    coverage shows one, and otherwise a missing genotype, unless `missing_to_ref` is set.

    `samples` come in the order given; a ^ before the first takes all the others. `regions`,
    `identity` and `passphrase` are as for `decompress`, and `regions_file` is a file of regions.
    If the archives need several maps, `map` is the folder that has them.
    """
    keys, paths, threads = (
        Keys(identity, passphrase),
        archive_paths(archives),
        thread_count(threads),
    )
    inputs = [*paths, reference, map, regions_file, *keys.files]
    check_output(output, force, inputs)
    with Cohort(paths, reference, map, keys, samples) as cohort:
        wanted = wanted_intervals(cohort, regions, regions_file)
        write_merged(
            cohort,
            wanted,
            output,
            inputs,
            missing_to_ref=missing_to_ref,
            threads=threads,
            force=force,
        )
