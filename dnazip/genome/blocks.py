"""A block: a checksum of one sample's calls in one window, then their code under some model."""

import functools
from typing import NamedTuple

from dnazip.coding.vint import Unpacker
from dnazip.formats.calls import Calls, Records
from dnazip.genome.header import Model, Vocabulary
from dnazip.genome.model import block as modelled
from dnazip.genome.paper import block as paper
from dnazip.genome.surroundings import Surroundings
from dnazip.genome.survey import CHECKSUM_BYTES, Survey


class Encoded(NamedTuple):
    data: bytes
    overhang: int
    vocabulary: Vocabulary


class WindowCodec:
    """Codes the blocks of one window. Making it is the cost that samples can share."""

    def __init__(self, model: Model, around: Surroundings) -> None:
        self.model, self.around = model, around

    @functools.cached_property
    def sites(self) -> modelled.SiteModel:
        return modelled.SiteModel(self.around.sites, self.model is Model.HAPLOTYPE)

    def decode(self, source: Unpacker, count: int) -> Calls | None:
        """Return the calls, or None if what was decoded fails the checksum."""
        checksum = source.raw(CHECKSUM_BYTES)
        calls: Calls | None
        if self.model is Model.PAPER:
            calls = paper.decode(source, count, self.around)
        else:
            calls = modelled.decode(source, count, self.around, self.sites)
        return calls if calls and Survey(calls.records).checksum(calls) == checksum else None


class BlockEncoder:
    """Encodes the samples whose calls are in `records`."""

    def __init__(self, codec: WindowCodec, records: Records) -> None:
        self._survey = Survey(records)
        self._encoder: paper.PaperEncoder | modelled.ModelEncoder
        if codec.model is Model.PAPER:
            self._encoder = paper.PaperEncoder(records, codec.around)
        else:
            self._encoder = modelled.ModelEncoder(records, codec.around, codec.sites)

    def encode(self, calls: Calls) -> Encoded:
        checksum, overhang, vocabulary = self._survey.describe(calls)
        return Encoded(checksum + self._encoder.encode(calls), overhang, vocabulary)


def block_sizes(model: Model, source: Unpacker) -> dict[str, int]:
    """Return the bytes that each part of a block's code takes."""
    source.raw(CHECKSUM_BYTES)
    return paper.sizes(source) if model is Model.PAPER else modelled.sizes(source)
