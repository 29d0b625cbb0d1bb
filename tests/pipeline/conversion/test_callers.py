"""What is callable in the output of each kind of caller. Every value is worked out on paper."""

import logging

import pysam.bcftools
import pytest

import dnazip
from dnazip.formats.vcf import reader, text
from dnazip.verification import chunks
from tests.pipeline.conversion.test_coverage import bed_of, stored
from tests.support import read_text, write_vcf
from tests.verification.reading import parse_in_process

HEADER = ["##contig=<ID=c,length=20>", '##FILTER=<ID=q,Description="">'] + [
    f'##{column}=<ID={key},Number=1,Type={kind},Description="">'
    for column, kind, keys in (
        ("INFO", "Integer", "END DP MIN_DP MinDP PERIOD REFLEN SVLEN"),
        ("INFO", "String", "RU SVTYPE"),
        ("FORMAT", "String", "GT FT"),
        ("FORMAT", "Integer", "MIN_DP LEN CN"),
        ("FORMAT", "Float", "DP GQ"),
    )
    for key in keys.split()
]
WHOLE = "1 G <*> . END=20 GT:DP 0/0:30"


@pytest.fixture(params=["VCF", "BCF", "in pieces"])
def convert(request, tmp_path, monkeypatch, caplog):
    """Convert and verify files whose records are POS, REF, ALT, FILTER, INFO and so on."""
    parse_in_process(monkeypatch)
    caplog.set_level(logging.INFO, "dnazip")
    if request.param == "in pieces":
        monkeypatch.setattr(reader, "BATCH_RECORDS", 0)
        monkeypatch.setattr(text, "PART_BYTES", dict.fromkeys(text.PART_BYTES, 16))
        monkeypatch.setattr(chunks, "CHUNK_BYTES", 1)

    def write(name, records, samples):
        lines = ["c {} . {} {} . {}".format(*record.split(" ", 3)) for record in records]
        path = write_vcf(tmp_path / f"{name}.vcf", lines, samples, HEADER)
        if request.param != "BCF":
            return path
        pysam.bcftools.view("-Ob", "-o", f"{path}.bcf", str(path), catch_stdout=False)
        return f"{path}.bcf"

    def run(*files, samples="S", chosen=None, **options):
        paths = [write(f"{samples}{n}", records, samples) for n, records in enumerate(files)]
        done = dnazip.convert(paths, tmp_path / "out", samples=chosen, threads=2, **options)
        archives = [archive.path for archive in done.archives]
        for archive in archives:
            verified = dnazip.verify(archive, paths)
            assert verified.difference is None
        run.omitted, run.warnings = done.omitted, verified.warnings
        return archives

    return run


def positions(archive):
    return " ".join(f"{start + 1}-{end}" for _, start, end in bed_of(archive))


def merged(archives, folder):
    """Return the genotypes by POS."""
    dnazip.merge(archives, folder / "merged.vcf")
    lines = read_text(folder / "merged.vcf").splitlines()
    rows = [line.split("\t") for line in lines if not line.startswith("#")]
    return {int(row[1]): " ".join(row[9:]) for row in rows}


