"""Unpack the real data of the tests and benchmarks from Debian packages, installing none.

This uses the standard library only, so that it runs before there is an environment.
"""

import argparse
import contextlib
import functools
import gzip
import hashlib
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from pathlib import Path

CHR20_MD5 = "0dec9660ec1efaaf33281c0d5ea2560f"


class FetchError(Exception):
    """The message gives the cause, then the remedy."""


def _copy(source: Path, target: Path) -> None:
    shutil.copyfile(source, target)


def _chr20(source: Path, target: Path) -> None:
    digest = hashlib.md5(usedforsecurity=False)
    with gzip.open(source) as lines:
        for line in lines:
            if not line.startswith(b">"):
                digest.update(line.strip().upper())
    if digest.hexdigest() != CHR20_MD5:
        raise FetchError(
            f"the bases of {source.name} have MD5 {digest.hexdigest()}, and chr20 of GRCh37 has "
            f"{CHR20_MD5}. Use the package of Debian 12."
        )
    _copy(source, target)


def _bacteria(source: Path, target: Path) -> None:
    strains = sorted(source.glob("*/references/*.fasta.gz"))
    if not strains:
        raise FetchError("ragout-examples has no reference genomes. Use the package of Debian 12.")
    for strain in strains:
        species = target / strain.parent.parent.name
        species.mkdir(parents=True, exist_ok=True)
        _copy(strain, species / strain.name.replace(".fasta.gz", ".fa.gz"))


def _humhbb(source: Path, target: Path) -> None:
    record = re.search(rb"(?ms)^LOCUS +HUMHBB .*?^ORIGIN[^\n]*(.*?)^//", source.read_bytes())
    if not record:
        raise FetchError(f"{source.name} has no record HUMHBB. Use the package of Debian 12.")
    bases = re.sub(rb"[\d\s]", b"", record[1]).upper()
    lines = [b">HUMHBB", *(bases[at : at + 60] for at in range(0, len(bases), 60))]
    target.write_bytes(b"\n".join(lines) + b"\n")


def _member(ending: str, source: Path, target: Path) -> None:
    with tarfile.open(source) as files:
        for member in files:
            if member.name.endswith(ending) and (file := files.extractfile(member)):
                with target.open("wb") as out:
                    shutil.copyfileobj(file, out)
                return
    raise FetchError(f"{source.name} has no {ending}. Use the package of Debian 12.")


_eur22 = functools.partial(_member, "genotypes.chr22.vcf.gz")
_pacbio = functools.partial(_member, "pacbio_filtered.fastq")

# For each package: what it yields, from which path under usr/share, and how.
Packages = dict[str, dict[str, tuple[str, Callable[[Path, Path], None]]]]

PACKAGES: Packages = {
    "vt-examples": {"chr20.fa.gz": ("doc/vt/examples/ref/20.fa.gz", _chr20)},
    "shapeit4-example": {
        "panel.vcf.gz": ("doc/shapeit4/examples/test/reference.vcf.gz", _copy),
        "cohort.vcf.gz": ("doc/shapeit4/examples/test/unphased.vcf.gz", _copy),
    },
    "beagle-doc": {"phase1.vcf": ("doc/beagle/examples/test.vcf", _copy)},
    "ragout-examples": {"bacteria": ("doc/ragout/examples", _bacteria)},
    "emboss-test": {"humhbb.fa": ("EMBOSS/test/genbank/gbpri1.seq", _humhbb)},
    "seqprep-data": {
        f"reads_{mate}.fq.gz": (
            f"doc/seqprep/examples/data/multiplex_bad_contam_{mate}.fq.gz",
            _copy,
        )
        for mate in (1, 2)
    },
}

# These are large, and only a benchmark reads them, so they are fetched only if they are named.
ON_REQUEST: Packages = {
    "qtltools-example": {"eur22.vcf.gz": ("doc/qtltools/examples/examples.tar.xz", _eur22)},
    "wtdbg2-examples": {"pacbio.fq": ("doc/wtdbg2-examples/selfSampleData.tar.gz", _pacbio)},
    "drop-seq-testdata": {
        "donors.vcf.gz": (
            "doc/drop-seq/examples/org/broadinstitute/dropseq/censusseq/"
            "10_donors_chr22.selected_sites.vcf.gz",
            _copy,
        )
    },
}
_ALL = PACKAGES | ON_REQUEST


def _run(command: list[str], folder: Path, remedy: str) -> None:
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        cause = done.stderr.strip().rpartition("\n")[2]
        raise FetchError(f"`{' '.join(command)}` failed: {cause}\n{remedy}")


def fetch(package: str, folder: Path) -> None:
    """Put into `folder` whatever it lacks of a package's data. Each item appears whole or not."""
    missing = {
        name: options for name, options in _ALL[package].items() if not (folder / name).exists()
    }
    if not missing:
        return
    if not (shutil.which("apt-get") and shutil.which("dpkg")):
        raise FetchError(
            f"{package} is a Debian package, and there is no apt-get or dpkg here. Run `make data` "
            f"on Debian 12 or in a container of it, and copy the result to {folder}."
        )
    print(f"fetching {package} for {', '.join(missing)}", file=sys.stderr)
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".fetch-", dir=folder) as temporary:
        scratch = Path(temporary)
        _run(["apt-get", "download", package], scratch, "Run `apt-get update`, and try again.")
        _run(["dpkg", "-x", next(scratch.glob("*.deb")).name, "."], scratch, "Is the disk full?")
        for name, (path, make) in missing.items():
            source = scratch / "usr/share" / path
            if not source.exists():
                raise FetchError(f"{package} has no {path}. Use the package of Debian 12.")
            make(source, scratch / name)
            (scratch / name).rename(folder / name)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m scripts.fetch_data", description=__doc__)
    parser.add_argument("packages", nargs="*", help=f"default: {' '.join(PACKAGES)}")
    parser.add_argument("--into", type=Path, default=Path("data"), help="default: data")
    given = parser.parse_args()
    if unknown := [name for name in given.packages if name not in _ALL]:
        parser.error(f"there is no data in {unknown[0]}. Choose from {', '.join(_ALL)}.")
    try:
        for package in given.packages or PACKAGES:
            fetch(package, given.into)
    except (FetchError, OSError) as error:
        with contextlib.suppress(OSError):  # If empty: tests expect data in a folder that exists.
            given.into.rmdir()
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
