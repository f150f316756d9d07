"""Dividend corrections (Calculation Guide 8.7): a divisor takes back what was reinvested. History stays."""

from datetime import timedelta
from typing import Any

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import Dates
from stoxx_assets.engine.events import IS_PAID, NEW_LINE
from stoxx_assets.engine.holdings import quantity_ratios
from stoxx_assets.engine.market import Market
from stoxx_assets.engine.positions import Positions
from stoxx_assets.engine.rounding import round_half_away, with_rounded
from stoxx_assets.engine.taxes import with_country_rates
from stoxx_assets.engine.valuation import LARGEST_MARKET_CAP
from stoxx_assets.errors import InputError, Problem
from stoxx_assets.tables.results import DIVIDEND_CORRECTIONS

IS_IN_TIME = pl.col("corrected_on") <= pl.col("ex_date").dt.offset_by("3mo")
# Three months, and any holidays at their end.
LOOK_BACK = timedelta(days=110)


def announced_corrections(dividends: pl.DataFrame) -> pl.DataFrame:
    """One row per change of a dividend after its ex-date, in time or not, with its `old` and `new` amount."""
    changed = dividends.filter(IS_PAID, pl.col("corrected_date").is_not_null() | pl.col("cancelled_date").is_not_null())
    changed = with_rounded(changed, "amount", "corrected_amount")
    amended = changed.with_columns(corrected_on="corrected_date", old="amount", new="corrected_amount")
    cancelled = changed.with_columns(
        corrected_on="cancelled_date", old=pl.coalesce("corrected_amount", "amount"), new=0.0
    )
    return pl.concat([amended, cancelled]).filter(pl.col("corrected_on").is_not_null(), pl.col("old") != pl.col("new"))


def due_corrections(market: Market, days: Dates) -> pl.DataFrame:
    """The corrections that take effect on one of `days[1:]`, with their tax rate and currency."""
    is_due = pl.col("corrected_on").is_between(days[0].item(), days[-1].item(), closed="right")
    due = announced_corrections(market.dividends).filter(is_due, IS_IN_TIME)
    due = due.join(market.securities.select("security_id", "country", quote_currency="currency"), on="security_id")
    return with_country_rates(due, market.taxes, on="ex_date").with_columns(
        pl.coalesce("tax_rate", "country_rate"), pl.coalesce("currency", "quote_currency")
    )


def dividend_corrections(
    positions: Positions, market: Market, due: pl.DataFrame, adjusted_prices: pl.DataFrame
) -> pl.DataFrame:
    """What each correction adds to each series' market cap. Positions and prices must reach back to the ex-dates."""
    if due.is_empty():
        return DIVIDEND_CORRECTIONS.empty()
    rows = []
    for correction in positions.concerning(due.with_columns(date="ex_date")).iter_rows(named=True):
        rows += _corrections_of(positions, market, correction, adjusted_prices)
    return pl.DataFrame(rows, schema=DIVIDEND_CORRECTIONS.schema, orient="row").sort(pl.all())


def _corrections_of(
    positions: Positions, market: Market, correction: dict[str, Any], adjusted_prices: pl.DataFrame
) -> list[tuple[Any, ...]]:
    index, days, security_id = positions.index, positions.days, correction["security_id"]
    ex_day, day = np.searchsorted(days, np.array([correction["ex_date"], correction["corrected_on"]], days.dtype))
    since = np.arange(ex_day, max(day, ex_day + 1))
    security = np.full(len(since), positions.securities["security_id"].index_of(security_id))
    # The day before the correction, or the last one in the index.
    last = np.flatnonzero(positions.holds(security, since))[-1]
    quantity = float(positions.quantity(security, since)[last])

    later_actions = adjusted_prices.filter(
        pl.col("ex_date") >= correction["ex_date"],
        pl.col("date") <= days[since[last]].item(),
        pl.col("action") != NEW_LINE,
        security_id=security_id,
    ).sort("date", "step")
    ratio = np.prod(quantity_ratios(later_actions, index.weighting))
    change = float((correction["new"] - correction["old"]) / ratio)

    after_tax = np.nan if correction["tax_rate"] is None else 1 - correction["tax_rate"]
    reinvested = {"gross": 1.0, "net": after_tax, "price": after_tax if correction["type"] == "special" else 0.0}
    rows = []
    for variant in (variant for variant in index.calculated_variants if reinvested[variant] != 0):
        for currency in index.currencies:
            fx_rate = market.rates.factor(correction["currency"], currency, days[[day - 1]])
            cash = round_half_away(-change * reinvested[variant] * quantity * fx_rate, 0)[0]
            if np.isnan(cash):
                cause = f"the correction of the dividend of {security_id} lacks a withholding tax or currency rate"
                raise InputError([Problem(correction["source_file"], correction["source_row"], cause)])
            if abs(cash) > LARGEST_MARKET_CAP:
                cause = (
                    f"the correction of the dividend of {security_id} to {correction['new']:.10g} is worth "
                    f"{abs(cash):.1e} {currency} in {index.id}, more than is stored. Check the amount and its currency"
                )
                raise InputError([Problem(correction["source_file"], correction["source_row"], cause)])
            series = (days[day].item(), index.id, variant, currency)
            amounts = (correction["old"], correction["new"], change * reinvested[variant], quantity, float(fx_rate[0]))
            rows.append((*series, security_id, correction["ex_date"], *amounts, int(cash)))
    return rows
