import itertools
import random
import re

import numpy as np
import pytest

from dnazip.errors import UsageError
from dnazip.formats.calls import NO_PS, PHASED, Calls, Records, Strings, pack_gt
from dnazip.formats.fasta_lines import fasta_record
from dnazip.formats.reference import Reference
from dnazip.reading.consensus import sequence as consensus
from dnazip.reading.consensus.chain import Chain
from dnazip.reading.consensus.edits import AlleleCounts
from tests.consensus_oracle import bcftools_consensus, indexed_vcf
from tests.support import random_bases, write_fasta

#        123456789012
BASES = "GACTTGCAAGTC"


def as_calls(variants):
    """Build a block from texts of the form `POS REF ALT GT [INFO]`."""
    rows = [[*variant.split(), "."][:5] for variant in variants]
    fields = [text.encode() for _, ref, alt, _, info in rows for text in (ref, alt, ".", ".", info)]
    gts = []
    for i, row in enumerate(rows):
        pair = re.fullmatch(r"(\d+)\|(\d+)", row[3])
        gts.append(pack_gt(PHASED, int(pair[1]), int(pair[2])) if pair else ~i)
    return Calls(
        Records(np.array([int(row[0]) for row in rows], np.int64), Strings.of(fields)),
        Strings.of(row[3].encode() for row in rows),
        np.arange(len(rows), dtype=np.int32),
        np.array(gts, np.int32),
        np.full(len(rows), NO_PS, np.int32),
    )


def ours(folder, bases, variants, haplotype=1, start=0, end=None, block=1000):
    blocks = [as_calls(variants[i : i + block]) for i in range(0, len(variants), block)]
    counts, chain = AlleleCounts(), Chain("c", start, end or len(bases))
    with Reference(write_fasta(folder / "ours.fa", {"c": bases})) as reference:
        chunks = consensus.haplotype_chunks(
            reference,
            "c",
            [as_calls([]), *blocks],
            haplotype,
            start,
            end,
            counts=counts,
            chain=chain,
        )
        return b"".join(map(bytes, chunks)).decode(), chain.text(1).decode(), counts


def theirs(folder, bases, variants, haplotype=1, start=0, end=None):
    rows = [[*variant.split(), "."][:5] for variant in variants]
    records = [f"c {pos} . {ref} {alt} . . {info} GT {gt}" for pos, ref, alt, gt, info in rows]
    vcf = indexed_vcf(folder / "in.vcf", records, ["c"])
    title = f"c:{start + 1}-{end}" if end else "c"
    fasta = write_fasta(folder / "theirs.fa", {title: bases[start:end]})
    text, chain = bcftools_consensus(folder, vcf, fasta, haplotype)
    return "".join(text.decode().split("\n")[1:]), chain.decode()


@pytest.mark.parametrize(
    ("variants", "first", "second"),
    [
        (["1 G T 1|0", "12 C A 0|1"], "TACTTGCAAGTC", "GACTTGCAAGTA"),
        (["1 GA A 1|0", "12 C CGG 0|1"], "ACTTGCAAGTC", "GACTTGCAAGTCGG"),
        (["1 G TG 1|0", "10 GTC G 0|1"], "TGACTTGCAAGTC", "GACTTGCAAG"),
        (["3 C T 1|0", "3 C CAA 1|1"], "GATAATTGCAAGTC", "GACAATTGCAAGTC"),
        (["3 C CAA 1|0", "3 C T 1|1"], "GACAATTGCAAGTC", "GATTTGCAAGTC"),
        (["3 C A 1|0", "3 CTT C 1|1"], "GAAGCAAGTC", "GACGCAAGTC"),
        (["3 CTT C 1|0", "4 T A 1|1"], "GACGCAAGTC", "GACATGCAAGTC"),
        (["3 CTT C 1|0", "5 TG T 1|1"], "GACCAAGTC", "GACTTCAAGTC"),
        (["3 CTT C 1|0", "5 T TAA 1|0"], "GACAAGCAAGTC", BASES),
        (["3 C CA 1|0", "3 C CG 1|1"], "GACATTGCAAGTC", "GACGTTGCAAGTC"),
        (["3 CTT AG,C 1|2"], "GAAGGCAAGTC", "GACGCAAGTC"),
        (["3 C <DEL> 1|0 END=7", "5 T A 1|1"], "GACAAGTC", "GACTAGCAAGTC"),
        (["3 C <DEL> 1|0 SVLEN=-4"], "GACAAGTC", BASES),
        (["3 C <NON_REF> 1|0 END=6", "5 T A 1|1"], BASES, "GACTAGCAAGTC"),
        (["1 G T 1", "2 A C ./1", "3 C G ./."], "TACTTGCAAGTC", "GCCTTGCAAGTC"),
        (["1 G T,A,C 2/3/1", "2 A C 0|1/."], "AACTTGCAAGTC", "CCCTTGCAAGTC"),
    ],
)
def test_cases_worked_out_on_paper(tmp_path, variants, first, second):
    for haplotype, expected in ((1, first), (2, second)):
        sequence, chain, _ = ours(tmp_path, BASES, variants, haplotype, block=1)
        assert sequence == expected
        assert (sequence, chain) == theirs(tmp_path, BASES, variants, haplotype)


