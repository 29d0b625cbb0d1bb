"""What `merge` may say of sources that are spelled differently. Each value was worked on paper."""

import dataclasses
import logging

import pysam.bcftools
import pytest

import dnazip
from dnazip.codecs.calls.archive import read_header
from dnazip.container.sections import Container, ContainerWriter, Kind
from tests.reading.merging.inputs import WINDOW, body, vcf
from tests.support import write_fasta


def block(pos, base, end, gt="0/0", depth=30, filters="."):
    return f"c {pos} . {base} <*> . {filters} END={end} GT:DP {gt}:{depth}"


def deletion(end, genotypes, pos=100):
    return f"c {pos} . A <DEL> . . END={end} GT {genotypes}"


@pytest.mark.parametrize(
    ("one", "other", "expected"),
    [
        (". A C . PASS .", ". A C . q10 .", ". A C . q10 ."),
        ("rs1 A C . . .", ". A C . . .", "rs1 A C . . ."),
        ("rs1 A C . . .", "c:100:A:C A C . PASS .", "c:100:A:C;rs1 A C . PASS ."),
        (". AT A . . .", ". AT A . . END=101;SVLEN=-1", ". AT A . . END=101;SVLEN=-1"),
        (". A <DEL> . . END=150", ". A <DEL> . . SVLEN=-50", ". A <DEL> . . END=150;SVLEN=-50"),
        (". N <DEL> . . END=150", ". A <DEL> . . END=150", ". A <DEL> . . END=150"),
        (". A A[chr2:5[ . . .", ". A A[2:5[ . . .", ". A A[chr2:5[ . . ."),
        (". AT CT . . .", ". A C . . .", ". A C . . ."),
    ],
)
@pytest.mark.parametrize("missing_to_ref", [False, True])
def test_one_variant_is_one_record(add, merged, one, other, expected, missing_to_ref):
    add("A", [f"c 100 {one} GT 0/1", "c 200 A C 0/0"])
    add("B", [f"c 100 {other} GT 1/1", "c 200 A C 0/0"])
    rows = merged(whole=True, missing_to_ref=missing_to_ref)
    assert rows == [f"c 100 {expected} GT 0/1 1/1".split()]


def test_a_sample_without_ids_is_of_the_same_records(tmp_path, merged):
    lines = ["c 100 rs1 A C . . . GT 0/1 1/1", "c 200 rs2 A C . . . GT 0/0 0/1"]
    source = vcf(tmp_path / "joint.vcf", "A B", lines)
    dnazip.convert(source, f"{tmp_path}/all/", samples=["A"])
    dnazip.convert(source, f"{tmp_path}/all/", samples=["B"], drop_ids=True)
    assert merged() == ["c 100 A C 0/1 1/1", "c 200 A C 0/0 0/1"]


def test_a_site_that_its_source_repeats_stays_twice(tmp_path, merged):
    lines = ["c 5 rs1 A C . . . GT 0/0 0/1 0/1", "c 5 rs2 A C . . . GT 1/1 1/1 1/1"]
    source = vcf(tmp_path / "joint.vcf", "A B C", lines)
    dnazip.convert(source, f"{tmp_path}/all/", samples=["A", "B"])
    dnazip.convert(source, f"{tmp_path}/all/", samples=["C"], drop_ids=True)
    assert merged(whole=True) == body(source.read_text())


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("chr1", "1"),
        ("NC_000001.10", "1"),
        ("23", "chrX"),
        ("MT", "26"),
        ("chrMT", "MT"),
        ("chrUn_gl000220", "GL000220.1"),
        ("chr1_KI270706v1_random", "KI270706.1"),
    ],
)
@pytest.mark.parametrize("missing_to_ref", [False, True])
def test_one_run_may_spell_a_contig_twice(tmp_path, merged, one, other, missing_to_ref):
    a = vcf(tmp_path / "a.vcf", "A", [f"{one} 8 G T 1/1"])
    b = vcf(tmp_path / "b.vcf", "B", [f"{other} 8 G T 0/1"])
    dnazip.convert([a, b], f"{tmp_path}/all/")
    expected = [f"{one} 8 G T 1/1 0/1"]
    assert merged(missing_to_ref=missing_to_ref) == merged(regions=other) == expected


