"""Seeded markets of any size. They are simulated, the same on every machine, and made without `stoxx_assets`."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from dateutil.easter import easter

SEED = 600
LAST_DAY = date(2025, 12, 30)
LISTINGS = (("DE", "EUR"), ("FR", "EUR"), ("GB", "GBp"), ("CH", "CHF"), ("NL", "EUR"), ("SE", "SEK"))
EXCHANGE_CODES = ("GY", "FP", "LN", "SW", "NA", "SS")
RATES = {"GBP": 0.85, "CHF": 1.1, "SEK": 10.5, "USD": 1.15}
DAYS_BETWEEN_DIVIDENDS = 128
MISSING_CLOSES = 0.02


@dataclass(frozen=True)
class SimulatedMarket:
    """A market on the calendar `europe` that ends on `LAST_DAY`.

    The first index holds up to 3,000 stocks, and the others from that many down to 50.
    """

    stocks: int
    days: int
    indices: int = 1

    @cached_property
    def dates(self) -> np.ndarray:
        years = range(LAST_DAY.year - self.days // 250 - 1, LAST_DAY.year + 1)
        holidays = [date(year, *day) for year in years for day in ((1, 1), (12, 25), (12, 26))]
        holidays += [easter(year) + timedelta(days) for year in years for days in (-2, 1)]
        return np.busday_offset([LAST_DAY], np.arange(1 - self.days, 1), holidays=holidays)

    @cached_property
    def ids(self) -> pl.Series:
        """Ids look like a vendor's tickers. Polars stores text of over 12 bytes in a slower way."""
        codes = np.resize(EXCHANGE_CODES, self.stocks)
        return pl.Series("security_id", [f"S{number:04} {code} Equity" for number, code in enumerate(codes)])

    def ordinary_tables(self) -> dict[str, pl.DataFrame]:
        """Returns tables as users have them: closes stock by stock and with gaps, and quarterly share counts.

        There is one currency and there are no events, so that a portfolio simulator can calculate the same levels.
        """
        random, quarters = np.random.default_rng(SEED), np.array(self._review_days, "datetime64[D]")
        closes = 100 * np.exp(random.normal(0.0002, 0.015, (self.days, self.stocks)).cumsum(axis=0))
        issues = np.exp(random.normal(0, 0.01, (len(quarters), self.stocks)).cumsum(axis=0))
        shares = (random.uniform(1e8, 1e9, self.stocks) * issues).round()
        securities = self.ids.to_frame()
        return {
            "securities": securities.with_columns(name="security_id", country=pl.lit("DE"), currency=pl.lit("EUR")),
            "prices": self._with_gaps(self._long(self.dates, close=closes.round(4)), random).sort(
                "security_id", "date"
            ),
            "shares": self._long(quarters, shares=shares)
            .rename({"date": "effective_date"})
            .with_columns(free_float=1.0),
            "compositions": securities.with_columns(effective_date=self.dates[0].item(), index_id=pl.lit("I000")),
        }

    def write_home(self, root: Path) -> None:
        """Writes a home with six series per index, dividends, actions, quarterly changes, volumes and fundamentals."""
        (root / "inputs/prices").mkdir(parents=True)
        (root / "indices").mkdir()
        (root / "stoxx.toml").write_text('[checks]\nprices_keep_arriving.severity = "off"\n')
        events: dict[str, list[pl.DataFrame]] = {}
        for year in self._years():
            prices = year.pop("prices")
            prices.write_csv(root / f"inputs/prices/{prices['date'][0].year}.csv")
            for name, rows in year.items():
                events.setdefault(name, []).append(rows)
        for name, rows in {**{name: pl.concat(parts) for name, parts in events.items()}, **self._static()}.items():
            rows.write_csv(root / f"inputs/{name}.csv")
        for number in range(self.indices):
            (root / f"indices/i{number:03}.toml").write_text(self._definition(number))

    @cached_property
    def _sizes(self) -> list[int]:
        largest = min(self.stocks, 3000)
        return [round(size) for size in np.geomspace(largest, min(50, largest), self.indices)]

    def _definition(self, number: int) -> str:
        """Every tenth index selects from the first by rule. Those are capped and equally weighted in turn."""
        is_equal = number % 20 == 19
        text = (
            f'id = "I{number:03}"\nname = "Simulated {number}"\n'
            f'weighting = "{"price" if is_equal else "market_cap"}"\n'
            f'base_date = {self.dates[0]}\nbase_value = 1000\ncurrencies = ["EUR", "USD"]\n'
            'dividend_points = "annual"\ndistribution_points = true\nbenchmark = "I000"\n'
        )
        if not _has_rules(number):
            return text
        count = min(self._sizes[number], self._sizes[0] * 4 // 5)
        weights = 'weight_by = "equal"' if is_equal else f"cap = {2 / count:.6f}"
        return f'{text}\n[review]\nparent = "I000"\ncount = {count}\n{weights}\n'

    def _long(self, dates: np.ndarray, **matrices: Any) -> pl.DataFrame:
        """Turns matrices of days by stocks into the columns of one table."""
        ids = self.ids.gather(np.tile(np.arange(self.stocks), len(dates)))
        columns = {name: values.ravel() for name, values in matrices.items()}
        return pl.DataFrame({"date": np.repeat(dates, self.stocks), "security_id": ids, **columns})

    def _with_gaps(self, prices: pl.DataFrame, random: np.random.Generator) -> pl.DataFrame:
        """Drops closes at random, but none of the base date, where each member needs one."""
        is_kept = pl.Series(random.random(prices.height) >= MISSING_CLOSES)
        return prices.filter(is_kept | (prices["date"] == self.dates[0].item()))

    @cached_property
    def _review_days(self) -> list[date]:
        """These are the first day, and the day after the third Friday of each quarter's last month."""
        months = np.unique(self.dates.astype("datetime64[M]"))
        last_months = months[months.astype(int) % 3 == 2].astype("datetime64[D]")
        fridays = np.busday_offset(last_months, 2, roll="forward", weekmask="Fri")
        places = np.searchsorted(self.dates, fridays, side="right")
        return [self.dates[place].item() for place in sorted({0, *places}) if place < self.days]

    def _years(self) -> Iterator[dict[str, pl.DataFrame]]:
        """Yields the prices and events of one year at a time, which bounds the memory."""
        random = np.random.default_rng(SEED)
        close, shares = random.uniform(20, 200, self.stocks), random.uniform(1e8, 2e9, self.stocks).round()
        pays_on, years = random.integers(1, DAYS_BETWEEN_DIVIDENDS, self.stocks), self.dates.astype("datetime64[Y]")
        for year in np.unique(years):
            days = np.flatnonzero(years == year)
            dates, shape = self.dates[days], (len(days), self.stocks)
            pays = days[:, np.newaxis] % DAYS_BETWEEN_DIVIDENDS == pays_on
            # A tenth of the stocks have a stock dividend or a split each year.
            acts = (random.random(shape) < 0.1 / 256) & ~pays & (days > 0)[:, np.newaxis]
            ratio = np.where(acts, np.where(close > 150, 2.0, 1.05), 1.0)
            moves = np.exp(random.normal(0.0003, 0.008, (len(days), 1)) + random.normal(0, 0.012, shape))
            closes = close * (moves * np.where(pays, 0.985, 1) / ratio).cumprod(axis=0)
            counts, before = shares * ratio.cumprod(axis=0), np.vstack([close, closes[:-1]])
            close, shares = closes[-1], counts[-1]

            day = self._long(dates, amount=(0.015 * before).round(4), ratio=ratio, shares=counts.round(), close=closes)
            is_split, quarterly = pl.col("ratio") == 2, day.filter(pl.col("date").is_in(self._review_days))
            prices = self._long(dates, close=closes.round(4), volume=random.integers(10**4, 10**7, shape))
            yield {
                "prices": self._with_gaps(prices, random),
                "dividends": day.filter(pays.ravel()).select("security_id", "amount", ex_date="date"),
                "corporate_actions": day.filter(acts.ravel()).select(
                    "security_id",
                    ex_date="date",
                    type=pl.when(is_split).then(pl.lit("split")).otherwise(pl.lit("stock_dividend")),
                    held=pl.when(is_split).then(1).otherwise(20),
                    received=pl.when(is_split).then(2).otherwise(1),
                ),
                "shares": quarterly.select(
                    "security_id",
                    "shares",
                    effective_date="date",
                    free_float=random.uniform(0.7, 0.72, quarterly.height).round(4),
                ),
                "fundamentals": quarterly.select(
                    "date",
                    "security_id",
                    **{
                        name: (pl.col("close") / multiple).round(4)
                        for name, multiple in {
                            "eps": 15,
                            "book_value": 2,
                            "cash_flow": 9,
                            "sales": 1.5,
                            "dividend": 33,
                        }.items()
                    },
                ),
            }

    def _static(self) -> dict[str, pl.DataFrame]:
        random = np.random.default_rng(SEED + 1)
        listings = np.array(LISTINGS)[np.arange(self.stocks) % len(LISTINGS)]
        walks = {name: rate * np.exp(random.normal(0, 0.003, self.days).cumsum()) for name, rate in RATES.items()}
        # Each year a member list moves on by a fiftieth.
        compositions = [
            pl.DataFrame({"index_id": f"I{number:03}", "effective_date": day, "security_id": self.ids.gather(members)})
            for number, size in enumerate(self._sizes)
            if not _has_rules(number)
            for year, day in enumerate(self._review_days[::4])
            for members in [(number * 47 + year * (size // 50) + np.arange(size)) % self.stocks]
        ]
        return {
            "securities": pl.DataFrame(
                {"security_id": self.ids, "name": self.ids, "country": listings[:, 0], "currency": listings[:, 1]}
            ),
            "fx_rates": pl.concat(
                pl.DataFrame({"date": self.dates, "currency": name, "rate": rates.round(6)})
                for name, rates in walks.items()
            ),
            "compositions": pl.concat(compositions),
            "withholding_taxes": pl.DataFrame({"country": [country for country, _ in LISTINGS], "rate": 0.2}),
            "risk_free_rates": pl.DataFrame({"date": self.dates[0].item(), "currency": ["EUR", "USD"], "rate": 0.02}),
        }


def _has_rules(number: int) -> bool:
    return number % 10 == 9
