"""Peak memory with a map as dense as dbSNP that has the simulated release's haplotypes."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import dnazip
from dnazip.files.bgzf import open_text_output
from scripts.bench.harness import Bench, machine, note
from scripts.bench.pages import table
from scripts.bench.speed_timer import Timer
from scripts.simulate.files import Scale, Simulation, simulate

_WINDOWS = 2
_STEP = 3
_AT_ONCE = 1 << 16
_OTHERS = {"A": "GCT", "C": "TAG", "G": "ATC", "T": "CGA", "N": "ACG"}
_HEADER = b"##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n"


def _dense_sites(files: Simulation) -> Path:
    """Return a site in every three bases: one in five has two ALTs, and one in 50 is common."""
    if (target := files / "dense-sites.vcf.gz").exists():
        return target
    note(f"writing {target.name}")
    bases = (files / "reference.fa").read_text().partition("\n")[2].replace("\n", "").upper()
    rng, end = np.random.default_rng(files.scale.seed), _WINDOWS * files.scale.window

    def line(pos: int, number: int) -> str:
        ref, count = bases[pos - 1], 1 + (number % 5 == 0)
        alts = ",".join(_OTHERS.get(ref, "ACG")[:count])
        shares = ["0.98,0.02" if number % 50 == 1 else "0.99999,1e-05", "1e-05"][:count]
        info = f"RS={number};VC=SNV;FREQ=GnomAD:{','.join(shares)}"
        return f"NC_000020.10\t{pos}\trs{number}\t{ref}\t{alts}\t.\t.\t{info}\n"

    with open_text_output(target, force=False) as write:
        write(_HEADER)
        for start in range(1, end, _STEP * _AT_ONCE):
            places = range(start, min(start + _STEP * _AT_ONCE, end), _STEP)
            numbers = rng.integers(1, 2 * 10**9, len(places)).tolist()
            write("".join(map(line, places, numbers)).encode())
    return target


def tables(bench: Bench) -> Iterator[tuple[str, str]]:
    files = simulate(bench.chr20, bench.data_folder / "simulated", Scale())
    release, dense, timer = files / "release.vcf.gz", _dense_sites(files), Timer(bench, repeats=1)
    build = "map", "build", "-o", "out.dnzmap", release
    every = timer.dnazip(*build, dense, "--ids", dense, threads=2)
    refmap = every.folder / "out.dnzmap"
    convert = "convert", "-o", "out", "-f", files / "reference.fa", "-m", refmap
    runs = {
        "`map build`, every site, with `--ids`": every,
        "`convert` with that map, 1 sample": timer.dnazip(
            *convert, files / "sample.vcf.gz", threads=2
        ),
        f"`convert` with that map, {files.scale.held_out} samples": timer.dnazip(
            *convert, files / "held-out.vcf.gz", threads=2
        ),
        "`map build --ids --extra-sites`": timer.dnazip(
            *build, "--ids", dense, "--extra-sites", dense, threads=2
        ),
    }
    rows = [(name, run.cpu, run.memory / 1e6) for name, run in runs.items()]
    found = dnazip.info(refmap)
    about = f"The first map has {found['sites']:,} sites and {found['haplotypes']:,} haplotypes."
    heads = ["simulated, two threads", "CPU seconds", "peak MB"]
    yield "map-memory", f"{table(heads, rows)}\n{about}\n{machine()}"
