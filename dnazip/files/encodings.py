"""Text as editors save it: in UTF-16 or UTF-32, or with a bare CR at the end of each line."""

import codecs
import io
import re
from collections.abc import Iterator
from typing import BinaryIO

from dnazip.errors import InputError
from dnazip.files.source import Rejoined, StrPath, display_name, open_content, stream_of

LIST_BYTES = 1 << 28

# Without a byte-order mark, the zeros among the first two characters tell the encoding.
_WIDE = {
    rb"\xff\xfe\0\0|\0\0\xfe\xff": "utf-32",
    rb"\xff\xfe|\xfe\xff": "utf-16",
    rb"([\t-~]\0\0\0){2}": "utf-32-le",
    rb"(\0\0\0[\t-~]){2}": "utf-32-be",
    rb"([\t-~]\0){2}": "utf-16-le",
    rb"(\0[\t-~]){2}": "utf-16-be",
}


def wide_encoding(head: bytes) -> str | None:
    """Name the encoding of text that starts so, if it is UTF-16 or UTF-32."""
    return next((name for start, name in _WIDE.items() if re.match(start, head)), None)


def other_encoding(head: bytes) -> str | None:
    """Name the encoding of text whose bytes cannot be scanned as they are."""
    bare_returns = re.search(rb"\r[^\n]", head)  # Only the line ends need changing.
    return wide_encoding(head) or ("utf-8" if bare_returns and b"\n" not in head[:-1] else None)


def as_utf8(stream: BinaryIO, encoding: str, name: str) -> Iterator[bytes]:
    """Yield the text in UTF-8, with LF for every line end."""
    text = io.TextIOWrapper(stream, encoding, "surrogateescape" if encoding == "utf-8" else None)
    try:
        while chunk := text.read(1 << 18):
            yield chunk.encode("utf-8", "surrogateescape")
    except UnicodeError as error:
        raise InputError(
            f"{name} is truncated, or is not valid {encoding}: {error}.", path=name
        ) from None


def clean_text(content: BinaryIO, name: str) -> BinaryIO:
    """Return any text as UTF-8 with LF line ends. A UTF-8 byte-order mark is left in."""
    head = content.read(8)
    whole = io.BufferedReader(Rejoined(head, content))
    return stream_of(as_utf8(whole, wide_encoding(head) or "utf-8", name))


def read_names(path: StrPath) -> list[str]:
    """Return the first tab-separated column of each line of a list, less blank lines."""
    name = display_name(path)
    with open_content(path) as content:
        data = clean_text(content, name).read(LIST_BYTES + 1)
    if len(data) > LIST_BYTES or b"\0" in data:
        raise InputError(
            f"{name} is binary or over {LIST_BYTES >> 20} MiB: it is not a list.", path=name
        )
    lines = data.replace(codecs.BOM_UTF8, b"").decode("utf-8", "surrogateescape").split("\n")
    return [first for line in lines if (first := line.strip().split("\t")[0].strip())]
