"""Coding a block's stripped lines, field by field. One kernel both encodes and decodes.

An encoder reads the lines from `text`, and a decoder writes them there. `codes` is the flat
genotype matrix, which both sides have already.

A stream holds whole lines, or only their annotations: the columns after ALT. The annotations depend
on the text of the site lines (see sites.py), and not on how that was coded.
"""

import numpy as np

from dnazip.codecs.vcf.fields import LENGTH, UNIT, field_of, has_fields, set_field
from dnazip.codecs.vcf.lines import ABSENT, HAS_CELLS, LITERAL, NO_CALL, PADDING
from dnazip.codecs.vcf.mixing import mix, new_table
from dnazip.codecs.vcf.numbers import ONE
from dnazip.codecs.vcf.state import (
    ALLELES,
    ALT,
    CALLED_ALLELES,
    CALLED_SAMPLES,
    CELL,
    CHROM,
    CLASS,
    COLUMNS,
    COST,
    DETAIL,
    FIXED,
    FORMAT,
    FORMAT_KEYS,
    GAP,
    IS_END,
    KEYS,
    LAST_SHAPE,
    LAST_VALUE,
    NAME_END,
    NAME_HASH,
    NAME_START,
    NAMED,
    NEXT_POSITION,
    POS,
    POSITION,
    QUAL,
    REF,
    ROW,
    SAMPLE,
    SHAPE_HASH,
    USUAL_GAP,
    State,
    new_state,
)
from dnazip.codecs.vcf.values import code_value, digest, learn_value
from dnazip.entropy.adaptive import code_flag, within
from dnazip.entropy.rangecoder import Coder, decoder, decoding, encoder, fault, finish
from dnazip.formats.text import find_byte
from dnazip.jit.arrays import U8
from dnazip.jit.decorators import helper, inlined, kernel, outlined
from dnazip.jit.intrinsics import bit_length, divide, load_word, move

_TAB, _NEWLINE, _COLON, _SEMICOLON, _EQUALS = b"\t\n:;="
_END_KEY = int.from_bytes(b"END=", "little")
FIXED_NAMES = ("CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO keys", "FORMAT keys")


@inlined
def value_end(coder: Coder, text: U8, at: int, one: int, other: int) -> int:
    """Return where an encoder's next tab, line end, `one` or `other` is."""
    while not decoding(coder) and text[at] > _NEWLINE and text[at] != one and text[at] != other:
        at += 1
    return at


@helper
def put_byte(coder: Coder, text: U8, state: State, at: int, byte: int) -> int:
    """Write `byte` at `text[at]`, and return the next offset. Past the end, set a fault."""
    text[at] = byte
    return at + within(coder, 1, state.size - at)


@outlined
def _column(text: U8, state: State, start: int, end: int, in_format: int) -> int:
    """Return the column of the key `text[start:end]`, adding it to `state` if it is new.

    Keys that do not fit share the last column.
    """
    key = mix(digest(text, start, end), in_format)
    for probe in range(8):
        at = (key + probe) & 0xFFF
        if not state.names[at] and FIXED + state.now[NAMED] < COLUMNS - 1:
            column = FIXED + state.now[NAMED]
            state.names[at] = (key << 16) | column
            state.columns[column, NAME_START] = (start << 1) | in_format
            state.columns[column, NAME_END] = end
            state.columns[column, NAME_HASH] = key
            state.now[NAMED] += 1
        if state.names[at] and (state.names[at] >> 16) == key:
            return state.names[at] & 0xFFFF
    return COLUMNS - 1


@inlined
def _count(codes: U8, start: int, samples: int, state: State) -> int:
    """Count the alleles of the row at `codes[start]` into `state`. Return its first carrier."""
    for i in range(64):
        state.counts[i] = 0
    at, end, carrier, uncalled = start, start + 2 * samples, -1, 0
    while at < end:
        if at + 8 <= end and not load_word(codes, at) & 0x3F3F3F3F3F3F3F3F:
            at += 8
            continue
        for _ in range(min((end - at) >> 1, 4)):
            first, second = codes[at] & 63, codes[at + 1] & 63
            state.counts[first] += 1
            state.counts[second] += 1
            uncalled += min(first, second) >= NO_CALL
            if carrier < 0 and (0 < first < NO_CALL or 0 < second < NO_CALL):
                carrier = (at - start) >> 1
            at += 2
    state.now[CALLED_ALLELES] = 2 * samples - state.counts[NO_CALL] - state.counts[ABSENT]
    state.now[CALLED_SAMPLES] = samples - uncalled
    return carrier


