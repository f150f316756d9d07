"""The universe, its screens and its ranking (Calculation Guide 5.6 and 8.6.1)."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np

from stoxx_assets.engine.arrays import Flags, Floats, Integers
from stoxx_assets.reviews.family import MemberLists, rules_of
from stoxx_assets.reviews.review_data import FEWEST_RETURNS, ReviewData, Snapshot
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.tables.codes import unit_of

ELIGIBLE = -1

_UNCONVERTED = "its price cannot be converted to {}"
_NO_ADTV = "its traded value is unknown, for lack of volumes or rates"
_NO_YIELD = "it has no dividend yield"

Screen = tuple[str, Flags]
"""Why a stock fails, and which stocks pass."""


@dataclass(frozen=True)
class Universe:
    """The stocks that an index may hold."""

    data: ReviewData
    index: IndexDefinition
    parent: MemberLists | None

    def screens(self, day: date) -> Iterator[Screen]:
        rules, securities = rules_of(self.index), self.data.market.securities
        if rules.countries:
            yield "its country is outside the universe", securities["country"].is_in(rules.countries).to_numpy()
        if rules.currencies:
            quotes, quote_of = self.data.market.quote_currencies
            wanted = {unit_of(code).currency.upper() for code in rules.currencies}
            is_wanted = np.array([unit_of(quote).currency in wanted for quote in quotes])
            yield "its currency is outside the universe", is_wanted[quote_of]
        if rules.supersectors:
            is_inside = self.data.supersectors(day).is_in(rules.supersectors).fill_null(False)
            yield "its supersector is outside the universe", is_inside.to_numpy()
        if self.parent is not None:
            yield f"it is not in the parent {rules.parent}", np.isin(np.arange(len(securities)), self.parent.on(day))

    def holds(self, day: date) -> Flags:
        inside = np.ones(len(self.data.ids), dtype=bool)
        for _, passes in self.screens(day):
            inside &= passes
        return inside


@dataclass(frozen=True)
class Ranking:
    """A selection list: the eligible stocks in order, and why the others are not eligible."""

    considered: Flags
    """The universe's stocks that have traded and are not deleted."""
    order: Integers
    """The eligible ones, best first."""
    rank: Integers
    """Each security's place in that order, from 1, or 0."""
    score: Floats
    failed: Integers
    """The first screen that each security fails, as a place in `causes`."""
    causes: list[str]

    def cause(self, security: int) -> str | None:
        return None if self.failed[security] == ELIGIBLE else self.causes[self.failed[security]]

    def census(self) -> str:
        failures = Counter(self.failed[self.considered & (self.failed != ELIGIBLE)].tolist())
        parts = [f"{count} with the reason '{self.causes[screen]}'" for screen, count in sorted(failures.items())]
        return "; ".join([f"the universe has {self.considered.sum()} stocks with a price", *parts])


def ranking(
    snapshot: Snapshot, index: IndexDefinition, inside: Flags, members: Integers, *, newly_listed: bool = False
) -> Ranking:
    """Ranks an index's eligible stocks. Ties go to the larger free-float market cap, then to the id that sorts first.

    With `newly_listed`, the screens on past trading are left out.
    """
    rules = rules_of(index)
    is_live = snapshot.data.market.live_on(snapshot.day)
    screens = [
        ("it is outside the universe", inside),
        ("it is deleted", is_live),
        ("it has no price", snapshot.has_price),
        *_data_screens(snapshot, index),
    ]
    if not newly_listed:
        screens += [*holding_screens(snapshot, index, members), *_selection_screens(snapshot, index, members)]
    failed = np.select([~passes for _, passes in screens], range(len(screens)), ELIGIBLE)
    size = np.nan_to_num(snapshot.free_float_market_cap(index.main_currency))
    score = snapshot.dividend_yield if rules.rank_by == "dividend_yield" else size
    eligible = np.flatnonzero(failed == ELIGIBLE)
    order = eligible[np.lexsort((eligible, -size[eligible], -score[eligible]))]
    rank = np.zeros(len(failed), dtype=np.int64)
    rank[order] = np.arange(1, len(order) + 1)
    return Ranking(inside & is_live & snapshot.has_traded, order, rank, score, failed, [cause for cause, _ in screens])


def left_out_for_a_rate(snapshot: Snapshot, index: IndexDefinition, ranked: Ranking) -> Integers:
    """The stocks of the universe that are not eligible because a figure of theirs cannot be converted."""
    rules, currency = rules_of(index), index.main_currency
    lacking = {_UNCONVERTED.format(currency): np.isnan(snapshot.price(currency))}
    if rules.min_adtv:
        lacking[_NO_ADTV] = snapshot.adtv_lacks_rate(currency, rules.adtv_period)
    if rules.uses_yield:
        lacking[_NO_YIELD] = snapshot.yield_lacks_rate
    left_out = np.zeros(len(ranked.failed), dtype=bool)
    for screen, cause in enumerate(ranked.causes):
        left_out |= (ranked.failed == screen) & lacking.get(cause, False)
    return np.flatnonzero(left_out)


def holding_screens(snapshot: Snapshot, index: IndexDefinition, members: Integers) -> Iterator[Screen]:
    """What a member must pass at every review, also one without a selection."""
    rules = rules_of(index)
    if days := rules.illiquid_days:
        yield f"it has not traded for {days} days", snapshot.traded_within(days) | _excused(snapshot, members)
    if rules.weight_by == "dividend_yield":
        yield _NO_YIELD, snapshot.dividend_yield > 0
    if rules.weight_by == "inverse_volatility":
        cause = f"it has no volatility, which takes {FEWEST_RETURNS} daily returns that are not all the same"
        yield cause, snapshot.volatility(rules.volatility_months) > 0


def _data_screens(snapshot: Snapshot, index: IndexDefinition) -> Iterator[Screen]:
    rules, currency = rules_of(index), index.main_currency
    yield _UNCONVERTED.format(currency), snapshot.price(currency) > 0
    ranks_by_size = rules.count and rules.rank_by == "free_float_market_cap"
    if ranks_by_size or rules.weight_by == "free_float_market_cap" or rules.min_free_float:
        yield "it has no row in shares", snapshot.shares * snapshot.free_float > 0
    if rules.min_free_float:
        yield f"its free float is below {rules.min_free_float:g}", snapshot.free_float >= rules.min_free_float


def _excused(snapshot: Snapshot, members: Integers) -> Flags:
    """The members that may stay without trading, as they are suspended (8.6.2). An outsider may not join so."""
    excused = np.zeros(len(snapshot.is_excused), dtype=bool)
    excused[members] = snapshot.is_excused[members]
    return excused


def _selection_screens(snapshot: Snapshot, index: IndexDefinition, members: Integers) -> Iterator[Screen]:
    rules, currency = rules_of(index), index.main_currency
    if rules.min_adtv:
        adtv = np.where(_excused(snapshot, members), np.inf, snapshot.adtv(currency, rules.adtv_period))
        yield _NO_ADTV, ~np.isnan(adtv)
        yield f"its {rules.adtv_period} ADTV is below {rules.min_adtv:,.0f} {currency}", adtv >= rules.min_adtv
    if rules.rank_by == "dividend_yield":
        yield _NO_YIELD, snapshot.dividend_yield > 0
