"""UCSC chains from a reference to its consensus, laid out as `bcftools consensus --chain` does."""

import numpy as np

from dnazip.jit.arrays import I64
from dnazip.reading.consensus.edits import END, START, TEXT_SIZE, Edits


class Chain:
    """Collects the edits that change the length of `start` to `end` on one contig."""

    def __init__(self, name: str, start: int, end: int) -> None:
        self._name = name
        self._start = start
        self._end = end
        self._gaps: list[I64] = [np.empty((0, 3), np.int64)]

    def add(self, edits: Edits) -> None:
        table = edits.table
        uneven = table[:, END] - table[:, START] != table[:, TEXT_SIZE]
        self._gaps.append(table[uneven][:, [START, END, TEXT_SIZE]])

    def text(self, number: int) -> bytes:
        starts, ends, added = np.concatenate(self._gaps).T
        matched = np.append(starts, self._end) - np.append(self._start, ends)
        # Gaps with no base between them are one gap.
        apart = np.flatnonzero((matched[:-1] > 0) | (np.arange(len(starts)) == 0))
        sizes = np.add.reduceat(np.column_stack([ends - starts, added]), apart)
        lines = np.column_stack([matched[apart], sizes])
        score = matched.sum()
        old, new = (
            f"{self._name} {end} + {self._start} {end}"
            for end in (self._end, self._start + score + added.sum())
        )
        body = "%d %d %d\n" * len(lines) % tuple(lines.ravel().tolist())
        text = f"chain {score} {old} {new} {number}\n{body}{matched[-1]}\n\n"
        return text.encode("utf-8", "surrogateescape")
