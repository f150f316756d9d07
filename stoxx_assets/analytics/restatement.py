"""How corporate actions change a figure per share, such as a past dividend or earnings."""

from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np
import polars as pl

from stoxx_assets.analytics.snapshot import security_of
from stoxx_assets.engine.arrays import Dates, Floats, Integers, dated_keys, dates, floats
from stoxx_assets.engine.market import Market

_BY_SHARE_COUNT = ("split", "share_consolidation", "stock_dividend", "self_tender")
# Cash is paid in, or assets are spun off.
_BY_PRICE = (
    "rights",
    "highly_dilutive_rights",
    "stock_then_rights",
    "rights_then_stock",
    "stock_and_rights",
    "spin_off",
    "other_company_stock_dividend",
)
RESTATING_ACTIONS = (*_BY_SHARE_COUNT, *_BY_PRICE)


@dataclass(frozen=True)
class Restatements:
    """Each action's factor, by security and ex-date. It is NaN where it needs a close that is not known."""

    keys: Integers
    factors: Floats

    @classmethod
    def applied(cls, market: Market, adjusted_prices: pl.DataFrame) -> Self:
        """From one calendar's `adjusted_prices`."""
        steps = adjusted_prices.filter(pl.col("action").is_in(RESTATING_ACTIONS)).sort("date", "step")
        share_ratio = floats(steps, "share_ratio")
        with np.errstate(divide="ignore", invalid="ignore"):
            price_ratio = floats(steps, "gross_adjusted") / floats(steps, "gross_before")
        lapsed = (steps["action"] == "rights").to_numpy() & (share_ratio == 1)
        by_count = steps["action"].is_in(_BY_SHARE_COUNT).to_numpy() | lapsed
        return cls._of(market, steps, np.where(by_count, 1 / share_ratio, price_ratio))

    @classmethod
    def announced(cls, market: Market, day: date) -> Self:
        """The actions still to come on a day, as far as their terms alone give the factor."""
        actions = market.corporate_actions.filter(
            pl.col("ex_date") > day,
            pl.col("announced_date").fill_null(day) <= day,
            pl.col("type").is_in(["split", "stock_dividend", "capital_return"]),
            pl.col("held").is_not_null(),
        ).sort("type", "held", "received")
        held, received = floats(actions, "held"), floats(actions, "received")
        keeps_old_shares = (actions["type"] == "stock_dividend").to_numpy()
        return cls._of(market, actions, held / (received + held * keeps_old_shares))

    @classmethod
    def _of(cls, market: Market, actions: pl.DataFrame, factors: Floats) -> Self:
        keys = dated_keys(security_of(market, actions), dates(actions, "ex_date"))
        order = np.argsort(keys, kind="stable")
        return cls(keys[order], factors[order])

    def between(self, security: Integers, first: Dates, last: Dates) -> Floats:
        """The product of the factors with an ex-date from `first` to `last`."""
        action = np.searchsorted(self.keys, dated_keys(security, first))
        end = np.searchsorted(self.keys, dated_keys(security, last), side="right")
        product = np.ones(len(security))
        # A quotient of running products would round differently with the length of the history.
        while len(rows := np.flatnonzero(action < end)):
            product[rows] *= self.factors[action[rows]]
            action[rows] += 1
        return product
