"""The compiled scanner: VCF body lines in, records and their calls out.

Sample columns are read in one of three ways. The fastest steps over eight `0|0` or `0/0` columns
at a time, the next takes a lone diploid GT of one-digit alleles, and the last takes anything.

Throughout, `text` is the input, `out` the columns being filled, and `edge` holds where each column
of the current line starts. So a column ends one byte before the next one's edge.
"""

from typing import NamedTuple

import numpy as np

from dnazip.formats.calls import (
    FIELDS,
    HAPLOID,
    MAX_PACKED_ALLELE,
    MISSING,
    NO_PS,
    PHASED,
    UNPHASED,
    copy_text,
    pack_gt,
)
from dnazip.formats.text import find_byte, parse_decimal, put_decimal, read_decimal
from dnazip.formats.vcf.coverage_tracker import (
    DIPLOID,
    SLASH,
    TOUCHED,
    TRACKING,
    UNTRACKED,
    Tracker,
    is_full,
    needs_digests,
    note_extent,
    note_site,
    site_hash,
    start_run,
)
from dnazip.formats.vcf.line_coverage import (
    BAD_BLOCK,
    BLOCK,
    RECORD,
    note_coverage,
    reference_genotype,
)
from dnazip.formats.vcf.tokens import (
    ALT_EDGE,
    CHROM_EDGE,
    FILTER_EDGE,
    FORMAT_EDGE,
    ID_EDGE,
    INFO_EDGE,
    POS_EDGE,
    QUAL_EDGE,
    REF_EDGE,
    SAMPLES_EDGE,
    as_word,
    field_end,
    is_unspecified,
    is_word,
    subfield,
)
from dnazip.jit.arrays import I32, I64, U8
from dnazip.jit.decorators import inlined, kernel, outlined
from dnazip.jit.intrinsics import load_word
from dnazip.limits import ALLELE_BYTES, NAME_BYTES, POSITION

# The text must be followed by this many readable bytes.
PADDING = 64

# What `scan` returns. From FEW_COLUMNS on, they say what is wrong with the line at `counts[AT]`.
DONE, FULL, FEW_COLUMNS, SAMPLE_COUNT, EMPTY, BAD_POS, BAD_GT, BAD_ALLELE = range(8)
LATE_HEADER, LONG_ALLELE, LONG_NAME, CONTROL, BAD_END = range(8, 13)

# Options.
KEEP_ALL, DROP_IDS, KEEP_REFERENCE = 1, 2, 4

# The entries of `Columns.counts`.
AT, LINE, RECORDS, CALLS, WORDS, RUNS, WITHOUT_GT, COLUMN, WITH_GT = range(9)
COUNTS = 9

_TAB, _NEWLINE, _RETURN, _SPACE, _HASH, _COMMA, _DOT, _SLASH, _ZERO = b"\t\n\r #,./0"
_COLON, _SEMICOLON, _EQUALS, _BAR, _GREATER, _ASTERISK, _UPPER_L = b":;=|>*L"


TWO_PHASED, TWO_UNPHASED = as_word(b"0|0\t0|0\t"), as_word(b"0/0\t0/0\t")
# The keys that are read here. The lines made from a BCF have none but those that are asked for.
SCANNED_FORMAT_KEYS, SCANNED_INFO_KEYS = (b"GT", b"PS", b"LEN"), (b"END", b"SVLEN", b"SVTYPE")
_GT, _PS, _LEN = map(as_word, SCANNED_FORMAT_KEYS)
_END, _SVLEN, _SVTYPE = map(as_word, SCANNED_INFO_KEYS)
_END_KEY = np.frombuffer(b"END=", np.uint8)
_END_BYTES = 24  # The longest END that FORMAT/LEN implies.


class Columns(NamedTuple):
    """Where `scan` appends. It returns FULL, between two lines, when any of these is full."""

    counts: I64
    pos: I64
    line: I64
    alts: I32  # The number of ALT alleles; its complement (~) if the record has no GT.
    info_start: I64  # Where the whole INFO lies in the scanned text.
    info_end: I64
    bounds: I64
    text: U8
    first_call: I64
    sample: I32
    gt: I32
    ps: I32
    word_bounds: I64
    words: U8
    # A *run* is consecutive lines of one contig, kept or not: its first record and its CHROM.
    run_start: I64
    run_bounds: I64
    run_names: U8


@inlined
def _ends_line(text: U8, at: int) -> bool:
    """Tell whether a newline is at `at`, after any carriage returns."""
    while text[at] == _RETURN:
        at += 1
    return text[at] == _NEWLINE


