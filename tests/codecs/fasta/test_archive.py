import hashlib
import random

import pytest

from dnazip.container.sections import Container, ContainerWriter, Kind
from dnazip.errors import ArchiveError, DnazipError, MismatchError
from dnazip.formats.reference import Reference
from tests.codecs.fasta.helpers import fasta, restore, round_trip, store
from tests.support import random_bases, write_fasta

BASES = random_bases(6000)
MASKED = "".join(BASES[i : i + 50].lower() + BASES[i + 50 : i + 100] for i in range(0, 6000, 100))
CLEAN = fasta({"1": BASES})
FORMS = {
    "one line": fasta({"1": BASES}, 10_000),
    "width 1": fasta({"1": BASES[:900]}, 1),
    "ragged": b">1\n" + "".join(BASES[i * i : (i + 1) ** 2] + "\n" for i in range(70)).encode(),
    "case runs": fasta({"1": MASKED}),
    "N runs": fasta({"1": "N" * 700 + BASES[700:3000] + "n" * 99 + BASES[3000:] + "N"}),
    "IUPAC": fasta({"1": BASES[:999] + "RYKMswbdhv-*" + BASES[999:]}),
    "empty records": b">\n>a\n" + CLEAN + b">z",
    "blank lines": b"\n" + CLEAN.replace(b"A\n", b"A\n\n") + b"\n\n",
    "CRLF": CLEAN.replace(b"\n", b"\r\n"),
    "mixed endings": CLEAN.replace(b"C\n", b"C\r\n").replace(b"G\n", b"G\r"),
    "no final newline": CLEAN[:-1],
    "long title": b"\xef\xbb\xbf>" + b"caf\xe9 " * 900 + b"\n;note\n" + CLEAN,
    "protein": fasta({"p": "".join(random.Random(1).choices("ACDEFGHIKLMNPQRSTVWY", k=900))}),
    "binary": b">x\n" + random.Random(1).randbytes(3000),
    "nothing": b"",
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("reference", [None, {"1": MASKED}], ids=["pack", "block"])
@pytest.mark.parametrize("chunk_bytes", [61, 1 << 20])
def test_every_form_comes_back(tmp_path, form, reference, chunk_bytes):
    info = round_trip(tmp_path, FORMS[form], reference, chunk_bytes=chunk_bytes)
    assert info["original_bytes"] == len(FORMS[form])
    assert sum(info["sections"].values()) == (tmp_path / "x.dnz").stat().st_size


@pytest.mark.parametrize("bases", [BASES, BASES.replace("T", "U"), "N" * 50_000 + BASES])
def test_without_a_reference_a_base_costs_two_bits(tmp_path, bases):
    info = round_trip(tmp_path, fasta({"1": bases}), method="pack")
    assert 1500 <= info["sections"]["bases"] < 1520


def test_only_the_contigs_that_were_used_are_needed_under_any_name(tmp_path):
    info = round_trip(tmp_path, CLEAN, {"0": random_bases(777, 5), "1": MASKED, "2": "ACGT" * 9})
    contig = {"name": "1", "length": 6000, "md5": hashlib.md5(BASES.encode()).hexdigest()}
    assert info["reference"] == {"label": "ref", "contigs": [contig]}
    for name in ("chr1", "anything"):
        with Reference(write_fasta(tmp_path / f"{name}.fa", {name: BASES}, 71)) as other:
            assert restore(tmp_path / "x.dnz", other) == CLEAN


def test_a_missing_or_wrong_reference_is_named(tmp_path):
    round_trip(tmp_path, fasta({"1": MASKED}), {"1": MASKED})
    with pytest.raises(MismatchError, match=r"needs the reference ref \(contig 1 of 6,000 bases"):
        restore(tmp_path / "x.dnz")
    for contigs, message in [
        ({"1": "N" + MASKED[1:]}, hashlib.md5(BASES.encode()).hexdigest()),
        ({"2": "ACGT"}, "no contig 1 .* Give the ref that"),
        ({"1": BASES}, "other soft-masking. Give ref with `reference`"),
    ]:
        path = write_fasta(tmp_path / "other.fa", contigs)
        with Reference(path) as other, pytest.raises(MismatchError, match=message):
            restore(tmp_path / "x.dnz", other)


def parts_of(path):
    with Container(path) as container:
        summary = container.summary()
        return [*map(container.read, range(len(container.sections))), summary.raw(summary.left)]


def rebuild(path, parts):
    """Write a container whose own checksums are right, whatever is in it."""
    with open(path, "wb") as out:
        writer = ContainerWriter(out.write, Kind.FASTA)
        for index, data in enumerate(parts[:-1]):
            writer.add(index % 3, data)
        writer.finish(parts[-1])
    return path


def test_damage_under_valid_section_checksums_never_gives_other_text(tmp_path):
    text = fasta({"1": MASKED[:900] + "NNNac" + MASKED[940:2000] + "T" + MASKED[4000:], "e": ""})
    with Reference(write_fasta(tmp_path / "ref.fa", {"1": MASKED})) as reference:
        parts = parts_of(store(tmp_path / "x.dnz", text, reference))
        refused = 0
        for index, part in enumerate(parts):
            for bit in range(8 * len(part)):
                changed = bytearray(part)
                changed[bit // 8] ^= 1 << bit % 8
                path = rebuild(tmp_path / "y.dnz", [*parts[:index], changed, *parts[index + 1 :]])
                try:
                    assert restore(path, reference) == text
                except DnazipError:
                    refused += 1
    assert refused > 6 * sum(map(len, parts))


def test_an_unknown_method_asks_for_an_upgrade(tmp_path):
    *sections, summary = parts_of(store(tmp_path / "x.dnz", CLEAN, method="pack"))
    with pytest.raises(ArchiveError, match="'next', which needs a newer dnazip"):
        restore(rebuild(tmp_path / "y.dnz", [*sections, summary.replace(b"pack", b"next")]))
