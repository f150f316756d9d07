"""Charts as SVG that needs no style sheet. A plotting library would take longer to import than a factsheet to write."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from html import escape
from typing import NamedTuple

import numpy as np

from stoxx_assets.engine.arrays import Dates, Floats
from stoxx_assets.publishing.factsheets.axes import date_ticks, decimals_of, thinned, value_ticks
from stoxx_assets.publishing.factsheets.cells import MINUS, number
from stoxx_assets.publishing.factsheets.model import VARIANT_NAMES, Levels, Series

# They differ in lightness too, for printers and readers without colour.
COLOURS = {"price": "#14304f", "net": "#1f8a9b", "gross": "#dd9a2b"}
MUTED, GRID = "#5d6b7a", "#e3e8ed"

_INK, _LOSS, _PALE = "#1c2733", "#b0433a", "#a9d3da"
_FONT = "'Helvetica Neue',Helvetica,Arial,'Liberation Sans',sans-serif"
_WIDTH, _HALF_WIDTH = 720, 348
_DRAWDOWN_HEIGHT, _COLUMNS_HEIGHT = 105, 150
_LEFT, _RIGHT, _BELOW = 46, 4, 18
_BUCKETS = 340
_CHARACTER_WIDTH = 5.7


class Bar(NamedTuple):
    label: str
    value: float
    is_final: bool


@dataclass(frozen=True)
class _Plot:
    """The area of a chart that shows values over time."""

    days: Dates
    ticks: list[float]
    top: float
    bottom: float
    unit: str = ""

    def labels(self) -> list[str]:
        places = decimals_of(self.ticks)
        return [f"{tick:z,.{places}f}{self.unit}".replace("-", MINUS) for tick in self.ticks]

    @cached_property
    def left(self) -> int:
        return max(_LEFT, round(max(map(len, self.labels())) * _CHARACTER_WIDTH) + 6)

    def x(self, days: Dates) -> Floats:
        shares: Floats = (days - self.days[0]) / (self.days[-1] - self.days[0])
        return self.left + shares * (_WIDTH - self.left - _RIGHT)

    def y(self, values: Floats) -> Floats:
        return self.bottom - (values - self.ticks[0]) / (self.ticks[-1] - self.ticks[0]) * (self.bottom - self.top)

    def points(self, values: Floats) -> str:
        kept = thinned(values, _BUCKETS)
        pairs = zip(self.x(self.days[kept]).tolist(), self.y(values[kept]).tolist(), strict=True)
        return " ".join(f"{x:.1f},{y:.1f}" for x, y in pairs)

    def axes(self) -> Iterable[str]:
        for label, y in zip(self.labels(), self.y(np.array(self.ticks)).tolist(), strict=True):
            yield f'<path d="M{self.left} {y:.1f}H{_WIDTH - _RIGHT}" stroke="{GRID}"/>'
            yield _text(self.left - 6, y + 3.5, label, "end")
        for day, label in date_ticks(self.days):
            x = float(self.x(np.array([day], dtype="datetime64[D]"))[0])
            yield f'<path d="M{x:.1f} {self.bottom}v4" stroke="{MUTED}" stroke-width=".6"/>'
            yield _text(min(x, _WIDTH - len(label) * _CHARACTER_WIDTH / 2), self.bottom + 15, label)


def level_chart(levels: Mapping[Series, Levels], height: int) -> str:
    """Returns a chart of the variants in the first series' currency, or no text if there is only one close."""
    lead = next(iter(levels))
    lines = {series.variant: one for series, one in levels.items() if series.currency == lead.currency}
    if len(days := levels[lead].days) < 2:
        return ""
    values = np.concatenate([line.unrounded for line in lines.values()])
    plot = _Plot(days, value_ticks(float(values.min()), float(values.max()), min(height // 35, 7)), 26, height - _BELOW)
    parts, x = list(plot.axes()), float(plot.left)
    for variant, line in lines.items():
        label = f"{VARIANT_NAMES[variant]} {number(float(line.published[-1]))}"
        parts.append(f'<path d="M{x:.1f} 9h16" stroke="{COLOURS[variant]}" stroke-width="2.5"/>')
        parts.append(_text(x + 21, 12.5, label, "start", _INK))
        x += 36 + len(label) * _CHARACTER_WIDTH
    parts += [
        f'<polyline points="{plot.points(line.unrounded)}" fill="none" stroke="{COLOURS[variant]}" '
        'stroke-width="1.3" stroke-linejoin="round"/>'
        for variant, line in reversed(lines.items())
    ]
    return _svg(_WIDTH, height, f"Closing levels in {lead.currency}", parts)


def drawdown_chart(days: Dates, drawdowns: Floats) -> str:
    """Returns a chart of the falls from each peak, or no text if the level never fell."""
    if not drawdowns.any():
        return ""
    plot = _Plot(days, value_ticks(100 * float(drawdowns.min()), 0, 4), 6, _DRAWDOWN_HEIGHT - _BELOW, "%")
    points = plot.points(100 * drawdowns)
    area = f'<polygon points="{points} {_WIDTH - _RIGHT},{plot.top}" fill="{_LOSS}" fill-opacity=".16"/>'
    line = f'<polyline points="{points}" fill="none" stroke="{_LOSS}" stroke-width=".9" stroke-linejoin="round"/>'
    return _svg(_WIDTH, _DRAWDOWN_HEIGHT, "The level below its highest close so far", [*plot.axes(), area, line])


def column_chart(description: str, bars: Sequence[Bar]) -> str:
    """Returns a chart of bars. A label's words go on lines of their own, and a bar that is not final is pale."""
    floor = _COLUMNS_HEIGHT - 6 - 12 * max(len(bar.label.split()) for bar in bars)
    slot, highest = _HALF_WIDTH / len(bars), max(bar.value for bar in bars) or 1
    width, parts = min(slot * 0.66, 48), []
    for place, bar in enumerate(bars):
        x, size = (place + 0.5) * slot, max(bar.value, 0) / highest * (floor - 18)
        fill, value = COLOURS["net"] if bar.is_final else _PALE, str(number(bar.value))
        box = f'x="{x - width / 2:.1f}" y="{floor - size:.1f}" width="{width:.1f}" height="{size:.1f}"'
        font_size = min(10, 9.4 * slot / (len(value) * _CHARACTER_WIDTH))
        parts.append(f'<rect {box} fill="{fill}"/>')
        parts.append(f'<g font-size="{font_size:.1f}">{_text(x, floor - size - 4, value, colour=_INK)}</g>')
        parts += [_text(x, floor + 14 + 12 * line, word) for line, word in enumerate(bar.label.split())]
    parts.append(f'<path d="M0 {floor}H{_HALF_WIDTH}" stroke="{MUTED}" stroke-width=".6"/>')
    return _svg(_HALF_WIDTH, _COLUMNS_HEIGHT, description, parts)


def _text(x: float, y: float, text: str, anchor: str = "middle", colour: str = MUTED) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" fill="{colour}">{escape(text)}</text>'


def _svg(width: int, height: int, description: str, parts: Iterable[str]) -> str:
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}" height="{height}" '
        f'role="img" aria-label="{escape(description)}" font-family="{_FONT}" font-size="10">'
        f'<rect width="{width}" height="{height}" fill="#fff"/>{"".join(parts)}</svg>'
    )