@inlined
def _put_alleles(text: U8, start: int, end: int, is_alt: bool, out: U8, at: int) -> int:
    """Copy the alleles in `text[start:end]` to `out` at `at`. Count them, or say -1 if too long.

    They are put in upper case, except an ALT that is not all letters.
    """
    if end == start + 1 and 0x41 <= text[start] <= 0x5A:
        out[at] = text[start]
        return 1
    count = 0
    while start <= end:
        stop = find_byte(text, start, end, _COMMA)
        if stop - start > ALLELE_BYTES:
            return -1
        mask = 0xDF
        for i in range(start, stop):
            if is_alt and not 0x41 <= text[i] & 0xDF <= 0x5A:
                mask = 0xFF
        for i in range(start, stop):
            out[at] = text[i] & (mask if 0x61 <= text[i] <= 0x7A else 0xFF)
            at += 1
        out[at] = _COMMA
        at += 1
        start = stop + 1
        count += 1
    return count


@inlined
def _put_info(text: U8, start: int, end: int, out: U8, first: int) -> int:
    """Copy END, SVLEN and SVTYPE, in that order. Return where they end."""
    at = first
    likely = False
    for i in range(max(start, 0), end - 2):  # Most records have none, and this loop is vectorised.
        pair = (text[i] << 8) | text[i + 1]
        likely |= (pair == 0x454E) | (pair == 0x5356)  # EN, SV
    for word, size in ((_END, 3), (_SVLEN, 5), (_SVTYPE, 6)):
        item = start if likely else end
        while item < end:
            stop = find_byte(text, item, end, _SEMICOLON)
            if is_word(text, item, find_byte(text, item, stop, _EQUALS), word, size):
                at = copy_text(text, item, stop, out, at) + 1
                out[at - 1] = _SEMICOLON
                break
            item = stop + 1
    if at > first:
        return at - 1
    out[at] = _DOT
    return at + 1


@inlined
def _has_extent(info: U8, at: int, end: int) -> bool:
    """Tell whether an INFO that `_put_info` wrote has END or SVLEN, one of which would be first."""
    return end - at >= 3 and (info[at] == _END_KEY[0] or info[at + 2] == _UPPER_L)


@inlined
def _parse_gt(text: U8, at: int, end: int, alts: int) -> tuple[int, int]:
    """Parse the GT in `text[at:end]`, of a record with `alts` ALT alleles.

    Return a status and the genotype: 0 if it is no call, -1 if it cannot be packed.
    """
    first, second, form, ploidy, called = MISSING, MISSING, HAPLOID, 0, False
    packs = text[at] != _BAR and text[at] != _SLASH  # VCF 4.4 may give the first allele's phase.
    at += not packs
    while at < end:
        start = at
        allele, at = read_decimal(text, at, end, 1 << 40)
        if at == start:
            if text[at] != _DOT:
                break
            allele = MISSING
            at += 1
        if allele > alts:
            return BAD_ALLELE, 0
        called |= allele != 0
        packs &= allele <= MAX_PACKED_ALLELE and ploidy < 2
        first, second = (first, allele) if ploidy else (allele, second)
        ploidy += 1
        if at == end:
            return DONE, (pack_gt(form, first, second) if packs else -1) if called else 0
        if text[at] != _BAR and text[at] != _SLASH:
            break
        form = PHASED if text[at] == _BAR else UNPHASED
        at += 1
    return BAD_GT, 0


@inlined
def _put_word(text: U8, start: int, end: int, out: Columns) -> int:
    """Append `text[start:end]` to `out.words`, and return its index."""
    index = out.counts[WORDS]
    out.word_bounds[index + 1] = copy_text(text, start, end, out.words, out.word_bounds[index])
    out.counts[WORDS] = index + 1
    return index


