"""Archives to measure, ours and GTShark's."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import fmean

import dnazip
from dnazip.api.convert import ModelName
from scripts.bench import cuts
from scripts.bench.harness import Bench, BenchError, run


def converted(
    bench: Bench,
    vcf: Path,
    samples: Sequence[str] | None = None,
    *,
    reference: Path | None,
    map: Path | None,
    model: ModelName = "auto",
    drop_ids: bool = False,
) -> dict[str, Path]:
    """Return each sample's archive, once `verify` has found in it exactly the calls of `vcf`."""
    folder = bench.folder()
    result = dnazip.convert(
        vcf, folder, samples=samples, reference=reference, map=map, model=model, drop_ids=drop_ids
    )
    verdict = dnazip.verify(folder, vcf, reference=reference, map=map)
    if not verdict.ok:
        raise BenchError(f"--model {model} changes the calls of {vcf.name}: {verdict.difference}")
    return {archive.sample: folder / archive.path for archive in result.archives}


def mean_size(files: dict[str, Path], samples: Sequence[str] | None = None) -> float:
    return fmean(files[sample].stat().st_size for sample in samples or files)


def mean_payload(archives: dict[str, Path]) -> float:
    """Return the mean size without what `info` counts as the container."""
    described = map(dnazip.info, archives.values())
    return fmean(found["bytes"] - found["sections"]["container"] for found in described)


class GTShark:
    """A panel as GTShark's database."""

    def __init__(self, bench: Bench, panel: Path) -> None:
        self._bench = bench
        self._database = bench.folder() / "panel"
        run("gtshark", "compress-db", panel, self._database)
        self.size = sum(path.stat().st_size for path in self._database.parent.iterdir())

    def compress(self, vcf: Path, samples: Sequence[str]) -> dict[str, Path]:
        """Return each sample's file. GTShark wants a genotype at every site of its panel."""
        folder = self._bench.folder()
        sources = [folder / f"{sample}.vcf" for sample in samples]
        cuts.deal(vcf, {path: [name] for path, name in zip(sources, samples, strict=True)})

        def pack(source: Path) -> Path:
            packed = source.with_suffix(".gts")
            run("gtshark", "compress-sample", self._database, source, packed)
            source.unlink()
            return packed

        with ThreadPoolExecutor(2) as pool:
            return dict(zip(samples, pool.map(pack, sources), strict=True))
