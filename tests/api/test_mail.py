"""Drafts, and reading them back. tests/mailing/test_smtp.py sends."""

import email
import email.policy
import os
import re
import shutil
import subprocess
import sys
from email.message import EmailMessage
from pathlib import Path

import pyrage
import pytest

import dnazip
from dnazip.cli import main, secrets
from dnazip.mailing.body import write_body
from tests.support import ROOT, naive_calls, random_bases, read_text, write_fasta, write_vcf

SAMPLE = "Patient-0417"
TO = "--to bob@example.org"
needs_age = pytest.mark.skipif(not shutil.which("age"), reason="age is not installed")


def new_key(stem):
    key = pyrage.x25519.Identity.generate()
    Path(f"{stem}.key").write_text(f"# a comment\n{key}\n")
    Path(f"{stem}.pub").write_text(f"{key.to_public()}\n")
    return str(key.to_public())


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("DNAZIP_PASSPHRASE", raising=False)
    monkeypatch.setattr(os, "isatty", lambda _: False)
    bases = random_bases(200)
    write_fasta(tmp_path / "ref.fa", {"1": bases})
    records = [f"1 {p} . {bases[p - 1]} {bases[p - 1]}T . . . GT 0|1" for p in (5, 50, 90)]
    write_vcf(tmp_path / "in.vcf", records, [SAMPLE])
    dnazip.convert("in.vcf", "a.dnz")
    new_key("bob")

    def run(command, *more, code=0):
        capfd.readouterr()
        assert main([*command.split(), *more]) == code, capfd.readouterr()
        return capfd.readouterr()

    return run


def parsed(path):
    return email.message_from_bytes(Path(path).read_bytes(), policy=email.policy.default)


def attachment(path):
    (part,) = parsed(path).iter_attachments()
    return part.get_filename(), part.get_content()


def test_a_plain_draft(run):
    name = "Zoë, of a laboratory with a very long name " * 2 + "in Lund"
    said = run(f"mail a.dnz {TO} -o m.eml -q --to", f'"{name}" <z@example.org>')
    assert "not encrypted" in said.err
    message = parsed("m.eml")
    found = [(a.display_name, a.addr_spec) for a in message["To"].addresses]
    assert found == [("", "bob@example.org"), (name, "z@example.org")]
    assert message["X-Unsent"] == "1"
    assert SAMPLE in message["Subject"]
    assert attachment("m.eml") == ("a.dnz", Path("a.dnz").read_bytes())


def test_every_reader_takes_a_message_and_its_attachment(run):
    said = run(f"mail a.dnz {TO} -o m.eml --recipient bob.pub --recipient {new_key('eve')}")
    assert "warning" not in said.err
    Path("saved").write_bytes(attachment("m.eml")[1])
    before = set(Path().iterdir())
    for command in ["decompress {}", "consensus {} -f ref.fa", "verify {} in.vcf", "info {}"]:
        expected = run(command.format("a.dnz")).out
        assert run(command.format("m.eml -i bob.key")).out == expected
        assert run(command.format("saved --identity eve.key")).out == expected
    assert set(Path().iterdir()) == before
    run(f"mail m.eml -i bob.key {TO} -o again.eml --recipient eve.pub")
    assert "wrong key" in run("info again.eml -i bob.key", code=1).err
    assert "--identity" in run("info again.eml", code=1).err
    assert "sent decrypted" in run(f"mail m.eml -i bob.key {TO} -o x.eml", code=2).err
    assert "also an input" in run("decompress m.eml -i bob.key -o bob.key --force", code=1).err
    Path("folder").mkdir()
    shutil.copy("saved", "folder/a.dnz.age")
    assert "equal the source's" in run("verify folder in.vcf -i bob.key").out


def test_a_passphrase(run, monkeypatch):
    command = f"mail a.dnz {TO} -o m.eml --passphrase"
    assert "DNAZIP_PASSPHRASE" in run(command, code=2).err
    with monkeypatch.context() as patch:
        patch.setattr(secrets, "_ask", lambda prompt: prompt)
        assert "differ" in run(command, code=2).err
    monkeypatch.setenv("DNAZIP_PASSPHRASE", "correct hörse")
    run(command)
    assert SAMPLE in run("info m.eml").out
    monkeypatch.setenv("DNAZIP_PASSPHRASE", "another")
    assert "wrong passphrase" in run("info m.eml", code=1).err
    monkeypatch.delenv("DNAZIP_PASSPHRASE")
    assert "DNAZIP_PASSPHRASE" in run("info m.eml", code=1).err
    Path("costly").write_bytes(re.sub(rb"(scrypt \S+) \d+", rb"\1 40", attachment("m.eml")[1]))
    assert "work factor of 40" in run("info costly", code=1).err


