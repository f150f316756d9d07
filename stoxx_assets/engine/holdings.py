"""An index's members and their quantities (Calculation Guide 7.1, 8.1.10 and 8.1.11)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from enum import IntEnum
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import (
    Dates,
    Floats,
    Integers,
    date_column,
    dates,
    floats,
    in_order,
    numbers,
    picked,
    positions,
    repeated,
    rows_where,
    runs,
    sorted_distinct,
)
from stoxx_assets.engine.events import NEW_LINE, effective_day, in_period
from stoxx_assets.engine.market import Market
from stoxx_assets.engine.places import Places
from stoxx_assets.engine.positions import PLACE
from stoxx_assets.engine.rounding import (
    FREE_FLOAT_SHARES_PLACES,
    WEIGHTING_FACTOR_PLACES,
    round_half_away,
    with_rounded,
)
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.tables.results import HOLDINGS

STATUSES = HOLDINGS["status"].choices
MEMBER, TEMPORARY, LEFT = (STATUSES.index(status) for status in ("member", "temporary", "left"))
PARAMETERS = ("shares", "free_float", "weighting_factor", "cap_factor")


@dataclass(frozen=True)
class SecurityChanges:
    """What happens to securities over a period, whichever index holds them."""

    places: Places
    days: Dates
    """The close before the period, and its dissemination days."""
    adjusted_prices: pl.DataFrame
    """The period's rows; those with a `factor_ratio` of 1 may be left out."""
    share_counts: pl.DataFrame
    """The period's rows, and each security's last one before it."""
    lines: pl.DataFrame
    """The temporary lines of all time."""

    @cached_property
    def counts(self) -> "_ShareCounts":
        """`share_counts` by date, in the form in which each index can pick its own quickly."""
        rows = in_order(self.share_counts, np.argsort(dates(self.share_counts), kind="stable"))
        security, day = self.places.of(rows["security_id"]), np.searchsorted(self.days, dates(rows))
        return _ShareCounts(security, day, floats(rows, "shares"), floats(rows, "free_float"))


class _ShareCounts(NamedTuple):
    security: Integers
    day: Integers
    shares: Floats
    free_float: Floats


def holdings(
    index: IndexDefinition,
    market: Market,
    compositions: pl.DataFrame,
    changes: SecurityChanges,
    last_holdings: pl.DataFrame,
) -> pl.DataFrame:
    """The period's changes of holding. `last_holdings` has each security's latest earlier row."""
    is_due = in_period(market, changes.days, "effective_date") & (pl.col("index_id") == index.id)
    compositions = rows_where(compositions, is_due)
    portfolio = _Portfolio(index, market, compositions, changes, last_holdings)
    log = [(0, np.arange(len(portfolio.securities)), portfolio.state.copy())]
    for change in sorted(portfolio.timeline(), key=lambda change: change[:-1]):
        touched = change.apply()
        log.append((change.day, touched, portfolio.state[:, touched]))
    day, security, state = _real_changes(log)
    by_date = np.argsort(day, kind="stable")
    security, state = portfolio.securities[security[by_date]], state.take(by_date, axis=1)
    rows = pl.DataFrame(
        [
            date_column("date", changes.days[day[by_date]]),
            repeated("index_id", index.id, len(security)),
            picked(market.securities["security_id"], security),
            picked(pl.Series("status", STATUSES), state[0].astype(np.int64)),
            *(numbers(name, values) for name, values in zip(PARAMETERS, state[1:], strict=True)),
            numbers("quantity", quantity(index, *state[1:])),
            picked(market.securities["currency"], security),
        ]
    )
    return HOLDINGS.select(rows).hstack([pl.Series(PLACE, security)])


def quantity_ratios(steps: pl.DataFrame, weighting: str) -> Floats:
    """What each row of `adjusted_prices` multiplies a member's quantity by."""
    return floats(steps, "share_ratio" if weighting == "market_cap" else "factor_ratio")


def quantity(
    index: IndexDefinition, shares: Floats, free_float: Floats, weighting_factor: Floats, cap_factor: Floats
) -> Floats:
    """What a price is multiplied by (7.1.1 and 7.1.2), rounded as 4.3 says."""
    if index.weighting == "market_cap":
        return round_half_away(shares * free_float * cap_factor, FREE_FLOAT_SHARES_PLACES)
    return round_half_away(weighting_factor * cap_factor, WEIGHTING_FACTOR_PLACES)


