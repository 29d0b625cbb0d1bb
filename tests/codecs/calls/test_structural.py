"""Structural variants come back as they were, whichever section holds their bases."""

import os
import random
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import dnazip
from dnazip.codecs.calls import shared_bases
from dnazip.codecs.calls.archive import GenomeArchive
from dnazip.codecs.calls.model.structural import layer
from dnazip.codecs.calls.shared_bases import MOST_BASES, SHARED_BASES, SHARING_BLOCK
from dnazip.container.sections import Container
from dnazip.pipeline.conversion import encoding
from scripts.fuzz.forge import Forgery, vint
from scripts.make_golden import FOLDER
from tests.second_decoder.test_second_decoder import decode
from tests.support import ROOT, naive_calls, random_bases, read_text, write_fasta, write_vcf

GOLDEN = FOLDER.with_name("v2") / "genome-structural-alone.dnz"
WINDOW = 1 << 23


def odd_record(rng, pos, reference):
    def bases():
        letters = rng.choice(["ACGT", "ACGT", "AC", "ACGTN", "acgtACGTn"])
        return "".join(rng.choices(letters, k=rng.choice([1, 2, 9, 70, 210])))

    def number():
        near = [pos, pos + len(ref) - 1, pos + 50, len(alt), len(alt) - len(ref), 50, -50]
        return rng.choice([*near, 0, "-0", "007", "+5", ".", "3,4", 2**40, 2**40 + 1, 10**20])

    own = reference[pos - 1 :][: rng.choice([1, 1, 30, 220])] if reference else bases()
    ref = rng.choice([own, own, own.lower(), "N"])
    mate = f"{rng.choice(['1', 'chrX', 'HLA-A*01:01', '<c>'])}:{rng.choice([0, pos, 9**9, '01'])}"
    bracket, joined = rng.choice("[]"), rng.choice([ref, bases(), "."])
    place = bracket + mate + bracket
    spelled = [ref[0] + bases(), bases(), f"{bases()},{bases()}", ref[0], bases() + ",<DEL>"]
    odd = ["<DEL>", "<INS>", "<DUP:TANDEM>", "*", "A.", ".A", place, "A[1[", "A[1:5]", "A[:5["]
    alt = rng.choice([*spelled, *spelled, *odd, *[joined + place, place + joined] * 3])
    kind = rng.choice(["DEL", "INS", "DUP", "INV", "BND", "CNV", "DELINS", "del", "TRA"])
    items = [f"END={number()}", f"SVLEN={number()}", f"SVTYPE={kind}"]
    info = ";".join(rng.sample(items, rng.randint(0, 3))) or "."
    serials = [f"sv.{kind}.{rng.randrange(300)}", f"{pos}_{9**9}", f"00{rng.randrange(10**15)}"]
    name = rng.choice([".", *serials, "1_2_3_4_5_6_7_8_9_10", "é", "x" * 255, "x" * 256])
    return f"1 {pos} {name} {ref} {alt} . PASS {info} GT {rng.choice(['0/1', '1|1', '1'])}"


def restored(archive, **needs):
    dnazip.decompress(archive, archive.with_suffix(".out"), force=True, **needs)
    return naive_calls(read_text(archive.with_suffix(".out")))


def tags(archive):
    return [tag for tag, _ in Forgery.of(archive).sections]


def insertions(path, alleles, samples="S"):
    cells = " 0/1" * len(samples)
    rows = (f"1 {n * WINDOW + 9} . A A{a} . . SVTYPE=INS GT{cells}" for n, a in enumerate(alleles))
    return write_vcf(path, list(rows), samples)


