"""The second layer of a block: every call in order, as far as the first layer left it unsaid.

A *hit* is a call that the first layer found in the map. It is *plain*, and costs one expected bit,
if its record is the site's and its FILTER and PS are as before. Any other call gets a gap from
the last such call, and is spelled out.

The encoder reads `calls`; the decoder fills them, one record to a call.
"""

from typing import NamedTuple

import numpy as np

from dnazip.coding.adaptive import (
    NUMBER,
    Layout,
    code_flag,
    code_number,
    code_symbol,
    flag_inline,
    within,
)
from dnazip.coding.arrays import I64, U8
from dnazip.coding.jit import bit_length, helper, inlined, kernel
from dnazip.coding.rangecoder import Coder, decoding, fault
from dnazip.formats.calls import (
    ALT,
    FIELDS,
    FILTER,
    HAPLOID,
    ID,
    INFO,
    MAX_PACKED_ALLELE,
    MISSING,
    NO_PS,
    PHASED,
    REF,
    UNPHASED,
    WINDOW_BITS,
    Calls,
    Records,
    Strings,
    copy_text,
    pack_gt,
    same_text,
    span,
    unpack_gt,
)
from dnazip.genome.model import alleles
from dnazip.genome.model.alleles import CONTEXT, SNP, SYMBOLIC, Nearby, code_alleles, repeat_at
from dnazip.genome.model.marks import Hits
from dnazip.genome.model.streams import ALLELES, GENOTYPES, IDS, OTHER, POSITIONS
from dnazip.genome.model.text import GT, PS, Site, code_text, has_room

_PASS, _NO_FILTER, _FAILED = range(3)
_PASS_TEXT = np.frombuffer(b"PASS", np.uint8)
_DOT, _COMMA = b".,"

# The genotypes that have a symbol of their own. The last symbol is for all others.
_USUAL = np.array(
    [
        pack_gt(*genotype)
        for genotype in [
            (PHASED, 0, 1),
            (PHASED, 1, 0),
            (PHASED, 1, 1),
            (HAPLOID, 1, MISSING),
            (UNPHASED, 0, 1),
            (UNPHASED, 1, 1),
            (UNPHASED, MISSING, MISSING),
        ]
    ]
)
_UNUSUAL = len(_USUAL)

# Context is worth a dependence on the bases around calls from this many indels in repeats.
_CONTEXT_PAYS = 16

LAYOUT = Layout(alleles.LAYOUT)
_CONTEXT, _PLAIN, _TIE, _WHOLE, _AS_MARKED = (LAYOUT.counters(2) for _ in range(5))
_AS_EXPECTED = LAYOUT.counters(16)
_PS_AS = LAYOUT.counters(32)
_GAP = LAYOUT.weights(NUMBER, 150)
_GAP_AFTER = LAYOUT.weights(24 * NUMBER, 15)
_GAP_LATELY = LAYOUT.weights(48 * NUMBER, 15)
_GT_BY_ALLELES = LAYOUT.weights(8 * 8, 400)
_GT_AFTER = LAYOUT.weights(64 * 8, 80)
_GT_AFTER_THREE = LAYOUT.weights(512 * 8, 40)
_GT_PART = LAYOUT.weights(12 * NUMBER, 300)
_FILTER = LAYOUT.weights(16 * 4, 300)


class Known(NamedTuple):
    """What both sides know before this layer, but for `whole`, which is the encoder's."""

    hits: Hits
    sites: Records
    whole: U8
    window: int
    bases: U8
    origin: int


@inlined
def _filter_kind(text: U8, start: int, end: int) -> int:
    if same_text(text, start, end, _PASS_TEXT, 0, 4):
        return _PASS
    return _NO_FILTER if end == start + 1 and text[start] == _DOT else _FAILED


@inlined
def _gt_symbol(gt: int) -> int:
    symbol = _UNUSUAL
    for i in range(_UNUSUAL):
        symbol = i if _USUAL[i] == gt else symbol
    return symbol


