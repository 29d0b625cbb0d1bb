"""A bar chart as SVG text. The same figures give the same bytes.

It has no background, and its colours are mid-tones, so it reads on light and dark pages alike.
"""

import math
from collections.abc import Sequence
from html import escape
from typing import NamedTuple

_GREY, _BLUE = "#767d87", "#2b7de0"
_WIDTH, _LEFT, _RIGHT = 680, 205, 640
_TOP, _ROW, _THICKNESS = 36, 28, 18


class Bar(NamedTuple):
    name: str
    size: float
    ours: bool = False


def _text(x: int, y: int, words: str, anchor: str, colour: str = _GREY, size: int = 14) -> str:
    style = f'text-anchor="{anchor}" fill="{colour}" font-size="{size}"'
    return f'<text x="{x}" y="{y}" {style}>{escape(words.replace("`", ""))}</text>'


def chart(title: str, bars: Sequence[Bar]) -> str:
    """Return the bars, longest first, on a logarithmic axis of whole decades."""
    low = math.ceil(math.log10(min(bar.size for bar in bars))) - 1
    high = math.ceil(math.log10(max(bar.size for bar in bars)))
    bottom = _TOP + _ROW * len(bars)

    def place(size: float) -> int:
        return round(_LEFT + (_RIGHT - _LEFT) * (math.log10(size) - low) / (high - low))

    parts = [f"<title>{escape(title)}</title>", _text(_WIDTH // 2, 20, title, "middle", size=15)]
    parts.append(f'<path d="M{_LEFT} {bottom + 4}H{_RIGHT}" stroke="{_GREY}"/>')
    for tick in (10**power for power in range(low, high + 1)):
        parts.append(f'<path d="M{place(tick)} {bottom + 4}v5" stroke="{_GREY}"/>')
        parts.append(_text(place(tick), bottom + 23, f"{tick:,}", "middle", size=12))
    for row, bar in enumerate(sorted(bars, key=lambda bar: -bar.size)):
        y, end, colour = _TOP + _ROW * row + 5, place(bar.size), _BLUE if bar.ours else _GREY
        box = f'x="{_LEFT}" y="{y}" width="{end - _LEFT}" height="{_THICKNESS}"'
        parts.append(_text(_LEFT - 10, y + 14, bar.name, "end", colour))
        parts.append(f'<rect {box} fill="{colour}"/>')
        parts.append(_text(end + 7, y + 14, f"{bar.size:,.0f}", "start", colour))
    height = bottom + 32
    root = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{height}" '
        f'viewBox="0 0 {_WIDTH} {height}" role="img" font-family="Helvetica, Arial, sans-serif">'
    )
    return "\n".join([root, *parts, "</svg>\n"])
