"""Bits per base against coverage as SVG text, in the manner of `chart`."""

import math
from collections.abc import Mapping, Sequence
from html import escape

from scripts.bench.chart import BLUE, GREY, label, svg

_WIDTH, _LEFT, _RIGHT, _TOP, _BOTTOM = 680, 60, 520, 44, 320
_TICK, _LINE = 0.2, 15
_DASHES = ("none", "7 4", "2 3", "12 3 2 3", "1 6")

Series = Mapping[str, Sequence[float]]


def coverage_plot(title: str, coverages: Sequence[int], ours: Series, peers: Series) -> str:
    """Return a line for each series, named at its right end, on axes from zero."""
    lines = [
        (name, values, colour, _DASHES[number % len(_DASHES)])
        for series, colour in ((ours, BLUE), (peers, GREY))
        for number, (name, values) in enumerate(series.items())
    ]
    ticks = math.ceil(max(max(line[1]) for line in lines) / _TICK)
    xs = [round(_LEFT + (_RIGHT - _LEFT) * coverage / coverages[-1]) for coverage in coverages]

    def height(bits: float) -> int:
        return round(_BOTTOM - (_BOTTOM - _TOP) * bits / (ticks * _TICK))

    parts = [f"<title>{escape(title)}</title>", label(_WIDTH // 2, 20, title, "middle", size=15)]
    parts.append(f'<path d="M{_LEFT} {_TOP}V{_BOTTOM}H{_RIGHT}" fill="none" stroke="{GREY}"/>')
    for bits in (tick * _TICK for tick in range(ticks + 1)):
        parts.append(f'<path d="M{_LEFT} {height(bits)}h-5" stroke="{GREY}"/>')
        parts.append(label(_LEFT - 9, height(bits) + 4, f"{bits:.1f}", "end", size=12))
    for x, coverage in zip(xs, coverages, strict=True):
        parts.append(f'<path d="M{x} {_BOTTOM}v5" stroke="{GREY}"/>')
        parts.append(label(x, _BOTTOM + 19, str(coverage), "middle", size=12))
    parts.append(label((_LEFT + _RIGHT) // 2, _BOTTOM + 38, "coverage", "middle"))
    free = _BOTTOM  # The names go from the bottom up, each clear of the one before.
    for name, values, colour, dashes in sorted(lines, key=lambda line: line[1][-1]):
        points = list(zip(xs, map(height, values), strict=True))
        style = f'fill="none" stroke="{colour}" stroke-width="2" stroke-dasharray="{dashes}"'
        parts.append(f'<polyline points="{" ".join(f"{x},{y}" for x, y in points)}" {style}/>')
        parts.extend(f'<circle cx="{x}" cy="{y}" r="3" fill="{colour}"/>' for x, y in points)
        y = min(points[-1][1] + 4, free)
        parts.append(label(_RIGHT + 10, y, name, "start", colour))
        free = y - _LINE
    return svg(_WIDTH, _BOTTOM + 48, parts)