@needs_age
@pytest.mark.parametrize("kind", ["age", "ed25519", "rsa"])
def test_age_agrees(run, kind):
    key = "bob.key"
    if kind != "age":
        if not shutil.which("ssh-keygen"):
            pytest.skip("ssh-keygen is not installed")
        subprocess.run(["ssh-keygen", "-q", "-t", kind, "-N", "", "-f", key := "bob"], check=True)
    run(f"mail a.dnz {TO} -o m.eml --recipient", Path("bob.pub").read_text())
    opened = subprocess.check_output(["age", "-d", "-i", key], input=attachment("m.eml")[1])
    assert opened == Path("a.dnz").read_bytes()
    for armor in ([], ["-a"]):
        Path("theirs").write_bytes(
            subprocess.check_output(["age", *armor, "-R", "bob.pub", "a.dnz"])
        )
        assert dnazip.info("theirs", identity=key) == dnazip.info("a.dnz")


def test_damage_to_an_encrypted_file_is_an_error(run):
    dnazip.mail("a.dnz", "m.eml", to="b@example.org", recipients="bob.pub")
    data = attachment("m.eml")[1]
    for at in range(len(data)):
        for bad in (data[:at], data[:at] + bytes([data[at] ^ 1 << at % 8]) + data[at + 1 :]):
            Path("bad").write_bytes(bad)
            with pytest.raises(dnazip.DnazipError):
                dnazip.info("bad", identity="bob.key")


@pytest.mark.parametrize("label", [SAMPLE, "PATIENT_0417.v2", f"the_map_of_{SAMPLE}"])
def test_no_name_shows_outside_the_encryption(run, label):
    write_fasta(Path(f"{label}.fa"), {f"{SAMPLE}_1": "ACGT" * 20})
    write_vcf(Path("own.vcf"), [f"{SAMPLE}_1 1 . A C . . . GT 0|1"], [SAMPLE])
    run(f"map build own.vcf -o {label}.dnzmap")
    run(f"convert own.vcf -f {label}.fa -m {label}.dnzmap -o {SAMPLE}.dnz")
    run(f"mail {SAMPLE}.dnz {TO} --recipient bob.pub -o m.eml")
    body = parsed("m.eml").get_body().get_content()
    assert "patie" not in (Path("m.eml").read_text() + body).lower()
    assert dnazip.info(f"{label}.dnzmap")["digest"] in body


@pytest.mark.parametrize("lock", ["", "--recipient bob.pub"])
@pytest.mark.parametrize("kind", ["genome", "fasta"])
def test_the_command_in_the_body_restores(run, kind, lock):
    odd = "-$(touch x);'\n.fa"
    shutil.copy("ref.fa", odd)
    source = "convert in.vcf" if kind == "genome" else "compress ref.fa"
    run(source, "-f", f"./{odd}", "-o", f"./{odd}.dnz")
    run(f"mail {TO} {lock} -o m.eml", f"./{odd}.dnz")
    body = parsed("m.eml").get_body().get_content()
    assert not set("$;'`") & set(body)
    (command,) = re.findall(r"dnazip (decompress [\w .-]+)\r\n", body)
    name, data = attachment("m.eml")
    Path(name).write_bytes(data)
    run(command.replace("REFERENCE", "ref.fa").replace("KEY", "bob.key"))
    restored = read_text(command.split()[-1])
    if kind == "genome":
        assert naive_calls(restored) == naive_calls(read_text("in.vcf"))
    else:
        assert restored == read_text("ref.fa")


def test_a_sample_name_stays_text():
    name = "x\r\nBcc: eve@example.org\u2028=?utf-8?q?=0A?=\x1b[2J\udcff"
    body = write_body({"kind": "later", "samples": [name]}, name, False, False)
    assert re.fullmatch(r"LATER archive of [\w.-]+", body.subject)
    assert "dnazip decompress later.dnz -o restored\n" in body.text


