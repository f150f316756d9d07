"""Weighting factors and cap factors: for all members at a review, and for those that join between reviews."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import numpy as np

from stoxx_assets.engine.arrays import Floats, Integers, positions
from stoxx_assets.engine.rounding import INPUT_PLACES, WEIGHTING_FACTOR_PLACES, round_half_away
from stoxx_assets.reviews.capping import CapError, cap_factors, capped_weights
from stoxx_assets.reviews.family import ReviewError, rules_of
from stoxx_assets.reviews.review_data import ReviewData, Snapshot
from stoxx_assets.reviews.timetable import ReviewDays
from stoxx_assets.settings.definition import IndexDefinition

# What a price-weighted index is worth at the factor day. So large that whole factors and divisors lose nothing.
NOTIONAL = 1e12
SMALLEST_CAP_FACTOR = 10.0**-INPUT_PLACES


@dataclass(frozen=True)
class Basket:
    """Members in the order of their ids, with their factors after the actions of `day`."""

    day: date
    security: Integers
    weighting_factor: Floats
    cap_factor: Floats

    @classmethod
    def empty(cls) -> Self:
        return cls(date.min, np.array([], dtype=np.int64), np.array([]), np.array([]))

    def carried_to(self, day: date, data: ReviewData) -> Self:
        if np.isnan(self.weighting_factor).all():
            return replace(self, day=day)
        ratio = data.factor_ratio(self.security, self.day, day)
        return replace(self, day=day, weighting_factor=self.weighting_factor * ratio)

    def listing(self, security: Integers) -> Self:
        """The basket with these members instead. A new one has no weighting factor yet, and the cap factor 1."""
        stays = np.isin(security, self.security)
        place = np.searchsorted(self.security, security[stays])
        weighting_factor, cap_factor = np.full(len(security), np.nan), np.ones(len(security))
        weighting_factor[stays], cap_factor[stays] = self.weighting_factor[place], self.cap_factor[place]
        return type(self)(self.day, security, weighting_factor, cap_factor)

    def values(self, index: IndexDefinition, closes: Snapshot) -> Floats:
        """What each member is worth at earlier closes, which follow the actions since."""
        data, security = closes.data, self.security
        price = closes.price(index.main_currency)[security] * data.price_ratio(security, closes.day, self.day)
        if index.weighting == "price":
            return price * self.weighting_factor * self.cap_factor
        shares, free_float = data.share_counts(self.day)
        return price * shares[security] * free_float[security] * self.cap_factor


def reviewed(data: ReviewData, index: IndexDefinition, security: Integers, review: ReviewDays) -> tuple[Basket, Floats]:
    """The members with new factors, and their target weights."""
    rules, closes, effective = rules_of(index), data.snapshot(review.factor_day), review.effective
    price = closes.price(index.main_currency)[security]
    priced_on = np.full(len(security), np.datetime64(closes.day))
    if (listed_since := np.isnan(price)).any():
        eve = data.eve_of(effective)
        price[listed_since], priced_on[listed_since] = eve.price(index.main_currency)[security[listed_since]], eve.day
    price *= data.price_ratio(security, priced_on, effective)

    if rules.weight_by == "free_float_market_cap":
        shares, free_float = data.share_counts(effective)
        size = price * shares[security] * free_float[security]
    elif rules.weight_by == "dividend_yield":
        size = data.snapshot(review.cut_off).dividend_yield[security]
    elif rules.weight_by == "inverse_volatility":
        size = 1 / data.snapshot(review.cut_off).volatility(rules.volatility_months)[security]
    else:
        size = np.ones(len(security))
    if len(unknown := security[~(size * price > 0)]):
        names = ", ".join(data.ids.gather(unknown))
        raise ReviewError(f"{names} cannot be weighted, for lack of a price, a rate or a row in shares")

    weights = size / math.fsum(size)
    try:
        capped = capped_weights(weights, rules.cap, list(_group_caps(data, index, security, effective)))
    except CapError as error:
        raise ReviewError(str(error).rstrip(".")) from error
    weighting_factor = np.full(len(security), np.nan)
    if index.weighting == "price":
        # A factor is whole as of the factor day, and like any other stays unrounded through a later split.
        carried = data.factor_ratio(security, priced_on, effective)
        weighting_factor = _whole(NOTIONAL * weights / (price * carried)) * carried
    return Basket(effective, security, weighting_factor, _rounded(cap_factors(weights, capped))), capped


def with_entrants(data: ReviewData, index: IndexDefinition, basket: Basket, entrants: Integers) -> Basket:
    """Gives factors to those of the basket that join between reviews, at the closes before its day.

    Where size sets the weights they join at their size, up to the cap. Elsewhere they get the average weight.
    """
    rules, eve, joins = rules_of(index), data.eve_of(basket.day), np.isin(basket.security, entrants)
    if not joins.any() or (index.weighting == "market_cap" and not rules.cap):
        return basket
    weighting_factor, cap_factor = basket.weighting_factor.copy(), basket.cap_factor.copy()
    if index.weighting == "price":
        per_unit = replace(basket, weighting_factor=np.ones(len(joins)), cap_factor=np.ones(len(joins)))
        price, size = per_unit.values(index, eve), np.ones(len(joins))
        present = price * weighting_factor * cap_factor
        if rules.weight_by == "free_float_market_cap":
            shares, free_float = data.share_counts(basket.day)
            size, present = price * (shares * free_float)[basket.security], price * weighting_factor
        scale = NOTIONAL / math.fsum(size) if joins.all() else math.fsum(present[~joins]) / math.fsum(size[~joins])
        weighting_factor[joins] = _whole(scale * size / price)[joins]
    values = replace(basket, weighting_factor=weighting_factor).values(index, eve)
    if rules.cap and not joins.all():
        is_capped = np.zeros(len(joins), dtype=bool)
        while (room := 1 - rules.cap * is_capped.sum()) > 0:
            ceiling = rules.cap * math.fsum(values[~is_capped]) / room
            cap_factor[is_capped] = _rounded(ceiling / values[is_capped])
            if not (too_large := joins & ~is_capped & (values > ceiling)).any():
                break
            is_capped |= too_large
    return replace(basket, weighting_factor=weighting_factor, cap_factor=cap_factor)


def _group_caps(
    data: ReviewData, index: IndexDefinition, security: Integers, day: date
) -> Iterator[tuple[Integers, float]]:
    rules = rules_of(index)
    if rules.country_cap:
        countries = data.market.securities["country"].gather(security)
        yield positions(countries, countries.unique().sort()), rules.country_cap
    if rules.supersector_cap:
        supersectors = data.supersectors(day).gather(security)
        if supersectors.has_nulls():
            names = ", ".join(data.ids.gather(security).filter(supersectors.is_null()))
            raise ReviewError(f"the supersector_cap needs a supersector in securities for {names}")
        yield positions(supersectors, supersectors.unique().sort()), rules.supersector_cap


def _whole(weighting_factor: Floats) -> Floats:
    return np.maximum(round_half_away(weighting_factor, WEIGHTING_FACTOR_PLACES), 1)


def _rounded(cap_factor: Floats) -> Floats:
    return np.maximum(round_half_away(cap_factor, INPUT_PLACES), SMALLEST_CAP_FACTOR)
