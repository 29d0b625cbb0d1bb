"""Round trips of VCFs from hypothesis-vcf, a generator that knows nothing of dnazip."""

import tempfile
from pathlib import Path

from hypothesis import given, settings
from hypothesis_vcf import vcf

import dnazip
from tests.support import naive_calls, read_text

VCFS = vcf(max_samples=3, max_variants=5)


def has_calls(text):
    return "\tFORMAT\t" in text and any(naive_calls(text).values())


@settings(max_examples=50)
@given(VCFS)
def test_compress_keeps_every_byte(text):
    with tempfile.TemporaryDirectory() as name:
        source, archive, restored = (Path(name, file) for file in ("in.vcf", "a.dnz", "out.vcf"))
        source.write_bytes(text.encode())
        dnazip.compress(source, archive, verify=False)
        dnazip.decompress(archive, restored)
        assert restored.read_bytes() == source.read_bytes()


@settings(max_examples=25)
@given(VCFS.filter(has_calls))
def test_convert_keeps_every_call(text):
    expected = {sample: calls for sample, calls in naive_calls(text).items() if calls}
    with tempfile.TemporaryDirectory() as name:
        source, folder = Path(name, "in.vcf"), Path(name, "genomes")
        source.write_bytes(text.encode())
        restored = {}
        for archive in dnazip.convert(source, folder, samples=list(expected)).archives:
            dnazip.decompress(archive.path, Path(name, "out.vcf"), force=True)
            restored |= naive_calls(read_text(Path(name, "out.vcf")))
        assert restored == expected
