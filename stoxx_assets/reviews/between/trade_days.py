"""The days on which securities traded."""

from collections.abc import Collection
from datetime import date

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import Dates, dates
from stoxx_assets.engine.raw_prices import with_text_ids

_NO_DAYS: Dates = np.array([], dtype="datetime64[D]")


class TradeDays:
    """The days on which the named securities traded. A volume of zero is no trade: vendors repeat closes in a halt."""

    def __init__(self, prices: pl.DataFrame, security_ids: Collection[str]) -> None:
        is_wanted = pl.col("security_id").cast(pl.String).is_in(list(security_ids))
        trades = with_text_ids(prices.select("security_id", "date", "volume").filter(is_wanted))
        parts = trades.filter(pl.col("volume").ne_missing(0)).sort("date").partition_by("security_id", as_dict=True)
        self._days = {str(security_id): dates(rows) for (security_id,), rows in parts.items()}

    def since(self, security_id: str, day: date) -> Dates:
        """The security's trade days on or after the day, in order."""
        days = self._days.get(security_id, _NO_DAYS)
        return days[np.searchsorted(days, np.datetime64(day)) :]

    def first(self, security_id: str, since: date) -> date:
        """The first trade day on or after the day, or `date.max` if there is none."""
        days = self.since(security_id, since)
        first: date = days[0].item() if len(days) else date.max
        return first

    def last(self, security_id: str, until: date) -> date:
        """The last trade day on or before the day, or `date.min` if there is none."""
        days = self._days.get(security_id, _NO_DAYS)
        earlier = int(np.searchsorted(days, np.datetime64(until), side="right"))
        last: date = days[earlier - 1].item() if earlier else date.min
        return last