CASES = {
    "a lifted gVCF": (
        "1-4 19-20",
        "1 G <NON_REF> . END=14 GT:DP 0/0:30",
        "5 A <NON_REF> . END=18 GT:DP 0/0:0",
        "9 C <NON_REF> . END=20 GT:DP 0/0:30",
    ),
    "a no-call in a block": ("1-4 7-20", WHOLE, "5 AA A . . GT ./1"),
    "a no-call before the first block": ("7-20", "4 TAA T . . GT ./.", "5" + WHOLE[1:]),
    "a filtered block": ("1-4 9-20", WHOLE, "5 A . q END=8 GT:DP 0/0:30"),
    "a shallow record": ("1-4 6-20", WHOLE, "5 A C . . GT:DP 0/0:9"),
    "a record without GT": ("1-4 6-20", WHOLE, "5 A C . . DP 30"),
    "a call stays callable": ("5-7", "1 G <*> . END=20 GT:DP 0/0:1", "5 AAG A . . GT 1/1"),
    "0/0 at a deletion": (
        "1-5",
        "1 G <*> . END=4 GT 0/0",
        "5 A <DEL> . END=20;SVTYPE=DEL GT:DP 0/0:30",
    ),
    "depth in INFO": (
        "1-3",
        "1 G . . DP=20 GT 0/0",
        "2 A C . DP=2 GT 1/1",
        "3 C . . DP=10 GT 0/0",
        "4 T . . DP=1 GT 0/0",
    ),
    "the least depth in INFO": (
        "1-4 13-16",
        "1 G . . END=4;MinDP=10 GT 0/0",
        "5 A . . END=8;MinDP=3 GT:DP 0/0:30",
        "9 C . . END=12;DP=40;MIN_DP=9 GT 0/0",
        "13 A . . END=16;DP=2 GT:DP 0/0:30",
    ),
    "floats": (
        "1-2 6-6",
        *(
            f"{pos} N <*> . . GT:DP 0/0:{depth}"
            for pos, depth in enumerate(["1.86e+06", "1E1", "9.9", "90e-05", "-30", ".5e2"], 1)
        ),
    ),
    "FT": (
        "1-4 9-9",
        "1 G <*> . END=4 GT:FT 0/0:PASS",
        "5 A <*> . END=8 GT:FT 0/0:Low",
        "9 C <*> . . GT:FT 0/0:.",
    ),
    "no GT, and no depth or too little": (
        "1-4",
        "1 G <*> . END=4 GQ:DP 9:30",
        "5 A <*> . END=8 GQ:DP .",
        "9 C <*> . END=12;MIN_DP=2 GQ:DP 9:30",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_callable_positions(convert, name):
    expected, *records = CASES[name]
    assert positions(convert(records)[0]) == expected


def test_a_doubt_in_another_file_wins_under_a_warning(convert, caplog):
    (archive,) = convert([WHOLE], ["5 AAG A . . GT ./.", "9 C T . . GT:DP 0/0:2"])
    assert positions(archive) == "1-4 8-8 10-20"
    (warning,) = (line for line in convert.warnings if "blocks overlap" in line)
    assert "4 bases" in warning and warning in caplog.text


@pytest.mark.parametrize(
    "record",
    [
        "10 CTT . . END=12 GT:DP",  # HipSTR
        "10 C . . END=10 GT:CN",
        "10 C . . END=18;RU=CT GT:DP",  # ExpansionHunter
        "10 C . . END=18;SVTYPE=DEL GT:DP",
        "10 C . . END=18;REFLEN=8 GT:DP",  # DRAGEN's copy numbers
        "10 C . . END=18 GT:CN",  # GATK's
        "10 CTT * . END=12 GT:DP",
        "10 C . . DP=40 GT:GQ",  # The depth of both samples together.
    ],
)
def test_a_joint_set_is_no_gvcf(convert, tmp_path, record):
    rest = [f"{record} 0|0:20 0|0:20"] * 3
    archives = convert(["2 ACT A . END=4 GT:DP 0|1:20 0|0:8", *rest], samples="AB")
    assert dnazip.info(archives[1])["coverage"].get("bases") is None
    assert merged(archives, tmp_path) == {2: "0|1 0|0"}


def test_depth_in_info_is_not_that_of_one_chosen_sample(convert):
    records = [f"{pos} N . . DP=40 GT 0/0 0/0" for pos in range(1, 4)]
    (archive,) = convert(records, samples="AB", chosen=["B"])
    with pytest.raises(dnazip.InputError, match="no callable intervals"):
        bed_of(archive)


def test_each_sample_of_a_block_is_judged_alone(convert):
    records = [
        "1 G <*> . END=4;DP=35 GT:DP 0/0:30 0/0:5",
        "5 A <*> . END=8 GT:DP 0/0:30 .",
        "9 C <*> . END=12;DP=30 DP 30 .",
        "13 A <*> . END=16 GT:LEN 0/0:4 0/0:2",
        "17 T <*> . END=20;DP=9 GT 0/0 0/0",
    ]
    assert list(map(positions, convert(records, samples="AB"))) == ["1-16", "13-14"]


@pytest.mark.parametrize(
    ("block", "reference"),
    [("* . END={} GT:DP 0|0:30", "0|0"), ("<*> . END={} GQ:DP 1.86e+06:30", "0/0")],
)
def test_blocks_of_octopus_and_freebayes(convert, tmp_path, block, reference):
    records = [f"1 G {block.format(7)}", "8 G A . . GT 0/1", f"9 C {block.format(20)}"]
    archives = convert(records, min_gq=20)
    assert positions(archives[0]) == "1-20" and not convert.omitted and not convert.warnings
    archives += convert(
        [f"{site} . . GT 1/1" for site in ("4 T C", "9 C T", "16 A G")], samples="V"
    )
    found = merged(archives, tmp_path)
    assert [found[pos] for pos in (4, 9, 16)] == [f"{reference} 1/1"] * 3


def test_a_record_without_gt_does_not_put_a_file_out_of_order(convert, tmp_path):
    convert(["2 A C . . GT 0/0", "7 G C . . GT 0", "4 T C . . DP 5"])
    assert stored(tmp_path / "out/S.dnz")["c"][1][2] == [(0, 2), (7, 1)]


def test_a_call_whose_ft_failed_is_counted(convert):
    records = ["1 G <*> . END=7 GT:FT 0/0:Low", "8 G A . . GT:FT 1/1:Low", "9 C T . . GT:FT 1:PASS"]
    assert positions(convert(records)[0]) == "8-9"
    assert list(convert.warnings) == convert.omitted
    assert "FORMAT/FT of 1 record are not kept" in convert.omitted[0]


@pytest.mark.parametrize(("min_gq", "expected"), [(0, "1-8"), (1, "1-4 6-6 8-8")])
def test_bases_of_gq_0_are_counted(convert, caplog, min_gq, expected):
    records = [
        "1 G <*> . END=4 GT:DP:GQ 0/0:40:99",
        "5 A <*> . END=7 GT:DP:GQ 0/0:40:0",
        "6 A C . . GT:DP:GQ 0/1:40:0",
        "8 G <*> . END=8 GT:DP 0/0:40",
        "9 C <*> . END=20 GT:DP:GQ 0/0:0:0",
    ]
    assert positions(convert(records, min_gq=min_gq)[0]) == expected
    assert ("GQ is 0 at 2 callable bases" in caplog.text) == (min_gq == 0)


@pytest.mark.parametrize(
    ("files", "runs"),
    [
        (["1:C:0/0 5:C:1 5:G:0 9:C:0"], [(0, 2), (5, 1)]),
        (["1:C:0/0 5:C:1 5:T:. 5:G:0"], [(0, 2), (5, 1)]),
        (["1:C:0 5:C:0 5:G:1 9:C:0/0"], [(0, 1), (9, 2)]),
        (["1:C:0/0 5:C:1", "5:G:0 9:C:0"], [(0, 2), (5, 1)]),
        (["1:C:0/0 5:T:0/0 5:C:1 5:G:0 9:C:0"], [(0, 2), (5, 0), (6, 1)]),
    ],
)
def test_a_call_casts_no_doubt_on_the_ploidy_at_its_position(convert, tmp_path, files, runs):
    records = [["{} A {} . . GT {}".format(*r.split(":")) for r in file.split()] for file in files]
    convert(*records)
    assert stored(tmp_path / "out/S.dnz")["c"][1][2] == runs