@inlined
def _ps_class(gt: int) -> int:
    """Callers give phase sets to unphased calls, heterozygotes and homozygotes differently."""
    form, first, second = unpack_gt(gt)
    return (form == PHASED) * (1 + (first == second))


@inlined
def _same_word(words: Strings, one: int, other: int) -> bool:
    if one == NO_PS or other == NO_PS:
        return one == other
    bounds, text = words.bounds, words.text
    return same_text(text, bounds[one], bounds[one + 1], text, bounds[other], bounds[other + 1])


@helper
def _code_word(
    coder: Coder, stream: int, field: int, words: Strings, word: int, call: Site, memory: I64
) -> int:
    """Code a word and return its index. A decoder counts its words in the last bound."""
    if decoding(coder):
        word = words.bounds[-1]
        words.bounds[-1] += 1
        words.bounds[word + 1] = words.bounds[word]
    start, end = words.bounds[word], words.bounds[word + 1]
    words.bounds[word + 1] = code_text(coder, stream, field, words.text, start, end, call, memory)
    return word


@helper
def _code_gt(coder: Coder, gt: int, kind: int, history: int, gap: int) -> int:
    """Code a packed genotype. For one that is not, return -1: its text is to follow."""
    a, b = _GT_BY_ALLELES + 8 * kind, _GT_AFTER + 8 * (8 * (history & 7) + min(gap >> 1, 7))
    symbol = code_symbol(coder, GENOTYPES, 3, a, b, _GT_AFTER_THREE + 8 * history, _gt_symbol(gt))
    if symbol < _UNUSUAL:
        return _USUAL[symbol]
    form, first, second = unpack_gt(max(gt, 0))
    a, b, c = _GT_PART, _GT_PART + NUMBER, _GT_PART + 2 * NUMBER
    form = code_symbol(coder, GENOTYPES, 2, a, b, c, form)
    if not form:
        return -1
    first = code_number(coder, GENOTYPES, a + 3 * NUMBER, b + 3 * NUMBER, c + 3 * NUMBER, first + 1)
    if form != HAPLOID:
        a, b, c = a + 6 * NUMBER, a + 7 * NUMBER, a + (8 + min(first, 3)) * NUMBER
        second = code_number(coder, GENOTYPES, a, b, c, second + 1) - 1
    second = MISSING if form == HAPLOID else within(coder, second + 1, MAX_PACKED_ALLELE + 1) - 1
    return pack_gt(form, within(coder, first, MAX_PACKED_ALLELE + 1) - 1, second)


@helper
def _code_like(coder: Coder, stream: int, cell: int, mine: Site, theirs: Site) -> int:
    """Code whether `mine` is `theirs` (a dot, if that is empty). Return its end, or -1 if not."""
    text, at, size = mine.text, mine.ref, theirs.end - theirs.ref
    same = same_text(text, at, mine.end, theirs.text, theirs.ref, theirs.end)
    if not size:
        same = mine.end == at + 1 and text[at] == _DOT
    if code_flag(coder, stream, cell, int(not same)):
        return -1
    if not has_room(coder, text, at + max(size, 1)):
        return at
    if size:
        return copy_text(theirs.text, theirs.ref, theirs.end, text, at)
    text[at] = _DOT
    return at + 1


@inlined
def _put_filter(text: U8, at: int, kind: int) -> int:
    if kind == _PASS:
        return copy_text(_PASS_TEXT, 0, 4, text, at)
    text[at] = _DOT
    return at + 1


@helper
def _context_pays(calls: Calls, known: Known) -> int:
    found, hit = 0, 0
    for call in range(len(calls.row) if len(known.bases) else 0):
        row = calls.row[call]
        if hit < len(known.hits.call) and known.hits.call[hit] == call:
            hit += 1
            continue
        (ref, alt), at = span(calls.records, row, REF), calls.records.pos[row] - known.origin
        if span(calls.records, row, ALT)[1] - ref != 2 * (alt - ref):
            found += 0 <= at < len(known.bases) - CONTEXT and repeat_at(known.bases, at)[1] >= 6
        if found >= _CONTEXT_PAYS:
            return 1
    return 0


