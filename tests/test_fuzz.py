"""A seeded slice of `make fuzz`, and forgeries that random changes would seldom hit on."""

import re
import subprocess
import sys

import numpy as np
import pytest

import dnazip
from dnazip.codecs.calls import declarations
from dnazip.codecs.calls import header as summary
from dnazip.entropy.columns import unpack_column
from dnazip.entropy.vint import Unpacker
from dnazip.formats.vcf import header, reader
from dnazip.refmap.window import PAGE
from scripts.fuzz.cases import any_checksum
from scripts.fuzz.forge import Forgery, packed_columns
from scripts.make_golden import CALLS, FOLDER, SITES
from tests.support import ROOT, write_fasta, write_vcf

RECORD = "chr 5 id A <X> . low SVTYPE=DEL GT:PS 0|1:set"
WITH_ESCAPE = [RECORD.replace(part, f"{part}\x1b") for part in ["chr", "id", "A", "<X", "low"]]
WITH_ESCAPE += [RECORD.replace("DEL", "D\x7fL"), RECORD.replace("set", "s\x1ft")]


def test_a_seeded_slice_finds_nothing(tmp_path):
    command = [sys.executable, "-m", "scripts.fuzz", "--cases", "300", "--out", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    # If all of one sort were refused, its cases would not be getting past the checksums.
    assert len(re.findall(r"(archive|map|source) (accepted|refused)", done.stdout)) == 6


@pytest.mark.parametrize("record", WITH_ESCAPE)
def test_a_control_character_is_refused_by_line(record, tmp_path):
    source = write_vcf(tmp_path / "in.vcf", [RECORD, record, RECORD])
    with pytest.raises(dnazip.InputError, match="line 4: the line holds a control character"):
        dnazip.convert(source, tmp_path / "a.dnz")


@pytest.mark.parametrize("name", ["a\x01", "a\x0c", "a\rb"])
def test_a_control_character_in_a_sample_name_is_refused(name, tmp_path):
    source = write_vcf(tmp_path / "in.vcf", [RECORD], [name])
    with pytest.raises(dnazip.InputError, match="line 2: the sample name"):
        dnazip.convert(source, tmp_path / "a.dnz")


@pytest.mark.parametrize("model", ["paper", "frequency"])
@pytest.mark.parametrize(
    ("record", "sample"), [*((record, "S") for record in WITH_ESCAPE), (RECORD, "\rS")]
)
def test_a_forged_archive_cannot_write_a_control_character(model, record, sample, tmp_path):
    archive = tmp_path / "a.dnz"
    with pytest.MonkeyPatch.context() as patch:  # A forger's encoder, whose checksums are right.
        patch.setattr(reader, "first_control", lambda text: None)
        patch.setattr(header, "BREAKS", re.compile("\n"))
        patch.setattr(summary, "_name", lambda source, limit, *_: source.text(limit))
        patch.setattr(declarations, "_text", lambda source: source.text())
        source = write_vcf(tmp_path / "in.vcf", [record], [sample])
        dnazip.convert(source, archive, model=model, verify=False)
    with pytest.raises(dnazip.ArchiveError):
        dnazip.decompress(archive, tmp_path / "out.vcf")


@pytest.mark.parametrize("model", ["paper", "frequency"])
def test_a_gap_in_the_reference_does_not_become_a_newline(model, tmp_path):
    # To upper-case a `*` by its bit makes a line feed.
    made, other = (write_fasta(tmp_path / f"{i}.fa", {"1": f"AC{b}T"}) for i, b in enumerate("G*"))
    source, archive = write_vcf(tmp_path / "in.vcf", ["1 3 . G A . . . GT 1"]), tmp_path / "a.dnz"
    dnazip.convert(source, archive, model=model, reference=made)
    with any_checksum(), pytest.raises(dnazip.MismatchError, match="does not give back"):
        dnazip.decompress(archive, tmp_path / "out.vcf", reference=other)


@pytest.mark.parametrize("new", [b"A\n", b"A\r", b"\x1b", b"A,C,G,T"])
def test_a_forged_page_of_a_map_is_refused(new, tmp_path):
    forgery, path = Forgery.of(FOLDER / SITES), tmp_path / "forged.dnzmap"
    index = [tag for tag, _ in forgery.sections].index(PAGE)
    source = Unpacker(forgery.sections[index][1], "")
    fields, planes = np.array(unpack_column(source).split(b"\t"), object), unpack_column(source)
    fields[1::4] = new  # Every ALT.
    forgery.sections[index] = PAGE, packed_columns(b"\t".join(fields), planes)
    path.write_bytes(forgery.sealed())
    for archive in ("paper-no-reference.dnz", "frequency-no-reference.dnz"):
        with any_checksum(), pytest.raises(dnazip.ArchiveError, match="a page of sites"):
            dnazip.decompress(FOLDER / archive, tmp_path / "out.vcf", map=path)
    with pytest.raises(dnazip.ArchiveError, match="a page of sites"):
        dnazip.convert(FOLDER / CALLS, tmp_path / "a.dnz", samples=["MIXED"], map=path)


def test_a_ref_that_is_not_all_letters_is_upper_cased(tmp_path):
    source = write_vcf(tmp_path / "in.vcf", ["1 5 . a-c1 t,<del> . . . GT 1"])
    dnazip.convert(source, tmp_path / "a.dnz")
    dnazip.decompress(tmp_path / "a.dnz", tmp_path / "out.vcf")
    assert "\tA-C1\tT,<del>\t" in (tmp_path / "out.vcf").read_text()
