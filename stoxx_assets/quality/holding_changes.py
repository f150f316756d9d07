"""The rows of an index's holdings that take effect on reported days, and the actions that explain some of them."""

from datetime import date, timedelta
from math import log
from typing import NamedTuple, Self

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import Flags, Floats, Integers, dates, floats, sorted_distinct
from stoxx_assets.engine.events import NEW_LINE
from stoxx_assets.engine.positions import Positions
from stoxx_assets.quality.check_data import EVENTS_LOOK_BACK, CheckData
from stoxx_assets.quality.weights import fold
from stoxx_assets.tables.quantity_checks import SPLIT_IN_COUNT

MEMORY = timedelta(days=365)
"""How long a split, or a suspect row, is remembered."""

_SAME_RATIO = 0.05


class HoldingChanges(NamedTuple):
    """One entry for each member whose holding starts, changes or should change on a day. Lines are left out."""

    positions: Positions
    security: Integers
    day: Integers
    row: Integers
    row_before: Integers
    enters: Flags
    """Whether it joins that day, or the day is the base date."""

    @classmethod
    def of(cls, data: CheckData, index: Positions, actions: "Rescalings") -> Self:
        _, security, day = index.in_force()
        # A figure that stays as it is through a split leaves no row.
        cells = np.append(data.prices.cell(security, day)[day < len(data.days)], actions.cells)
        security, day = np.divmod(sorted_distinct(cells), len(data.days))
        row = index.holding_row(security, day)
        is_member = index.has_status("member")
        wanted = is_member[row] & (day >= max(data.first_day, index.base_day))
        row, security, day = row[wanted], security[wanted], day[wanted]
        enters = (day == index.base_day) | ~index.holds(security, day - 1)
        return cls(index, security, day, row, index.holding_row(security, day - 1), enters)

    def figures(self, column: str) -> tuple[Floats, Floats]:
        """A column of the holdings before and after each change. A member that enters has NaN before."""
        values = self.positions.holding_column(column)
        return np.where(self.enters, np.nan, values[self.row_before]), values[self.row]


class Rescaling(NamedTuple):
    """An action that multiplies a share count or a weighting factor."""

    ex_date: date
    ratio: float


class Rescalings:
    """The actions that multiply share counts, or those that multiply weighting factors."""

    def __init__(self, data: CheckData, column: str) -> None:
        rows = data.adjusted_prices.filter(pl.col(column) != 1, pl.col("action") != NEW_LINE)
        security = data.closes.security_of(rows)
        order = np.lexsort((dates(rows), security))
        self._data, self.security, self._ratio = data, security[order], floats(rows, column)[order]
        self._date, self._ex_date = dates(rows)[order], dates(rows, "ex_date")[order]
        cells = data.prices.cell(self.security, data.closes.day_of(rows)[order])
        self.cells, starts = np.unique(cells, return_index=True)
        self._ratio_of_cell = np.multiply.reduceat(self._ratio, starts)

    def on(self, security: Integers, day: Integers) -> Floats:
        """What the day's actions multiply each figure by."""
        cells = self._data.prices.cell(security, day)
        place = np.searchsorted(self.cells, cells)
        return np.where(np.append(self.cells, -1)[place] == cells, np.append(self._ratio_of_cell, 1)[place], 1)

    def up_to(self, security: int, day: int) -> list[Rescaling]:
        """A security's actions within `EVENTS_LOOK_BACK`, which every period that holds the day can see."""
        own, today = slice(*np.searchsorted(self.security, [security, security + 1])), self._data.days[day]
        is_known = (self._date[own] <= today) & (self._date[own] > today - np.timedelta64(EVENTS_LOOK_BACK.days))
        return list(map(Rescaling, self._ex_date[own][is_known].tolist(), self._ratio[own][is_known].tolist()))

    def split_like(self, ratio: float, security: int, day: int) -> Rescaling | None:
        """The latest recent split that a change by this ratio repeats or undoes."""
        least, since = self._data.settings.threshold(SPLIT_IN_COUNT), self._data.day(day) - MEMORY
        for split in reversed(self.up_to(security, day)):
            if split.ex_date > since and fold(split.ratio) >= least and is_alike(fold(ratio), fold(split.ratio)):
                return split
        return None


def is_alike(ratio: float, split: float) -> bool:
    """Whether a ratio matches a split. The few percent of a buyback or an issue must not pass for a small one."""
    return abs(log(ratio / split)) <= min(_SAME_RATIO, abs(log(split)) / 10)


def split_wording(ratio: float, split: Rescaling) -> str:
    action = f"the action of {split.ex_date}, which multiplies it by {split.ratio:.6g}"
    if (ratio > 1) == (split.ratio > 1):
        return f"as if it took in {action}, twice, or the figure before lacked it"
    return f"as if it lacked {action}, or the figure before had it twice"


def figure(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= value < 1e15 else f"{value:.6g}"