def test_other_symbolic_alleles_are_skipped_and_counted(tmp_path):
    alts = ["<INS:ME:ALU>", "<CN2>", "<INV>", "*", "G]c:5]", ".G", "<*>", "<DEL>"]
    variants = [f"1 G {alt} 1|1" for alt in alts]
    variants += ["2 A <CN2>,<CN0> 2|1 END=5", "4 T C 1|1", "12 C G 1|1"]
    assert ours(tmp_path, BASES, variants)[::2] == ("GAGCAAGTG", AlleleCounts(2, 1, 8))
    assert ours(tmp_path, BASES, variants, 2)[::2] == ("GACCTGCAAGTG", AlleleCounts(2, 0, 9))


def test_an_anchor_never_undoes_a_snp_in_lower_case(tmp_path):
    variants = ["2 C T 1|1", "2 C CAA 1|1"]
    assert ours(tmp_path, "GcG", variants)[0] == "GtaaG"
    assert theirs(tmp_path, "GcG", variants)[0] == "GcaaG"


def test_an_anchor_never_comes_back_after_a_deletion_in_lower_case(tmp_path):
    variants = ["2 TA T 1|1", "3 A AGG 1|1"]
    assert ours(tmp_path, "CtaC", variants)[0] == "CtggC"
    assert theirs(tmp_path, "CTAC", variants)[0] == "CTGGC"
    assert theirs(tmp_path, "CtaC", variants)[0] == "CaggC"


def test_an_anchor_keeps_its_iupac_code(tmp_path):
    assert ours(tmp_path, "ARYT", ["2 N NG 1|1", "3 N C 1|1"])[0] == "ARGCT"


def test_allele_numbers_past_a_byte(tmp_path):
    alts = ["A" + "".join(tail) for tail in itertools.product("ACGT", repeat=5)]
    variant = f"2 A {','.join(alts)} 1000|300"
    assert ours(tmp_path, "GAC", [variant])[0] == f"G{alts[999]}C"
    assert ours(tmp_path, "GAC", [variant], 2)[0] == f"G{alts[299]}C"


@pytest.mark.parametrize(
    ("variant", "expected", "chain"),
    [
        ("2 ACTTG A 1|1", "CAA", "chain 3 c 9 + 4 9 c 7 + 4 7 1\n0 2 0\n3\n\n"),
        ("2 A <DEL> 1|1 END=11", "", "chain 0 c 9 + 4 9 c 4 + 4 4 1\n0 5 0\n0\n\n"),
        ("8 AAGT A 1|1", "TGCA", "chain 4 c 9 + 4 9 c 8 + 4 8 1\n4 1 0\n0\n\n"),
        ("4 TTGC TGC 1|1", "GCAA", "chain 2 c 9 + 4 9 c 8 + 4 8 1\n0 3 2\n2\n\n"),
        ("4 T TCC 1|1", "TGCAA", "chain 5 c 9 + 4 9 c 9 + 4 9 1\n5\n\n"),
        ("9 A ACC 1|1", "TGCAACC", "chain 5 c 9 + 4 9 c 11 + 4 11 1\n5 0 2\n0\n\n"),
    ],
)
def test_variants_at_the_edges_of_a_region(tmp_path, variant, expected, chain):
    assert ours(tmp_path, BASES, [variant], 1, 4, 9)[:2] == (expected, chain)