@kernel
def code_details(
    coder: Coder, calls: Calls, known: Known, plan: I64, memory: I64, usual_ps: I64
) -> None:
    """Code the calls. `usual_ps` is the last phase set of each class of genotype, then of any."""
    hits, sites, words = known.hits, known.sites, calls.words
    bounds, text, theirs = calls.records.fields.bounds, calls.records.fields.text, sites.fields.text
    decodes, count = decoding(coder), len(calls.row)
    context = code_flag(coder, POSITIONS, _CONTEXT, 0 if decodes else _context_pays(calls, known))
    hit, others, ahead = 0, count - len(hits.site), 0
    other_pos = last_pos = known.window << WINDOW_BITS
    pending, gap_size, lately = False, 0, 0
    history, last_kind, last_filter, was_plain, changed = 0, 0, _PASS, 1, 0
    for call in range(count):
        if others and not pending:
            gap = 0
            if not decodes:
                ahead = hit
                while ahead < len(hits.call) and hits.call[ahead] == call + ahead - hit:
                    ahead += 1
                gap = calls.records.pos[calls.row[call + ahead - hit]] - other_pos
            a, b = _GAP_AFTER + NUMBER * gap_size, _GAP_LATELY + NUMBER * (lately >> 3)
            gap = code_number(coder, POSITIONS, _GAP, a, b, gap)
            other_pos += within(coder, gap, (known.window + 1 << WINDOW_BITS) - 1 - other_pos)
            gap_size = min(bit_length(gap), 23)
            lately += (16 * gap_size - lately) >> 3
            pending = True
        linked = int(hit < len(hits.site))
        if linked and pending and sites.pos[hits.site[hit]] >= other_pos:
            linked = 0
            if sites.pos[hits.site[hit]] == other_pos:
                linked = code_flag(coder, POSITIONS, _TIE, int(not decodes and ahead > hit))
        row, gt, ps = calls.row[call], int(calls.gt[call]), int(calls.ps[call])
        edge, site, marked, pos = row * FIELDS, 0, 0, other_pos
        if linked:
            site, marked, pos = hits.site[hit] * FIELDS, hits.gt[hit], sites.pos[hits.site[hit]]
            hit += 1
        else:
            pending, others = False, others - 1
        calls.records.pos[row] = pos
        if decodes:
            for field in range(FIELDS):
                bounds[edge + field + 1] = bounds[edge]
        if fault(coder):
            return
        filter_kind = _filter_kind(text, bounds[edge + FILTER], bounds[edge + FILTER + 1])
        whole, plain = 0 if decodes else known.whole[row], 0
        if linked:
            expected = usual_ps[_ps_class(marked)]
            plain = int(whole == 2 and filter_kind == last_filter != _FAILED)
            plain = int(plain and _same_word(words, ps, expected))
            plain = was_plain = 1 - flag_inline(coder, OTHER, _PLAIN + was_plain, 1 - plain)
        if plain:
            gt, ps, changed = marked, usual_ps[_ps_class(marked)], 0
            size = sites.fields.bounds[site + FIELDS] - sites.fields.bounds[site] if decodes else 0
            if decodes and has_room(coder, text, bounds[edge] + size + 4):
                for field in range(FIELDS):
                    start, end = (
                        sites.fields.bounds[site + field],
                        sites.fields.bounds[site + field + 1],
                    )
                    at = bounds[edge + field]
                    if field == FILTER:
                        bounds[edge + field + 1] = _put_filter(text, at, last_filter)
                    else:
                        bounds[edge + field + 1] = copy_text(theirs, start, end, text, at)
        else:
            form, first, second = unpack_gt(marked)
            higher = max(first, second, 1) * linked
            lower = min(first, second) if min(first, second) > 0 else higher
            source = Site(pos, theirs, 0, 0, 0)
            if linked:
                edges = sites.fields.bounds
                source = Site(pos, theirs, edges[site], edges[site + 1], edges[site + 2])
            mine = Site(pos, text, bounds[edge], bounds[edge + 1], bounds[edge + 2])
            kind, alt, end = SNP, mine.ref + source.alt - source.ref, -1
            if linked and not code_flag(coder, ALLELES, _WHOLE, int(whole == 0)):
                gt, end = marked, mine.ref + source.end - source.ref
                if has_room(coder, text, end):
                    copy_text(theirs, source.ref, source.end, text, mine.ref)
            else:
                distance = bit_length(pos - last_pos)
                recent = 8 * last_kind + min(distance, 7)
                at = pos - known.origin
                near = Nearby(known.bases, at, context > 0, source, lower, higher, recent)
                alt, end, kind = code_alleles(coder, mine, near, plan, memory)
                if fault(coder):
                    return
                # A call with only the alleles that it carries numbers them from 1.
                first = first if first <= 0 else 1 + (first > lower)
                marked = pack_gt(form, first, second if second <= 0 else 1 + (second > lower))
                if linked and code_flag(coder, GENOTYPES, _AS_MARKED, int(gt == marked)):
                    gt = marked
                else:
                    several = 0
                    for i in range(alt, end):
                        several |= text[i] == _COMMA
                    shape = 4 * several + min(kind, 2) + (kind == SYMBOLIC)
                    packed = _code_gt(coder, gt, shape, history, distance)
                    if packed < 0:
                        packed = ~_code_word(coder, GENOTYPES, GT, words, ~gt, mine, memory)
                    gt = packed
            if fault(coder):
                return
            bounds[edge + 1], bounds[edge + 2], last_kind = alt, end, kind
            mine = Site(pos, text, mine.ref, alt, end)
            for field in range(ID, FIELDS):
                at = bounds[edge + field]
                end = at if decodes else bounds[edge + field + 1]
                stream, done = IDS if field == ID else OTHER, -1
                if field == FILTER:
                    a, b = _FILTER + 4 * (1 + last_filter), _FILTER + 4 * (4 + min(kind, 7))
                    same = int(filter_kind == last_filter)
                    if not code_flag(coder, OTHER, _AS_EXPECTED + 12 + changed, 1 - same):
                        changed = 0
                    else:
                        filter_kind = code_symbol(coder, OTHER, 2, _FILTER, a, b, filter_kind)
                        changed, last_filter = 1, within(coder, filter_kind, _FAILED)
                    if last_filter != _FAILED and has_room(coder, text, at + 4):
                        done = _put_filter(text, at, last_filter)
                else:
                    start = sites.fields.bounds[site + field] if linked else 0
                    stop = sites.fields.bounds[site + field + 1] if linked else 0
                    cell = _AS_EXPECTED + 6 * (field == INFO) + 3 * linked
                    cell += (kind != SNP) + (kind == SYMBOLIC)
                    like = Site(pos, theirs, start, start, stop)
                    done = _code_like(coder, stream, cell, Site(pos, text, at, at, end), like)
                if done < 0:
                    done = code_text(coder, stream, field, text, at, end, mine, memory)
                bounds[edge + field + 1] = done
            group = _ps_class(gt) if gt > 0 else 0
            cell = _PS_AS + 8 * group + 4 * (pos - last_pos < 64)
            if not code_flag(coder, OTHER, cell, int(not _same_word(words, ps, usual_ps[group]))):
                ps = usual_ps[group]
            elif code_flag(coder, OTHER, cell + 1, int(ps == NO_PS)):
                ps = NO_PS
            elif code_flag(coder, OTHER, cell + 2, int(_same_word(words, ps, usual_ps[3]))):
                ps = usual_ps[3]
            else:
                ps = usual_ps[3] = _code_word(coder, OTHER, PS, words, ps, mine, memory)
            usual_ps[group] = ps
        calls.gt[call], calls.ps[call] = gt, ps
        history, last_pos = (history << 3 | _gt_symbol(gt)) & 511, pos
