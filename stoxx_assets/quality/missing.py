"""Closes that are missing or stale."""

from collections.abc import Iterator

import numpy as np

from stoxx_assets.engine.arrays import Flags, Floats, Integers
from stoxx_assets.engine.closes import NEVER_TRADED
from stoxx_assets.quality.check_data import CheckData, cells_of
from stoxx_assets.quality.effects import DraftFinding, likely_moves, weighed, weighed_on_subject
from stoxx_assets.quality.findings import Finding
from stoxx_assets.tables.check import Certainty
from stoxx_assets.tables.price_checks import DAY_INCOMPLETE, DAY_MISSING, MARKET_MISSING, MISSING_CLOSE, STALE_PRICE

SMALLEST_MARKET = 3
# So many stocks are not all suspended at once.
_MANY_MEMBERS = 5


def missing_closes(data: CheckData) -> Iterator[Finding]:
    """Finds each gap in a member's closes on its first day, and again when it has lasted long enough to be stale."""
    return weighed(data, _gaps(data))


def _gaps(data: CheckData) -> Iterator[DraftFinding]:
    # A new line has no close until it starts to trade.
    is_due = data.is_member & (data.closes.traded_on != NEVER_TRADED) & ~data.has_stated_price
    is_missing = is_due & ~data.has_close
    names, limit = data.exchanges.names, data.settings.threshold(STALE_PRICE)
    for name in names.filter(is_missing.any(axis=1)).unique():
        listed, calendar = np.flatnonzero((names == name).to_numpy()), data.exchanges.calendar(name)
        row, day = cells_of(is_missing[listed] & calendar.are_open(data.days))
        security = listed[row]
        last_trade = data.closes.traded_on[security, day].astype("datetime64[D]")
        age = np.busday_count(last_trade + 1, data.days[day] + 1, busdaycal=calendar.rule)
        age_before = np.busday_count(last_trade + 1, data.days[day - 1] + 1, busdaycal=calendar.rule)
        joins = ~data.is_held[security, day - 1]
        error = _unseen_moves(data, security, day, age)

        members = is_due[listed].sum(axis=0)
        lacking = np.bincount(day[age <= limit], minlength=len(data.days))
        is_market_gap = (members >= SMALLEST_MARKET) & (lacking > data.settings.threshold(MARKET_MISSING) * members)
        for today in np.flatnonzero(is_market_gap):
            message = f"{lacking[today]} of its {members[today]} members have no close, though it was open"
            finding = Finding(MARKET_MISSING, data.day(today), name, message, certainty=Certainty.POSSIBLE)
            yield DraftFinding(finding, security[day == today], int(today), error[day == today])
        for cell in np.flatnonzero((age < limit) & ((age_before < 1) | joins) & ~is_market_gap[day]):
            message = f"has no close, though {name} was open; its last is of {last_trade[cell]}"
            finding = Finding(MISSING_CLOSE, data.day(day[cell]), data.security_id(security[cell]), message)
            yield DraftFinding(finding, security[cell], day[cell], error[cell])
        for cell in np.flatnonzero((age >= limit) & ((age_before < limit) | joins)):
            message = f"is stale: it has had no close for {age[cell]} trading days, since {last_trade[cell]}"
            finding = Finding(STALE_PRICE, data.day(day[cell]), data.security_id(security[cell]), message)
            yield DraftFinding(finding, security[cell], day[cell], error[cell])


def _unseen_moves(data: CheckData, security: Integers, day: Integers, age: Integers | int) -> Floats:
    """How far prices have likely moved in `age` days. Daily moves partly cancel out, so they add up by its root."""
    moves: Floats = likely_moves(data, security, day) * np.sqrt(age)
    return moves


