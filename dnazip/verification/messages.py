"""What the processes that parse are sent, and what they send back."""

import collections
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Key = tuple[bytes, int]  # A contig and a window of it.
Intervals = NDArray[np.int64]  # Rows of start and end, as in BED.
Spans = NDArray[np.int64]  # Rows of start, end and one of the marks below.
Thresholds = tuple[int, int]  # The least depth and GQ of a callable reference record.

# A call with no missing allele, a reference record that passes, and any other record.
CALL, REFERENCE, DOUBT = range(3)

PLOIDY_LIMIT = 127  # Stands for any higher ploidy too.


class RecordChunk(NamedTuple):
    """Lines of text, or BCF records if there is a `bcf_header`. `first` numbers the first one.

    `source` is the file's place among the sources. `with_sites` asks for `Parsed.sites`.
    `wanted_intervals` asks for callable intervals: each names a chosen sample by its place.
    """

    file: str
    samples: list[str]
    first: int
    data: bytes
    bcf_header: bytes = b""
    source: int = 0
    with_sites: bool = False
    wanted_intervals: Sequence[tuple[int, Thresholds]] = ()


class ParsedWindow(NamedTuple):
    """The calls that one chunk has in one window of one contig.

    A call is a row of `calls`: an index into `sites` and `pos`, and one into `genotypes`. Its
    line of VCF is the site, which is eight columns, and then the genotype, which is two.
    The calls of the `i`th chosen sample, in input order, are `calls[bounds[i]:bounds[i + 1]]`.
    `number` is each site's line or record in the file.
    """

    contig: bytes
    window: int
    pos: NDArray[np.int64]
    number: NDArray[np.int64]
    sites: list[bytes]
    genotypes: list[bytes]
    bounds: NDArray[np.int64]
    calls: NDArray[np.uint32]


class ContigRecords(NamedTuple):
    """The records with GT that one chunk has on one contig.

    `digest` is their part of the site digest. `extents` is their part of the digest of extents, or
    None if none of them has END or SVLEN.
    `ploidy` has a row for each record and a column for each chosen sample, and is 0 at a call.
    `phase_balance` is each sample's number of phased reference genotypes, less the unphased ones.
    """

    contig: bytes
    pos: NDArray[np.int64]
    in_order: bool
    digest: int
    extents: int | None
    ploidy: NDArray[np.uint8]
    phase_balance: NDArray[np.int32]


class ChunkCoverage(NamedTuple):
    """What a chunk says about positions without a call.

    Unless there is a reference block, `depth_records` counts those of an all-sites VCF.
    `intervals` are by place in `RecordChunk.wanted_intervals`, and by contig.
    """

    contigs: list[ContigRecords]
    has_block: bool
    depth_records: int
    intervals: dict[tuple[int, bytes], Spans]


class Parsed(NamedTuple):
    """What a chunk has for the chosen samples.

    `with_gt` and `without_gt` count records. `dropped_keys` counts the records in which a call has
    a key that archives do not keep. `sites` has, by contig and window, the `site_digest` of every
    record with GT, whether or not it has a call.
    """

    pieces: list[ParsedWindow]
    with_gt: int
    without_gt: int
    dropped_keys: collections.Counter[str]
    sites: dict[tuple[bytes, int], bytearray]
    coverage: ChunkCoverage
