"""The commands. Each is one call to the API, which is imported only when it is called."""

import dataclasses
from typing import Annotated

import typer

import dnazip
from dnazip.cli import reports, secrets
from dnazip.cli.mail import mail
from dnazip.cli.options import (
    Archive,
    Force,
    Identity,
    Json,
    Map,
    Memory,
    NoVerify,
    Quiet,
    Reference,
    Regions,
    Samples,
    Threads,
    argument,
    only,
    option,
    sample_choice,
    sample_names,
    size_of,
)


def _group(help: str) -> typer.Typer:
    # Plain help: Rich takes longer to load than `--help` may take in all.
    return typer.Typer(
        help=help,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )


app = _group("Genomes small enough to email, with proof that nothing was lost.")
maps = _group("Maps of known variants.")
app.add_typer(maps, name="map")


def _version(asked: bool) -> None:
    if asked:
        print(f"dnazip {dnazip.__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


@maps.command()
def build(
    sources: Annotated[
        list[str], argument("SOURCE", "dbSNP, a UCSC snpNNN table, or any sites or cohort VCF.")
    ],
    output: Annotated[str, option("-o", "--output", metavar="NAME.dnzmap", help="The map.")],
    sites_only: Annotated[bool, option("--sites-only", help="Leave haplotypes out.")] = False,
    min_af: Annotated[
        float, option("--min-af", metavar="F", help="Keep sites with an ALT this frequent.")
    ] = 0.0,
    reference: Annotated[
        str | None, option("-f", "--fasta-ref", metavar="REF", help="For a source made with -f.")
    ] = None,
    threads: Threads = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Build a map, against which known variants cost almost nothing."""
    dnazip.build_map(
        sources,
        output,
        sites_only=sites_only,
        min_af=min_af,
        reference=reference,
        threads=threads,
        force=force,
    )


@app.command()
def convert(
    sources: Annotated[
        list[str], argument("VCF", "VCF, BCF or their archives, or - for standard input.")
    ],
    output: Annotated[
        str, option("-o", "--output", metavar="OUT", help="X.dnz for one sample, else a folder.")
    ],
    samples: Samples = None,
    samples_file: Annotated[
        str | None, option("-S", "--samples-file", metavar="FILE", help="Samples, one to a line.")
    ] = None,
    reference: Reference = None,
    map: Map = None,
    model: Annotated[
        str, option("--model", metavar="NAME", help="auto (default), paper, frequency, haplotype.")
    ] = "auto",
    drop_ids: Annotated[bool, option("--drop-ids", help="Do not keep the ID column.")] = False,
    scheduler: Annotated[
        str | None, option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    no_verify: NoVerify = False,
    threads: Threads = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Keep each sample's calls, in one archive per genome."""
    chosen, exclude = sample_choice(samples, samples_file)
    dnazip.convert(
        sources,
        output,
        samples=chosen,
        exclude=exclude,
        reference=reference,
        map=map,
        model=model,
        drop_ids=drop_ids,
        scheduler=scheduler,
        verify=not no_verify,
        threads=threads,
        force=force,
    )


@app.command()
def compress(
    sources: Annotated[
        list[str],
        argument("FILE", "A VCF or BCF, FASTA or FASTQ files, or - for standard input."),
    ],
    output: Annotated[
        str | None,
        option("-o", "--output", metavar="OUT.dnz", help="Default: FILE, less .gz, plus .dnz."),
    ] = None,
    reference: Reference = None,
    method: Annotated[
        str | None,
        option(
            "--method",
            metavar="NAME",
            help="For genomes: block (default with -f), xm, tk, comrad, heath or pack. For reads: "
            "bwt (default for FASTQ), or bwt-sap and bwt-rlo, which give up their order.",
        ),
    ] = None,
    block_size: Annotated[
        str | None,
        option("--block-size", metavar="SIZE", help="For block: 64K to 64M bases. Default: 4M."),
    ] = None,
    memory: Memory = None,
    lossy_trim: Annotated[
        int | None,
        option("--lossy-trim", metavar="Q", help="Lossy: cut off read ends of quality below Q."),
    ] = None,
    no_verify: NoVerify = False,
    threads: Threads = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Keep every byte of a file's text."""
    dnazip.compress(
        sources,
        output,
        reference=reference,
        method=method,
        block_size=None if block_size is None else size_of(block_size),
        memory=None if memory is None else size_of(memory),
        lossy_trim=lossy_trim,
        verify=not no_verify,
        threads=threads,
        force=force,
    )


@app.command()
def decompress(
    archive: Archive,
    output: Annotated[
        str | None,
        option("-o", "--output", metavar="OUT", help="Text, .gz (BGZF), .bcf, or a FOLDER/."),
    ] = None,
    reference: Reference = None,
    map: Map = None,
    regions: Regions = None,
    samples: Samples = None,
    file: Annotated[
        list[str] | None, option("--file", metavar="NAME", help="Restore only this stored file.")
    ] = None,
    memory: Memory = None,
    identity: Identity = None,
    threads: Threads = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Restore an archive, to standard output without -o."""
    dnazip.decompress(
        archive,
        output,
        reference=reference,
        map=map,
        regions=regions or None,
        samples=sample_names(",".join(samples)) if samples else None,
        file=only("--file", file),
        memory=None if memory is None else size_of(memory),
        identity=identity or (),
        passphrase=secrets.passphrase,
        threads=threads,
        force=force,
    )


@app.command()
def consensus(
    archive: Archive,
    reference: Annotated[
        str, option("-f", "--fasta-ref", metavar="REF", help="Reference: FASTA or 2bit.")
    ],
    map: Map = None,
    haplotype: Annotated[int, option("-H", "--haplotype", metavar="1|2", help="Default: 1.")] = 1,
    regions: Regions = None,
    output: Annotated[
        str | None, option("-o", "--output", metavar="OUT.fa", help="FASTA; .gz for BGZF.")
    ] = None,
    chain: Annotated[
        str | None, option("-c", "--chain", metavar="FILE", help="Write a chain file too.")
    ] = None,
    identity: Identity = None,
    threads: Threads = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Write the sequence of one haplotype."""
    dnazip.consensus(
        archive,
        output,
        reference=reference,
        map=map,
        haplotype=haplotype,
        regions=regions or None,
        chain=chain,
        identity=identity or (),
        passphrase=secrets.passphrase,
        threads=threads,
        force=force,
    )


@app.command()
def verify(
    archive: Annotated[
        str, argument("ARCHIVE", "An archive, saved message, map, folder of archives, or -.")
    ],
    sources: Annotated[list[str] | None, argument("SOURCE", "What it was made from.")] = None,
    reference: Reference = None,
    map: Map = None,
    identity: Identity = None,
    json: Json = False,
    threads: Threads = None,
    quiet: Quiet = False,
) -> None:
    """Prove that an archive gives back its source."""
    result = dnazip.verify(
        archive,
        sources or (),
        reference=reference,
        map=map,
        identity=identity or (),
        passphrase=secrets.passphrase,
        threads=threads,
    )
    if json:
        reports.print_json(dataclasses.asdict(result))
    else:
        reports.print_verdict(result)
    raise typer.Exit(0 if result.ok else 1)


@app.command()
def info(
    path: Annotated[str, argument("ARCHIVE|MAP", "An archive, a saved message, a map, or -.")],
    identity: Identity = None,
    json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Say what a file is, what it needs, and where its bytes went."""
    found = dnazip.info(path, identity=identity or (), passphrase=secrets.passphrase)
    (reports.print_json if json else reports.print_info)(found)


@app.command()
def count(
    archive: Archive,
    kmers: Annotated[list[str], argument("KMER", "Letters A, C, G, T and N, in either case.")],
    identity: Identity = None,
    json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Count k-mers in an archive of reads, on the strand as stored."""
    found = dnazip.count(archive, kmers, identity=identity or (), passphrase=secrets.passphrase)
    if json:
        reports.print_json(found)
    else:
        reports.print_counts(kmers, found)


app.command()(mail)