@pytest.mark.parametrize(
    "address",
    [
        "a@example.org\nBcc: e@example.org",
        "a@example.org\r",
        "A\u2028B <a@example.org>",
        "=?utf-8?q?a=0ABcc:?= <a@example.org>",
        "a@example.org, b@example.org",
        "a@example.org <b@example.org>",
        "bob",
        "",
    ],
)
def test_an_address_cannot_add_a_header(run, address):
    for option in ("--to", "--from"):
        assert "not one mail address" in run(f"mail a.dnz {TO} -o m", option, address, code=2).err


def holding(*parts):
    message = EmailMessage()
    message["Subject"] = "Fwd"
    message.set_content("See below.")
    for name, part in parts:
        kind = ("application", "octet-stream") if isinstance(part, bytes) else ()
        message.add_attachment(part, *kind, filename=name)
    return message.as_bytes()


def test_messages_as_clients_save_them(run):
    run(f"mail a.dnz {TO} -o m.eml --recipient bob.pub")
    crlf = Path("m.eml").read_bytes()
    lf, mbox = crlf.replace(b"\r\n", b"\n"), b"From a@example.org Mon Jan  1 00:00:00 2024\n"
    for form in [
        lf,
        mbox + crlf,
        mbox + holding() + b"\n" + mbox + lf,
        b"\xef\xbb\xbf" + crlf,
        holding(("fwd", parsed("m.eml")), ("note.txt", b"hello")),
        holding(("m.eml", crlf)),
        holding(("renamed.bin", attachment("m.eml")[1]), ("m.eml", crlf)),
    ]:
        Path("saved").write_bytes(form)
        assert SAMPLE in run("info saved -i bob.key").out
    for form, error in [
        (holding(("note.txt", b"hello")), "no dnazip archive"),
        (holding(("a.dnz", b"removed by a scanner")), "damaged"),
        (holding(("a.dnz", Path("a.dnz").read_bytes()), ("m.eml", crlf)), "2 archives ('a.dnz'"),
        (crlf[:-120], "cut short"),
        (b"Content-Type: message/rfc822\n\n" * 3000, "too intricate"),
    ]:
        Path("saved").write_bytes(form)
        assert error in run("info saved -i bob.key", code=1).err


@pytest.mark.parametrize(
    ("arguments", "code", "error"),
    [
        ("a.dnz", 2, "one of -o"),
        ("a.dnz -o m --recipient bob.pub --passphrase", 2, "not both"),
        ("a.dnz -o m --max-size 0.5kB", 1, "over the limit of 500. Make it smaller"),
        ("a.dnz -o m --max-size big", 2, "such as 10MB"),
        ("a.dnz -o in.vcf", 1, "exists"),
        ("a.dnz -o m --recipient age1typo", 1, "not a valid public key"),
        ("a.dnz -o m --recipient=", 1, "not a valid public key"),
        ("a.dnz -o m --recipient empty", 1, "is empty"),
        ("a.dnz -o m --recipient bob.key", 1, "line 2, is a private key"),
        ("a.dnz -o m --recipient AGE-SECRET-KEY-1ABC", 1, "is a private key"),
        ("bad.dnz -o m", 1, "checksum"),
    ],
)
def test_refusals_write_nothing(run, arguments, code, error):
    Path("empty").touch()
    data = bytearray(Path("a.dnz").read_bytes())
    data[8] ^= 1
    Path("bad.dnz").write_bytes(data)
    before = set(Path().iterdir())
    said = run(f"mail {arguments} {TO}", code=code).err
    assert error in said
    assert said.count("\n") == 1
    assert "SECRET" not in said
    assert set(Path().iterdir()) == before


@needs_age
def test_the_walk_in_the_manual(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    steps = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/guides/mail.md").read_text(), re.DOTALL)
    script = 'python=$1; dnazip() { "$python" -m dnazip "$@"; }\n' + "".join(steps)
    subprocess.run(["sh", "-ec", script, "sh", sys.executable], cwd=tmp_path, check=True)
    sent = naive_calls(read_text(ROOT / "examples/samples.vcf.gz"))["NA06989"]
    assert naive_calls(read_text(tmp_path / "received.vcf.gz")) == {"NA06989": sent}
