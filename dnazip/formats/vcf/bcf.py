"""BCF through htslib: written from VCF text, and read as its whole text for `compress`."""

import functools
import itertools
import os
import re
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

import numpy as np

from dnazip.errors import InputError, OutputError
from dnazip.files import bgzf
from dnazip.files.source import StrPath, has_bgzf_end
from dnazip.files.temporary import file_of
from dnazip.formats.vcf.first_phase import FirstPhases
from dnazip.formats.vcf.header import decode_name

_LINES_BYTES = 1 << 20
_LAST_POS = (1 << 31) - 1
_VERSION = re.compile(r"^##fileformat=VCFv(\d{1,4})\.(\d{1,4})", re.MULTILINE)
_LEADING_PHASE = re.compile(rb"[\t:][/|]")


def _htslib() -> Any:
    import cyvcf2  # Slow to load, and needed for BCF only.

    cyvcf2.cyvcf2.set_htslib_log_level(0)
    return cyvcf2


def _has_leading_phase(header: str) -> bool:
    """Tell whether a genotype's first allele has a phase of its own, as from VCF 4.4 on.

    The htslib in cyvcf2 neither prints nor parses that, so it is read and set here.
    """
    version = _VERSION.search(header)
    return version is not None and (int(version[1]), int(version[2])) >= (4, 4)


def _assumed_phase(alleles: np.ndarray) -> np.ndarray:
    """Return the phase of each sample's first allele, if its genotype has no leading / or |.

    `alleles` are as BCF has them: the low bit is the phase, 0 and 1 are missing, and padding is
    negative. The first is phased if all the others are, unless it is a lone missing allele.
    """
    others = alleles[:, 1:]
    lone_missing = (alleles[:, 0] < 2) & (others < 0).all(axis=1)
    return np.asarray(((others < 0) | (others & 1 == 1)).all(axis=1) & ~lone_missing)


def _format_keys(line: bytes) -> list[bytes]:
    columns = line.split(b"\t", 9)
    return columns[8].split(b":") if len(columns) > 9 else []


def _line(record: Any) -> bytes:
    try:
        return str(record).encode()
    except UnicodeDecodeError as error:  # cyvcf2 has no other way to a line that is not UTF-8.
        return error.object


def _line_with_leading_phase(seen: FirstPhases, record: Any) -> bytes:
    line = _line(record)
    keys = _format_keys(line)
    if b"GT" not in keys or (alleles := record.format("GT", "Integer")) is None or not alleles.size:
        return line
    phased = alleles[:, 0] & 1
    explicit = np.flatnonzero((phased != _assumed_phase(alleles)) & (alleles[:, 0] >= 0))
    seen.any_phased |= bool(phased[alleles[:, 0] >= 0].any())
    seen.marked_unphased += int(np.count_nonzero(phased[explicit] == 0))
    if not len(explicit):
        return line
    columns, place = line.split(b"\t"), keys.index(b"GT")
    for sample in explicit.tolist():
        values = columns[9 + sample].split(b":")
        values[place] = (b"|" if phased[sample] else b"/") + values[place].lstrip(b"/|")
        columns[9 + sample] = b":".join(values)
    return b"\t".join(columns)


def _without_leading_phase(line: bytes) -> tuple[bytes, dict[int, bool]]:
    """Take the leading / or | off a line's genotypes. Tell, by sample, whether each was `|`."""
    phases: dict[int, bool] = {}
    if not _LEADING_PHASE.search(line) or b"GT" not in (keys := _format_keys(line)):
        return line, phases
    columns, place = line.split(b"\t"), keys.index(b"GT")
    for sample, cell in enumerate(columns[9:]):
        values = cell.split(b":")
        if place < len(values) and values[place].startswith((b"/", b"|")):
            phases[sample], values[place] = values[place].startswith(b"|"), values[place][1:]
            columns[9 + sample] = b":".join(values)
    return b"\t".join(columns), phases


def _set_leading_phase(record: Any, phases: dict[int, bool]) -> None:
    alleles = np.array(record.format("GT", "Integer"), np.int32)
    phased = _assumed_phase(alleles)
    phased[list(phases)] = list(phases.values())
    first = alleles[:, 0]
    alleles[:, 0] = np.where(first < 0, first, first & ~1 | phased)
    record.set_format("GT", alleles)


def lines(head: bytes, rest: BinaryIO, name: str) -> Iterator[bytes]:
    """Yield the records as VCF lines, several at a time. htslib reads a temporary copy."""
    pieces = iter(functools.partial(rest.read, _LINES_BYTES), b"")
    with file_of(bgzf.deflate_file(itertools.chain([head], pieces))) as copy:
        yield from _lines(copy, name)


