"""BCF, read and written through htslib as VCF text."""

import os
import re
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, BinaryIO, cast

from dnazip import limits
from dnazip.errors import InputError, OutputError
from dnazip.formats import bgzf
from dnazip.formats.source import BGZF_END, StrPath
from dnazip.formats.vcf.header import decode_name, encode_name

_LINES_BYTES = 1 << 20
_LAST_POS = (1 << 31) - 1


def _htslib() -> Any:
    import cyvcf2  # Slow to load, and needed for BCF only.

    cyvcf2.cyvcf2.set_htslib_log_level(0)
    return cyvcf2


def header_text(stream: BinaryIO, name: str) -> tuple[bytes, bytes]:
    """Read the header from a BCF's content. Return its text, and all the bytes that were read."""
    start = stream.read(9)
    size = int.from_bytes(start[5:], "little")
    if size > limits.HEADER_BYTES:
        raise InputError(f"{name} declares a header of over {limits.HEADER_BYTES:,} bytes.")
    text = stream.read(size)
    if start[3] != 2 or len(start) < 9 or len(text) < size:
        raise InputError(f"{name} is truncated, or not BCF version 2: its header cannot be read.")
    return text.rstrip(b"\0"), start + text


def piped_lines(head: bytes, rest: BinaryIO, name: str, samples: Sequence[str]) -> Iterator[bytes]:
    """Like `lines`, for content that has no path: htslib reads a temporary copy."""
    with tempfile.TemporaryFile() as copy:
        while head:
            copy.write(bgzf.deflate(head))
            head = rest.read(_LINES_BYTES)
        copy.write(BGZF_END)
        copy.seek(0)
        yield from lines(cast(BinaryIO, copy), name, samples)


def lines(file: BinaryIO, name: str, samples: Sequence[str]) -> Iterator[bytes]:
    """Yield the records as VCF lines, several at a time. Keep only `samples`, if any."""
    count, size, waiting = 0, 0, []
    try:
        # htslib gets a descriptor to close, and no name that it could take for a URL.
        reader = _htslib().VCF(os.dup(file.fileno()), lazy=True, samples=list(samples) or None)
        for record in reader:
            waiting.append(encode_name(str(record)))
            count += 1
            size += len(waiting[-1])
            if size >= _LINES_BYTES:
                yield b"".join(waiting)
                size, waiting = 0, []
        reader.close()
    except Exception:  # cyvcf2 raises nothing more exact.
        raise InputError(f"{name}, record {count + 1}: the BCF is damaged or cut short.") from None
    yield b"".join(waiting)


def _why_not(header: bytes, line: bytes) -> str:
    columns = line.split(b"\t", 9)
    place = decode_name(b":".join(columns[:2]))
    if len(columns) > 1 and re.fullmatch(rb"\d{1,19}", columns[1]) and int(columns[1]) > _LAST_POS:
        return f"BCF holds no position past {_LAST_POS:,}, and there is a call at {place}"
    declared = set(re.findall(rb"^##(\w+)=<(?:.*?,)??ID=([^,>]+)", header, re.MULTILINE))
    for kind, column in zip((b"FILTER", b"INFO", b"FORMAT"), columns[6:], strict=False):
        for field in column.split(b":" if kind == b"FORMAT" else b";"):
            key = field.partition(b"=")[0]
            if key not in (b"", b".", b"PASS") and (kind, key) not in declared:
                named = decode_name(b"%b/%.60b" % (kind, key))
                return f"BCF needs a header line for {named}, which is used at {place}"
    return f"BCF cannot hold the call at {place}, or the disk is full"


def _written(writer: Any, line: bytes) -> bool:
    """cyvcf2 raises for a line that it cannot parse, but returns -1 for one it cannot write."""
    try:
        return bool(writer.write_record(writer.variant_from_string(decode_name(line))) == 0)
    except Exception:
        return False


def _contigs(writer: Any) -> list[str]:
    return [line["ID"] for line in writer.header_iter() if line.type == "CONTIG"]


def write(path: StrPath, header: bytes, body: Iterable[bytes], name: str) -> None:
    """Write a VCF header and chunks of whole lines as BCF. `name` is for messages."""
    header = header.replace(b"\r\n", b"\n")
    try:
        writer = _htslib().Writer.from_string(os.fspath(path), decode_name(header), mode="wb")
    except Exception:
        raise OutputError(
            f"cannot write {name}: BCF cannot hold its header. Try .vcf.gz."
        ) from None
    try:
        writer.write_header()
        declared = len(_contigs(writer))
        for chunk in body:
            for line in filter(None, chunk.replace(b"\r\n", b"\n").split(b"\n")):
                if not _written(writer, line):
                    cause = _why_not(header, line)
                    raise OutputError(f"cannot write {name}: {cause}. Try .vcf.gz.")
        # htslib numbers an unknown contig in silence, and the header it wrote lacks that number.
        if unknown := _contigs(writer)[declared:]:
            raise OutputError(
                f"cannot write {name}: BCF cannot declare the contig {unknown[0]!r}. Try .vcf.gz."
            )
    finally:
        writer.close()
    # cyvcf2 reports no failure to flush. After one, htslib does not add the end marker.
    if os.path.isfile(path):
        with open(path, "rb") as file:
            file.seek(max(0, os.path.getsize(path) - len(BGZF_END)))
            if file.read() != BGZF_END:
                raise OutputError(f"cannot write {name}: it was cut short. Is the disk full?")
