"""The second layer of a block: every call in order, as far as the first layer left it open.

A *hit* is a call that the first layer found in the map. It is *plain*, and costs one expected bit,
if its record is the site's and its FILTER and PS are as before. Any other call gets a gap from
the last such call. Whatever is not plain is coded field by field.

The encoder reads `calls`; the decoder fills them, one record to a call. Where a decoder writes,
an encoder writes too, the very values that are there: that spares most functions a second branch.
"""

from typing import NamedTuple

import numpy as np

from dnazip.codecs.calls.model import attributes
from dnazip.codecs.calls.model.alleles import (
    CONTEXT,
    READ,
    SNP,
    SYMBOLIC,
    Nearby,
    code_alleles,
    new_plan,
    repeat_at,
)
from dnazip.codecs.calls.model.attributes import (
    FAILED,
    LAST_FILTER,
    code_fields,
    code_ps,
    code_word,
    filter_kind,
    new_last,
    ps_class,
    put_filter,
    same_word,
)
from dnazip.codecs.calls.model.genotypes import code_gt, remember
from dnazip.codecs.calls.model.site_genotypes import Hits
from dnazip.codecs.calls.model.streams import ALLELES, GENOTYPES, OTHER, POSITIONS
from dnazip.codecs.calls.model.text import GT, RecordText, has_capacity, new_memory
from dnazip.entropy.adaptive import Layout, code_flag, flag_inline, within
from dnazip.entropy.counts import NUMBER, ROW, code_number
from dnazip.entropy.rangecoder import Coder, decoding, fault
from dnazip.formats.calls import (
    ALT,
    FIELDS,
    FILTER,
    REF,
    WINDOW_BITS,
    Calls,
    Records,
    Strings,
    copy_text,
    pack_gt,
    span,
    unpack_gt,
)
from dnazip.formats.text import find_byte
from dnazip.jit.arrays import I64, I64_2D, U8
from dnazip.jit.decorators import helper, inlined, kernel, outlined
from dnazip.jit.intrinsics import bit_length, prefetch
from dnazip.limits import POSITION

# Context is worth a dependence on the bases around calls from this many indels in repeats.
_CONTEXT_PAYS = 16
_LONG_REPEAT = 6  # Bases past the first unit.
_PLAIN = 2
_GAP_PRIOR_WEIGHT = 200
_COMMA = ord(",")

# The entries of `DetailsWork.state`.
_USES_CONTEXT, _GAP_SIZE, _GAPS_LATELY, _LAST_POS, _LAST_KIND, _HISTORY, _EXPLICIT = range(7)

LAYOUT = Layout(attributes.LAYOUT)
_CONTEXT, _NOT_PLAIN, _TIE, _NOT_WHOLE, _AS_HIT = (LAYOUT.counters(2) for _ in range(5))
_GAP = LAYOUT.rows(NUMBER)
_GAP_AFTER = LAYOUT.rows(64 * ROW)


class SecondLayerInputs(NamedTuple):
    """What both sides know before this layer, but for `plain`, which is the encoder's."""

    hits: Hits
    sites: Records
    plain: U8  # By record: 0, 1 if it has a site's alleles, or _PLAIN + its kind of FILTER.
    window: int
    bases: U8
    origin: int
    starts: I64


class DetailsWork(NamedTuple):
    state: I64
    plan: I64_2D
    memory: I64
    last: I64


def new_work() -> DetailsWork:
    return DetailsWork(np.zeros(7, np.int64), new_plan(), new_memory(), new_last())


@helper
def _context_pays(calls: Calls, inputs: SecondLayerInputs) -> int:
    """Return 1 if enough of the `calls` outside the map are indels in repeats, else 0."""
    found, hit = 0, 0
    for call in range(len(calls.row) if len(inputs.bases) else 0):
        row = calls.row[call]
        if hit < len(inputs.hits.call) and inputs.hits.call[hit] == call:
            hit += 1
            continue
        (ref, alt), at = span(calls.records, row, REF), calls.records.pos[row] - inputs.origin
        if span(calls.records, row, ALT)[1] - ref != 2 * (alt - ref):
            found += (
                0 <= at < len(inputs.bases) - READ
                and repeat_at(inputs.bases, at)[1] >= _LONG_REPEAT
            )
        if found >= _CONTEXT_PAYS:
            return 1
    return 0


