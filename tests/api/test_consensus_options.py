"""-H, -M, -a, -R and --apply-filters, against bcftools and against values worked out on paper."""

import random
import shutil
import subprocess

import pysam.bcftools
import pytest

import dnazip
from dnazip.reading.consensus import sequence
from tests.consensus_oracle import indexed_vcf
from tests.support import random_bases, write_fasta

#        12345678901234567890
BASES = "GACTAGCAAGTCAGTTACGG"
CODES = ["1", "2", "A", "R", "I", "1pIu", "2pIu"]
GENOTYPES = ["0/1", "1/0", "0|1", "1|0", "1/1", "1/2", "2/1", "2|1", "0/1/2", "1/2/0", "0/1|2"]
PARTIAL = ["./.", "./1", "1/.", ".|2", "0/.", "."]


class Sample:
    """An archive of calls that are written `POS REF ALT GT [INFO [FILTER]]`."""

    def __init__(self, folder, calls, bases=BASES, bed=None):
        self.folder, self.archive = folder, folder / "S.dnz"
        self.fasta = write_fasta(folder / f"{hash(bases)}.fa", {"c": bases, "other": "ACGT"})
        rows = [[*call.split(), ".", "."][:6] for call in calls]
        records = [f"c {p} . {ref} {alt} . {f} {info} GT {gt}" for p, ref, alt, gt, info, f in rows]
        self.vcf = indexed_vcf(folder / "in.vcf", records, ["c"])
        options = {}
        if bed:
            options["callable"] = folder / "in.bed"
            options["callable"].write_text(bed)
        dnazip.convert(self.vcf, self.archive, reference=self.fasta, force=True, **options)

    def ours(self, **options):
        out, chain = self.folder / "out.fa", self.folder / "out.chain"
        self.result = dnazip.consensus(
            self.archive, out, reference=self.fasta, chain=chain, force=True, **options
        )
        return out.read_text(), chain.read_text()

    def bases(self, **options):
        return "".join(self.ours(**options)[0].split(">")[1].split()[1:])

    def theirs(self, *options, program=None):
        out, chain = self.folder / "b.fa", self.folder / "b.chain"
        given = [*map(str, ["-f", self.fasta, "-s", "S", "-o", out, "-c", chain, *options])]
        if program:
            subprocess.run([program, "consensus", *given, self.vcf], check=True)
        else:
            pysam.bcftools.consensus(*given, self.vcf, catch_stdout=False)
        return out.read_text(), chain.read_text()