@inlined
def _scan_samples(
    text: U8, at: int, gt_key: int, ps_key: int, alts: int, out: Columns, tracker: Tracker
) -> tuple[int, int]:
    """Append the calls in the sample columns from `at`. Return a status, and where the last ends.

    `gt_key` and `ps_key` are the places of GT and PS in FORMAT, or -1. Reference genotypes other
    than `0|0` are written to `tracker.line`.
    """
    wanted, line = tracker.wanted, tracker.line
    calls, total, column = out.counts[CALLS], len(wanted), 0
    while True:
        word = load_word(text, at)
        if gt_key == 0 and (word == TWO_PHASED or word == TWO_UNPHASED):  # noqa: SIM109
            start = column
            while column + 8 < total and not (
                load_word(text, at) ^ word
                | load_word(text, at + 8) ^ word
                | load_word(text, at + 16) ^ word
                | load_word(text, at + 24) ^ word
            ):
                at += 32
                column += 8
            while column + 2 < total and load_word(text, at) == word:
                at += 8
                column += 2
            if word == TWO_UNPHASED:
                tracker.state[TOUCHED] = 1
                for passed in range(start, column):
                    line[passed] = DIPLOID | SLASH
            if column > start:
                continue
        sample, gt, ps = wanted[column], 0, NO_PS
        first, between, second = (
            (word & 0xFF) - _ZERO,
            (word >> 8) & 0xFF,
            ((word >> 16) & 0xFF) - _ZERO,
        )
        if (
            (gt_key == 0)
            & (0 <= ((word >> 24) & 0xFF) - _TAB <= _NEWLINE - _TAB)
            & (min(first, second) >= 0)
            & (max(first, second) <= min(alts, 9))
            & ((between == _BAR) | (between == _SLASH))
        ):
            end = at + 3
            gt = pack_gt(UNPHASED + (between == _BAR), first, second) * (first + second > 0)
            if between == _SLASH:
                line[column], tracker.state[TOUCHED] = DIPLOID | SLASH, 1
        else:
            end = field_end(text, at)
            if sample >= 0 and gt_key >= 0:
                out.counts[COLUMN] = column
                if out.word_bounds[out.counts[WORDS]] + end - at > len(out.words):
                    return FULL, at
                last = end
                while last > at and text[last - 1] == _SPACE and text[end] != _TAB:
                    last -= 1
                start, stop = subfield(text, at, last, gt_key)
                status, gt = DONE, pack_gt(HAPLOID, MISSING, MISSING)
                if start <= last:
                    status, gt = _parse_gt(text, start, stop, alts)
                if status != DONE:
                    return status, at
                if not gt:
                    line[column], tracker.state[TOUCHED] = reference_genotype(text, start, stop), 1
                if gt == -1:
                    gt = ~_put_word(text, start, stop, out)
                if gt and ps_key >= 0:
                    start, stop = subfield(text, at, last, ps_key)
                    if stop > start + 1 or (stop > start and text[start] != _DOT):
                        ps = _put_word(text, start, stop, out)
        out.sample[calls], out.gt[calls], out.ps[calls] = sample, gt, ps
        calls += (sample >= 0) & (gt != 0)
        column += 1
        if column == total or text[end] != _TAB:
            break
        at = end + 1
    while text[end] == _TAB:
        end += 1
    if not _ends_line(text, end):
        return (CONTROL if text[end] <= _RETURN else SAMPLE_COUNT), end
    out.counts[CALLS] = calls
    return (DONE if column == total else SAMPLE_COUNT), end


@inlined
def _note_line(text: U8, edge: I64, out: Columns, tracker: Tracker) -> None:
    """Add a line to the last run, or start a run with it."""
    runs, size = out.counts[RUNS], edge[POS_EDGE] - 1 - edge[CHROM_EDGE]
    same = runs > 0 and out.run_bounds[runs] - out.run_bounds[runs - 1] == size
    for i in range(size if same else 0):
        same &= out.run_names[out.run_bounds[runs - 1] + i] == text[edge[CHROM_EDGE] + i]
    if not same:
        at = out.run_bounds[runs]
        out.run_bounds[runs + 1] = copy_text(
            text, edge[CHROM_EDGE], edge[POS_EDGE] - 1, out.run_names, at
        )
        out.run_start[runs] = out.counts[RECORDS]
        out.counts[RUNS] = runs + 1
        start_run(tracker, runs)


@inlined
def _put_record(text: U8, edge: I64, options: int, out: Columns) -> None:
    """Append the record whose first eight columns start at `edge`, but for its alleles."""
    row = out.counts[RECORDS]
    at = out.bounds[row * FIELDS + 2]
    out.text[at] = _DOT
    at = (
        at + 1
        if options & DROP_IDS
        else copy_text(text, edge[ID_EDGE], edge[REF_EDGE] - 1, out.text, at)
    )
    out.bounds[row * FIELDS + 3] = at
    at = out.bounds[row * FIELDS + 4] = copy_text(
        text, edge[FILTER_EDGE], edge[INFO_EDGE] - 1, out.text, at
    )
    out.bounds[row * FIELDS + 5] = _put_info(
        text, edge[INFO_EDGE], edge[FORMAT_EDGE] - 1, out.text, at
    )
    out.info_start[row], out.info_end[row] = edge[INFO_EDGE], edge[FORMAT_EDGE] - 1
    out.line[row] = out.counts[LINE]
    out.first_call[row + 1] = out.counts[CALLS]
    out.counts[RECORDS] = row + 1