def test_one_sample_may_spell_a_contig_twice(add, merged):
    add("A", ["chr1 9 . C A . . . GT:PS 0|1|1:4", "1 8 . G T . . . GT:PS 1|0|0:7"])
    add("B", ["1 8 G T 0/1", "1 9 C A 1/1"])
    assert merged(missing_to_ref=True) == ["chr1 8 G T 1|0|0:7 0/1:.", "chr1 9 C A 0|1|1:4 1/1:."]


def test_numbered_autosomes_and_contigs_of_two_lengths_stay_apart(add, merged):
    contigs = ["23", "27", "X", "1,length=50", "chr1,length=60"]
    add("A", ["23 8 G T 1/1", "1 8 G T 1/1"], contigs)
    add("B", ["X 8 G T 0/1", "chr1 8 G T 0/1"], contigs)
    assert [line.split()[0] for line in merged()] == ["23", "X", "1", "chr1"]


def test_plinks_length_for_x_yields_to_the_true_one(tmp_path, add, merged):
    add("A", ["23 8 G T 1/1"], ["23,length=9"])
    add("B", ["X 8 G T 0/1"], ["X,length=155270560"])
    assert merged(missing_to_ref=True) == ["23 8 G T 1/1 0/1"]
    assert "##contig=<ID=23,length=155270560>" in (tmp_path / "out.vcf").read_text()


def test_two_assemblies_of_one_accession_stay_apart(add, merged):
    add("A", ["hap1_CM000001 8 G T 1/1", "hap2_CM000001 8 C T 1/1"])
    assert merged() == ["hap1_CM000001 8 G T 1/1", "hap2_CM000001 8 C T 1/1"]


@pytest.mark.parametrize(("one", "other"), [("chrM", "MT"), ("XY", "X")])
def test_no_reference_is_assumed_on_what_may_be_one_contig(add, merged, caplog, one, other):
    add("A", [f"{one} 8 G T 1/1"])
    add("B", [f"{other} 8 G T 1/1"])
    assert merged(missing_to_ref=True) == [f"{one} 8 G T 1/1 ./.", f"{other} 8 G T ./. 1/1"]
    assert f"assumed on {one} for B, whose calls on {other}" in caplog.text


def test_split_alleles_join_an_unsplit_record(add, merged):
    add("A1 A2 A3 A4", ["c 8 G A 0/1 0/0 0/0 0/1", "c 8 G T 0/0 1/1 0/0 0/1"])
    add("M1 M2", ["c 8 G A,T 1/2 0/0"])
    assert merged() == ["c 8 G A,T 0/1 2/2 0/0 1/2 1/2 0/0"]


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ("1|0", "0|1", ["c 8 G A,GT 1|2 1/2"]),
        ("1/0", "0/1", ["c 8 G A,GT 1/2 1/2"]),
        ("1/.", "./1", ["c 8 G A,GT 1/2 1/2"]),
        ("./.", "./.", ["c 8 G A,GT ./. 1/2"]),
        # Both are on one haplotype, or may be.
        ("1|0", "1|0", ["c 8 G A 1|0 1/.", "c 8 G GT 1|0 ./1"]),
        ("0/1", "0/1", ["c 8 G A 0/1 1/.", "c 8 G GT 0/1 ./1"]),
    ],
)
def test_split_calls_are_one_genotype_only_if_that_is_known(add, merged, first, second, expected):
    add("A", [f"c 8 G A {first}", f"c 8 G GT {second}"])
    add("B", ["c 8 G A,GT 1/2"])
    assert merged() == expected


def test_a_split_star_goes_back_into_its_record(add, merged):
    add("A", ["c 8 G A 1/0", "c 8 G * 0/1"])
    add("B", ["c 8 G A,* 0/1"])
    assert merged() == ["c 8 G A,* 1/2 0/1"]


@pytest.mark.parametrize("missing_to_ref", [False, True])
def test_an_mnp_is_not_joined_with_one_of_its_snps(add, merged, missing_to_ref):
    add("A", [block(1, "G", 7), "c 8 GC AT 1/1", block(10, "C", 20)])
    add("B", [block(1, "G", 7), "c 8 G A 1/1", "c 9 C T 1/1", block(10, "C", 20)])
    expected = ["c 8 GC AT 1/1 ./.", "c 8 G A ./. 1/1", "c 9 C T ./. 1/1"]
    assert merged(missing_to_ref=missing_to_ref) == expected


