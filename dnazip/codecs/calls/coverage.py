"""A sample's coverage: what a position without a call means. See docs/format/coverage.md."""

from typing import NamedTuple

import numpy as np

from dnazip import limits
from dnazip.codecs.calls.groups import StoredGroup
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.formats.calls import WINDOW_BITS
from dnazip.jit.arrays import I64

DIGEST_BYTES = 4
_MOST_PLOIDY = 126


class CallableRule(NamedTuple):
    """How the callable intervals were found: in a BED file, or by two thresholds."""

    from_bed: bool
    min_dp: int = 0
    min_gq: int = 0

    def __str__(self) -> str:
        if self.from_bed:
            return "the intervals of a BED file"
        return (
            "calls with no missing allele, and reference records that pass FILTER with "
            f"depth >= {self.min_dp} and GQ >= {self.min_gq}"
        )

    def pack(self, out: Packer) -> None:
        for number in (0,) if self.from_bed else (self.min_dp + 1, self.min_gq):
            out.number(number)

    @classmethod
    def unpack(cls, source: Unpacker) -> "CallableRule":
        depth = source.number()
        return cls(False, depth - 1, source.number()) if depth else cls(True)


class ReferenceGenotypes(NamedTuple):
    """The genotype that a sample's source gave it along a contig, where it had no call.

    Each run lasts from its start to the next one's. A ploidy of 0 means that it is unknown.
    """

    starts: tuple[int, ...]  # POS; the first is 0.
    ploidies: tuple[int, ...]
    phased: bool
    digest: bytes  # Of the source's sites on the contig. Empty if there are callable intervals.
    # From format 3: a digest of their END and SVLEN. Empty if no site has either.
    extents: bytes = b""

    def ploidy_at(self, pos: I64) -> I64:
        return np.array(self.ploidies, np.int64)[np.searchsorted(self.starts, pos, "right") - 1]


class CallableBlock(NamedTuple):
    """The callable intervals of one window, whose zero-based positions share their high bits."""

    window: int
    bases: int
    section: int
    group: StoredGroup | None = None  # If the section is that of a group, of which the contig is
    member: int = 0  # this member.


class ContigCoverage(NamedTuple):
    length: int  # 0 if unknown.
    genotypes: ReferenceGenotypes | None
    blocks: list[CallableBlock]


def _flag_bits(version: int) -> int:
    return 3 if version > 2 else 2


def pack_genotypes(out: Packer, runs: ReferenceGenotypes | None, version: int) -> None:
    if runs is None:
        out.number(0)
        return
    flags = bool(runs.digest) | (runs.phased << 1) | (bool(runs.extents) << 2)
    out.number((len(runs.starts) << _flag_bits(version)) | flags)
    out.raw(runs.digest + runs.extents)
    out.number(runs.ploidies[0])
    for before, start, ploidy in zip(runs.starts, runs.starts[1:], runs.ploidies[1:], strict=False):
        out.number(start - before - 1)
        out.number(ploidy)


def unpack_genotypes(source: Unpacker, version: int) -> ReferenceGenotypes | None:
    count, flags = divmod(source.number(), 1 << _flag_bits(version))
    if not count:
        return None
    digest = source.raw(DIGEST_BYTES) if flags & 1 else b""
    extents = source.raw(DIGEST_BYTES) if flags & 4 else b""
    starts, ploidies = [0], [source.number(_MOST_PLOIDY)]
    for _ in range(count - 1):
        starts.append(starts[-1] + 1 + source.number(limits.POSITION - starts[-1]))
        ploidies.append(source.number(_MOST_PLOIDY))
    return ReferenceGenotypes(tuple(starts), tuple(ploidies), bool(flags & 2), digest, extents)


def pack_callable_blocks(out: Packer, blocks: list[CallableBlock]) -> None:
    out.number(len(blocks))
    following = 0
    for block in blocks:
        out.number(block.window - following)
        out.number(block.bases)
        following = block.window + 1


def unpack_callable_blocks(source: Unpacker, section: int, sections: int) -> list[CallableBlock]:
    """Read the blocks of a contig, the first of which is in section number `section`."""
    blocks, window = [], -1
    for index in range(source.number(sections - section)):
        window += 1 + source.number((limits.POSITION >> WINDOW_BITS) - window - 1)
        blocks.append(CallableBlock(window, source.number(1 << WINDOW_BITS), section + index))
    return blocks
