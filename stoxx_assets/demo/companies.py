"""The invented companies, and the countries they are listed in."""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
import polars as pl


class Country(NamedTuple):
    """A country's exchange, customs and number of companies."""

    code: str
    quote_currency: str
    exchange: str
    calendar: str
    legal_form: str
    company_count: int
    dividend_frequency: str
    withholding_tax: float | None  # None leaves the country to the shipped rates.


COUNTRIES = (
    Country("DE", "EUR", "XETR", "europe", "AG", 18, "annual", 0.26375),
    Country("FR", "EUR", "XPAR", "europe", "SA", 18, "annual", 0.25),
    Country("NL", "EUR", "XAMS", "europe", "NV", 9, "semi_annual", None),
    Country("IT", "EUR", "XMIL", "europe", "SpA", 8, "annual", 0.26),
    Country("ES", "EUR", "XMAD", "europe", "SA", 7, "semi_annual", 0.19),
    Country("GB", "GBp", "XLON", "europe", "plc", 20, "semi_annual", 0.0),
    Country("CH", "CHF", "XSWX", "europe", "AG", 11, "annual", 0.35),
    Country("SE", "SEK", "XSTO", "europe", "AB", 9, "annual", 0.30),
    Country("US", "USD", "XNYS", "americas", "Inc", 30, "quarterly", 0.30),
    Country("CA", "CAD", "XTSE", "americas", "Ltd", 6, "quarterly", None),
    Country("JP", "JPY", "XTKS", "global", "KK", 14, "semi_annual", 0.15315),
)

TRADE_OF_SUPERSECTOR = {
    "Automobiles and Parts": "Motors",
    "Banks": "Bank",
    "Basic Resources": "Mining",
    "Chemicals": "Chemicals",
    "Energy": "Energy",
    "Food, Beverage and Tobacco": "Foods",
    "Health Care": "Pharma",
    "Industrial Goods and Services": "Engineering",
    "Insurance": "Assurance",
    "Retail": "Stores",
    "Technology": "Systems",
    "Telecommunications": "Telecom",
    "Utilities": "Power",
}
SUPERSECTORS = tuple(TRADE_OF_SUPERSECTOR)

_NAME_STARTS = "Ambr Brelv Corth Drusk Elvr Fenth Glimm Halbr Isk Jorv Kelth Lumbr Morv Nulth Quorr Zelb"
_NAME_ENDS = "adune avick elmo enwick essar ivane olune ondra oquist umbra"

LARGEST_MARKET_CAP_EUR = {"europe": 320e9, "americas": 900e9, "global": 200e9}
# Market caps fall with this power of the rank: steep enough for a 10% cap to bind.
SIZE_DECAY = 0.85


@dataclass(frozen=True)
class Company:
    security_id: str
    name: str
    country: Country
    supersector: str
    size_rank: int  # On the first day, among the companies that share its calendar.

    @property
    def first_market_cap_eur(self) -> float:
        return float(LARGEST_MARKET_CAP_EUR[self.country.calendar] / self.size_rank**SIZE_DECAY)


def invent_companies(random: np.random.Generator) -> list[Company]:
    stems = [start + end for start, end in product(_NAME_STARTS.split(), _NAME_ENDS.split())]
    random.shuffle(stems)
    companies: list[Company] = []
    for calendar in LARGEST_MARKET_CAP_EUR:
        homes = [c for c in COUNTRIES if c.calendar == calendar for _ in range(c.company_count)]
        random.shuffle(homes)
        for size_rank, country in enumerate(homes, start=1):
            supersector = SUPERSECTORS[random.integers(len(SUPERSECTORS))]
            name = f"{stems.pop()} {TRADE_OF_SUPERSECTOR[supersector]} {country.legal_form}"
            companies.append(Company(f"SIM{len(companies) + 1:03}", name, country, supersector, size_rank))
    return companies


def securities_table(companies: list[Company]) -> pl.DataFrame:
    return pl.DataFrame(
        {
            "security_id": company.security_id,
            "name": company.name,
            "country": company.country.code,
            "currency": company.country.quote_currency,
            "exchange": company.country.exchange,
            "supersector": company.supersector,
        }
        for company in companies
    ).sort("security_id")


def withholding_taxes_table() -> pl.DataFrame:
    return pl.DataFrame(
        {"country": country.code, "rate": country.withholding_tax}
        for country in COUNTRIES
        if country.withholding_tax is not None
    ).sort("country")