@inlined
def _next_value(coder: Coder, text: U8, state: State, column: int, at: int, known: int) -> int:
    """Code the column at `text[at]`, unless the text up to `known` has it. Return its end."""
    if at > known:
        return code_value(coder, text, state, column, at, value_end(coder, text, at, 0, 0))
    end = find_byte(text, at, known, _TAB)
    learn_value(text, state, column, at, end)
    return end


@inlined
def _code_info(coder: Coder, text: U8, state: State, at: int) -> int:
    """Code the INFO after the tab at `text[at]`, and return where it ends.

    A key is coded with the separator before it and its `=`. An empty key ends the list.
    """
    first, key, end, state.now[SHAPE_HASH] = at, 0, at, 0
    while not fault(coder):
        end = at
        if at == first or text[at] == _SEMICOLON:
            end = value_end(coder, text, at + 1, _SEMICOLON, _EQUALS)
            end += text[end] == _EQUALS
        value, shape = state.now[LAST_VALUE], state.now[LAST_SHAPE]
        state.now[LAST_VALUE] = state.now[LAST_SHAPE] = key
        end = code_value(coder, text, state, KEYS, at, end)
        key, state.now[LAST_VALUE], state.now[LAST_SHAPE] = state.now[LAST_VALUE], value, shape
        if end == at:
            break
        name, at = at + 1, end
        if end > name and text[end - 1] == _EQUALS:
            column = _column(text, state, name, end - 1, 0)
            is_end = end - name == 4 and load_word(text, name) & 0xFFFFFFFF == _END_KEY
            state.columns[column, IS_END] = is_end
            at = code_value(
                coder, text, state, column, end, value_end(coder, text, end, _SEMICOLON, 0)
            )
            if is_end:
                state.now[NEXT_POSITION] = state.history[0] + ONE
    return at


@inlined
def _code_cells(
    coder: Coder, text: U8, state: State, codes: U8, samples: int, start: int, at: int
) -> int:
    """Code the sample columns of the record whose FORMAT is `text[start:at]`."""
    keys = 0
    for i in range(start, at + 1):
        if keys < FORMAT_KEYS and (i == at or text[i] == _COLON):
            state.format_columns[keys] = _column(text, state, start, i, 1)
            keys, start = keys + 1, i + 1
    layout = state.now[LAST_VALUE]
    for sample in range(samples):
        if fault(coder):
            break
        at = put_byte(coder, text, state, at, _TAB)
        cell = 2 * (state.now[ROW] * samples + sample)
        first, second = int(codes[cell]), int(codes[cell + 1]) & 63
        state.now[SAMPLE], state.now[CLASS] = (
            sample + 1,
            (min(first, second) << 8) | max(first, second),
        )
        state.now[DETAIL] = state.now[SHAPE_HASH] = state.now[LAST_VALUE] = mix(
            layout, (first << 8) | codes[cell + 1]
        )
        if samples > 1:
            state.now[DETAIL] = state.now[CLASS]
        key, more = 0, 1
        while more and not fault(coder):
            if key or first == ABSENT:
                column = state.format_columns[min(key, keys - 1)]
                at = code_value(
                    coder, text, state, column, at, value_end(coder, text, at, _COLON, 0)
                )
                state.now[DETAIL] = mix(state.now[CLASS], state.now[LAST_VALUE])
            key += 1
            flag = 8 * CELL + int(key < keys) + 2 * int(first == NO_CALL) + 4 * int(key == 1)
            more = code_flag(coder, 0, flag, int(text[at] == _COLON))
            if more:
                at = put_byte(coder, text, state, at, _COLON)
    return at


@outlined
def _code_samples(
    coder: Coder, text: U8, state: State, codes: U8, samples: int, line: int, at: int
) -> int:
    """Code the FORMAT and cells after the tab at `text[at]`, of the record at `text[line]`."""
    start = put_byte(coder, text, state, at, _TAB)
    at = code_value(coder, text, state, FORMAT, start, value_end(coder, text, start, 0, 0))
    if text[line] & HAS_CELLS:
        at = _code_cells(coder, text, state, codes, samples, start, at)
    return at


