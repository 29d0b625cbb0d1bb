"""The walk along a window: a chunk of common rows one by one, then the rare rows among them.

A rare row is *visited*, and coded like a common one, only if a likely candidate carries it. For
each stretch of other rare rows one bit says whether the sample has a call there.
"""

from dnazip.codecs.calls.model.haplotype import genotype
from dnazip.codecs.calls.model.haplotype import starting_weights as starting
from dnazip.codecs.calls.model.haplotype.candidates import (
    ALL_BUT_SIGN,
    admit,
    admit_neighbours,
    next_visit,
    start_chunk,
)
from dnazip.codecs.calls.model.haplotype.genotype import (
    ERROR_LEVELS,
    Sample,
    code_genotype,
    count_class,
    error_level,
    probability_of_alt,
    start_sample,
)
from dnazip.codecs.calls.model.haplotype.tracks import (
    FLOOR,
    HISTORY,
    KNOWN,
    PENALTY,
    PLACE,
    RECIPROCAL,
    REST,
    RING,
    SLOTS,
    TOTAL,
    TOTAL_BITS,
    Tracks,
    common_shares,
    keep_in_range,
    learn_common,
    penalised_rest,
    recombine,
    scale_floors,
)
from dnazip.codecs.calls.model.site_genotypes import BOTH
from dnazip.codecs.calls.model.streams import SITES
from dnazip.entropy.adaptive import Layout, code_choice
from dnazip.entropy.logistic import LOGIT_ONE, log2
from dnazip.entropy.rangecoder import PROBABILITY_BITS, PROBABILITY_ONE, Coder, code_bit
from dnazip.jit.arrays import I64, U16
from dnazip.jit.decorators import inlined, kernel, outlined
from dnazip.jit.intrinsics import divide, prefetch
from dnazip.refmap.panel_index import (
    CHUNK,
    PanelIndex,
    carriers_before,
    prefetch_order,
    prefetch_runs,
)

_LOW_TOTAL = 1 << (TOTAL_BITS - 6)  # Below this, a track is rescaled before it loses precision.
_MIXING_STEP = 200  # The tracks are mixed once they have travelled more bases than this.
_RARE_PENALTY = 12  # Bits by which a haplotype that lacks the sample's rare allele is scaled down.
_MILD = 3  # Quarter bits of penalty for each class of count, where the sample lacks the allele.

# The rest is predicted from the 2 ** _NEIGHBOURHOOD_BITS haplotypes around the track's place, which
# count for this many 256ths, and from the whole panel.
_NEIGHBOURHOOD_BITS = 5
_NEIGHBOURHOOD_SHARE = 250
# How many haplotypes on each side are offered a slot: after a chunk, and after a surprise. That is
# a row that takes a track's total below 2 ** -_SURPRISE_BITS of what it was, and leaves the rest
# with over 2 ** -_SURPRISE_REST_BITS of it.
_NEIGHBOURS = 4
_NEIGHBOURS_AFTER_SURPRISE = 20
_SURPRISE_BITS = 1
_SURPRISE_REST_BITS = 8

_REST_LEVELS = 5  # Classes of the rest's share of the weight, each a quarter of the one before.

LAYOUT = Layout(genotype.LAYOUT)
_UNVISITED = LAYOUT.weights(1, 100, starting.UNVISITED)
_UNVISITED_BY_REST = LAYOUT.weights(_REST_LEVELS, 20, starting.UNVISITED_BY_REST)
_UNVISITED_BY_ERROR = LAYOUT.weights(ERROR_LEVELS, 20, starting.UNVISITED_BY_ERROR)


@inlined
def _penalty(has_minor: int, carriers: int, most: int) -> int:
    """Return the bits by which to scale down what disagrees with a track, up to `most`.

    A rare allele is young, so a haplotype can lack it and still be its carriers' close kin.
    """
    return most if has_minor else min(most, 1 + ((_MILD * count_class(carriers)) >> 2))


@inlined
def _neighbourhood(tracks: Tracks, index: PanelIndex, row: int, side: int) -> tuple[int, int]:
    """Return the carriers before a track's place, and the carriers' part of its rest.

    The rest is taken to be mostly like the haplotypes around that place in the order.
    """
    state, size, width = tracks.state, index.haplotypes, 1 << _NEIGHBOURHOOD_BITS
    place = state[PLACE + side]
    low = max(min(place - (width >> 1), size - width), 0)
    before, near = carriers_before(index, row, place, low, low + width)
    share = (near * _NEIGHBOURHOOD_SHARE) << (8 - _NEIGHBOURHOOD_BITS)
    share += (index.counts[row] * (256 - _NEIGHBOURHOOD_SHARE) * state[RECIPROCAL]) >> 24
    return before, (state[REST + side] * share) >> 16