@inlined
def _code_next_other(
    coder: Coder,
    calls: Calls,
    call: int,
    inputs: SecondLayerInputs,
    hit: int,
    last: int,
    state: I64,
) -> tuple[int, int]:
    """Code the POS of the first call from `call` on that is no hit. The last such was at `last`.

    Return it, and for an encoder, the number of hits that come before that call.
    """
    gap, ahead, hits = 0, hit, inputs.hits
    if not decoding(coder):
        while ahead < len(hits.call) and hits.call[ahead] == call + ahead - hit:
            ahead += 1
        gap = calls.records.pos[calls.row[call + ahead - hit]] - last
    lately = min(max((state[_GAPS_LATELY] >> 4) - 5, 0), 7)
    after = _GAP_AFTER + ROW * (8 * lately + min(state[_GAP_SIZE] >> 1, 7))
    gap = code_number(coder, POSITIONS, _GAP, after, _GAP_PRIOR_WEIGHT, gap)
    state[_GAP_SIZE] = min(bit_length(gap), WINDOW_BITS)
    state[_GAPS_LATELY] += (16 * state[_GAP_SIZE] - state[_GAPS_LATELY]) >> 3
    pos = last + within(coder, gap, ((inputs.window + 1) << WINDOW_BITS) - 1 - last)
    prefetch(inputs.bases, pos - inputs.origin - 1)
    prefetch(inputs.bases, pos - inputs.origin + CONTEXT)
    return pos, ahead


@inlined
def _copy_site(coder: Coder, sites: Strings, site: int, out: Strings, edge: int, kind: int) -> None:
    """Give a decoder's record the fields of a site, and a FILTER of this kind."""
    start, at = sites.bounds[site], out.bounds[edge]
    if has_capacity(coder, out.text, at + sites.bounds[site + FIELDS] - start + 4):
        for field in range(1, FILTER + 1):
            out.bounds[edge + field] = at + sites.bounds[site + field] - start
        at = copy_text(sites.text, start, sites.bounds[site + FILTER], out.text, at)
        at = out.bounds[edge + FILTER + 1] = put_filter(out.text, at, kind)
        start, end = sites.bounds[site + FILTER + 1], sites.bounds[site + FIELDS]
        out.bounds[edge + FIELDS] = copy_text(sites.text, start, end, out.text, at)


@helper
def _in_contig(starts: I64, pos: int) -> int:
    """Return a position of a group of contigs as its own contig counts it, which text refers to."""
    low, high = 0, len(starts)
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if starts[middle] <= pos else (low, middle)
    return pos - starts[low]


@inlined
def _code_call(
    coder: Coder, calls: Calls, call: int, inputs: SecondLayerInputs, hit: int, work: DetailsWork
) -> None:
    """Code all of a call but its POS. `hit` is its index among the hits, or -1."""
    fields, sites, state = calls.records.fields, inputs.sites.fields, work.state
    row, gt = calls.row[call], int(calls.gt[call])
    text, edge, pos = fields.text, row * FIELDS, calls.records.pos[row]
    own_pos = _in_contig(inputs.starts, pos)
    ref = alt = end = fields.bounds[edge]
    if not decoding(coder):
        alt, end = fields.bounds[edge + 1], fields.bounds[edge + 2]
    site, hit_gt, source = -1, 0, RecordText(own_pos, sites.text, 0, 0, 0)
    if hit >= 0:
        site, hit_gt = inputs.hits.site[hit] * FIELDS, inputs.hits.gt[hit]
        edges = sites.bounds
        source = RecordText(own_pos, sites.text, edges[site], edges[site + 1], edges[site + 2])
    kind, distance = SNP, bit_length(max(pos - state[_LAST_POS], 0))
    whole = not decoding(coder) and inputs.plain[row] > 0
    if hit >= 0 and not code_flag(coder, ALLELES, _NOT_WHOLE, int(not whole)):
        gt, alt, end = hit_gt, ref + source.alt - source.ref, ref + source.end - source.ref
        if has_capacity(coder, text, end):
            copy_text(sites.text, source.ref, source.end, text, ref)
    else:
        form, first, second = unpack_gt(hit_gt)
        higher = max(first, second, 1) if hit >= 0 else 0
        lower = min(first, second) if min(first, second) > 0 else higher
        at, recent = pos - inputs.origin, 8 * state[_LAST_KIND] + min(distance, 7)
        near = Nearby(inputs.bases, at, state[_USES_CONTEXT] > 0, source, lower, higher, recent)
        mine = RecordText(own_pos, text, ref, alt, end)
        alt, end, kind = code_alleles(coder, mine, near, work.plan, work.memory)
        if fault(coder):
            return
        # A call with only the alleles that it carries numbers them from 1.
        first = first if first <= 0 else 1 + (first > lower)
        hit_gt = pack_gt(form, first, second if second <= 0 else 1 + (second > lower))
        if hit < 0 or not code_flag(coder, GENOTYPES, _AS_HIT, int(gt == hit_gt)):
            several = find_byte(text, alt, end, _COMMA) < end
            shape = 4 * several + min(kind, 2) + (kind == SYMBOLIC)
            hit_gt = code_gt(coder, gt, shape, state[_HISTORY], distance)
        if hit_gt < 0:
            mine = RecordText(own_pos, text, ref, alt, end)
            hit_gt = ~code_word(coder, GENOTYPES, GT, calls.words, ~gt, mine, work.memory)
        gt = hit_gt
    if fault(coder):
        return
    fields.bounds[edge + 1], fields.bounds[edge + 2], state[_LAST_KIND] = alt, end, kind
    mine, ps = RecordText(own_pos, text, ref, alt, end), calls.ps[call]
    code_fields(coder, mine, fields.bounds, edge, sites, site, kind, work.last, work.memory)
    calls.ps[call] = code_ps(coder, calls.words, ps, gt, distance < 7, mine, work.last, work.memory)
    calls.gt[call] = gt


