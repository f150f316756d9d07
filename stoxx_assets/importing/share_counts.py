"""Yahoo's reported share counts as rows of `shares`."""

from collections.abc import Mapping
from datetime import date
from math import log

from stoxx_assets.importing.restoring import Split, ratio_between

# Each row moves the divisors, and Yahoo's counts wobble from day to day.
_LEAST_CHANGE = 0.01
_REPORTING_DAYS = 120


def share_changes(
    counts: Mapping[date, float], splits: list[Split], held: tuple[date, float] | None, first: date
) -> dict[date, float]:
    """The counts to apply from `first` on. `held` is the home's last; without one, the earliest count goes back."""
    # Around a split, a report does not show whether it counts old shares or new ones.
    large = [split for split in splits if abs(log(split.ratio)) > _LEAST_CHANGE]
    clear = {
        day: count
        for day, count in sorted(counts.items())
        if all(abs((day - split.day).days) > _REPORTING_DAYS for split in large)
    }
    earlier = [day for day in clear if day <= first]
    changes: dict[date, float] = {}
    for day in [*earlier[-1:], *(day for day in clear if day > first)]:
        effective = max(day, first) if held else first
        count = clear[day] * ratio_between(splits, day, effective)
        if held and (day <= held[0] or _is_like(count, held[1] * ratio_between(splits, held[0], effective))):
            continue
        changes[effective] = round(count)
        held = effective, count
    return changes


def _is_like(count: float, other: float) -> bool:
    return abs(count / other - 1) < _LEAST_CHANGE