@inlined
def _code_common(coder: Coder, sample: Sample, tracks: Tracks, index: PanelIndex, done: int) -> int:
    """Code common row number `done`. Return the tracks that it surprised, as bits."""
    state, row, bit = tracks.state, index.common[done], done & (CHUNK - 1)
    carriers, flipped = int(index.counts[done]), int(index.flipped[row])
    tracks.floors[done & (RING - 1)] = state[FLOOR]
    tracks.floors[RING + (done & (RING - 1))] = state[FLOOR + 1]
    prefetch_runs(index, done)
    share, other_share = common_shares(tracks, bit)
    before, rest = _neighbourhood(tracks, index, done, 0)
    other_before, other_rest = _neighbourhood(tracks, index, done, 1)
    first = probability_of_alt(share + rest, state[TOTAL], flipped)
    second = probability_of_alt(other_share + other_rest, state[TOTAL + 1], flipped)
    sides, most, known = code_genotype(coder, sample, row, carriers, flipped, first, second, False)
    minor, most, surprised = sides ^ BOTH if flipped else sides, min(most, PENALTY), 0
    seen = minor if sample.site_gts[row] else BOTH if flipped else 0
    for side in range(2):
        if side:
            share, rest, before = other_share, other_rest, other_before
        has_minor, total = (seen >> side) & 1, state[TOTAL + side]
        learn_common(tracks, side, bit, share, rest, has_minor, _penalty(has_minor, carriers, most))
        has_minor, place = (minor >> side) & 1, state[PLACE + side]
        state[PLACE + side] = index.haplotypes - carriers + before if has_minor else place - before
        state[HISTORY + side] = ((state[HISTORY + side] >> 1) & ALL_BUT_SIGN) | (has_minor << 63)
        if (state[TOTAL + side] << _SURPRISE_BITS) < total:
            surprised |= ((state[REST + side] << _SURPRISE_REST_BITS) > state[TOTAL + side]) << side
    state[KNOWN] = ((state[KNOWN] >> 1) & ALL_BUT_SIGN) | (known << 63)
    return surprised


@inlined
def _rare_shares(tracks: Tracks, carriers: U16) -> tuple[int, int]:
    """Return each track's weight of the candidates among `carriers`."""
    first, second = 0, 0
    for haplotype in carriers:
        slot = tracks.slot[haplotype]
        if slot:
            first, second = (
                first + tracks.weights[slot - 1],
                second + tracks.weights[SLOTS + slot - 1],
            )
    return first, second


@inlined
def _code_unvisited(
    coder: Coder,
    sample: Sample,
    tracks: Tracks,
    index: PanelIndex,
    low: int,
    high: int,
    target: int,
) -> int:
    """Code the first of the rare rows `low` to `high` that has a call. Return it, or `high`.

    An encoder passes as `target` its next rare row with a call. Each row weighs its carriers.
    """
    state, mass = tracks.state, index.first_carrier
    rest = log2(state[REST] + state[REST + 1]) - log2(state[TOTAL] + state[TOTAL + 1])
    rest = max(rest, -2 * LOGIT_ONE * (_REST_LEVELS - 1))
    prior = log2(mass[high] - mass[low]) - log2(index.haplotypes) + (rest >> 1)
    by_rest, by_error = _UNVISITED_BY_REST + (-rest >> 9), _UNVISITED_BY_ERROR + error_level(sample)
    if not code_choice(coder, SITES, prior, _UNVISITED, by_rest, by_error, int(target < high)):
        return high
    while high - low > 1:
        middle = (low + high) >> 1
        later = divide((mass[high] - mass[middle]) << PROBABILITY_BITS, mass[high] - mass[low])
        if code_bit(coder, SITES, min(max(later, 1), PROBABILITY_ONE - 1), int(target >= middle)):
            low = middle
        else:
            high = middle
    return low


