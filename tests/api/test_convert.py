import itertools
import random
import subprocess
import sys

import pysam.bcftools
import pytest

import dnazip
from dnazip.formats.calls import WINDOW_BITS
from dnazip.formats.vcf import reader, text
from tests.support import naive_calls, random_bases, read_text, vcf_text, write_fasta, write_vcf
from tests.synthetic import random_cohorts, restored, round_trip

MODELS = ["paper", "frequency", "haplotype"]
BASES = "".join(
    random_bases(20, seed) + random_bases(1 + seed % 5, -seed) * 8 for seed in range(40)
)


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    contigs = {"chr1": BASES, "chr2": BASES[:500] + BASES[500:].lower()}
    return write_fasta(tmp_path_factory.mktemp("reference") / "ref.fa", contigs)


@pytest.mark.parametrize("seed", range(12))
def test_random_calls_come_back_under_every_model(tmp_path, reference, seed):
    panel, cohort = random_cohorts(seed, BASES, sites=[150, 1500][seed % 4 == 3])
    source, known = write_vcf(tmp_path / "cohort.vcf", cohort, "ABC"), tmp_path / "panel.dnzmap"
    dnazip.build_map(write_vcf(tmp_path / "panel.vcf", panel, "PQRSTUVW"), known)
    expected = naive_calls(read_text(source))
    for model, bases, map in itertools.product(MODELS, [None, reference], [None, known]):
        if map or model != "haplotype":
            calls = round_trip(source, tmp_path / "out", reference=bases, map=map, model=model)
            assert calls == expected, (model, bases, map)


@pytest.mark.parametrize("model", MODELS)
def test_drop_ids_drops_only_them(tmp_path, model):
    panel, cohort = random_cohorts(5, BASES)
    source, known = write_vcf(tmp_path / "cohort.vcf", cohort, "ABC"), tmp_path / "panel.dnzmap"
    dnazip.build_map(write_vcf(tmp_path / "panel.vcf", panel, "PQRSTUVW"), known)
    expected = naive_calls(read_text(source))
    expected = {s: [(*c[:2], ".", *c[3:]) for c in calls] for s, calls in expected.items()}
    assert round_trip(source, tmp_path / "out", map=known, model=model, drop_ids=True) == expected


@pytest.mark.parametrize("model", ["paper", "frequency"])
def test_extremes(tmp_path, model):
    edge = 1 << WINDOW_BITS
    many = ",".join("A" + "".join(tail) for tail in itertools.product("ACGT", repeat=7))
    records = [
        "1 0 . N <INS> . . . GT 1",
        f"1 {edge - 1} . {'AC' * 40_000} A . . . GT 0/1",
        f"1 {edge} . A A{random_bases(70_000)} . . . GT 1|1",
        f"1 {edge + 1} . A {many} . . . GT 10|300",
        f"1 {edge + 1} . A {many} . . . GT 16384/16382",
        f"1 {(1 << 40) - 1} . A . . . . GT ./.",
        "<odd,name> 5 . ACNR AYT . DP>9;a,b . GT |0|1",
        "HLA-A*01:01 5 . A C . . END;SVTYPE GT:DP:PS 1/" + "0/" * 300 + "1:3",
        "2 5 . A C . . . DP:GT 7",
    ]
    source = write_vcf(tmp_path / "in.vcf", records)
    assert round_trip(source, tmp_path / "out", model=model) == naive_calls(read_text(source))


@pytest.mark.parametrize("size", [0, 1, 15, 16, 17, 33, 500])
def test_buffer_and_part_sizes_change_nothing(tmp_path, monkeypatch, size):
    records = random_cohorts(2, BASES, 700)[1][:size]
    source = write_vcf(tmp_path / "in.vcf", records, "ABC")
    dnazip.convert(source, tmp_path / "whole")
    for name, value in [("CHUNK_BYTES", 64), ("BATCH_RECORDS", 16), ("BATCH_TEXT_BYTES", 64)]:
        monkeypatch.setattr(reader, name, value)
    monkeypatch.setattr(reader, "BATCH_CALLS", 16)
    monkeypatch.setattr(text, "PART_BYTES", dict.fromkeys(text.PART_BYTES, 97))
    assert round_trip(source, tmp_path / "cut", threads=2) == naive_calls(read_text(source))
    for name in ["A.dnz", "B.dnz", "C.dnz"]:
        assert (tmp_path / "cut" / name).read_bytes() == (tmp_path / "whole" / name).read_bytes()


