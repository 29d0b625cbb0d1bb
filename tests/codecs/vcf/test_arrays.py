import random
import re
from concurrent.futures import ThreadPoolExecutor

import cyvcf2
import numpy as np
import pytest

import dnazip
from dnazip.codecs.vcf import archive as archive_module
from dnazip.codecs.vcf import block, block_decoder, block_encoder, sites
from dnazip.codecs.vcf.archive import VcfArchive
from dnazip.codecs.vcf.arrays import GenotypeReader
from dnazip.container.encryption import Keys
from dnazip.errors import InputError
from dnazip.reading.opening import open_container

NAMES = [f"S{i}" for i in range(7)]
HEADER = (
    "##fileformat=VCFv4.2\n##contig=<ID=1>\n##contig=<ID=2>\n"
    '##FORMAT=<ID=GT,Number=1,Type=String,Description="">\n'
    '##FORMAT=<ID=DP,Number=1,Type=Integer,Description="">\n'
    "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t" + "\t".join(NAMES) + "\n"
)
USUAL = ["0|0"] * 9 + ["0|1", "1/0", "./.", ".", "1", ".|1", "12|61"]
RARE = ["0/1/1", "0|1|.|2", "0|1/1", "62|0", "0/200", "01|1"]


def random_body(seed, odd):
    rng, lines = random.Random(seed), []
    for i in range(300):
        choices = USUAL + (RARE + ["|0|1", "/1", "", "70000/1"] * odd) * (rng.random() < 0.2)
        keys = rng.choice(["GT", "GT", "GT:DP"] + ["DP:GT", "DP"] * odd).split(":")
        cells = [
            ":".join(rng.choice(choices) if key == "GT" else "7" for key in keys) for _ in NAMES
        ]
        alt = rng.choice(["C", "C,GT", "."])
        fields = [f"{1 + i // 200}", f"{10 * i + 1}", f"rs{i}", "AT", alt, ".", ".", "."]
        line = "\t".join([*fields, ":".join(keys), *cells])
        if odd:
            forms = [line + "\r", line + "\t1|1", line + "\n", line + "\n#x", "\t".join(fields)]
            line = rng.choice([line] * 20 + forms)
        lines.append(line)
    return "\n".join(lines) + "\n" * (not odd)


def naive(body, columns=range(7)):
    records = []
    for line in body.splitlines():
        if not line or line[0] == "#":
            continue
        chrom, pos, name, ref, alt, _, _, _, *rest = line.split("\t")
        calls = []
        for column in columns:
            cell = (
                dict(zip(rest[0].split(":"), rest[1 + column].split(":"), strict=True))
                if rest
                else {}
            )
            gt = cell.get("GT", "").lstrip("/|") or "."
            alleles = [-1 if a == "." else int(a) for a in re.split("[/|]", gt)]
            calls.append((alleles, "|" in gt and "/" not in gt))
        records.append(
            (chrom, int(pos), name, ref, () if alt == "." else (*alt.split(","),), calls)
        )
    return records


def listed(batches):
    return [
        (*site, [([a for a in c if a != -2], p) for c, p in zip(gt.tolist(), phased, strict=True)])
        for batch in batches
        for *site, gt, phased in zip(*batch, strict=True)
    ]


@pytest.fixture(params=["blocks", "sites apart", "small"])
def reader_of(request, tmp_path, monkeypatch):
    if request.param == "sites apart":
        monkeypatch.setattr(sites, "SITES_APART_SAMPLES", len(NAMES))
    if request.param != "small":
        monkeypatch.setattr(archive_module, "SMALL_BYTES", 0)
        monkeypatch.setattr(block, "BLOCK_LINES", 100)
        monkeypatch.setattr(block_encoder, "_may_beat", lambda text, size: False)

    def read(body):
        (tmp_path / "a.vcf").write_bytes((HEADER + body).encode())
        dnazip.compress(tmp_path / "a.vcf", tmp_path / "a.dnz")
        opened = open_container(tmp_path / "a.dnz", Keys((), None))
        request.addfinalizer(lambda: opened.__exit__(None, None, None))
        return GenotypeReader(VcfArchive(opened.__enter__()))

    return read