@inlined
def _learn_rare(
    tracks: Tracks, side: int, carriers: U16, rest: int, has_minor: int, penalty: int
) -> None:
    """Scale down by `penalty` bits what disagrees with one track at a rare row.

    `rest` is the carriers' part of the rest.
    """
    state, weights = tracks.state, tracks.weights[side * SLOTS : side * SLOTS + SLOTS]
    total = state[TOTAL + side] - state[REST + side]
    if has_minor:
        scale_floors(tracks, side, 0, penalty)
        total = 0
        for slot in range(SLOTS):
            weights[slot] >>= penalty
            total += weights[slot]
    for haplotype in carriers:
        slot = tracks.slot[haplotype] - 1
        if slot >= 0:
            weight = weights[slot] << penalty if has_minor else weights[slot] >> penalty
            total, weights[slot] = total + weight - weights[slot], weight
    state[REST + side] = penalised_rest(state[REST + side], rest, has_minor, penalty)
    state[TOTAL + side] = total + state[REST + side]


@outlined
def _code_rare(
    coder: Coder,
    sample: Sample,
    tracks: Tracks,
    index: PanelIndex,
    done: int,
    rare: int,
    is_call: bool,
) -> None:
    """Code a rare row. With `is_call`, it was not visited but is known to have a call."""
    state, row = tracks.state, index.rare[rare]
    carriers = index.carriers[index.first_carrier[rare] : index.first_carrier[rare + 1]]
    if is_call:
        for haplotype in carriers:
            if not tracks.slot[haplotype]:
                admit(tracks, index, done, haplotype, True)
    (share, other_share), flipped = _rare_shares(tracks, carriers), int(index.flipped[row])
    part = (len(carriers) * state[RECIPROCAL]) >> 1
    rest, other_rest = (state[REST] * part) >> 32, (state[REST + 1] * part) >> 32
    first = probability_of_alt(share + rest, state[TOTAL], flipped)
    second = probability_of_alt(other_share + other_rest, state[TOTAL + 1], flipped)
    sides, most, _ = code_genotype(
        coder, sample, row, len(carriers), flipped, first, second, is_call
    )
    sides = sides if sample.site_gts[row] else 0
    seen = sides ^ BOTH if flipped else sides
    for side in range(2):
        has_minor = (seen >> side) & 1
        penalty = _penalty(has_minor, len(carriers), min(most, _RARE_PENALTY))
        _learn_rare(tracks, side, carriers, other_rest if side else rest, has_minor, penalty)
    keep_in_range(tracks)


@kernel
def code_rows(
    coder: Coder, sample: Sample, tracks: Tracks, index: PanelIndex, rare_calls: I64
) -> None:
    """Code every row that has carriers in the panel. `sample` and `tracks` are new.

    `rare_calls` are the numbers of the rare rows at which an encoder has a call, in order, and
    after them a number above all.
    """
    state, size, rare, following = tracks.state, index.haplotypes, 0, 0
    start_sample(sample)
    start_chunk(tracks, index, 0)
    mixed_at = index.pos[0] if len(index.pos) else 0
    for start in range(0, len(index.common) + 1, CHUNK):
        end = min(start + CHUNK, len(index.common))
        for ahead in range(rare, index.rare_before[end] + 16, 16):
            prefetch(index.first_carrier, ahead)
            prefetch(index.next_flipped, ahead)
            prefetch(index.rare, ahead)
        for done in range(start, end):
            if index.pos[done] - mixed_at > _MIXING_STEP:
                recombine(tracks, size, index.pos[done] - mixed_at)
                mixed_at = index.pos[done]
            surprised = _code_common(coder, sample, tracks, index, done)
            if surprised or min(state[TOTAL], state[TOTAL + 1]) < _LOW_TOTAL:
                keep_in_range(tracks)
                for side in range(2):
                    if (surprised >> side) & 1 and done + 1 < end:
                        admit_neighbours(tracks, index, done + 1, side, _NEIGHBOURS_AFTER_SURPRISE)
        if end == start + CHUNK:
            prefetch_order(index, end, state[PLACE])
            prefetch_order(index, end, state[PLACE + 1])
            start_chunk(tracks, index, end)
            for side in range(2):
                admit_neighbours(tracks, index, end, side, _NEIGHBOURS)
        last = index.rare_before[end]
        while rare < last:
            visit, is_call = next_visit(tracks, index, rare, last), False
            if visit > rare:
                while rare_calls[following] < rare:
                    following += 1
                rare = _code_unvisited(
                    coder, sample, tracks, index, rare, visit, rare_calls[following]
                )
                is_call = rare < visit
            if rare < last:
                _code_rare(coder, sample, tracks, index, end, rare, is_call)
                rare += 1
