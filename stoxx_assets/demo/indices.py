"""The demo's indices: their definitions, and their members at each review."""

import json
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from stoxx_assets.demo.companies import COUNTRIES
from stoxx_assets.demo.currencies import ExchangeRates
from stoxx_assets.demo.listings import Listing
from stoxx_assets.demo.timeline import Timeline
from stoxx_assets.demo.yardsticks import REFERENCE_SYMBOL
from stoxx_assets.engine.arrays import Floats

BASE_VALUE = 1000
# Large, so that rounding the divisor to an integer is far below a cent of the level.
EQUAL_WEIGHT_STAKE_EUR = 1e10
CAP_FACTOR_DECIMALS = 7

WORLD = tuple(country.code for country in COUNTRIES)
EUROPE = tuple(country.code for country in COUNTRIES if country.calendar == "europe")
EUROZONE = tuple(country.code for country in COUNTRIES if country.quote_currency == "EUR")
AMERICAS = tuple(country.code for country in COUNTRIES if country.calendar == "americas")


@dataclass(frozen=True)
class DemoIndex:
    """The largest companies of some countries. Price weighting resets to equal weights each quarter."""

    id: str
    name: str
    countries: tuple[str, ...]
    member_count: int
    calendar: str
    currencies: tuple[str, ...]
    benchmark: str
    weighting: str = "market_cap"
    weight_cap: float | None = None
    dividend_points: str | None = None
    distribution_points: bool = False
    # Makes sure that no scripted action passes the indices by.
    keeps_stocks_with_actions: bool = False

    def definition(self, base_date: date) -> str:
        """The text of the index's TOML file."""
        settings = {
            "id": self.id,
            "name": self.name,
            "weighting": self.weighting,
            "base_date": base_date,
            "base_value": BASE_VALUE,
            "calendar": self.calendar,
            "currencies": self.currencies,
            "variants": ("price", "net", "gross"),
            "dividend_points": self.dividend_points,
            "distribution_points": self.distribution_points,
            "benchmark": self.benchmark,
        }
        # Dates aside, these values are spelled in TOML as in JSON.
        return "".join(
            f"{key} = {value if isinstance(value, date) else json.dumps(value)}\n"
            for key, value in settings.items()
            if value
        )


INDICES = (
    DemoIndex(
        "SIMEUROPE",
        "Europe 80 (simulated)",
        EUROPE,
        member_count=80,
        calendar="europe",
        currencies=("EUR", "USD", "GBP"),
        benchmark="SIMWORLD",
        dividend_points="annual",
        distribution_points=True,
        keeps_stocks_with_actions=True,
    ),
    DemoIndex(
        "SIMEURO",
        "Eurozone 25 Capped (simulated)",
        EUROZONE,
        member_count=25,
        calendar="europe",
        currencies=("EUR",),
        benchmark="SIMEUROPE",
        weight_cap=0.10,
        dividend_points="annual",
        distribution_points=True,
    ),
    DemoIndex(
        "SIMEQUAL",
        "Europe 40 Equal Weight (simulated)",
        EUROPE,
        member_count=40,
        calendar="europe",
        currencies=("EUR", "CHF"),
        benchmark="SIMEUROPE",
        weighting="price",
        dividend_points="quarterly",
    ),
    DemoIndex(
        "SIMAMERICAS",
        "Americas 25 (simulated)",
        AMERICAS,
        member_count=25,
        calendar="americas",
        currencies=("USD", "EUR"),
        benchmark="SIMWORLD",
        dividend_points="quarterly",
    ),
    DemoIndex(
        "SIMWORLD",
        "World 120 (simulated)",
        WORLD,
        member_count=120,
        calendar="global",
        currencies=("EUR", "USD", "JPY"),
        benchmark=REFERENCE_SYMBOL,
        keeps_stocks_with_actions=True,
    ),
)


def compositions_table(listings: list[Listing], timeline: Timeline, rates: ExchangeRates) -> pl.DataFrame:
    frames = []
    for index in INDICES:
        members: list[Listing] = []
        for day in (timeline.period.first, *timeline.review_days(index.calendar)):
            effective = timeline.position(day)
            last_close = timeline.position(timeline.calendars[index.calendar].previous(day))
            present = {member.company.security_id for member in members}
            candidates = [
                listing
                for listing in listings
                if listing.company.country.code in index.countries
                and listing.is_stock_on(effective)
                and (listing.traded[last_close] or listing.company.security_id in present)
            ]
            prices_eur = np.array(
                [each.close(last_close) / rates.per_euro(each.currency, last_close) for each in candidates]
            )
            market_caps = prices_eur * [each.shares[effective] * each.free_float[effective] for each in candidates]
            chosen = _select(index, candidates, market_caps)
            members = [candidates[i] for i in chosen]
            columns = {
                "index_id": index.id,
                "effective_date": day,
                "security_id": [member.company.security_id for member in members],
            }
            frames.append(pl.DataFrame(columns | _factors(index, prices_eur[chosen], market_caps[chosen])))
    keys = ("index_id", "effective_date", "security_id")
    return pl.concat(frames, how="diagonal").select(*keys, "weighting_factor", "cap_factor").sort(keys)


def _select(index: DemoIndex, candidates: list[Listing], market_caps: Floats) -> list[int]:
    def precedence(i: int) -> tuple[bool, float]:
        return index.keeps_stocks_with_actions and candidates[i].has_corporate_action, market_caps[i]

    return sorted(range(len(candidates)), key=precedence, reverse=True)[: index.member_count]


def _factors(index: DemoIndex, prices_eur: Floats, market_caps: Floats) -> dict[str, object]:
    if index.weighting == "price":
        return {"weighting_factor": (EQUAL_WEIGHT_STAKE_EUR / prices_eur).astype(np.int64)}
    if index.weight_cap:
        return {"cap_factor": _cap_factors(market_caps, index.weight_cap)}
    return {}


def _cap_factors(market_caps: Floats, weight_cap: float) -> Floats:
    is_capped = np.zeros(len(market_caps), dtype=np.bool_)
    while True:
        ceiling = weight_cap * market_caps[~is_capped].sum() / (1 - weight_cap * is_capped.sum())
        if not (market_caps[~is_capped] > ceiling).any():
            return np.where(is_capped, ceiling / market_caps, 1.0).round(CAP_FACTOR_DECIMALS)
        is_capped |= market_caps > ceiling
