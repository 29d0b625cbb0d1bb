"""The titles and bases of FASTA or FASTQ text that is not laid out as programs write it.

Archives keep such text byte for byte, but their indexes do not describe it. This reader takes any
encoding, line end and wrapping, and passes over byte-order marks, blank lines and stray spaces.
It works a line at a time, so it is used only where an index cannot be.
"""

import codecs
import re
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from dnazip.errors import InputError
from dnazip.files.encodings import clean_text

LINE_BYTES = 1 << 20  # A longer line is read in pieces. A title may not be longer.

_BLANKS = bytes(range(ord(" ") + 1))
# A byte-order mark, a no-break space and a space of no width.
_INVISIBLE = re.compile(b"|".join([codecs.BOM_UTF8, b"\xc2\xa0", b"\xe2\x80\x8b"]))
_NOT_SEQUENCE = re.compile(rb"[>;@\x7f-\xff]|[0-9](?=[ \t]+[A-Za-z])|(?<=[ \t])[0-9]")


class Title(NamedTuple):
    """The start of a record. `text` lacks the `>` or `@`."""

    text: bytes


class _NonBlankLines:
    """The lines that are not blank, less the blanks at their start, each with its first byte."""

    def __init__(self, content: BinaryIO, name: str) -> None:
        self._text, self._name = clean_text(content, name), name
        self._number = 0
        self.continued = False  # The piece is not the start of its line.

    def __iter__(self) -> Iterator[tuple[bytes, bytes]]:
        ended, first = True, b""
        while piece := self._text.readline(LINE_BYTES):
            if ended:
                self._number, first = self._number + 1, b""
            ended, self.continued = piece.endswith(b"\n"), bool(first)
            if not piece.isascii():
                piece = _INVISIBLE.sub(b" ", piece)
            if piece := piece.strip(_BLANKS):
                first = first or piece[:1]
                yield first, piece

    def error(self, cause: str) -> InputError:
        return InputError(
            f"{self._name}, line {self._number:,}: {cause}.",
            path=self._name,
            line=self._number,
            hint="Restore the file, mend it, and compress it again.",
        )

    def title(self, line: bytes) -> Title:
        if self.continued:
            raise self.error("the title is over 1 MiB long")
        return Title(line[1:])

    def bases(self, line: bytes) -> bytes:
        if line.isalpha():
            return line
        if bad := _NOT_SEQUENCE.search(line):
            joined = " (were two files joined without a line end?)" if bad[0] == b">" else ""
            raise self.error(f"{repr(bad[0])[1:]} stands among the bases{joined}")
        return line.translate(None, _BLANKS)


def fasta_parts(content: BinaryIO, name: str) -> Iterator[Title | bytes]:
    """Yield each record's title, and then its bases in pieces."""
    lines, opened = _NonBlankLines(content, name), False
    for first, line in lines:
        if first == b">":
            opened = True
            yield lines.title(line)
        elif first != b";":
            if not opened:
                raise lines.error("there is text before the first '>' line")
            yield lines.bases(line)


def fastq_parts(content: BinaryIO, name: str) -> Iterator[Title | bytes]:
    """Like `fasta_parts`. A record ends when it has as many qualities as bases."""
    lines = _NonBlankLines(content, name)
    in_bases, qualities_left = False, 0
    for first, line in lines:
        if in_bases and first == b"+":
            in_bases = False
        elif in_bases:
            if first == b"@":
                raise lines.error("the record before this one has no '+' line")
            bases = lines.bases(line)
            qualities_left += len(bases)
            yield bases
        elif qualities_left:
            qualities_left -= len(line.translate(None, _BLANKS))
            if qualities_left < 0:
                raise lines.error("a read does not have as many qualities as bases")
        elif first == b"@":
            in_bases = True
            yield lines.title(line)
        else:
            raise lines.error("a record should start here, with '@'")
    if in_bases or qualities_left:
        raise lines.error("the last record is cut short")
