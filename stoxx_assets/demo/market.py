"""Writes a home that holds the simulated market."""

from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from stoxx_assets.demo.actions import play_corporate_actions
from stoxx_assets.demo.benchmarks import reference_levels_table, risk_free_rates_table
from stoxx_assets.demo.companies import invent_companies, securities_table, withholding_taxes_table
from stoxx_assets.demo.currencies import ExchangeRates
from stoxx_assets.demo.dividends import dividends_table, plan_dividends, take_dividends_off_prices
from stoxx_assets.demo.fundamentals import fundamentals_table
from stoxx_assets.demo.indices import sample_definitions
from stoxx_assets.demo.prices import drop_some_closes, prices_table, simulate_listings
from stoxx_assets.demo.shares import shares_table
from stoxx_assets.demo.ticks import ticks_table
from stoxx_assets.demo.timeline import Timeline

SEED = 1998
MARKER_FILE = "SIMULATED.md"
MARKER_TEXT = """\
# Simulated data

`stoxx demo` wrote this home. Its companies, prices, exchange and interest rates, dividends, corporate actions,
fundamentals, ticks and indices are invented, and its tax rates are only examples.
Prices run from {period}.

This file marks the folder as the demo. Delete the folder to get a fresh one that runs up to the present.
For data of your own, start a new home with `stoxx init`.
"""


def write_demo_home(root: Path, last_day: date) -> None:
    """Write definitions, two years of inputs and a day of ticks. The same `last_day` always gives the same files."""
    timeline = Timeline.ending_on(last_day)
    for folder in ("indices", "inputs", "ticks"):
        (root / folder).mkdir(parents=True, exist_ok=True)
    # First, so that a home left half written is still known as the demo.
    _write_text(root / MARKER_FILE, MARKER_TEXT.format(period=timeline.period))
    for name, text in sample_definitions(timeline.period.first).items():
        _write_text(root / "indices" / name, text)
    inputs = simulate_inputs(timeline)
    for name, table in inputs.items():
        table.write_csv(root / "inputs" / f"{name}.csv")
    ticks_table(inputs, last_day, _random("ticks")).write_csv(root / "ticks" / f"{last_day}.csv")


def simulate_inputs(timeline: Timeline) -> dict[str, pl.DataFrame]:
    """The input tables, by name."""
    companies = invent_companies(_random("companies"))
    rates = ExchangeRates.simulate(timeline, _random("rates"))
    listings = simulate_listings(companies, timeline, rates, _random("prices"))
    dividends = plan_dividends(listings, timeline, _random("dividends"))
    take_dividends_off_prices(dividends, timeline)
    corporate_actions, new_listings = play_corporate_actions(listings, timeline, _random("actions"))
    listings += new_listings
    drop_some_closes(listings, _random("gaps"))
    return {
        "securities": securities_table([listing.company for listing in listings]),
        "prices": prices_table(listings, timeline, _random("volumes")),
        "fx_rates": rates.table(),
        "shares": shares_table(listings, timeline),
        "dividends": dividends_table(dividends, timeline, rates),
        "corporate_actions": corporate_actions,
        "withholding_taxes": withholding_taxes_table(),
        "fundamentals": fundamentals_table(listings, dividends, timeline, rates, _random("fundamentals")),
        "risk_free_rates": risk_free_rates_table(timeline, _random("interest")),
        "reference_levels": reference_levels_table(listings, timeline, rates),
    }


def _random(purpose: str) -> np.random.Generator:
    """A random stream for one purpose, so that adding a table leaves the others as they were."""
    return np.random.default_rng([SEED, *purpose.encode()])


def _write_text(path: Path, text: str) -> None:
    path.write_text(text, encoding="utf-8", newline="\n")
