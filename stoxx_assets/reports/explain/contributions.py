"""The day's move of a level, member by member."""

import math
from datetime import date

import numpy as np

from stoxx_assets.engine.closes import NEVER_TRADED
from stoxx_assets.engine.currencies import rates_needed
from stoxx_assets.errors import StoxxError
from stoxx_assets.reports.explain.day import EVE, TODAY, IndexDay
from stoxx_assets.reports.explain.model import Contribution, Move, StalePrice
from stoxx_assets.tables.codes import VARIANTS, Variant


def move_of(day: IndexDay, variant: Variant) -> Move:
    """A level's move by member. Each counts from its adjusted close, as the divisor makes the open equal the close.

    A price moves at the previous day's rate, and a rate at the day's close.
    """
    valuation, currency = day.valuation, day.currency_place
    before, now = day.levels.filter(variant=variant).sort("date").iter_rows(named=True)
    members = valuation.members(TODAY)
    today = np.full(len(members), TODAY)
    series = day.index.calculated_variants.index(variant), currency
    opening = valuation.opening_values(members, today)[series]
    closing = valuation.closing_values(members, today)[series]
    if np.isnan(opening + closing).any():
        raise StoxxError(f"The present inputs lack a price or rate of {day.day}. `stoxx run` renews the day.")
    rate_ratio = valuation.fx(members, np.full(len(members), EVE))[currency] / valuation.fx(members, today)[currency]
    price_points = (closing * rate_ratio - opening) / now["divisor"]
    currency_points = (closing - closing * rate_ratio) / now["divisor"]
    figures = (
        opening / opening.sum(),
        valuation.prices.opening(members, today)[VARIANTS.index(variant)],
        valuation.prices.closing(members, today)[VARIANTS.index(variant)],
        price_points,
        currency_points,
        price_points + currency_points,
    )
    names = valuation.securities[members].select("security_id", "name", "currency").rows()
    contributions = [Contribution(*name, *row) for name, row in zip(names, np.transpose(figures).tolist(), strict=True)]

    change = now["level_unrounded"] - before["level_unrounded"]
    corrected = -int(day.corrections.filter(variant=variant)["market_cap_change"].sum()) / now["divisor"]
    explained = (math.fsum(price_points), math.fsum(currency_points), corrected)
    return Move(
        day.eve,
        before["level"],
        before["level_unrounded"],
        change,
        *explained,
        change - math.fsum(explained),
        sorted(contributions, key=lambda member: -abs(member.points)),
    )


def stale_prices(day: IndexDay, variant: Variant) -> list[StalePrice]:
    """The members without a close on the day, unless a stated price takes its place."""
    valuation = day.valuation
    members = valuation.members(TODAY)
    traded_on = valuation.prices.closes.traded_on[members, TODAY]
    is_stale = traded_on < valuation.days[TODAY].astype(np.int64)
    members, traded_on = members[is_stale], traded_on[is_stale]
    prices = valuation.prices.closing(members, np.full(len(members), TODAY))[VARIANTS.index(variant)]
    names = valuation.securities[members].select("security_id", "name", "currency").rows()
    stated = set(day.steps.filter("at_close")["security_id"])
    return [
        StalePrice(security_id, name, _date_of(traded), price, currency)
        for (security_id, name, currency), traded, price in zip(names, traded_on.tolist(), prices.tolist(), strict=True)
        if security_id not in stated
    ]


def stale_rates(day: IndexDay) -> list[str]:
    """The currencies that the members need and that have an earlier day's rate."""
    quoted_in = day.valuation.securities[day.valuation.members(TODAY)]["currency"].unique()
    needed = {currency for quote in quoted_in for currency in rates_needed(quote, day.currency)}
    return sorted(one for one in needed if len(day.market.rates.days_carried(one, day.valuation.days[TODAY:])))


def _date_of(day_number: int) -> date | None:
    return None if day_number == NEVER_TRADED else date.fromordinal(date(1970, 1, 1).toordinal() + day_number)
