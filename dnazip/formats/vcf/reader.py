"""Reading a part of a VCF as batches of columns, and saying what is wrong with a line."""

import contextlib
from collections.abc import Callable, Generator, Iterator
from typing import BinaryIO, NamedTuple

import numpy as np

from dnazip import limits
from dnazip.errors import InputError
from dnazip.formats.calls import FIELDS, Records, Strings
from dnazip.formats.controls import CONTROL, first_control
from dnazip.formats.vcf import bcf_parts, line_values, scanner
from dnazip.formats.vcf.coverage_tracker import BatchNotes, Thresholds, new_tracker, take_notes
from dnazip.formats.vcf.frequencies import FREQUENCY_KEYS, info_frequencies
from dnazip.formats.vcf.header import decode_name
from dnazip.formats.vcf.key_counts import KeyCounts, count_keys
from dnazip.formats.vcf.scanner import AT, COLUMN, LINE, RECORDS, RUNS, WORDS
from dnazip.formats.vcf.text import VcfFile, open_body
from dnazip.jit.arrays import I32, I64, U8, as_array, offsets_of

CHUNK_BYTES = 1 << 20
BATCH_RECORDS = 1 << 17
BATCH_CALLS = 1 << 21
BATCH_TEXT_BYTES = 1 << 23

