"""Files of regions and samples, types of output, and outputs that are not paths."""

import contextlib
import gzip
import io
import random
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import dnazip
from dnazip.formats.calls import WINDOW_BITS

WINDOW = 1 << WINDOW_BITS
BASES = "ACGTTGCA" * 20
HEADER = (
    "##fileformat=VCFv4.2\n##contig=<ID=1>\n##contig=<ID=2>\n"
    '##FORMAT=<ID=GT,Number=1,Type=String,Description="">\n'
    "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tA\tB\tCé\n"
)
SITES = [(contig, pos) for contig in "12" for pos in range(WINDOW - 200, WINDOW + 200, 7)]
CALLABLE = [(WINDOW - 300, WINDOW - 90), (WINDOW - 50, WINDOW + 70), (WINDOW + 80, WINDOW + 300)]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("choices")
    lines = [f"{contig}\t{pos}\t.\tACG\tA\t.\t.\t.\tGT\t0|1\t1|1\t1|0\n" for contig, pos in SITES]
    texts = {
        "a.vcf": HEADER + "".join(lines),
        "snp.vcf": HEADER + "1\t2\t.\tC\tT\t.\t.\t.\tGT\t1|1\t0|0\t0|0\n",
        "called.bed": "".join(f"{c}\t{s}\t{e}\n" for c in "12" for s, e in CALLABLE),
        "a.fa": f">1\n{BASES}\n",
        "r_1.fq": "@a/1\nACGT\n+\nIIII\n",
        "r_2.fq": "@a/2\nTTGA\n+\nII#I\n",
    }
    for name, text in texts.items():
        (folder / name).write_text(text, "utf-8")
    with contextlib.chdir(folder):
        dnazip.compress("a.vcf", "vcf.dnz")
        dnazip.compress("a.fa", "fasta.dnz", method="pack")
        dnazip.compress(["r_1.fq", "r_2.fq"], "reads.dnz")
        dnazip.convert("a.vcf", "genome.dnz", samples=["A"], callable="called.bed")
        dnazip.convert("snp.vcf", "snp.dnz", samples=["A"], reference="a.fa")
    return folder


def restored(archive, **options):
    out = io.BytesIO()
    dnazip.decompress(archive, out, **options)
    return out.getvalue()


def rows(text):
    return [line.split("\t") for line in text.decode().splitlines() if line[:2] != "##"]


@pytest.mark.parametrize("seed", range(5))
def test_a_file_of_regions_keeps_what_shares_a_base(made, tmp_path, seed):
    rng, bed = random.Random(seed), tmp_path / "r.bed"
    starts = [(rng.choice("12"), WINDOW + rng.randrange(-250, 250)) for _ in range(60)]
    regions = [(contig, start, start + rng.randint(1, 12)) for contig, start in starts]
    bed.write_text("".join(f"{rng.choice(['', 'chr'])}{c}\t{s}\t{e}\n" for c, s, e in regions))
    bases = {(c, base) for c, start, end in regions for base in range(start, end)}
    order = list(dict.fromkeys(contig for contig, _ in starts))
    expected = [(c, pos) for c, pos in SITES if {(c, pos - 1), (c, pos), (c, pos + 1)} & bases]
    for archive in ("vcf.dnz", "genome.dnz"):
        found = [(r[0], int(r[1])) for r in rows(restored(made / archive, regions_file=bed))[1:]]
        assert found == sorted(expected, key=lambda site: order.index(site[0]))
    cut = rows(restored(made / "genome.dnz", regions_file=bed, callable=True))
    called = [(c, base) for c, start, end in cut for base in range(int(start), int(end))]
    assert sorted(called) == sorted(
        (c, b) for c, b in bases if any(s <= b < e for s, e in CALLABLE)
    )
    assert not {(c, start) for c, start, _ in cut} & {(c, end) for c, _, end in cut}


def test_fasta_gives_a_record_for_each_row(made, tmp_path):
    (tmp_path / "r.txt").write_text("chr1\t5\t8\n1\t2\t6\n")
    text = restored(made / "fasta.dnz", regions_file=tmp_path / "r.txt")
    assert text == b">1:5-8\nTGCA\n>1:2-6\nCGTTG\n"


def test_many_absent_contigs_get_few_warnings(made, tmp_path, caplog):
    (tmp_path / "r.txt").write_text("".join(f"other{i}\t5\n" for i in range(50)))
    assert len(rows(restored(made / "vcf.dnz", regions_file=tmp_path / "r.txt"))) == 1
    assert len(caplog.messages) == 6
    assert "45 more" in caplog.messages[-1]


