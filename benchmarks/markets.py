"""Seeded markets of any size. They are simulated, and the same on every machine."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl

from stoxx_assets.engine.calendars import DateRange, build_calendar
from stoxx_assets.engine.schedule import quarterly_reviews

SEED = 600
LAST_DAY = date(2025, 12, 30)
LISTINGS = (("DE", "EUR"), ("FR", "EUR"), ("GB", "GBp"), ("CH", "CHF"), ("NL", "EUR"), ("SE", "SEK"))
RATES = {"GBP": 0.85, "CHF": 1.1, "SEK": 10.5, "USD": 1.15}
DAYS_BETWEEN_DIVIDENDS = 128


@dataclass(frozen=True)
class SimulatedMarket:
    stocks: int
    days: int
    indices: int = 1
    """The first holds up to 3,000 stocks, and the others from 50 to that many."""
    calendar: str = "europe"

    @cached_property
    def dates(self) -> np.ndarray:
        period = DateRange(date(1970, 1, 1), LAST_DAY)
        return build_calendar(self.calendar, period).days(period)[-self.days :]

    @cached_property
    def ids(self) -> pl.Series:
        return pl.Series("security_id", [f"S{number:05}" for number in range(self.stocks)])

    def plain_tables(self) -> dict[str, pl.DataFrame]:
        """One currency, fixed share counts and no events: what every peer can calculate."""
        random, first = np.random.default_rng(SEED), self.dates[0].item()
        closes = 100 * np.exp(random.normal(0.0002, 0.015, (self.days, self.stocks)).cumsum(axis=0))
        members = self.ids.to_frame().with_columns(effective_date=first)
        return {
            "securities": self.ids.to_frame().with_columns(
                name="security_id", country=pl.lit("DE"), currency=pl.lit("EUR")
            ),
            "prices": self._long(self.dates, close=closes.round(4)),
            "shares": members.with_columns(
                shares=random.integers(10**8, 10**9, self.stocks).astype(float), free_float=1.0
            ),
            "compositions": members.with_columns(index_id=pl.lit("I000")),
        }

    def write_home(self, root: Path, *, one_price_file: bool = False) -> None:
        """Six series per index, with dividends, actions, quarterly changes, volumes and fundamentals."""
        (root / "inputs/prices").mkdir(parents=True)
        (root / "indices").mkdir()
        (root / "stoxx.toml").write_text('[checks]\nprices_keep_arriving.severity = "off"\n')
        events: dict[str, list[pl.DataFrame]] = {}
        for year in self._years():
            prices = year.pop("prices")
            path = root / f"inputs/prices/{'all' if one_price_file else prices['date'][0].year}.csv"
            with path.open("ab") as file:
                prices.write_csv(file, include_header=not file.tell())
            for name, rows in year.items():
                events.setdefault(name, []).append(rows)
        for name, rows in {**{name: pl.concat(parts) for name, parts in events.items()}, **self._static()}.items():
            rows.write_csv(root / f"inputs/{name}.csv")
        for number in range(self.indices):
            (root / f"indices/i{number:03}.toml").write_text(
                f'id = "I{number:03}"\nname = "Simulated {number}"\nweighting = "market_cap"\n'
                f'base_date = {self.dates[0]}\nbase_value = 1000\ncurrencies = ["EUR", "USD"]\n'
                f'calendar = "{self.calendar}"\n'
                'dividend_points = "annual"\ndistribution_points = true\nbenchmark = "I000"\n'
            )

    def _long(self, dates: np.ndarray, **matrices: np.ndarray) -> pl.DataFrame:
        ids = self.ids.gather(np.tile(np.arange(self.stocks), len(dates)))
        columns = {name: values.ravel() for name, values in matrices.items()}
        return pl.DataFrame({"date": np.repeat(dates, self.stocks), "security_id": ids, **columns})

    @cached_property
    def _review_days(self) -> list[date]:
        period = DateRange(self.dates[0].item(), LAST_DAY)
        reviews = quarterly_reviews(build_calendar(self.calendar, period), period)
        return [
            period.first,
            *(review.effective for review in reviews if period.first < review.effective <= period.last),
        ]

    def _years(self) -> Iterator[dict[str, pl.DataFrame]]:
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
            yield {
                "prices": self._long(dates, close=closes.round(4), volume=random.integers(10**4, 10**7, shape)),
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
        largest = min(self.stocks, 3000)
        sizes = np.geomspace(largest, min(50, largest), self.indices).round().astype(int)
        # Each year a member list moves on by a fiftieth.
        compositions = [
            pl.DataFrame({"index_id": f"I{number:03}", "effective_date": day, "security_id": self.ids.gather(members)})
            for number, size in enumerate(sizes)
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
