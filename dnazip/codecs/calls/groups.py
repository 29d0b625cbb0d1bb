"""Small contigs laid end to end, so that they are coded as the first window of one contig.

A draft assembly has many thousands of contigs with a few calls each. A block for each would cost
far more than its calls do. See docs/format/groups.md.
"""

import collections
import functools
import hashlib
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from dnazip.codecs.calls.window_context import WindowContext
from dnazip.formats.assemblies import Contigs
from dnazip.formats.calls import FIELDS, NO_PS, Calls, Records, Strings
from dnazip.formats.reference import Reference
from dnazip.jit.arrays import I64, offsets_of
from dnazip.refmap.window import MapWindow

T = TypeVar("T")

MD5_BYTES = 4  # Of the digest of a contig or a group, that an archive keeps.

_GAP = ord("-")
_MOST_KEPT = 1 << 22  # Calls or intervals, of one archive.


@dataclass(frozen=True, eq=False)
class ContigGroup:
    """Member `i` has the positions from 0 to `spans[i]`, counted from `starts[i]`."""

    members: Contigs
    spans: I64

    @functools.cached_property
    def starts(self) -> I64:
        """The last is where the group ends."""
        return offsets_of(self.spans + 1)

    @functools.cached_property
    def lengths(self) -> I64:
        return np.array([length for _, length in self.members], np.int64)

    def member_at(self, pos: I64) -> I64:
        return np.searchsorted(self.starts, pos, "right") - 1

    def locate(self, pos: int) -> tuple[str, int]:
        """Return the member that has a position of the group, and its own POS there."""
        member = int(self.member_at(np.array([pos]))[0])
        return self.members[member][0], int(pos - self.starts[member])

    def context(self, reference: Reference | None, drop_ids: bool) -> WindowContext:
        """Return what the group's calls are coded against: no map, and its members' bases."""
        bases = np.full(self.starts[-1] if reference else 0, _GAP, np.uint8)
        for (name, length), start in zip(self.members, self.starts.tolist(), strict=False):
            if reference and (theirs := reference.find(name, length)):
                own = reference.fetch(theirs, 0, length)
                bases[start : start + len(own)] = own
        return WindowContext(0, MapWindow(), bases, 1, drop_ids, self.starts[:-1])

    def bases_in(self, intervals: I64) -> I64 | None:
        """Return each member's bases in the group's intervals, or None if one is no member's."""
        members = self.member_at(intervals[:, 0])
        if (intervals[:, 1] >= self.starts.take(members + 1, mode="clip")).any():
            return None
        bases = np.zeros(len(self.members), np.int64)
        np.add.at(bases, members, intervals[:, 1] - intervals[:, 0])
        return bases

    def intervals_of(self, member: int, intervals: I64) -> I64:
        """Return a member's part of the group's intervals, at its own positions."""
        first, end = intervals[:, 0].searchsorted(self.starts[member : member + 2])
        return intervals[first:end] - self.starts[member]


def md5_of(context: WindowContext) -> bytes:
    """Return the start of the digest of a group's bases, upper-cased."""
    return hashlib.md5(context.bases.tobytes().upper(), usedforsecurity=False).digest()[:MD5_BYTES]


@dataclass(frozen=True, eq=False)
class StoredGroup:
    """A group in one archive. It has a section if any member has calls, and one for intervals."""

    layout: ContigGroup
    md5: bytes  # From `md5_of`; empty if no reference was used.
    overhang: int
    calls: I64  # By member,
    bases: I64  # as are the callable bases.


class GroupCalls:
    """A group's decoded calls, to be taken apart by member."""

    def __init__(self, layout: ContigGroup, calls: Calls) -> None:
        records = calls.records.take(calls.row)
        self._calls, self._starts = calls._replace(records=records), layout.starts
        self.first: I64 = records.pos.searchsorted(layout.starts)  # Each member's first call.

    def of(self, member: int) -> Calls:
        (pos, (bounds, text)), words, _, gt, ps = self._calls
        first, end = self.first[member : member + 2].tolist()
        bounds = bounds[first * FIELDS : end * FIELDS + 1]
        fields = Strings(bounds - bounds[0], text[bounds[0] : bounds[-1]])
        records = Records(pos[first:end] - self._starts[member], fields)
        rows = np.arange(end - first, dtype=np.int32)
        calls = Calls(records, words, rows, gt[first:end], ps[first:end])
        return _with_own_words(calls) if words.size else calls


def _with_own_words(calls: Calls) -> Calls:
    """Let go of the other members' words, which a reader would otherwise copy for each member."""
    gt, ps, is_text, has_ps = calls.gt.copy(), calls.ps.copy(), calls.gt < 0, calls.ps != NO_PS
    used = np.union1d(~gt[is_text], ps[has_ps])
    gt[is_text], ps[has_ps] = ~used.searchsorted(~gt[is_text]), used.searchsorted(ps[has_ps])
    return calls._replace(words=calls.words.take(used), gt=gt, ps=ps)


class RecentGroups(Generic[T]):
    """Keeps what was decoded of an archive's last groups. Threads may share it.

    A reader that takes the contigs in order needs one group at a time, and may have thousands of
    archives open. So there is room for one, and for one more whenever a group is wanted again.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._kept: collections.OrderedDict[StoredGroup, tuple[T, int]] = collections.OrderedDict()
        self._seen: set[StoredGroup] = set()
        self._room, self._size = 1, 0

    def get(self, group: StoredGroup, decode: Callable[[], tuple[T, int]]) -> T:
        """`decode` gives the value, and its number of calls or intervals."""
        with self._lock:
            if group not in self._kept:
                self._add(group, *decode())
            self._kept.move_to_end(group)
            return self._kept[group][0]

    def _add(self, group: StoredGroup, value: T, size: int) -> None:
        if group in self._seen:
            self._room += 1
        self._seen.add(group)
        self._size += size
        while self._kept and (len(self._kept) >= self._room or self._size > _MOST_KEPT):
            self._size -= self._kept.popitem(last=False)[1][1]
        self._kept[group] = value, size
