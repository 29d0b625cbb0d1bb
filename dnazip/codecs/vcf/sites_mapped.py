"""A block's site lines and genotypes, coded against a map. See docs/format/vcf-map.md.

Records go through the calls codec, in one group for each window of the map. The lines that it does
not give back byte for byte are left to the site model.
"""

import itertools
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

import numpy as np

from dnazip import limits
from dnazip.codecs.calls.blocks import BlockEncoder, WindowCodec
from dnazip.codecs.calls.header import Model
from dnazip.codecs.calls.window_context import window_context
from dnazip.codecs.vcf.genotypes import decode_genotypes, encode_genotypes
from dnazip.codecs.vcf.lines import LITERAL, RECORD
from dnazip.codecs.vcf.site_records import (
    SiteRecords,
    format_sites,
    genotype_codes,
    packed_genotypes,
    parse_sites,
    split_lines,
)
from dnazip.codecs.vcf.sites_model import decode_sites, encode_sites
from dnazip.entropy.columns import pack_column, unpack_column
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.formats.calls import HAPLOID, NO_PS, WINDOW_BITS, Calls, Strings
from dnazip.formats.contigs import contig_key
from dnazip.formats.reference import Reference
from dnazip.formats.vcf.header import decode_name
from dnazip.jit.arrays import I32, I64, U8, as_array
from dnazip.refmap.store import RefMap

_CALLS_VERSION = 2
# The GT `1`. It stands for "this site is listed" where the calls do not hold the genotypes.
_LISTED = HAPLOID | (2 << 2)
# The kinds of line. Above these, a kind is _GROUPED plus the low bits of a record's prefix.
_LEFT, _LITERAL, _GROUPED = range(3)
_KINDS = _GROUPED + 4


class MapContext(NamedTuple):
    """What a block's calls are coded against."""

    refmap: RefMap
    reference: Reference | None
    chroms: Collection[str]  # Those for which the reference is used.
    xor: Callable[[U8, int], None]  # XORs so many site lines with the reference, in place.

    def has(self, chrom: bytes, window: int) -> bool:
        return (contig_key(decode_name(chrom)), window) in self.refmap.entries

    def codec(self, chrom: bytes, window: int, with_genotypes: bool) -> WindowCodec:
        name, reference = decode_name(chrom), self.reference
        contig = reference.find(name) if reference and name in self.chroms else None
        context = window_context(name, window, self.refmap, reference, contig, False)
        model = Model.HAPLOTYPE if with_genotypes else Model.FREQUENCY
        return WindowCodec(model, context, _CALLS_VERSION)


def _groups(found: SiteRecords, usable: I64, context: MapContext) -> Iterator[tuple[bytes, I64]]:
    """Yield CHROM and the records, in order of POS, of the first run in each window of the map."""
    chroms = found.chrom.take(usable)
    sizes = np.diff(chroms.bounds)
    before = np.maximum(np.arange(len(chroms.text)) - np.repeat(sizes, sizes), 0)
    differs = np.logical_or.reduceat(chroms.text != chroms.text[before], chroms.bounds[:-1])
    windows = found.records.pos[usable] >> WINDOW_BITS
    changes = differs[1:] | (np.diff(sizes) != 0) | (np.diff(windows) != 0)
    seen = set()
    for start, end in itertools.pairwise([0, *np.flatnonzero(changes) + 1, len(usable)]):
        place = chroms.get(start), int(windows[start])
        if place not in seen and len(place[0]) <= limits.NAME_BYTES and context.has(*place):
            seen.add(place)
            pos = found.records.pos[usable[start:end]]
            yield place[0], usable[start:end][pos == np.maximum.accumulate(pos)]


def _extent(codec: WindowCodec, first: int, last: int) -> I64 | None:
    """Return the part of the window that a group covers, as a callable interval."""
    start = max(first - 1, codec.context.window << WINDOW_BITS)
    return np.array([[start, last]]) if codec.uses_intervals and start < last else None


def _encode_group(
    chrom: bytes, calls: Calls, context: MapContext, with_genotypes: bool
) -> bytes | None:
    """Return a group, or None if it does not decode to the same lines and genotypes."""
    count, first, last = len(calls.row), int(calls.records.pos[0]), int(calls.records.pos[-1])
    codec = context.codec(chrom, first >> WINDOW_BITS, with_genotypes)
    extent = _extent(codec, first, last)
    data = BlockEncoder(codec, calls.records).encode(calls, intervals=extent).data
    back = codec.decode(Unpacker(data, context.refmap.name), count, intervals=extent)
    if back is None or not np.array_equal(back.gt, calls.gt):
        return None
    lines = format_sites(chrom, back.records.take(back.row))
    if not np.array_equal(lines, format_sites(chrom, calls.records)):
        return None
    out = Packer()
    out.sized(chrom)
    for number in (count, first, last - first):
        out.number(number)
    out.sized(data)
    return bytes(out.data)


def _genotypes(found: SiteRecords, codes: U8) -> tuple[I32, bool]:
    """Return the GT that each record is coded with, or 0, and whether these are the sample's."""
    if codes.shape[1] == 2:
        gt = packed_genotypes(codes[found.row], found.alts)
        if 2 * np.count_nonzero(gt) >= len(gt):
            return gt, True
    return np.full(len(found.row), _LISTED, np.int32), False


