"""The row of intraday values. Run as a module, it writes the ticks."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.lab import MONTH, Lab
from benchmarks.measuring import MeasurementError, Sample, measure
from benchmarks.table import Line, Target

_TICKS = 5_000_000
_RATES_A_CURRENCY = 2000


def intraday(lab: Lab) -> Iterator[Line]:
    size, count = lab.size(600, MONTH), max(round(_TICKS * lab.scale**2), 10_000)
    ticks = lab.folder / "ticks.csv"

    def once() -> Sample:
        home = lab.running_home(size)
        measure([sys.executable, "-m", "benchmarks.intraday", home, ticks, count], lab.limits)
        sample = lab.stoxx("intraday", home, ticks, "--output", lab.folder / "intraday", says="equals the stored close")
        if not re.search(rf"ticks: {count:,} used", sample.output):
            raise MeasurementError(f"not all ticks were used\n{sample.output[-2000:]}")
        return sample

    work = f"`stoxx intraday`: {count:,} ticks, {size.stocks:,} stocks, six series"
    yield Line(work, lab.repeat("intraday", once), "s", Target("under", 30))


def write_ticks(root: Path, path: Path, count: int) -> None:
    """The home's last day, in CSV with stamps to the microsecond. Each symbol ends at its closing value."""
    # Here, since the measuring process must stay small.
    import numpy as np
    import polars as pl

    from stoxx_assets.intraday.marks import MARK, DayClock, on_the_clock

    prices = pl.read_csv(root / "inputs/prices/*.csv", try_parse_dates=True)
    day = prices["date"].sort()[-1]
    closes = prices.filter(date=day).select("security_id", price="close")
    rates = pl.read_csv(root / "inputs/fx_rates.csv", try_parse_dates=True).filter(date=day).select("currency", "rate")
    quoted = set(pl.read_csv(root / "inputs/securities.csv")["currency"].str.to_uppercase()) | {"USD"}
    rates = rates.filter(pl.col("currency").is_in(quoted))
    last = pl.concat([closes, rates], how="diagonal")

    random, clock, moving = np.random.default_rng(600), DayClock(day), count - last.height
    symbol = random.integers(closes.height, size=moving)
    places = random.choice(moving, min(_RATES_A_CURRENCY * rates.height, moving // 10), replace=False)
    symbol[places] = closes.height + random.integers(rates.height, size=len(places))
    opens, ends = 9 * 240 * MARK, (17 * 240 + 120) * MARK
    moments = np.sort(random.choice(ends - opens, moving, replace=False)) + opens
    noise = pl.Series(np.exp(random.normal(0, 0.002, moving)))
    ticks = pl.concat([last[symbol].with_columns((pl.col("price", "rate") * noise).round(4)), last])
    times = pl.lit(clock.times(np.append(moments, np.full(last.height, ends))))
    ticks.select(on_the_clock(times).alias("time"), pl.all()).write_csv(
        path, datetime_format="%Y-%m-%dT%H:%M:%S%.6f%:z"
    )


if __name__ == "__main__":
    write_ticks(Path(sys.argv[1]), Path(sys.argv[2]), int(sys.argv[3]))
