import gzip
import random
import threading
from concurrent.futures import ThreadPoolExecutor

import pysam
import pytest

from dnazip.files.bgzf import BlockReader, block_size, deflate
from dnazip.files.source import BGZF_END
from tests.support import random_bases

TEXT_BYTES = 0xFF00


@pytest.mark.parametrize("size", [0, 1, TEXT_BYTES, TEXT_BYTES + 1, 3 * TEXT_BYTES])
def test_bytes_that_do_not_shrink_still_fit_their_blocks(tmp_path, size):
    text = random.Random(size).randbytes(size)
    data = deflate(text)
    at = blocks = 0
    while step := block_size(data, at):
        at, blocks = at + step, blocks + 1
    assert (at, blocks) == (len(data), -(-size // TEXT_BYTES))
    assert gzip.decompress(data + BGZF_END) == text
    (tmp_path / "x.gz").write_bytes(data + BGZF_END)
    with pysam.BGZFile(str(tmp_path / "x.gz")) as file:
        assert file.read() == text


def test_every_thread_deflates_to_the_same_bytes():
    # Short texts get small hash tables, where one stray entry is likely to change a match.
    texts = [(random_bases(period, period) * 20)[:60].encode() for period in range(3, 30)]
    count = 64
    together = threading.Barrier(count)  # Threads that live at once have stacks of their own.

    def deflated(_):
        together.wait()
        return tuple(map(deflate, texts))

    with ThreadPoolExecutor(count) as pool:
        assert len(set(pool.map(deflated, range(count)))) == 1


@pytest.mark.parametrize("capacity", [1000, 1 << 20])
def test_blocks_in_memory_read_like_a_stream(capacity):
    def read(stored):
        reader, buffer, found = BlockReader(stored), bytearray(capacity), b""
        while size := reader.readinto(memoryview(buffer)):
            found += buffer[:size]
        return found

    text = bytes(range(256)) * 1000
    blocks = deflate(text)
    assert read(blocks + gzip.compress(b"plain") + blocks) == text + b"plain" + text
    with pytest.raises(OSError, match="CRC"):
        read(blocks[:-8] + bytes(4) + blocks[-4:])
    with pytest.raises(EOFError):
        read(blocks[:-9])