def frozen_closes(data: CheckData) -> Iterator[Finding]:
    """Finds closes that a feed repeats day after day."""
    length, close = int(np.ceil(data.settings.threshold(STALE_PRICE))), data.closes.close
    repeats = np.zeros(close.shape, dtype=bool)
    repeats[:, 1:] = (close[:, 1:] == close[:, :-1]) & data.has_close[:, 1:]
    securities, days = frozen_after_a_change(close, repeats, length, data.is_member)
    found = []
    for security, day, error in zip(securities, days, _unseen_moves(data, securities, days, length), strict=True):
        message = f"is stale: its close has stayed at {close[security, day]:.10g} since {data.day(day - length)}"
        finding = Finding(STALE_PRICE, data.day(day), data.security_id(security), message)
        found.append(DraftFinding(finding, security, day, error))
    return weighed(data, found)


def frozen_after_a_change(values: Floats, repeats: Flags, length: int, counts: Flags) -> tuple[Integers, Integers]:
    """The cells that are the `length`th repeat of a value. One that never moved, such as a peg, is left out."""
    row, day = cells_of(repeats & counts)
    row, day = row[day > length], day[day > length]
    for back in range(1, length):
        is_repeat = repeats[row, day - back]
        row, day = row[is_repeat], day[is_repeat]
    moved = np.abs(values[row, day - length] - values[row, day - length - 1]) > 0
    return row[moved], day[moved]


def days_without_closes(data: CheckData) -> Iterator[Finding]:
    """Finds the days on which an index has no close at all, or hardly any."""
    return weighed_on_subject(data, [*_empty_days(data), *_incomplete_days(data)])


def _empty_days(data: CheckData) -> Iterator[DraftFinding]:
    names, is_priced = data.exchanges.names, data.has_close | data.has_stated_price
    for index, holds in data.held_days():
        securities = index.ever_held
        for day in np.flatnonzero(data.is_reported & holds.any(axis=0) & ~(is_priced[securities] & holds).any(axis=0)):
            markets = names.gather(securities[holds[:, day]])
            open_ones = data.exchanges.open_among(markets, data.day(day))
            # A few members may be suspended, which shows in that their exchange has other closes.
            others_traded = set(names.filter(data.has_close[:, day]))
            if open_ones and (markets.is_in(open_ones).sum() >= _MANY_MEMBERS or set(open_ones) - others_traded):
                message = f"no member has a close, though {', '.join(open_ones)} should have traded"
                finding = Finding(DAY_MISSING, data.day(day), index.index.id, message, certainty=Certainty.CERTAIN)
                due = securities[holds[:, day]][markets.is_in(open_ones).to_numpy()]
                yield DraftFinding(finding, due, int(day), likely_moves(data, due, int(day)))


def _incomplete_days(data: CheckData) -> Iterator[DraftFinding]:
    """Finds the days on which most members lack a close. One that has long been stale counts as suspended."""
    names, limit = data.exchanges.names, data.settings.threshold(DAY_INCOMPLETE)
    is_priced = data.has_close | data.has_stated_price
    oldest = np.busday_offset(data.days, -int(data.settings.threshold(STALE_PRICE)), "backward").astype(np.int32)
    is_missing = ~is_priced & (data.closes.traded_on >= oldest) & data.is_reported
    days = np.flatnonzero(is_missing.any(axis=0))
    is_priced, is_missing = is_priced[:, days], is_missing[:, days]
    for index, holds in data.held_days():
        held = holds[:, days]
        priced, missing = (is_priced[index.ever_held] & held).sum(axis=0), is_missing[index.ever_held] & held
        for place in np.flatnonzero((priced > 0) & (missing.sum(axis=0) * (1 - limit) > limit * priced)):
            day, lacking = int(days[place]), index.ever_held[missing[:, place]]
            markets = names.gather(lacking)
            lacking = lacking[markets.is_in(data.exchanges.open_among(markets, data.day(day))).to_numpy()]
            if (due := len(lacking) + priced[place]) >= _MANY_MEMBERS and len(lacking) > limit * due:
                message = f"only {priced[place]} of its {due} members on open exchanges have a close"
                finding = Finding(DAY_INCOMPLETE, data.day(day), index.index.id, message, certainty=Certainty.CERTAIN)
                yield DraftFinding(finding, lacking, day, likely_moves(data, lacking, day))
