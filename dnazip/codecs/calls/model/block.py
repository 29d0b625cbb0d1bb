"""One block under the frequency or haplotype model: its layers and their streams."""

import functools

import numpy as np

from dnazip import limits
from dnazip.codecs.calls.links import link
from dnazip.codecs.calls.model import details, frequency, sparse
from dnazip.codecs.calls.model.haplotype import format1
from dnazip.codecs.calls.model.haplotype import rows as haplotype_rows
from dnazip.codecs.calls.model.haplotype.model import HaplotypeModel
from dnazip.codecs.calls.model.id_kinds import IdChooser
from dnazip.codecs.calls.model.site_genotypes import Hits, from_site_genotypes, to_site_genotypes
from dnazip.codecs.calls.model.streams import NAMES, SITES, STRUCTURAL
from dnazip.codecs.calls.model.structural import layer as structural
from dnazip.codecs.calls.window_context import WindowContext
from dnazip.entropy import rangecoder
from dnazip.entropy.rangecoder import Coder
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.formats.calls import FIELDS, NO_PS, Calls, Records, Strings
from dnazip.jit.arrays import I32, I64, U8
from dnazip.refmap.window import IdKind, MapWindow

_TABLES = {
    module: module.LAYOUT.table() for module in (frequency, format1, haplotype_rows, details)
}
_prior_odds = functools.cache(frequency.prior_odds)


class SiteModel:
    """The first layer, set up for one window of a map. Any number of samples may use it."""

    def __init__(self, sites: MapWindow, use_panel: bool, version: int) -> None:
        panel = sites.panel if use_panel and sites.haplotypes else None
        dense = sites.frequency_bin >= frequency.COMMON
        carried = np.diff(panel.starts) > 0 if panel else np.zeros_like(dense)
        self._rare = sparse.rare_rows(sites, ~(dense | carried))
        self._format1_panel = panel if version == 1 else None
        self._haplotypes = HaplotypeModel(sites, _prior_odds()) if panel and version > 1 else None
        rows = np.flatnonzero(dense & ~carried if self._haplotypes else dense | carried)
        self._rows = frequency.CommonRows(
            rows.astype(np.int32), sites.pos[rows], sites.frequency_bin[rows], sites.is_indel[rows]
        )
        self._table = _TABLES[
            haplotype_rows if self._haplotypes else format1 if panel else frequency
        ]

    @property
    def uses_intervals(self) -> bool:
        return self._haplotypes is not None

    def table(self) -> I32:
        return self._table.copy()

    def code(
        self, coder: Coder, site_gts: U8, called_rows: I64, style: int, intervals: I64 | None
    ) -> None:
        """`intervals` are the sample's callable intervals in this window, if it has any."""
        style = sparse.code_sparse(coder, self._rare, site_gts, called_rows.copy(), style)
        rows, panel, odds = self._rows, self._format1_panel, _prior_odds()
        if len(rows.row) and panel:
            tracks = format1.new_tracks(panel.haplotypes)
            format1.code_copied(coder, rows, panel, odds, site_gts, style, tracks)
        elif len(rows.row):
            frequency.code_common(coder, rows, odds, site_gts, style, frequency.new_memory())
        if self._haplotypes:
            self._haplotypes.code(coder, site_gts, called_rows, style, intervals)


class ModelEncoder:
    """Encodes the samples whose calls are in `records`."""

    def __init__(self, records: Records, context: WindowContext, model: SiteModel) -> None:
        self._context, self._model = context, model
        self.links = link(records, context.sites)
        self._ids = IdChooser(records, self.links, context.sites)
        self._structural_sizes = structural.structural_sizes(records)

    def encode(
        self, calls: Calls, may_share: bool, intervals: I64 | None
    ) -> tuple[bytes, bytes, int]:
        """Return the code, any bases that it leaves to a shared section, and its oldest format."""
        context, links, rows = self._context, self.links, len(self._context.sites.pos)
        none = np.zeros(0, np.int32)
        hits, style = Hits(none, none, none), 0
        if rows:
            hits, site_gts, called_rows, style = to_site_genotypes(calls.row, calls.gt, links, rows)
        ids = self._ids.choose(calls.row, hits.call)
        plain, third_layer = ids.plain, structural.ThirdLayer()
        if self._structural_sizes is not None:
            chosen = structural.choose(self._structural_sizes, calls, hits.call)
            if len(chosen):
                plain = plain[calls.row]
                third_layer, calls = structural.encode(calls, chosen, context, may_share)
        inputs = details.SecondLayerInputs(
            hits, ids.sites, plain, context.window, context.bases, context.origin, context.starts
        )

        def code(coder: Coder) -> None:
            if len(hits.site):
                first_layer = coder._replace(table=self._model.table())
                self._model.code(first_layer, site_gts, called_rows, style, intervals)
            details.code_details(coder, calls, inputs, details.new_work())

        capacity = 8 * len(calls.row) + 1024
        streams = rangecoder.encode_streams(STRUCTURAL, capacity, _TABLES[details], code)
        streams.append(third_layer.stream)
        # The first layer is there if, and only if, there are hits.
        present = [bool(len(hits.site)), *map(bool, streams[SITES + 1 :])]
        kept = [stream for stream, there in zip(streams, present, strict=True) if there]
        out = Packer()
        out.number(sum(there << i for i, there in enumerate(present)) | (ids.kind << len(NAMES)))
        for stream in kept[:-1]:
            out.number(len(stream))
        return bytes(out.data) + b"".join(kept), third_layer.shared, third_layer.version


