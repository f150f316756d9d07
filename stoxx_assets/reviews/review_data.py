"""The figures that reviews decide on. Arrays have one value per security, in the order of their ids."""

from collections.abc import Collection
from dataclasses import replace
from datetime import date, timedelta
from functools import cache, cached_property

import numpy as np
import polars as pl

from stoxx_assets.analytics.adtv import LONGEST_PERIOD, TRADE_COLUMNS, security_adtv
from stoxx_assets.analytics.dps import security_dps
from stoxx_assets.analytics.restatement import RESTATING_ACTIONS, Restatements
from stoxx_assets.analytics.snapshot import closing_prices, place_of_close, security_of, trailing_months
from stoxx_assets.analytics.windows import DAYS_A_YEAR
from stoxx_assets.engine.actions import ACTIONS, GROSS
from stoxx_assets.engine.arrays import (
    Dates,
    Flags,
    Floats,
    Integers,
    dated_keys,
    dates,
    day_numbers,
    floats,
    rows_where,
)
from stoxx_assets.engine.calendars import Calendar
from stoxx_assets.engine.closes import NEVER_TRADED
from stoxx_assets.engine.events import NEW_LINE
from stoxx_assets.engine.market import Market
from stoxx_assets.engine.schedule import Review
from stoxx_assets.reviews import eligibility as eligibility
from stoxx_assets.reviews.between.timetable import Timetable
from stoxx_assets.reviews.records import Records
from stoxx_assets.reviews.review_counts import counts_for_review, review_under_way

FEWEST_RETURNS = 20


class ReviewData:
    """What the reviews of one calendar know of its market, shared by all its indices."""

    def __init__(self, market: Market, calendar: Calendar, records: Records) -> None:
        self.market, self.calendar, self.records = market, calendar, records
        self.ids = market.securities["security_id"]
        self.names: list[str] = self.ids.to_list()
        self.timetable = Timetable(calendar)
        self.last_close = calendar.previous(market.history.last + timedelta(days=1))
        self._snapshots: dict[date, Snapshot] = {}

    def snapshot(self, day: date) -> "Snapshot":
        """The figures at a day's close, kept for the next index. A day still to come, in a preview, has the latest."""
        if day not in self._snapshots:
            self._snapshots[day] = Snapshot(self, min(day, self.last_close), review_under_way(self.timetable, day))
        return self._snapshots[day]

    def eve_of(self, day: date) -> "Snapshot":
        return _Eve(self, day)

    def barred(self, close: date) -> Flags:
        """The stocks that may not join at a close, as they are known to be suspended, bankrupt or due for deletion."""
        close = min(close, self.last_close)
        doomed = self._among(eligibility.due_for_deletion(self.market, self.deletions, close))
        return doomed | self._still_suspended(self._reported_suspensions, close)

    def excused(self, close: date) -> Flags:
        """The stocks in a suspension that is no ground for deletion (8.6.2), with no trade since."""
        close = min(close, self.last_close)
        return self._still_suspended(self._kept_suspensions, close)

    def supersectors(self, day: date) -> pl.Series:
        changes = self.market.sector_changes.filter(pl.col("effective_date") <= day)
        latest = changes.sort("effective_date", "known_date", "supersector").unique("security_id", keep="last")
        stated = self.market.securities["supersector"].clone()
        return stated.scatter(security_of(self.market, latest), latest["supersector"]) if latest.height else stated

    def share_counts(self, day: date) -> tuple[Floats, Floats]:
        """The shares and free floats in force on the day."""
        keys, first_rows, shares, free_float = self._share_counts
        row = np.searchsorted(
            keys, dated_keys(np.arange(len(self.ids)), np.array([day], "datetime64[D]")), side="right"
        )
        row[row == first_rows] = 0
        return shares[row], free_float[row]

    def price_ratio(self, security: Integers, after: Dates | date, through: date) -> Floats:
        """What the actions between two days make of a price. Regular cash dividends do not count."""
        return _product(self._repricings, security, after, through)

    def share_ratio(self, security: Integers, after: Dates | date, through: date) -> Floats:
        """What the actions between two days make of a share count."""
        steps = self.records.actions.filter(pl.col("share_ratio") != 1)
        return _product(self._ratios(steps, pl.col("share_ratio")), security, after, through)

    def factor_ratio(self, security: Integers, after: Dates | date, through: date) -> Floats:
        """What the actions between two days make of a weighting factor."""
        return _product(self._rescalings, security, after, through)

    @cached_property
    def deletions(self) -> pl.DataFrame:
        return eligibility.announced_deletions(self.market, self.calendar)

    @cached_property
    def restating_actions(self) -> pl.DataFrame:
        return self.records.actions.filter(pl.col("action").is_in(RESTATING_ACTIONS))

    @cached_property
    def first_trades(self) -> pl.DataFrame:
        return self.records.trades.group_by("security_id").agg(pl.col("date").min())

    @cached_property
    def _reported_suspensions(self) -> pl.DataFrame:
        return eligibility.reported_suspensions(self.market)

    @cached_property
    def _kept_suspensions(self) -> pl.DataFrame:
        return eligibility.kept_suspensions(self.market)

    @cached_property
    def _share_counts(self) -> tuple[Integers, Integers, Floats, Floats]:
        """The rows' keys by security and date, where each security's begin, and their figures after a first NaN."""
        rows = self.records.share_counts
        security = security_of(self.market, rows)
        order = np.argsort(keys := dated_keys(security, dates(rows)), kind="stable")
        shares, free_float = (np.append(np.nan, floats(rows, name)[order]) for name in ("shares", "free_float"))
        return keys[order], np.searchsorted(security[order], np.arange(len(self.ids))), shares, free_float

    @cached_property
    def _repricings(self) -> Restatements:
        steps = self.records.actions.filter(
            pl.col("action").is_in(list(ACTIONS)), pl.col("treatment").ne_missing("regular")
        )
        return self._ratios(steps, pl.col("gross_adjusted") / pl.col("gross_before"))

    @cached_property
    def _rescalings(self) -> Restatements:
        steps = self.records.actions.filter(pl.col("factor_ratio") != 1, pl.col("action") != NEW_LINE)
        return self._ratios(steps, pl.col("factor_ratio"))

    def _ratios(self, steps: pl.DataFrame, ratio: pl.Expr) -> Restatements:
        steps = steps.with_columns(ratio=ratio).sort("security_id", "ex_date", "date", "step")
        keys = dated_keys(security_of(self.market, steps), dates(steps, "ex_date"))
        return Restatements(keys, floats(steps, "ratio"))

    def _still_suspended(self, suspensions: pl.DataFrame, close: date) -> Flags:
        """The stocks without a trade after a suspension's first day, whose own close may be from before the halt."""
        begun, is_suspended = rows_where(suspensions, pl.col("begun") <= close), np.zeros(len(self.ids), dtype=bool)
        if begun.height:
            security = self.market.places.find(begun["security_id"])
            has_not_traded = self.records.last_trades(close)[security] <= day_numbers(begun["since"])
            is_suspended[security[has_not_traded & (security >= 0)]] = True
        return is_suspended

    def _among(self, names: Collection[str]) -> Flags:
        return self.ids.is_in(list(names)).to_numpy() if names else np.zeros(len(self.ids), dtype=bool)


