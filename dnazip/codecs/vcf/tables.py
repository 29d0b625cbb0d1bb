"""Tables inside a field, such as VEP's CSQ and SnpEff's ANN. See docs/format/vcf-long-fields.md.

A cell ends with `|`, or with the comma or line feed that also ends its row. Most cells repeat the
one *above*, in the transcript before, or the one in the *linked* row, which is the last that had
the same identifier. The others are spelled out, with the help of a match in the earlier text.
"""

import numpy as np

from dnazip.codecs.vcf.mixing import MIXING_END, USED, code_nibble, mix, new_table
from dnazip.entropy.adaptive import within
from dnazip.entropy.rangecoder import Coder, decoder, decoding, encode_streams, fault
from dnazip.entropy.vint import Unpacker
from dnazip.jit.arrays import I32, I64, U8
from dnazip.jit.decorators import inlined, kernel, outlined
from dnazip.jit.intrinsics import bit_length

_BAR, _COMMA, _NEWLINE = b"|,\n"
_EMPTY, _ABOVE, _LINKED, _SPELLED = range(4)
_COLUMNS = 512  # Later columns share the last one's contexts.
_START = 8  # The text follows this many bars, so that every offset has bytes before it.
_SHORT_SEED, _LONG_SEED = 3, 7
_TRUSTED = 5
_SURE = 16  # After a match of this length, a flag says whether it goes on.
_LONGEST_CHECK = 24
_SHORT_CELL = 64  # A longer cell adds no seeds when it is repeated.
_SHORTEST_IDENTIFIER = 8
_OFTEN_NEW = 1 << 12  # of 65,536: a column with more new cells than this holds identifiers.
_KIND_COLUMNS = 8  # These say what kind of row it is, and so which cells are filled.

# What `state` keeps of each column: its last cell, its last moves, and how often a cell is new.
_CELL_START, _CELL_HASH, _MOVES, _NOVELTY, _COLUMN_STATE = range(5)


@inlined
def _ends_cell(byte: int) -> bool:
    return (byte == _BAR) | (byte == _COMMA) | (byte == _NEWLINE)


@outlined
def _cell_size(text: U8, start: int, limit: int) -> int:
    """Return the size of the cell at `start` with its last byte, or 0 if `limit` comes first."""
    for at in range(start, limit):
        if _ends_cell(text[at]):
            return at + 1 - start
    return 0


@outlined
def _repeats(text: U8, at: int, earlier: int) -> bool:
    """Tell whether the cell at `at` equals the one at `earlier`."""
    while text[at] == text[earlier] and not _ends_cell(text[at]):
        at, earlier = at + 1, earlier + 1
    return bool(text[at] == text[earlier])


@inlined
def _swap_seed(text: U8, seeds: I32, at: int, order: int) -> int:
    """Note that `at` follows the `order` bytes before it. Return the last offset that did."""
    key = order
    for back in range(order):
        key = (key << 8) | text[at - 1 - back]
    slot = mix(order, key) & (len(seeds) - 1)
    earlier, seeds[slot] = int(seeds[slot]), at
    return earlier


@outlined
def _spell(
    coder: Coder, text: U8, state: I64, seeds: I32, column: int, start: int, match: int, left: int
) -> int:
    """Code the cell at `start` byte by byte, and return its end.

    `match` is the first guess at an earlier copy, and `left` a hash of the last changed cell.
    """
    above = state[MIXING_END + _COLUMN_STATE * column + _CELL_START]
    at, length, agreed, prefix, recent, misses = start, 0, 1, column, 0, 0
    while within(coder, 1, len(text) - at) and not fault(coder):
        byte, guess, over, sure = int(text[at]), int(text[match]), int(text[above]), 0
        if length >= _SURE:
            state[USED] = 2
            state[0] = mix(column, (bit_length(length) << 8) | misses)
            state[1] = mix(column + _COLUMNS, (guess << 1) | int(guess == over))
            sure = 2 - code_nibble(coder, state, mix(column, 1), 2, 1, int(byte == guess))
        if sure == 1:
            byte = guess
        else:
            level = _SURE if sure else length
            state[USED] = 7
            state[0] = mix(1, prefix)
            state[1] = mix(2, (column << 8) | (recent & 255))
            state[2] = mix(3, (column << 24) | (recent & 0xFFFFFF))
            state[3] = mix(4, (((((column << 8) | guess) << 8) | level) << 2) | (misses & 3))
            state[4] = mix(5, (((column << 8) | over) << 3) | agreed)
            state[5] = mix(prefix, left)
            state[6] = mix(7, (column << 8) | min(at - start, 24))
            mixer = mix(column, 2 + ((level + 1) >> 1) * 2 + (agreed & 1))
            high = code_nibble(coder, state, mixer, 0, 4, byte >> 4)
            mixer = mix(mixer, int(high == (guess >> 4)))
            byte = (high << 4) | code_nibble(coder, state, mixer, 16 + high, 4, byte & 15)
        text[at] = byte
        at += 1
        if _ends_cell(byte):
            break
        prefix, recent = mix(prefix, byte), ((recent << 8) | byte) & 0xFFFFFF
        agreed = ((agreed << 1) | int(byte == over)) & 7
        misses = ((misses << 1) | int(byte != guess)) & 255
        above += int(not _ends_cell(over))
        match, length = match + 1, length + 1 if byte == guess else 0
        for order in range(_SHORT_SEED, _LONG_SEED + 1, _LONG_SEED - _SHORT_SEED):
            earlier, same = _swap_seed(text, seeds, at, order), 0
            if 0 < earlier < at and length < _LONGEST_CHECK:  # The two seeds can share a slot.
                most = min(_LONGEST_CHECK, at - start, earlier)
                while same < most and text[earlier - 1 - same] == text[at - 1 - same]:
                    same += 1
                # A match that has only just failed is worth more than a short one by chance.
                lost = misses & (misses - 1) or at - start < _TRUSTED
                if same >= max(length, _SHORT_SEED if lost else _TRUSTED):
                    match, length = earlier, same
    return at


