"""The overlap methods: round trips of random runs, and what the bases may cost."""

import math
import random
import re

import pytest

import dnazip
import dnazip.codecs.fastq.kind  # Before a test changes the limit that its modules copy.
from dnazip.formats import fastq
from scripts.make_golden import GOLDEN
from tests.second_decoder import overlap
from tests.support import random_bases, read_text, write_fasta

COMPLEMENT = str.maketrans("ACGT", "TGCA")
METHODS = ("overlap", "overlap-sorted")


def reverse(bases):
    return bases.translate(COMPLEMENT)[::-1]


def pairs(rng, genome, count, lengths=(100,), errors=0.0):
    """Yield mates that face each other across 300 bases, from either strand."""
    for _ in range(count):
        insert = genome[rng.randrange(len(genome) - 300) :][:300]
        insert = reverse(insert) if rng.random() < 0.5 else insert
        reads = (strand[: rng.choice(lengths)] for strand in (insert, reverse(insert)))
        yield tuple(
            "".join(rng.choice("ACGTN") if rng.random() < errors else base for base in read)
            if errors
            else read
            for read in reads
        )


def write_run(folder, reads, fasta=False):
    """Write a file for each column of `reads`."""
    paths = []
    for mate, column in enumerate(zip(*reads, strict=True)):
        record = ">{}\n{}\n" if fasta else "@{}\n{}\n+\n{}\n"
        qualities = (read.translate(str.maketrans("ACGTN", "IF:I#")) for read in column)
        rows = zip(range(len(column)), column, qualities, strict=True)
        paths.append(folder / f"r{mate}.txt")
        paths[-1].write_text("".join(record.format(*row) for row in rows))
    return paths


def records(texts, fasta):
    lines = 2 if fasta else 4
    return list(zip(*(re.findall(f"(?:.*\n){{{lines}}}", text) for text in texts), strict=True))


def bits_a_base(archive):
    info = dnazip.info(archive)
    return 8 * info["sections"]["bases"] / info["bases"]


