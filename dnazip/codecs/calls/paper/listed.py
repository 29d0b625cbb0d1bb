"""The variants that the bitmap does not give: four lists with DELTA positions, and their REFs."""

import numpy as np

from dnazip import limits
from dnazip.codecs.calls.paper import text
from dnazip.codecs.calls.paper.bases import (
    MAX_K,
    get_bases,
    get_kmers,
    only_acgt,
    pack_bases,
    pack_kmers,
)
from dnazip.codecs.calls.paper.text import Part, column, lengths_of, slices
from dnazip.codecs.calls.window_context import WindowContext
from dnazip.entropy.columns import to_vints
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.formats.calls import ALT, REF, WINDOW_BITS, Records, Strings
from dnazip.jit.arrays import I64, U8

SNP, DELETION, INSERTION, OTHER = KINDS = range(4)

# How a REF is kept.
_IN_REFERENCE, _AS_BASES, _AS_TEXT = range(3)


def reference_bases(context: WindowContext, pos: I64, lengths: I64) -> Strings:
    """Return stretches of the reference in upper case. One that is not all there is empty."""
    starts = pos - context.origin
    inside = (starts >= 0) & (starts + lengths <= len(context.bases))
    found = slices(context.bases, starts * inside, (starts + lengths) * inside)
    return Strings(found.bounds, found.text & np.uint8(0xDF))


def _anchors(alleles: Strings) -> Strings:
    starts = alleles.bounds[:-1]
    return slices(alleles.text, starts, np.minimum(starts + 1, alleles.bounds[1:]))


def after_anchors(alleles: Strings) -> Strings:
    ends = alleles.bounds[1:]
    return slices(alleles.text, np.minimum(alleles.bounds[:-1] + 1, ends), ends)


def classify(records: Records) -> U8:
    """Return the list to which each record belongs."""
    rows = np.arange(len(records.pos))
    refs, alts = column(records, rows, REF), column(records, rows, ALT)
    ref_size, alt_size = lengths_of(refs), lengths_of(alts)
    anchored, plain = text.equal(_anchors(refs), _anchors(alts)), only_acgt(alts)
    kinds = np.full(len(rows), OTHER, np.uint8)
    kinds[plain & (ref_size == 1) & (alt_size == 1)] = SNP
    kinds[anchored & (ref_size > 1) & (alt_size == 1)] = DELETION
    kinds[anchored & plain & (ref_size == 1) & (alt_size > 1)] = INSERTION
    return kinds


def ref_forms(records: Records, context: WindowContext) -> U8:
    """Return how each record's REF is kept."""
    refs = column(records, np.arange(len(records.pos)), REF)
    same = text.equal(refs, reference_bases(context, records.pos, lengths_of(refs)))
    forms = np.where(only_acgt(refs), np.where(same, _IN_REFERENCE, _AS_BASES), _AS_TEXT)
    return forms.astype(np.uint8)


def pack_list(kind: int, records: Records, rows: I64, places: I64, max_k: int = MAX_K) -> bytes:
    """Code records of one kind. `places` are the numbers that stand for their positions."""
    if not len(rows):
        return b""
    out, alts = Packer(), column(records, rows, ALT)
    out.number(len(rows))
    out.sized(to_vints(places))
    if kind == SNP:
        out.raw(pack_bases(alts.text))
    elif kind == INSERTION:
        out.sized(to_vints(lengths_of(alts) - 1))
        out.raw(pack_kmers(after_anchors(alts), max_k))
    else:
        out.sized(to_vints(lengths_of(column(records, rows, REF)) - 1))
    if kind == OTHER:
        text.put_lines(out, alts)
    return bytes(out.data)


def pack_refs(records: Records, rows: I64, forms: U8) -> bytes:
    out = Packer()
    text.put_numbers(out, forms[rows])
    out.raw(pack_bases(column(records, rows[forms[rows] == _AS_BASES], REF).text))
    text.put_lines(out, column(records, rows[forms[rows] == _AS_TEXT], REF))
    return bytes(out.data)


def _get_lengths(source: Unpacker, count: int) -> I64:
    return text.checked_vints(source.sized(), count, limits.ALLELE_BYTES, source)


def _get_list(kind: int, source: Part, most: int) -> tuple[I64, I64, Strings]:
    """Return the offsets in the window, the lengths of REF, and each ALT without its anchor."""
    if not source.left:
        return np.zeros(0, np.int64), np.zeros(0, np.int64), Strings.of([])
    count, last = source.number(most), (1 << WINDOW_BITS) - 1
    offsets = np.cumsum(text.checked_vints(source.sized(), count, last, source))
    if offsets.max(initial=0) > last:
        raise source.damaged("a position lies outside its window")
    ref_size = np.ones(count, np.int64)
    if kind == SNP:
        return offsets, ref_size, get_bases(source, ref_size)
    if kind == INSERTION:
        lengths = _get_lengths(source, count)
        source.spend(int(lengths.sum()))
        return offsets, ref_size, get_kmers(source, lengths)
    ref_size += _get_lengths(source, count)
    alts = text.get_lines(source, count, False) if kind == OTHER else text.repeated(b"", count)
    return offsets, ref_size, alts


def _get_refs(source: Part, pos: I64, lengths: I64, context: WindowContext) -> Strings:
    forms = text.get_numbers(source, len(pos), _AS_TEXT)
    packed, as_text = forms == _AS_BASES, forms == _AS_TEXT
    source.spend(int(lengths[~as_text].sum()))
    refs = text.spread(get_bases(source, lengths[packed]), packed)
    lines = text.get_lines(source, int(as_text.sum()), False)
    refs = text.overlay(refs, text.spread(lines, as_text))
    in_reference = np.where(forms == _IN_REFERENCE, lengths, 0)
    refs = text.overlay(refs, reference_bases(context, pos, in_reference))
    # A reference that is too short is the wrong one, which the caller's checksum will show.
    return text.overlay(refs, text.repeated(b"N", len(pos)))


def get_lists(
    sources: list[Part], most: int, context: WindowContext
) -> tuple[I64, Strings, Strings]:
    """Read the four lists and then the REFs. Return POS, REF and ALT, list after list."""
    offsets, lengths, tails = zip(*(_get_list(k, sources[k], most) for k in KINDS), strict=True)
    pos = np.concatenate(offsets) + (context.window << WINDOW_BITS)
    if len(pos) > most:
        raise sources[0].damaged("a window has the wrong number of calls")
    refs = _get_refs(sources[-1], pos, np.concatenate(lengths), context)
    kinds = np.repeat(KINDS, [len(part) for part in offsets])
    anchored = (kinds == DELETION) | (kinds == INSERTION)
    anchors = slices(refs.text, refs.bounds[:-1], refs.bounds[:-1] + anchored)
    alts = text.interleave([anchors, Strings.join(tails)])
    return pos, refs, Strings(alts.bounds[::2].copy(), alts.text)