def _real_changes(log: list[tuple[int, Integers, Floats]]) -> tuple[Integers, Integers, Floats]:
    """Each security's state at the end of a day, where it differs from its state before."""
    day = np.repeat([day for day, _, _ in log], [len(touched) for _, touched, _ in log])
    security = np.concatenate([touched for _, touched, _ in log])
    state = np.concatenate([state for _, _, state in log], axis=1)
    order = np.argsort(security, kind="stable")
    order = order[(np.diff(day[order], append=-1) != 0) | (np.diff(security[order], append=-1) != 0)]
    day, security, state = day[order], security[order], state.take(order, axis=1)
    state[1:, state[0] == LEFT] = np.nan
    comparable = np.where(np.isnan(state), -1, state)
    # Each security's first state is that of day 0.
    changed = np.flatnonzero((day[1:] > 0) & (comparable[:, 1:] != comparable[:, :-1]).any(axis=0)) + 1
    return day[changed], security[changed], state.take(changed, axis=1)


class _Order(IntEnum):
    """The order among changes with the same date of their own. Those without one come last in their day."""

    ACTION = 0
    COMPOSITION = 1
    SHARE_COUNTS = 2
    DELETION = 3
    LINE_LEAVES = 4
    LINE_JOINS = 5


class _Change(NamedTuple):
    day: int
    own_date: date
    order: _Order
    apply: Callable[[], Integers]
    """Makes the change, and returns the securities it touched."""