def test_padding_stops_at_a_call_in_the_next_window(add, merged):
    add("A", [f"c {WINDOW - 1} GC AT 1/1"])
    add("B", [f"c {WINDOW - 1} G A 1/1", f"c {WINDOW} C T 1/1"])
    assert [line.split(maxsplit=2)[2] for line in merged(missing_to_ref=True)] == [
        "GC AT 1/1 ./.",
        "G A ./. 1/1",
        "C T ./. 1/1",
    ]


def test_padding_stops_where_a_sample_was_not_read(add, merged):
    add("A", ["c 8 GC AT 1/1"])
    add("B", ["c 8 G A 1/1", block(9, "C", 20, depth=2)])
    assert merged() == ["c 8 GC AT 1/1 ./.", "c 8 G A ./. 1/1"]


def test_a_complex_allele_is_not_joined_with_a_deletion(add, merged):
    sources = add("A", ["1 50 CAA GT 0/1"], ["1"]), add("B", ["1 50 CA C 0/1"], ["1"])
    theirs = body(pysam.bcftools.merge("--no-index", "-m", "both", *map(str, sources)))
    assert merged(whole=True) == theirs and len(theirs) == 2


@pytest.mark.parametrize("right", ["13 AA A", "14 AT T"])
def test_an_indel_that_is_not_left_aligned_is_still_carried(add, merged, right):
    # The reference is CAAAAT from position 10.
    add("A", ["c 10 CA C 0/1", "c 100 GA G 0/1"])
    add("B", [f"c {right} 1/1"])
    add("C", ["c 20 G T 0/1"])
    assert merged(missing_to_ref=True) == [
        "c 10 CA C 0/1 ./. 0/0",
        f"c {right} ./. 1/1 0/0",
        "c 20 G T 0/0 0/0 0/1",
        "c 100 GA G 0/1 0/0 0/0",
    ]


@pytest.mark.parametrize(
    ("calls", "other"),
    [
        # The reference is GACAAAAATGC.
        (["3 CA C", "5 AA A"], "6 AAA A"),
        (["3 C CA", "5 A AA"], "8 A AAA"),
        (["3 CAA C"], "7 AA A"),
        # Both of these give GACAAAAATGCGTGC.
        (["9 T TGC", "10 G GTG"], "8 A ATGCG"),
    ],
)
@pytest.mark.parametrize("with_reference", [False, True])
def test_calls_that_add_up_to_a_variant_carry_it(
    tmp_path, add, merged, calls, other, with_reference
):
    add("A", [f"c {call} 1/1" for call in calls])
    add("B", [f"c {other} 1/1"])
    reference = write_fasta(tmp_path / "r.fa", {"c": "GACAAAAATGC"}) if with_reference else None
    assert f"c {other} ./. 1/1" in merged(missing_to_ref=True, reference=reference)


def test_a_reference_shows_that_two_indels_are_in_different_repeats(tmp_path, add, merged):
    add("A", ["c 3 CA C 1/1"])
    add("B", ["c 8 AA A 1/1"])
    reference = write_fasta(tmp_path / "r.fa", {"c": "GACAATCAAGC"})
    assert merged(missing_to_ref=True) == ["c 3 CA C 1/1 ./.", "c 8 AA A ./. 1/1"]
    assert merged(missing_to_ref=True, reference=reference) == [
        "c 3 CA C 1/1 0/0",
        "c 8 AA A 0/0 1/1",
    ]


def test_a_long_insertion_is_carried_though_one_caller_has_a_snp_in_it(add, merged):
    # The reference is ACCG from position 8. B's insertion with G>A at 11 gives A's sequence.
    add("A", ["c 8 A ACTGTGAAGACCC 1/1", "c 11 G GTTTTTACCCA 1/1"])
    add("B", ["c 9 C CTGTGAAGACCCCCGTTTTTACC 1/1"])
    assert merged(missing_to_ref=True)[1].endswith("./. 1/1")


@pytest.mark.parametrize(
    ("calls", "other", "expected"),
    [
        (["3 CA C 1|0", "8 A AA 0|1"], "3 C CA 1/1", "3 CA C 1|0 ./."),
        (["3 CA C 1|0", "8 A AA 0|1"], "3 CA C,CAA 1/2", "3 CA C,CAA 1|. 1/2"),
        (["8 G A 1|0", "8 GC TT 0|1"], "8 G T 1/1", "8 G A 1|0 ./."),
        (["8 G A 1|0", "8 GC TT 0|1"], "8 G A,T 1/2", "8 G A,T 1|. 1/2"),
        (["8 G A .|0", "8 G T 1|0"], "8 G A,T 1/2", "8 G A,T 2|0 1/2"),
    ],
)
def test_a_ref_allele_is_kept_only_where_it_stays_true(add, merged, calls, other, expected):
    add("A", [f"c {call}" for call in calls])
    add("B", [f"c {other}"])
    assert merged()[0] == f"c {expected}"


