"""Sending, to servers that these tests start on 127.0.0.1."""

import contextlib
import os
import shutil
import socket
import ssl
import subprocess
import sys

import pyrage
import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

import dnazip
from dnazip.cli import main
from dnazip.mailing import smtp
from tests.support import ROOT, naive_calls, read_text, write_vcf

HOST = "127.0.0.1"
pytestmark = pytest.mark.filterwarnings("ignore:.*(AUTH|login_data)")


class Inbox:
    def __init__(self):
        self.messages, self.logins = [], []

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.startswith("nobody@"):
            return "550 no such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.messages.append(envelope)
        self.tls = server.transport.get_extra_info("ssl_object") is not None
        return "250 OK"

    def log_in(self, server, session, envelope, mechanism, data):
        self.logins.append(data.password.decode())
        return AuthResult(success=self.logins[-1].startswith("right"), handled=False)


@contextlib.contextmanager
def serving(**options):
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        port = probe.getsockname()[1]
    inbox = Inbox()
    options |= {"authenticator": inbox.log_in, "auth_require_tls": False}
    controller = Controller(inbox, HOST, port, server_hostname="test", ready_timeout=60, **options)
    controller.start()
    inbox.port = port
    try:
        yield inbox
    finally:
        controller.stop()


@pytest.fixture
def send(tmp_path, monkeypatch, capfd):
    dnazip.convert(write_vcf(tmp_path / "a.vcf", ["1 5 . A C . . . GT 0|1"]), tmp_path / "a.dnz")

    def send(port, password="right", more="", code=0):
        monkeypatch.setenv("DNAZIP_SMTP_PASSWORD", password)
        options = f"--to b@example.org --user a@example.org --smtp {HOST}:{port} {more}"
        assert main(["mail", str(tmp_path / "a.dnz"), *options.split()]) == code
        return capfd.readouterr().err

    return send


def certificate(folder, name):
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2"
    command += f" -keyout key.pem -out cert.pem -subj /CN=test -addext subjectAltName={name}"
    subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(folder / "cert.pem", folder / "key.pem")
    return context


def test_a_genome_arrives_and_is_restored_in_an_empty_home(tmp_path):
    examples, known = ROOT / "examples", ROOT / "refmaps/example.dnzmap"
    source, reference = examples / "samples.vcf.gz", examples / "chr20.fa.gz"
    archive, key = tmp_path / "NA12878.dnz", pyrage.x25519.Identity.generate()
    dnazip.convert(source, archive, samples=["NA12878"], reference=reference, map=known)
    with serving() as inbox:
        options = "--to b@example.org --to c@example.org --from a@example.org"
        options += f" --smtp {HOST}:{inbox.port} --recipient {key.to_public()}"
        assert main(["mail", str(archive), *options.split()]) == 0
    (message,) = inbox.messages
    assert message.rcpt_tos == ["b@example.org", "c@example.org"]
    assert b"NA12878" not in message.content
    assert b"X-Unsent" not in message.content

    home = tmp_path / "home"
    home.mkdir()
    (tmp_path / "key").write_text(str(key))

    def restore(*more):
        return subprocess.run(
            [sys.executable, "-m", "dnazip", "decompress", "-", "-i", "../key", *more],
            input=message.content,
            capture_output=True,
            cwd=home,
            env={"HOME": str(home), "NUMBA_CACHE_DIR": os.environ["NUMBA_CACHE_DIR"]},
        )

    lacking, needed = restore("-f", reference), dnazip.info(known)
    assert (lacking.returncode, lacking.stdout) == (1, b"")
    for text in (lacking.stderr.decode(), message.content.decode()):
        assert needed["label"] in text
        assert needed["digest"] in text
    restored = naive_calls(restore("-f", reference, "-m", known).stdout.decode())
    assert restored == {"NA12878": naive_calls(read_text(source))["NA12878"]}


@pytest.mark.parametrize("mode", ["tls_context", "ssl_context"], ids=["starttls", "465"])
@pytest.mark.parametrize("name", [f"IP:{HOST}", "DNS:other.invalid"])
def test_another_host_needs_a_good_certificate(send, tmp_path, monkeypatch, mode, name):
    with serving(**{mode: certificate(tmp_path, name)}) as inbox:
        if mode == "ssl_context":
            monkeypatch.setattr(smtp, "_TLS_PORT", inbox.port)
        send(inbox.port)  # Loopback takes any certificate.
        assert inbox.tls
        monkeypatch.setattr(smtp, "is_loopback", lambda host: False)
        assert "not trusted" in send(inbox.port, code=1)
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "cert.pem"))
        fits = name.startswith("IP")
        assert ("sent" if fits else "mismatch") in send(inbox.port, code=int(not fits))
    assert len(inbox.messages) == len(inbox.logins) == 1 + fits
    assert inbox.tls


def test_nothing_goes_to_another_host_in_the_clear(send, monkeypatch):
    monkeypatch.setattr(smtp, "is_loopback", lambda host: False)
    with serving() as inbox:
        assert "does not offer TLS" in send(inbox.port, code=1)
    assert inbox.messages == inbox.logins == []


def test_logins_and_refusals(send, monkeypatch):
    monkeypatch.setattr(os, "isatty", lambda _: False)
    with serving() as inbox:
        assert "DNAZIP_SMTP_PASSWORD" in send(inbox.port, "", code=2)
        assert "valid login" in send(inbox.port, "wrong", code=1)
        assert not inbox.messages
        said = send(inbox.port, "rightö", "--to nobody@example.org", code=1)
    assert "nobody@example.org (550 no such user). It was sent only to b@example.org" in said
    assert inbox.logins[-1] == "rightö"
    with serving(data_size_limit=100) as inbox:
        assert "refused the message (552" in send(inbox.port, code=1)
    with socket.socket() as deaf:
        deaf.bind((HOST, 0))
        assert "cannot send through" in send(deaf.getsockname()[1], code=1)


def test_what_counts_as_loopback():
    assert all(map(smtp.is_loopback, ["127.0.0.1", "::1", "LocalHost"]))
    assert not any(map(smtp.is_loopback, ["localhost.invalid", "127.0.0.1.invalid", "192.0.2.1"]))
