"""A block: a checksum of one sample's calls in one window, then their code under some model."""

import functools
from typing import NamedTuple

import numpy as np

from dnazip import limits
from dnazip.codecs.calls.block_statistics import CHECKSUM_BYTES, BlockStatistics
from dnazip.codecs.calls.declarations import Declarations
from dnazip.codecs.calls.header import Model
from dnazip.codecs.calls.model import block as modelled
from dnazip.codecs.calls.paper import block as paper
from dnazip.codecs.calls.window_context import WindowContext
from dnazip.entropy.vint import Unpacker
from dnazip.errors import InputError
from dnazip.formats.calls import FIELDS, NO_PS, Calls, Records
from dnazip.formats.controls import first_control
from dnazip.jit.arrays import I64


class EncodedCalls(NamedTuple):
    data: bytes
    overhang: int
    declarations: Declarations
    shared: bytes = b""  # Bases that `data` leaves out, for a section of shared bases.
    version: int = 2  # The oldest format that describes it.


def _too_long(calls: Calls) -> bool:
    """Tell whether the calls have too much text. A word counts each time that it is used."""
    size, starts = len(calls.records.fields.text), calls.records.fields.bounds[::FIELDS]
    if size + 2 * len(calls.row) * len(calls.words.text) <= limits.WINDOW_TEXT_BYTES:
        return False
    lengths = np.diff(calls.words.bounds)
    words = lengths[~calls.gt[calls.gt < 0]].sum() + lengths[calls.ps[calls.ps != NO_PS]].sum()
    if size + words > limits.WINDOW_TEXT_BYTES:  # Some records may be other samples' only.
        size = np.diff(starts)[calls.row].sum()
    return bool(size + words > limits.WINDOW_TEXT_BYTES)


def _is_writable(calls: Calls) -> bool:
    """Tell whether decoded calls are safe to write as VCF. Anyone can forge their checksum."""
    texts = calls.records.fields.text, calls.words.text
    return not _too_long(calls) and all(first_control(text) is None for text in texts)


class WindowCodec:
    """Codes the blocks of one window. Making it is the cost that samples can share."""

    def __init__(self, model: Model, context: WindowContext, version: int) -> None:
        self.model, self.context, self.version = model, context, version

    @functools.cached_property
    def sites(self) -> modelled.SiteModel:
        return modelled.SiteModel(self.context.sites, self.model is Model.HAPLOTYPE, self.version)

    @property
    def uses_intervals(self) -> bool:
        """Whether a block is coded against its sample's callable intervals in this window."""
        return self.model is Model.HAPLOTYPE and self.sites.uses_intervals

    def decode(
        self, source: Unpacker, count: int, shared: bytes = b"", intervals: I64 | None = None
    ) -> Calls | None:
        """Return the calls, or None if what was decoded makes no sense or fails the checksum."""
        checksum = source.raw(CHECKSUM_BYTES)
        calls: Calls | None
        if self.model is Model.PAPER:
            calls = paper.decode(source, count, self.context)
        else:
            calls = modelled.decode(
                source, count, self.context, self.sites, self.version, shared, intervals
            )
        if calls is None or not _is_writable(calls):
            return None
        return calls if BlockStatistics(calls.records).checksum(calls) == checksum else None


class BlockEncoder:
    """Encodes the samples whose calls are in `records`."""

    def __init__(self, codec: WindowCodec, records: Records) -> None:
        self._statistics = BlockStatistics(records)
        self._encoder: paper.PaperEncoder | modelled.ModelEncoder
        if codec.model is Model.PAPER:
            self._encoder = paper.PaperEncoder(records, codec.context)
        else:
            self._encoder = modelled.ModelEncoder(records, codec.context, codec.sites)
        self.links = self._encoder.links

    def encode(
        self, calls: Calls, may_share: bool = False, intervals: I64 | None = None
    ) -> EncodedCalls:
        if _too_long(calls):
            raise InputError(
                f"a sample has over {limits.WINDOW_TEXT_BYTES:,} bytes of alleles, IDs and phase "
                f"sets from position {calls.records.pos[calls.row[0]]:,} to the end of its "
                "window.",
                hint="Filter the input, or use compress.",
            )
        checksum, overhang, declarations = self._statistics.describe(calls)
        if isinstance(self._encoder, paper.PaperEncoder):
            code, shared, version = self._encoder.encode(calls), b"", 2
        else:
            code, shared, version = self._encoder.encode(calls, may_share, intervals)
        return EncodedCalls(checksum + code, overhang, declarations, shared, version)


def block_sizes(model: Model, source: Unpacker) -> dict[str, int]:
    """Return the bytes that each part of a block's code takes."""
    source.raw(CHECKSUM_BYTES)
    return paper.sizes(source) if model is Model.PAPER else modelled.sizes(source)
