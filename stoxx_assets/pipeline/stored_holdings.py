"""The stored holdings of some indices, in the form in which each can be valued at once."""

from collections.abc import Sequence
from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import Places, dated_keys, dates, picked
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.engine.positions import PLACE
from stoxx_assets.store.session import Session
from stoxx_assets.tables.results import HOLDINGS

_OWNER = "_place_of_index"
_ONE_DAY = timedelta(days=1)


class StoredHoldings:
    """It goes on from what it has read before, since a step never writes behind itself."""

    def __init__(self, session: Session, securities: Places, first_day: date, index_ids: Sequence[str]) -> None:
        self._session, self._securities, self._first_day, self._ids = session, securities, first_day, index_ids
        self._owners = Places(pl.Series(index_ids, dtype=pl.String))
        self._span, self._rows = DateRange(date.max, date.max), self._placed(HOLDINGS.empty())

    def over(self, span: DateRange) -> list[pl.DataFrame]:
        """For each index by security and date: the state at the close of the first day, and the later rows."""
        earlier, since = self._reaching(span.first)
        rows = pl.concat([earlier, self._read(DateRange(since, span.last))], rechunk=True)
        owner, dated, first = rows[_OWNER].to_numpy(), dates(rows), np.datetime64(span.first)
        member = owner * len(self._securities) + rows[PLACE].to_numpy()
        # What was read before can reach further, and those days have now been read again.
        order = np.flatnonzero((dated <= first) | (np.arange(rows.height) >= earlier.height))
        order = order[np.argsort(dated_keys(member[order], dated[order]), kind="stable")]
        is_superseded = (member[order[1:]] == member[order[:-1]]) & (dated[order[1:]] <= first)
        order = np.delete(order, np.flatnonzero(is_superseded))
        rows = picked(rows, order)
        if not (self._span.holds(span.first) and self._span.holds(span.last)):
            self._span, self._rows = span, rows
        edges = np.searchsorted(owner[order], np.arange(len(self._ids) + 1)).tolist()
        return [rows.slice(start, end - start) for start, end in pairwise(edges)]

    def _reaching(self, day: date) -> tuple[pl.DataFrame, date]:
        """Rows that hold the state on that day or an earlier one, and the day after that state."""
        if day < self._first_day:
            return self._rows.clear(), day + _ONE_DAY
        if day < self._span.first:
            state = self._session.latest(HOLDINGS, day, ("index_id", "security_id"), index_id=self._ids)
            return self._placed(state), day + _ONE_DAY
        return self._rows, min(day, self._span.last) + _ONE_DAY

    def _read(self, period: DateRange) -> pl.DataFrame:
        if period.first > period.last:
            return self._rows.clear()
        return self._placed(self._session.read(HOLDINGS, period, index_id=self._ids))

    def _placed(self, rows: pl.DataFrame) -> pl.DataFrame:
        owner, place = self._owners.of(rows["index_id"]), self._securities.of(rows["security_id"])
        return rows.hstack([pl.Series(_OWNER, owner), pl.Series(PLACE, place)])