@outlined
def _end_from_len(text: U8, edge: I64, wanted: I32, len_key: int, out: Columns) -> None:
    """Give the calls of the last record the END that their FORMAT/LEN implies (VCF 4.5).

    That is for a record with <*> or <NON_REF> and no END. It is replaced by a record for each run
    of calls that have one LEN.
    """
    row, bounds = out.counts[RECORDS] - 1, out.bounds
    first, info, end = bounds[row * FIELDS], bounds[row * FIELDS + 4], bounds[row * FIELDS + 5]
    allele, is_block = edge[ALT_EDGE], False
    while allele < edge[QUAL_EDGE]:
        stop = find_byte(text, allele, edge[QUAL_EDGE] - 1, _COMMA)
        allele, is_block = stop + 1, is_block or is_unspecified(text, allele, stop)
    if not is_block or out.text[info] == _END_KEY[0]:
        return
    at, call, last_call, before, new = (
        edge[SAMPLES_EDGE],
        out.first_call[row],
        out.counts[CALLS],
        -1,
        row - 1,
    )
    for sample in wanted:
        stop = field_end(text, at)
        if call < last_call and out.sample[call] == sample:
            start, value_end = subfield(text, at, stop, len_key)
            value_end = find_byte(text, start, value_end, _SPACE)
            length = max(parse_decimal(text, start, value_end, POSITION), 0)
            if length != before:
                before, new = length, new + 1
                for field in range(1, FIELDS):
                    bounds[new * FIELDS + field] = (
                        bounds[new * FIELDS] + bounds[row * FIELDS + field] - first
                    )
                end = copy_text(out.text, first, info, out.text, bounds[new * FIELDS])
                if length:
                    end = copy_text(_END_KEY, 0, len(_END_KEY), out.text, end)
                    end = put_decimal(out.pos[row] + length - 1, out.text, end) + 1
                    out.text[end - 1] = _SEMICOLON
                stop_info = _put_info(text, edge[INFO_EDGE], edge[FORMAT_EDGE] - 1, out.text, end)
                empty = length > 0 and out.text[end] == _DOT
                bounds[(new + 1) * FIELDS] = end - 1 if empty else stop_info
                out.pos[new], out.alts[new] = out.pos[row], out.alts[row]
                out.info_start[new], out.info_end[new] = edge[INFO_EDGE], edge[FORMAT_EDGE] - 1
                out.line[new], out.first_call[new] = out.line[row], call
            call += 1
        at = stop + 1
    out.first_call[new + 1], out.counts[RECORDS] = last_call, new + 1


@inlined
def _note_coverage(
    text: U8, edge: I64, pos: int, has_gt: bool, called: I32, out: Columns, tracker: Tracker
) -> int:
    """Tell the tracker of a line whose alleles are in `out`. Return what `note_coverage` does."""
    run, first = out.counts[RUNS] - 1, out.counts[RECORDS] * FIELDS
    ref, alt, end = out.bounds[first], out.bounds[first + 1], out.bounds[first + 2]
    kind, no_bases = RECORD, out.text[alt] == _DOT or out.text[alt] == _ASTERISK
    if tracker.state[TRACKING] or no_bases or find_byte(out.text, alt, end, _GREATER) < end:
        kind = note_coverage(text, edge, pos, run, out.counts[LINE], tracker)
    tracker.state[UNTRACKED] += not tracker.state[TRACKING]
    if has_gt and not needs_digests(tracker):
        note_site(tracker, run, pos, 0, called)
    elif has_gt:
        note_site(tracker, run, pos, site_hash(pos, out.text, ref, alt, end), called)
        # The room after the alleles is free until the record is put there.
        info_end = _put_info(text, edge[INFO_EDGE], edge[FORMAT_EDGE] - 1, out.text, end)
        if _has_extent(out.text, end, info_end):
            note_extent(tracker, run, site_hash(pos, out.text, end, end, info_end))
    return kind


