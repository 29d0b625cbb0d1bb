"""The hot loops of the block method: matching within one block, indexing, and copying."""

from dnazip.jit.arrays import I64, U8, U32
from dnazip.jit.decorators import helper, inlined, kernel, load_word, move

INDEX_STEP = 8
SHORTEST_MATCH = 10  # On the diagonal of the last match, where its position costs nothing.
_LOCAL_MATCH = 20
_INDEXED_MATCH = 26  # Shorter ones occur by chance in a genome.
REACH = 32
_WIDE_REACH = 1 << 15
_LONG_ENOUGH = 256
_BACKTRACK = 4096
_SEED = 16
_ANCHOR = 24
BLOCK_NUMBER_BITS = 16
_BLOCK_NUMBER = (1 << BLOCK_NUMBER_BITS) - 1
_MIX = 0x2545F4914F6CDD1D
_LOW = 0xFFFFFFFF


@inlined
def _mix(state: int, word: int) -> int:
    state = (state ^ word) * _MIX
    return (state ^ (state >> 32 & _LOW)) * _MIX


@inlined
def _seed_hash(bases: U8, at: int) -> int:
    return _mix(load_word(bases, at) * _MIX >> 7, load_word(bases, at + 8))


@helper
def _agree(bases: U8, at: int, block: U8, position: int, most: int) -> int:
    """Return for how many bases, up to `most`, the input and the block are equal."""
    if position < 0:
        return 0
    most = min(most, min(len(bases) - at, len(block) - position))
    length = 0
    while length + 8 <= most and load_word(bases, at + length) == load_word(
        block, position + length
    ):
        length += 8
    while length < most and bases[at + length] == block[position + length]:
        length += 1
    return length


@helper
def _nearest(bases: U8, at: int, block: U8, position: int) -> int:
    """Return the closest place to `position` that has the next bases, or -1.

    This scan spares an index after a longer indel, and where a chunk starts out of step.
    """
    word = load_word(bases, at)
    for step in range(2 * _WIDE_REACH):
        near = position + (step >> 1 ^ -(step & 1))
        if (
            0 <= near <= len(block) - 8
            and word == load_word(block, near)
            and _agree(bases, at, block, near, REACH) >= _INDEXED_MATCH
        ):
            return near
    return -1


@kernel
def fill_index(block: U8, index: U32) -> None:
    """Enter every INDEX_STEP-th seed. A slot has its ordinal in the low bits and a check above."""
    mask = len(index) - 1
    # Backwards, so that the first copy wins: in a tandem repeat it has the most still to come.
    for ordinal in range((len(block) - _SEED) // INDEX_STEP, -1, -1):
        code = _seed_hash(block, ordinal * INDEX_STEP)
        index[code >> 36 & mask] = code & ~mask | ordinal


@kernel
def follow(
    bases: U8, block: U8, index: U32, start: int, diagonal: int, patience: int, out: I64
) -> tuple[int, bool]:
    """Match from `start` on, expecting `bases[i]` at `block[i + diagonal]`.

    Writes (start, position, length) triples to `out` until the input or the block ends, or
    `patience` bases go by without a match. Returns how many, and whether it stopped early because
    the local search failed and `index` is empty.
    """
    used = 0
    mask = len(index) - 1
    at = settled = start
    while at + SHORTEST_MATCH <= len(bases) and at - settled < patience:
        word = load_word(bases, at)
        position = at + diagonal
        found = -1
        if (
            0 <= position <= len(block) - 8
            and word == load_word(block, position)
            and _agree(bases, at, block, position, REACH) >= SHORTEST_MATCH
        ):
            found = position
        elif at - settled <= REACH:
            # A substitution is the likeliest cause, and in a repeat a shift would match as well.
            best = max(_LOCAL_MATCH - 1, _agree(bases, at + 1, block, position + 1, _LONG_ENOUGH))
            if best < _LONG_ENOUGH:
                for near in range(max(position - REACH, 0), position + REACH + 1):
                    if near + 8 <= len(block) and word == load_word(block, near):
                        length = _agree(bases, at, block, near, _LONG_ENOUGH)
                        if length > best:
                            best, found = length, near
        elif used and settled + diagonal + REACH >= len(block):
            break  # The next block goes on from here.
        elif at - settled == REACH + 1 or at - settled == 2 * REACH:
            found = _nearest(bases, at, block, position)
        elif at - settled < 2 * REACH:
            found = -1
        elif mask < 0:
            return used // 3, True
        elif at + _SEED <= len(bases):
            code = _seed_hash(bases, at)
            slot = int(index[code >> 36 & mask])
            if (slot ^ code) & ~mask & _LOW == 0:
                found = (slot & mask) * INDEX_STEP
        if found < 0:
            at += 1
            continue
        end = at + _agree(bases, at, block, found, len(bases))
        shift = found - at
        first = at
        floor = max(max(start, -shift), at - _BACKTRACK) if shift != diagonal else settled
        while end > at and first > max(floor, -shift):
            if bases[first - 1] != block[first - 1 + shift]:
                break
            first -= 1
        needed = _INDEXED_MATCH if at - settled > REACH and shift != diagonal else SHORTEST_MATCH
        if end == at or end - max(first, settled) < needed:
            at += 1
            continue
        # Matches that this one covers were to the wrong copy of a repeat.
        while used and out[used - 3] >= first:
            used -= 3
        if used:
            first = max(first, out[used - 3] + out[used - 1])
        out[used] = first
        out[used + 1] = first + shift
        out[used + 2] = end - first
        used += 3
        at = settled = end
        diagonal = shift
        if end + shift == len(block):
            break
    return used // 3, False


@kernel
def visit_anchors(bases: U8, sparsity: int, table: U32, number: int, out: I64) -> int:
    """Enter the anchors of block `number` in `table` or, if it is negative, look them up.

    Anchors are the 24-mers that their own content selects, one in `sparsity`, so the input and
    the reference agree on them. A look-up lists the blocks in `out` and returns how many.
    """
    count = 0
    for at in range(len(bases) - _ANCHOR + 1):
        word = load_word(bases, at)
        if word * _MIX >> 48 & (sparsity - 1) or word == load_word(bases, at + 8):
            continue
        code = _mix(_seed_hash(bases, at + 8), word)
        slot = code >> 36 & (len(table) - 1)
        check = (code | 1 << BLOCK_NUMBER_BITS) & _LOW & ~_BLOCK_NUMBER
        if number >= 0:
            table[slot] = check | number
        elif table[slot] & ~_BLOCK_NUMBER == check:
            out[count] = table[slot] & _BLOCK_NUMBER
            count += 1
    return count


@kernel
def copy_spans(source: U8, starts: I64, target: U8, places: I64, lengths: I64) -> None:
    """Copy spans that the caller has checked."""
    for span in range(len(lengths)):
        move(target, places[span], source, starts[span], lengths[span])
