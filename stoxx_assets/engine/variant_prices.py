"""The price hierarchy (Calculation Guide 4.5): the close, else the last close or adjusted price."""

from functools import cached_property

import numpy as np
import polars as pl

from stoxx_assets.engine.actions import GROSS
from stoxx_assets.engine.arrays import Flags, Floats, Integers, dates, floats, in_order
from stoxx_assets.engine.closes import Closes
from stoxx_assets.tables.codes import VARIANTS

_NEVER = np.iinfo(np.int32).max


def adjusted_of(adjusted_prices: pl.DataFrame) -> Floats:
    """The adjusted prices, with one row per variant."""
    return np.stack([floats(adjusted_prices, f"{variant}_adjusted") for variant in VARIANTS])


def superseded_from(adjusted_prices: pl.DataFrame) -> Integers:
    """The date from which a trade supersedes each adjusted price. One stated for a close needs a later day's."""
    ex_date, day = (dates(adjusted_prices, name).astype(np.int64) for name in ("ex_date", "date"))
    return np.where(adjusted_prices["at_close"].to_numpy(), day + 1, ex_date).astype(np.int64)


class _Cells:
    """Prices by variant for a few cells of the matrix of securities by days."""

    def __init__(self, cells: Integers, prices: Floats) -> None:
        self.cells, self.prices = cells, prices

    def override(self, prices: Floats, cells: Integers) -> Floats:
        if len(self.cells):
            nearest = np.searchsorted(self.cells, cells).clip(max=len(self.cells) - 1)
            known = np.flatnonzero(self.cells[nearest] == cells)
            for own, stated in zip(prices, self.prices.take(nearest[known], axis=1), strict=True):
                own[known] = stated
        return prices


class VariantPrices:
    """Each variant's price for each security and day.

    The variants differ only where a security has not traded since an ex-date. So there is one matrix, the
    gross variant's, and a list of the cells in which the others depart from it.
    """

    def __init__(self, closes: Closes, adjusted_prices: pl.DataFrame) -> None:
        """`adjusted_prices` must reach back to each security's last row on or before the first day."""
        self.closes, self.days = closes, closes.days
        steps = in_order(adjusted_prices, np.lexsort((adjusted_prices["step"].to_numpy(), dates(adjusted_prices))))
        cell = self.cell(closes.security_of(steps), closes.day_of(steps))
        order = np.argsort(cell, kind="stable")
        cell, prices = cell[order], adjusted_of(steps)[:, order]

        opening = np.flatnonzero(~steps["at_close"].to_numpy()[order] & (cell % len(self.days) > 0))
        opening = opening[_ends_run(cell[opening])]
        self._opening = _Cells(cell[opening], prices[:, opening])

        last = _ends_run(cell)
        self.gross, self._departures = self._hold(cell[last], prices[:, last], superseded_from(steps)[order][last])

    def cell(self, security: Integers, day: Integers) -> Integers:
        return security * len(self.days) + day

    @property
    def adjusted_cells(self) -> Integers:
        """The cells in which a security opens at an adjusted price."""
        return self._opening.cells

    @cached_property
    def adjusted_securities(self) -> Integers:
        """The security of each of the `adjusted_cells`."""
        return self.adjusted_cells // len(self.days)

    @property
    def departing_cells(self) -> Integers:
        return self._departures.cells

    def closing(self, security: Integers, day: Integers) -> Floats:
        common = self.gross[security, day][np.newaxis].repeat(len(VARIANTS), axis=0)
        return self._departures.override(common, self.cell(security, day))

    def opening(self, security: Integers, day: Integers) -> Floats:
        """The previous close, adjusted for the day's events."""
        return self.adjusted(self.closing(security, day - 1), security, day)

    def adjusted(self, previous_closes: Floats, security: Integers, day: Integers) -> Floats:
        """Turns previous closes into the opening prices, in place."""
        return self._opening.override(previous_closes, self.cell(security, day))

    def _hold(self, cell: Integers, prices: Floats, until_trade_on: Integers) -> tuple[Floats, _Cells]:
        """Lets each adjusted price stand until the security trades or is adjusted again."""
        width, traded_on = len(self.days), self.closes.traded_on
        security, day = np.divmod(cell, width)
        next_adjustment = np.minimum(np.append(cell[1:], _NEVER * width) - security * width, width)
        untraded = np.flatnonzero(traded_on[security, day] < until_trade_on)
        gross = self.closes.close.copy() if len(untraded) else self.closes.close
        cells, departures = [cell[:0]], [prices[:, :0]]
        for row in untraded:
            next_trade = np.searchsorted(traded_on[security[row]], until_trade_on[row])
            end = min(int(next_trade), next_adjustment[row])
            gross[security[row], day[row] : end] = prices[GROSS, row]
            if not np.array_equal(prices[:, row], np.full(len(VARIANTS), prices[GROSS, row]), equal_nan=True):
                cells.append(cell[row] + np.arange(end - day[row]))
                departures.append(np.repeat(prices[:, [row]], end - day[row], axis=1))
        return gross, _Cells(np.concatenate(cells), np.concatenate(departures, axis=1))


def _ends_run(values: Integers) -> Flags:
    is_last: Flags = np.diff(values, append=-1) != 0
    return is_last