@pytest.mark.parametrize("gt", ["./.", "0/1"])
@pytest.mark.parametrize(("alt", "unused"), [("A", "C"), ("<DEL>", "<DUP>")])
def test_an_allele_that_nobody_has_costs_no_genotype(add, merged, alt, unused, gt):
    info = "END=50" if "<" in alt else "."
    add("A B", [f"c 8 . G {alt} . . {info} GT 1/1 0/0"])
    add("N", [f"c 8 . G {alt},{unused} . . {info} GT {gt}"])
    assert merged() == [f"c 8 G {alt} 1/1 0/0 {gt}"]


def test_a_loss_and_a_gain_are_two_variants(add, merged):
    add("A", ["c 5 . A <CNV> . . END=100;SVTYPE=DEL GT 0/1"])
    add("B", ["c 5 . A <CNV> . . END=100;SVTYPE=DUP GT 0/1"])
    assert merged(missing_to_ref=True) == ["c 5 A <CNV> 0/1 ./.", "c 5 A <CNV> ./. 0/1"]


def test_ploidy_comes_from_another_window_if_this_one_has_only_a_lone_dot(add, merged):
    add("A", [f"X {WINDOW - 8} G A 1", f"X {WINDOW + 2} G A ."])
    add("B", [f"X {WINDOW + 7} T C 0/1"])
    assert merged(missing_to_ref=True)[-1] == f"X {WINDOW + 7} T C 0 0/1"


def test_a_no_call_block_changes_nobody_else(add, merged):
    add("N", [block(1, "G", 7), block(8, "G", 12, ".", 0, "q10"), block(13, "A", 20)])
    add("R", [block(1, "G", 10)])
    add("V", [block(1, "G", 7), "c 8 . G T . PASS . GT 1/1", block(9, "C", 20)])
    assert [" ".join(row[1:]) for row in merged(whole=True)] == [
        "8 . G <*> . q10 END=12 GT . ./. ./.",
        "8 . G T . PASS . GT ./. 0/0 1/1",
    ]


@pytest.mark.parametrize("alleles", ["G .", "G T", "GCC G,TCC"])
def test_a_no_call_lends_neither_its_filter_nor_its_length(add, merged, alleles):
    add("N", [f"c 8 . {alleles} . q10 . GT ./."])
    add("R", [block(1, "G", 8)])
    add("V", ["c 8 . G T . PASS . GT 1/1"])
    assert ["c", "8", ".", "G", "T", ".", "PASS", ".", "GT", "./.", "0/0", "1/1"] in merged(True)


@pytest.mark.parametrize(("declared", "written"), [("A", "A"), (".", "."), ("1", ".")])
def test_svlen_has_a_value_for_each_allele(tmp_path, declared, written):
    for name, line in (("A", "ACC A . . END=102;SVLEN=-2"), ("B", "ACCGG A . . END=104;SVLEN=-4")):
        source = vcf(tmp_path / f"{name}.vcf", name, [f"X 100 . {line} GT 0/1"])
        source.write_text(source.read_text().replace("Number=.", f"Number={declared}"))
        dnazip.convert(source, f"{tmp_path}/all/")
    dnazip.merge(tmp_path / "all", tmp_path / "out.bcf")
    text = pysam.bcftools.view(str(tmp_path / "out.bcf"))
    assert f"ID=SVLEN,Number={written}," in text
    assert body(text) == [
        ["X", "100", ".", "ACCGG", "AGG,A", ".", ".", "END=104;SVLEN=-2,-4", "GT", "0/1", "0/2"]
    ]


def as_format_2(folder):
    """Write each archive again without the digest of extents, as earlier releases did."""
    for path in folder.glob("*.dnz"):
        data = bytearray()
        with Container(path) as container:
            header, out = read_header(container), ContainerWriter(data.extend, Kind.GENOME, 2)
            for index, section in enumerate(container.sections):
                out.add(section.tag, container.read(index))
        coverage = {
            name: each._replace(genotypes=each.genotypes._replace(extents=b""))
            for name, each in header.coverage.items()
        }
        out.finish(dataclasses.replace(header, version=2, coverage=coverage).pack())
        path.write_bytes(data)


