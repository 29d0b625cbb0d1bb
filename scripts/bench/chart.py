"""A bar chart as SVG text. The same figures give the same bytes.

It has no background, and its colours are mid-tones, so it reads on light and dark pages alike.
"""

import math
from collections.abc import Sequence
from html import escape
from typing import NamedTuple

GREY, BLUE = "#767d87", "#2b7de0"
_WIDTH, _LEFT, _RIGHT = 680, 205, 640
_TOP, _ROW, _THICKNESS = 36, 28, 18


class Bar(NamedTuple):
    name: str
    size: float
    ours: bool = False


def label(x: int, y: int, words: str, anchor: str, colour: str = GREY, size: int = 14) -> str:
    style = f'text-anchor="{anchor}" fill="{colour}" font-size="{size}"'
    return f'<text x="{x}" y="{y}" {style}>{escape(words.replace("`", ""))}</text>'


def chart(title: str, bars: Sequence[Bar]) -> str:
    """Return the bars, longest first, on a logarithmic axis of whole decades."""
    low = math.ceil(math.log10(min(bar.size for bar in bars))) - 1
    high = math.ceil(math.log10(max(bar.size for bar in bars)))
    bottom = _TOP + _ROW * len(bars)

    def place(size: float) -> int:
        return round(_LEFT + (_RIGHT - _LEFT) * (math.log10(size) - low) / (high - low))

    parts = [f"<title>{escape(title)}</title>", label(_WIDTH // 2, 20, title, "middle", size=15)]
    parts.append(f'<path d="M{_LEFT} {bottom + 4}H{_RIGHT}" stroke="{GREY}"/>')
    for tick in (10**power for power in range(low, high + 1)):
        parts.append(f'<path d="M{place(tick)} {bottom + 4}v5" stroke="{GREY}"/>')
        parts.append(label(place(tick), bottom + 23, f"{tick:,}", "middle", size=12))
    for row, bar in enumerate(sorted(bars, key=lambda bar: -bar.size)):
        y, end, colour = _TOP + _ROW * row + 5, place(bar.size), BLUE if bar.ours else GREY
        box = f'x="{_LEFT}" y="{y}" width="{end - _LEFT}" height="{_THICKNESS}"'
        parts.append(label(_LEFT - 10, y + 14, bar.name, "end", colour))
        parts.append(f'<rect {box} fill="{colour}"/>')
        parts.append(label(end + 7, y + 14, f"{bar.size:,.0f}", "start", colour))
    return svg(_WIDTH, bottom + 32, parts)


def svg(width: int, height: int, parts: Sequence[str]) -> str:
    root = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" role="img" font-family="Helvetica, Arial, sans-serif">'
    )
    return "\n".join([root, *parts, "</svg>\n"])
