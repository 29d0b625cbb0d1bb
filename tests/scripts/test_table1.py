import subprocess
import sys

from dnazip.api.build_map import build_map
from scripts.bench.table1 import table1
from tests.support import ROOT, naive_calls, read_text, write_fasta, write_vcf


def test_rows_worked_out_by_hand(tmp_path):
    reference = write_fasta(tmp_path / "ref.fa", {"1": "A" * 400})
    snps = [f"1 {pos} . A C . . ." for pos in range(201, 209)]
    others = ["1 300 . AAA A . . .", "1 310 . A ACGTC . . ."]
    build_map(write_vcf(tmp_path / "sites.vcf", snps, ()), tmp_path / "sites.dnzmap")
    vcf = write_vcf(tmp_path / "s.vcf", [f"{line} GT 0|1" for line in snps + others])
    lines = table1(vcf, ["S"], tmp_path / "sites.dnzmap", reference).splitlines()
    rows = {name: cells for name, *cells in (line[2:-2].split(" | ") for line in lines)}
    assert rows["variants as text"] == ["64", "8", "11", "0", "0", "83"]
    # A list has a count and a size, then positions. The eight SNPs' bases take two bytes.
    assert rows["VINT"] == ["20", "6", "8", "0", "0", "34"]
    assert rows["VINT/DELTA"] == ["13", "6", "8", "0", "0", "27"]
    assert rows["VINT/DELTA/DBSNP"] == ["0", "6", "8", "0", "2", "16"]


def test_the_command_prints_the_table_for_a_vcf():
    examples = ROOT / "examples"
    needs = ["-f", examples / "chr20.fa.gz", "-m", ROOT / "refmaps" / "example.dnzmap"]
    command = [sys.executable, "-m", "scripts.bench.table1", examples / "samples.vcf.gz", *needs]
    done = subprocess.run([*command, "-s", "NA06989"], cwd=ROOT, capture_output=True, text=True)
    calls = len(naive_calls(read_text(examples / "samples.vcf.gz"))["NA06989"])
    assert done.stdout.splitlines()[2].endswith(f"| {calls:,} |"), done.stderr