def test_a_file_of_samples(made, tmp_path):
    names = tmp_path / "s.txt"
    names.write_text("Cé\r\n\r\nA\r\n", "utf-8")
    header, first, *_ = rows(restored(made / "vcf.dnz", samples_file=names))
    assert (header[9:], first[9:]) == (["Cé", "A"], ["1|0", "0|1"])
    assert rows(restored(made / "vcf.dnz", samples_file=f"^{names}"))[0][9:] == ["B"]
    with pytest.raises(dnazip.InputError, match="no sample 'Cé'"):
        restored(made / "genome.dnz", samples_file=names)
    names.write_text("A\n")
    assert restored(made / "genome.dnz", samples_file=names) == restored(made / "genome.dnz")
    with pytest.raises(dnazip.UsageError, match="leaves nothing"):
        restored(made / "genome.dnz", samples_file=f"^{names}")
    with pytest.raises(dnazip.OutputError, match="also an input"):
        dnazip.decompress(made / "vcf.dnz", names, samples_file=f"^{names}", force=True)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"regions": "1", "regions_file": "r.bed"}, "not both"),
        ({"samples": ["A"], "samples_file": "s"}, "not both"),
        ({"regions_file": "-", "samples_file": "^-"}, "standard input"),
        ({"samples_file": "^"}, "is empty"),
        ({"output_type": "gz"}, "cannot be 'gz'"),
    ],
)
def test_bad_choices_are_refused(made, options, cause):
    with pytest.raises(dnazip.UsageError, match=cause):
        restored(made / "vcf.dnz", **options)


def test_mates_go_to_a_folder_as_bgzf(made, tmp_path):
    dnazip.decompress(made / "reads.dnz", tmp_path, output_type="z")
    found = {path.name: gzip.decompress(path.read_bytes()) for path in tmp_path.iterdir()}
    assert found == {f"{name}.gz": (made / name).read_bytes() for name in ("r_1.fq", "r_2.fq")}


def test_the_command_takes_files_and_pipes_bcf(made, tmp_path):
    (tmp_path / "s").write_text("B\n")
    choices = {"regions_file": made / "called.bed", "samples_file": tmp_path / "s"}
    flags = ["-R", choices["regions_file"], "-S", choices["samples_file"], "-Ob"]
    command = [sys.executable, "-m", "dnazip", "decompress", made / "vcf.dnz", *flags]
    dnazip.decompress(made / "vcf.dnz", tmp_path / "a.bcf", **choices)
    expected = (tmp_path / "a.bcf").read_bytes()
    assert subprocess.check_output(command) == expected
    assert restored(made / "vcf.dnz", output_type="b", **choices) == expected


class ShortWrites(io.RawIOBase):
    content = b""

    def writable(self):
        return True

    def write(self, data):
        self.content += bytes(data[:100])
        return min(len(data), 100)


def test_a_file_object_gets_every_byte_and_stays_open(made):
    out = ShortWrites()
    dnazip.decompress(made / "vcf.dnz", out)
    assert (out.content, out.closed) == ((made / "a.vcf").read_bytes(), False)
    assert gzip.decompress(restored(made / "vcf.dnz", output_type="z")) == out.content
    out = io.BytesIO()
    dnazip.consensus(made / "snp.dnz", out, reference=made / "a.fa", regions="1:1-4")
    assert out.getvalue() == b">1:1-4\nATGT\n"


def test_a_file_that_takes_no_bytes_is_refused(made):
    with (made / "a.fa").open("rb") as read_only:
        for out in (io.StringIO(), read_only, 1):
            with pytest.raises(dnazip.UsageError, match="'wb'"):
                dnazip.decompress(made / "vcf.dnz", out)


def test_in_a_notebook_text_goes_to_a_stdout_without_bytes(made):
    with contextlib.redirect_stdout(io.StringIO()) as shown, ThreadPoolExecutor(1) as pool:
        pool.submit(dnazip.decompress, made / "vcf.dnz").result()
        pool.submit(dnazip.decompress, made / "genome.dnz").result()
        options = {"reference": made / "a.fa", "regions": "1:1-4"}
        pool.submit(dnazip.consensus, made / "snp.dnz", **options).result()
        with pytest.raises(dnazip.UsageError, match="is binary"):
            dnazip.decompress(made / "vcf.dnz", output_type="z")
    expected = (made / "a.vcf").read_bytes() + restored(made / "genome.dnz") + b">1:1-4\nATGT\n"
    assert shown.getvalue() == expected.decode()
