"""Where a chart's ticks go, and which of a long series' points it needs."""

import math
from datetime import date

import numpy as np

from stoxx_assets.engine.arrays import Dates, Floats, Integers

_ROUND_STEPS = (1, 2, 2.5, 5, 10)
_MONTH_STEPS = (1, 2, 3, 6, 12, 24, 60, 120, 240, 600, 1200)
_MOST_DATE_TICKS = 11
_DAYS_LABELLED_BY_DAY = 90


def value_ticks(low: float, high: float, most_steps: int) -> list[float]:
    """Returns round values at equal steps that enclose `low` and `high`."""
    if high - low <= 1e-9 * max(abs(low), 1):
        margin = abs(low) / 100 or 1
        low, high = low - margin, high + margin
    rough = (high - low) / most_steps
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(factor * power for factor in _ROUND_STEPS if factor * power >= rough)
    return [count * step for count in range(math.floor(low / step), math.ceil(high / step) + 1)]


def decimals_of(ticks: list[float]) -> int:
    """Returns the fewest decimals that show the ticks exactly."""
    step = ticks[1] - ticks[0]
    return next((places for places in range(12) if math.isclose(round(step, places), step, rel_tol=1e-4)), 12)


def date_ticks(days: Dates) -> list[tuple[date, str]]:
    first, last = days[0], days[-1]
    if (last - first).astype(int) <= _DAYS_LABELLED_BY_DAY:
        return [(day, f"{day.day} {day:%b}") for day in days[:: math.ceil(len(days) / _MOST_DATE_TICKS)].tolist()]
    months = np.arange((first - 1).astype("datetime64[M]") + 1, last.astype("datetime64[M]") + 1)
    step = next((step for step in _MONTH_STEPS if len(months) <= step * _MOST_DATE_TICKS), _MONTH_STEPS[-1])
    starts: list[date] = months[months.astype(int) % step == 0].tolist()
    return [(start, f"{start:%Y}" if step >= 12 else f"{start:%b %Y}") for start in starts]


def thinned(values: Floats, buckets: int) -> Integers:
    """Returns the positions of both ends, and of each bucket's extremes, so that a chart loses no peak or trough."""
    size = math.ceil(len(values) / buckets)
    rows = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
    starts = np.arange(len(rows)) * size
    return np.unique(np.concatenate([[0, len(values) - 1], starts + rows.argmin(axis=1), starts + rows.argmax(axis=1)]))
