"""The commands that the speed tables are made of. Each is run when a table first asks for it."""

import os
from dataclasses import dataclass
from pathlib import Path

from dnazip.formats.reference import Reference
from scripts.bench.speed_timer import Run, Timer
from scripts.simulate.files import CONTIG, GENOME_SAMPLE, Simulation, panel_names

RELEASE, HELD_OUT, SAMPLE = "release.vcf.gz", "held-out.vcf.gz", "sample.vcf.gz"

_MAP, _ARCHIVE, _FOLDER, _DATABASE = "panel.dnzmap", "sample.dnz", "archives", "panel"
_BCF = "release.bcf"


@dataclass
class Commands:
    timer: Timer
    files: Simulation
    checked_too: bool = True  # Whether to time `convert` with its own check as well.

    @property
    def checks(self) -> list[bool]:
        """The values of `checked` to measure."""
        return [False, True] if self.checked_too and self.timer.convert_checks else [False]

    def _reference(self, name: str) -> tuple[str, Path]:
        """Return the option that names a reference, once its index and digests are cached."""
        with Reference(self.files / name) as reference:
            for contig in reference.lengths:
                reference.md5(contig)
        return "-f", self.files / name

    def _known(self, vcf: str = RELEASE) -> tuple[str | Path, ...]:
        """Return the options that name the reference and the map for `vcf`."""
        tiled = vcf.startswith("release-")
        known = self.map_build(vcf if tiled else RELEASE).folder / _MAP
        return *self._reference("genome.fa" if tiled else "reference.fa"), "-m", known

    def _convert(self, vcf: str, *words: str | Path, checked: bool, threads: int = 1) -> Run:
        unchecked = ["--no-verify"] if self.timer.convert_checks and not checked else []
        return self.timer.dnazip("convert", self.files / vcf, *words, *unchecked, threads=threads)

    def map_build(self, vcf: str = RELEASE) -> Run:
        return self.timer.dnazip("map", "build", self.files / vcf, "-o", _MAP)

    def one(self, checked: bool = False) -> Run:
        words = "-s", self._chosen(), *self._known(), "--model", "frequency", "-o", _ARCHIVE
        return self._convert(RELEASE, *words, checked=checked)

    def every(self, vcf: str = RELEASE, threads: int = 1, checked: bool = False) -> Run:
        words = *self._known(vcf), "--model", "frequency", "-o", _FOLDER
        return self._convert(vcf, *words, checked=checked, threads=threads)

    def encode(self, checked: bool = False) -> Run:
        words = *self._known(), "--model", "haplotype", "-o", _ARCHIVE
        return self._convert(SAMPLE, *words, checked=checked)

    def decode(self) -> Run:
        return self.timer.dnazip("decompress", self.encode().folder / _ARCHIVE, *self._known())

    def genome(self, name: str = "genome", checked: bool = False) -> Run:
        words = *self._reference(f"{name}.fa"), "-o", _ARCHIVE
        return self._convert(f"{name}.vcf.gz", *words, checked=checked)

    def consensus(self, name: str = "genome") -> Run:
        archive = self.genome(name).folder / _ARCHIVE
        return self.timer.dnazip("consensus", archive, *self._reference(f"{name}.fa"), "-H", "1")

    def compress(self, threads: int = 1, checked: bool = False) -> Run:
        words = ["-o", _ARCHIVE, *([] if checked else ["--no-verify"])]
        return self.timer.dnazip("compress", self.files / RELEASE, *words, threads=threads)

    def restore(self, *words: str, threads: int = 1) -> Run:
        archive = self.compress().folder / _ARCHIVE
        return self.timer.dnazip("decompress", archive, *words, threads=threads)

    def region(self, bases: int) -> Run:
        """Restore so many bases from the middle of the release."""
        start = self.files.scale.windows * self.files.scale.window // 2
        return self.restore("-r", f"{CONTIG}:{start + 1}-{start + bases}")

    def bcftools_pack(self) -> Run | None:
        return self.timer.peer("bcftools", "view", "-Ob", "-o", _BCF, self.files / RELEASE)

    def bcftools_unpack(self) -> Run | None:
        packed = self.bcftools_pack()
        return self.timer.peer("bcftools", "view", packed.folder / _BCF) if packed else None

    def _chosen(self) -> str:
        return panel_names(self.files.scale)[self.files.scale.panel // 2]

    def bcftools_one(self) -> Run | None:
        return self.timer.peer("bcftools", "view", "-s", self._chosen(), self.files / RELEASE)

    def bcftools_genome(self) -> Run | None:
        vcf = self.files / "genome.vcf.gz"
        return self.timer.peer("bcftools", "view", "-Ob", "-o", "genome.bcf", vcf)

    def bcftools_consensus(self) -> Run | None:
        vcf, fasta = self.files / "genome.vcf.gz", self.files / "genome.fa"
        words = "-f", fasta, "-s", GENOME_SAMPLE, "-H", "1", vcf
        return self.timer.peer("bcftools", "consensus", *words)

    def gtshark_database(self) -> Run | None:
        return self.timer.peer("gtshark", "compress-db", self.files / RELEASE, _DATABASE)

    def gtshark_encode(self) -> Run | None:
        if not (database := self.gtshark_database()):
            return None
        words = database.folder / _DATABASE, self.files / SAMPLE, "sample.gts"
        return self.timer.peer("gtshark", "compress-sample", *words)

    def gtshark_decode(self) -> Run | None:
        if not (database := self.gtshark_database()) or not (packed := self.gtshark_encode()):
            return None
        words = database.folder / _DATABASE, packed.folder / "sample.gts", os.devnull
        return self.timer.peer("gtshark", "decompress-sample", *words)
