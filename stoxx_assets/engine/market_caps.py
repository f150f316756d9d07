"""The market cap of an index (Calculation Guide 7.1), worked out for all indices of a calendar together.

Many indices hold the same quantity of a security over the same days. Such a lot is valued once, and an index's market
cap is the sum of its lots.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from stoxx_assets.engine.actions import GROSS
from stoxx_assets.engine.arrays import Floats, Integers
from stoxx_assets.engine.positions import Lots
from stoxx_assets.engine.rounding import to_integers
from stoxx_assets.engine.valuation import LARGEST_MARKET_CAP, Valuation
from stoxx_assets.errors import StoxxError

# Most quantities change once a quarter, so in a month few lots are idle.
_DAYS_AT_ONCE = 32
_UNKNOWN, _TOO_LARGE = -1, -2


def market_cap_sums(values: Floats, members: Sequence[Integers]) -> Integers:
    """7.1: an index's market cap is the sum of its members' price x quantity x rate, each rounded to an integer.

    `values` has those products by lot and day, and `members` each index's lots. The result is by index and day.
    """
    with np.errstate(invalid="ignore"):
        rounded = to_integers(values)
    sums = np.array([rounded.take(own, axis=0).sum(axis=0) for own in members])
    if not values.sum() <= LARGEST_MARKET_CAP:
        unrounded = np.array([values[own].sum(axis=0) for own in members])
        sums[np.isnan(unrounded)], sums[unrounded > LARGEST_MARKET_CAP] = _UNKNOWN, _TOO_LARGE
    return sums


def market_caps(valuation: Valuation, at_gross_prices: Integers) -> Integers:
    """The index's market cap by calculated variant, currency and day. It is zero before the base date.

    The variants differ only where a member has not traded since an ex-date, so only those cells are valued again.
    """
    if (at_gross_prices == _UNKNOWN).any():
        raise StoxxError(f"{valuation.index.id}: a member has no price, quantity or rate. `stoxx check` names it.")
    if (at_gross_prices == _TOO_LARGE).any():
        raise valuation.too_large()
    security, day = np.divmod(valuation.prices.departing_cells, len(valuation.days))
    counts = (day >= valuation.base_day) & valuation.holds(security, day)
    security, day = security[counts], day[counts]
    gross = valuation.prices.closing(security, day)[GROSS] * valuation.quantity(security, day)
    own, common = valuation.closing_values(security, day), gross * valuation.fx(security, day)
    return at_gross_prices + valuation.sum_by_day(valuation.integers(own) - valuation.integers(common), day)


def gross_market_caps(valuations: Iterable[Valuation]) -> dict[str, Integers]:
    """Each index's market cap at the gross variant's prices, by currency and day. All must have the same prices.

    A day that cannot be valued is negative, so that it stops only its own index.
    """
    by_currencies = defaultdict(list)
    for valuation in valuations:
        by_currencies[tuple(valuation.index.currencies)].append(valuation)
    return {
        valuation.index.id: caps
        for together in by_currencies.values()
        for valuation, caps in zip(together, _value_together(together), strict=True)
    }


def _value_together(valuations: Sequence[Valuation]) -> Integers:
    """By index, currency and day, for indices with the same currencies."""
    first = valuations[0]
    lots, lots_of_index = _distinct([valuation.lots() for valuation in valuations])
    caps = np.zeros((len(valuations), len(first.index.currencies), len(first.days)), dtype=np.int64)
    for days, alive, members in _by_month(slice(0, len(first.days)), lots, lots_of_index):
        day = np.arange(days.start, days.stop)[:, np.newaxis]
        is_idle = ((day < alive.first_day) | (day >= alive.end_day)).T
        worth = first.prices.gross[alive.security, days] * alive.quantity[:, np.newaxis]
        quote = first.quote_currency_of[alive.security]
        for currency, rates in enumerate(first.rates):
            values = worth * rates[:, days].take(quote, axis=0)
            np.copyto(values, 0, where=is_idle)
            caps[:, currency, days] = market_cap_sums(values, members)
    return caps


def _by_month(days: slice, lots: Lots, members: list[Integers]) -> Iterator[tuple[slice, Lots, list[Integers]]]:
    """Cuts the days into short spans, each with the lots alive in it and each index's places among those.

    It halves them again and again, so that a long history does not go through all its lots for every month.
    """
    is_alive = (lots.first_day < days.stop) & (lots.end_day > days.start)
    lots, place = lots.at(np.flatnonzero(is_alive)), is_alive.cumsum() - 1
    members = [place[own[is_alive[own]]] for own in members]
    if days.stop - days.start <= _DAYS_AT_ONCE:
        yield days, lots, members
    else:
        middle = (days.start + days.stop) // 2
        yield from _by_month(slice(days.start, middle), lots, members)
        yield from _by_month(slice(middle, days.stop), lots, members)


def _distinct(each: Sequence[Lots]) -> tuple[Lots, list[Integers]]:
    """The lots of several indices once each, and for each index the places of its own among them."""
    lots = Lots(*map(np.concatenate, zip(*each, strict=True)))
    width = lots.end_day.max(initial=0) + 1
    interval = (lots.security * width + lots.first_day) * width + lots.end_day
    order = np.lexsort((lots.quantity, interval))
    is_new = (np.diff(interval[order], prepend=-1) != 0) | (np.diff(lots.quantity[order], prepend=0) != 0)
    place = np.empty_like(order)
    place[order] = is_new.cumsum() - 1
    ends = np.cumsum([len(own.security) for own in each])
    return lots.at(order[is_new]), np.split(place, ends[:-1])
