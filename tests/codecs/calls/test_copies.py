"""The long alleles of a pangenome are stored as copies of one another."""

import random

import numpy as np
import pytest

import dnazip
from dnazip import limits
from dnazip.codecs.calls.model.structural import copies, layer
from dnazip.entropy.vint import Unpacker
from dnazip.formats.calls import Strings
from scripts.fuzz.forge import Forgery, vint
from scripts.make_golden import FOLDER, REFERENCE
from tests.codecs.calls.test_structural import restored
from tests.second_decoder.test_second_decoder import decode
from tests.support import naive_calls, random_bases, read_text, write_fasta, write_vcf


def haplotypes(rng, first, count):
    alleles = [first]
    for _ in range(count):
        parent = rng.choice(alleles)
        at, new = rng.randrange(len(parent)), rng.choice(["", "A", "N", "TTGCA" * 9])
        alleles.append(parent[:at] + new + parent[at + rng.choice([0, 1, 70]) :])
    return alleles


def pangenome(folder, seed, count=12):
    rng, bases, records = random.Random(seed), random_bases(9000, seed), []
    for start, genotypes in ((0, "1|2 0|0"), (2000, "0|1 0|1"), (4000, "0|0 2|2"), (6000, "1 1")):
        ref, *alts = haplotypes(rng, bases[start : start + 1500], count)
        alts += rng.sample(["*", "<DEL>", ref[0], ref, ref + ref], 2 * (count > 2))
        rng.shuffle(alts)
        info = rng.choice([".", f"SVLEN={len(','.join(alts))}", f"END={start + 1500}"])
        records.append(f"1 {start + 1} . {ref} {','.join(alts)} . . {info} GT {genotypes}")
    return write_vcf(folder / "in.vcf", records, "ST"), write_fasta(folder / "r.fa", {1: bases})


@pytest.mark.parametrize("seed", range(4))
def test_alleles_come_back_in_both_decoders(seed, tmp_path):
    source, reference = pangenome(tmp_path, seed)
    needs = {"reference": reference} if seed % 2 else {}
    dnazip.convert(source, archive := tmp_path / "a.dnz", samples=["T"], **needs)
    expected = naive_calls(read_text(source))["T"]
    assert dnazip.info(archive)["format"] == 3
    assert restored(archive, **needs) == {"T": expected}
    assert decode(archive, **needs) == ("T", expected)
    dnazip.convert(source, tmp_path / "both", threads=2, **needs)
    assert (tmp_path / "both" / "T.dnz").read_bytes() == archive.read_bytes()


def test_the_model_of_bases_is_spared_the_copies_at_no_cost_in_size(tmp_path, monkeypatch):
    source, _ = pangenome(tmp_path, 1, count=40)
    modelled, real = [], layer._code

    def counting(coder, pos, flags, fields, *more):
        modelled.append(fields.bounds.max())
        return real(coder, pos, flags, fields, *more)

    monkeypatch.setattr(layer, "_code", counting)
    (cut,) = dnazip.convert(source, tmp_path / "cut.dnz", samples=["S"]).archives
    most = max(modelled)
    monkeypatch.setattr(copies, "_WORTH_CUTTING", 1 << 40)
    (whole,) = dnazip.convert(source, tmp_path / "whole.dnz", samples=["S"]).archives
    assert 15 * most < max(modelled)
    assert cut.bytes < whole.bytes


def test_two_long_alleles_stay_in_format_2(tmp_path):
    alleles = haplotypes(random.Random(1), random_bases(20_000), 2)
    source = write_vcf(tmp_path / "in.vcf", ["1 5 . {} {},{} . . . GT 1/2".format(*alleles)])
    dnazip.convert(source, archive := tmp_path / "a.dnz")
    assert dnazip.info(archive)["format"] == 2


FIELDS = Strings.of([b"A" * 40, b"CC,G,T", b".", b"."])


@pytest.mark.parametrize(
    "row",
    [
        [0, 1, 0, 0, 0, 0],
        [2, 1, 0, 0, 0, 0],
        [1, 0, 0, 0, 0, 0],
        [1, 4, 0, 0, 0, 0],
        [1, 1, 3, 0, 0, 0],
        [1, 1, 0, 1, 0, 0],
        [1, 1, 0, 0, 1, 0],
        [1, 1, 0, 0, 200, 0],
        [1, 1, 0, 0, 0, 31],
        [1, 1, 0, 0, 0, 1 << 60],
    ],
)
def test_a_copy_that_does_not_fit_is_refused(row):
    assert copies.paste_copies(FIELDS, np.array([row])) is None


def test_copies_are_bounded(monkeypatch):
    table = np.array([[1, 1, 1, 0, 1, 0]])
    assert copies.paste_copies(FIELDS, table).get(1) == b"C" + b"A" * 40 + b"C,G,T"
    monkeypatch.setattr(limits, "WINDOW_TEXT_BYTES", 80)
    assert copies.paste_copies(FIELDS, table) is None
    for count in (0, limits.WINDOW_COPIES, limits.WINDOW_COPIES + 1):
        with pytest.raises(dnazip.ArchiveError):
            copies.read_copies(Unpacker(vint(count, 1, 255), "a.dnz"))


def test_damaged_copies_are_refused_or_change_nothing(tmp_path):
    golden, needs = FOLDER.with_name("v3") / "genome-copies.dnz", {"reference": FOLDER / REFERENCE}
    (archive := tmp_path / "a.dnz").write_bytes(golden.read_bytes())
    right, forgery = restored(archive, **needs), Forgery.of(golden)
    tag, block = forgery.sections[0]
    for at in range(len(block)):
        forgery.sections[0] = tag, block[:at] + bytes([block[at] ^ 0x24]) + block[at + 1 :]
        archive.write_bytes(forgery.sealed())
        try:
            assert restored(archive, **needs) == right
        except dnazip.ArchiveError:
            continue