def encode_mapped(sites: U8, codes: U8, context: MapContext) -> tuple[bytes, dict[str, int]] | None:
    """Return the coded site lines and matrix, and their costs. None if the map is of no use."""
    plain = sites.copy()
    context.xor(plain, len(codes))
    found, lines = parse_sites(split_lines(plain)), split_lines(sites)
    gt, with_genotypes = _genotypes(found, codes)
    if not gt.any():
        return None
    prefixes, groups = sites[lines.bounds[:-1]], []
    kinds = np.where(prefixes == LITERAL, _LITERAL, _LEFT).astype(np.uint8)
    for chrom, chosen in _groups(found, np.flatnonzero(gt), context):
        rows, no_ps = np.arange(len(chosen), dtype=np.int32), np.full(len(chosen), NO_PS, np.int32)
        calls = Calls(found.records.take(chosen), Strings.of([]), rows, gt[chosen], no_ps)
        if group := _encode_group(chrom, calls, context, with_genotypes):
            groups.append(group)
            kinds[found.line[chosen]] = prefixes[found.line[chosen]] - RECORD + _GROUPED
    if not groups:
        return None
    left = lines.take(np.flatnonzero(kinds < _GROUPED)).text
    is_left = kinds[kinds != _LITERAL] == _LEFT
    coded = encode_sites(left, codes[is_left]) if len(left) else (b"", {})
    if coded is None:
        return None
    matrix = codes[is_left] if with_genotypes else codes
    genotypes = encode_genotypes(matrix) if matrix.size else b""
    out = Packer()
    out.number((len(groups) << 1) | with_genotypes)
    out.raw(b"".join(groups))
    pack_column(out, kinds.tobytes(), 19)
    name = "sites and GT, by the map" if with_genotypes else "sites, by the map"
    costs = coded[1] | {name: len(out.data), "FORMAT/GT": len(genotypes)}
    out.sized(genotypes)
    out.number(len(left))
    out.raw(coded[0])
    return bytes(out.data), costs


def _decode_groups(
    source: Unpacker, groups: int, size: int, rows: int, context: MapContext, with_genotypes: bool
) -> tuple[U8, I32]:
    """Return the lines and the GT of the groups: at most `size` bytes and `rows` records."""
    texts, gts, seen = [np.zeros(0, np.uint8)], [np.zeros(0, np.int32)], set()
    for _ in range(groups):
        chrom = source.sized(limits.NAME_BYTES)
        count = source.number(min(rows, size // (len(chrom) + 1), limits.WINDOW_RECORDS))
        first = source.number(limits.POSITION)
        last = first + source.number(~first & ((1 << WINDOW_BITS) - 1))
        place = chrom, first >> WINDOW_BITS
        if not count or place in seen or not context.has(*place):
            raise source.damaged("a block names a window that cannot be")
        seen.add(place)
        codec = context.codec(*place, with_genotypes)
        code = source.inner(source.sized())
        calls = codec.decode(code, count, intervals=_extent(codec, first, last))
        if calls is None or len(calls.row) != count:
            raise source.damaged("a block's calls fail their checksum")
        texts.append(format_sites(chrom, calls.records.take(calls.row)))
        gts.append(calls.gt)
        size, rows = size - len(texts[-1]), rows - count
        if size < 0:
            raise source.damaged("a block's calls are too long")
    return np.concatenate(texts), np.concatenate(gts)


def decode_mapped(
    source: Unpacker, size: int, rows: int, samples: int, context: MapContext
) -> tuple[U8, U8]:
    """Return the site lines, which take at most `size` bytes, and the matrix."""
    groups, flag = divmod(source.number(2 * rows + 1), 2)
    with_genotypes = bool(flag)
    text, gt = _decode_groups(source, groups, size, rows, context, with_genotypes)
    kinds, mapped = as_array(unpack_column(source, size)), split_lines(text)
    in_groups = kinds >= _GROUPED
    agree = np.count_nonzero(in_groups) == len(gt) == mapped.size and (kinds < _KINDS).all()
    is_left = kinds[kinds != _LITERAL] == _LEFT
    if not agree or len(is_left) != rows or (with_genotypes and samples != 1):
        raise source.damaged("a block's calls do not match its lines")
    genotypes = source.inner(source.sized())
    codes = decode_genotypes(genotypes, rows - len(gt) if with_genotypes else rows, samples)
    genotypes.finish()
    if with_genotypes:
        others, codes = codes, np.empty((rows, 2), np.uint8)
        codes[is_left], codes[~is_left] = others, genotype_codes(gt)
    left_bytes = source.number(size - len(text))
    coded = source.raw(source.left)
    left = decode_sites(coded, left_bytes, codes[is_left]) if left_bytes else text[:0]
    if left is None or (left_lines := split_lines(left)).size != len(kinds) - len(gt):
        raise source.damaged("a block's site columns do not decode")
    text[mapped.bounds[:-1]] = kinds[in_groups] + (RECORD - _GROUPED)
    context.xor(text, len(gt))
    order = np.where(in_groups, np.cumsum(in_groups), len(gt) + np.cumsum(~in_groups)) - 1
    return Strings.join([mapped, left_lines]).take(order).text, codes
