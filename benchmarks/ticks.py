"""Simulated ticks for the last day of a home."""

from datetime import datetime, time
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

_RATES_A_CURRENCY = 2000
_MICROSECONDS_OPEN = int(8.5 * 3600 * 10**6)


def write_ticks(root: Path, count: int) -> None:
    """Writes `ticks.csv` into a simulated home, from 09:00 to 17:30. Each symbol ends at its closing value."""
    prices = pl.read_csv(root / "inputs/prices/*.csv", try_parse_dates=True)
    day = prices["date"].sort()[-1]
    closes = prices.filter(date=day).select("security_id", price="close")
    rates = pl.read_csv(root / "inputs/fx_rates.csv", try_parse_dates=True).filter(date=day).select("currency", "rate")
    quoted = set(pl.read_csv(root / "inputs/securities.csv")["currency"].str.to_uppercase()) | {"USD"}
    rates = rates.filter(pl.col("currency").is_in(quoted))
    last = pl.concat([closes, rates], how="diagonal")

    random, moving = np.random.default_rng(600), count - last.height
    symbol = random.integers(closes.height, size=moving)
    places = random.choice(moving, min(_RATES_A_CURRENCY * rates.height, moving // 10), replace=False)
    symbol[places] = closes.height + random.integers(rates.height, size=len(places))
    noise = pl.Series(np.exp(random.normal(0, 0.002, moving)))
    ticks = pl.concat([last[symbol].with_columns((pl.col("price", "rate") * noise).round(4)), last])
    moments = np.sort(random.choice(_MICROSECONDS_OPEN, moving, replace=False))
    since_open = pl.Series(np.append(moments, np.full(last.height, _MICROSECONDS_OPEN))).cast(pl.Duration("us"))
    times = pl.lit(datetime.combine(day, time(9), ZoneInfo("Europe/Berlin"))) + pl.lit(since_open)
    ticks.select(times.alias("time"), pl.all()).write_csv(
        root / "ticks.csv", datetime_format="%Y-%m-%dT%H:%M:%S%.6f%:z"
    )
