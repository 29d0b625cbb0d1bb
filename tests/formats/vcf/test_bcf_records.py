"""The BCF reader, held against what bcftools prints and against the same records as text."""

import gzip
import logging
import os
import re
import struct
import threading
from random import Random

import numpy as np
import pysam
import pysam.bcftools
import pytest

import dnazip
from dnazip import limits
from dnazip.files import bgzf
from dnazip.formats.vcf import bcf_parts, text
from tests.support import vcf_text

INFO = {"END": "Integer", "SVLEN": "Integer", "SVTYPE": "String", "AF": "Float", "CAF": "String"}
INFO |= {"AC": "Integer", "AN": "Integer", "COMMON": "Flag", "SEQ": "String", "XX": "Float"}
FORMAT = {"GT": "String", "PS": "Integer", "DP": "Integer", "GQ": "Float", "PID": "String"}
FORMAT |= {"LEN": "Integer", "CN": "Integer", "PL": "Integer"}
HEADER = [
    *(f"##contig=<ID={name}>" for name in ("1", "X")),
    *(f'##FILTER=<ID=q{n},Description="not ID=a,IDX=1">' for n in range(140)),
    *(f'##INFO=<ID={key},Number=.,Type={kind},Description="">' for key, kind in INFO.items()),
    *(f'##FORMAT=<ID={key},Number=.,Type={kind},Description="">' for key, kind in FORMAT.items()),
]
SAMPLES = [f"S{n}" for n in range(37)]


