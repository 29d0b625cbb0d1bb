"""What the processes that parse are sent, and what they send back."""

import collections
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class RecordChunk(NamedTuple):
    """Lines of text, or BCF records if there is a `bcf_header`. `first` numbers the first one.

    `source` is the file's place among the sources. `with_sites` asks for `Parsed.sites`.
    """

    file: str
    samples: list[str]
    first: int
    data: bytes
    bcf_header: bytes = b""
    source: int = 0
    with_sites: bool = False


class ParsedWindow(NamedTuple):
    """The calls that one chunk has in one window of one contig.

    A call is a row of `calls`: an index into `sites` and `pos`, and one into `words`. Site and
    word together are its line of VCF. The calls of the `i`th chosen sample, in input order, are
    `calls[bounds[i]:bounds[i + 1]]`. `number` is each site's line or record in the file.
    """

    contig: bytes
    window: int
    pos: NDArray[np.int64]
    number: NDArray[np.int64]
    sites: list[bytes]
    words: list[bytes]
    bounds: NDArray[np.int64]
    calls: NDArray[np.uint32]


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