@kernel
def _code_records(
    coder: Coder, text: U8, state: State, codes: U8, rows: int, samples: int, sites: U8
) -> None:
    """Code all the lines in `text`, of which `rows` are records with `samples` samples.

    Unless `sites` is empty, it has the site lines, and only the annotations are coded. If `state`
    has relations, FORMAT and the cells come before QUAL in `text`.
    """
    at, site = 0, 0
    while at < state.size and not fault(coder):
        line, start, known = at, at, -1
        state.now[SAMPLE] = state.now[SHAPE_HASH] = state.now[CLASS] = state.now[
            DETAIL
        ] = state.now[ALLELES] = 0
        if len(sites):
            size = find_byte(sites, site, len(sites), _NEWLINE) - site
            if not within(coder, size + 1, min(state.size - at, len(sites) - site)):
                break
            move(text, at, sites, site, size)
            site, known = site + size + 1, at + size
        at = _next_value(coder, text, state, CHROM, at, known)
        if at > line and text[line] != LITERAL and within(coder, 1, rows - state.now[ROW]):
            carrier = _count(codes, 2 * samples * state.now[ROW], samples, state)
            count = state.counts[1]
            for column in range(POS, KEYS):
                if column == QUAL and samples and has_fields(state):
                    kind, detail = state.now[CLASS], state.now[DETAIL]
                    at = _code_samples(coder, text, state, codes, samples, line, at)
                    state.now[SAMPLE], state.now[DETAIL] = 0, detail
                    state.now[CLASS] = kind if samples > 1 else state.now[CLASS]
                start = put_byte(coder, text, state, at, _TAB)
                at = _next_value(coder, text, state, column, start, known)
                if column == POS:
                    state.now[USUAL_GAP] = (state.now[USUAL_GAP] >> 1) + (state.now[GAP] >> 1)
                    state.now[GAP] = abs(state.history[0] - state.now[POSITION])
                    state.now[POSITION] = state.history[0]
                    state.now[NEXT_POSITION] = state.history[0] + ONE
                    state.now[CLASS] = count if count < 4 else bit_length(count * count)
                    state.now[DETAIL] = min(bit_length(divide(state.now[GAP], ONE)), 4)
                elif REF <= column <= ALT:
                    state.now[ALLELES] = mix(state.now[ALLELES], state.now[LAST_VALUE])
                    if has_fields(state):
                        set_field(
                            state.fields, field_of(state, column, LENGTH), (at - start) * UNIT
                        )
            state.now[DETAIL] = (
                mix(min(count, 3), carrier >> 4) if samples > 1 else state.now[ALLELES]
            )
            at = _code_info(coder, text, state, at)
            if samples and not has_fields(state):
                at = _code_samples(coder, text, state, codes, samples, line, at)
            state.now[ROW] += 1
        at = put_byte(coder, text, state, at, _NEWLINE)


def workspace(size: int) -> U8:
    """Return a buffer for the lines, then for shapes, which take at most 9 bytes for each 8."""
    return np.zeros(2 * size + size // 4 + 2 * PADDING, np.uint8)


def _run(
    coder: Coder, text: U8, size: int, codes: U8, sites: U8 | None, state: State | None
) -> State:
    state = new_state(size, PADDING) if state is None else state
    known = text[:0] if sites is None else sites
    _code_records(coder, text, state, codes.reshape(-1), len(codes), codes.shape[1] // 2, known)
    return state


def encode_records(
    lines: U8, codes: U8, sites: U8 | None = None, state: State | None = None
) -> tuple[bytes, dict[str, int]] | None:
    """Return the coded lines and the bytes that each field took, or None if they grew.

    What the site lines have is left out, if they are given as `sites`. A `state` is given
    for lines with relations (see relations.py).
    """
    text = workspace(len(lines))
    text[: len(lines)] = lines
    # There is no second try with a larger encoder: lines that grow are left to LZMA.
    coder = encoder(1, len(lines) + 16, new_table(len(lines)))
    state = _run(coder, text, len(lines), codes, sites, state)
    streams = finish(coder)
    if streams is None:
        return None
    costs: dict[str, int] = {}
    for column, own in enumerate(state.columns):
        if not own[COST]:
            continue
        name, start = "other keys", own[NAME_START]
        if column < len(FIXED_NAMES):
            name = FIXED_NAMES[column]
        elif column < COLUMNS - 1:
            key = text[start >> 1 : own[NAME_END]][:64].tobytes().decode("utf-8", "replace")
            name = f"{'FORMAT' if start & 1 else 'INFO'}/{key}"
        costs[name] = costs.get(name, 0) + int(own[COST])
    return streams[0], costs


def decode_records(
    data: bytes, size: int, codes: U8, sites: U8 | None = None, state: State | None = None
) -> U8 | None:
    """Return `size` bytes of lines, or None if the data makes no sense."""
    text, coder = workspace(size), decoder([data], new_table(size))
    _run(coder, text, size, codes, sites, state)
    return None if fault(coder) else text[:size]
