"""A day's clock. Moments are microseconds since midnight in central Europe, and marks count its quarter minutes."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import Integers
from stoxx_assets.tables.intraday import CLOCK_ZONE, MARK_SECONDS

MARK = MARK_SECONDS * 1_000_000
NEVER = -1
"""The moment of a trade that has not happened."""


@dataclass(frozen=True)
class DayClock:
    """Converts between one day's times, moments and marks."""

    day: date

    @cached_property
    def midnight(self) -> int:
        """The day's start, in microseconds since 1970."""
        return _seconds(self.day, time.min, CLOCK_ZONE) * 1_000_000

    @cached_property
    def length(self) -> int:
        return DayClock(self.day + timedelta(days=1)).midnight - self.midnight

    def mark(self, moment: time, zone: str = CLOCK_ZONE) -> int:
        return (_seconds(self.day, moment, zone) * 1_000_000 - self.midnight) // MARK

    def text(self, mark: int) -> str:
        instant = datetime.fromtimestamp((self.midnight + mark * MARK) // 1_000_000, UTC)
        return f"{instant.astimezone(ZoneInfo(CLOCK_ZONE)):%H:%M:%S}"

    def moments(self, times: pl.Series) -> Integers:
        moments: Integers = times.dt.epoch("us").to_numpy() - self.midnight
        return moments

    def times(self, moments: Integers) -> pl.Series:
        """The moments as times in UTC, and empty for `NEVER`."""
        times = pl.Series(moments + self.midnight, dtype=pl.Int64).cast(pl.Datetime("us"))
        return times.scatter(np.flatnonzero(moments == NEVER), None)


def on_the_clock(times: pl.Expr) -> pl.Expr:
    """Times in UTC as central European ones."""
    return times.dt.replace_time_zone("UTC").dt.convert_time_zone(CLOCK_ZONE)


def _seconds(day: date, moment: time, zone: str) -> int:
    return int(datetime.combine(day, moment, ZoneInfo(zone)).timestamp())
