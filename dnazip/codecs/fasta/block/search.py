"""Choosing the block to match against: this one, its neighbours, its chromosome, then any other."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dnazip.codecs.fasta.block.kernels import REACH, SHORTEST_MATCH, find_matches
from dnazip.codecs.fasta.block.store import BlockStore
from dnazip.codecs.fasta.block.strands import BlockMatches
from dnazip.formats.fasta import FastaChunk
from dnazip.jit.arrays import I64, U8

_MAX_GAP = 512
_WINDOW = 4096
_WORTH_A_SEARCH = 64
# Indexing a large reference takes seconds, which an insertion shorter than this is not worth.
_INSERTION = 1 << 15
# Reading a distant block takes a millisecond or two, so the input's length limits how many.
_BASES_PER_JUMP = 1 << 13
_FREE_JUMPS = 256
_CANDIDATES = 3


class _Trial(NamedTuple):
    number: int
    matches: I64
    matched: int


class MatchSearch:
    """Finds the exact matches of one chunk."""

    def __init__(self, store: BlockStore, bases: U8, chunk: FastaChunk) -> None:
        self._store = store
        self._bases = bases
        self._chunk = chunk
        self._out = np.empty(3 * (len(bases) // SHORTEST_MATCH + 1), np.int64)
        self._found = [np.empty((0, 3), np.int64)]
        self._at = 0
        self._diagonal = self._expected(0) or 0
        self._number = min(self._diagonal // store.size, store.count - 1)
        self._insertion_end = 0
        self._searching_everywhere = False
        self._jumps = 0

    def run(self) -> BlockMatches:
        size = len(self._bases)
        in_expected_block = True
        while self._store.count and self._at + SHORTEST_MATCH <= size:
            if in_expected_block:
                trial = self._try(self._number, self._at, size, _MAX_GAP)
                in_expected_block = self._accept(trial)
                if trial.matched > _WINDOW:
                    self._searching_everywhere = False
            else:
                end = self._window_end()
                trial = self._best_block(end)
                in_expected_block = trial.matched > 0
                if trial.matched > _MAX_GAP and trial.matches[0, 0] - self._at > _WORTH_A_SEARCH:
                    # The window's first part may come from yet another block.
                    first = int(trial.matches[0, 0])
                    self._insertion_end = max(self._insertion_end, first)
                    self._accept(self._best_block(first))
                self._accept(trial)
                # Give up on the rest of the window, unless the matches were a fair step into it.
                if 2 * trial.matched < end - self._at:
                    self._at = end
        matches = np.concatenate(self._found)
        # A few chance matches save nothing, and would make the archive need the reference.
        worthwhile = matches[:, 2].sum() * 1000 >= size
        return BlockMatches(*(matches if worthwhile else matches[:0]).T.copy())

    def _expected(self, at: int) -> int | None:
        """Return where the base would be if its record equalled the contig of the same name."""
        return self._store.contigs.position(*self._chunk.locate(at))

    def _try(self, number: int, start: int, end: int, max_gap: int) -> _Trial:
        block = self._store.get(number)
        origin = block.origin
        bases = self._bases[:end]
        rest = (start, self._diagonal - origin, max_gap, self._out)
        count, needs_index = find_matches(bases, block.bases, block.index, *rest)
        if needs_index:  # From the start again, so that it is as if the index had been there.
            count, _ = find_matches(bases, block.bases, block.build_index(), *rest)
        matches = self._out[: 3 * count].reshape(-1, 3)
        if not count:
            return _Trial(number, matches, 0)
        return _Trial(number, matches + np.array([0, origin, 0]), int(matches[:, 2].sum()))

    def _accept(self, trial: _Trial) -> bool:
        """Keep the matches, and tell whether they lead straight into the next block."""
        if not trial.matched:
            return False
        self._found.append(trial.matches)
        start, position, length = trial.matches[-1].tolist()
        self._at = start + length
        self._diagonal = position - start
        self._number = min((position + length + REACH) // self._store.size, self._store.count - 1)
        return self._number != trial.number

    def _window_end(self) -> int:
        """Stop at the next record, if it is not too close: it may belong somewhere else."""
        starts = self._chunk.layout.record_starts
        following = int(starts.searchsorted(self._at + _MAX_GAP))
        end = int(starts[following]) if following < len(starts) else len(self._bases)
        return min(end, self._at + _WINDOW)

    def _nearby(self) -> list[int]:
        numbers = [self._number, self._number + 1, self._number - 1]
        reverse = self._number < 0
        expected = self._expected(min(self._at + _MAX_GAP // 2, len(self._bases) - 1))
        if expected is not None:
            numbers.insert(1, expected // self._store.size)
        count = self._store.count
        return [n for n in dict.fromkeys(numbers) if -count <= n < count and (n < 0) <= reverse]

    def _resumes_nearby(self) -> bool:
        """Tell whether what is ahead looks like an insertion, after which matching goes on."""
        if self._at < self._insertion_end:
            return True
        end = min(self._at + min(_INSERTION, self._store.size), len(self._bases))
        start = max(end - _WINDOW, self._at)
        at_last_bases = end == len(self._bases) and self._at > _INSERTION
        if at_last_bases or any(
            2 * self._try(number, start, end, _WINDOW).matched >= end - start
            for number in self._nearby()
        ):
            self._insertion_end = end
        return self._insertion_end == end

    def _candidates(self, end: int) -> Iterator[int]:
        store = self._store
        # Once the neighbours have failed, the anchors name them as well as any other block.
        tried = (
            [self._number] if self._searching_everywhere else [*self._nearby(), -1 - self._number]
        )
        tried = list(dict.fromkeys(tried))
        yield from tried
        if len(tried) == 2 * store.count:
            return
        if not (store.is_small or self._searching_everywhere) and self._resumes_nearby():
            return
        # The chromosome's own table may spare a pass over the whole reference.
        scopes = [] if self._searching_everywhere else [store.chromosome(self._number)]
        for scope in dict.fromkeys([*scopes, store.all_blocks]):
            self._searching_everywhere = scope == store.all_blocks
            for number in store.blocks_sharing_anchors(self._bases[self._at : end], scope)[
                :_CANDIDATES
            ]:
                allowed = self._jumps < _FREE_JUMPS + self._at // _BASES_PER_JUMP
                if (store.is_small or allowed) and number not in tried:
                    self._jumps += 1
                    tried.append(number)
                    yield number

    def _best_block(self, end: int) -> _Trial:
        trials = []
        for number in self._candidates(end):
            trials.append(self._try(number, self._at, end, _WINDOW))
            if 4 * trials[-1].matched >= 3 * (end - self._at):
                break
        return max(trials, key=lambda trial: trial.matched)
