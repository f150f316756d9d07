"""The stored prices as matrices, which all steps and calendars of a run share."""

import weakref
from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import Dates, rows_where
from stoxx_assets.engine.calendars import DateRange, build_calendar
from stoxx_assets.engine.closes import NEVER_TRADED, Closes, last_closes
from stoxx_assets.store.session import Session
from stoxx_assets.tables.results import CLOSE_COLUMNS, RAW_PRICES

# At twelve bytes each. Beyond this, years are read again by each step.
CELLS_KEPT = 56_000_000


class StoredCloses:
    """Keeps a matrix of all weekdays for each year. A close does not depend on which other days are asked for."""

    def __init__(self, session: Session, securities: pl.DataFrame, last_day: date) -> None:
        # The session holds this too. In a cycle, both would outlast their transaction until garbage is collected.
        self._session: Session = weakref.proxy(session)
        self._securities, self._last_day = securities, last_day
        self._years: dict[int, Closes] = {}
        self._latest: Closes | None = None

    def on(self, days: Dates) -> Closes:
        if self._latest is None or not np.array_equal(self._latest.days, days):
            self._latest = self._assembled(days)
        return self._latest

    def _assembled(self, days: Dates) -> Closes:
        shape = (self._securities.height, len(days))
        close, traded_on = np.empty(shape), np.empty(shape, dtype=np.int32)
        years, starts = np.unique(days.astype("datetime64[Y]"), return_index=True)
        for year, start, end in zip(years.tolist(), starts, [*starts[1:], len(days)], strict=True):
            whole = self._year(year.year)
            columns = np.searchsorted(whole.days, days[start:end]).clip(max=len(whole.days) - 1)
            # Stretches of days without a holiday are copied whole, which is quicker than picking each.
            edges = [0, *np.flatnonzero(np.diff(columns) != 1) + 1, len(columns)]
            for first, after in pairwise(edges):
                source, target = slice(columns[first], columns[after - 1] + 1), slice(start + first, start + after)
                close[:, target], traded_on[:, target] = whole.close[:, source], whole.traded_on[:, source]
        close.flags.writeable = traded_on.flags.writeable = False
        return Closes(self._securities, days, close, traded_on)

    def _year(self, year: int) -> Closes:
        if year not in self._years:
            # Steps go through the years in order, so giving up a recent year costs least.
            if len(self._years) > 2 and sum(kept.close.size for kept in self._years.values()) > CELLS_KEPT:
                del self._years[list(self._years)[-2]]
            self._years[year] = self._read(year)
        return self._years[year]

    def _read(self, year: int) -> Closes:
        """Up to the first weekday on or after the last price, since nothing changes after that."""
        weekdays = build_calendar("weekdays", whole := DateRange(date(year, 1, 1), date(year, 12, 31)))
        last = weekdays.next(max(self._last_day, whole.first) - timedelta(days=1))
        days = weekdays.days_from_close_before(DateRange(whole.first, min(whole.last, last)))
        eve = days[0].item()
        if before := self._years.get(year - 1):
            earlier = _last_trades(before)
        else:
            earlier = self._session.latest(RAW_PRICES, eve, ("security_id",), columns=CLOSE_COLUMNS)
        trades = self._session.read(RAW_PRICES, DateRange(eve + timedelta(days=1), days[-1].item()), CLOSE_COLUMNS)
        return last_closes(pl.concat([earlier, trades]), self._securities, days)


def _last_trades(closes: Closes) -> pl.DataFrame:
    traded_on, close = closes.traded_on[:, -1], closes.close[:, -1]
    days = pl.Series(traded_on).cast(pl.Date)
    trades = pl.DataFrame({"date": days, "security_id": closes.securities["security_id"], "close": close})
    return rows_where(trades, traded_on != NEVER_TRADED)
