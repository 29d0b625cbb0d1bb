"""What each source file has for the samples being verified, beside their calls."""

import collections
import dataclasses
from collections.abc import Sequence

from dnazip.errors import counted, listed
from dnazip.pipeline.scan import omissions
from dnazip.verification.messages import Parsed


@dataclasses.dataclass
class Source:
    """One file. Its records are counted only if it has one of the samples being verified."""

    name: str
    samples: dict[str, None]  # An ordered set.
    has_calls: bool = False
    with_gt: int = 0
    without_gt: int = 0
    has_block: bool = False
    depth_records: int = 0
    dropped_keys: collections.Counter[str] = dataclasses.field(default_factory=collections.Counter)

    @property
    def is_gvcf(self) -> bool:
        return self.has_block or 2 * self.depth_records > self.with_gt

    def add(self, parsed: Parsed) -> None:
        self.has_calls |= bool(parsed.pieces)
        self.with_gt += parsed.with_gt
        self.without_gt += parsed.without_gt
        self.has_block |= parsed.coverage.has_block
        self.depth_records += parsed.coverage.depth_records
        self.dropped_keys += parsed.dropped_keys


def left_out(sources: Sequence[Source], verified: Sequence[str]) -> list[str]:
    """Return a sentence for each kind of thing that the sources have and the archives do not."""
    others = {sample: None for source in sources for sample in source.samples}
    for sample in verified:
        others.pop(sample, None)
    without_gt: collections.Counter[str] = collections.Counter()
    keys: collections.Counter[str] = collections.Counter()
    for source in sources:
        without_gt[source.name] += source.without_gt
        keys += source.dropped_keys
    idle = [source.name for source in sources if not source.has_calls]
    lines = omissions.describe(idle_files=idle, without_gt=without_gt, keys=keys)
    if others:
        count, names = counted(len(others), "sample"), listed(list(others))
        lines.insert(0, f"no archive was verified for {count} of the sources: {names}")
    return lines
