"""What prices, actions and `shares` rows say about the securities that have facts."""

import math
from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple, Protocol

import numpy as np
import polars as pl

from stoxx_assets.engine.actions import SPLITS
from stoxx_assets.engine.adjustment import Adjustments
from stoxx_assets.engine.events import NEW_LINE
from stoxx_assets.engine.market import Market
from stoxx_assets.engine.variant_prices import VariantPrices
from stoxx_assets.reviews.between.trade_days import TradeDays

_FREE_SHARES_WITH_RIGHTS = ("stock_then_rights", "rights_then_stock", "stock_and_rights")


class AdjustedHistory(Protocol):
    """A market with its whole history of prices and actions."""

    @property
    def market(self) -> Market: ...

    @property
    def prices(self) -> VariantPrices: ...

    @property
    def adjustments(self) -> Adjustments: ...


class StatedCount(NamedTuple):
    """A row of `shares`, or the count with which a spun-off company begins."""

    effective: date
    shares: float
    free_float: float


class _CountAction(NamedTuple):
    ex_date: date
    ratio: float
    tendered_shares: float | None
    free_ratio: float
    """The part of `ratio` that is not paid for."""


def _count_action(step: dict[str, Any], earlier: Sequence[_CountAction]) -> _CountAction:
    free_ratio = step["share_ratio"] if step["action"] in SPLITS else 1.0
    if step["action"] in _FREE_SHARES_WITH_RIGHTS:
        # Shares issued on the same day take no part.
        held = step["held"] * math.prod(one.free_ratio for one in earlier if one.ex_date == step["ex_date"])
        free_ratio = (held + step["received"]) / held
    return _CountAction(step["ex_date"], step["share_ratio"], step["tendered_shares"], free_ratio)


class SecurityHistory:
    """Looks up one security's closes, trades and share counts on any day."""

    def __init__(self, adjusted: AdjustedHistory, stated_shares: pl.DataFrame, trades: TradeDays) -> None:
        self.market, self._prices, self.trades = adjusted.market, adjusted.prices, trades
        self.last_day = self.market.history.last
        securities, steps = self.market.securities, adjusted.adjustments.steps
        self.security = {row["security_id"]: row for row in securities.with_row_index("place").iter_rows(named=True)}

        self._actions: dict[str, list[_CountAction]] = defaultdict(list)
        changing = steps.filter(pl.col("share_ratio").ne_missing(1))
        terms = ("security_id", "ex_date", "action", "share_ratio", "tendered_shares", "held", "received")
        for step in changing.select(terms).iter_rows(named=True):
            own = self._actions[step["security_id"]]
            own.append(_count_action(step, own))

        self.stated: dict[str, list[StatedCount]] = defaultdict(list)
        lines = steps.filter(action=NEW_LINE).select("security_id", "ex_date", "shares_after", "free_float_after")
        stated = stated_shares.select("security_id", "effective_date", "shares", "free_float")
        for security_id, *count in (*lines.drop_nulls().rows(), *stated.rows()):
            self.stated[security_id].append(StatedCount(*count))

    def carried(self, security_id: str, shares: float, since: date, until: date) -> float:
        """A share count of one day, after the actions that go ex up to a later one."""
        for action in self._actions.get(security_id, ()):
            if since < action.ex_date <= until:
                shares = shares - action.tendered_shares if action.tendered_shares else shares * action.ratio
        return shares

    def subdivision(self, security_id: str, since: date, until: date) -> float:
        """How many shares one share has become, without payment, between two days."""
        actions = self._actions.get(security_id, ())
        return float(np.prod([one.free_ratio for one in actions if since < one.ex_date <= until]))

    def is_market_shut(self, security_id: str, day: date) -> bool:
        """Whether the others of its exchange, or else its country, all stopped trading when it did."""
        own, last_trade = self.security[security_id], self.trades.last(security_id, day)
        market = "exchange" if own["exchange"] else "country"
        is_peer = self.market.securities[market].eq_missing(own[market]).to_numpy(writable=True)
        is_peer[own["place"]] = False
        traded_on = self._prices.closes.traded_on[is_peer, self._place_of(day)]
        return bool(len(traded_on) and traded_on.max() == np.datetime64(last_trade).astype(np.int64))

    def close(self, security_id: str, day: date) -> float:
        """The last close up to the day, adjusted for events since. NaN if there is none."""
        return float(self._prices.gross[self.security[security_id]["place"], self._place_of(day)])

    def rate(self, source: str, target: str, day: date) -> float:
        return float(self.market.rates.factor(source, target, np.array([day], dtype="datetime64[D]"))[0])

    def _place_of(self, day: date) -> int:
        return max(int(np.searchsorted(self._prices.days, np.datetime64(day), side="right")) - 1, 0)
