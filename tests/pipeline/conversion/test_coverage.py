"""Coverage equals a naive reading of the source's text."""

import collections
import itertools
import random
import re
import subprocess
import sys

import pysam.bcftools
import pytest

import dnazip
from dnazip.formats.vcf import reader, text
from dnazip.pipeline.conversion import callable_intervals
from scripts.make_golden import FOLDER, GOLDEN
from tests.second_decoder.coverage import site_digest
from tests.second_decoder.files import read_genome
from tests.support import ROOT, read_text, vcf_text, write_fasta, write_vcf


def joined(rows):
    found = []
    for contig, start, end in sorted(rows):
        if found and found[-1][0] == contig and start <= found[-1][2]:
            found[-1][2] = max(found[-1][2], end)
        else:
            found.append([contig, start, end])
    return [tuple(row) for row in found]


def naive_callable(source, column=0, min_dp=10, min_gq=0):
    steps = []
    for line in source.splitlines():
        if line.startswith("#"):
            continue
        contig, pos, _, ref, _, _, filters, info, keys, *cells = line.split("\t")
        cell = dict(zip(keys.split(":"), cells[column].split(":"), strict=False))
        cell = {key: value for key, value in cell.items() if value != "."}
        end = re.search(r"(?:^|;)END=(\d+)", info)
        start = int(pos) - 1
        end = max(start + len(ref), int(end[1]) if end else start + int(cell.get("LEN", 0)))
        depth = cell.get("MIN_DP") or cell.get("DP") or min_dp
        quality = cell.get("GQ") or cell.get("GQX") or cell.get("RGQ") or min_gq
        passes = filters in ("PASS", ".", "RefCall") and int(depth) >= min_dp
        passes = passes and float(quality) >= min_gq
        kind = "passes" if passes else "doubt"
        if re.search("[1-9.]", cell.get("GT", ".")):
            kind = "doubt" if "." in cell.get("GT", ".") else "call"
        steps += [(contig, start, kind, 1), (contig, end, kind, -1)]
    rows, under = [], collections.Counter()
    for (contig, start, kind, step), (_, end, _, _) in itertools.pairwise(sorted(steps)):
        under[kind] += step
        if start < end and (under["call"] or (under["passes"] and not under["doubt"])):
            rows.append((contig, start, end))
    return joined(rows)


def bed_of(archive, **options):
    dnazip.decompress(archive, f"{archive}.bed", callable=True, force=True, **options)
    rows = map(str.split, read_text(f"{archive}.bed").splitlines())
    return sorted((contig, int(start), int(end)) for contig, start, end in rows)


def stored(archive):
    coverage = {}
    read_genome(archive.read_bytes(), {}, None, coverage)
    return coverage


# ALT of a block, what a variant's ALT ends in, FILTER values, and the keys after GT.
CALLERS = {
    "GATK": ("<NON_REF>", ",<NON_REF>", ["."], "DP:GQ:MIN_DP"),
    "DeepVariant": ("<*>", ",<*>", [".", "RefCall"], "GQ:MIN_DP"),
    "Illumina": (".", "", ["PASS", "PASS", "LowGQX"], "GQX:DP"),
    "VCF 4.5": ("<*>", "", ["."], "LEN:DP:RGQ"),
    "all sites": (".", "", ["."], "DP:RGQ"),
}


