"""Bar charts as inline SVG. A plotting library would cost more to import than a small run takes."""

import math
from collections.abc import Sequence
from html import escape
from typing import NamedTuple

_WIDTH, _HEIGHT, _LEFT, _TOP, _BOTTOM = 440, 220, 56, 18, 44
_MOST_LABELS = 8


class Chart(NamedTuple):
    title: str
    x_title: str
    y_title: str
    labels: Sequence[str]
    counts: Sequence[int]
    is_logarithmic: bool = False
    threshold: int | None = None  # Bars before this one are greyed out.


def figure(chart: Chart) -> str:
    def scale(count: float) -> float:
        return math.log10(1 + count) if chart.is_logarithmic else count

    floor, most = _HEIGHT - _BOTTOM, max(1, *chart.counts)
    step, unit = (_WIDTH - _LEFT - 8) / len(chart.counts), (floor - _TOP) / scale(most)
    parts = []
    for tick in _ticks(most, chart.is_logarithmic):
        y = floor - scale(tick) * unit
        parts.append(f'<path class="grid" d="M{_LEFT} {y:.1f}H{_WIDTH}"/>')
        parts.append(_text(_LEFT - 6, y + 4, _short(tick), "end"))
    for index, (label, count) in enumerate(zip(chart.labels, chart.counts, strict=True)):
        x, height = _LEFT + index * step, scale(count) * unit
        style = "dropped" if index < (chart.threshold or 0) else "bar"
        parts.append(
            f'<rect class="{style}" x="{x + 0.05 * step:.1f}" y="{floor - height:.1f}" '
            f'width="{0.9 * step:.1f}" height="{height:.1f}">'
            f"<title>{escape(label)}: {count:,}</title></rect>"
        )
        if index % math.ceil(len(chart.counts) / _MOST_LABELS) == 0:
            parts.append(_text(x + step / 2, floor + 16, label, "middle"))
    if chart.threshold is not None and chart.threshold < len(chart.labels):
        x = _LEFT + chart.threshold * step
        parts.append(f'<path class="threshold" d="M{x:.1f} 2V{floor}"/>')
        parts.append(_text(x + 5, 11, f"min count {chart.labels[chart.threshold]}", "start"))
    parts.append(_text((_LEFT + _WIDTH) / 2, _HEIGHT - 8, chart.x_title, "middle"))
    parts.append(f'<g transform="rotate(-90)">{_text(-floor / 2, 12, chart.y_title, "middle")}</g>')
    title = escape(chart.title)
    return (
        f'<figure><figcaption>{title}</figcaption><svg viewBox="0 0 {_WIDTH} {_HEIGHT}" '
        f'role="img" aria-label="{title}">{"".join(parts)}</svg></figure>'
    )


def _text(x: float, y: float, content: str, anchor: str) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(content)}</text>'


def _ticks(most: int, is_logarithmic: bool) -> list[int]:
    powers = [10**exponent for exponent in range(len(str(most)))]
    if is_logarithmic:
        return [0, *powers[1:]]
    step = next(size * power for power in powers for size in (1, 2, 5) if most <= 5 * size * power)
    return list(range(0, most + 1, step))


def _short(number: int) -> str:
    for size, letter in ((10**9, "G"), (10**6, "M"), (10**3, "k")):
        if number >= size:
            return f"{number / size:g}{letter}"
    return str(number)