def _product(ratios: Restatements, security: Integers, after: Dates | date, through: date) -> Floats:
    first, last = (np.full(len(security), day, dtype="datetime64[D]") for day in (after, through))
    return np.nan_to_num(ratios.between(security, first + 1, last), nan=1.0)


class Snapshot:
    """What was known at one day's close. NaN stands for a figure that was not."""

    def __init__(self, data: ReviewData, day: date, review: Review | None = None) -> None:
        """With a `review`, the shares and free floats are those that it will implement."""
        self.data, self.day = data, day
        self.shares, self.free_float = (
            counts_for_review(data.market, data.timetable, review, day, data.share_counts, data.share_ratio)
            if review
            else data.share_counts(day)
        )
        self.price, self._traded_values = cache(self._price), cache(self._adtv_rows)
        self.volatility, self.traded_within = cache(self._volatility), cache(self._traded_within)

    def free_float_market_cap(self, currency: str) -> Floats:
        return self.price(currency) * self.shares * self.free_float

    def adtv(self, currency: str, period: str) -> Floats:
        return self._spread(self._traded_values(currency, period), "adtv")

    def adtv_lacks_rate(self, currency: str, period: str) -> Flags:
        return self._lacks_rate(self._traded_values(currency, period))

    @cached_property
    def has_traded(self) -> Flags:
        traded: Flags = self.data.records.prices.closes.traded_on[:, self._close] != NEVER_TRADED
        return traded

    @property
    def has_price(self) -> Flags:
        return self.has_traded

    @cached_property
    def is_excused(self) -> Flags:
        return self.data.excused(self.day)

    @cached_property
    def dividend_yield(self) -> Floats:
        return self._spread(self._dividends, "gross_yield")

    @cached_property
    def yield_lacks_rate(self) -> Flags:
        return self._lacks_rate(self._dividends)

    @cached_property
    def _dividends(self) -> pl.DataFrame:
        """Each security's twelve months' dividends. Of what lies ahead, only what was announced or cancelled counts."""
        data, market = self.data, self.data.market
        was_known = (pl.col("ex_date") <= self.day) | (pl.col("announced_date") <= self.day)
        dividends = market.dividends.filter(was_known | (pl.col("cancelled_date") <= self.day))
        known = replace(market, dividends=dividends, corporate_actions=market.corporate_actions.filter(was_known))
        return security_dps(known, data.records.prices, data.restating_actions, [self.day])

    @cached_property
    def _close(self) -> int:
        return int(place_of_close(self.data.records.prices.days, np.array([self.day], dtype="datetime64[D]"))[0])

    def _price(self, currency: str) -> Floats:
        data, prices = self.data, self.data.records.prices
        security = np.arange(len(data.ids))
        price = closing_prices(prices, security, np.full(len(security), self._close))
        # Tomorrow's deletion may have put its own price in the place of today's close.
        leaves = ~data.market.live_on(data.calendar.next(self.day))
        price = np.where(leaves, prices.closes.close[:, self._close], price)
        (quotes, quote_of), day = data.market.quote_currencies, np.array([self.day], dtype="datetime64[D]")
        rates = np.concatenate([data.market.rates.factor(quote, currency, day) for quote in quotes])
        converted: Floats = np.where(self.has_price, price, np.nan) * rates[quote_of]
        return converted

    def _traded_within(self, days: int) -> Flags:
        """Which stocks traded in the last `days` trading days. A close with a volume of zero is no trade."""
        since = np.busday_offset(self.day, -days, busdaycal=self.data.calendar.rule)
        has_traded: Flags = self.data.records.last_trades(self.day) > since.astype(np.int64)
        return has_traded

    def _adtv_rows(self, currency: str, period: str) -> pl.DataFrame:
        data = self.data
        year = trailing_months(data.calendar, self.day, LONGEST_PERIOD)
        recent = data.records.trades.select(TRADE_COLUMNS).filter(pl.col("date").is_between(*year))
        trades = pl.concat([recent, data.first_trades.filter(pl.col("date") < year.first)], how="diagonal")
        rows = security_adtv(data.market, data.calendar, trades, [self.day], currency)
        return rows.filter(period=period)

    def _volatility(self, months: int) -> Floats:
        """The volatility of the returns on the adjusted close before, in quote currency, on days with a close."""
        prices = self.data.records.prices
        since = np.datetime64(trailing_months(self.data.calendar, self.day, months).first)
        days = np.arange(max(int(np.searchsorted(prices.days, since)), 1), self._close + 1)
        security, day = np.repeat(np.arange(len(self.shares)), len(days)), np.tile(days, len(self.shares))
        shape, closes = (len(self.shares), len(days)), prices.closes
        with np.errstate(divide="ignore", invalid="ignore"):
            returns = (closes.close[security, day] / prices.opening(security, day)[GROSS] - 1).reshape(shape)
            counts = np.isfinite(returns) & (closes.traded_on[:, days] != closes.traded_on[:, days - 1])
            count = counts.sum(axis=1)
            mean = np.where(counts, returns, 0).sum(axis=1) / count
            variance = np.where(counts, (returns - mean[:, np.newaxis]) ** 2, 0).sum(axis=1) / (count - 1)
            return np.where(count >= FEWEST_RETURNS, np.sqrt(variance * DAYS_A_YEAR), np.nan)

    def _lacks_rate(self, rows: pl.DataFrame) -> Flags:
        lacking = rows.filter(pl.col("reason").str.contains("currency has no rate", literal=True))
        return self.data.ids.is_in(lacking["security_id"].implode()).to_numpy()

    def _spread(self, rows: pl.DataFrame, column: str) -> Floats:
        values = np.full(len(self.shares), np.nan)
        values[security_of(self.data.market, rows)] = floats(rows, column)
        return values


class _Eve(Snapshot):
    """The close at which stocks join. A merger's new company may have no figures of its own before it does (8.3.2)."""

    def __init__(self, data: ReviewData, joins_on: date) -> None:
        super().__init__(data, min(data.calendar.previous(joins_on), data.last_close))
        is_new = np.isnan(self.shares)
        for figures, first in zip((self.shares, self.free_float), data.share_counts(joins_on), strict=True):
            figures[is_new] = first[is_new]

    @property
    def has_price(self) -> Flags:
        """Which stocks have traded, or have a value that the terms of a takeover imply."""
        valued = self.data.market.scheduled_changes.filter(pl.col("known_date") <= self.day, change="price")
        has_price = self.has_traded.copy()
        has_price[security_of(self.data.market, valued)] = True
        return has_price