def random_calls(rng, bases, genotypes, step=1):
    """Return calls of every plain kind. Those that lack an allele have one base of REF."""
    places = range(0, len(bases) - 8, step)
    calls = []
    chosen = sorted(rng.choices(places, k=len(bases) // 5) if step == 1 else places)
    for pos in chosen:
        # Calls at one position share a haplotype, since bcftools does not join a split site.
        gt = rng.choice(genotypes if chosen.count(pos) == 1 else ["0|1", "1|1", "2|1"])
        ref = bases[pos : pos + (1 if "." in gt else rng.choice([1, 1, 2, 5]))].upper()
        new = "".join(rng.choices("ACGT", k=rng.randint(1, 4)))
        alts = sorted({new, new[0], ref[0], ref + new, ref + "GG", ref + "T", new + ref} - {ref})
        calls.append(f"{pos + 1} {ref} {','.join(rng.sample(alts, 2))} {gt}")
    return calls


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("version", ["bundled", "installed"])
def test_every_choice_equals_bcftools(tmp_path, monkeypatch, seed, version):
    program = shutil.which("bcftools") if version == "installed" else None
    if version == "installed" and not program:
        pytest.skip("bcftools is not installed")
    monkeypatch.setattr(sequence, "_WINDOW", 37)
    rng, bases = random.Random(seed), random_bases(2000, seed)
    # Releases differ on haploid calls under 2pIu. In lower case, overlaps are a stated departure.
    genotypes = GENOTYPES + PARTIAL + ["1"] * (not program)
    bases, step = (bases[:1000] + bases[1000:].lower(), 6) if seed % 2 else (bases, 1)
    sample = Sample(tmp_path, random_calls(rng, bases, genotypes, step), bases)
    for code in CODES:
        for missing in (None, "N", "?"):
            flags = ["-H", code, *(["-M", missing] if missing else [])]
            ours = sample.ours(haplotype=code.lower(), missing=missing)
            theirs = sample.theirs(*flags, program=program)
            # Older releases place the gaps of a chain otherwise.
            assert ours[0] == theirs[0] if program else ours == theirs, flags


@pytest.mark.parametrize(
    ("calls", "expected"),
    [
        (["3 CTA C ./."], "GA???GCA"),
        (["3 C <DEL> ./. END=6"], "GA????CA"),
        (["3 CTAG C ./.", "5 A T 1/1"], "GA??T?CA"),
        (["3 CTA C 1/1", "4 TAGC T ./."], "GAC??A"),
        (["3 C CGG 1/1", "3 CT C ./."], "GACGG?AGCA"),
    ],
)
def test_a_missing_call_is_marked_over_its_span(tmp_path, calls, expected):
    assert Sample(tmp_path, calls).bases(missing="?") == expected + BASES[8:]


@pytest.mark.parametrize("names", ["PASS", "PASS,.", "q10", "low,q"])
def test_filters_equal_bcftools_view(tmp_path, names):
    filters = ["PASS", ".", "q10", "low;q10", "q", "low"]
    calls = [f"{i + 1} {BASES[i]} {BASES[i]}TT 1/1 . {f}" for i, f in enumerate(filters)]
    sample = Sample(tmp_path, calls)
    kept = str(tmp_path / "kept.vcf.gz")
    text = (tmp_path / "in.vcf").read_text()
    declared = "".join(f'##FILTER=<ID={f},Description="">\n' for f in ("q10", "q", "low"))
    (tmp_path / "in.vcf").write_text(text.replace("#CHROM", declared + "#CHROM"))
    options = ["-f", names, "-Oz", "-W", "-o", kept, str(tmp_path / "in.vcf")]
    pysam.bcftools.view(*options, catch_stdout=False)
    sample.vcf = kept
    assert sample.ours(apply_filters=names) == sample.theirs("-H", "1")


def test_a_file_of_regions_equals_cuts_of_the_whole(tmp_path):
    sample = Sample(tmp_path, ["3 CTA C 0/1", "8 A T 0/1", "12 CAG C ./."])
    (tmp_path / "r.bed").write_text("chrc\t6\t13\nc\t3\t8\nother\t0\t2\nc\t12\t15\n")
    text, _ = sample.ours(haplotype="I", missing="N", regions_file=tmp_path / "r.bed")
    assert text == ">c:7-13\nCWAGTNN\n>c:4-8\nGCW\n>other:1-2\nAC\n>c:13-15\nNNT\n"


@pytest.mark.parametrize("code", ["1", "I"])
def test_a_placeholder_ref_is_skipped_and_counted(tmp_path, caplog, code):
    calls = ["1 N <DEL> 1/1 END=2", "3 N ACGT 1/0", "4 N NTT 1/1", "5 N G 1/1", "6 N C 1/1"]
    sample = Sample(tmp_path, calls, "GACTNG")
    assert sample.bases(haplotype=code) == "GCTTTGG"
    assert (sample.result.applied, sample.result.placeholder, sample.result.skipped) == (3, 2, 2)
    assert "2 alleles with N as a placeholder" in caplog.text


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"haplotype": "LA"}, "must be 1 or 2"),
        ({"missing": "NN"}, "one visible"),
        ({"absent": ">"}, "one visible"),
        ({"absent": "N"}, "needs callable intervals"),
        ({"apply_filters": ","}, "is empty"),
        ({"regions": "c", "regions_file": "r.bed"}, "not both"),
    ],
)
def test_bad_options_leave_no_output(tmp_path, options, cause):
    with pytest.raises(dnazip.UsageError, match=cause):
        Sample(tmp_path, ["1 G T 1/1"]).ours(**options)
    assert not (tmp_path / "out.fa").exists()


def test_absent_masks_what_a_bed_leaves_out(tmp_path, caplog):
    calls = ["2 A T 1/1 . PASS", "4 T G 1/. . PASS", "6 G C 1/1 . low", "10 GT G 0/1 . PASS"]
    sample = Sample(tmp_path, [*calls, "14 G A 1/.", "16 TA T ./."], bed="c\t2\t8\n")
    assert sample.bases(absent="-") == "-TCGACCA-GT---------"
    assert sample.bases(absent="-", missing="?", haplotype=2) == "-TC?ACCA-G--?-??---"
    assert sample.bases(absent="-", apply_filters="PASS") == "-TCGA-CA-GT---------"
    assert sample.ours(absent="N")[0].endswith(">other\nNNNN\n")
    assert sample.bases() == "GTCGACCAAGTCAATTACGG"
    assert "14 bases written as reference though not callable" in caplog.text


@pytest.mark.parametrize("seed", range(3))
def test_absent_equals_a_naive_reading_of_a_gvcf(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(sequence, "_WINDOW", 37)
    rng, bases, calls = random.Random(seed), random_bases(1500, seed), []
    for call in random_calls(rng, bases, GENOTYPES, 12):
        pos = int(call.split()[0]) + 6
        block = f"{pos} {bases[pos - 1]} <NON_REF> 0/0 END={pos + rng.randrange(3)}"
        calls += rng.choice([[call], [block], [call, block]])
    sample = Sample(tmp_path, calls, bases)
    for haplotype in (1, 2):
        expected = ["N"] * len(bases)
        for pos, ref, alts, gt, *info in map(str.split, calls):
            start = int(pos) - 1
            end = int(info[0][4:]) if info else start + len(ref)
            allele = [bases[start:end], *alts.split(",")][int(gt[2 * haplotype - 2])]
            expected[start:end] = [allele] + [""] * (end - start - 1)
        assert sample.bases(haplotype=haplotype, absent="N") == "".join(expected)
