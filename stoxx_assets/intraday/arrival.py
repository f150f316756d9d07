"""The feed's clock, which is the latest time that its ticks have shown."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import Flags, Integers
from stoxx_assets.intraday.marks import DayClock

# One mistyped hour would otherwise move the clock, and make all ticks until then late.
LEAP = 30 * 60 * 1_000_000
_WITNESSES = 2


def leaps(moments: Integers, before: int | None) -> tuple[Flags, Flags]:
    """Which moments leap ahead of the one before them and the two after, and which may yet turn out to."""
    is_ahead = np.diff(moments, prepend=-2 * LEAP if before is None else before) > LEAP
    for distance in range(1, _WITNESSES + 1):
        is_ahead[:-distance] &= moments[:-distance] - moments[distance:] > LEAP
    lacks_witnesses = np.arange(len(moments)) >= len(moments) - _WITNESSES
    return is_ahead & ~lacks_witnesses, is_ahead & lacks_witnesses


def merged(feeds: Sequence[pl.DataFrame], clock: DayClock) -> pl.DataFrame:
    """Merges several feeds into one. Each keeps its own order, and so its late ticks."""
    if len(feeds) == 1:
        return feeds[0]
    arrivals = []
    for ticks in feeds:
        moments = clock.moments(ticks["time"])
        today = np.flatnonzero((moments >= 0) & (moments < clock.length))
        counting = today[~leaps(moments[today], None)[0]]
        shown = np.zeros(len(moments), dtype=np.int64)
        shown[counting] = moments[counting]
        arrivals.append(np.maximum.accumulate(shown))
    return pl.concat(feeds)[np.argsort(np.concatenate(arrivals), kind="stable")]
