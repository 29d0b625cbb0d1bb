"""Encode a block of VCF body lines, choosing how each of its parts is coded."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import zstandard

from dnazip.codecs.vcf.bases import contigs_of, xor_reference
from dnazip.codecs.vcf.block import (
    SHORTEST_RECORD,
    Flags,
    checksum_of,
    map_context,
    pack_lzma,
)
from dnazip.codecs.vcf.genotypes import encode_genotypes
from dnazip.codecs.vcf.lines import PADDING, split
from dnazip.codecs.vcf.long_fields import take_long_fields
from dnazip.codecs.vcf.relations import choose_relations, encode_related
from dnazip.codecs.vcf.sites import has_many_ends, site_lines, suits_sites_apart
from dnazip.codecs.vcf.sites_mapped import MapContext, encode_mapped
from dnazip.codecs.vcf.sites_model import encode_sites
from dnazip.entropy.vint import Packer
from dnazip.formats.contigs import contig_key
from dnazip.formats.reference import Reference
from dnazip.jit.arrays import U8, as_array
from dnazip.refmap.store import RefMap

_SMALL = 1 << 16
_NEEDED_CONTIG_BYTES = 20
_UNMODELLED_COST = "unmodelled fields"


@dataclass(frozen=True)
class EncodedBlock:
    """A block's bytes, how many each field took, and the reference contigs that it relies on."""

    data: bytes
    costs: dict[str, int]
    contigs: set[str]
    needs_map: bool = False


class _Fields(NamedTuple):
    """The coded lines, the flags that say how they were coded, and the bytes of each field."""

    flags: Flags
    data: bytes
    costs: dict[str, int]


def _may_beat(text: U8, size: int) -> bool:
    """Tell whether LZMA might get `text` below `size`, from a trial of the much faster zstd."""
    return len(zstandard.compress(text.data, 1)) * 2 < size * 3


