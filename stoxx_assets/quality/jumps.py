"""Closes that jump without an action, and actions that the closes do not show."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from stoxx_assets.engine.actions import GROSS, SPLITS
from stoxx_assets.engine.arrays import Flags, Floats
from stoxx_assets.engine.events import DELETION_PRICE, NEW_LINE
from stoxx_assets.quality.check_data import CheckData, cells_of
from stoxx_assets.quality.effects import DraftFinding, weighed
from stoxx_assets.quality.factors import ORDINARY_FACTOR, certainty_of, likely_cause, redenomination, size
from stoxx_assets.quality.findings import Finding
from stoxx_assets.tables.check import Certainty, Check
from stoxx_assets.tables.price_checks import ACTION_NOT_SHOWN, HUNDREDFOLD_JUMP, JUMP_AFTER_GAP, PRICE_JUMP

_SMALLEST_PEER_GROUP = 5
# What all members share beyond this is no crash or rally, but a fault of the feed.
_MARKET_MOVES = (0.75, 1.25)
_SMALLEST_CHANGEOVER = np.log(1.25)
_REPEAT_DAYS = 7
_WRITE_OFF = 0.0001


def price_jumps(data: CheckData) -> Iterator[Finding]:
    limit = min(data.settings.threshold(PRICE_JUMP), data.settings.threshold(ACTION_NOT_SHOWN))
    counts, moves, found = data.is_member & data.follows_a_level, data.moves, []
    securities, days = cells_of(counts & ((moves > 1 + limit) | (moves < 1 / (1 + limit))))
    for day in np.unique(days).tolist():
        shared = _shared_move(moves[:, day], counts[:, day]), _shared_move(moves[:, day], np.True_)
        for security in securities[days == day].tolist():
            if verdict := _judge(data, security, day, *shared):
                check, message, certainty = verdict
                finding = Finding(check, data.day(day), data.security_id(security), message, certainty=certainty)
                found.append(DraftFinding(finding, security, day, moves[security, day] - 1))
    return weighed(data, found)


def _shared_move(moves: Floats, counts: Flags | np.bool_) -> float:
    peers = moves[counts & ~np.isnan(moves)]
    return float(np.median(peers).clip(*_MARKET_MOVES)) if len(peers) >= _SMALLEST_PEER_GROUP else 1.0


def _judge(
    data: CheckData, security: int, day: int, members_move: float, market_move: float
) -> tuple[Check, str, Certainty] | None:
    """The check, message and certainty of a jump. The message goes by `market_move`, so no index changes its id."""
    move = float(data.moves[security, day])
    last_close, close = map(float, data.closes.close[security, day - 1 : day + 1])
    expected = float(data.prices.opening(np.array([security]), np.array([day]))[GROSS, 0])
    adjustment = expected / last_close if last_close else np.inf
    stated = f"closes at {close:.10g} after {'' if abs(adjustment - 1) < 1e-9 else 'an adjusted '}{expected:.6g}"
    changeover = redenomination(data, security, day, move) if size(move) > _SMALLEST_CHANGEOVER else None
    if size(move) >= np.log(data.settings.threshold(HUNDREDFOLD_JUMP)):
        cause = changeover or f"likely {'pence for pounds' if move > 1 else 'pounds for pence'}"
        factor = max(move, 1 / move) if move else np.inf
        return HUNDREDFOLD_JUMP, f"{stated}, a factor of {factor:.0f}: {cause}", Certainty.CERTAIN
    if np.isnan(last_close):
        return None  # A new line's first close is compared with an estimate.

    own_move, smallest = move / members_move, np.log1p(data.settings.threshold(ACTION_NOT_SHOWN))
    if min(size(adjustment), size(own_move)) > smallest and size(own_move * adjustment) < size(own_move) / 3:
        actions = _actions(data, security, day)
        message = (
            f"{stated}: the {_in_words(actions)} does not show in the prices, "
            "so they were likely already adjusted, or the ex-date is wrong"
        )
        return ACTION_NOT_SHOWN, message, _certainty_of_wrong_terms(actions, move, adjustment)
    if min(size(move), size(own_move)) <= np.log1p(data.settings.threshold(PRICE_JUMP)):
        return None

    stated, certainty = f"{stated}, a jump of {move - 1:+.0%}", certainty_of(move)
    if move < 1 and certainty is not Certainty.DOUBTFUL and _is_in_distress(data, security, day):
        certainty = Certainty.DOUBTFUL
    if size(adjustment) > smallest:
        actions = _actions(data, security, day)
        is_upside_down = size(own_move * adjustment**2) < size(own_move) / 4
        if is_upside_down and set(actions) & set(SPLITS):
            certainty = _certainty_of_wrong_terms(actions, move, adjustment)
        return PRICE_JUMP, f"{stated}: check the {_in_words(actions)}", certainty
    if changeover:
        return PRICE_JUMP, f"{stated}: {changeover}", Certainty.CERTAIN
    last_trade = _last_trade(data, security, day)
    if (gap := np.busday_count(last_trade + 1, data.days[day])) >= data.settings.threshold(JUMP_AFTER_GAP):
        cause = (
            f"it follows a gap of {gap} weekdays since {last_trade}, so the ticker may have passed to another company"
        )
        return JUMP_AFTER_GAP, f"{stated}: {cause}", Certainty.LIKELY if certainty is Certainty.POSSIBLE else certainty
    return PRICE_JUMP, f"{stated}: {likely_cause(move / market_move)}", certainty


def _certainty_of_wrong_terms(actions: list[str], move: float, adjustment: float) -> Certainty:
    """How surely the day's actions are wrong, given a move that undoes them once or twice."""
    is_large = max(size(move), size(adjustment)) > np.log(ORDINARY_FACTOR)
    if set(actions) & set(SPLITS):
        return Certainty.CERTAIN if is_large else Certainty.LIKELY
    return Certainty.LIKELY if is_large else Certainty.DOUBTFUL


