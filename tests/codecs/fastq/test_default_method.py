"""The default for reads is the smaller of the two methods that keep every byte."""

import numpy as np
import pytest

import dnazip
from dnazip.codecs.fastq import bwt_trial
from dnazip.codecs.fastq.bcr import Builder
from dnazip.formats.calls import Strings
from scripts.bench.reads_amplicons import amplicon_reads, write_amplicons
from scripts.bench.reads_simulator import write_fastq
from tests.support import write_fasta


def size(paths, folder, method=None, **options):
    out = folder / f"{method}.dnz"
    return dnazip.compress(paths, out, method=method, force=True, **options).archive_bytes


@pytest.mark.parametrize(
    ("lengths", "reads", "errors", "files", "winner"),
    [
        ([1500], 30, 0.1, 1, "overlap"),
        ([1500] * 3, 300, 0.05, 1, "overlap"),
        ([1000], 500, 0.05, 1, "bwt"),
        ([400] * 200, 1000, 0.08, 1, "overlap"),
        ([300, 600, 1500], 900, 0.07, 1, "bwt"),
        ([250] * 4, 2000, 0.004, 2, "bwt"),
        ([100], 1, 0, 1, "bwt"),
    ],
)
def test_the_default_is_the_smaller(tmp_path, lengths, reads, errors, files, winner):
    paths = [write_amplicons(tmp_path / f"{n}.fq", lengths, reads, errors, n) for n in range(files)]
    best = min(size(paths, tmp_path, method) for method in ("overlap", "bwt"))
    one, three = (dnazip.compress(paths, tmp_path / f"{n}.dnz", threads=n) for n in (1, 3))
    assert one.method == dnazip.info(one.output)["method"] == winner
    assert one.archive_bytes <= 1.01 * best
    assert one.output.read_bytes() == three.output.read_bytes()
    assert dnazip.verify(one.output, paths).ok


def test_long_reads_whose_errors_recur_at_the_same_places(tmp_path):
    rng, path = np.random.default_rng(3), tmp_path / "r.fq"
    amplicon = rng.choice(np.frombuffer(b"ACGT", np.uint8), 1500)
    rates, copies = np.minimum(rng.gamma(0.1, 0.8, 1500), 0.6), rng.choice([0, 2], 1500)
    reads = (amplicon.repeat(np.where(rng.random(1500) < rates, copies, 1)) for _ in range(2000))
    path.write_bytes(b"".join(b"@\n%b\n+\n%b\n" % (r.tobytes(), b"5" * len(r)) for r in reads))
    assert (
        size(path, tmp_path) <= 1.01 * size(path, tmp_path, "bwt") < size(path, tmp_path, "overlap")
    )


def test_a_reference_that_does_not_help_is_not_needed(tmp_path):
    path = write_amplicons(tmp_path / "r.fq", [500], 500, 0.05)
    (exact,) = amplicon_reads([500], 1, 0, seed=1)
    made = dnazip.compress(path, reference=write_fasta(tmp_path / "ref.fa", {"a": exact.decode()}))
    assert made.method == "bwt"
    assert dnazip.verify(made.output, path).ok


@pytest.mark.parametrize(("genome", "coverage"), [(20_000, 30), (500_000, 1)])
def test_no_bwt_is_built_for_an_ordinary_run(tmp_path, monkeypatch, genome, coverage):
    monkeypatch.delattr(Builder, "finish")
    bases = np.random.default_rng(1).integers(0, 4, genome, np.uint8)
    path = write_fastq(tmp_path / "r.fq", bases, coverage, 0.01)
    assert size(path, tmp_path) == size(path, tmp_path, "overlap")


def test_the_sample_is_bounded_and_tells_the_size(tmp_path, monkeypatch):
    coded, encode = [], bwt_trial.encode_bwt
    monkeypatch.setattr(bwt_trial, "encode_bwt", lambda s: coded.append(len(s)) or encode(s))
    reads = Strings.of(amplicon_reads([300] * 10, 6000, 0.06, seed=1))
    estimate = bwt_trial.estimate_bwt([reads], reads.size, len(reads.text))
    true = size(write_amplicons(tmp_path / "r.fq", [300] * 10, 6000, 0.06), tmp_path, "bwt")
    assert estimate.least < true and abs(estimate.likely - true) < 0.1 * true
    assert sum(coded) < len(reads.text) / 6


def test_a_large_run_of_long_reads_is_not_even_sampled():
    assert bwt_trial.estimate_bwt(iter(pytest.fail, None), 20_000, 140_000_000) is None