def random_gvcf(caller, seed, samples=1):
    rng, records = random.Random(seed), []
    block, tail, filters, keys = CALLERS[caller]
    for contig, pos in (("1", 2**23 - 2000), ("X", 1)):
        for number in range(120):
            variant = number == 0 or rng.random() < 0.2
            size = 1 if variant or caller == "all sites" else rng.choice([1, 2, 30, 100])
            gts = ["0/1", "1|1", "0/0", "./1", "1"] if variant else ["0/0"] * 5 + ["./.", "0"]

            def cell(gts=gts, size=size):
                values = (rng.choice([0, 9, 10, 11, 20, 40, "."]) for _ in keys.split(":"))
                values = (
                    [rng.randint(1, size), *values][: len(keys.split(":"))]
                    if "LEN" in keys
                    else values
                )
                return ":".join(map(str, [rng.choice(gts), *values]))

            site = f"{rng.choice(['A', 'ACGT'])} C{tail}" if variant else f"A {block}"
            info = "." if variant or caller in ("VCF 4.5", "all sites") else f"END={pos + size - 1}"
            cells = " ".join(cell() for _ in range(samples))
            records.append(
                f"{contig} {pos} . {site} . {rng.choice(filters)} {info} GT:{keys} {cells}"
            )
            pos += size + rng.choice([0, 0, 0, 5])
    return records


@pytest.mark.parametrize("caller", CALLERS)
@pytest.mark.parametrize(("min_dp", "min_gq"), [(10, 0), (0, 0), (11, 20)])
def test_each_callers_style(tmp_path, caller, min_dp, min_gq):
    source = write_vcf(tmp_path / "in.vcf", random_gvcf(caller, min_dp))
    done = dnazip.convert(source, tmp_path / "S.dnz", min_dp=min_dp, min_gq=min_gq)
    expected = naive_callable(read_text(source), 0, min_dp, min_gq)
    assert bed_of(tmp_path / "S.dnz") == expected
    bases = sum(end - start for _, start, end in expected)
    assert done.archives[0].callable_bases == bases
    assert dnazip.info(tmp_path / "S.dnz")["coverage"]["bases"] == bases


@pytest.mark.parametrize("caller", ["GATK", "Illumina", "all sites"])
@pytest.mark.parametrize("samples", [1, 10])
def test_parts_batches_and_order_change_nothing(tmp_path, monkeypatch, caller, samples):
    records, names = random_gvcf(caller, 1, samples), [f"s{n}" for n in range(samples)]
    source = write_vcf(tmp_path / "in.vcf", records, names)
    dnazip.convert(source, tmp_path / "whole")
    monkeypatch.setattr(reader, "BATCH_RECORDS", 5)
    monkeypatch.setattr(text, "PART_BYTES", dict.fromkeys(text.PART_BYTES, 1500))
    dnazip.convert(source, tmp_path / "cut", threads=2)
    random.Random(1).shuffle(records)
    dnazip.convert(write_vcf(tmp_path / "mixed.vcf", records, names), tmp_path / "mixed")
    for column, name in enumerate(names):
        whole, cut, mixed = (tmp_path / way / f"{name}.dnz" for way in ("whole", "cut", "mixed"))
        assert whole.read_bytes() == cut.read_bytes()
        assert bed_of(whole) == bed_of(mixed) == naive_callable(read_text(source), column)


@pytest.mark.parametrize("name", ["gatk_NA12878_20_21.g.vcf", "gatk_NA12878_chr20_0-1M.g.vcf.gz"])
def test_real_gvcfs(tmp_path, corpus, name):
    source = corpus / "real" / name
    for min_dp, min_gq in ((10, 0), (25, 20)):
        dnazip.convert(source, tmp_path / "S.dnz", min_dp=min_dp, min_gq=min_gq, force=True)
        assert bed_of(tmp_path / "S.dnz") == naive_callable(read_text(source), 0, min_dp, min_gq)


BLOCKS = [
    "c 1 . G <NON_REF> . . END=4 GT:DP:GQ 0/0:40:99",
    "c 5 . A <NON_REF> . . END=12 GT:DP:GQ ./.:0:0",
    "c 13 . A T,<NON_REF> . . . GT:DP:GQ 1/1:30:99",
    "c 14 . G <NON_REF> . . END=20 GT:DP:GQ 0/0:0:0",
]
CONTIG = ["##contig=<ID=c,length=20>", "##contig=<ID=d,length=20>"]


