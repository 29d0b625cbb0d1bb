"""Line plots side by side as SVG text, in the manner of `chart`."""

from collections.abc import Mapping, Sequence
from html import escape

from scripts.bench.chart import BLUE, GREY, label, svg

_PANEL, _MARGIN = 226, 24
_TOP, _BOTTOM = 80, 200


def plot(title: str, steps: Sequence[str], panels: Mapping[str, Sequence[float]]) -> str:
    """Return one panel for each series, over evenly spaced `steps`, on an axis from zero."""
    width = _PANEL * len(panels)
    parts = [f"<title>{escape(title)}</title>", label(width // 2, 20, title, "middle", size=15)]
    pitch = (_PANEL - 2 * _MARGIN) // len(steps)
    for number, (name, values) in enumerate(panels.items()):
        left = number * _PANEL + _MARGIN
        xs = [left + pitch // 2 + pitch * step for step in range(len(steps))]
        ys = [round(_BOTTOM - (_BOTTOM - _TOP) * value / max(values)) for value in values]
        points = " ".join(f"{x},{y}" for x, y in zip(xs, ys, strict=True))
        axes = f"M{left} {_TOP}V{_BOTTOM}h{pitch * len(steps)}"
        parts.append(label(left + pitch * len(steps) // 2, 48, name, "middle"))
        parts.append(f'<path d="{axes}" fill="none" stroke="{GREY}"/>')
        parts.append(label(left - 5, _BOTTOM + 4, "0", "end", size=12))
        parts.append(f'<polyline points="{points}" fill="none" stroke="{BLUE}" stroke-width="2"/>')
        for x, y, step, value in zip(xs, ys, steps, values, strict=True):
            parts.append(f'<circle cx="{x}" cy="{y}" r="3" fill="{BLUE}"/>')
            parts.append(label(x, y - 9, f"{value:.1f}", "middle", BLUE, 12))
            parts.append(label(x, _BOTTOM + 17, step, "middle", size=12))
    return svg(width, _BOTTOM + 28, parts)
