"""Sites that are split into several records, against values worked out on paper."""

import pytest

from tests.api.test_consensus_options import CODES, Sample

#        12345678901234567890
# BASES: GACTAGCAAGTCAGTTACGG


def middle(sample, haplotype, **options):
    """Return what stands for GCAA, at 6 to 9."""
    return sample.bases(haplotype=haplotype, **options)[5:-11]


@pytest.mark.parametrize(
    ("calls", "expected"),  # For 1, 2, A, R, I, 1pIu and 2pIu.
    [
        (["6 G A 0/1", "6 G T 0/1"], "A T T T W W W"),
        (["6 G A 1/0", "6 G T 0/1"], "A T T T W W W"),
        (["6 G A 1/.", "6 G T ./1"], "A T T T W W W"),
        (["6 G A 0/1", "6 G T 1/0"], "T A A A W W W"),
        (["6 G A 0/1", "6 G A 0/1", "6 G T 0/1"], "A T T T W W W"),
        (["6 G A,<*> 0/1", "6 G C,T 0/2"], "A T T T W W W"),
        (["6 G A 1|0", "6 G T 0|1"], "A T T T W A T"),
        (["6 G A 0|1", "6 G T 0/1"], "T A A A W W W"),
        (["6 G A 0/1", "6 G T 0/1", "6 G C 0/1"], "A T T T H H H"),
        (["6 G A 0/0/1", "6 G T 0/0/1"], "G A A G D D D"),
        (["6 G A 0/1", "6 G * 0/1"], "A G G G A A A"),
        (["6 G A ./.", "6 G T 1/1"], "T T T T T T T"),
        (["6 G A .", "6 G T 1"], "T G T T T T G"),
        # These are no split sites.
        (["6 G A 0/1", "6 G A 0/1"], "G A A G R R R"),
        (["6 G A 0|1", "6 G T 0|1"], "G A A G R G A"),
        (["6 G A 1/1", "6 G T 0/1"], "A A A A A A A"),
        (["6 G A 1", "6 G T 1"], "A G A A A A G"),
    ],
)
def test_split_snps(tmp_path, calls, expected):
    sample = Sample(tmp_path, calls)
    assert [middle(sample, code, missing="N") for code in CODES] == [
        base + "CAA" for base in expected.split()
    ]


@pytest.mark.parametrize(
    ("split", "whole"),
    [
        (["6 G GT 0/1", "6 G GAA 0/1"], "6 G GT,GAA 1/2"),
        (["6 GC G 0/1", "6 GCA G 0/1"], "6 GCA GA,G 1/2"),
        (["6 GCA G 1|0", "6 G GT 0|1"], "6 GCA G,GTCA 1|2"),
        (["6 G GT 0/1", "6 G A 0/1"], "6 G GT,A 1/2"),
        (["6 G T 1/.", "6 GC G ./1"], "6 GC TC,G 1/2"),
    ],
)
def test_split_indels_give_what_bcftools_makes_of_one_record(tmp_path, split, whole):
    joined = Sample(tmp_path, [whole])
    expected = [joined.theirs("-H", code)[0] for code in CODES]
    sample = Sample(tmp_path, split)
    assert [sample.ours(haplotype=code, missing="N")[0] for code in CODES] == expected


def test_a_deletion_hides_no_call_of_the_other_haplotype(tmp_path):
    sample = Sample(tmp_path, ["6 GCA G 1|0", "6 G T 0|1", "8 A C 0|1"])
    assert [middle(sample, 1), middle(sample, 2)] == ["GA", "TCCA"]


def test_a_region_that_starts_inside_a_split_site(tmp_path):
    sample = Sample(tmp_path, ["6 G T 0/1", "6 GCAA G 0/1"])
    assert sample.bases(haplotype="R", regions="c:8-12") == "GTC"


def test_a_filtered_record_is_no_part_of_the_site(tmp_path):
    sample = Sample(tmp_path, ["6 G A 0/1 . PASS", "6 G T 0/1 . low"])
    assert middle(sample, "I", apply_filters="PASS") == "RCAA"
