"""Figures per share, as companies report them each quarter."""

import numpy as np
import polars as pl

from stoxx_assets.demo.currencies import ExchangeRates
from stoxx_assets.demo.dividends import COMMODITY_SUPERSECTORS, PAYMENTS_PER_YEAR, PlannedDividend
from stoxx_assets.demo.listings import Listing
from stoxx_assets.demo.timeline import Timeline

WEEKDAYS_A_QUARTER = 65
# Each figure as a fraction of the company's first market cap.
FIGURE_RANGES = {"eps": (0.035, 0.1), "book_value": (0.2, 0.9), "cash_flow": (0.06, 0.15), "sales": (0.3, 1.3)}
LOSS_RANGE = (-0.06, -0.01)
QUARTERLY_GROWTH = 0.012
QUARTERLY_VOLATILITY = 0.03
SHARE_OF_LOSS_MAKERS = 0.08
SHARE_WITHOUT_REPORTS = 0.04
DECIMALS = 4


def fundamentals_table(
    listings: list[Listing],
    dividends: list[PlannedDividend],
    timeline: Timeline,
    rates: ExchangeRates,
    random: np.random.Generator,
) -> pl.DataFrame:
    """The rows of `fundamentals`. A few companies report nothing and banks no cash flow, so coverage differs."""
    yields = {
        dividend.listing.company.security_id: dividend.fraction_of_price * PAYMENTS_PER_YEAR[dividend.frequency]
        for dividend in dividends
        if dividend.type == "regular" and dividend.frequency
    }
    rows = [
        row
        for listing in listings
        if random.random() >= SHARE_WITHOUT_REPORTS
        for row in _reports(listing, yields.get(listing.company.security_id, 0.0), timeline, rates, random)
    ]
    return pl.DataFrame(rows, infer_schema_length=None).sort("date", "security_id")


def _reports(
    listing: Listing, dividend_yield: float, timeline: Timeline, rates: ExchangeRates, random: np.random.Generator
) -> list[dict[str, object]]:
    company, first = listing.company, listing.listed_from
    ranges = FIGURE_RANGES | ({"eps": LOSS_RANGE} if random.random() < SHARE_OF_LOSS_MAKERS else {})
    market_cap = listing.prices[first] * listing.shares[first]
    totals = {name: market_cap * random.uniform(*bounds) for name, bounds in ranges.items()}
    if company.supersector == "Banks":
        del totals["cash_flow"]
    in_dollars = listing.currency == "GBp" and company.supersector in COMMODITY_SUPERSECTORS
    currency = "USD" if in_dollars else listing.currency

    rows: list[dict[str, object]] = []
    second = first + 1 + int(random.integers(WEEKDAYS_A_QUARTER))
    for position in filter(listing.is_stock_on, (first, *range(second, len(timeline), WEEKDAYS_A_QUARTER))):
        figures = {name: total / listing.shares[position] for name, total in totals.items()}
        figures["dividend"] = dividend_yield * listing.prices[position]
        fx = rates.per_euro(currency, position) / rates.per_euro(listing.currency, position)
        stated = {name: round(float(figure * fx), DECIMALS) for name, figure in figures.items()}
        rows.append({"date": timeline.day(position), "security_id": company.security_id, "currency": currency} | stated)
        totals = {
            name: total * random.lognormal(QUARTERLY_GROWTH, QUARTERLY_VOLATILITY) for name, total in totals.items()
        }
    return rows
