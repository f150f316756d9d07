"""A day of trades and rates, which wander from near the previous closes to the day's own."""

from collections.abc import Mapping
from datetime import date, time

import numpy as np
import polars as pl

from stoxx_assets.demo.currencies import bid_and_ask
from stoxx_assets.engine.arrays import Floats, Integers
from stoxx_assets.intraday.marks import MARK, DayClock, on_the_clock

TRADES_A_STOCK = 100
SECONDS_BETWEEN_RATES = 300
STOCK_VOLATILITY, MARKET_VOLATILITY, RATE_VOLATILITY = 0.008, 0.005, 0.002
# A larger move from the previous close is a corporate action, which the open already shows.
LARGEST_DRIFT = 0.05
_SECOND = 1_000_000
_NEW_YORK, _TOKYO = (time(9, 30), time(16), "America/New_York"), (time(9), time(15, 30), "Asia/Tokyo")
_SESSIONS = {"USD": _NEW_YORK, "CAD": _NEW_YORK, "JPY": _TOKYO}
_EUROPE = (time(9), time(17, 30), "Europe/Berlin")
_FIXING, _LAST_RATE = time(17), time(22)


def ticks_table(inputs: Mapping[str, pl.DataFrame], day: date, random: np.random.Generator) -> pl.DataFrame:
    clock = DayClock(day)
    ticks = pl.concat([*_trades(inputs, clock, random), *_rates(inputs["fx_rates"], clock, random)], how="diagonal")
    written = on_the_clock(pl.col("time")).dt.to_string("%Y-%m-%dT%H:%M:%S%:z")
    return ticks.sort("time", maintain_order=True).with_columns(written)


def _trades(inputs: Mapping[str, pl.DataFrame], clock: DayClock, random: np.random.Generator) -> list[pl.DataFrame]:
    closes = inputs["prices"].sort("date").with_columns(before=pl.col("close").shift().over("security_id"))
    closes = closes.filter(date=clock.day).select("security_id", "close", "before")
    closes = closes.join(inputs["securities"].select("security_id", "currency"), on="security_id").sort("security_id")
    market, frames = _bridge(np.arange(clock.length // MARK), MARKET_VOLATILITY, random), []
    for security, close, before, currency in closes.iter_rows():
        opens, ends, zone = _SESSIONS.get(currency, _EUROPE)
        first, last = (clock.mark(moment, zone) * MARK // _SECOND for moment in (opens, ends))
        seconds = np.unique([first + random.integers(120), *random.integers(first, last, TRADES_A_STOCK), last])
        gap = np.log((before or close) / close)
        common = market[seconds * _SECOND // MARK]
        left = (last - seconds) / (last - first)
        path = left * (gap * (abs(gap) < LARGEST_DRIFT) + common[-1] - common[0]) + common - common[-1]
        prices = (close * np.exp(path + _bridge(seconds, STOCK_VOLATILITY, random))).round(4)
        prices[-1] = close
        frames.append(pl.DataFrame({"time": clock.times(seconds * _SECOND), "security_id": security, "price": prices}))
    return frames


def _rates(fx_rates: pl.DataFrame, clock: DayClock, random: np.random.Generator) -> list[pl.DataFrame]:
    fixing, last = (clock.mark(moment) * MARK // _SECOND for moment in (_FIXING, _LAST_RATE))
    seconds, frames = np.arange(0, last + 1, SECONDS_BETWEEN_RATES), []
    mids = fx_rates.with_columns(mid=pl.coalesce("rate", (pl.col("bid") + pl.col("ask")) / 2)).sort("date")
    mids = mids.with_columns(before=pl.col("mid").shift().over("currency")).filter(date=clock.day).sort("currency")
    for currency, mid, before in mids.select("currency", "mid", "before").iter_rows():
        rates = np.interp(seconds, [0, fixing], [before, mid]) * np.exp(_bridge(seconds, RATE_VOLATILITY, random))
        quotes = bid_and_ask(rates)
        frames.append(pl.DataFrame({"time": clock.times(seconds * _SECOND), "currency": currency, **quotes}))
    [fixed_at] = clock.times(np.array([fixing * _SECOND]))
    return [*frames, mids.select("currency", "rate", "bid", "ask", time=fixed_at, closing=True)]


def _bridge(moments: Integers, volatility: float, random: np.random.Generator) -> Floats:
    """A random walk from zero to zero."""
    share = (moments - moments[0]) / (moments[-1] - moments[0])
    walk = random.normal(0, volatility * np.sqrt(np.diff(share, prepend=0))).cumsum()
    bridge: Floats = walk - share * walk[-1]
    return bridge