_COLUMN_NAMES = ["CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
_CONTROL = "the line holds a control character.", "Is the file damaged?"


class LineError(InputError):
    """A fault at a line counted from the start of a part. Only the caller can tell its number."""

    def __init__(self, part_line: int, cause: str, hint: str | None = None) -> None:
        super().__init__(cause, hint=hint)
        self.part_line = part_line

    def __reduce__(self) -> tuple[type, tuple[int, str, str | None]]:
        """Let a Dask worker send it back."""
        return LineError, (self.part_line, self.cause, self.hint)


class ScannedLines(NamedTuple):
    """Records in file order, with their calls. It is valid until the next batch is read."""

    records: Records
    line: I64
    contigs: list[str]
    contig: I64  # Of each record, as an index into `contigs`.
    alts: I32
    has_gt: np.ndarray
    stated: I64  # For a map: each ALT's frequency and the flag COMMON; see split_common.
    first_call: I64
    sample: I32
    gt: I32
    ps: I32
    words: Strings


def _columns(samples: int, text_bytes: int) -> scanner.Columns:
    calls, records = BATCH_CALLS + samples, BATCH_RECORDS + samples

    def numbers(size: int) -> I64:
        return np.zeros(size, np.int64)

    return scanner.Columns(
        counts=numbers(scanner.COUNTS),
        pos=numbers(records),
        line=numbers(records),
        alts=np.empty(records, np.int32),
        info_start=numbers(records),
        info_end=numbers(records),
        bounds=numbers(records * FIELDS + 1),
        text=np.empty(text_bytes, np.uint8),
        first_call=numbers(records + 1),
        sample=np.empty(calls, np.int32),
        gt=np.empty(calls, np.int32),
        ps=np.empty(calls, np.int32),
        word_bounds=numbers(BATCH_CALLS // 4 + 2 * samples + 1),
        words=np.empty(text_bytes, np.uint8),
        run_start=numbers(records),
        run_bounds=numbers(records + 1),
        run_names=np.empty(limits.NAME_BYTES * 64, np.uint8),
    )


class PartReader:
    """Iterates over the batches of one part of a file.

    `wanted` gives each of the file's samples the number under which to keep its calls, or -1.
    With `for_map`, records without calls are kept too, and INFO is read for frequencies. With
    `keep_reference`, so are those whose genotypes are all reference. `keys` are counted.
    `report` is told often how many stored bytes are read, or of a pipe, how much text.

    `note` is given what each batch has on each contig, even if the batch has no record. That has
    callable intervals from the first sign of a gVCF on, or with `all_intervals` from the start.
    With `only_file`, the digests are left incomplete once the file proves to be a gVCF.
    """

    def __init__(
        self,
        file: VcfFile,
        part: tuple[int, int],
        wanted: I32,
        for_map: bool,
        drop_ids: bool = False,
        report: Callable[[int], None] = lambda done: None,
        keep_reference: bool = False,
        keys: KeyCounts | None = None,
        thresholds: Thresholds = Thresholds(),  # noqa: B008
        all_intervals: bool = False,
        note: Callable[[BatchNotes], None] = lambda notes: None,
        only_file: bool = False,
    ) -> None:
        self._file, self._part, self._for_map = file, part, for_map
        self._samples, self._wanted = file.header.samples, np.array(wanted, np.int32)
        self._options = scanner.KEEP_ALL * for_map | scanner.DROP_IDS * drop_ids
        self._options |= scanner.KEEP_REFERENCE * keep_reference
        self._report, self._keys, self._note = report, keys, note
        if file.bcf:  # Its lines have only the wanted samples, or one to show that there are any.
            self._printed = np.flatnonzero(wanted >= 0 if (wanted >= 0).any() else wanted[:1])
            self._samples = [self._samples[column] for column in self._printed]
            self._wanted = self._wanted[self._printed]
        self._out = _columns(len(wanted), BATCH_TEXT_BYTES)
        self.tracker = new_tracker(
            self._wanted,
            len(self._out.pos),
            thresholds,
            all_intervals,
            one_sample=len(wanted) == 1,
            only_file=only_file,
        )
        self._stated: list[I64] = []

    @property
    def lines(self) -> int:
        return int(self._out.counts[LINE])

    @property
    def without_gt(self) -> int:
        return int(self._out.counts[scanner.WITHOUT_GT])

    @property
    def with_gt(self) -> int:
        return int(self._out.counts[scanner.WITH_GT])

    def __iter__(self) -> Iterator[ScannedLines]:
        with contextlib.closing(self._bcf_lines() if self._file.bcf else self._lines()) as chunks:
            for chunk, end in chunks:
                yield from self._scan(chunk, end)
        yield from self._batch()

    def _lines(self) -> Generator[tuple[bytearray, int], None, None]:
        with open_body(self._file, self._part) as (stream, position):
            text_bytes = 0
            for chunk, end in self._chunks(stream):
                text_bytes += end
                self._report(position() if position else text_bytes)
                yield chunk, end

    def _bcf_lines(self) -> Generator[tuple[bytearray, int], None, None]:
        info_keys, format_keys = [*scanner.SCANNED_INFO_KEYS], [b"GT"]
        if self._for_map:
            info_keys += FREQUENCY_KEYS
        else:
            format_keys += [*scanner.SCANNED_FORMAT_KEYS, *line_values.FORMAT_KEYS]
            info_keys += line_values.INFO_KEYS
        if keys := self._keys:
            counted = [keys.names.get(key) for key in range(keys.names.size)]
            format_keys += counted[: keys.first_info]
            info_keys += counted[keys.first_info :]
        chosen = bcf_parts.select(self._file, self._printed, info_keys, format_keys)
        if self._for_map:  # A map's digest is fixed, and a BCF's leading phase is no part of it.
            chosen = chosen._replace(leading_phase=False)
        try:
            yield from bcf_parts.lines(self._file, self._part, chosen, self._report)
        except bcf_parts.RecordError as error:
            raise LineError(self.lines, str(error)) from None

    def _chunks(self, stream: BinaryIO) -> Iterator[tuple[bytearray, int]]:
        """Yield a buffer and the length of the whole lines at its start."""
        chunk, held = bytearray(CHUNK_BYTES + scanner.PADDING), 0
        while size := stream.readinto(memoryview(chunk)[held : -scanner.PADDING]):  # type: ignore[attr-defined]
            end = chunk.rfind(b"\n", held, held + size) + 1
            held += size
            if end:
                yield chunk, end
                chunk[: held - end] = chunk[end:held]
                held -= end
            elif held >= limits.LINE_BYTES:
                raise LineError(self.lines, f"the line is over {limits.LINE_BYTES:,} bytes long.")
            elif held == len(chunk) - scanner.PADDING:
                chunk = chunk + bytes(held)
        if held:
            chunk[held] = ord("\n")
            yield chunk, held + 1
            self._check_last(bytes(chunk[:held]))

    def _check_last(self, line: bytes) -> None:
        """Refuse a last line that has no newline, if it looks as if more belonged to it."""
        columns = line.split(b"\t", 9 + len(self._wanted))
        if len(columns) > 9 and columns[-1].strip(b"./|") and not line.endswith(b"\r"):
            missing = columns[8].count(b":") - columns[-1].count(b":")
            if missing > 0 and not any(
                c.count(b":") < columns[8].count(b":") for c in columns[9:-1]
            ):
                raise LineError(
                    self.lines - 1,
                    "the file looks truncated: its last line has no newline and lacks FORMAT "
                    "values.",
                    "Get it again, or if it is whole, add the newline.",
                )

    def _scan(self, chunk: bytearray, end: int) -> Iterator[ScannedLines]:
        text, edge = as_array(chunk), np.zeros(10, np.int64)
        self._out.counts[AT] = 0
        while True:
            out = self._out
            first = out.counts[RECORDS]
            status = scanner.scan(text, end, self._options, edge, out, self.tracker)
            if self._for_map:
                rows = slice(first, out.counts[RECORDS])
                alleles = offsets_of(np.maximum(out.alts[rows], ~out.alts[rows]))
                if alleles[-1] > limits.WINDOW_RECORDS:  # Only a very long line can bring so many.
                    raise LineError(
                        int(out.line[rows][np.diff(alleles).argmax()]),
                        f"there are over {limits.WINDOW_RECORDS:,} ALT alleles.",
                        "Filter the input.",
                    )
                spans = out.info_start[rows], out.info_end[rows]
                self._stated.append(info_frequencies(text, *spans, alleles))
            if self._keys:
                count_keys(text, out, first, self._wanted, self._keys)
            if status == scanner.DONE:
                return
            if status != scanner.FULL:
                line = bytes(chunk[out.counts[AT] : chunk.index(b"\n", out.counts[AT])])
                raise LineError(self.lines, *self._explain(status, line, int(out.counts[COLUMN])))
            if out.counts[RUNS]:
                yield from self._batch()
            else:  # One line is too much for the buffers.
                self._out = _columns(len(self._wanted), 2 * len(out.text))
                self._out.counts[:] = out.counts
            self._out.counts[RECORDS : RUNS + 1] = 0

    def _batch(self) -> Iterator[ScannedLines]:
        """Yield what has been scanned, if it has a record."""
        out = self._out
        size, runs = out.counts[[RECORDS, RUNS]]
        if not runs:
            return
        calls, words = out.first_call[size], out.counts[WORDS]
        names = Strings(out.run_bounds, out.run_names)
        contigs: dict[bytes, int] = {}
        of_run = [contigs.setdefault(names.get(run), len(contigs)) for run in range(runs)]
        named = [decode_name(name) for name in contigs]
        self._note(take_notes(self.tracker, named, np.array(of_run)))
        if not size:
            if any(map(CONTROL.search, named)):
                raise LineError(self.lines - 1, *_CONTROL)
            return
        bounds, alts = out.bounds[: size * FIELDS + 1], out.alts[:size]
        stated, self._stated = np.concatenate([np.empty(0, np.int64), *self._stated]), []
        batch = ScannedLines(
            records=Records(out.pos[:size], Strings(bounds, out.text[: bounds[-1]])),
            line=out.line[:size],
            contigs=named,
            contig=np.repeat(of_run, np.diff(out.run_start[:runs], append=size)),
            alts=np.maximum(alts, ~alts),
            has_gt=alts >= 0,
            stated=stated,
            first_call=out.first_call[: size + 1],
            sample=out.sample[:calls],
            gt=out.gt[:calls],
            ps=out.ps[:calls],
            words=Strings(out.word_bounds[: words + 1], out.words),
        )
        if rows := self._with_controls(batch, runs):
            raise LineError(int(out.line[min(rows)]), *_CONTROL)
        yield batch

    def _with_controls(self, batch: ScannedLines, runs: int) -> list[int]:
        """Return the first record with a control character in its fields, its CHROM, its words.

        The scanner stops only at those up to the carriage return, which costs it nothing extra.
        """

        def first(bounds: I64, text: U8) -> int | None:
            at = first_control(text[: bounds[-1]])
            return None if at is None else int(bounds.searchsorted(at, "right")) - 1

        out, rows = self._out, []
        if (field := first(*batch.records.fields)) is not None:
            rows.append(field // FIELDS)
        if (run := first(out.run_bounds[: runs + 1], out.run_names)) is not None:
            rows.append(min(int(out.run_start[run]), len(batch.line) - 1))
        if (word := first(*batch.words)) is not None:  # Only a PS can: a GT has been parsed.
            call = (batch.ps == word).argmax()
            rows.append(int(batch.first_call.searchsorted(call, "right")) - 1)
        return rows

    def _explain(self, status: int, line: bytes, column: int) -> tuple[str, str | None]:
        """Return the cause and the remedy for a status of the scanner."""
        expected = 9 + len(self._wanted) if len(self._wanted) else 8
        line = line.rstrip(b"\t\r")
        columns, count = line.split(b"\t", expected), line.count(b"\t") + 1

        def shown(index: int) -> str:
            return repr(decode_name(columns[index][:40]))

        if status == scanner.LATE_HEADER:
            return "a header line stands among the records.", "Join VCFs with bcftools concat."
        if status == scanner.CONTROL:
            return _CONTROL
        if len(columns) < expected <= len(line.split(None, expected)):
            return "spaces stand in place of tabs.", "VCF columns need tabs."
        if status in (scanner.FEW_COLUMNS, scanner.SAMPLE_COUNT) or len(columns) < expected:
            remedy = "Is the file truncated?" if len(columns) < expected else None
            return f"the line has {count} columns where the header has {expected}.", remedy
        if status == scanner.EMPTY:
            return f"{_COLUMN_NAMES[column]} is empty.", "A missing value is written as a dot."
        if status == scanner.BAD_POS:
            return f"POS is {shown(1)}, not a whole number from 0 to {limits.POSITION:,}.", None
        if status == scanner.BAD_END:
            return (
                f"the reference block at {shown(1)} runs backwards, or its END is no number "
                f"(INFO is {shown(7)}).",
                "Is the file damaged?",
            )
        if status == scanner.LONG_ALLELE:
            return f"an allele is over {limits.ALLELE_BYTES:,} bases long.", "Write it as symbolic."
        if status == scanner.LONG_NAME:
            return f"CHROM is over {limits.NAME_BYTES:,} bytes long.", None
        call = f"sample {self._samples[column]!r} has {shown(9 + column)}"
        if status == scanner.BAD_ALLELE:
            return f"{call}, whose GT has an allele index past ALT ({shown(4)}).", None
        return f"{call}, whose GT is malformed or truncated.", None