def _is_in_distress(data: CheckData, security: int, day: int) -> bool:
    """Whether it is known by that day to be leaving for a bankruptcy or the like, which explains any fall."""
    is_pending = (pl.col("known_date") <= data.day(day)) & (pl.col("effective_date") > data.day(day))
    own = data.market.scheduled_changes.filter(security_id=data.security_id(security))
    return not own.filter(is_pending, fact="trading_events", change="deletion").is_empty()


def _last_trade(data: CheckData, security: int, day: int) -> np.datetime64:
    return np.datetime64(int(data.closes.traded_on[security, day - 1]), "D")


def _actions(data: CheckData, security: int, day: int) -> list[str]:
    """The events since the security's previous close."""
    since = pl.col("ex_date").is_between(_last_trade(data, security, day).item(), data.day(day), closed="right")
    events = data.adjusted_prices.filter(since, security_id=data.security_id(security))
    return events.sort("date", "step")["action"].unique(maintain_order=True).to_list()


def _in_words(actions: list[str]) -> str:
    return " and ".join(actions).replace("_", " ") or "action"


def stated_price_jumps(data: CheckData) -> Iterator[Finding]:
    """Finds deletion prices far from the last close.

    Only one far too high blocks: a low one may be a write-down. A write-off to next to nothing is no finding.
    """
    stated = data.of_members(data.adjusted_prices.filter(pl.col("gross_adjusted") > _WRITE_OFF, action=DELETION_PRICE))
    security, day = data.closes.security_of(stated), data.closes.day_of(stated)
    last_prices = data.prices.opening(security, day)[GROSS]
    found = []
    for cell, (row, last_price) in enumerate(zip(stated.iter_rows(named=True), last_prices.tolist(), strict=True)):
        move = row["gross_adjusted"] / last_price
        message = f"its deletion price of {row['gross_adjusted']:.10g} follows a price of {last_price:.6g}"
        is_hundredfold = move >= data.settings.threshold(HUNDREDFOLD_JUMP)
        if is_hundredfold or size(move) > np.log1p(data.settings.threshold(PRICE_JUMP)):
            check = HUNDREDFOLD_JUMP if is_hundredfold else PRICE_JUMP
            # A takeover may well pay twice the last price, so it takes twice the factor to be as sure.
            certainty = certainty_of(max(move / 2, 1))
            message += ": check its currency and unit"
            finding = Finding(check, row["date"], row["security_id"], message, certainty=certainty)
            found.append(DraftFinding(finding, security[cell], day[cell], move - 1))
    return weighed(data, found)


def repeated_actions(data: CheckData) -> Iterator[Finding]:
    """Finds corporate actions with the same terms within a week."""
    terms = ["security_id", "type", "held", "received", "rights", "price", "amount", "other_security_id"]
    actions = data.market.corporate_actions.filter(pl.col("type") != "deletion").sort("ex_date")
    actions = actions.with_columns(earlier=pl.col("ex_date").shift().over(terms))
    repeated = actions.filter((pl.col("ex_date") - pl.col("earlier")).dt.total_days() <= _REPEAT_DAYS)
    if repeated.is_empty():
        return
    applied = data.of_members(data.adjusted_prices.filter(pl.col("action") != NEW_LINE))
    applied, found = repeated.join(applied, on=["security_id", "ex_date"]), []
    security, day = data.closes.security_of(applied), data.closes.day_of(applied)
    for cell, row in enumerate(applied.iter_rows(named=True)):
        message = f"its {row['type'].replace('_', ' ')} is entered twice, on {row['earlier']} and {row['ex_date']}"
        # The close shows whether both took place, and `price_jumps` judges it.
        finding = Finding(ACTION_NOT_SHOWN, row["date"], row["security_id"], message)
        found.append(DraftFinding(finding, security[cell], day[cell], data.moves[security[cell], day[cell]] - 1))
    yield from weighed(data, found)
