"""Days on which closes are wrong together: repeated from the day before, or in another unit or currency.

Each check looks at all securities first, then at each exchange's, and then at each index's members. What a wider group
has explained is not reported again, so one faulty delivery is one finding, whichever indices there are.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from stoxx_assets.engine.arrays import Flags, Floats, Integers
from stoxx_assets.quality.check_data import RECENT_DAYS, CheckData
from stoxx_assets.quality.effects import DraftFinding, likely_moves, weighed, weighed_on_subject
from stoxx_assets.quality.factors import ORDINARY_FACTOR, redenomination, size
from stoxx_assets.quality.findings import Finding
from stoxx_assets.tables.check import Certainty
from stoxx_assets.tables.codes import unit_of
from stoxx_assets.tables.price_checks import DAY_IN_STEP, DAY_REPEATED, DAY_SCALED

_MANY_STOCKS = 5
# Stocks that move as traded ones do stand still on few days, and mostly move by a few percent.
_STILL_SHARE = 0.25
_USUAL_MOVE = 0.05
_SMALLEST_OWN_MOVE = 0.001
# How unlikely a standstill must be, given a week of history and given less.
_CHANCE, _CHANCE_WITH_LITTLE_HISTORY = 1e-4, 1e-12
_WEEK = 5
# In a real crash or rally, half of the stocks are a fifth of the market's move away from it, or more.
_IN_STEP = 0.2
# Two or three stocks may each rise by 30% on their own news.
_RISE_OF_A_FEW = 1.32
# The market has its own move on a day that is delivered in another currency.
_RATE_NEARNESS = 0.05


class _Group(NamedTuple):
    """The securities of a market, an exchange or an index that have a new close on a day."""

    subject: str
    securities: Integers
    day: int
    is_index: bool = False


_Judge = Callable[[CheckData, _Group], DraftFinding | None]


def repeated_days(data: CheckData) -> Iterator[Finding]:
    close = data.closes.close
    is_still = np.zeros(close.shape, dtype=bool)
    is_still[:, 1:] = (close[:, 1:] == close[:, :-1]) & data.has_close[:, 1:]
    return _findings(data, is_still, data.settings.threshold(DAY_REPEATED), _repeated)


def scaled_days(data: CheckData) -> Iterator[Finding]:
    factor = 1 + min(data.settings.threshold(DAY_SCALED), data.settings.threshold(DAY_IN_STEP))
    return _findings(data, (data.moves > factor) | (data.moves < 1 / factor), 0.5, _scaled)


def _findings(data: CheckData, is_odd: Flags, share: float, judge: _Judge) -> Iterator[Finding]:
    """Judges each group on the days on which at least that share of its new closes is odd."""
    counts, names = ~np.isnan(data.moves), data.exchanges.names
    is_odd = is_odd & counts & data.is_reported & data.follows_a_level

    def drafts(subject: str, securities: Integers, holds: Flags | None = None) -> Iterator[DraftFinding]:
        odd = is_odd[securities] if holds is None else is_odd[securities] & holds
        odd_ones = np.count_nonzero(odd, axis=0)
        days = np.flatnonzero(odd_ones > 1)
        traded = counts[securities][:, days] if holds is None else (counts[securities] & holds)[:, days]
        for place in np.flatnonzero(odd_ones[days] >= share * traded.sum(axis=0)):
            group = _Group(subject, securities[traded[:, place]], int(days[place]), holds is not None)
            if data.is_held[group.securities, group.day].any() and (found := judge(data, group)):
                # An index's finding must not hide that of another index.
                is_odd[found.security, group.day] &= group.is_index
                yield found

    found = list(drafts("prices", np.arange(len(names))))
    for name in names.gather(np.flatnonzero(is_odd.any(axis=1))).unique():
        found += drafts(name, np.flatnonzero((names == name).to_numpy()))
    yield from weighed(data, found)
    of_indices = (drafts(index.index.id, index.ever_held, holds) for index, holds in data.held_days())
    yield from weighed_on_subject(data, (one for own in of_indices for one in own))


def _recent_moves(data: CheckData, securities: Integers, day: int) -> Floats:
    return data.moves[securities, max(day - RECENT_DAYS, 0) : day]


def _normally_move(recent: Floats) -> bool:
    known = recent[~np.isnan(recent)]
    return bool(len(known) and np.mean(known == 1) <= _STILL_SHARE and np.median(np.abs(known - 1)) < _USUAL_MOVE)


def _repeated(data: CheckData, group: _Group) -> DraftFinding | None:
    securities, day = group.securities, group.day
    if not _normally_move(recent := _recent_moves(data, securities, day)):
        return None
    # Many vendors repeat the last close on an exchange's holiday.
    markets = data.exchanges.names.gather(securities)
    due = securities[markets.is_in(data.exchanges.open_among(markets, data.day(day))).to_numpy()]
    still = due[data.closes.close[due, day] == data.closes.close[due, day - 1]]
    is_known = ~np.isnan(recent)
    chance = (((recent == 1).sum() + 1) / (is_known.sum() + 2)) ** len(still)
    has_history = is_known.any(axis=0).sum() >= _WEEK
    if len(still) < data.settings.threshold(DAY_REPEATED) * len(due):
        return None
    if chance > (_CHANCE if has_history else _CHANCE_WITH_LITTLE_HISTORY):
        return None
    message = f"{len(still)} of {len(due)} closes repeat those of the day before, though they normally move"
    # Among thousands of stocks, a handful stand still together now and then.
    is_chance = len(still) < _MANY_STOCKS <= np.count_nonzero(data.has_close[:, day])
    certainty = Certainty.DOUBTFUL if is_chance else Certainty.CERTAIN
    finding = Finding(DAY_REPEATED, data.day(day), group.subject, message, certainty=certainty)
    return DraftFinding(finding, still, day, likely_moves(data, still, day))


def _scaled(data: CheckData, group: _Group) -> DraftFinding | None:
    securities, day = group.securities, group.day
    moves, is_many = data.moves[securities, day], len(securities) >= _MANY_STOCKS
    with np.errstate(all="ignore"):
        shared = float(np.median(moves))
        distances = np.abs(np.log(moves / shared))
    in_step = (np.median(distances) if is_many else distances.max()) < _IN_STEP * size(shared)
    # Many stocks show on the day itself that they are traded, in that each has a move of its own.
    has_own_moves = is_many and np.median(distances) > _SMALLEST_OWN_MOVE
    is_lifelike = has_own_moves or (len(securities) > 2 and _normally_move(_recent_moves(data, securities, day)))
    is_beyond_news = not 1 / ORDINARY_FACTOR < shared < _RISE_OF_A_FEW
    currencies, certainty = _currencies_confused(data, group, shared), Certainty.DOUBTFUL
    if size(shared) > np.log1p(data.settings.threshold(DAY_SCALED)):
        check, is_found = DAY_SCALED, in_step or is_many
        if is_lifelike or is_beyond_news:
            certainty = Certainty.LIKELY if in_step else Certainty.POSSIBLE
    else:
        is_large = size(shared) > np.log1p(data.settings.threshold(DAY_IN_STEP))
        is_odd = (in_step or bool(currencies)) if is_many else (in_step and not group.is_index)
        check, is_found = DAY_IN_STEP, is_large and is_lifelike and is_odd
    if not is_found:
        return None
    delivery = f"another currency, such as {currencies}" if currencies else "another unit or currency"
    # A day that was wrong shows again when the closes come back.
    cause = redenomination(data, _typical(data, group), day, shared) or (
        f"unless the market did, this day or the one before was delivered in {delivery}"
    )
    message = f"{len(securities)} closes move together by {shared - 1:+.0%}: {cause}"
    finding = Finding(check, data.day(day), group.subject, message, certainty=certainty)
    return DraftFinding(finding, securities, day, moves - 1)


def _typical(data: CheckData, group: _Group) -> int:
    """One of the securities that have the group's commonest quote currency."""
    quote = data.market.quote_currencies[1][group.securities]
    return int(group.securities[quote == np.bincount(quote).argmax()][0])


def _currencies_confused(data: CheckData, group: _Group, move: float) -> str | None:
    """The pair of currencies whose rate is nearest to the move, if one is near."""
    own, today = unit_of(data.market.securities["currency"][_typical(data, group)]).currency, data.days[[group.day]]
    distances = {
        other: abs(size(move) - size(data.market.rates.factor(own, other, today)[0]))
        for other in ("USD", "EUR", "GBP", "CHF")
        if other != own
    }
    near = [other for other, distance in distances.items() if distance < _RATE_NEARNESS]
    return f"{min(near, key=distances.__getitem__)} for {own}" if near else None
