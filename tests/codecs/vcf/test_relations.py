"""Fields that follow from others cost next to nothing, and any other number still comes back."""

import random

import numpy as np
import pytest

from dnazip.codecs.vcf import fields, relations
from dnazip.codecs.vcf.block_decoder import decode_block
from dnazip.codecs.vcf.block_encoder import _take_apart, encode_block
from dnazip.codecs.vcf.mixing import mix
from dnazip.codecs.vcf.records import encode_records
from dnazip.codecs.vcf.state import QUAL
from dnazip.entropy.vint import Unpacker
from dnazip.errors import ArchiveError
from dnazip.jit.arrays import as_array

RECORDS = 2000
ODD = ["0", "00", "1.0", "1.50", "2.123456789", "-3.25", "1e-05", ".", "", "4294967296", "7,8"]
ODD += ["9999999999", "99999999999999999999", "1234567890.12345", "0.000000000000001", "5X"]


def calls(records, samples=1, odd=0.0):
    """Return lines of an invented caller. A share `odd` of their numbers breaks its rules."""
    rng, lines, pos = random.Random(records), [], 0

    def text(value):
        return rng.choice(ODD) if rng.random() < odd else str(value)

    for _ in range(records):
        pos += rng.randint(1, 900)
        cells, length = [], rng.randint(1, 40)
        for _ in range(max(samples, 1)):
            ref, alt, score = rng.randint(1, 200), rng.randint(1, 200), rng.randint(30, 4000)
            share, call = f"{alt / (ref + alt):.3f}", rng.choice(["0/1", "1/1"])
            cells.append(f"{call}:{text(ref)},{text(alt)}:{text(share)}:{text(score)}")
        quality = score - (7.36 if call == "0/1" else 13.94)
        info = {"RATIO": round(quality / (ref + alt), 2), "LEAST": min(ref, alt)}
        info |= {"SUM": ref + alt, "END": pos + length - 1}
        columns = ["1", str(pos), ".", "A" * length, "A", text(f"{quality:.2f}"), "PASS"]
        columns.append(";".join(f"{key}={text(value)}" for key, value in info.items()))
        lines.append("\t".join(columns + ["GT:AD:VAF:SCORE", *cells] * (samples > 0)))
        if rng.random() < odd:
            lines.append(rng.choice(["not a record", "", lines[-1] + "\r", lines[-1] + ":1:2"]))
    return "\n".join([*lines, ""]).encode()


def round_trip(text, samples):
    block = encode_block(as_array(text), samples, None)
    assert decode_block(block.data, "x.dnz", samples, None) == text
    assert sum(block.costs.values()) == len(block.data)
    return block


@pytest.mark.parametrize("field", ["QUAL", "INFO/RATIO", "INFO/LEAST", "INFO/END", "FORMAT/VAF"])
def test_a_field_that_follows_from_others_costs_under_a_bit_or_so(field):
    # On its own, each of these has 5 to 12 bits of entropy.
    assert 8 * round_trip(calls(RECORDS), 1).costs[field] < 1.5 * RECORDS


@pytest.mark.parametrize("samples", [0, 1, 3, 20])
def test_numbers_that_break_a_relation_come_back(samples):
    block = round_trip(calls(RECORDS // max(samples, 1), samples, odd=0.02), samples)
    assert "relations between fields" in block.costs or not samples


def test_unrelated_fields_get_no_relations():
    rng = random.Random(1)
    lines = [f"1\t{9 * i}\t.\tA\tC\t.\t.\tX={rng.randrange(256)}\n" for i in range(5000)]
    assert "relations between fields" not in round_trip("".join(lines).encode(), 0).costs


@pytest.mark.parametrize("seed", range(12))
def test_any_relations_keep_every_byte(seed):
    rng, samples = random.Random(seed), [0, 1, 3][seed % 3]
    lines, _, codes = _take_apart(as_array(calls(150, samples, odd=0.2)), samples, False, None)
    none = np.zeros((0, fields.RELATION), np.int64)
    known = np.unique(relations._trial(relations._swapped(lines), codes, None, none)[1].fields)
    assert mix(QUAL, 0) & 0xFFFF in known
    rows = []
    for field in known[: fields.MOST_RELATIONS]:
        rows.append([field, rng.randint(0, fields.DECIMALS), rng.randint(0, fields.WIDEST)])
        for _ in range(fields.GUESS_TERMS + fields.CONTEXT_TERMS):
            operands = [2 * rng.choice(known) + rng.randint(0, 1) for _ in range(2)]
            rows[-1] += [rng.randrange(fields.OPERATIONS), *operands]
    data, _ = relations.encode_related(lines, codes, None, np.array(rows, np.int64))
    decoded = relations.decode_related(Unpacker(data, "x.dnz"), len(lines), codes, None)
    assert decoded.tobytes() == lines.tobytes()


def test_relations_beat_the_plain_models():
    lines, _, codes = _take_apart(as_array(calls(RECORDS)), 1, False, None)
    assert len(round_trip(calls(RECORDS), 1).data) < 0.7 * len(encode_records(lines, codes)[0])


def test_damage_is_reported():
    text, rng = calls(500, odd=0.01), random.Random(2)
    block = round_trip(text, 1)
    assert "relations between fields" in block.costs
    for trial in range(120):
        data = bytearray(block.data)
        data[rng.randrange(600 if trial % 2 else len(data))] ^= 1 << rng.randrange(8)
        try:
            assert decode_block(bytes(data), "x.dnz", 1, None) == text
        except ArchiveError:
            continue
