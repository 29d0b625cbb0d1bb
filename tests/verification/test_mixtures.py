"""`verify` passes what `convert` made of any mixture of sources.

Set DNAZIP_MIXTURES to the number of seeds for a longer run.
"""

import os
import random

import pysam.bcftools
import pytest

import dnazip
from dnazip.formats.vcf import reader, text
from dnazip.verification import chunks
from tests.pipeline.conversion.test_callers import HEADER
from tests.support import random_bases, write_vcf
from tests.verification.reading import parse_in_process

BASES = random_bases(60)
CONTIGS = [f"##contig=<ID={name},length=60>" for name in ("1", "chr1", "X", "chrX")]
DEPTHS = [".", "0", "9.5", "10", "30", "30", "30", "1.2e+02"]


def variant(rng, pos):
    """Return the REF, ALT and INFO of split or joined SNPs, an MNP, an indel, or an SV."""
    base, two, three = (BASES[pos - 1 : pos + more] for more in range(3))
    first, second = sorted(set("ACGT") - {base})[:2]
    return rng.choice(
        [
            (base, first, "."),
            (base, second, "DP=5"),
            (base, f"{first},{second}", "."),
            (two, first + second, "."),
            (two, first + two[1], "."),
            (two, base, f"END={pos + 1}"),
            (three, f"{base},{two},*", "DP=50"),
            (base, "<DEL>", f"SVTYPE=DEL;END={pos + 4}"),
        ]
    )


def no_variant(rng, pos, kind):
    end, base = f"END={pos + rng.randrange(6)}", BASES[pos - 1]
    if kind == "gVCF":
        info = rng.choice([end, f"{end};MinDP=4", f"DP=20;{end}", "."])
        return base, rng.choice(["<*>", "<NON_REF>", ".", "*"]), info
    return base, ".", rng.choice([".", "DP=30", "DP=2", f"{end};RU=A"])


def random_file(rng, samples, truth):
    """`truth` has the genotypes so far by site and sample, so that no two files disagree."""
    kind = rng.choice(["gVCF", "gVCF", "joint", "array", "all sites", "variants only"])
    share = {"gVCF": 0.3, "all sites": 0.2, "array": 0.8}.get(kind, 1)
    prefix, records = rng.choice(["", "", "chr"]), []
    for contig in rng.sample("1X", rng.randint(1, 2)):
        for pos in sorted(rng.choices(range(1, rng.choice([8, 50])), k=rng.randint(1, 12))):
            is_variant = rng.random() < share
            ref, alt, info = variant(rng, pos) if is_variant else no_variant(rng, pos, kind)
            if is_variant and kind == "gVCF":
                alt += ",<NON_REF>"
            keys = rng.sample(["DP", "GQ", "FT", *["LEN"] * (kind == "gVCF")], rng.randrange(4))
            keys = ["GT", *keys] if not keys or not records or rng.random() < 0.9 else keys
            cells = []
            for sample in samples:
                usual = "0" if contig == "X" and pos > 4 else rng.choice(["0/0", "0|0"])
                calls = ["0/1", "1|1", "1", "./1"] * is_variant + ["./."]
                gt = rng.choice(calls + ([usual] * 6 + ["0"]) * (kind != "variants only"))
                values = {
                    "GT": truth.setdefault((prefix + contig, pos, ref, alt, sample), gt),
                    "FT": rng.choice(["PASS", "PASS", ".", "Low"]),
                    "LEN": rng.choice(".135"),
                }
                cells.append(":".join(values.get(key) or rng.choice(DEPTHS) for key in keys))
            site = (
                f"{prefix}{contig} {pos} . {ref} {alt} . {rng.choice(['.', 'PASS', 'PASS', 'q'])}"
            )
            records.append(" ".join([site, info, ":".join(keys), *cells]))
    if rng.random() < 0.15:
        rng.shuffle(records)
    return records


@pytest.mark.parametrize("seed", range(int(os.environ.get("DNAZIP_MIXTURES", "30"))))
def test_verify_passes_what_convert_made(tmp_path, monkeypatch, caplog, seed):
    parse_in_process(monkeypatch)
    rng, truth, texts, bcfs = random.Random(seed), {}, [], []
    for number in range(rng.randint(1, 4)):
        samples = rng.sample("ABC", rng.choice([1, 1, 2, 3]))
        records = random_file(rng, samples, truth)
        texts.append(write_vcf(tmp_path / f"{number}.vcf", records, samples, CONTIGS + HEADER))
        bcfs.append(tmp_path / f"{number}.bcf")
        pysam.bcftools.view("-Ob", "-o", str(bcfs[-1]), str(texts[-1]), catch_stdout=False)
    options = {"min_dp": rng.choice([0, 10]), "min_gq": rng.choice([0, 0, 20])}
    done = dnazip.convert(texts, tmp_path / "whole", threads=1, **options)
    monkeypatch.setattr(chunks, "CHUNK_BYTES", rng.choice([1, 200, 1 << 20]))
    result = dnazip.verify(tmp_path / "whole", texts)
    assert result.difference is None
    overlaps = [line for line in caplog.messages if "blocks overlap" in line]
    said = [
        {line for line in lines if "no calls for" not in line}  # Its samples are in another order.
        for lines in (result.warnings, done.omitted + overlaps)
    ]
    assert said[0] == said[1]

    monkeypatch.setattr(reader, "BATCH_RECORDS", rng.randrange(4))
    monkeypatch.setattr(text, "PART_BYTES", dict.fromkeys(text.PART_BYTES, 100))
    sources = [rng.choice(pair) for pair in zip(texts, bcfs, strict=True)]
    cut = dnazip.convert(sources, tmp_path / "cut", threads=2, **options)
    assert [each.sha256 for each in cut.archives] == [each.sha256 for each in done.archives]
    assert dnazip.verify(tmp_path / "cut", sources).difference is None