def _lines(file: BinaryIO, name: str) -> Iterator[bytes]:
    count, size, waiting, seen = 0, 0, [], FirstPhases()
    try:
        # htslib gets a descriptor to close, and no name that it could take for a URL.
        reader = _htslib().VCF(os.dup(file.fileno()), lazy=True)
        with_phase = functools.partial(_line_with_leading_phase, seen)
        as_line = with_phase if _has_leading_phase(reader.raw_header) else _line
        for record in reader:
            waiting.append(as_line(record))
            count += 1
            size += len(waiting[-1])
            if size >= _LINES_BYTES:
                yield b"".join(waiting)
                size, waiting = 0, []
        reader.close()
    except Exception:  # cyvcf2 raises nothing more exact.
        raise InputError(
            f"{name}, record {count + 1}: the BCF is damaged or cut short.",
            path=name,
            line=count + 1,
        ) from None
    seen.warn(name)
    yield b"".join(waiting)


def _refusal_cause(header: bytes, line: bytes) -> str:
    columns = line.split(b"\t", 9)
    place = decode_name(b":".join(columns[:2]))
    if len(columns) > 1 and re.fullmatch(rb"\d{1,19}", columns[1]) and int(columns[1]) > _LAST_POS:
        return f"BCF holds no position past {_LAST_POS:,}, and there is a call at {place}"
    if not _has_leading_phase(decode_name(header)) and _without_leading_phase(line)[1]:
        return f"the genotype at {place} starts with a phase mark, which needs VCFv4.4 or later"
    if line.decode(errors="ignore").encode() != line:
        return f"the call at {place} has text that is not UTF-8"
    declared = set(re.findall(rb"^##(\w+)=<(?:.*?,)??ID=([^,>]+)", header, re.MULTILINE))
    for kind, column in zip((b"FILTER", b"INFO", b"FORMAT"), columns[6:], strict=False):
        for field in column.split(b":" if kind == b"FORMAT" else b";"):
            key = field.partition(b"=")[0]
            if key not in (b"", b".", b"PASS") and (kind, key) not in declared:
                named = decode_name(b"%b/%.60b" % (kind, key))
                return f"BCF needs a header line for {named}, which is used at {place}"
    return f"BCF cannot hold the call at {place}, or the disk is full"


def _written(writer: Any, line: bytes, leading_phase: bool) -> bool:
    """cyvcf2 raises for a line that it cannot parse, but returns -1 for one it cannot write."""
    line, phases = _without_leading_phase(line) if leading_phase else (line, {})
    try:
        record = writer.variant_from_string(line.decode())
        if leading_phase and b"GT" in _format_keys(line):
            _set_leading_phase(record, phases)
        return bool(writer.write_record(record) == 0)
    except Exception:
        return False


def _contigs(writer: Any) -> list[str]:
    return [line["ID"] for line in writer.header_iter() if line.type == "CONTIG"]


def write(path: StrPath, header: bytes, body: Iterable[bytes], name: str) -> None:
    """Write a VCF header and chunks of whole lines as BCF. `name` is for messages."""
    header = header.replace(b"\r\n", b"\n")
    try:
        writer = _htslib().Writer.from_string(os.fspath(path), header, mode="wb")
    except Exception:
        raise OutputError(
            f"cannot write {name}: BCF cannot hold its header.", path=name, hint="Try .vcf.gz."
        ) from None
    try:
        writer.write_header()
        declared, leading_phase = len(_contigs(writer)), _has_leading_phase(decode_name(header))
        for chunk in body:
            for line in filter(None, chunk.replace(b"\r\n", b"\n").split(b"\n")):
                if not _written(writer, line, leading_phase):
                    cause = _refusal_cause(header, line)
                    raise OutputError(
                        f"cannot write {name}: {cause}.", path=name, hint="Try .vcf.gz."
                    )
        # htslib numbers an unknown contig in silence, and the header it wrote lacks that number.
        if unknown := _contigs(writer)[declared:]:
            raise OutputError(
                f"cannot write {name}: BCF cannot declare the contig {unknown[0]!r}.",
                path=name,
                hint="Try .vcf.gz.",
            )
    finally:
        writer.close()
    # cyvcf2 reports no failure to flush. After one, htslib does not add the end marker.
    if os.path.isfile(path):
        with open(path, "rb") as file:
            if not has_bgzf_end(file):
                raise OutputError(
                    f"cannot write {name}: it was cut short.", path=name, hint="Is the disk full?"
                )