def test_what_lies_outside_the_contig_is_left_out(tmp_path):
    variants = ["0 N NA 1|1", "1 G <DEL> 0|1 END=999999999999999999", "2 A C 7|0", "13 A T 1|1"]
    assert ours(tmp_path, BASES, variants)[0] == BASES
    assert ours(tmp_path, BASES, variants, 2)[0] == "G"


def test_a_third_haplotype_is_refused(tmp_path):
    with pytest.raises(UsageError, match="1 or 2"):
        ours(tmp_path, BASES, [], 3)


def random_variants(rng, bases, count):
    """Return crowded variants of every plain kind, and symbolic deletions."""
    variants = []
    for pos in sorted(rng.choices(range(len(bases) - 12), k=count)):
        ref = bases[pos : pos + rng.choice([1, 1, 1, 2, 3, 7])].upper()
        new = "".join(rng.choices("ACGT", k=rng.randint(1, 4)))
        alts = {new, new[0], ref[0], ref + new, ref[0] + new + ref[1:], ref[-1], new + ref} - {ref}
        alts = rng.sample(sorted(alts | {ref + "GG"}), 2)
        gt = rng.choice(["0|1", "1|0", "1|1", "1|2", "2|1", "./1", "2", "1/0/2"])
        if rng.random() < 0.05:
            variants.append(f"{pos + 1} {ref[0]} <DEL> 1|1 END={pos + rng.randint(2, 12)}")
        else:
            variants.append(f"{pos + 1} {ref} {','.join(alts)} {gt}")
    return variants


def crashes_bcftools(variant, start):
    """It writes outside its buffer if all of a replacement's ALT lies before the region."""
    pos, ref, alts = variant.split()[:3]
    before = start - int(pos) + 1
    return before < len(ref) and any(len(a) <= before and a != ref[0] for a in alts.split(","))


@pytest.mark.parametrize("kind", ["whole", "masked", "region"])
def test_random_overlapping_variants_equal_bcftools(tmp_path, monkeypatch, kind):
    overlapping = 0
    for seed in range(150):
        rng = random.Random(seed)
        monkeypatch.setattr(consensus, "_WINDOW", rng.choice([1, 7, 1000]))
        bases = random_bases(200, seed)
        start, end = (rng.randint(1, 80), rng.randint(120, 190)) if kind == "region" else (0, None)
        variants = [v for v in random_variants(rng, bases, 40) if not crashes_bcftools(v, start)]
        given = (variants, rng.choice([1, 2]), start, end)
        expected, expected_chain = theirs(tmp_path, bases, *given)
        if kind == "masked":  # The letters come from upper case, where bcftools keeps every SNP.
            bases = "".join(rng.choice([base, base.lower()]) for base in bases)
            cases = zip(expected, theirs(tmp_path, bases, *given)[0], strict=True)
            expected = "".join(base.lower() if like.islower() else base for base, like in cases)
        sequence, chain, counts = ours(tmp_path, bases, *given, rng.choice([1, 3, 99]))
        assert (sequence, chain) == (expected, expected_chain), seed
        overlapping += counts.overlapping
    assert overlapping > 200


def test_lines_do_not_depend_on_how_the_bases_arrive():
    rng = random.Random(1)
    for size in (0, 1, 59, 60, 61, 120, 500):
        bases = random_bases(size).encode()
        chunks = np.split(np.frombuffer(bases, np.uint8), sorted(rng.choices(range(size + 1), k=9)))
        lines = b"".join(bases[i : i + 60] + b"\n" for i in range(0, size, 60))
        assert b"".join(fasta_record("c x", chunks)) == b">c x\n" + lines
