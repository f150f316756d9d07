"""Closes that jump without an action, and actions that the closes do not show."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np
import polars as pl

from stoxx_assets.engine.actions import GROSS
from stoxx_assets.engine.arrays import Floats
from stoxx_assets.engine.events import DELETION_PRICE, NEW_LINE
from stoxx_assets.quality.findings import Finding
from stoxx_assets.quality.observation import Observation, cells_of
from stoxx_assets.tables.price_checks import ACTION_NOT_SHOWN, HUNDREDFOLD_JUMP, PRICE_JUMP

_SMALLEST_PEER_GROUP = 5
_USUAL_SPLITS = tuple(map(Fraction, "3/2 2 3 4 5 6 7 8 10 15 20 25 30 40 50".split()))  # noqa: SIM905
# What all members share beyond this is no crash or rally, but a fault of the feed.
_MARKET_MOVES = (0.75, 1.25)
_NEARNESS = 0.05
_REPEAT_DAYS = 7
_WRITE_OFF = 0.0001


def price_jumps(seen: Observation) -> Iterator[Finding]:
    moves = _moves(seen)
    limit = min(seen.settings.threshold(PRICE_JUMP), seen.settings.threshold(ACTION_NOT_SHOWN))
    for security, day in zip(*cells_of((moves > 1 + limit) | (moves < 1 / (1 + limit))), strict=True):
        if finding := _judge(seen, int(security), int(day), moves):
            yield finding


def _moves(seen: Observation) -> Floats:
    """Each member's new close over its adjusted close of the day before. NaN without a new close."""
    closes, prices = seen.closes, seen.prices
    moves, counts = np.empty(closes.close.shape), seen.is_member & seen.follows_a_level
    with np.errstate(divide="ignore", invalid="ignore"):
        np.divide(closes.close[:, 1:], prices.gross[:, :-1], out=moves[:, 1:])
        security, day = np.divmod(prices.adjusted_cells, len(seen.days))
        moves[security, day] = closes.close[security, day] / prices.opening(security, day)[GROSS]
    counts[:, 0] = False
    counts[:, 1:] &= closes.traded_on[:, 1:] != closes.traded_on[:, :-1]
    counts &= closes.close == prices.gross
    np.copyto(moves, np.nan, where=~counts)
    return moves


def _judge(seen: Observation, security: int, day: int, moves: Floats) -> Finding | None:
    move, close, last_close = moves[security, day], *seen.closes.close[security, [day, day - 1]]
    expected, subject, when = close / move, seen.security_id(security), seen.day(day)
    adjustment = expected / last_close
    stated = f"closes at {close:.10g} after {'' if abs(adjustment - 1) < 1e-9 else 'an adjusted '}{expected:.6g}"
    if _size(move) >= np.log(seen.settings.threshold(HUNDREDFOLD_JUMP)):
        cause = "pence for pounds" if move > 1 else "pounds for pence"
        return Finding(
            HUNDREDFOLD_JUMP, when, subject, f"{stated}, a factor of {max(move, 1 / move):.0f}: likely {cause}"
        )
    if np.isnan(last_close):
        return None  # A new line's first close is compared with an estimate.

    peers = moves[:, day][~np.isnan(moves[:, day])]
    own_move = move / np.median(peers).clip(*_MARKET_MOVES) if len(peers) >= _SMALLEST_PEER_GROUP else move
    smallest = np.log1p(seen.settings.threshold(ACTION_NOT_SHOWN))
    if min(_size(adjustment), _size(own_move)) > smallest and _size(own_move * adjustment) < _size(own_move) / 3:
        message = (
            f"{stated}: the {_actions(seen, subject, security, day)} does not show in the prices, "
            "so they were likely already adjusted, or the ex-date is wrong"
        )
        return Finding(ACTION_NOT_SHOWN, when, subject, message)
    if min(_size(move), _size(own_move)) > np.log1p(seen.settings.threshold(PRICE_JUMP)):
        is_adjusted = _size(adjustment) > smallest
        cause = f"check the {_actions(seen, subject, security, day)}" if is_adjusted else _likely_cause(own_move)
        return Finding(PRICE_JUMP, when, subject, f"{stated}, a jump of {move - 1:+.0%}: {cause}")
    return None


def _size(ratio: float) -> float:
    return float(abs(np.log(ratio)))


def _actions(seen: Observation, security_id: str, security: int, day: int) -> str:
    """The events since the security's previous close."""
    last_trade = np.datetime64(int(seen.closes.traded_on[security, day - 1]), "D").item()
    since = pl.col("ex_date").is_between(last_trade, seen.day(day), closed="right")
    actions = seen.adjusted_prices.filter(since, security_id=security_id).sort("date", "step")["action"]
    return " and ".join(actions.unique(maintain_order=True)).replace("_", " ") or "action"


def _likely_cause(move: float) -> str:
    factor = max(move, 1 / move)
    split = min(_USUAL_SPLITS, key=lambda ratio: _size(factor / ratio))
    if _size(factor / split) > _NEARNESS:
        return (
            "likely a missing spin-off or special dividend, or real news" if move < 1 else "a wrong close, or real news"
        )
    if move < 1:
        return f"likely a missing {split.numerator}-for-{split.denominator} split, or a spin-off"
    return f"likely a missing {split.denominator}-for-{split.numerator} reverse split"


def stated_price_jumps(seen: Observation) -> Iterator[Finding]:
    """A deletion's price far from the last close.

    Only one far too high blocks: a low one may be a write-down. A write-off to next to nothing is no finding.
    """
    stated = seen.of_members(seen.adjusted_prices.filter(pl.col("gross_adjusted") > _WRITE_OFF, action=DELETION_PRICE))
    security, day = seen.closes.security_of(stated), seen.closes.day_of(stated)
    last_prices = seen.prices.opening(security, day)[GROSS]
    for row, last_price in zip(stated.iter_rows(named=True), last_prices.tolist(), strict=True):
        move = row["gross_adjusted"] / last_price
        message = f"its deletion price of {row['gross_adjusted']:.10g} follows a price of {last_price:.6g}"
        is_hundredfold = move >= seen.settings.threshold(HUNDREDFOLD_JUMP)
        if is_hundredfold or _size(move) > np.log1p(seen.settings.threshold(PRICE_JUMP)):
            check = HUNDREDFOLD_JUMP if is_hundredfold else PRICE_JUMP
            yield Finding(check, row["date"], row["security_id"], f"{message}: check its currency and unit")


def repeated_actions(seen: Observation) -> Iterator[Finding]:
    """The same terms twice within a week."""
    terms = ["security_id", "type", "held", "received", "rights", "price", "amount", "other_security_id"]
    actions = seen.market.corporate_actions.filter(pl.col("type") != "deletion").sort("ex_date")
    actions = actions.with_columns(earlier=pl.col("ex_date").shift().over(terms))
    repeated = actions.filter((pl.col("ex_date") - pl.col("earlier")).dt.total_days() <= _REPEAT_DAYS)
    if repeated.is_empty():
        return
    applied = seen.of_members(seen.adjusted_prices.filter(pl.col("action") != NEW_LINE))
    for row in repeated.join(applied, on=["security_id", "ex_date"]).iter_rows(named=True):
        message = f"its {row['type'].replace('_', ' ')} is entered twice, on {row['earlier']} and {row['ex_date']}"
        yield Finding(ACTION_NOT_SHOWN, row["date"], row["security_id"], message)
