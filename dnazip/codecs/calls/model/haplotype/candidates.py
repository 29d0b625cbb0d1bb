"""Finding the panel's haplotypes that are nearest to a track, and giving them slots."""

from numpy import uint32 as u32

from dnazip.codecs.calls.model.haplotype.tracks import (
    FLOOR,
    HISTORY,
    KNOWN,
    PENALTY,
    PLACE,
    REST,
    RING,
    SLOTS,
    TOTAL,
    TOTAL_BITS,
    Tracks,
    rescale,
)
from dnazip.jit.decorators import helper, inlined, outlined
from dnazip.jit.intrinsics import bit_length, prefetch
from dnazip.refmap.panel_index import (
    CHUNK,
    CHUNK_BITS,
    CHUNKS_BEFORE,
    PanelIndex,
    carried_from,
    haplotypes_at,
)

ALL_BUT_SIGN = (1 << 63) - 1
_SLOT_BITS = 7  # A slot's number is kept in the low bits of what the slots are compared by.
_SLOT_MASK = (1 << _SLOT_BITS) - 1
_WHOLE_MATCH = 24  # A haplotype that agrees in all the history is taken to agree this much longer.
_PAST_BITS = 3  # A slot's score is its mean weight, plus its past shifted right by this.
_REFUSALS = 2  # The search on one side of a place ends when this many have been refused a slot.
_VISIT_BITS = 9  # A candidate is likely if it has over 2 ** -this of a track's weight.


@inlined
def _starting_weight(tracks: Tracks, side: int, done: int, history: int) -> int:
    """Return the weight that a haplotype with this `history` would have, had it always had one.

    That is the even shares since it last disagreed with the track, and those of the stretch before
    with their penalty. `done` is the number of common rows behind the track.
    """
    state, floors = tracks.state, tracks.floors
    differs = (((history ^ state[HISTORY + side]) & state[KNOWN]) >> 1) & ALL_BUT_SIGN
    last = bit_length(differs)
    before = bit_length(differs & ((1 << max(last - 1, 0)) - 1))
    at_last = floors[RING * side + ((done - 64 + last) & (RING - 1))]
    at_before = floors[RING * side + ((done - 64 + before) & (RING - 1))]
    weight = (state[FLOOR + side] - at_last) * (1 if differs else _WHOLE_MATCH)
    return min(weight + ((at_last - at_before) >> PENALTY) + 1, state[TOTAL + side] >> 1)


@inlined
def _weakest(tracks: Tracks) -> int:
    """Return the lowest score of a slot, with that slot's number in its low bits."""
    weights, past, lowest = tracks.weights, tracks.past, u32(0xFFFFFFFF)
    for slot in range(SLOTS):
        score = u32(u32(weights[slot] >> 1) + u32(weights[SLOTS + slot] >> 1))
        score = u32(score + u32(u32(past[slot] + past[SLOTS + slot]) >> _PAST_BITS))
        score = u32(u32(score & u32(0xFFFFFFFF ^ _SLOT_MASK)) | u32(slot))
        lowest = score if score < lowest else lowest
    return int(lowest)


