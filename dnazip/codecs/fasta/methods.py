"""The FASTA methods of `compress` by name, and the choice among them.

To add a method:

1. Write a class in a module beside this one. It implements `ChunkMethod` of method.py if each
   chunk is coded alone (see pack.py), or extends `GroupMethod` if chunks learn from
   each other. `ModelledMethod` of modelled.py needs only a model of A, C, G and T.
2. Add it to METHODS below. The name is stored in archives, so it can never change.
3. Add the name to `Method` in dnazip/api/compress.py, and to the help in
   dnazip/cli/commands/compress.py.
4. Describe its bytes in docs/format/fasta.md, decode them in tests/second_decoder/fasta.py, and
   add a row to scripts/make_golden.py. tests/test_golden.py fails until that row is there.

The methods for reads are in dnazip/codecs/fastq.
"""

import collections
import io
import logging
import pkgutil
import re
from collections.abc import Iterable, Iterator
from typing import BinaryIO

from dnazip.codecs.fasta.method import ChunkMethod, GroupMethod
from dnazip.errors import UsageError, option
from dnazip.files.source import Rejoined

# Each class is named in a string, so that it is imported only when it is used.
METHODS = {
    "block": "dnazip.codecs.fasta.block:BlockMethod",
    "comrad": "dnazip.codecs.fasta.comrad:ComradMethod",
    "heath": "dnazip.codecs.fasta.heath:HeathMethod",
    "pack": "dnazip.codecs.fasta.pack:PackMethod",
    "tk": "dnazip.codecs.fasta.tk:TkMethod",
    "xm": "dnazip.codecs.fasta.xm:XmMethod",
}

# The most text for which the slow `xm` is the default. Related files gain more from it.
SMALL_FILE, SMALL_COLLECTION = 16 << 20, 32 << 20

_SAMPLE_BYTES = 1 << 20
_TITLE = re.compile(rb"^[>;].*", re.MULTILINE)

Files = Iterable[tuple[str, BinaryIO]]


def method_class(name: str) -> type[ChunkMethod] | type[GroupMethod]:
    return pkgutil.resolve_name(METHODS[name])


def choose_method(name: str | None, has_reference: bool, files: Files) -> tuple[str, Files]:
    """Return the method to use, given the one asked for if any, and the files to read from now."""
    if name is None:
        return ("block", files) if has_reference else _by_input(iter(files))
    if method_class(name).needs_reference and not has_reference:
        raise UsageError(
            f"the {name} method needs a reference.", hint=f"Give one with {option('reference')}."
        )
    return name, files


def _by_input(files: Iterator[tuple[str, BinaryIO]]) -> tuple[str, Files]:
    """Choose by reading ahead, so that a pipe, gzip and plain file of one text get one method."""
    ahead: collections.deque[tuple[str, BinaryIO]] = collections.deque()
    sample, size, small = bytearray(), 0, True
    for name, file in files:
        capacity = (SMALL_COLLECTION if ahead else SMALL_FILE) - size
        head = file.read(capacity + 1)
        sample += head[: max(_SAMPLE_BYTES - len(sample), 0)] + b"\n"
        size, small = size + len(head), len(head) <= capacity
        ahead.append((name, io.BytesIO(head) if small else io.BufferedReader(Rejoined(head, file))))
        if not small:
            break

    if not _is_nucleic(bytes(sample)):
        method, reason = "pack", "this does not look like DNA or RNA"
    elif small:
        method, reason = "xm", f"the input is small; {option('method', 'tk')} is faster"
    else:
        method = "tk"
        reason = f"the input is large; {option('method', 'xm')} is smaller and much slower"
    logging.getLogger("dnazip").info("using the %s method: %s", method, reason)

    def replayed() -> Files:
        while ahead:
            yield ahead.popleft()
        yield from files

    return method, replayed()


def _is_nucleic(text: bytes) -> bool:
    residues = _TITLE.sub(b"", text).translate(None, b"\r\n-")
    return 4 * len(residues.translate(None, b"ACGTUNacgtun")) <= len(residues)
