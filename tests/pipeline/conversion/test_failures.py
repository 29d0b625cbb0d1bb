"""Long runs keep their work: passing I/O errors, a full disk, a lost scheduler, and locks."""

import errno
import fcntl
import itertools
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import distributed
import pytest

import dnazip
from dnazip.files import source
from dnazip.files.lock import locked
from dnazip.parallel import cluster, retry
from dnazip.pipeline.conversion import assembly, encoding, folder
from dnazip.pipeline.folders.workspace import workspace
from dnazip.pipeline.scan import scanning
from tests.pipeline.conversion.test_release import SAMPLES, contents, expected, release  # noqa: F401

# ruff: noqa: F811


@pytest.fixture(autouse=True)
def _no_waiting(monkeypatch, caplog):
    monkeypatch.setattr(retry, "_PAUSE_SECONDS", (0, 0))
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 1)
    monkeypatch.setattr(cluster, "_POLL_SECONDS", 0.5)
    caplog.set_level("INFO", "dnazip")


def failure(number):
    return OSError(number, os.strerror(number))


def fail(patch, module, name, error, calls):
    """Make a function raise `error` at these calls, counted from 1."""
    real, count = getattr(module, name), itertools.count(1)

    def failing(*arguments, **options):
        if next(count) in calls:
            raise error
        return real(*arguments, **options)

    patch.setattr(module, name, failing)


STAGES = [(scanning, "pack_calls"), (encoding, "read_records"), (assembly, "read_result")]
FROM_THE_FIFTH = range(5, 10**9)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("where", STAGES)
def test_a_passing_error_is_retried(
    release, expected, tmp_path, monkeypatch, caplog, stages, where, threads
):
    fail(monkeypatch, *where, failure(errno.ESTALE), {5, 6})
    dnazip.convert(release, tmp_path / "out", threads=threads)
    assert contents(tmp_path / "out") == expected
    assert caplog.text.count("trying again") == 2
    assert all(stage.done == stage.total for stage in stages)


def test_an_error_on_opening_is_retried_though_it_was_reworded(tmp_path, monkeypatch):
    (tmp_path / "file").write_text("x")
    monkeypatch.setattr(source, "open", open, raising=False)
    fail(monkeypatch, source, "open", failure(errno.EIO), {1})
    with retry.with_retries(lambda: source.open_raw(tmp_path / "file")) as file:
        assert file.read() == b"x"


def test_a_pipe_is_never_read_a_second_time(release, tmp_path, monkeypatch, caplog):
    fail(monkeypatch, scanning, "pack_calls", failure(errno.EIO), {1})
    with subprocess.Popen(["cat", release], stdout=subprocess.PIPE) as cat, pytest.raises(OSError):
        dnazip.convert(f"/dev/fd/{cat.stdout.fileno()}", tmp_path / "out")
    assert "trying again" not in caplog.text
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("where", [*STAGES, (folder, "publish")])
@pytest.mark.parametrize(
    ("error", "raised"),
    [
        (failure(errno.EIO), OSError),
        (failure(errno.ENOSPC), dnazip.OutputError),
        (MemoryError(), MemoryError),
    ],
)
def test_a_lasting_error_keeps_the_units(release, expected, tmp_path, caplog, where, error, raised):
    with pytest.MonkeyPatch.context() as patch, pytest.raises(raised):
        fail(patch, *where, error, FROM_THE_FIFTH)
        dnazip.convert(release, tmp_path / "out", threads=1)
    assert "the same command will resume" in caplog.text
    assert not list((tmp_path / "out").glob(".dnazip-*/*.*"))
    dnazip.convert(release, tmp_path / "out")
    assert "resuming" in caplog.text
    assert contents(tmp_path / "out") == expected


def test_a_mistake_in_resuming_keeps_the_units(release, tmp_path, monkeypatch):
    fail(monkeypatch, encoding, "read_records", KeyboardInterrupt(), {1})
    with pytest.raises(KeyboardInterrupt):
        dnazip.convert(release, tmp_path / "out", threads=1)
    kept = sorted((tmp_path / "out").glob(".dnazip-*/scan-*"))
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(dnazip.UsageError, match="needs Dask"):
        dnazip.convert(release, tmp_path / "out", scheduler="127.0.0.1:1")
    assert kept and all(path.exists() for path in kept)