@pytest.mark.parametrize("seed", range(12))
def test_odd_records_come_back_in_both_decoders(seed, tmp_path):
    rng, bases = random.Random(seed), random_bases(3000, seed) if seed % 2 else ""
    needs = {"reference": write_fasta(tmp_path / "r.fa", {1: bases})} if bases else {}
    places = sorted(rng.choices(range(1, 2700 if bases else 9 * WINDOW), k=50))
    source = write_vcf(tmp_path / "in.vcf", [odd_record(rng, pos, bases) for pos in places])
    dnazip.convert(source, archive := tmp_path / "a.dnz", model="frequency", **needs)
    expected = naive_calls(read_text(source))
    assert dnazip.info(archive)["sections"]["structural variants"]
    assert restored(archive, **needs) == expected
    assert decode(archive, **needs) == ("S", expected["S"])


def test_an_allele_that_recurs_in_other_windows_is_stored_once(tmp_path):
    source = insertions(tmp_path / "in.vcf", [random_bases(4000)] * 10)
    dnazip.convert(source, archive := tmp_path / "a.dnz")
    assert tags(archive) == [SHARING_BLOCK] * 10 + [SHARED_BASES]
    assert archive.stat().st_size < 2 * 4000 / 4


def test_full_sections_do_not_depend_on_threads_units_or_samples(tmp_path, monkeypatch):
    monkeypatch.setattr(shared_bases, "MOST_BASES", 2400)
    monkeypatch.setattr(layer, "_WORTH_SHARING", range(64, 700))
    sizes = [600, 700, 20, *[600] * 4]
    alleles = [random_bases(size, seed) for seed, size in enumerate(sizes)]
    source = insertions(tmp_path / "in.vcf", alleles, "ST")
    dnazip.convert(source, archive := tmp_path / "a.dnz", samples=["T"], threads=1)
    assert tags(archive) == [SHARING_BLOCK, 0, 0, *[SHARING_BLOCK] * 4, *[SHARED_BASES] * 2]
    assert restored(archive) == {"T": naive_calls(read_text(source))["T"]}
    monkeypatch.setattr(encoding, "_UNIT_CALLS", 1)
    dnazip.convert(source, tmp_path / "both", threads=2)
    assert (tmp_path / "both" / "T.dnz").read_bytes() == archive.read_bytes()


def test_threads_decode_a_section_once():
    shared_bases._decode_once.cache_clear()
    with Container(GOLDEN) as container, ThreadPoolExecutor(4) as pool:
        genome = GenomeArchive(container, None, None)
        blocks = [(c, block) for c in genome.header.contigs for block in c.blocks] * 4
        decoded = list(pool.map(lambda pair: genome.decode(*pair), blocks))
    assert [len(calls.row) for calls in decoded] == [block.calls for _, block in blocks]
    assert shared_bases._decode_once.cache_info().misses == 1


def test_convert_checks_the_shared_bases(tmp_path, monkeypatch):
    real = shared_bases._encode
    monkeypatch.setattr(shared_bases, "_encode", lambda bases: real(bases[::-1]))
    with pytest.raises(dnazip.ArchiveError, match="nothing was written"):
        dnazip.convert(insertions(tmp_path / "in.vcf", [random_bases(500)]), tmp_path / "a.dnz")
    assert not (tmp_path / "a.dnz").exists()


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ([], "does not have"),
        ([vint(MOST_BASES + 1)], "damaged"),
        ([vint(MOST_BASES)], "do not decode"),
        ([vint(1) + bytes(99)], "do not decode"),
        ([vint(3)], "fail their checksum"),
    ],
)
def test_forged_shared_bases_are_refused(sections, message, tmp_path):
    forgery = Forgery.of(GOLDEN)
    forgery.sections[-1:] = [(SHARED_BASES, section) for section in sections]
    (archive := tmp_path / "a.dnz").write_bytes(forgery.sealed())
    with pytest.raises(dnazip.ArchiveError, match=message):
        restored(archive)


def test_damaged_streams_stay_within_their_arrays():
    command = [sys.executable, "-m", "tests.codecs.calls.damage_structural"]
    checked = os.environ | {"NUMBA_BOUNDSCHECK": "1"}
    done = subprocess.run(command, cwd=ROOT, env=checked, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
