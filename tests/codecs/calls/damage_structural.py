"""Decode damaged third layers. test_structural.py runs this with Numba's bounds checks on."""

import collections
import itertools
import random

import numpy as np

from dnazip.codecs.calls.model.structural import layer
from dnazip.codecs.calls.window_context import window_context
from dnazip.entropy.vint import Unpacker
from dnazip.formats.calls import NO_PS, Calls, Records, Strings
from scripts.make_golden import FOLDER, REFERENCE, STRUCTURAL
from tests.support import naive_calls, read_text


def main():
    rows = [row for row in naive_calls(read_text(FOLDER / STRUCTURAL))["S"] if row[0] == "1"]
    fields = Strings.of(row[i].encode() or b"." for row in rows for i in (3, 4, 2, 5, 6))
    records, every = Records(np.array([row[1] for row in rows]), fields), np.arange(len(rows))
    same = np.full(len(rows), NO_PS, np.int32)
    calls = Calls(records, Strings.of([]), every.astype(np.int32), same, same)
    reference = "".join(read_text(FOLDER / REFERENCE).split(">")[1].split()[1:]).encode()
    rng, refused = random.Random(1), collections.Counter()
    for bases, may_share in itertools.product([b"", reference], [False, True]):
        context = window_context("1", 0, None, None, None, False)
        context = context._replace(bases=np.frombuffer(bases, np.uint8).copy())
        (stream, shared), rest = layer.encode(calls, every, context, may_share)
        whole = layer.decode(Unpacker(stream, ""), rest, context, shared, 2)
        assert whole.records.fields.text.tobytes() == fields.text.tobytes()
        for _ in range(1500):
            damaged = bytearray(stream[: rng.choice([len(stream), rng.randint(2, len(stream))])])
            damaged[rng.randrange(1, len(damaged))] = rng.randrange(256)
            damaged[0] = rng.choice([stream[0], stream[0], rng.randrange(13), 255])
            given = shared[: rng.choice([len(shared), 0, 30])]
            source = Unpacker(bytes(damaged), "")
            refused[layer.decode(source, rest, context, given, 2) is None] += 1
    assert refused[True] > refused[False] > 0


if __name__ == "__main__":
    main()