@pytest.mark.parametrize("version", [2, 3])
def test_a_deletion_with_another_end_is_another_site(tmp_path, add, merged, version):
    add("A", [deletion(800, "0/0"), "c 900 A T 0/0"])
    add("B", [deletion(500, "0/1"), "c 900 A T 0/1"])
    if version == 2:
        as_format_2(tmp_path / "all")
    assert merged() == ["c 100 A <DEL> ./. 0/1", "c 900 A T 0/0 0/1"]


@pytest.mark.parametrize(("version", "snps"), [(2, 20), (3, 0)])
def test_a_release_keeps_its_reference_genotypes_at_deletions(tmp_path, add, merged, version, snps):
    lines = [*(f"c {pos + 1} A T 0|1 0|0" for pos in range(snps)), deletion(500, "0|1 0|0")]
    source = add("A B", lines)
    if version == 2:
        as_format_2(tmp_path / "all")
    assert merged(whole=True) == body(source.read_text())


def test_a_reference_genotype_says_nothing_of_another_allele(add, merged):
    add("A B", ["c 8 G A 0/1 0/0", "c 20 CA C 0/1 0/0"])
    add("C", ["c 8 G T 0/1", "c 20 CAA C,CA 1/2"])
    assert merged() == ["c 8 G A 0/1 0/0 ./.", "c 8 G T ./. ./. 0/1", "c 20 CAA CA,C 0/1 ./. 2/1"]


def test_a_deletion_without_end_covers_its_last_base(add, merged):
    add("A", ["c 100 . A <DEL> . . SVLEN=-50 GT 1/1"])
    add("B", ["c 150 A T 0/1", "c 151 A T 0/1"])
    assert merged(missing_to_ref=True)[1:] == ["c 150 A T ./. 0/1", "c 151 A T 0/0 0/1"]


def test_a_name_that_is_no_contig_is_told_from_one_without_calls(add, merged, caplog):
    add("A", ["1 8 G A 0/1"], ["1", "2"])
    with caplog.at_level(logging.WARNING):
        assert merged(regions="chr2,PRNP") == []
    assert "no calls on chr2" in caplog.text and "PRNP is no contig" in caplog.text


def alleles_by_site(text):
    """Return each sample's bases at each record, sorted, by POS and REF and then by sample."""
    names = next(line for line in text.splitlines() if line.startswith("#CHROM")).split("\t")[9:]
    found = {}
    for row in body(text):
        alleles = {".": ".", **{str(n): a for n, a in enumerate([row[3], *row[4].split(",")])}}
        for name, cell in zip(names, row[9:], strict=True):
            gt = cell.split(":")[0].replace("|", "/").split("/")
            found.setdefault((row[1], row[3], name), []).append((row[4], [alleles[a] for a in gt]))
    return found


def test_a_quartet_in_four_spellings_merges_to_itself(corpus, tmp_path):
    quartet = str(corpus / "real" / "platinum_quartet_chr20.b37.vcf.gz")
    (tmp_path / "chr.txt").write_text("20 chr20\n")
    respellings = {
        "NA12877": ["view"],
        "NA12878": ["norm", "-m-"],
        "NA12881": ["annotate", "-x", "ID"],
        "NA12882": ["annotate", "--rename-chrs", str(tmp_path / "chr.txt")],
    }
    for name, (command, *flags) in respellings.items():
        (path := tmp_path / f"{name}.vcf").write_text(pysam.bcftools.view("-s", name, quartet))
        path.write_text(getattr(pysam.bcftools, command)(*flags, str(path)))
        dnazip.convert(path, f"{tmp_path}/all/")
    dnazip.merge(tmp_path / "all", tmp_path / "out.vcf")
    true, stated = alleles_by_site(pysam.bcftools.view(quartet)), 0
    ours = alleles_by_site((tmp_path / "out.vcf").read_text())
    for site, records in ours.items():
        for alts, bases in records:
            if "." not in bases:
                # A split record has REF for the alleles that it does not list.
                listed = set(alts.split(","))
                expected = [[b if b in listed else site[1] for b in gt] for _, gt in true[site]]
                assert sorted(bases) in map(sorted, expected), site
                stated += 1
    carried = [s for s, records in true.items() if any(set(g) - {s[1], "."} for _, g in records)]
    assert stated > len(carried) and set(carried) <= set(ours)