def value(rng, kind):
    if kind == "String":
        return rng.choice([".", "a", "DEL", "0.9,0.1", "x" * 20, "y" * 300])
    top = 10 ** rng.choice([1, 2, 4, 9])
    numbers = [rng.randint(-top // 9, top) for _ in range(rng.choice([1, 1, 1, 2, 17]))]
    shown = [f"{n / top:.4g}" if kind == "Float" else str(n) for n in numbers]
    return ",".join("." if rng.random() < 0.1 else number for number in shown)


def genotype(rng, alts, ploidies, leading):
    marks = [rng.choice("/|") for _ in range(rng.choice(ploidies))]
    alleles = [rng.choice([0, 0, 0, ".", rng.randint(0, alts)]) for _ in marks]
    whole = "".join(f"{mark}{allele}" for mark, allele in zip(marks, alleles, strict=True))
    return whole if leading and rng.random() < 0.02 else whole[1:]


def random_vcf(seed, count=150):
    """Return records of every shape. An odd seed gives VCF 4.4, and one over 3 reference blocks."""
    rng, records = Random(seed), []
    for n in range(count):
        pos, alts = 100 * n + 1, rng.choice([0, 1, 1, 1, 1, 2, 12, 70])
        alt = ",".join("C" * (k + 1) for k in range(alts)) or "."
        keys = rng.sample(list(INFO)[1:], rng.randint(0, 4))
        info = [key if key == "COMMON" else f"{key}={value(rng, INFO[key])}" for key in keys]
        if alts == 1 and rng.random() < 0.3:
            alt = rng.choice(["<DEL>", "<*>"][: 1 + (seed > 3)])
            info.append(f"END={pos + 50}")
        others = [key for key in list(FORMAT)[1:] if seed > 3 or key != "LEN"]
        keys = ["GT"] * (rng.random() < 0.9) + rng.sample(others, rng.choice([0, 0, 1, 4]))
        ploidies, keys = rng.choice([[2], [2], [1, 2], [1, 2, 3]]), keys or ["PL"]
        cells = [
            ":".join(
                genotype(rng, alts, ploidies, seed % 2)
                if key == "GT"
                else str(rng.randint(1, 30))
                if key == "LEN"
                else value(rng, FORMAT[key])
                for key in keys[: rng.choice([1, 9, 9])]
            )
            for _ in SAMPLES
        ]
        site = f"{'1X'[2 * n // count]} {pos} {rng.choice(['.', f'rs{n}'])} A {alt} 30"
        passed = rng.choice([".", "PASS", "q1", "q2;q139"])
        records.append(
            f"{site} {passed} {';'.join(info) or '.'} {':'.join(keys)} {' '.join(cells)}"
        )
    return vcf_text(records, SAMPLES, HEADER).replace("4.2", "4.4" if seed % 2 else "4.2", 1)


def as_bcf(folder, vcf):
    """Return the uncompressed BCF that bcftools makes of some text."""
    source, made = folder / "source.vcf", folder / "made.bcf"
    source.write_text(vcf)
    pysam.bcftools.view("--no-version", "-Ob", "-o", str(made), str(source), catch_stdout=False)
    return gzip.decompress(made.read_bytes())


def saved(folder, data, name="in.bcf"):
    (folder / name).write_bytes(data)
    return folder / name


def in_blocks(data, size):
    return b"".join(bgzf.deflate_file(data[at : at + size] for at in range(0, len(data), size)))


def split(data):
    """Return a BCF's header text and its records."""
    end = 9 + int.from_bytes(data[5:9], "little")
    return data[9:end], data[end:]


def joined(header, records):
    return b"BCF\2\2" + struct.pack("<I", len(header)) + header + records


def our_lines(path, columns):
    file = text.open_vcf(path, None)
    keys = [key.encode() for key in INFO], [key.encode() for key in FORMAT]
    chosen = bcf_parts.select(file, np.array(columns, np.int64), *keys)
    pieces = (
        bytes(lines[:size])
        for part in file.parts()
        for lines, size in bcf_parts.lines(file, part, chosen, lambda done: None)
    )
    return b"".join(pieces).decode().splitlines()


def their_lines(path, columns):
    rows = [line.split("\t") for line in pysam.bcftools.view("-H", str(path)).splitlines()]
    return ["\t".join([*r[:5], ".", *r[6:9], *(r[9 + c] for c in columns)]) for r in rows]


def archives(source, folder, **options):
    dnazip.convert(source, f"{folder}/", model="frequency", verify=False, **options)
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def small_parts(monkeypatch):
    monkeypatch.setattr(text, "PART_BYTES", dict.fromkeys(text.PART_BYTES, 3000))
    monkeypatch.setattr(bcf_parts, "CHUNK_BYTES", 700)


@pytest.mark.parametrize("seed", range(6))
def test_lines_are_those_of_bcftools(tmp_path, small_parts, seed):
    data = as_bcf(tmp_path, random_vcf(seed))
    for stored, columns in [(data, range(37)), (in_blocks(data, 999), [0, 5, 36])]:
        path = saved(tmp_path, stored)
        assert len(text.open_vcf(path, None).parts()) > 5
        assert our_lines(path, columns) == their_lines(path, columns)
    assert our_lines(saved(tmp_path, gzip.compress(data)), columns) == their_lines(
        saved(tmp_path, data), columns
    )


def test_floats_are_printed_as_bcftools_prints_them(tmp_path):
    rng = np.random.default_rng(1)
    ties = [n / 2**k for k in range(12) for n in range(1, 999, 2)] + [*range(1234505, 1239995, 10)]
    edges = [f"{digits}e{power}" for digits in (1, 9.999995, 9.99999) for power in range(-45, 38)]
    stated = np.array([*ties, *map(float, edges), 0.0, -0.0, np.inf, -np.inf, np.nan], np.float32)
    drawn = rng.integers(0, 0x7F800000, 30_000) | rng.integers(0, 2, 30_000) << 31
    floats = stated.tobytes() + drawn.astype("<u4").tobytes()
    ones = ",".join(["1"] * (len(floats) // 4))
    data = as_bcf(tmp_path, vcf_text([f"1 1 . A C . . AF={ones}"], (), HEADER))
    path = saved(tmp_path, data[: -len(floats)] + floats)
    assert our_lines(path, [])[0].split(",") == their_lines(path, [])[0].split(",")


@pytest.mark.parametrize("chosen", [None, ["S30", "S2"]])
@pytest.mark.parametrize("seed", [0, 1, 4, 5])
def test_archives_and_warnings_are_those_of_the_text(tmp_path, small_parts, caplog, seed, chosen):
    data, found = as_bcf(tmp_path, random_vcf(seed, 60)), []
    printed = pysam.bcftools.view("--no-version", str(tmp_path / "made.bcf")).encode()
    for number, stored in enumerate([printed, in_blocks(data, 999)]):
        caplog.clear()
        made = archives(saved(tmp_path, stored, "in"), tmp_path / str(number), samples=chosen)
        found.append((made, [r.message for r in caplog.records if r.levelno > logging.INFO]))
    assert found[0] == found[1]
    assert any("FORMAT/PID" in message for message in found[0][1])


@pytest.mark.parametrize("keep_samples", [True, False])
def test_a_map_is_that_of_the_text(tmp_path, small_parts, keep_samples):
    vcf = random_vcf(2)
    if not keep_samples:
        vcf = "".join("\t".join(line.split("\t")[:8]) + "\n" for line in vcf.splitlines())
    path = saved(tmp_path, in_blocks(as_bcf(tmp_path, vcf), 500))
    made, maps = tmp_path / "a.dnzmap", set()
    for source in (path, tmp_path / "source.vcf"):
        dnazip.build_map(source, made, threads=2, force=True)
        maps.add(made.read_bytes())
    assert len(maps) == 1


def test_a_map_takes_no_account_of_leading_phase(tmp_path):
    marked = random_vcf(1, 60)
    unmarked, changes = re.subn(r"\t[/|]", "\t", marked)
    made, maps = tmp_path / "a.dnzmap", set()
    for data in (as_bcf(tmp_path, marked), unmarked.encode()):
        dnazip.build_map(saved(tmp_path, data), made, force=True)
        maps.add(made.read_bytes())
    assert changes and len(maps) == 1


@pytest.mark.parametrize("pack", [bytes, lambda data: in_blocks(data, 999)])
def test_a_pipe(tmp_path, pack):
    data = as_bcf(tmp_path, random_vcf(0, 40))
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[pack(data)], daemon=True).start()
    piped = archives(pipe, tmp_path / "a", samples=["S1"])
    assert piped == archives(tmp_path / "source.vcf", tmp_path / "b", samples=["S1"])


def test_names_are_numbered_by_idx_or_else_by_order(tmp_path):
    header, records = split(as_bcf(tmp_path, random_vcf(0, 40)))
    expected = their_lines(tmp_path / "made.bcf", [3])
    first, *middle, last = header.splitlines(keepends=True)[:-1]
    for other in (re.sub(rb",IDX=\d+>", b">", header), b"".join([first, *middle[::-1], last])):
        assert our_lines(saved(tmp_path, joined(other, records)), [3]) == expected


@pytest.mark.parametrize("threads", [1, 2])
def test_values_that_look_like_records_are_not_read_as_records(
    tmp_path, small_parts, caplog, threads
):
    decoys = split(as_bcf(tmp_path, vcf_text(["1 7 . A T . . . GT 1|1"] * 300, header=HEADER)))[1]
    filler = "z" * len(decoys)
    records = [f"1 {pos} . A C . . FILL={filler} GT 0|1" for pos in range(10, 14)]
    declared = [*HEADER, '##INFO=<ID=FILL,Number=1,Type=String,Description="">']
    data = as_bcf(tmp_path, vcf_text(records, header=declared)).replace(filler.encode(), decoys)
    with caplog.at_level(logging.INFO, "dnazip"):
        made = archives(saved(tmp_path, data), tmp_path / "a", threads=threads)
    assert "cannot be read in parts" in caplog.text
    assert made == archives(tmp_path / "source.vcf", tmp_path / "b")


@pytest.mark.parametrize(
    ("at", "new", "cause"),
    [
        (0, b"\5", "wrong type or length"),
        (4, struct.pack("<I", limits.LINE_BYTES), "declares over 134,217,728 bytes"),
        (4, b"\4", "wrong type or length"),
        (8, b"\2", "does not declare"),
        (8, b"\xff\xff\xff\xff", "does not declare"),
        (24, b"\1", "wrong type or length"),
        (26, b"\0", "wrong type or length"),
        (28, b"\2", "as many samples"),
        (32, b"\xf7\x13\xff\xff\xff\x7f", "wrong type or length"),
        (32, b"\xf7\x11\xf0", "wrong type or length"),
        (33, b"\x16", "wrong type or length"),
        (34, b"\n", "control character"),
        (34, b"\t", "control character"),
        (-5, b"\xff\x7f", "does not declare"),
        (-3, b"\x27", "wrong type or length"),
        (-1, b"\7", "allele index past ALT"),
        (-1, b"\xf0", "GT is malformed"),
    ],
)
def test_a_bad_record_is_named(tmp_path, small_parts, at, new, cause):
    vcf = vcf_text([f"1 {pos} . A C . . . GT 0|1" for pos in range(1, 1001)], header=HEADER)
    header, records = split(as_bcf(tmp_path, vcf))
    size = len(records) // 1000
    at = 899 * size + at % size
    path = saved(tmp_path, joined(header, records[:at] + new + records[at + len(new) :]))
    with pytest.raises(dnazip.InputError, match=f"record 900: .*{cause}"):
        dnazip.convert(path, tmp_path / "a.dnz")
    assert not (tmp_path / "a.dnz").exists()


def test_a_record_whose_text_is_over_the_limit_is_refused(tmp_path, small_parts, monkeypatch):
    path = saved(tmp_path, as_bcf(tmp_path, vcf_text([f"1 1 . A {'C' * 9000} . . ."], (), HEADER)))
    monkeypatch.setattr(limits, "LINE_BYTES", 4000)
    with pytest.raises(dnazip.InputError, match=r"record 1: the record needs over .* as text"):
        dnazip.build_map(path, tmp_path / "a.dnzmap")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b"IDX=100>", b"IDX=101>", "IDX is that of another name"),
        (b"IDX=100>", b"IDX=-10>", "not a whole number"),
        (b"IDX=100>", b"IDX=9e9>", "not a whole number"),
        (b"BCF\2\2", b"BCF\2\3", "not BCF version 2.2"),
    ],
)
def test_a_bad_header_is_refused(tmp_path, old, new, cause):
    path = saved(tmp_path, as_bcf(tmp_path, random_vcf(0, 2)).replace(old, new))
    with pytest.raises(dnazip.InputError, match=cause):
        dnazip.build_map(path, tmp_path / "a.dnzmap")
