"""The later rounds of `comrad`: frequent pairs of symbols become rules, which are symbols too.

A symbol that is not negative is a phrase's number; `-1 - r` is rule `r`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dnazip.jit.arrays import I64, offsets_of

ROUNDS = 48  # Also the depth to which rules nest. A round shortens a repeat by about a third.


@dataclass(frozen=True)
class SymbolStrings:
    """SymbolStrings of symbols, end to end."""

    symbols: I64
    sizes: I64

    @cached_property
    def offsets(self) -> I64:
        return offsets_of(self.sizes)

    def take(self, numbers: I64) -> "SymbolStrings":
        sizes = self.sizes[numbers]
        shifts = self.offsets[numbers] - offsets_of(sizes)[:-1]
        return SymbolStrings(self.symbols[np.repeat(shifts, sizes) + np.arange(sizes.sum())], sizes)


def substitute(strings: SymbolStrings, rules: SymbolStrings, chosen: I64) -> SymbolStrings:
    """Replace the symbols at the ascending places `chosen` with the bodies of their rules."""
    bodies = rules.take(~strings.symbols[chosen])
    widths = np.ones(len(strings.symbols), np.int64)
    widths[chosen] = bodies.sizes
    replaced = np.zeros(len(widths), bool)
    replaced[chosen] = True
    symbols = np.repeat(strings.symbols, widths)
    symbols[np.repeat(replaced, widths)] = bodies.symbols
    return SymbolStrings(symbols, np.diff(offsets_of(widths)[strings.offsets]))


def _frequent_places(strings: SymbolStrings) -> tuple[I64, I64]:
    """Return where to replace pairs, none overlapping, and a number for the pair at each place."""
    symbols = strings.symbols
    _, pairs, counts = np.unique(
        (symbols[:-1] << 32) + symbols[1:], return_inverse=True, return_counts=True
    )
    # The more frequent of two overlapping pairs wins. Ties go by a hash of the pair, so that every
    # copy of a repeat is cut alike.
    rank = np.where(
        counts[pairs] > 1, (counts[pairs] << 32) | ((pairs * 0x9E3779B1) & 0xFFFFFFFF), 0
    )
    ends = strings.offsets
    rank[ends[(ends > 0) & (ends < len(symbols))] - 1] = 0
    padded = np.pad(rank, 1)
    places = np.flatnonzero((rank > 0) & (rank >= padded[:-2]) & (rank >= padded[2:]))
    # In a run of one symbol, every other pair is taken. The rest are counted again.
    opens = np.maximum.accumulate(np.where(np.diff(places, prepend=-2) > 1, places, 0))
    places = places[(places - opens) & 1 == 0]
    places = places[np.bincount(pairs[places])[pairs[places]] > 1]
    return places, pairs[places]


def _pair_up(strings: SymbolStrings) -> tuple[SymbolStrings, list[I64]]:
    """Return the strings once no pair is frequent, and the pairs that each round made rules of."""
    rounds: list[I64] = []
    count = 0
    while len(rounds) < ROUNDS and len(strings.symbols) > 3:
        places, pairs = _frequent_places(strings)
        if not len(places):
            break
        _, first, numbers = np.unique(pairs, return_index=True, return_inverse=True)
        symbols = strings.symbols.copy()
        rounds.append(symbols[places[first, None] + np.arange(2)])
        symbols[places] = ~(count + numbers)
        count += len(first)
        lost = np.diff(places.searchsorted(strings.offsets))
        strings = SymbolStrings(np.delete(symbols, places + 1), strings.sizes - lost)
    return strings, rounds


def _worthwhile(symbols: I64, rounds: list[I64]) -> tuple[I64, I64]:
    """Return 1 for each rule that saves more than it costs, and the first phrase of each."""
    bounds = offsets_of(np.array([len(pairs) for pairs in rounds], np.int64))
    spans, leads, kept = np.zeros((3, bounds[-1]), np.int64)
    steps = list(zip(rounds, map(slice, bounds[:-1], bounds[1:]), strict=True))
    for pairs, own in steps:
        inner = np.maximum(~pairs, 0)
        spans[own] = np.where(pairs < 0, spans[inner], 1).sum(axis=1)
        leads[own] = np.where(pairs < 0, leads[inner], pairs)[:, 0]
    uses = np.bincount(~symbols[symbols < 0], minlength=bounds[-1])
    for pairs, own in reversed(steps):
        # A rule, and each use of it, costs about two phrases: it breaks their run of addresses.
        kept[own] = (uses[own] - 1) * spans[own] > 2 * (uses[own] + 1)
        passed = np.repeat(np.where(kept[own], 1, uses[own]), 2).reshape(-1, 2)
        np.add.at(uses, ~pairs[pairs < 0], passed[pairs < 0])
    return kept, leads


def build_rules(strings: SymbolStrings) -> tuple[SymbolStrings, SymbolStrings]:
    """Return the rules, in the order of their first phrases, and the strings in their terms."""
    strings, rounds = _pair_up(strings)
    if not rounds:
        return SymbolStrings(*np.empty((2, 0), np.int64)), strings
    kept, leads = _worthwhile(strings.symbols, rounds)
    pairs = SymbolStrings(np.concatenate(rounds).ravel(), np.full(len(kept), 2))
    order = np.flatnonzero(kept)
    order = order[np.argsort(leads[order], kind="stable")]
    numbers = np.zeros(len(kept), np.int64)
    numbers[order] = np.arange(len(order))

    def inline_unused_rules(some: SymbolStrings) -> SymbolStrings:
        while True:
            places = np.flatnonzero(some.symbols < 0)
            if not len(undone := places[kept[~some.symbols[places]] == 0]):
                some.symbols[places] = ~numbers[~some.symbols[places]]
                return some
            some = substitute(some, pairs, undone)

    return inline_unused_rules(pairs.take(order)), inline_unused_rules(strings)