@inlined
def _scan_line(
    text: U8, options: int, edge: I64, out: Columns, tracker: Tracker
) -> tuple[int, int]:
    """Scan the line at `counts[AT]`. Return a status, and a place in the line."""
    wanted = tracker.wanted
    at = edge[CHROM_EDGE] = out.counts[AT]
    columns = 9 if len(wanted) else 8
    for column in range(columns):
        at = field_end(text, edge[column])
        edge[column + 1] = at + 1
        out.counts[COLUMN] = column
        if text[at] != _TAB and not _ends_line(text, at):
            return CONTROL, at
        if text[at] != _TAB and (column < INFO_EDGE or len(wanted)):
            return FEW_COLUMNS, at
        if at == edge[column] and column != QUAL_EDGE and column != INFO_EDGE:
            return EMPTY, at
    pos = parse_decimal(text, edge[POS_EDGE], edge[ID_EDGE] - 1, POSITION)
    if pos < 0:
        return BAD_POS, at
    if edge[POS_EDGE] - edge[CHROM_EDGE] > NAME_BYTES + 1:
        return LONG_NAME, at
    row = out.counts[RECORDS]
    start = out.bounds[row * FIELDS]
    if (
        row == len(out.pos)
        or start + at - edge[CHROM_EDGE] > len(out.text)
        or out.counts[CALLS] + len(wanted) > len(out.gt)
        or out.counts[WORDS] + 2 * len(wanted) >= len(out.word_bounds)
        or is_full(tracker)
        or out.counts[RUNS] == len(out.run_start)
        or out.run_bounds[out.counts[RUNS]] + NAME_BYTES > len(out.run_names)
    ):
        return FULL, at
    alts = 0
    for field in range(2):
        alts = _put_alleles(
            text, edge[REF_EDGE + field], edge[ALT_EDGE + field] - 1, field > 0, out.text, start
        )
        start = out.bounds[row * FIELDS + field + 1] = (
            start + edge[ALT_EDGE + field] - 1 - edge[REF_EDGE + field]
        )
        if alts < 0:
            return LONG_ALLELE, at
    alts -= is_word(text, edge[ALT_EDGE], edge[QUAL_EDGE] - 1, _DOT, 1)
    gt_key, ps_key, len_key, calls = -1, -1, -1, out.counts[CALLS]
    if len(wanted):
        start, key = edge[FORMAT_EDGE], 0
        while start < at:
            stop = find_byte(text, start, at, _COLON)
            gt_key = key if gt_key < 0 and is_word(text, start, stop, _GT, 2) else gt_key
            ps_key = key if ps_key < 0 and is_word(text, start, stop, _PS, 2) else ps_key
            len_key = key if len_key < 0 and is_word(text, start, stop, _LEN, 3) else len_key
            start, key = stop + 1, key + 1
        status, at = _scan_samples(text, at + 1, gt_key, ps_key, alts, out, tracker)
        if status != DONE:
            return status, at
    called = out.counts[CALLS] - calls
    has_len = len_key >= 0 and called > 0 and not options & KEEP_ALL
    if has_len and (
        row + called > len(out.pos)
        or out.bounds[row * FIELDS] + called * (edge[FORMAT_EDGE] - edge[CHROM_EDGE] + _END_BYTES)
        > len(out.text)
    ):
        return FULL, at
    _note_line(text, edge, out, tracker)
    kind = RECORD
    if len(wanted) and not options & KEEP_ALL:
        with_calls = out.sample[calls : calls + called]
        kind = _note_coverage(text, edge, pos, gt_key >= 0, with_calls, out, tracker)
    if kind == BAD_BLOCK:
        return BAD_END, at
    if len(wanted) and (gt_key >= 0 or kind != BLOCK):  # A block needs no GT to be of use.
        out.counts[WITH_GT if gt_key >= 0 else WITHOUT_GT] += 1
    kept = called > 0 or (options & KEEP_REFERENCE > 0 and gt_key >= 0 and alts > 0)
    if alts > 0 if options & KEEP_ALL else kept:
        out.pos[row], out.alts[row] = pos, alts if gt_key >= 0 else ~alts
        _put_record(text, edge, options, out)
        if has_len:
            _end_from_len(text, edge, wanted, len_key, out)
    else:
        out.counts[CALLS] = calls
    return DONE, at


@kernel
def scan(text: U8, end: int, options: int, edge: I64, out: Columns, tracker: Tracker) -> int:
    """Scan whole lines, from `out.counts[AT]` to `end`.

    `tracker.wanted` gives each sample column the number under which to keep its calls, or -1; if
    it is empty, nothing after INFO is looked at. A record is kept if it has a call, with KEEP_ALL
    if it has an ALT, and with KEEP_REFERENCE also if it has an ALT and a GT. `edge` is scratch
    space for ten numbers. Return DONE, FULL or what is wrong with the line at `out.counts[AT]`.
    """
    while out.counts[AT] < end:
        at = out.counts[AT]
        if text[at] == _HASH:
            return LATE_HEADER
        while text[at] == _SPACE or text[at] == _TAB:
            at += 1
        if not _ends_line(text, at):
            status, at = _scan_line(text, options, edge, out, tracker)
            if status != DONE:
                return status
        while text[at] != _NEWLINE:
            at += 1
        out.counts[AT] = at + 1
        out.counts[LINE] += 1
    return DONE
