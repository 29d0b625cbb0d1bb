"""The reads of an input: all of its text, or only its records if it is reordered or trimmed."""

import codecs
import re
from collections.abc import Iterator
from typing import Any, cast

import numpy as np

from dnazip.codecs.byte_exact import CompressInput
from dnazip.codecs.fastq.summary import ReadsSummary
from dnazip.codecs.fastq.trimming import Trimming, quality_offset
from dnazip.errors import InputError, option
from dnazip.formats import fastq
from dnazip.formats.calls import Strings
from dnazip.formats.fastq import Reads, ReadsChunk
from dnazip.jit.arrays import as_array

_SAMPLE_BYTES = 1 << 16


def order_keeping(summary: ReadsSummary) -> str:
    """Return the option for the method of the same family that keeps the order."""
    return option("method", summary.method.partition("-")[0])


def exact_chunks(source: CompressInput, fasta: bool) -> Iterator[tuple[ReadsChunk, bytes]]:
    """Yield all the text. A byte-order mark is set apart, so that the first read is a record."""
    has_bom = cast(Any, source.content).peek().startswith(codecs.BOM_UTF8)
    bom = source.content.read(len(codecs.BOM_UTF8) * has_bom)
    for chunk, text in fastq.read_chunks(source.content, fasta):
        if bom:
            bounds = np.concatenate([[0], chunk.gaps.bounds[1:] + len(bom)])
            gaps = Strings(bounds, np.concatenate([as_array(bom), chunk.gaps.text]))
            chunk, text, bom = ReadsChunk(chunk.reads, gaps), bom + text, b""
        yield chunk, text


def outside_records(chunk: ReadsChunk) -> int:
    """Count the bytes that are in no record. A CR in a title ends it, and so counts as one."""
    between = chunk.gaps.text.tobytes().removeprefix(codecs.BOM_UTF8).translate(None, b"\r\n")
    return len(between) + int(np.count_nonzero(chunk.reads.names.text == ord("\r")))


def _why_no_record(text: bytes) -> str:
    if text.startswith(codecs.BOM_UTF8):
        return "it starts with a byte-order mark"
    if b"\0" in text[:4]:
        return "it is UTF-16 or UTF-32 text"
    lines = b"".join(text[:_SAMPLE_BYTES].splitlines(keepends=True)[:4])
    if re.search(rb"\r[^\n]", lines):
        return "its lines end in a bare CR"
    if re.search(rb"(?m)^[ \t]|[ \t]\r?$", lines):
        return "it has spaces at the start or end of a line"
    return "it is malformed, unevenly wrapped or over 1 MiB"


def only_records(source: CompressInput, summary: ReadsSummary) -> Iterator[Reads]:
    """Yield the records, trimmed if asked, each with a line end so that they can be reordered."""
    done = 0
    for (reads, gaps), _ in fastq.read_chunks(source.content, summary.fasta):
        if len(stray := np.flatnonzero(~np.isin(gaps.text, list(b"\r\n")))):
            number = done + int(np.searchsorted(gaps.bounds, stray[0], "right"))
            cause = _why_no_record(gaps.text[stray[0] :].tobytes())
            raise InputError(
                f"{source.shown}, record {number:,}: {cause}, so it cannot be reordered or "
                "trimmed.",
                path=source.shown,
                hint=f"Plain {order_keeping(summary)} keeps any text.",
            )
        if (reads.names.text == ord("\r")).any():
            raise InputError(
                f"{source.shown} has lines that end in a bare CR, so it cannot be reordered or "
                "trimmed.",
                path=source.shown,
                hint=f"Plain {order_keeping(summary)} keeps any text.",
            )
        done += reads.names.size
        if summary.threshold:
            summary.offset = summary.offset or quality_offset(reads.qualities.text)
            summary.trimmed += len(reads.bases.text)
            reads = Trimming(summary.threshold, summary.offset).apply(reads)
            summary.trimmed -= len(reads.bases.text)
        shapes = fastq.as_numbers(reads.shapes, 4) & ~fastq.UNENDED
        yield reads._replace(shapes=fastq.as_column(shapes, 4))