def test_samples_are_matched_by_name_across_files(tmp_path):
    one = write_vcf(tmp_path / "1.vcf", ["1 5 . A C . . . GT 0|1 1|1"], ["A", "B"])
    two = write_vcf(tmp_path / "2.vcf", ["Y 9 . G T . . . GT 1 0 1"], ["C", "A", "B"])
    calls = round_trip([one, two], tmp_path / "out")
    brief = {sample: [(call[0], call[7]) for call in found] for sample, found in calls.items()}
    assert brief == {"A": [("1", "0|1")], "B": [("1", "1|1"), ("Y", "1")], "C": [("Y", "1")]}
    assert list(round_trip([one, two], tmp_path / "some", samples=["C", "A"])) == ["C", "A"]
    assert list(round_trip([one, two], tmp_path / "rest", exclude=["A"])) == ["B", "C"]


def test_an_archive_does_not_depend_on_the_other_samples(tmp_path):
    rng, samples = random.Random(1), [f"s{i}" for i in range(1100)]
    cells = lambda: " ".join(rng.choices(["0|0"] * 20 + ["0|1", "1|1", "./."], k=1100))  # noqa: E731
    records = [f"{i % 3} {i} . A C . . . GT {cells()}" for i in range(1, 40)]
    source = write_vcf(tmp_path / "in.vcf", records, samples)
    dnazip.convert(source, tmp_path / "all")
    expected = naive_calls(read_text(source))
    for sample in ["s0", "s127", "s128", "s639", "s640", "s1099"]:
        alone = tmp_path / f"{sample}.dnz"
        dnazip.convert(source, alone, samples=[sample])
        assert alone.read_bytes() == (tmp_path / "all" / f"{sample}.dnz").read_bytes()
        assert restored(alone) == {sample: expected[sample]}


def test_heavy_missingness_stays_small(tmp_path):
    sites = [f"1 {7 * i + 1} rs{i * 7919 + 1} A C . . ." for i in range(20_000)]
    known = tmp_path / "sites.dnzmap"
    dnazip.build_map(write_vcf(tmp_path / "sites.vcf", sites, ()), known)
    rng = random.Random(1)
    records = [f"{site} GT ./. {rng.choice(['./.', '0/0'])}" for site in sites]
    source = write_vcf(tmp_path / "in.vcf", records, ["all", "half"])
    assert round_trip(source, tmp_path / "out", map=known) == naive_calls(read_text(source))
    assert (tmp_path / "out" / "all.dnz").stat().st_size < 120
    assert (tmp_path / "out" / "half.dnz").stat().st_size < 20_000 / 8 * 1.08  # One bit a site.


def test_records_without_gt_are_counted(tmp_path):
    source = write_vcf(tmp_path / "in.vcf", ["1 5 . A C . . . DP 3", "1 6 . A C . . . GT 1"])
    result = dnazip.convert(source, tmp_path / "out.dnz")
    assert (result.records_without_gt, result.archives[0].calls) == (1, 1)


def test_outputs_are_not_overwritten_without_force(tmp_path):
    source = write_vcf(tmp_path / "in.dnz", ["1 5 . A C . . . GT 1"])
    (tmp_path / "S.dnz").write_text("mine")
    for output in [tmp_path, tmp_path / "S.dnz"]:
        with pytest.raises(dnazip.OutputError, match="force=True"):
            dnazip.convert(source, output)
    with pytest.raises(dnazip.OutputError, match="also an input"):
        dnazip.convert(source, source, force=True)
    assert (tmp_path / "S.dnz").read_text() == "mine"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["S.dnz", "in.dnz"]


