"""One sample's calls in one window, as a block of the paper's model.

Within a block the calls stand in *coded order*: those of the bitmap, then those of each list.
"""

import numpy as np

from dnazip import limits
from dnazip.codecs.calls.paper import listed, text
from dnazip.codecs.calls.paper.bitmap import Bitmapper, get_mapped, unpack_gts
from dnazip.codecs.calls.paper.text import Mask, Part, column, lengths_of
from dnazip.codecs.calls.window_context import WindowContext
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.formats.calls import FILTER, ID, INFO, NO_PS, WINDOW_BITS, Calls, Records, Strings
from dnazip.jit.arrays import I32, I64

PARTS = (
    "bitmap",
    "SNPs",
    "deletions",
    "insertions",
    "other alleles",
    "REF alleles",
    "genotypes",
    "IDs",
    "other fields",
)

_MISSING = b"."
_MAX_GT = (1 << 30) - 1
_AS_WORD = 0  # No packed genotype is 0.


class PaperEncoder:
    """Codes the calls of any number of samples that share a window's table of records."""

    def __init__(self, records: Records, context: WindowContext) -> None:
        self._records, self._start = records, context.window << WINDOW_BITS
        self._kinds, self._ref_forms = listed.classify(records), listed.ref_forms(records, context)
        self._bitmapper = Bitmapper(records, context)
        self.links = self._bitmapper.links

    def encode(self, calls: Calls) -> bytes:
        """Return the block, with a bitmap unless that costs more than it saves."""
        plain = self._encode(calls, np.zeros(0, np.int64))
        mapped = self._bitmapper.choose(calls)
        if not len(mapped) or self._bitmapper.plane_bytes >= len(plain):
            return plain
        return min(plain, self._encode(calls, mapped), key=len)

    def _encode(self, calls: Calls, mapped: I64) -> bytes:
        records, kinds = self._records, self._kinds[calls.row]
        rest = np.ones(len(kinds), np.bool_)
        rest[mapped] = False
        lists = [np.flatnonzero(rest & (kinds == kind)) for kind in listed.KINDS]
        order = np.concatenate([mapped, *lists])
        coded = calls.select(order)
        out, genotypes, ids, others = Packer(), Packer(), Packer(), Packer()
        bitmap, shapes = self._bitmapper.pack(calls.select(mapped))
        out.sized(bitmap)
        for kind, chosen in zip(listed.KINDS, lists, strict=True):
            rows = calls.row[chosen].astype(np.int64)
            deltas = np.diff(records.pos[rows], prepend=self._start)
            out.sized(listed.pack_list(kind, records, rows, deltas))
        rows = coded.row[len(mapped) :].astype(np.int64)
        out.sized(listed.pack_refs(records, rows, self._ref_forms))
        text.put_numbers(genotypes, shapes)
        _put_genotypes(genotypes, coded.gt[len(mapped) :], calls.words)
        for field, part in ((ID, ids), (FILTER, others), (INFO, others)):
            given = column(self.links.map_records, self.links.site[calls.row[mapped]], field)
            differs = ~text.equal(column(records, coded.row, field), _expected(given, len(order)))
            text.put_lines(part, text.spread(column(records, coded.row[differs], field), differs))
        has_ps = coded.ps != NO_PS
        text.put_lines(others, text.spread(calls.words.take(coded.ps[has_ps]), has_ps))
        shifts = order[np.argsort(records.pos[coded.row], kind="stable")] - np.arange(len(order))
        text.put_numbers(others, (shifts << 1) ^ (shifts >> 63))
        for part in (genotypes, ids, others):
            out.sized(bytes(part.data))
        return bytes(out.data)


def _expected(given: Strings, count: int) -> Strings:
    """Return what a field is unless the block says otherwise: the map's, or else missing."""
    return Strings.join([given, text.repeated(_MISSING, count - given.size)])


def _put_genotypes(out: Packer, gt: I32, words: Strings) -> None:
    table, indices = np.unique(np.maximum(gt, _AS_WORD), return_inverse=True)
    out.number(len(table))
    text.put_numbers(out, table)
    text.put_numbers(out, indices)
    text.put_lines(out, words.take(~gt[gt < 0]))


def _get_genotypes(source: Part, count: int) -> tuple[I64, Strings]:
    table = text.get_numbers(source, source.number(count), _MAX_GT)
    gt = table[text.get_numbers(source, count, len(table) - 1)]
    worded = np.flatnonzero(gt == _AS_WORD)
    gt[worded] = ~np.arange(len(worded))
    return gt, text.get_lines(source, len(worded), False)


def _get_order(source: Unpacker, pos: I64) -> I64:
    """Return, for each call in output order, its place in coded order."""
    count, by_pos = len(pos), np.argsort(pos, kind="stable")
    shifts = text.get_numbers(source, count, 2 * count)
    places = np.arange(count) + ((shifts >> 1) ^ -(shifts & 1))
    inverse = np.argsort(places, kind="stable")
    if (places[inverse] != np.arange(count)).any() or (np.diff(pos[by_pos[inverse]]) < 0).any():
        raise source.damaged("the order of its calls is malformed")
    return by_pos[inverse]


def _well_formed(gt: I64, alts: Strings) -> Mask:
    form, first, second = unpack_gts(gt)
    return (gt < 0) | ((form > 0) & (np.maximum(first, second) <= text.count_alleles(alts)))


def decode(source: Unpacker, count: int, context: WindowContext) -> Calls:
    """Read a block of `count` calls, to the end of `source`."""
    if count > limits.WINDOW_RECORDS:
        raise source.damaged("a window has too many calls")
    allowance = text.Allowance()
    parts = [Part(source, allowance) for _ in PARTS]
    bitmap, *lists, genotypes, ids, others = parts
    mapped = get_mapped(bitmap, genotypes, count, context)
    pos, refs, alts = listed.get_lists(lists, count, context)
    if len(mapped.gt) + len(pos) != count:
        raise source.damaged("a window has the wrong number of calls")
    gt, words = _get_genotypes(genotypes, len(pos))
    pos, gt = np.concatenate([mapped.sites.pos, pos]), np.concatenate([mapped.gt, gt])
    fields = [Strings.join([mapped.refs, refs]), Strings.join([mapped.alts, alts])]
    if not _well_formed(gt, fields[-1]).all():
        raise source.damaged("a genotype is malformed")
    for field, part in ((ID, ids), (FILTER, others), (INFO, others)):
        given = column(mapped.sites, np.arange(len(mapped.gt)), field)
        fields.append(text.overlay(text.get_lines(part, count), _expected(given, count)))
        if sum(len(strings.text) for strings in fields) > limits.WINDOW_TEXT_BYTES:
            raise source.damaged("a window has too much text")
    phase_sets = text.get_lines(others, count)
    has_ps = lengths_of(phase_sets) > 0
    ps = np.where(has_ps, words.size + np.cumsum(has_ps) - 1, NO_PS)
    words = Strings.join([words, phase_sets.take(np.flatnonzero(has_ps))])
    order = _get_order(others, pos)
    for each in (*parts, source):
        each.finish()
    records = Records(pos, text.interleave(fields)).take(order)
    rows = np.arange(count, dtype=np.int32)
    return Calls(records, words, rows, gt[order].astype(np.int32), ps[order].astype(np.int32))


def sizes(source: Unpacker) -> dict[str, int]:
    """Return the bytes that each part of a block takes. This needs no map and no reference."""
    found = {}
    for name in PARTS:
        before = source.left
        source.sized()
        found[name] = before - source.left
    source.finish()
    return found