class _Portfolio:
    """The state of every security that the index holds in the period or might come to hold."""

    def __init__(
        self,
        index: IndexDefinition,
        market: Market,
        compositions: pl.DataFrame,
        changes: SecurityChanges,
        last_holdings: pl.DataFrame,
    ) -> None:
        self.index, self.market, self.changes = index, market, changes
        self.compositions = with_rounded(compositions, "weighting_factor", "cap_factor")
        self.lines = rows_where(changes.lines, dates(changes.lines, "leaves") > changes.days[0])
        if self.lines.height > 1:
            self.lines = self.lines.sort("ex_date", "security_id")
        status = positions(last_holdings["status"], pl.Series(STATUSES))
        held = np.flatnonzero(status != LEFT)
        before = last_holdings[PLACE].to_numpy()
        coming = [market.places.of(rows["security_id"]) for rows in (compositions, self.lines)]
        self.securities = sorted_distinct(np.concatenate([before[held], *coming]))
        """The places in the market of the securities that the state covers."""
        self._own_place = np.full(len(market.places), -1)
        self._own_place[self.securities] = np.arange(len(self.securities))

        self.state = np.full((1 + len(PARAMETERS), len(self.securities)), np.nan)
        self.status, self.shares, self.free_float, self.weighting_factor, self.cap_factor = self.state
        self.status[:] = LEFT
        members = self._own_place[before[held]]
        self.state[:, members] = [status[held], *(floats(last_holdings, name)[held] for name in PARAMETERS)]

    @cached_property
    def rescalings(self) -> pl.DataFrame:
        """The steps that change a weighting factor."""
        rescales = pl.col("factor_ratio").ne_missing(1) & (pl.col("action") != NEW_LINE)
        return self._relevant(rows_where(self.changes.adjusted_prices, rescales)).sort("date", "step")

    def timeline(self) -> Iterator[_Change]:
        yield from self._compositions()
        yield from self._deletions()
        yield from self._lines()
        yield from self._share_counts() if self.index.weighting == "market_cap" else self._actions()

    def _compositions(self) -> Iterator[_Change]:
        rows = in_order(self.compositions, np.argsort(dates(self.compositions, "effective_date"), kind="stable"))
        listed, own_date = self._places(rows), dates(rows, "effective_date")
        day = effective_day(self.changes.days, own_date)
        weighting_factor, cap_factor = floats(rows, "weighting_factor"), floats(rows, "cap_factor")
        if self.index.weighting == "market_cap":
            weighting_factor = np.full(rows.height, np.nan)
        lines = self._places(self.lines)
        joins, leaves = dates(self.lines, "joins"), dates(self.lines, "leaves")
        for part in runs(own_date):
            today = self.changes.days[day[part.start]]
            untraded, joining = lines[(joins < today) & (today < leaves)], lines[joins == today]
            apply = partial(self._recompose, listed[part], weighting_factor[part], cap_factor[part], untraded, joining)
            yield _Change(int(day[part.start]), own_date[part.start].item(), _Order.COMPOSITION, apply)

    def _recompose(
        self, listed: Integers, weighting_factor: Floats, cap_factor: Floats, untraded: Integers, joining: Integers
    ) -> Integers:
        is_omitted = self.status != LEFT
        is_omitted[listed] = False
        omitted, staying = np.flatnonzero(is_omitted), untraded[is_omitted[untraded]]
        is_omitted[staying] = False
        self._remove(np.flatnonzero(is_omitted))
        self.status[staying] = TEMPORARY
        # A line that joins today takes its parent's cap factor later in the day.
        is_new = self.status == LEFT
        is_new[joining] = False
        self.status[listed], self.cap_factor[listed[is_new[listed]]] = MEMBER, 1.0
        for present, stated in ((self.weighting_factor, weighting_factor), (self.cap_factor, cap_factor)):
            present[listed] = np.where(np.isnan(stated), present[listed], stated)
        return np.concatenate([omitted, listed])

    def _remove(self, leaving: Integers) -> Integers:
        self.status[leaving] = LEFT
        self.weighting_factor[leaving] = self.cap_factor[leaving] = np.nan
        return leaving

    def _deletions(self) -> Iterator[_Change]:
        days = self.changes.days
        deletions = self._relevant(rows_where(self.market.deletions, in_period(self.market, days, "ex_date")))
        leaves = effective_day(days, dates(deletions, "ex_date"))
        for security, day in zip(self._places(deletions), leaves.tolist(), strict=True):
            yield _Change(day, date.max, _Order.DELETION, partial(self._remove, np.array([security])))

    def _lines(self) -> Iterator[_Change]:
        if self.lines.is_empty():
            return
        days = self.changes.days
        deleted_on = dict(self._relevant(self.market.deletions).group_by("security_id").agg(pl.min("ex_date")).rows())
        for line, place in zip(self.lines.iter_rows(named=True), self._places(self.lines).tolist(), strict=True):
            joins, leaves = np.searchsorted(days, np.array([line["joins"], line["leaves"]], dtype=days.dtype))
            if 0 < joins < len(days) and line["joins"] < deleted_on.get(line["security_id"], date.max):
                # An event up to the base date is already in its prices and its composition.
                parent = self._place(line["parent_id"]) if line["joins"] > self.index.base_date else None
                join = partial(self._join_line, place, parent, self._factor_ratio(line))
                yield _Change(int(joins), date.max, _Order.LINE_JOINS, join)
            if leaves < len(days):
                yield _Change(int(leaves), date.max, _Order.LINE_LEAVES, partial(self._remove_line, place))

    def _factor_ratio(self, line: dict[str, Any]) -> float:
        """The line's factor over its parent's. It joins last in the day, so after any actions of its own."""
        if self.index.weighting == "market_cap":
            return np.nan
        own = self.rescalings.filter(
            pl.col("ex_date") >= line["ex_date"], security_id=line["security_id"], date=line["joins"]
        )
        return float((line["factor_ratio"] or np.nan) * np.prod(floats(own, "factor_ratio")))

    def _join_line(self, line: int, parent: int | None, factor_ratio: float) -> Integers:
        if parent is not None and self.status[parent] != LEFT:
            if self.status[line] == LEFT:
                self.status[line] = TEMPORARY
            if np.isnan(self.weighting_factor[line]):
                self.weighting_factor[line] = self.weighting_factor[parent] * factor_ratio
            if np.isnan(self.cap_factor[line]):
                self.cap_factor[line] = self.cap_factor[parent]
        elif self.status[line] != LEFT and np.isnan(self.cap_factor[line]):
            self.cap_factor[line] = 1.0
        return np.array([line])

    def _remove_line(self, line: int) -> Integers:
        return self._remove(np.array([line] if self.status[line] == TEMPORARY else [], dtype=np.int64))

    def _share_counts(self) -> Iterator[_Change]:
        counts = self.changes.counts
        rows = np.flatnonzero((self._own_place >= 0).take(counts.security))
        security, day = self._own_place[counts.security[rows]], counts.day[rows]
        shares, free_float = counts.shares[rows], counts.free_float[rows]
        for part in runs(day):
            apply = partial(self._set_share_counts, security[part], shares[part], free_float[part])
            yield _Change(int(day[part.start]), date.max, _Order.SHARE_COUNTS, apply)

    def _set_share_counts(self, security: Integers, shares: Floats, free_float: Floats) -> Integers:
        self.shares[security], self.free_float[security] = shares, free_float
        return security

    def _actions(self) -> Iterator[_Change]:
        rows = self.rescalings
        days, ratios = np.searchsorted(self.changes.days, dates(rows)), floats(rows, "factor_ratio")
        for day, ex_date, security, ratio in zip(days, rows["ex_date"], self._places(rows), ratios, strict=True):
            yield _Change(int(day), ex_date, _Order.ACTION, partial(self._rescale, security, ratio))

    def _rescale(self, security: int, ratio: float) -> Integers:
        self.weighting_factor[security] *= ratio
        return np.array([security])

    def _relevant(self, rows: pl.DataFrame) -> pl.DataFrame:
        return rows_where(rows, self._places(rows) >= 0)

    def _places(self, rows: pl.DataFrame) -> Integers:
        """Each row's place among the portfolio's securities, or -1."""
        return self._own_place[self.market.places.of(rows["security_id"])]

    def _place(self, security_id: str) -> int | None:
        place = int(self._own_place[self.market.places.by_text[security_id]])
        return place if place >= 0 else None