class TestReference:
    def test_a_wrong_ref_names_the_line_and_the_build(self, tmp_path, reference):
        right = [f"1 {i} . {BASES[i - 1]} <*> . . . GT 1" for i in range(1, 400)]
        header = ["##contig=<ID=20,length=64444167>"]
        for before in (right[:1], right):
            wrong = f"1 500 . {BASES[499] * 30} C . . . GT 1"
            source = write_vcf(tmp_path / "in.vcf", [*before, wrong], header=header)
            where = f"in.vcf, line {len(before) + 4}: REF at chr1:500.*GRCh38"
            with pytest.raises(dnazip.MismatchError, match=where):
                dnazip.convert(source, tmp_path / "new" / "out", reference=reference)
            assert [path.name for path in tmp_path.iterdir()] == ["in.vcf"]

    @pytest.mark.parametrize(
        ("line", "message"), [("7 5 . A C", "no contig"), ("1 99999 . A C", "outside chr1")]
    )
    def test_calls_that_are_not_on_it(self, tmp_path, reference, line, message):
        source = write_vcf(tmp_path / "in.vcf", [f"{line} . . . GT 1"])
        with pytest.raises(dnazip.MismatchError, match=message):
            dnazip.convert(source, tmp_path / "out.dnz", reference=reference)

    @pytest.mark.parametrize("model", ["paper", "frequency"])
    def test_n_iupac_and_contigs_that_it_lacks(self, tmp_path, model, caplog):
        bases = write_fasta(tmp_path / "ref.fa", {"1": "ACRTMNAC"})
        sites = [
            "1 0 . N .A",
            "1 2 . CNT C",
            "1 3 . A T",
            "1 4 . N <DEL>",
            "1 6 . R A",
            "D 3 . G T",
        ]
        source = write_vcf(tmp_path / "in.vcf", [f"{site} . . . GT 0/1" for site in sites])
        calls = round_trip(source, tmp_path / "out", reference=bases, model=model)
        assert calls == naive_calls(read_text(source))
        assert "lacks D" in caplog.text

    def test_another_build_with_the_same_ref_alleles_restores(self, tmp_path):
        """As hg19 does for hs37d5: other names, lower case, and bases where that has N."""
        unit = random_bases(30, 3) + "CA" * 8 + "GT"
        masked = (unit + "N" * 20) * 60
        sites = [(i * 68 + 30, unit[29:32], unit[29]) for i in range(60)]
        sites += [(i * 68 + 48, "T", "C") for i in range(60)]
        records = [f"Y {pos} . {ref} {alt} . . . GT 1" for pos, ref, alt in sorted(sites)]
        source, archive = write_vcf(tmp_path / "in.vcf", records), tmp_path / "out.dnz"
        dnazip.convert(source, archive, reference=write_fasta(tmp_path / "a.fa", {"Y": masked}))
        other = write_fasta(tmp_path / "b.fa", {"chrY": masked.replace("N", "A").lower()})
        assert restored(archive, reference=other) == naive_calls(read_text(source))
        wrong = write_fasta(tmp_path / "c.fa", {"Y": random_bases(len(masked))})
        with pytest.raises(dnazip.MismatchError, match="wrong reference"):
            restored(archive, reference=wrong)
        with pytest.raises(dnazip.MismatchError, match=r"needs the reference 'a'.*4,080 bases"):
            restored(archive)


def test_a_pipe_in_and_out(tmp_path):
    source = vcf_text(["1 5 . A C . . . GT 0|1"])
    command = [sys.executable, "-m", "dnazip"]
    packed = subprocess.check_output([*command, "convert", "-", "-o", "-"], input=source.encode())
    output = subprocess.check_output([*command, "decompress", "-"], input=packed)
    assert naive_calls(output.decode()) == naive_calls(source)


def bcftools_calls(path):
    """Return the calls as bcftools reads them: the naive reader on what it prints."""
    return naive_calls(pysam.bcftools.view("--no-version", str(path)))


def test_every_file_of_the_corpus_restores_or_is_refused_for_a_true_cause(tmp_path, corpus):
    refused, restored_files = {}, 0
    for path in sorted(corpus.rglob("*.vcf*")):
        samples = next(line for line in read_text(path).splitlines() if line[:2] == "#C")
        samples = samples.split("\t")[9:]
        chosen = samples[:: max(len(samples) // 4, 1)]
        try:
            calls = round_trip(path, tmp_path / "out", samples=chosen or None)
        except dnazip.InputError as error:
            refused[path.name] = str(error)
            cause = "past ALT ('.')" if "\tGT" in read_text(path) else "has a GT"
            assert (cause if samples else "no samples") in str(error)
            continue
        if len(samples) > 100:
            subset = tmp_path / "subset.vcf"
            rows = (line.split("\t") for line in read_text(path).splitlines())
            step = len(samples) // 4
            subset.write_text("".join("\t".join(r[:9] + r[9::step]) + "\n" for r in rows))
            path = subset
        expected = bcftools_calls(path)
        assert calls == {sample: expected[sample] for sample in chosen}, path
        restored_files += 1
    assert restored_files > 50
    assert [name for name, cause in refused.items() if "past ALT" in cause] == [
        "passed_body_alt.vcf"
    ]


def test_all_of_the_real_cohort_restores(tmp_path, debian):
    known, needs = tmp_path / "panel.dnzmap", {"reference": debian / "chr20.fa.gz"}
    dnazip.build_map(debian / "panel.vcf.gz", known)
    calls = round_trip(debian / "cohort.vcf.gz", tmp_path / "out", map=known, **needs)
    assert len(calls) == 203
    assert calls == bcftools_calls(debian / "cohort.vcf.gz")