@kernel
def plain_filters(records: Records, whole: U8, plain: U8) -> None:
    """Fill `SecondLayerInputs.plain`, from how wholly each record is a site."""
    for row in range(len(plain)):
        start, end = span(records, row, FILTER)
        kind = filter_kind(records.fields.text, start, end)
        plain[row] = _PLAIN + kind if whole[row] == 2 and kind != FAILED else min(whole[row], 1)


@outlined
def _code_plain(
    coder: Coder,
    calls: Calls,
    call: int,
    inputs: SecondLayerInputs,
    hit: int,
    before: int,
    work: DetailsWork,
) -> tuple[int, int]:
    """Code that hits are plain: this one, and those that follow it before the position `before`.

    Return how many were, and whether the next was found not to be. Most of a release sample's
    calls go through this loop alone, which is why it is kept apart and small.
    """
    hits, sites, state, decodes = inputs.hits, inputs.sites, work.state, decoding(coder)
    kind, explicit, first = work.last[LAST_FILTER], state[_EXPLICIT], hit
    while True:
        row, ps = calls.row[call], work.last[ps_class(hits.gt[hit])]
        plain = not decodes and inputs.plain[row] == _PLAIN + kind
        plain = plain and same_word(calls.words, calls.ps[call], ps)
        explicit = flag_inline(coder, OTHER, _NOT_PLAIN + explicit, int(not plain))
        if explicit:
            break
        if decodes:
            site, fields = hits.site[hit], calls.records.fields
            _copy_site(coder, sites.fields, site * FIELDS, fields, row * FIELDS, kind)
            calls.records.pos[row], calls.gt[call], calls.ps[call] = (
                sites.pos[site],
                hits.gt[hit],
                ps,
            )
        call, hit = call + 1, hit + 1
        if hit == len(hits.site) or fault(coder):
            break
        if before <= POSITION and sites.pos[hits.site[hit]] >= before:
            break
    for done in range(max(first, hit - 2), hit):
        state[_HISTORY] = remember(state[_HISTORY], hits.gt[done])
        state[_LAST_POS] = sites.pos[hits.site[done]]
    state[_EXPLICIT] = explicit
    return hit - first, explicit


@kernel
def code_details(coder: Coder, calls: Calls, inputs: SecondLayerInputs, work: DetailsWork) -> None:
    """Code the second layer: an encoder reads `calls`, and a decoder fills them.

    `work`, from `new_work`, is working space.
    """
    hits, sites, state = inputs.hits, inputs.sites, work.state
    decodes, count = decoding(coder), len(calls.row)
    pays = 0 if decodes or count == len(hits.site) else _context_pays(calls, inputs)
    state[_USES_CONTEXT] = code_flag(coder, POSITIONS, _CONTEXT, pays)
    other_pos = state[_LAST_POS] = inputs.window << WINDOW_BITS
    call, hit, others, ahead = 0, 0, count - len(hits.site), 0
    # The next call that is no hit is placed ahead of its turn, to merge it with the hits.
    if others:
        other_pos, ahead = _code_next_other(coder, calls, 0, inputs, 0, other_pos, state)
    while call < count and not fault(coder):
        linked, pos = hit < len(hits.site), other_pos
        if linked and others and sites.pos[hits.site[hit]] >= other_pos:
            linked = sites.pos[hits.site[hit]] == other_pos
            linked = linked and code_flag(coder, POSITIONS, _TIE, int(ahead > hit)) > 0
        if linked:
            before = other_pos if others else POSITION + 1
            run, explicit = _code_plain(coder, calls, call, inputs, hit, before, work)
            call, hit = call + run, hit + run
            if not explicit or fault(coder):
                continue
            pos = sites.pos[hits.site[hit]]
        else:
            others -= 1
            if others:
                other_pos, ahead = _code_next_other(coder, calls, call + 1, inputs, hit, pos, state)
        calls.records.pos[calls.row[call]] = pos
        _code_call(coder, calls, call, inputs, hit if linked else -1, work)
        state[_HISTORY], state[_LAST_POS] = remember(state[_HISTORY], calls.gt[call]), pos
        call, hit = call + 1, hit + linked