@pytest.mark.parametrize("seed", range(24))
def test_random_runs_come_back(seed, tmp_path, monkeypatch):
    rng = random.Random(seed)
    monkeypatch.setattr(fastq, "CHUNK_READS", rng.choice([50, 1000]))
    genome = random_bases(rng.choice([400, 5000]), seed) + rng.choice(["", "A", "AC", "GATC"]) * 99
    lengths = rng.choice([(100,), (0, 1, 21, 22, 23, 60, 300), (36, 150)])
    reads = list(pairs(rng, genome, rng.choice([1, 300, 900]), lengths, rng.choice([0, 0.03])))
    reads.insert(rng.randrange(len(reads)), (genome[:1500], reverse(genome)))
    fasta, method = rng.random() < 0.3, METHODS[seed % 2]
    paths = write_run(tmp_path, [pair[: 1 + seed // 2 % 2] for pair in reads], fasta)
    contigs = {"a": genome[:200].lower() + "N" * 9, "unused": "G" * 30, "b": genome[200:3000]}
    reference = write_fasta(tmp_path / "ref.fa", contigs) if seed % 3 == 0 else None
    # Some hundred reads then make a group.
    monkeypatch.setattr("dnazip.codecs.fastq.overlap.groups._READ_BYTES", rng.choice([64, 1 << 21]))
    made = [
        dnazip.compress(paths, tmp_path / f"{n}.dnz", method=method, reference=reference, threads=n)
        for n in (1, 2)
    ]
    assert made[0].output.read_bytes() == made[1].output.read_bytes()
    dnazip.decompress(made[0].output, f"{tmp_path}/out/", reference=reference)
    texts = [(tmp_path / "out" / path.name).read_text() for path in paths]
    found, expected = records(texts, fasta), records(map(read_text, paths), fasta)
    assert found == expected if method == "overlap" else sorted(found) == sorted(expected)


def test_files_that_are_not_mates_come_back_in_groups(tmp_path, monkeypatch):
    monkeypatch.setattr(fastq, "CHUNK_READS", 40)
    monkeypatch.setattr("dnazip.codecs.fastq.overlap.groups._READ_BYTES", 1 << 22)
    reads, paths = list(pairs(random.Random(1), random_bases(2000, 1), 500)), []
    for count in (500, 90, 310):
        (path,) = write_run(tmp_path, [pair[:1] for pair in reads[-count:]])
        paths.append(path.rename(tmp_path / f"{count}.fq"))
    for files in (paths[:2], paths[1:], paths):
        archive = dnazip.compress(files, tmp_path / "x.dnz", method="overlap", force=True).output
        assert dnazip.verify(archive, files).ok


def test_the_bases_cost_the_genome_once_and_a_place_for_each_pair(tmp_path):
    size, count = 20_000, 3000
    paths = write_run(tmp_path, pairs(random.Random(2), random_bases(size, 2), count))
    # Two bits a base, and for each pair a place and a distance of under 256.
    least = (2 * size + count * (math.log2(2 * size) + 7)) / (200 * count)
    in_order = dnazip.compress(paths, tmp_path / "a.dnz")
    assert in_order.method == "overlap" and least < bits_a_base(in_order.output) < 1.1 * least
    reordered = dnazip.compress(paths, tmp_path / "b.dnz", method="overlap-sorted")
    assert bits_a_base(reordered.output) < 0.8 * least


def test_a_reference_makes_low_coverage_cheap_and_is_then_needed(tmp_path):
    genome = random_bases(1_200_000, 3)
    reference = write_fasta(tmp_path / "ref.fa", {"1": genome[:700_000], "2": genome[700_000:]})
    reads = [*pairs(random.Random(3), genome, 500), (genome[(1 << 20) - 50 :][:100], "")]
    paths = write_run(tmp_path, reads)
    archive = dnazip.compress(paths, tmp_path / "a.dnz", reference=reference).output
    assert bits_a_base(archive) < 0.25
    assert [c["name"] for c in dnazip.info(archive)["reference"]["contigs"]] == ["1", "2"]
    expected = sum(read.count("GATC") for pair in reads for read in pair)
    assert dnazip.count(archive, "GATC", reference=reference) == {"GATC": expected}
    with pytest.raises(dnazip.MismatchError, match="needs the reference"):
        dnazip.count(archive, "GATC")
    other = write_fasta(tmp_path / "other.fa", {"1": genome[:700_000], "2": genome[:500_000]})
    with pytest.raises(dnazip.MismatchError, match="no contig 2"):
        dnazip.decompress(archive, f"{tmp_path}/out/", reference=other)


@pytest.mark.parametrize(
    ("size", "method"), [(1000, "bwt"), (12_000, "bwt"), (100_000, "bwt"), (10**6, "overlap")]
)
def test_the_default_is_the_smaller_for_a_run_of_many_groups(size, method, tmp_path, monkeypatch):
    monkeypatch.setattr(fastq, "CHUNK_READS", 100)
    monkeypatch.setattr("dnazip.codecs.fastq.overlap.groups._READ_BYTES", 1 << 23)
    reads = pairs(random.Random(4), random_bases(size, 4), 5000)
    (path,) = write_run(tmp_path, [pair[:1] for pair in reads])
    chosen = dnazip.compress(path, tmp_path / "default.dnz")
    assert chosen.method == dnazip.info(chosen.output)["method"] == method
    other = dnazip.compress(path, method="overlap" if method == "bwt" else "bwt")
    assert chosen.archive_bytes < other.archive_bytes
    assert dnazip.verify(chosen.output, path).ok


def second_decoder_agrees(archive, reference, folder):
    dnazip.decompress(archive, f"{folder}/out/", reference=reference)
    names = [file["name"] for file in dnazip.info(archive)["files"]]
    contigs = {}
    for record in read_text(reference).split(">")[1:] if reference else ():
        title, _, bases = record.partition("\n")
        contigs[title.split()[0]] = bases.replace("\n", "")
    files = [read_text(folder / "out" / name).splitlines() for name in names]
    qualities = [[line.encode() for line in lines[3::4]] for lines in files]
    expected = [[line.encode() for line in lines[1::4]] for lines in files]
    return overlap.read_bases(archive.read_bytes(), qualities, contigs) == expected


@pytest.mark.parametrize("seed", range(4))
def test_the_format_page_is_exact(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(fastq, "CHUNK_READS", 120)
    monkeypatch.setattr("dnazip.codecs.fastq.overlap.groups._READ_BYTES", 1 << 20)
    genome = random_bases(60_000, seed)
    paths = write_run(tmp_path, pairs(random.Random(seed), genome, 500, (0, 71, 100, 100), 0.01))
    reference = write_fasta(tmp_path / "ref.fa", {"1": genome[:40_000]}) if seed > 1 else None
    options = {"method": METHODS[seed % 2], "reference": reference}
    archive = dnazip.compress(paths, tmp_path / "x.dnz", **options).output
    assert second_decoder_agrees(archive, reference, tmp_path)


@pytest.mark.parametrize("name", ["reads-overlap-sorted.dnz", "reads-overlap-long.dnz"])
def test_the_format_page_reads_a_golden_file(name, tmp_path):
    (golden,) = (golden for golden in GOLDEN if golden.name == name)
    assert second_decoder_agrees(golden.path, golden.needs.get("reference"), tmp_path)
