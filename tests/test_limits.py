"""Past each limit of docs/reference/limits.md the refusal is clear, in a process capped at 2 GB."""

import gzip
import os
import subprocess
import sys

import pytest

import dnazip
from dnazip import limits
from dnazip.codecs.calls.header import Model
from dnazip.container.sections import ContainerWriter, Kind
from dnazip.formats.fasta import CHUNK_BYTES
from scripts.fuzz.forge import Forgery, packed_columns, sized, vint
from tests.support import COLUMNS, ROOT, vcf_text, write_vcf

CAPPED = """
import resource
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
from dnazip.cli import run
run()
"""
MIB = 1 << 20
HEAD = vcf_text([]).encode()
SITE = b"1\t5\t.\tA\tC\t.\t.\t.\tGT\t"
RECORDS, TEXT = limits.WINDOW_RECORDS, limits.WINDOW_TEXT_BYTES
CONVERT, BUILD = ["convert", "-o", "out.dnz"], ["map", "build", "-o", "out.dnzmap"]


def check_refusal(folder, data, command, message):
    (folder / "input").write_bytes(data)
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, *command, "input", "--threads=1", "--quiet"],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
        timeout=600,  # Only against a hang: kernels may have to be compiled.
    )
    assert done.returncode == 1 and not done.stdout, done.stderr
    assert (f"{message:,}" if isinstance(message, int) else message) in done.stderr
    assert len(done.stderr.splitlines()) <= 2 and len(done.stderr) < 500
    assert os.listdir(folder) == ["input"]


