"""The `mix` method, and the default method for proteins, alignments and collections."""

import contextlib
import io
import lzma
import random

import pytest

from dnazip.codecs.fasta import choice, layout
from dnazip.codecs.fasta.contigs import Contigs
from dnazip.codecs.fasta.method import StoredChunk
from dnazip.codecs.fasta.mix import MixMethod
from dnazip.entropy.vint import Unpacker
from dnazip.errors import ArchiveError
from dnazip.formats.fasta import read_chunks
from tests.codecs.fasta.helpers import fasta, round_trip
from tests.second_decoder.fasta import read_fasta

AMINO_ACIDS = "ACDEFGHIKLMNPQRSTVWY"


def family(alphabet, count, size, changes, seed=0):
    """Each record is an earlier one with substitutions."""
    rng = random.Random(seed)
    members = [rng.choices(alphabet, k=size)]
    while len(members) < count:
        members.append(rng.choice(members).copy())
        for at in rng.sample(range(size), changes):
            members[-1][at] = rng.choice(alphabet)
    return fasta({f"s{number}": "".join(member) for number, member in enumerate(members)})


@pytest.mark.parametrize("alphabet", [AMINO_ACIDS, AMINO_ACIDS + "-" * 9, "ACGU---."])
def test_it_is_the_default_and_beats_xz(alphabet, tmp_path):
    text = family(alphabet, 100, 400, 80)
    assert round_trip(tmp_path, text)["method"] == "mix"
    assert (tmp_path / "x.dnz").stat().st_size < len(lzma.compress(text, preset=9))


@pytest.mark.parametrize("seed", range(12))
def test_any_text_comes_back_from_both_decoders(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(layout, "_PIECE_BYTES", 50)
    monkeypatch.setattr(MixMethod, "group_bases", 1500)
    alphabet = ["A", "ACGT-.", "ACGUacgu", AMINO_ACIDS + "-x*", "\0\r\n>é -A", "AC"][seed % 6]
    text = b">empty\n" + family(alphabet, 12, 20 * seed + 9, 5, seed)[: -seed or None]
    round_trip(tmp_path, text, method="mix", chunk_bytes=700)
    assert read_fasta((tmp_path / "x.dnz").read_bytes(), {}) == ("mix", {"x.fa": text})


def test_gaps_do_not_end_a_run_of_lower_case(tmp_path):
    assert round_trip(tmp_path, family("acgu-.", 30, 300, 40))["sections"]["case"] < 8


def test_a_damaged_group_is_refused_or_gives_residues_for_the_checksum():
    (chunk,) = read_chunks(io.BytesIO(family(AMINO_ACIDS + "-", 9, 90, 9)), 1 << 20)
    method, rng = MixMethod(Contigs.of(None)), random.Random(1)
    shared, _ = method.encode_group([chunk.residues], [chunk])
    stored = [StoredChunk(Unpacker(b"", "x"), chunk.layout)]
    for at in range(len(shared)):
        data = shared[:at] + rng.randbytes(1) + shared[at + 1 :]
        with contextlib.suppress(ArchiveError):
            ((residues, _),) = method.decode_group(Unpacker(data, "x"), stored, [0])
            assert len(residues) == 9 * 90
    with pytest.raises(ArchiveError):
        method.decode_group(Unpacker(shared[:60], "x"), stored, [0])


@pytest.mark.parametrize(
    ("count", "size", "changes", "small", "expected"),
    [
        (40, 9000, 1, True, "heath"),
        (40, 9000, 1, False, "heath"),
        (40, 9000, 400, True, "xm"),
        (40, 9000, 9000, False, "tk"),
        (3, 120_000, 1, False, "tk"),
    ],
)
def test_the_default_for_a_collection(count, size, changes, small, expected, monkeypatch):
    monkeypatch.setattr(choice, "_PIECE_BYTES", 60_000)
    monkeypatch.setattr(choice, "SMALL_FILE", 10**6 if small else 300_000)
    text = family("ACGT", count, size, changes)
    method, files = choice.choose_method(None, False, [("x", io.BytesIO(text))])
    assert (method, [file.read() for _, file in files]) == (expected, [text])


def test_heath_passes_over_a_partial_first_genome(tmp_path):
    text = family("ACGT", 60, 4000, 1)
    whole = round_trip(tmp_path, text, method="heath")["sections"]["bases"]
    partial = round_trip(tmp_path, text[:2000] + b"\n" + text, method="heath")["sections"]["bases"]
    assert partial < whole + 100
