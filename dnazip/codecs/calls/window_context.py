"""What a window's calls are coded against: the map's sites and the reference's bases."""

from typing import NamedTuple

import numpy as np

from dnazip.formats.calls import WINDOW_BITS
from dnazip.formats.reference import Reference
from dnazip.jit.arrays import I64, U8
from dnazip.refmap.store import RefMap
from dnazip.refmap.window import MapWindow

# Bases are read this far past the window. A REF that goes further is stored.
_MARGIN = 1 << 16


class WindowContext(NamedTuple):
    window: int
    sites: MapWindow  # Empty without a map.
    bases: U8  # In the reference's own case; empty without a reference.
    origin: int  # The POS of bases[0].
    drop_ids: bool
    # For a group of contigs: where each one's positions are counted from.
    starts: I64 = np.zeros(1, np.int64)


def window_context(
    contig: str,
    window: int,
    refmap: RefMap | None,
    reference: Reference | None,
    in_reference: str | None,
    drop_ids: bool,
) -> WindowContext:
    """Read a window. `in_reference` is the reference's name for the contig, if it is to be used."""
    origin = max((window << WINDOW_BITS) - 1, 1)
    bases = np.zeros(0, np.uint8)
    if reference and in_reference:
        bases = reference.fetch(in_reference, origin - 1, ((window + 1) << WINDOW_BITS) + _MARGIN)
    sites = refmap.window(contig, window, drop_ids) if refmap else MapWindow()
    return WindowContext(window, sites, bases, origin, drop_ids)
