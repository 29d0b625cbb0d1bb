"""Each sample's calls in one window, as numbers of the window's sites."""

import contextlib
import dataclasses
from collections.abc import Generator, Sequence
from typing import NamedTuple

import numpy as np

from dnazip.formats.calls import WINDOW_BITS, Calls
from dnazip.jit.arrays import I32
from dnazip.parallel.executor import ordered_map
from dnazip.reading.merging.genotypes import Words
from dnazip.reading.merging.respelling import Respellings
from dnazip.reading.merging.shapes import MOST_SHIFT, Shapes, last_positions
from dnazip.reading.merging.sites import Sites
from dnazip.reading.merging.track import Track

NO_SITES = np.zeros(0, np.int32)


@dataclasses.dataclass
class SampleCalls:
    """The calls in order of POS. `before` and `after` are nearby ones in other windows."""

    track: Track
    site: I32
    gt: I32
    ps: I32 | None
    before: I32 = dataclasses.field(default_factory=lambda: NO_SITES)
    after: I32 = dataclasses.field(default_factory=lambda: NO_SITES)
    # The sites elsewhere that may be other spellings of its calls.
    respelled: I32 = dataclasses.field(default_factory=lambda: NO_SITES)

    @property
    def nearby(self) -> I32:
        """The sites of all its calls, in order of POS."""
        return np.concatenate([self.before, self.site, self.after])

    @property
    def touched(self) -> I32:
        """The sites of all its calls, however they are spelled."""
        return np.append(self.nearby, self.respelled)


class WindowCalls(NamedTuple):
    samples: list[SampleCalls]
    shapes: Shapes
    sites: int  # How many are in the window. Those of other windows come after them in `shapes`.
    words: Words


def decoded(
    tracks: Sequence[Track], window: int, threads: int | None
) -> Generator[Calls | None, None, None]:
    """Yield each track's calls in a window, or None if it has none."""
    return ordered_map(lambda track: track.calls(window), tracks, threads)


def read_window(
    tracks: Sequence[Track], window: int, with_nearby: bool, threads: int | None
) -> WindowCalls:
    table, words, samples = Sites(), Words(), []
    with contextlib.closing(decoded(tracks, window, threads)) as all_calls:
        for track, calls in zip(tracks, all_calls, strict=True):
            own = (table.add(calls), *words.adopt(calls)) if calls else (NO_SITES, NO_SITES, None)
            samples.append(SampleCalls(track, *own))
    shapes = Shapes.of(table.records)
    count = len(shapes.pos)
    if with_nearby:
        _add_nearby(samples, table, window, *shapes.reach(), threads)
        if len(table.records.pos) > count:
            shapes = Shapes.of(table.records)
    return WindowCalls(samples, shapes, count, words)


def add_respellings(calls: WindowCalls) -> None:
    bases = next(filter(None, (sample.track.reference_bases() for sample in calls.samples)), None)
    respellings = Respellings(calls.shapes, bases)
    for sample in calls.samples:
        sample.respelled = respellings.of(sample.nearby)


def _add_nearby(
    samples: list[SampleCalls],
    table: Sites,
    window: int,
    first: int,
    last: int,
    threads: int | None,
) -> None:
    """Add the calls of other windows that may bear on the positions from `first` to `last`."""
    needing: dict[int, list[SampleCalls]] = {}
    for sample in samples:
        others = sample.track.windows_over(first - 1, last)
        # A record of this window that reaches any later call reaches the first of them.
        later = [other for other in others if other > window][:1]
        for other in [*(other for other in others if other < window), *later]:
            needing.setdefault(other, []).append(sample)
    for other, chosen in sorted(needing.items()):
        with contextlib.closing(decoded([s.track for s in chosen], other, threads)) as all_calls:
            for sample, calls in zip(chosen, all_calls, strict=True):
                assert calls
                if other < window:
                    near = calls.select(last_positions(calls.records)[calls.row] >= first)
                    sample.before = np.append(sample.before, table.add(near))
                else:
                    pos = calls.records.pos[calls.row]
                    limit = max(int(pos[0]), ((window + 1) << WINDOW_BITS) + MOST_SHIFT)
                    sample.after = table.add(calls.select(pos <= limit))
