"""Choose a block's structural variants, take their fields out of the calls, and put them back.

The second layer codes each such call as a substitution of A by C, with its own POS, FILTER, GT
and PS. A block without them never compiles or sets up any of this layer's models.
"""

import functools
from typing import NamedTuple

import numpy as np

from dnazip import limits
from dnazip.codecs.calls.model.structural import record
from dnazip.codecs.calls.model.structural.copies import cut_copies, paste_copies, read_copies
from dnazip.codecs.calls.model.structural.ids import LONGEST_ID
from dnazip.codecs.calls.window_context import WindowContext
from dnazip.entropy import rangecoder
from dnazip.entropy.bases import new_base_model
from dnazip.entropy.rangecoder import Coder
from dnazip.entropy.vint import Unpacker
from dnazip.formats.calls import ALT, FIELDS, ID, INFO, REF, Calls, Records, Strings
from dnazip.jit.arrays import I32, I64, U8

_CODED = np.array([REF, ALT, ID, INFO])
_PLACEHOLDER = Strings.of([b"A", b"C", b".", b"."])
_LONG_ALLELES = 200  # Bytes of REF and ALT, from which a call needs no other sign.
# Among small variants, the layer pays for itself from this many bytes of REF, ALT and INFO.
_PAYS = 2000
# Fewer bases do not pay for their place, and more are enough for a model of their own.
_WORTH_SHARING = range(64, 1 << 16)
_HAS_COPIES = b"\xff"  # From format 3, a stream may start with this and a table of copies.
_table = functools.cache(record.LAYOUT.table)


class ThirdLayer(NamedTuple):
    stream: bytes = b""
    shared: bytes = b""  # The bases that it leaves out.

    @property
    def version(self) -> int:
        """The oldest format that can be written with it."""
        return 3 if self.stream.startswith(_HAS_COPIES) else 2


def structural_sizes(records: Records) -> I64 | None:
    """Return the bytes of REF, ALT and INFO of each structural variant, and 0 for other records.

    Return None if there are only other records.
    """
    bounds, text = records.fields
    alleles = bounds[ID::FIELDS] - bounds[:-1:FIELDS]
    info = bounds[FIELDS::FIELDS] - bounds[INFO::FIELDS]
    found = (alleles >= _LONG_ALLELES) | (info > 1)
    longer = np.flatnonzero(alleles > 6) * FIELDS  # A breakend starts or ends with a bracket.
    for edge in (text[bounds[longer + ALT]], text[bounds[longer + ID] - 1]):
        found[longer[(edge == ord("[")) | (edge == ord("]"))] // FIELDS] = True
    if not found.any():
        return None
    found &= bounds[ID + 1 :: FIELDS] - bounds[ID::FIELDS] <= LONGEST_ID
    return (alleles + info) * found


def choose(sizes: I64, calls: Calls, hits: I32) -> I64:
    """Return the calls that this layer should code, if any. `hits` are those found in the map."""
    own = sizes[calls.row]
    own[hits] = 0
    chosen = np.flatnonzero(own)
    return chosen if 2 * len(chosen) > len(own) or own.sum() >= _PAYS else chosen[:0]


def _replaced(records: Records, chosen: I64, new: Strings, picks: I64) -> Records:
    """Return `records` with the strings `picks` of `new` as the coded fields of those `chosen`."""
    order = np.arange(records.fields.size)
    order[(chosen[:, None] * FIELDS + _CODED).ravel()] = len(order) + picks
    return Records(records.pos, Strings.join([records.fields, new]).take(order))


def _code(
    coder: Coder, pos: I64, flags: U8, fields: Strings, context: WindowContext, shared: U8
) -> int:
    """Code the layer, and return how much of `shared` it used."""
    work = record.new_work(shared)
    model = new_base_model(0 if len(shared) else len(fields.text) - record.SLACK)
    own_pos = pos - context.starts[np.searchsorted(context.starts, pos, "right") - 1]
    places = pos - context.origin
    record.code_records(coder, own_pos, places, flags, fields, context.bases, work, model)
    return int(work.shared_used[0])


def _blank_text(size_bits: int) -> U8:
    return np.zeros((1 << size_bits) + record.SLACK, np.uint8)


def encode(
    calls: Calls, chosen: I64, context: WindowContext, may_share: bool
) -> tuple[ThirdLayer, Calls]:
    """Return this layer, and the second layer's calls, which have one record to a call."""
    records = calls.records.take(calls.row)
    whole = records.fields.take((chosen[:, None] * FIELDS + _CODED).ravel())
    (bounds, text), copies = cut_copies(whole)
    size_bits = (len(text) - 1).bit_length()
    fields, flags = Strings(bounds, _blank_text(size_bits)), np.zeros(len(calls.row), np.uint8)
    fields.text[: len(text)], flags[chosen] = text, 1

    def attempt(capacity: int) -> tuple[bytes, bytes]:
        shared, used = np.zeros(capacity, np.uint8), []

        def code(coder: Coder) -> None:
            used.append(_code(coder, records.pos, flags, fields, context, shared))

        (stream,) = rangecoder.encode_streams(1, len(text) + 64, _table(), code)
        return stream, shared[: used[-1]].tobytes()

    stream, shared = attempt(len(text) if may_share else 0)
    if may_share and len(shared) not in _WORTH_SHARING:
        stream, shared = attempt(0)
    picks = np.tile(np.arange(len(_CODED)), len(chosen))
    rest = _replaced(records, chosen, _PLACEHOLDER, picks)
    rows = np.arange(len(calls.row), dtype=np.int32)
    stream = (_HAS_COPIES + copies if copies else b"") + bytes([size_bits]) + stream
    return ThirdLayer(stream, shared), calls._replace(records=rest, row=rows)


def decode(
    source: Unpacker, calls: Calls, context: WindowContext, shared: bytes, version: int
) -> Calls | None:
    """Complete the `calls` of the second layer. Return None if the stream makes no sense."""
    stream, copies = source.raw(source.left), None
    if version > 2 and stream.startswith(_HAS_COPIES):
        source = source.inner(stream[1:])
        copies, stream = read_copies(source), source.raw(source.left)
    if not stream or (1 << stream[0]) > limits.WINDOW_TEXT_BYTES:
        return None
    count = len(calls.row)
    fields = Strings(np.zeros(len(_CODED) * count + 1, np.int64), _blank_text(stream[0]))
    coder, flags = rangecoder.decoder([stream[1:]], _table().copy()), np.zeros(count, np.uint8)
    _code(coder, calls.records.pos, flags, fields, context, np.frombuffer(shared, np.uint8).copy())
    if rangecoder.fault(coder):
        return None
    chosen = np.flatnonzero(flags)
    bounds = fields.bounds[: len(_CODED) * len(chosen) + 1]
    left = Strings(bounds, fields.text[: bounds[-1]])
    new = left if copies is None else paste_copies(left, copies)
    if new is None:
        return None
    return calls._replace(records=_replaced(calls.records, chosen, new, np.arange(new.size)))