@pytest.mark.parametrize("seed", range(3))
def test_odd_lines_equal_a_naive_reading(reader_of, seed):
    body = random_body(seed, odd=True)
    reader = reader_of(body)
    assert listed(reader.batches(threads=2)) == naive(body)
    for samples, columns in ((["S5", "S0"], [5, 0]), (["^S0"], range(1, 7)), ([], [])):
        assert reader.samples(samples) == [NAMES[c] for c in columns]
        expected = naive(body, columns)
        found = listed(reader.batches("2:2502-2600,1:12-21", samples))
        assert found == expected[250:260] + expected[1:3]


def test_equals_cyvcf2(reader_of, tmp_path):
    found = listed(reader_of(random_body(9, odd=False)).batches())
    for ours, record in zip(found, cyvcf2.VCF(str(tmp_path / "a.vcf")), strict=True):
        assert ours[:5] == (record.CHROM, record.POS, record.ID, record.REF, tuple(record.ALT))
        for (alleles, phased), row in zip(ours[5], record.genotype.array().tolist(), strict=True):
            assert alleles == [a for a in row[:-1] if a != -2]
            assert len(alleles) != 2 or phased == row[-1]


@pytest.mark.parametrize(
    ("gt", "dtype", "ploidy"),
    [("127", np.int8, 2), ("128", np.int16, 2), ("0/0/32768", np.int32, 3)],
)
def test_gt_is_no_wider_than_needed(reader_of, gt, dtype, ploidy):
    (batch,) = reader_of("1\t5\t.\tA\tC\t.\t.\t.\tGT" + "\t0|1" * 6 + f"\t{gt}\n").batches()
    assert (batch.gt.dtype, batch.gt.shape) == (dtype, (1, 7, ploidy))
    assert batch.gt[0, 0].tolist() == [0, 1, -2][:ploidy]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("1\t5\t.\tA", "fewer than 8 columns"),
        ("1\tx\t.\tA\tC\t.\t.\t.", "not a position"),
        ("1\t5\t.\tA\tC\t.\t.\t.\tGT\t0|1", "fewer than 7 samples"),
        *(
            ("1\t5\t.\tA\tC\t.\t.\t.\tGT" + "\t0|1" * 6 + "\t" + gt, "bad GT for sample 'S6'")
            for gt in ("0|", "A", "0|1x", "9" * 30)
        ),
        ("1\t5\t.\tA\tC\t.\t.\t.\tGT" + "\t0|1" * 7 + "|0" * 300, "more than 256 alleles"),
    ],
)
def test_a_line_that_is_no_record_is_refused(reader_of, line, cause):
    with pytest.raises(InputError, match=cause):
        list(reader_of(line + "\n").batches())


def test_threads_share_a_reader_and_read_only_the_blocks_touched(reader_of, monkeypatch):
    body = random_body(4, odd=False)
    reader, visited, parts = reader_of(body), [], GenotypeReader._parts
    monkeypatch.setattr(GenotypeReader, "_parts", lambda s, n: visited.append(n) or parts(s, n))
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda i: listed(reader.batches(f"1:{10 * i + 1}")), range(90, 110)))
    assert found == [[record] for record in naive(body)[90:110]]
    assert len(visited) == 20 * bool(reader._archive.blocks)


@pytest.mark.parametrize("reader_of", ["sites apart"], indirect=True)
@pytest.mark.parametrize("calls", [["0|0", "0|1", "1|1", "2|61"], USUAL])
def test_genotypes_are_read_without_the_annotations(reader_of, monkeypatch, calls):
    rng = random.Random(5)
    body = "".join(
        f"1\t{i + 1}\trs{i}\tA\t{rng.choice(['C', 'C,GT', '.'])}\t.\t.\tDP={i}\tGT:DP\t"
        + "\t".join(f"{rng.choice(calls)}:7" for _ in NAMES)
        + "\n"
        for i in range(250)
    )
    reader = reader_of(body)
    monkeypatch.delattr(block_decoder, "decode_records")
    assert listed(reader.batches()) == naive(body)
    assert listed(reader.batches(samples=["S5", "S0"])) == naive(body, [5, 0])