@pytest.mark.parametrize("model", ["paper", "frequency"])
def test_a_small_gvcf_by_hand(tmp_path, model):
    source, archive = write_vcf(tmp_path / "in.vcf", BLOCKS, header=CONTIG), tmp_path / "S.dnz"
    assert dnazip.convert(source, archive, model=model).archives[0].callable_share == 0.25
    assert bed_of(archive) == [("c", 0, 4), ("c", 12, 13)]
    assert bed_of(archive, regions="c:3-10,c:2-3") == [("c", 1, 4)]


def test_a_pipe_and_a_second_file_add_their_calls(tmp_path):
    other = write_vcf(tmp_path / "sv.vcf", ["c 15 . C <DEL> . . END=99 GT 0/1"], header=CONTIG)
    command = [sys.executable, "-m", "dnazip", "convert", "-", other, "-o", tmp_path / "S.dnz"]
    subprocess.run(command, input=vcf_text(["c 9 . C T . . . GT 1", *BLOCKS]).encode(), check=True)
    assert bed_of(tmp_path / "S.dnz") == [("c", 0, 4), ("c", 8, 9), ("c", 12, 13), ("c", 14, 20)]


@pytest.mark.parametrize(
    ("block", "cause"),
    [
        ("<NON_REF> . . END=4 GT 0/0", "runs backwards"),
        (". . . END=-3 GT ./.", "runs backwards"),
        ("<*> . . END=21 GT 0/0", "ends at 21, past the end of c"),
        ("<*> . . . GT:LEN 0/0:17", "ends at 21, past the end of c"),
    ],
)
def test_bad_blocks(tmp_path, block, cause):
    source = write_vcf(tmp_path / "in.vcf", [BLOCKS[0], f"c 5 . A {block}"], header=CONTIG)
    with pytest.raises(dnazip.InputError, match=f"line 6: .*{cause}") as raised:
        dnazip.convert(source, tmp_path / "S.dnz")
    assert raised.value.line == 6
    assert not (tmp_path / "S.dnz").exists()


class TestBed:
    def convert(self, folder, bed, header=CONTIG, **options):
        (folder / "in.bed").write_text(bed)
        source = write_vcf(folder / "in.vcf", ["c 15 . C T . . . GT 0/1"], header=header)
        dnazip.convert(source, folder / "S.dnz", callable=folder / "in.bed", **options)
        return bed_of(folder / "S.dnz")

    def test_its_intervals_come_back_under_the_names_of_the_calls(self, tmp_path, caplog):
        rows = self.convert(tmp_path, "chrc\t8\t12\nchrd\t0\t20\nchrc\t2\t9\nchre\t1\t2\n")
        assert rows == [("c", 2, 12), ("d", 0, 20)]
        assert "do not name them: chre" in caplog.text
        assert "on d, where there is no record" in caplog.text

    def test_intervals_across_windows_come_back_whole(self, tmp_path):
        assert self.convert(tmp_path, f"c\t5\t{2**25 + 1}\n", header=[]) == [("c", 5, 2**25 + 1)]

    @pytest.mark.parametrize(
        ("bed", "cause"),
        [
            ("c\t2\t21\n", "another build"),
            ("d\t1\t2\n", "no contig"),
            ("", "in.bed"),
            ("c\tx\n", "line 1"),
        ],
    )
    def test_refusals(self, tmp_path, bed, cause):
        with pytest.raises(dnazip.DnazipError, match=cause):
            self.convert(tmp_path, bed)
        assert not (tmp_path / "S.dnz").exists()

    def test_the_reference_gives_the_lengths(self, tmp_path):
        reference = write_fasta(tmp_path / "ref.fa", {"c": "C" * 18})
        with pytest.raises(dnazip.MismatchError, match="18 bases"):
            self.convert(tmp_path, "c\t2\t19\n", header=[], reference=reference)


def test_variants_alone_have_no_coverage(tmp_path):
    records = ["c 5 . A T,<NON_REF> . . . GT:DP 0/1:30"]
    dnazip.convert(write_vcf(tmp_path / "in.vcf", records), tmp_path / "S.dnz")
    assert dnazip.info(tmp_path / "S.dnz")["coverage"] is None
    with pytest.raises(dnazip.InputError, match="no callable intervals"):
        bed_of(tmp_path / "S.dnz")


