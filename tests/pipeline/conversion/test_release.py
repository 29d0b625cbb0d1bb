"""Whole releases: the manifest, resuming, progress, and a real Dask cluster on loopback."""

import csv
import hashlib
import os
import random
import re
import signal
import socket
import subprocess
import sys
import threading
from pathlib import Path

import distributed
import pytest

import dnazip
from dnazip.cli.progress import figures
from dnazip.formats.vcf import text
from dnazip.parallel import cluster, progress
from dnazip.pipeline.conversion import encoding, folder
from dnazip.pipeline.scan import scanning
from tests.support import naive_calls, read_text, write_vcf

SAMPLES = [f"s{i}" for i in range(30)]


@pytest.fixture
def release(tmp_path, monkeypatch):
    """A small release that is cut into many units."""
    monkeypatch.setattr(text, "PART_BYTES", dict.fromkeys(text.PART_BYTES, 4000))
    monkeypatch.setattr(encoding, "_UNIT_CALLS", 1)
    rng = random.Random(1)
    records = [
        f"{1 + i // 500} {i % 500 * 100_000 + 1} rs{i + 1} A C . PASS . GT "
        + " ".join(rng.choices(["0|0", "0|0", "0|1", "1|1"], k=len(SAMPLES)))
        for i in range(1000)
    ]
    return write_vcf(tmp_path / "release.vcf", records, SAMPLES)


def contents(path):
    return {entry.name: entry.read_bytes() for entry in path.iterdir()}


@pytest.fixture
def expected(release, tmp_path):
    dnazip.convert(release, tmp_path / "expected", threads=1)
    return contents(tmp_path / "expected")


def test_the_manifest_lists_every_archive_of_every_run(release, tmp_path):
    out = tmp_path / "out"
    dnazip.convert(release, out, samples=SAMPLES[:2])
    dnazip.convert(release, out, samples=SAMPLES[2:])
    calls = naive_calls(read_text(release))
    rows = list(csv.DictReader((out / "manifest.tsv").read_text().splitlines(), delimiter="\t"))
    assert [row["sample"] for row in rows] == SAMPLES
    for row in rows:
        data = (out / row["file"]).read_bytes()
        facts = (len(calls[row["sample"]]), len(data), hashlib.sha256(data).hexdigest())
        assert (int(row["calls"]), int(row["bytes"]), row["sha256"]) == facts
    assert dnazip.verify(out, release).ok
    (out / "s7.dnz").unlink()
    assert "s7.dnz is missing" in dnazip.verify(out, release).difference


def test_a_strangers_manifest_is_not_replaced(release, tmp_path):
    (tmp_path / "manifest.tsv").write_text("mine\n")
    with pytest.raises(dnazip.OutputError, match=r"manifest\.tsv exists"):
        dnazip.convert(release, tmp_path)


def die_at(module, name, call, release, out):
    """Convert in a child that is killed outright at the given call of a function."""
    if not (child := os.fork()):
        real, count = getattr(module, name), iter(range(1, 1000))

        def fatal(*arguments, **keywords):
            if next(count) == call:
                os.kill(os.getpid(), signal.SIGKILL)
            return real(*arguments, **keywords)

        setattr(module, name, fatal)
        try:
            dnazip.convert(release, out, threads=1)
        finally:
            os._exit(0)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize(
    ("module", "name", "said"),
    [
        (scanning, "PartReader", r"4 of \d+ units of reading"),
        (encoding, "read_records", "4 of 12 units of coding"),
        (folder, "publish", "12 of 12 units of coding"),
    ],
)
def test_a_killed_run_resumes(release, expected, tmp_path, caplog, module, name, said):
    die_at(module, name, 5, release, tmp_path / "out")
    for archive in (tmp_path / "out").glob("*.dnz"):
        assert archive.read_bytes() == expected[archive.name]
    caplog.set_level("INFO", "dnazip")
    dnazip.convert(release, tmp_path / "out", threads=2)
    assert re.search(said, caplog.text)
    assert contents(tmp_path / "out") == expected


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("change", ["input", "unit"])
def test_stale_or_damaged_work_is_done_again(release, tmp_path, change):
    die_at(encoding, "read_records", 5, release, tmp_path / "out")
    if change == "input":
        release.write_text(release.read_text().replace("0|1", "1|0"))
    else:
        unit = next((tmp_path / "out").glob(".dnazip-*/scan-0-3"))
        unit.write_bytes(unit.read_bytes()[:10] + bytes(20) + unit.read_bytes()[30:])
    dnazip.convert(release, tmp_path / "out")
    assert dnazip.verify(tmp_path / "out", release).ok


def test_every_stage_reports_all_of_its_work(release, tmp_path, stages):
    dnazip.convert(release, tmp_path / "out", threads=2)
    assert [stage.title for stage in stages] == ["Reading", "Coding", "Writing"]
    assert all(stage.done == stage.total for stage in stages)
    assert stages[0].total == release.stat().st_size


def test_the_rate_leaves_out_what_an_earlier_run_did():
    stage = progress.Stage("Reading", 10_000_000, "B", done=4_000_000, skipped=2_000_000)
    assert figures(stage, 100) == "40%, 4 MB, 20 kB/s, 0:05:00 left"


@pytest.fixture
def dask_cluster(tmp_path):
    """Yield the address of a scheduler, and its two workers."""
    dask, file = Path(sys.executable).parent / "dask", tmp_path / "scheduler.json"
    common = ["--scheduler-file", file, "--host", "127.0.0.1", "--no-dashboard"]
    common += ["--dashboard-address", "127.0.0.1:0"]
    worker = [
        dask,
        "worker",
        *common,
        "--no-nanny",
        "--nthreads",
        "1",
        "--local-directory",
        tmp_path,
    ]
    commands = [[dask, "scheduler", *common, "--port", "0"], worker, worker]
    processes = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for command in commands]
    try:
        with distributed.Client(scheduler_file=str(file), timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
            address = client.scheduler.address
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_same_bytes_though_a_worker_dies(
    release, expected, tmp_path, dask_cluster, monkeypatch
):
    address, workers = dask_cluster
    # A stopped worker holds on to its units, so that it is sure to die with some.
    real, left_at_death = cluster.Cluster.map, []

    def map_and_kill(self, function, units):
        if function is encoding.code_unit:
            workers[0].send_signal(signal.SIGSTOP)
            threading.Timer(2, kill, [units]).start()
        return real(self, function, units)

    def kill(units):
        left_at_death.extend(unit for unit in units if not os.path.exists(unit.path))
        workers[0].kill()

    monkeypatch.setattr(cluster.Cluster, "map", map_and_kill)
    dnazip.convert(release, tmp_path / "out", scheduler=address)
    assert left_at_death
    assert contents(tmp_path / "out") == expected

    release.write_text(release.read_text() + "2\tx\n")
    with pytest.raises(dnazip.InputError, match="line 1003"):
        dnazip.convert(release, tmp_path / "bad", scheduler=address)
    assert not (tmp_path / "bad").exists()


def test_a_scheduler_that_does_not_answer(release, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 1)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(dnazip.ClusterError, match="cannot reach"):
            dnazip.convert(
                release, tmp_path / "out", scheduler=f"127.0.0.1:{unused.getsockname()[1]}"
            )
    assert not (tmp_path / "out").exists()