def test_a_worker_retries_and_then_names_the_cause(tmp_path):
    errors = [failure(errno.EIO)] * 5

    def unit(value):
        if errors:
            raise errors.pop()
        return value

    with pytest.raises(dnazip.ClusterError, match=f"worker on .*{os.strerror(errno.EIO)}"):
        cluster._on_worker(unit, 7, dnazip.__version__, str(tmp_path))
    assert cluster._on_worker(unit, 7, dnazip.__version__, str(tmp_path)) == 7


@pytest.fixture
def scheduler(tmp_path):
    """Yield the address and process of a scheduler that has one worker."""
    dask, file = Path(sys.executable).parent / "dask", tmp_path / "scheduler.json"
    common = ["--scheduler-file", file, "--host", "127.0.0.1", "--no-dashboard"]
    common += ["--dashboard-address", "127.0.0.1:0"]
    worker = ["worker", "--no-nanny", "--nthreads", "1", "--local-directory", tmp_path]
    processes = [
        subprocess.Popen([dask, *command, *common], stderr=subprocess.DEVNULL)
        for command in (["scheduler", "--port", "0"], worker)
    ]
    try:
        with distributed.Client(scheduler_file=str(file), timeout=60) as client:
            address = client.scheduler.address
        yield address, processes[0]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.parametrize(
    ("moment", "how"), [("between stages", signal.SIGKILL), ("within a stage", signal.SIGTERM)]
)
def test_a_lost_scheduler_keeps_the_units(
    release, expected, tmp_path, scheduler, monkeypatch, caplog, moment, how
):
    address, process = scheduler
    real = cluster.Cluster.map

    def map_and_lose(self, function, units):
        results = real(self, function, units)
        if function is not encoding.code_unit:
            # A connection that breaks while the scheduler lives is made again.
            self._client.close()
        else:
            if moment == "within a stage":
                monkeypatch.setattr(cluster, "_IN_FLIGHT", 1)
                yield next(results)
            process.send_signal(how)
            process.wait()
        yield from results

    monkeypatch.setattr(cluster.Cluster, "map", map_and_lose)
    with pytest.raises(dnazip.ClusterError, match="lost the Dask scheduler"):
        dnazip.convert(release, tmp_path / "out", scheduler=address)
    assert "the same command will resume" in caplog.text
    dnazip.convert(release, tmp_path / "out")
    assert "units of reading are done" in caplog.text
    assert contents(tmp_path / "out") == expected


@pytest.fixture
def nfs_locks(monkeypatch):
    """Refuse an exclusive lock on what is not open for writing, as NFS does. Count the others."""
    real, granted = fcntl.flock, []

    def flock(descriptor, operation):
        if fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
            raise failure(errno.EBADF)
        real(descriptor, operation)
        granted.append(descriptor)

    monkeypatch.setattr(fcntl, "flock", flock)
    return granted


def test_the_workspace_is_locked_on_nfs(release, tmp_path, nfs_locks):
    with workspace(tmp_path, "command", [release]) as work:
        second = workspace(tmp_path, "command", [release])
        with pytest.raises(dnazip.OutputError, match="running already"), second:
            pass
        assert work.folder.is_dir()
    assert not list(tmp_path.glob(".dnazip-*"))


def test_the_manifest_is_locked_on_nfs(release, tmp_path, nfs_locks):
    dnazip.convert(release, tmp_path / "out", samples=SAMPLES[:1])
    assert len(nfs_locks) == 2
    assert sorted(contents(tmp_path / "out")) == ["manifest.tsv", "s0.dnz"]


def test_one_holder_at_a_time_though_each_removes_the_lock_file(tmp_path, nfs_locks):
    counter = tmp_path / "counter"
    counter.write_text("0")

    def add():
        for _ in range(50):
            with locked(tmp_path / "lock"):
                counter.write_text(str(int(counter.read_text()) + 1))

    threads = [threading.Thread(target=add) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert contents(tmp_path) == {"counter": b"200"}


def test_a_file_system_without_locks_still_works(release, expected, tmp_path, monkeypatch):
    fail(monkeypatch, fcntl, "flock", failure(errno.ENOLCK), range(10**9))
    dnazip.convert(release, tmp_path / "out")
    assert contents(tmp_path / "out") == expected