class TestReferenceGenotypes:
    @pytest.mark.parametrize("seed", range(4))
    def test_ploidy_separator_and_digest(self, tmp_path, monkeypatch, seed):
        rng, names, rows = random.Random(seed), [f"s{n}" for n in range(30)], []
        forms = [rng.choice(["0|0", "0|0", "0/0"]) for _ in names] if seed else ["0/0"] * 30
        for pos in range(10, 2000, 10):
            if rng.random() < 0.05 * seed:
                forms[rng.randrange(30)] = rng.choice(["0", "0|0", "0/0", "0/0/0"])
            rows.append((pos, [rng.choice([form] * 20 + ["0|1", "./."]) for form in forms]))
        records = [f"X {pos} . a C,<CN0> . . . GT {' '.join(gts)}" for pos, gts in rows]
        source = write_vcf(tmp_path / "in.vcf", records, names)
        dnazip.convert(source, tmp_path / "one", samples=["s7"])
        monkeypatch.setattr(reader, "BATCH_RECORDS", 7)
        monkeypatch.setattr(text, "PART_BYTES", dict.fromkeys(text.PART_BYTES, 5000))
        dnazip.convert(source, tmp_path / "all", threads=2)
        assert (tmp_path / "one/s7.dnz").read_bytes() == (tmp_path / "all/s7.dnz").read_bytes()
        for column, name in enumerate(names):
            digest, phased, runs = stored(tmp_path / "all" / f"{name}.dnz")["X"][1]
            own = [(pos, gts[column]) for pos, gts in rows if gts[column] not in ("0|1", "./.")]
            assert digest == site_digest((pos, b"A", b"C,<CN0>") for pos, _ in rows)
            assert phased == (sum("|" in gt for _, gt in own) > sum("/" in gt for _, gt in own))
            for pos, gt in own:
                assert [ploidy for start, ploidy in runs if start <= pos][-1] == gt.count("0")

    def test_bcf_gives_the_same_archive(self, tmp_path):
        source, bcf = ROOT / "examples/samples.vcf.gz", tmp_path / "in.bcf"
        pysam.bcftools.view("-Ob", "-o", str(bcf), str(source), catch_stdout=False)
        for name, path in (("vcf", source), ("bcf", bcf)):
            dnazip.convert(path, tmp_path / f"{name}.dnz", samples=["NA12878"])
        assert (tmp_path / "vcf.dnz").read_bytes() == (tmp_path / "bcf.dnz").read_bytes()

    def test_the_digest_of_extents(self, tmp_path, monkeypatch):
        records = [
            "1 5 . A <DEL> . . SVTYPE=DEL;CIEND=3;END=800 GT 0|0 0|1",
            "1 6 . A <INS> . . SVLEN=40 GT 0|0 0|0",
            "1 7 . A <INV> . . SVTYPE=INV GT 0|1 0|0",
            "1 8 . A <DEL> . . END=20 DP 5 5",
            "2 5 . A C . . CIEND=3 GT 0|0 0|0",
        ]
        header = ["##contig=<ID=1>", "##contig=<ID=2>"] + [
            f'##{kind}=<ID={key},Number=1,Type={type},Description="">'
            for kind, type, keys in (
                ("INFO", "Integer", "END CIEND SVLEN"),
                ("INFO", "String", "SVTYPE"),
                ("FORMAT", "String", "GT DP"),
            )
            for key in keys.split()
        ]
        source, bcf = write_vcf(tmp_path / "in.vcf", records, "AB", header), tmp_path / "in.bcf"
        pysam.bcftools.view("-Ob", "-o", str(bcf), str(source), catch_stdout=False)
        dnazip.convert(source, tmp_path / "all")
        monkeypatch.setattr(reader, "BATCH_RECORDS", 1)
        dnazip.convert(bcf, tmp_path / "A.dnz", samples=["A"], threads=2)
        expected = site_digest([(5, b"", b"END=800;SVTYPE=DEL"), (6, b"", b"SVLEN=40")])
        for name in ("all/A.dnz", "all/B.dnz", "A.dnz"):
            found = stored(tmp_path / name)
            assert (found["1"][1][0][4:], found["2"][1][0][4:]) == (expected, b"")
        assert dnazip.verify(tmp_path / "all", bcf)
        source.write_text(source.read_text().replace("END=800", "END=500"))
        assert "another END" in dnazip.verify(tmp_path / "A.dnz", source).difference

    def test_a_sample_is_unknown_in_a_file_that_lacks_it(self, tmp_path):
        both = ["1 5 . A C . . . GT 0|0 0|0", "1 50 . A C . . . GT 0|0 0|1"]
        one = ["1 20 . A C . . . GT 0|1", "1 30 . A C . . . GT 0|0"]
        files = write_vcf(tmp_path / "a.vcf", both, "AB"), write_vcf(tmp_path / "b.vcf", one, "A")
        dnazip.convert(files, tmp_path)
        (digest, _, runs), other = (stored(tmp_path / f"{name}.dnz")["1"][1] for name in "AB")
        assert runs == [(0, 2)]
        assert other == (digest, True, [(0, 2), (20, 0)])

    def test_other_peoples_files_change_nothing(self, tmp_path):
        records = ["1 5 . A C . . . GT 0/0", "1 9 . A C . . . GT 0/1", "1 12 . A C . . . GT 0/0"]
        files = [write_vcf(tmp_path / f"{s}.vcf", records[n:], s) for n, s in enumerate("AB")]
        dnazip.convert(files, tmp_path)
        dnazip.convert(files[0], tmp_path / "alone.dnz")
        assert (tmp_path / "A.dnz").read_bytes() == (tmp_path / "alone.dnz").read_bytes()
        assert dnazip.verify(tmp_path / "A.dnz", files[0])
        assert dnazip.verify(tmp_path / "B.dnz", files)

    @pytest.mark.parametrize(
        ("sites", "runs"),
        [("5:0|0 7:0|0 7:0 9:0", [(0, 2), (7, 0), (8, 1)]), ("9:0|0 5:0 7:0|0", [(0, 0)])],
    )
    def test_a_ploidy_in_doubt_is_unknown(self, tmp_path, caplog, sites, runs):
        records = ["1 {} . A C . . . GT {}".format(*site.split(":")) for site in sites.split()]
        dnazip.convert(write_vcf(tmp_path / "in.vcf", records), tmp_path / "S.dnz")
        assert stored(tmp_path / "S.dnz")["1"][1][2] == runs
        assert "kept as unknown" in caplog.text


def test_the_golden_files_follow_the_format_page():
    paths = {golden.name: golden.path for golden in GOLDEN}
    # This archive lets a block outweigh the no-calls that lie over it.
    lines = read_text(FOLDER / "blocks.g.vcf.gz").splitlines()
    expected = joined(row for line in lines for row in naive_callable(line))
    found = stored(paths["genome-gvcf.dnz"])
    assert joined((c, *row) for c, (rows, _) in found.items() for row in rows) == expected
    assert found["Y"][1] == (b"", False, [(0, 1)])
    assert stored(paths["genome-ploidy.dnz"])["X"][1][1:] == (True, [(0, 2), (305, 1), (605, 2)])


def test_the_golden_gvcf_differs_only_in_its_false_coverage(tmp_path, monkeypatch):
    (golden,) = (golden for golden in GOLDEN if golden.name == "genome-gvcf.dnz")
    result = dnazip.verify(golden.path, FOLDER / golden.source, **golden.needs)
    assert "1:8385696: it is callable in the archive, not in the source" in result.difference
    monkeypatch.setattr(callable_intervals, "without", lambda intervals, _: intervals)
    assert golden.write(tmp_path, threads=1).read_bytes() == golden.path.read_bytes()
