"""The walk over a block's lines, once their genotypes are out. One kernel goes both ways."""

import numpy as np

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
    COUNTS,
    DETAIL,
    FIXED,
    FORMAT,
    FORMAT_COLUMNS,
    GAP,
    HISTORY,
    KEYS,
    LAST_SHAPE,
    LAST_VALUE,
    NAME_END,
    NAME_START,
    NAMED,
    NAMES,
    NEXT_POSITION,
    POS,
    POSITION,
    REF,
    ROW,
    SAMPLE,
    SIZE,
    STATES,
    TRAIL,
    USUAL_GAP,
    new_mind,
)
from dnazip.codecs.vcf.values import code_value, digest
from dnazip.entropy.adaptive import code_flag, within
from dnazip.entropy.rangecoder import Coder, decoder, decoding, encoder, fault, finish
from dnazip.jit.arrays import I64, U8
from dnazip.jit.decorators import helper, inlined, kernel, outlined
from dnazip.jit.intrinsics import bit_length, divide, load_word

_TAB, _NEWLINE, _COLON, _SEMICOLON, _EQUALS = b"\t\n:;="
_END_KEY = int.from_bytes(b"END=", "little")
_FIXED_NAMES = ("CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO keys", "FORMAT keys")


@inlined
def _until(coder: Coder, text: U8, at: int, one: int, other: int) -> int:
    """Return where an encoder's next tab, line end, `one` or `other` is."""
    while not decoding(coder) and text[at] > _NEWLINE and text[at] != one and text[at] != other:
        at += 1
    return at


@helper
def _put(coder: Coder, text: U8, mind: I64, at: int, byte: int) -> int:
    text[at] = byte
    return at + within(coder, 1, mind[SIZE] - at)


@outlined
def _column(text: U8, mind: I64, start: int, end: int, in_format: int) -> int:
    """Return a key's column. Keys that find no room share the last."""
    key = mix(digest(text, start, end), in_format)
    for probe in range(8):
        at = NAMES + (key + probe & 0xFFF)
        if not mind[at] and FIXED + mind[NAMED] < COLUMNS - 1:
            column = FIXED + mind[NAMED]
            mind[at] = key << 16 | column
            mind[STATES + 16 * column + NAME_START] = start << 1 | in_format
            mind[STATES + 16 * column + NAME_END] = end
            mind[NAMED] += 1
        if mind[at] and mind[at] >> 16 == key:
            return mind[at] & 0xFFFF
    return COLUMNS - 1


@inlined
def _count(codes: U8, start: int, samples: int, mind: I64) -> int:
    """Count a row's alleles, and return its first carrier."""
    for i in range(64):
        mind[COUNTS + i] = 0
    at, end, carrier, uncalled = start, start + 2 * samples, -1, 0
    while at < end:
        if at + 8 <= end and not load_word(codes, at) & 0x3F3F3F3F3F3F3F3F:
            at += 8
            continue
        for _ in range(min(end - at >> 1, 4)):
            first, second = codes[at] & 63, codes[at + 1] & 63
            mind[COUNTS + first] += 1
            mind[COUNTS + second] += 1
            uncalled += min(first, second) >= NO_CALL
            if carrier < 0 and (0 < first < NO_CALL or 0 < second < NO_CALL):
                carrier = at - start >> 1
            at += 2
    mind[CALLED_ALLELES] = 2 * samples - mind[COUNTS + NO_CALL] - mind[COUNTS + ABSENT]
    mind[CALLED_SAMPLES] = samples - uncalled
    return carrier


@inlined
def _code_info(coder: Coder, text: U8, mind: I64, at: int) -> int:
    """Code keys, each with the separator before it and its `=`, up to an empty one."""
    first, key, end, mind[TRAIL] = at, 0, at, 0
    while not fault(coder):
        end = at
        if at == first or text[at] == _SEMICOLON:
            end = _until(coder, text, at + 1, _SEMICOLON, _EQUALS)
            end += text[end] == _EQUALS
        value, shape = mind[LAST_VALUE], mind[LAST_SHAPE]
        mind[LAST_VALUE] = mind[LAST_SHAPE] = key
        end = code_value(coder, text, mind, KEYS, at, end)
        key, mind[LAST_VALUE], mind[LAST_SHAPE] = mind[LAST_VALUE], value, shape
        if end == at:
            break
        name, at = at + 1, end
        if end > name and text[end - 1] == _EQUALS:
            column = _column(text, mind, name, end - 1, 0)
            at = code_value(coder, text, mind, column, end, _until(coder, text, end, _SEMICOLON, 0))
            if end - name == 4 and load_word(text, name) & 0xFFFFFFFF == _END_KEY:
                mind[NEXT_POSITION] = mind[HISTORY] + ONE
    return at


