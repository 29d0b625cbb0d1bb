import pytest

import dnazip
from tests.reading.merging.inputs import body, vcf


@pytest.fixture
def add(tmp_path):
    def convert(samples, lines, contigs=(), **options):
        name = samples.split()[0]
        source = vcf(tmp_path / f"{name}.vcf", samples, lines, contigs)
        dnazip.convert(source, f"{tmp_path}/made-{name}/", **options)
        (tmp_path / "all").mkdir(exist_ok=True)
        for path in (tmp_path / f"made-{name}").glob("*.dnz"):
            path.rename(tmp_path / "all" / path.name)
        return source

    return convert


@pytest.fixture
def merged(tmp_path):
    def merge(whole=False, **options):
        dnazip.merge(tmp_path / "all", tmp_path / "out.vcf", force=True, **options)
        rows = body((tmp_path / "out.vcf").read_text())
        return rows if whole else [" ".join(r[:2] + r[3:5] + r[9:]) for r in rows]

    return merge