@kernel
def _code_tables(coder: Coder, text: U8, state: I64, seeds: I32, cells: I32) -> None:
    """Code `text` from _START on. `cells` has, by the hash of a cell, where it last ended."""
    at, column, link, moves, left, kind, trust = _START, 0, 0, 0, 0, 0, 0
    while at < len(text) and not fault(coder):
        own = MIXING_END + _COLUMN_STATE * column
        above = state[own + _CELL_START]
        above_size, link_size = _cell_size(text, above, at), _cell_size(text, link, at)
        if not link_size:
            link, link_size = 0, 1
        alike = int(_repeats(text, link, above))
        move = _SPELLED
        if not decoding(coder):
            if text[at] == _BAR:
                move = _EMPTY
            elif _repeats(text, at, above):
                move = _ABOVE
            elif _repeats(text, at, link):
                move = _LINKED
        shape = (
            (column << 3) | (alike << 2) | (int(text[above] == _BAR) << 1) | int(text[link] == _BAR)
        )
        state[USED] = 5
        state[0] = mix(11, (shape << 8) | (moves & 255))
        state[1] = mix(12, (((shape << 8) | (state[own + _MOVES] & 15)) << 4) | (trust & 15))
        state[2] = mix(mix(13, shape), kind)
        state[3] = mix(mix(mix(14, shape), state[own + _CELL_HASH]), trust & 1)
        state[4] = mix(mix(15, shape), left)
        move = code_nibble(coder, state, mix(column, 0), 1, 2, move)
        start = at
        if move == _SPELLED:
            guess = above if text[link] == _BAR else link
            at = _spell(coder, text, state, seeds, column, at, guess, left)
        else:
            source = above if move == _ABOVE else link if move == _LINKED else 0
            size = above_size if move == _ABOVE else link_size if move == _LINKED else 1
            for i in range(within(coder, size, len(text) - at)):
                text[at] = text[source + i]
                at += 1
                if i < size - 1 < _SHORT_CELL:
                    _swap_seed(text, seeds, at, _SHORT_SEED)
                    _swap_seed(text, seeds, at, _LONG_SEED)
        if fault(coder):
            break
        key = column
        for i in range(start, at):
            key = mix(key, text[i])
        followed = _repeats(text, start, link)
        if not alike:
            trust = ((trust << 1) | int(followed)) & 15
        link += link_size
        if move != _EMPTY and key != state[own + _CELL_HASH]:
            left = key
        if at - start > _SHORTEST_IDENTIFIER:
            slot = key & (len(cells) - 1)
            earlier, cells[slot] = int(cells[slot]), at
            known = earlier >= at - start and _repeats(text, start, earlier - (at - start))
            state[own + _NOVELTY] += ((int(not known) << 16) - state[own + _NOVELTY]) >> 6
            if known and not followed and state[own + _NOVELTY] > _OFTEN_NEW:
                link = earlier
        if at - start > 1 and state[own + _NOVELTY] <= _OFTEN_NEW and column < _KIND_COLUMNS:
            kind = mix(kind, key)
        moves = ((moves << 2) | move) & 255 if move or text[above] != _BAR else moves
        state[own + _CELL_START], state[own + _CELL_HASH] = start, key
        state[own + _MOVES] = ((state[own + _MOVES] << 2) | move) & 15
        column = min(column + 1, _COLUMNS - 1)
        if text[at - 1] != _BAR:
            column = kind = 0


def _run(coder: Coder, text: U8) -> None:
    slots = 1 << min(len(text).bit_length(), 22)
    state = np.zeros(MIXING_END + _COLUMN_STATE * _COLUMNS, np.int64)
    _code_tables(coder, text, state, np.zeros(slots, np.int32), np.zeros(slots, np.int32))


def encode_tables(tables: bytes) -> bytes:
    """Code any bytes that end with a line feed."""
    text = np.frombuffer(b"|" * _START + tables, np.uint8).copy()
    table = new_table(len(tables))
    return encode_streams(1, len(tables) + 64, table, lambda coder: _run(coder, text))[0]


def decode_tables(source: Unpacker, size: int) -> bytes:
    """Return `size` bytes from the next stream of `source`."""
    text, coder = np.full(_START + size, _BAR, np.uint8), decoder([source.sized()], new_table(size))
    _run(coder, text)
    if fault(coder):
        raise source.damaged("a block's tables do not decode")
    return text[_START:].tobytes()