def _streams(source: Unpacker) -> tuple[dict[int, bytes], IdKind]:
    """Return the streams that a block has, and the kind of ID that its hits are coded against."""
    mask = source.number((len(IdKind) << len(NAMES)) - 1)
    present = [i for i in range(len(NAMES)) if (mask >> i) & 1]
    lengths = [source.number() for _ in present[:-1]]
    lengths.append(max(source.left - sum(lengths), 0))
    streams = {i: source.raw(length) for i, length in zip(present, lengths, strict=False)}
    source.finish()
    return streams, IdKind(mask >> len(NAMES))


def sizes(source: Unpacker) -> dict[str, int]:
    return {NAMES[i]: len(stream) for i, stream in _streams(source)[0].items()}


def decode(
    source: Unpacker,
    count: int,
    context: WindowContext,
    model: SiteModel,
    version: int,
    shared: bytes,
    intervals: I64 | None,
) -> Calls | None:
    """Return the calls, or None if the streams make no sense in this window context."""
    stored, id_kind = _streams(source)
    if version == 1 and (STRUCTURAL in stored or id_kind):  # Format 1 has neither.
        return None
    calls = _decode_two_layers(stored, id_kind, count, context, model, intervals)
    if calls is None or STRUCTURAL not in stored:
        return calls
    return structural.decode(source.inner(stored[STRUCTURAL]), calls, context, shared, version)


def _decode_two_layers(
    stored: dict[int, bytes],
    id_kind: IdKind,
    count: int,
    context: WindowContext,
    model: SiteModel,
    intervals: I64 | None,
) -> Calls | None:
    streams = [stored.get(i, b"") for i in range(STRUCTURAL)]
    site_gts = np.zeros(len(context.sites.pos), np.uint8)
    if SITES in stored:
        coder = rangecoder.decoder(streams, model.table())
        model.code(coder, site_gts, np.zeros(0, np.int64), 0, intervals)
        if rangecoder.fault(coder):
            return None
    sites, gt = from_site_genotypes(site_gts, context.sites)
    if len(sites) > count:
        return None
    hits = Hits(np.zeros(0, np.int32), np.arange(len(sites), dtype=np.int32), gt)
    records = context.sites.records(sites, id_kind)
    inputs = details.SecondLayerInputs(
        hits, records, site_gts[:0], context.window, context.bases, context.origin, context.starts
    )
    # A first guess. If the second layer is short, the calls add little to their sites but a FILTER.
    added = min(40 * count, 4 * count + 128 * sum(map(len, streams[SITES + 1 :])))
    capacity = min(len(records.fields.text) + added + 4096, limits.WINDOW_TEXT_BYTES)
    while True:
        calls = _blank_calls(count, capacity + 64)
        coder = rangecoder.decoder(streams, _TABLES[details].copy())
        details.code_details(coder, calls, inputs, details.new_work())
        if (
            rangecoder.fault(coder) != rangecoder.NO_CAPACITY
            or capacity == limits.WINDOW_TEXT_BYTES
        ):
            return None if rangecoder.fault(coder) else _trimmed(calls)
        del calls  # Or both sets of buffers would be held at once.
        capacity = min(8 * capacity, limits.WINDOW_TEXT_BYTES)


def _blank_calls(count: int, capacity: int) -> Calls:
    fields = Strings(np.zeros(count * FIELDS + 1, np.int64), np.zeros(capacity, np.uint8))
    words = Strings(np.zeros(2 * count + 2, np.int64), np.zeros(capacity, np.uint8))
    rows, gt = np.arange(count, dtype=np.int32), np.zeros(count, np.int32)
    ps = np.full(count, NO_PS, np.int32)
    return Calls(Records(np.zeros(count, np.int64), fields), words, rows, gt, ps)


def _trimmed(calls: Calls) -> Calls:
    """Copy what was filled, so that the spare capacity is given back."""
    fields, bounds = calls.records.fields, calls.words.bounds[: calls.words.bounds[-1] + 1]
    text = fields.text[: fields.bounds[-1]].copy()
    return calls._replace(
        records=Records(calls.records.pos, fields._replace(text=text)),
        words=Strings(bounds.copy(), calls.words.text[: bounds[-1]].copy()),
    )