def bomb(start, unit, count, end=b""):
    """Return gzip of `start`, at least `count` times `unit`, and `end`."""
    each = max(MIB // len(unit), 1)
    first, middle, last = (gzip.compress(text) for text in (start, unit * each, end))
    return first + middle * -(-count // each) + last


def plain(record, samples=("S",)):
    return vcf_text([record], samples).encode()


TEXTS = {
    "endless line": (lambda: bomb(HEAD + SITE, b"0", 1 << 32), limits.LINE_BYTES),
    "endless header line": (lambda: bomb(b"##", b"x", 1 << 32), limits.HEADER_BYTES),
    "endless first line": (lambda: bomb(b"", b"x", 1 << 32), "not a header line"),
    "endless header": (lambda: bomb(b"", b"\n", 1 << 32), limits.HEADER_LINES),
    "BCF header": (lambda: b"BCF\2\2\xff\xff\xff\xff", limits.HEADER_BYTES),
    "columns": (lambda: bomb(HEAD + SITE, b"00\t", 42 * 10**6, b"\n"), "where the header has 10"),
    "samples": (lambda: bomb(f"{COLUMNS}\tFORMAT".encode(), b"\tab", 4 * 10**7), limits.SAMPLES),
    "allele": (
        lambda: plain(f"1 5 . A {'C' * (limits.ALLELE_BYTES + 1)} . . . GT 1"),
        limits.ALLELE_BYTES,
    ),
    "contig name": (lambda: plain(f"{'c' * 4097} 5 . A C . . . GT 1"), limits.NAME_BYTES),
    "sample name": (lambda: plain("1 5 . A C . . . GT 1", ["s" * 4097]), limits.NAME_BYTES),
    "position": (lambda: plain(f"1 {limits.POSITION + 1} . A C . . . GT 1"), limits.POSITION),
    "window records": (lambda: bomb(HEAD, SITE + b"1\n", RECORDS + 1), RECORDS),
    "window text": (
        lambda: bomb(HEAD, b"1\t5\t%b\tA\tC\t.\t.\t.\tGT\t1\n" % (b"i" * MIB), 257),
        TEXT,
    ),
}


@pytest.mark.parametrize("name", TEXTS)
def test_text_past_a_limit(name, tmp_path):
    make, message = TEXTS[name]
    check_refusal(tmp_path, make(), CONVERT, message)


def test_a_map_of_too_many_alleles_or_samples(tmp_path):
    line = bomb(f"{COLUMNS}\n1\t5\t.\tA\t".encode(), b"C,", 6 * 10**7, b"G\t.\t.\t.\n")
    check_refusal(tmp_path, line, BUILD, RECORDS)
    samples = [f"s{i}" for i in range(limits.PANEL_SAMPLES + 1)]
    cohort = plain("1 5 . A C . . . GT" + " 0|1" * len(samples), samples)
    check_refusal(tmp_path, cohort, BUILD, limits.PANEL_SAMPLES)


def genome(calls, code, model=Model.FREQUENCY, contig=b"1"):
    summary = bytes([model]) + sized(b"S") + sized(contig) + vint(0, 1, 0, calls)
    return Forgery(Kind.GENOME, [(0, bytes(4) + code)], summary).sealed()


def paper(ids, others):
    """One SNP, A to A with the genotype 1, and these two parts."""
    snp, refs = vint(1) + sized(b"\5") + b"\0", packed_columns(b"\1") + b"\0" + packed_columns(b"")
    genotypes = packed_columns(b"") + vint(1) + packed_columns(b"\x09", b"\0", b"")
    parts = [b"", snp, b"", b"", b"", refs, genotypes, ids, others]
    return genome(1, b"".join(map(sized, parts)), Model.PAPER)


def refmap(sites, sections, haplotypes=0):
    summary = sized(b"m") + bytes(8) + sized(b"1") + vint(0, sites, haplotypes)
    return Forgery(Kind.MAP, sections, summary).sealed()


def crowded_panel(rows=1 << 14, haplotypes=2 * limits.PANEL_SAMPLES):
    outline = packed_columns(*[b"\1" * rows] * 4)
    page = packed_columns(b"A\tC\t.\t.\t" * rows, bytes(4 * rows))
    panel = packed_columns(vint(haplotypes) * rows, b"")
    return refmap(rows, [(0, outline), (1, panel), (2, page)], haplotypes)


def fasta(layout):
    summary = sized(b"pack") + vint(0, 1) + sized(b"f") + vint(1, 1, 0)
    return Forgery(Kind.FASTA, [(0, bytes(4) + layout), (1, b""), (2, b"")], summary).sealed()


def directory(*numbers):
    return Forgery(Kind.GENOME, [], b"").sealed(vint(*numbers))


ARCHIVES = {
    "sections": (lambda: directory(limits.SECTIONS + 1), limits.SECTIONS),
    "section": (lambda: directory(1, 0, limits.SECTION_BYTES + 1), limits.SECTION_BYTES),
    "calls": (lambda: genome(RECORDS + 1, b"\0"), RECORDS),
    "calls at the limit": (lambda: genome(RECORDS, b"\0"), "input is damaged"),
    "calls at the limit, paper": (lambda: genome(RECORDS, bytes(9), Model.PAPER), "is damaged"),
    "repeated contig name": (lambda: genome(RECORDS, b"\0", contig=b"c" * 4096), TEXT // 4096),
    "column": (lambda: paper(vint(1 << 40 | 1), b""), "where the limit is"),
    "columns together": (
        lambda: paper(*[packed_columns(b"x" * (TEXT - 9) + b"\n")] * 2),
        "where the limit is",
    ),
    "sites": (lambda: refmap(RECORDS + 1, []), RECORDS),
    "haplotypes": (lambda: refmap(1, [], 1 << 16), 2 * limits.PANEL_SAMPLES),
    "outline": (
        lambda: refmap(1, [(0, packed_columns(bytes(MIB))), (2, b"")]),
        "where the limit is",
    ),
    "carriers": (crowded_panel, "the haplotypes of a window"),
    "FASTA lines": (lambda: fasta(vint(2 * CHUNK_BYTES + 2)), 2 * CHUNK_BYTES + 1),
    "FASTA chunk": (
        lambda: fasta(vint(2) + packed_columns(vint(CHUNK_BYTES << 3), vint(CHUNK_BYTES))),
        "do not fit",
    ),
}


@pytest.mark.parametrize("name", ARCHIVES)
def test_a_tiny_archive_that_declares_much(name, tmp_path):
    make, message = ARCHIVES[name]
    data = make()
    assert len(data) < 100_000
    check_refusal(tmp_path, data, ["verify"], message)


@pytest.mark.parametrize("model", ["paper", "frequency"])
def test_a_phase_set_counts_each_time_that_it_is_used(model, tmp_path, monkeypatch):
    source = write_vcf(tmp_path / "in.vcf", [f"1 5 . A C . . . GT:PS 0|1:{'p' * 100}"] * 100)
    dnazip.convert(source, tmp_path / "a.dnz", model=model)
    monkeypatch.setattr(limits, "WINDOW_TEXT_BYTES", 10_000)
    with pytest.raises(dnazip.ArchiveError):
        dnazip.verify(tmp_path / "a.dnz")
    with pytest.raises(dnazip.InputError, match="over 10,000 bytes"):
        dnazip.convert(source, tmp_path / "b.dnz", model=model, verify=False)


@pytest.mark.parametrize("limit", ["SECTIONS", "SECTION_BYTES", "DIRECTORY_BYTES"])
def test_nothing_is_written_that_would_not_open(limit, monkeypatch):
    monkeypatch.setattr(limits, limit, 2)
    writer = ContainerWriter(len, Kind.GENOME)
    with pytest.raises(dnazip.InputError, match="cannot have over 2 "):
        for _ in range(3):
            writer.add(0, b"abc")
        writer.finish(b"")


def test_the_manual_states_every_limit():
    manual = (ROOT / "docs/reference/limits.md").read_text()
    stated = {name: value for name, value in vars(limits).items() if name.isupper()}
    assert [name for name, value in stated.items() if f"{value:,} | `{name}`" not in manual] == []
