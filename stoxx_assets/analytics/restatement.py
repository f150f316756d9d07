"""How corporate actions change a figure per share, such as a past dividend or earnings."""

from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np
import polars as pl

from stoxx_assets.analytics.snapshot import security_of
from stoxx_assets.engine.actions import ACTIONS, PerShare, actions_restating, share_ratio_of_terms
from stoxx_assets.engine.arrays import Dates, Floats, Integers, dated_keys, dates, floats
from stoxx_assets.engine.market import Market

_BY_SHARE_COUNT = actions_restating(PerShare.BY_SHARE_COUNT)
RESTATING_ACTIONS = actions_restating(PerShare.BY_SHARE_COUNT, PerShare.BY_PRICE)


@dataclass(frozen=True)
class Restatements:
    """Each action's factor, by security and ex-date. It is NaN where it needs a close that is not known."""

    keys: Integers
    factors: Floats

    @classmethod
    def applied(cls, market: Market, adjusted_prices: pl.DataFrame) -> Self:
        """The factors of the actions in one calendar's `adjusted_prices`."""
        steps = adjusted_prices.filter(pl.col("action").is_in(RESTATING_ACTIONS)).sort("date", "step")
        share_ratio = floats(steps, "share_ratio")
        with np.errstate(divide="ignore", invalid="ignore"):
            price_ratio = floats(steps, "gross_adjusted") / floats(steps, "gross_before")
        # Rights without a price change nothing, which is certain even where no close is known.
        lapsed = (steps["action"] == "rights").to_numpy() & (share_ratio == 1)
        by_count = steps["action"].is_in(_BY_SHARE_COUNT).to_numpy() | lapsed
        return cls._of(market, steps, np.where(by_count, 1 / share_ratio, price_ratio))

    @classmethod
    def announced(cls, market: Market, day: date) -> Self:
        """The actions still to come on a day, as far as their terms alone give the factor."""
        # The ratio of a capital return is that of the consolidation that goes with it.
        action = pl.col("type").replace("capital_return", "share_consolidation")
        actions = (
            market.corporate_actions.with_columns(action=action)
            .filter(
                pl.col("ex_date") > day,
                pl.col("announced_date").fill_null(day) <= day,
                pl.col("action").is_in(_BY_SHARE_COUNT),
                pl.col("held").is_not_null(),
            )
            .sort("type", "held", "received")
        )
        held, received, ratios = floats(actions, "held"), floats(actions, "received"), np.ones(actions.height)
        for name in _BY_SHARE_COUNT:
            rows = (actions["action"] == name).to_numpy()
            ratios[rows] = share_ratio_of_terms(ACTIONS[name], held[rows], received[rows])
        return cls._of(market, actions, 1 / ratios)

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
