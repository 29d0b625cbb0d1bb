"""Handing a message to a mail server. Off this machine, that is over checked TLS or not at all."""

import base64
import contextlib
import ipaddress
import re
import smtplib
import ssl
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from dnazip.errors import OutputError, UsageError, option
from dnazip.mailing.mime import ascii_domain

_TLS_PORT = 465
_SUBMISSION_PORT = 587
_TIMEOUT_SECONDS = 120
# The default would look up this machine's name, which can stall, and put it in the headers.
_GREETING = "[127.0.0.1]"
_SERVER = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|([\w.-]+))(?::([0-9]{1,5}))?")


class Server(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_server(text: str) -> Server:
    found = _SERVER.fullmatch(text)
    if not found or not 0 < (port := int(found[3] or _SUBMISSION_PORT)) < 1 << 16:
        # Not quoted: a URL could hold a password.
        raise UsageError(f"{option('smtp')} takes HOST:PORT, such as smtp.example.org:587.")
    try:  # Here, because `socket` and `ssl` would follow IDNA 2003.
        return Server(found[1] or ascii_domain(found[2]), port)
    except UnicodeError:
        raise UsageError(
            f"{option('smtp')} takes HOST:PORT, and {found[2][:80]!r} is not a valid host name."
        ) from None


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _connect(server: Server, stack: contextlib.ExitStack) -> smtplib.SMTP:
    local = is_loopback(server.host)
    context = ssl.create_default_context()
    if local:  # A tunnel or a bridge has no certificate for this name.
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    wrapped = server.port == _TLS_PORT
    client = (
        smtplib.SMTP_SSL(*server, _GREETING, timeout=_TIMEOUT_SECONDS, context=context)
        if wrapped
        else smtplib.SMTP(*server, _GREETING, timeout=_TIMEOUT_SECONDS)
    )
    stack.callback(client.close)
    if local and not (client.sock and is_loopback(client.sock.getpeername()[0])):
        raise OutputError(
            f"{server.host} leads to another machine.", hint="Name that one, or 127.0.0.1."
        )
    client.ehlo_or_helo_if_needed()
    if not wrapped and client.has_extn("starttls"):
        client.starttls(context=context)
        client.ehlo_or_helo_if_needed()
    elif not (wrapped or local):
        raise OutputError(
            f"{server} does not offer TLS, so nothing was sent.", hint="Try port 587 or 465."
        )
    return client


def _log_in(client: smtplib.SMTP, user: str, password: str) -> None:
    if (user + password).isascii():
        client.login(user, password)
        return
    # smtplib takes only ASCII, though the PLAIN mechanism is defined on UTF-8.
    token = base64.b64encode(f"\0{user}\0{password}".encode()).decode()
    code, reply = client.docmd("AUTH", f"PLAIN {token}")
    if code != 235:
        raise smtplib.SMTPAuthenticationError(code, reply)


def _reply(code: int, text: bytes | str) -> str:
    text = text if isinstance(text, str) else text.decode(errors="replace")
    return f"{code} {' '.join(text.split())[:200]}"


def _refusals(refused: Mapping[str, tuple[int, bytes]]) -> str:
    return ", ".join(f"{address} ({_reply(*reply)})" for address, reply in refused.items())


def _explain(error: Exception, server: Server) -> OutputError:
    if isinstance(error, ssl.SSLCertVerificationError):
        return OutputError(
            f"the certificate of {server} is not trusted ({error.verify_message}), so nothing was "
            "sent.",
            hint="Check the host's name, or put your own authority's file in $SSL_CERT_FILE.",
        )
    if isinstance(error, smtplib.SMTPRecipientsRefused):
        return OutputError(f"{server} refused {_refusals(error.recipients)}. Nothing was sent.")
    if isinstance(error, smtplib.SMTPResponseException):
        reply = _reply(error.smtp_code, error.smtp_error)
        if isinstance(error, smtplib.SMTPAuthenticationError) or error.smtp_code == 530:
            return OutputError(
                f"{server} needs a valid login ({reply}).",
                hint=f"Check {option('user')} and the password.",
            )
        return OutputError(
            f"{server} refused the message ({reply}).",
            hint=f"Write a draft with {option('output')} instead.",
        )
    cause = str(getattr(error, "strerror", None) or error).rstrip(".")
    return OutputError(
        f"cannot send through {server}: {cause}.",
        hint=f"Check {option('smtp')}, or write a draft with {option('output')}.",
    )


def send(
    server: Server, message: bytes, sender: str, to: Sequence[str], login: tuple[str, str] | None
) -> None:
    try:
        with contextlib.ExitStack() as stack:
            client = _connect(server, stack)
            if login:
                _log_in(client, *login)
            refused = client.sendmail(sender, list(to), message)
            with contextlib.suppress(OSError):  # The message has been accepted.
                client.quit()
    except (OSError, UnicodeError) as error:
        raise _explain(error, server) from None
    if refused:
        taken = ", ".join(address for address in to if address not in refused)
        raise OutputError(f"{server} refused {_refusals(refused)}. It was sent only to {taken}.")
