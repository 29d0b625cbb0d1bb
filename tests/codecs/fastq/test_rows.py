import numpy as np
import pytest

from dnazip.codecs.fastq.rows import Queue, Spool, permuted, places_of
from dnazip.formats.calls import Strings


def listed(batches):
    return [rows[0].get(row) for rows in batches for row in range(rows[0].size)]


def test_a_queue_cuts_by_count_and_by_bytes():
    queue = Queue([[Strings.of(part)] for part in ([b"a", b"bb"], [], [b"ccc", b"", b"d"])], 1)
    assert listed([queue.take(1, 9)]) == [b"a"]
    assert listed([queue.take(9, 4)]) == [b"bb"]
    assert listed([queue.take(9, 9)]) == [b"ccc", b"", b"d"]


@pytest.mark.parametrize("memory", [3000, 100_000, 1 << 30])
def test_rows_are_permuted_in_any_memory(memory, tmp_path):
    order = np.random.default_rng(1).permutation(3000)
    items = [b"%d" % n * (n % 7) for n in range(3000)]
    spool = Spool(tmp_path, 1)
    for start in range(0, 3000, 700):
        spool.add([Strings.of(items[start : start + 700])])
    places = places_of(np.array_split(order, 5), memory, tmp_path)
    assert listed(permuted(spool, places, memory, tmp_path)) == [items[n] for n in order]
    places.close()