def _take_apart(text: U8, samples: int, unended: bool, buffer: U8 | None) -> tuple[U8, U8, U8]:
    size = len(text) + unended
    padded = np.pad(text, (0, PADDING + unended)) if buffer is None else buffer[: size + PADDING]
    padded[len(text) :] = ord("\n")
    codes = np.zeros((size // (samples + SHORTEST_RECORD) + 1, 2 * samples), np.uint8)
    lines, literals = np.empty(2 * size + PADDING, np.uint8), np.empty(size, np.uint8)
    rows, stripped, kept = split(padded, size, samples, codes.reshape(-1), lines, literals)
    return lines[:stripped], literals[:kept], codes[:rows]


def _model_lines(lines: U8, codes: U8, sites: U8 | None) -> _Fields | None:
    """Code the lines, less any `sites`, with relations if those pay. None if the lines grew."""
    relations = choose_relations(lines, codes, sites is not None)
    coded = encode_related(lines, codes, sites, relations)
    return coded and _Fields(Flags(0) if relations is None else Flags.RELATIONS, *coded)


def _model_apart(lines: U8, codes: U8, checksum: bytes, mapped: bool) -> _Fields | None:
    """Code the site lines with their `checksum`, then the annotations. None if either grew.

    Site lines that are `mapped` are stored with the genotypes, and not here.
    """
    sites = site_lines(lines)
    coded = (b"", {}) if mapped else encode_sites(sites, codes)
    if coded is None or (annotations := _model_lines(lines, codes, sites)) is None:
        return None
    out = Packer()
    out.number(len(sites))
    out.raw(checksum)
    out.sized(coded[0])
    out.raw(annotations.data)
    flags = annotations.flags | Flags.SITES_APART
    return _Fields(flags, bytes(out.data), coded[1] | annotations.costs)


def _or_lzma(lines: U8, modelled: _Fields | None, elsewhere: int) -> _Fields:
    """Return the smaller of LZMA and `modelled`, which adds `elsewhere` bytes to the genotypes."""
    if modelled and not _may_beat(lines, len(modelled.data) + elsewhere):
        return modelled
    packed = pack_lzma(lines)
    if modelled and len(modelled.data) + elsewhere <= len(packed):
        return modelled
    return _Fields(Flags.UNMODELLED, packed, {_UNMODELLED_COST: len(packed)})


def _encode_with_map(
    lines: U8, codes: U8, genotypes: bytes, context: MapContext
) -> tuple[bytes, dict[str, int]] | None:
    """Code the site lines and the matrix against a map. None unless that makes them smaller."""
    if not len(codes) or has_many_ends(lines, len(codes)):
        return None
    sites = site_lines(lines)
    mapped = encode_mapped(sites, codes, context)
    alone = mapped and encode_sites(sites, codes)
    return None if mapped and alone and len(alone[0]) + len(genotypes) <= len(mapped[0]) else mapped


def _naming_bytes(contig: str) -> int:
    """Return about what an archive pays for needing a contig: its MD5, length and name."""
    return _NEEDED_CONTIG_BYTES + len(contig)


def _xor_contigs(
    lines: U8, rows: int, reference: Reference, refmap: RefMap | None
) -> dict[str, str]:
    """XOR `lines` with the reference where that pays. Return the contig used for each CHROM."""
    in_map, used = {key for key, _ in refmap.entries} if refmap else set(), {}
    for chrom, found in contigs_of(lines, rows):
        # The reference saves under 2 bits a record, unless it gives a map's records their REF.
        if 2 * len(found) < 8 * _naming_bytes(chrom) and contig_key(chrom) not in in_map:
            continue
        if (contig := reference.find(chrom)) is not None:
            xor_reference(lines, found, reference, contig)
            used[chrom] = contig
    return used


def _encode_parts(
    text: U8,
    unended: bool,
    lines: U8,
    literals: U8,
    codes: U8,
    reference: Reference | None,
    refmap: RefMap | None = None,
) -> EncodedBlock:
    # The lines as they are before the reference changes them, for the checksums.
    original = lines.copy() if reference else lines
    used = _xor_contigs(lines, len(codes), reference, refmap) if reference else {}
    if long := take_long_fields(lines):
        lines = long.lines
    genotypes = encode_genotypes(codes) if codes.size else b""
    mapped = None
    if refmap:
        context = map_context(refmap, reference, used, refmap.name)
        mapped = _encode_with_map(lines, codes, genotypes, context)

    if mapped or suits_sites_apart(lines, codes):
        checksum = checksum_of(site_lines(original), literals, codes)
        modelled = _model_apart(lines, codes, checksum, bool(mapped))
    else:
        modelled = _model_lines(lines, codes, None)
    elsewhere = len(mapped[0]) - len(genotypes) if mapped else 0
    flags, fields, costs = _or_lzma(lines, modelled, elsewhere)

    apart, gt_cost = Flags.SITES_APART in flags, len(genotypes)
    if unended:
        flags |= Flags.UNENDED
    if long:
        flags |= Flags.LONG_FIELDS
        fields, costs = long.before(fields), long.costs_with(costs)
    if mapped and apart:
        flags |= Flags.MAPPED
        genotypes, map_costs = mapped
        gt_cost = map_costs.pop("FORMAT/GT")
        costs = map_costs | costs
    costs["FORMAT/GT"] = costs.get("FORMAT/GT", 0) + gt_cost

    out, kept = Packer(), pack_lzma(literals)
    checksum = checksum_of(original) if apart else checksum_of(original, literals, codes)
    for number in (flags, len(text) + unended, len(codes), len(lines), len(literals), len(used)):
        out.number(number)
    for chrom in used:
        out.text(chrom)
    out.raw(checksum_of(text) + checksum)
    for section in (genotypes, fields, kept):
        out.sized(section)
    costs["literal lines"] = len(kept)
    costs["block framing"] = len(out.data) - sum(costs.values())
    costs = {field: cost for field, cost in costs.items() if cost}
    return EncodedBlock(bytes(out.data), costs, set(used.values()), Flags.MAPPED in flags)


def encode_block(
    text: U8,
    samples: int,
    reference: Reference | None,
    buffer: U8 | None = None,
    refmap: RefMap | None = None,
) -> EncodedBlock:
    """Code consecutive body lines: any bytes, at most BLOCK_BYTES of them.

    `buffer` is that of the text's `LineChunk`, if it has one. Giving it saves a copy.
    """
    unended = bool(len(text) and text[-1] != ord("\n"))

    def encoded(reference: Reference | None) -> EncodedBlock:
        parts = _take_apart(text, samples, unended, buffer)
        return _encode_parts(text, unended, *parts, reference, refmap)

    block = encoded(reference)
    # Naming contigs is a noticeable cost only in a small block, or in one of many scaffolds.
    naming = sum(map(_naming_bytes, block.contigs))
    if 200 * naming > len(block.data):
        alone = encoded(None)
        if len(alone.data) <= len(block.data) + naming:
            block = alone
    try_literal = 0 < len(text) <= _SMALL or _UNMODELLED_COST in block.costs
    try_literal |= Flags.LONG_FIELDS in Flags(block.data[0])
    if try_literal and _may_beat(text, len(block.data)):
        # The models had little to learn from, or did not suit: try every line as a literal one.
        literals = as_array(text.tobytes() + (b"\n" if unended else b""))
        prefixes = as_array(b"L\n" * int(np.count_nonzero(literals == ord("\n"))))
        codes = np.zeros((0, 2 * samples), np.uint8)
        plain = _encode_parts(text, unended, prefixes, literals, codes, None)
        return min(block, plain, key=lambda choice: len(choice.data))
    return block