@helper
def admit(tracks: Tracks, index: PanelIndex, done: int, haplotype: int, always: bool) -> bool:
    """Give a haplotype that has no slot the weakest one, if it outweighs that or if `always`.

    Return whether it got one.
    """
    size, state, bit = index.haplotypes, tracks.state, done & (CHUNK - 1)
    at = ((done >> CHUNK_BITS) + CHUNKS_BEFORE) * size + haplotype
    word = int(index.alleles[at])
    history = (int(index.alleles[at - size]) << CHUNK) | int(index.alleles[at - 2 * size])
    if bit:
        history = ((history >> bit) & ((1 << (64 - bit)) - 1)) | (word << (64 - bit))
    first = _starting_weight(tracks, 0, done, history)
    second = _starting_weight(tracks, 1, done, history)
    weakest = _weakest(tracks)
    if not always and ((first + second) >> 1) < weakest & ~_SLOT_MASK:
        return False
    slot = weakest & _SLOT_MASK
    tracks.slot[tracks.haplotype[slot]] = tracks.next_rare[slot] = 0
    tracks.haplotype[slot], tracks.slot[haplotype], tracks.alleles[slot] = haplotype, slot + 1, word
    for side in range(2):
        at, weight, before = side * SLOTS + slot, second if side else first, state[REST + side]
        state[REST + side] = max(before - weight, before >> 2) + tracks.weights[at]
        state[TOTAL + side] += state[REST + side] - before + weight - tracks.weights[at]
        tracks.weights[at], tracks.past[at] = weight, 0
        if state[TOTAL + side] >= (1 << (TOTAL_BITS + 2)):
            rescale(tracks, side)
    prefetch(index.first_carried, haplotype)
    return True


@outlined
def admit_neighbours(tracks: Tracks, index: PanelIndex, done: int, side: int, count: int) -> None:
    """Offer a slot to up to `count` haplotypes below a track's place, then above, nearest first."""
    size, middle, found = index.haplotypes, tracks.state[PLACE + side], tracks.neighbours
    low, high = max(middle - count, 0), min(middle + count, size)
    haplotypes_at(index, done, low, found[: high - low])
    for haplotype in found[: high - low]:
        if not tracks.slot[haplotype]:
            for chunk in range(CHUNKS_BEFORE + 1):
                prefetch(index.alleles, ((done >> CHUNK_BITS) + chunk) * size + haplotype)
    for step in range(-1, 2, 2):
        place, refused = middle - (step < 0), 0
        while low <= place < high and refused < _REFUSALS:
            if not tracks.slot[found[place - low]]:
                refused += not admit(tracks, index, done, found[place - low], False)
            place += step


@inlined
def _earliest(tracks: Tracks) -> int:
    """Return the lowest `next_rare` of a likely candidate, with its slot in the low bits."""
    state, weights, next_rare, lowest = (
        tracks.state,
        tracks.weights,
        tracks.next_rare,
        u32(0xFFFFFFFF),
    )
    least, other_least = u32(state[TOTAL] >> _VISIT_BITS), u32(state[TOTAL + 1] >> _VISIT_BITS)
    for slot in range(SLOTS):
        # The top bit of a difference is set where the weight is the greater.
        likely = u32(
            u32(u32(least - weights[slot]) | u32(other_least - weights[SLOTS + slot])) >> 31
        )
        key = u32(u32(next_rare[slot] << _SLOT_BITS) | u32(slot) | u32(likely - u32(1)))
        lowest = key if key < lowest else lowest
    return int(lowest)


@inlined
def next_visit(tracks: Tracks, index: PanelIndex, rare: int, end: int) -> int:
    """Return the first rare row from `rare` that is to be visited, or `end` if that is earlier.

    A row is visited if a likely candidate carries it, or if REF is its minor allele.
    """
    while True:
        earliest = _earliest(tracks)
        found, slot = earliest >> _SLOT_BITS, earliest & _SLOT_MASK
        if found > rare:
            return min(found - 1, end, int(index.next_flipped[rare]))
        at = tracks.cursor[slot] if found else carried_from(index, tracks.haplotype[slot], rare)
        while index.carried[at] < rare:
            at += 1
        tracks.cursor[slot], tracks.next_rare[slot] = at, index.carried[at] + 1
        prefetch(index.first_carrier, index.carried[at])


@inlined
def start_chunk(tracks: Tracks, index: PanelIndex, done: int) -> None:
    """Load the candidates' words for the chunk that starts after `done` common rows."""
    size = index.haplotypes
    words = index.alleles[((done >> CHUNK_BITS) + CHUNKS_BEFORE) * size :]
    for slot in range(SLOTS):
        tracks.alleles[slot] = words[max(tracks.haplotype[slot], 0)]
        prefetch(words, size + tracks.haplotype[slot])
