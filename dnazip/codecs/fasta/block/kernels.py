"""The hot loops of the block method: matching within one block, indexing, and copying."""

from dnazip.jit.arrays import I64, U8, U32
from dnazip.jit.decorators import helper, inlined, kernel
from dnazip.jit.intrinsics import load_word, move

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
_SLOT_SHIFT = 36  # The bits of a hash from here up choose its slot.


@inlined
def _mix(state: int, word: int) -> int:
    """Return the hash `state` with eight more bytes, `word`, mixed in."""
    state = (state ^ word) * _MIX
    return (state ^ ((state >> 32) & _LOW)) * _MIX


@inlined
def _seed_hash(bases: U8, at: int) -> int:
    """Return the hash of the 16 bases from `at`."""
    return _mix((load_word(bases, at) * _MIX) >> 7, load_word(bases, at + 8))


@helper
def _match_length(bases: U8, at: int, block: U8, position: int, most: int) -> int:
    """Return for how many bases, up to `most`, `bases[at:]` equals `block[position:]`."""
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
    """Return the place in `block` closest to `position` that matches `bases[at:]`, or -1.

    This scan makes an index needless after a longer indel, and where a chunk starts at an offset
    from the reference.
    """
    word = load_word(bases, at)
    for step in range(2 * _WIDE_REACH):
        near = position + ((step >> 1) ^ -(step & 1))
        if (
            0 <= near <= len(block) - 8
            and word == load_word(block, near)
            and _match_length(bases, at, block, near, REACH) >= _INDEXED_MATCH
        ):
            return near
    return -1


@kernel
def fill_index(block: U8, index: U32) -> None:
    """Write every INDEX_STEP-th seed of `block` to the hash table `index`.

    A slot has the seed's ordinal in its low bits, and check bits of the hash above them.
    """
    mask = len(index) - 1
    # Backwards, so that the first copy wins: in a tandem repeat it has the most still to come.
    for ordinal in range((len(block) - _SEED) // INDEX_STEP, -1, -1):
        code = _seed_hash(block, ordinal * INDEX_STEP)
        index[(code >> _SLOT_SHIFT) & mask] = (code & ~mask) | ordinal


@kernel
def find_matches(
    bases: U8, block: U8, index: U32, start: int, diagonal: int, max_gap: int, out: I64
) -> tuple[int, bool]:
    """Match from `start` on, expecting `bases[i]` at `block[i + diagonal]`.

    Writes (start, position, length) triples to `out` until the input or the block ends, or
    `max_gap` bases go by without a match. Returns how many, and whether it stopped early because
    the local search failed and `index` is empty.
    """
    used = 0
    mask = len(index) - 1
    at = matched_to = start
    while at + SHORTEST_MATCH <= len(bases) and at - matched_to < max_gap:
        word = load_word(bases, at)
        position = at + diagonal
        found = -1
        if (
            0 <= position <= len(block) - 8
            and word == load_word(block, position)
            and _match_length(bases, at, block, position, REACH) >= SHORTEST_MATCH
        ):
            found = position
        elif at - matched_to <= REACH:
            # A substitution is the likeliest cause, and in a repeat a shift would match as well.
            best = max(
                _LOCAL_MATCH - 1, _match_length(bases, at + 1, block, position + 1, _LONG_ENOUGH)
            )
            if best < _LONG_ENOUGH:
                for near in range(max(position - REACH, 0), position + REACH + 1):
                    if near + 8 <= len(block) and word == load_word(block, near):
                        length = _match_length(bases, at, block, near, _LONG_ENOUGH)
                        if length > best:
                            best, found = length, near
        elif used and matched_to + diagonal + REACH >= len(block):
            break  # The next block goes on from here.
        elif at - matched_to == REACH + 1 or at - matched_to == 2 * REACH:
            found = _nearest(bases, at, block, position)
        elif at - matched_to < 2 * REACH:
            found = -1
        elif mask < 0:
            return used // 3, True
        elif at + _SEED <= len(bases):
            code = _seed_hash(bases, at)
            slot = int(index[(code >> _SLOT_SHIFT) & mask])
            if (slot ^ code) & ~mask & _LOW == 0:
                found = (slot & mask) * INDEX_STEP
        if found < 0:
            at += 1
            continue
        end = at + _match_length(bases, at, block, found, len(bases))
        shift = found - at
        first = at
        floor = max(max(start, -shift), at - _BACKTRACK) if shift != diagonal else matched_to
        while end > at and first > max(floor, -shift):
            if bases[first - 1] != block[first - 1 + shift]:
                break
            first -= 1
        needed = _INDEXED_MATCH if at - matched_to > REACH and shift != diagonal else SHORTEST_MATCH
        if end == at or end - max(first, matched_to) < needed:
            at += 1
            continue
        # BlockMatches that this one covers were to the wrong copy of a repeat.
        while used and out[used - 3] >= first:
            used -= 3
        if used:
            first = max(first, out[used - 3] + out[used - 1])
        out[used] = first
        out[used + 1] = first + shift
        out[used + 2] = end - first
        used += 3
        at = matched_to = end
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
        if ((word * _MIX) >> 48) & (sparsity - 1) or word == load_word(bases, at + 8):
            continue
        code = _mix(_seed_hash(bases, at + 8), word)
        slot = (code >> _SLOT_SHIFT) & (len(table) - 1)
        check = (code | (1 << BLOCK_NUMBER_BITS)) & _LOW & ~_BLOCK_NUMBER
        if number >= 0:
            table[slot] = check | number
        elif table[slot] & ~_BLOCK_NUMBER == check:
            out[count] = table[slot] & _BLOCK_NUMBER
            count += 1
    return count


@kernel
def copy_spans(source: U8, starts: I64, target: U8, places: I64, lengths: I64) -> None:
    """Copy `lengths[i]` bytes from `source[starts[i]]` to `target[places[i]]`, for each `i`.

    The caller has checked that the spans lie within both arrays.
    """
    for span in range(len(lengths)):
        move(target, places[span], source, starts[span], lengths[span])
