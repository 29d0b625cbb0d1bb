"""Domains outside ASCII, in mail addresses and in the name of a mail server. Nothing is sent."""

import pytest

from dnazip.errors import UsageError
from dnazip.mailing.mime import parse_address
from dnazip.mailing.smtp import parse_server


@pytest.mark.parametrize(
    ("typed", "label"),
    [
        ("straße", "straße"),
        ("STRA\u1e9eE", "straße"),
        ("βόλος", "βόλος"),  # IDNA 2003 changes the final sigma.
        ("Bücher", "bücher"),
    ],
)
def test_a_domain_stays_the_same_domain(typed, label):
    domain = f"xn--{label.encode('punycode').decode()}.example"
    assert parse_address(f"Bob <bob@{typed}.example>").mailbox == f"bob@{domain}"
    assert parse_server(f"{typed}.example:465") == (domain, 465)


@pytest.mark.parametrize("domain", ["xn--strae-oqa.example", "ab--cd.Example", "127.0.0.1"])
def test_an_ascii_domain_is_left_alone(domain):
    assert parse_address(f"bob@{domain}").mailbox == f"bob@{domain}"
    assert parse_server(domain).host == domain


@pytest.mark.parametrize("domain", ["☃.example", "a\u200db.example", "ü-.example", "ü..example"])
def test_what_idna_2008_forbids_is_refused(domain):
    with pytest.raises(UsageError, match="not one mail address"):
        parse_address(f"bob@{domain}")
    with pytest.raises(UsageError, match="HOST:PORT"):
        parse_server(domain)