@inlined
def _code_cells(
    coder: Coder, text: U8, mind: I64, codes: U8, samples: int, start: int, at: int
) -> int:
    """Code the sample columns of the record whose FORMAT is `text[start:at]`."""
    keys = 0
    for i in range(start, at + 1):
        if keys < 256 and (i == at or text[i] == _COLON):
            mind[FORMAT_COLUMNS + keys] = _column(text, mind, start, i, 1)
            keys, start = keys + 1, i + 1
    layout = mind[LAST_VALUE]
    for sample in range(samples):
        if fault(coder):
            break
        at = _put(coder, text, mind, at, _TAB)
        cell = 2 * (mind[ROW] * samples + sample)
        first, second = int(codes[cell]), int(codes[cell + 1]) & 63
        mind[SAMPLE], mind[CLASS] = sample + 1, min(first, second) << 8 | max(first, second)
        mind[DETAIL] = mind[TRAIL] = mind[LAST_VALUE] = mix(layout, first << 8 | codes[cell + 1])
        if samples > 1:
            mind[DETAIL] = mind[CLASS]
        key, more = 0, 1
        while more and not fault(coder):
            if key or first == ABSENT:
                column = mind[FORMAT_COLUMNS + min(key, keys - 1)]
                at = code_value(coder, text, mind, column, at, _until(coder, text, at, _COLON, 0))
                mind[DETAIL] = mix(mind[CLASS], mind[LAST_VALUE])
            key += 1
            flag = 8 * CELL + int(key < keys) + 2 * int(first == NO_CALL) + 4 * int(key == 1)
            more = code_flag(coder, 0, flag, int(text[at] == _COLON))
            if more:
                at = _put(coder, text, mind, at, _COLON)
    return at


@kernel
def _code_records(coder: Coder, text: U8, mind: I64, codes: U8, rows: int, samples: int) -> None:
    at = 0
    while at < mind[SIZE] and not fault(coder):
        line, start = at, at
        mind[SAMPLE] = mind[TRAIL] = mind[CLASS] = mind[DETAIL] = mind[ALLELES] = 0
        at = code_value(coder, text, mind, CHROM, at, _until(coder, text, at, 0, 0))
        if at > line and text[line] != LITERAL and within(coder, 1, rows - mind[ROW]):
            carrier = _count(codes, 2 * samples * mind[ROW], samples, mind)
            count = mind[COUNTS + 1]
            for column in range(POS, KEYS):
                start = _put(coder, text, mind, at, _TAB)
                at = code_value(coder, text, mind, column, start, _until(coder, text, start, 0, 0))
                if column == POS:
                    mind[USUAL_GAP] = (mind[USUAL_GAP] >> 1) + (mind[GAP] >> 1)
                    mind[GAP] = abs(mind[HISTORY] - mind[POSITION])
                    mind[POSITION] = mind[HISTORY]
                    mind[NEXT_POSITION] = mind[HISTORY] + ONE
                    mind[CLASS] = count if count < 4 else bit_length(count * count)
                    mind[DETAIL] = min(bit_length(divide(mind[GAP], ONE)), 4)
                elif REF <= column <= ALT:
                    mind[ALLELES] = mix(mind[ALLELES], mind[LAST_VALUE])
            mind[DETAIL] = mix(min(count, 3), carrier >> 4) if samples > 1 else mind[ALLELES]
            at = _code_info(coder, text, mind, at)
            if samples:
                start = _put(coder, text, mind, at, _TAB)
                at = code_value(coder, text, mind, FORMAT, start, _until(coder, text, start, 0, 0))
                if text[line] & HAS_CELLS:
                    at = _code_cells(coder, text, mind, codes, samples, start, at)
            mind[ROW] += 1
        at = _put(coder, text, mind, at, _NEWLINE)


def _workspace(size: int) -> U8:
    """Return room for the lines, then for shapes, which take at most 9 bytes for each 8."""
    return np.zeros(2 * size + size // 4 + 2 * PADDING, np.uint8)


def encode_records(lines: U8, codes: U8) -> tuple[bytes, dict[str, int]] | None:
    """Return the coded lines and the bytes that each field took, or None if they grew."""
    text, mind = _workspace(len(lines)), new_mind(len(lines), PADDING)
    text[: len(lines)] = lines
    coder = encoder(1, len(lines) + 16, new_table(len(lines)))
    _code_records(coder, text, mind, codes.reshape(-1), len(codes), codes.shape[1] // 2)
    streams = finish(coder)
    if streams is None:
        return None
    costs: dict[str, int] = {}
    for column, state in enumerate(mind[STATES:NAMES].reshape(COLUMNS, -1)):
        if not state[COST]:
            continue
        name, start = "other keys", state[NAME_START]
        if column < len(_FIXED_NAMES):
            name = _FIXED_NAMES[column]
        elif column < COLUMNS - 1:
            key = text[start >> 1 : state[NAME_END]][:64].tobytes().decode("utf-8", "replace")
            name = f"{'FORMAT' if start & 1 else 'INFO'}/{key}"
        costs[name] = costs.get(name, 0) + int(state[COST])
    return streams[0], costs


def decode_records(data: bytes, size: int, codes: U8) -> U8 | None:
    """Return `size` bytes of lines, or None if the data makes no sense."""
    text, coder = _workspace(size), decoder([data], new_table(size))
    mind = new_mind(size, PADDING)
    _code_records(coder, text, mind, codes.reshape(-1), len(codes), codes.shape[1] // 2)
    return None if fault(coder) else text[:size]
