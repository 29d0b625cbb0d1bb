import errno
import fcntl
import os
import random
import resource

import pytest

from dnazip.errors import OutputError
from dnazip.files import bulk
from dnazip.files.output import open_output

PAGE = 4096
DATA = random.Random(1).randbytes(100 * PAGE + 77)


@pytest.fixture(autouse=True)
def _small(monkeypatch):
    monkeypatch.setattr(bulk, "_FIRST_BYTES", PAGE)
    monkeypatch.setattr(bulk, "_BUFFER_BYTES", 2 * PAGE)
    monkeypatch.setattr(bulk, "_CACHED_BYTES", 6 * PAGE)


def write(path, data, flush_at=None):
    rng, at = random.Random(len(data)), 0
    with open_output(path, False) as out:
        while at < len(data):
            at += out.write(data[at : at + rng.choice([0, 1, 700, PAGE, 5 * PAGE + 3])])
            assert out.tell() == at
            if flush_at is not None and at >= flush_at:
                out.flush()
                assert os.path.getsize(out.name) == at
                flush_at = None


@pytest.mark.parametrize("size", [0, 1, 2 * PAGE, 6 * PAGE + 1, 8 * PAGE, 20 * PAGE - 1, len(DATA)])
@pytest.mark.parametrize("flush_at", [None, 5, 9 * PAGE])
def test_every_byte_arrives_in_order(tmp_path, size, flush_at):
    write(tmp_path / "out", DATA[:size], flush_at)
    assert (tmp_path / "out").read_bytes() == DATA[:size]


@pytest.mark.skipif(not hasattr(os, "O_DIRECT"), reason="there are no direct writes here")
def test_a_file_system_without_direct_writes_is_asked_once(tmp_path, monkeypatch):
    real, refused = fcntl.fcntl, []

    def refusing(file, command, flags=0):
        if flags & os.O_DIRECT:
            refused.append(file.tell())
            raise OSError(errno.EINVAL, "Invalid argument")
        return real(file, command, flags)

    monkeypatch.setattr(fcntl, "fcntl", refusing)
    write(tmp_path / "out", DATA)
    assert (tmp_path / "out").read_bytes() == DATA
    assert refused == [6 * PAGE]


@pytest.mark.parametrize("capacity", [PAGE, 40 * PAGE, 40 * PAGE + 9, 99 * PAGE, len(DATA) - 1])
def test_a_write_that_fails_in_the_background_leaves_no_file(tmp_path, capacity):
    old = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(OutputError, match="Free some space"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (capacity, old[1]))
        try:
            write(tmp_path / "out", DATA)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, old)
    assert not list(tmp_path.iterdir())
