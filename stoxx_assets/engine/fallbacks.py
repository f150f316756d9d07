"""Where a calculation made do without the user's own data, so that the run can say so."""

from collections import defaultdict
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import Dates, dates, picked, rows_where
from stoxx_assets.engine.currencies import rates_needed
from stoxx_assets.engine.events import IS_PAID
from stoxx_assets.engine.market import Market
from stoxx_assets.engine.raw_prices import with_text_ids
from stoxx_assets.engine.valuation import Valuation


class Fallbacks:
    """Collects the shipped tax rates and carried currency rates that a calculation has used."""

    def __init__(self, market: Market) -> None:
        self._market = market
        self._countries: set[str] = set()
        self._days_without_rate: defaultdict[str, set[date]] = defaultdict(set)
        self._last_days: dict[str, bytes] = {}

    @cached_property
    def _foreign_dividends(self) -> pl.DataFrame:
        return self._in_other_currencies(rows_where(self._market.dividends, IS_PAID).rename({"ex_date": "date"}))

    def _in_other_currencies(self, rows: pl.DataFrame) -> pl.DataFrame:
        if rows["currency"].null_count() == rows.height:
            return rows.clear()
        quotes = self._market.securities.select("security_id", quote_currency="currency")
        return (
            rows.drop_nulls("currency")
            .join(quotes, on="security_id")
            .filter(pl.col("currency") != pl.col("quote_currency"))
        )

    def add_prices(self, prices: pl.DataFrame) -> None:
        if prices["currency"].null_count() < prices.height:
            converted = self._in_other_currencies(with_text_ids(prices))
            self._add_conversions(converted, dates(converted))

    def add(self, valuation: Valuation, adjusted_prices: pl.DataFrame) -> None:
        index, days = valuation.index, valuation.days
        if adjusted_prices["tax_source"].eq("indicative").any():
            self._add_taxes(valuation, adjusted_prices)
        quote_currencies, currency_of = self._market.quote_currencies
        for quote in np.unique(currency_of[valuation.ever_held]):
            for currency in index.currencies:
                self._add_conversion(quote_currencies[quote], currency, days[max(valuation.base_day, 1) :])
        if self._market.dividends.height:
            paid = valuation.concerning(rows_where(self._foreign_dividends, dates(self._foreign_dividends) <= days[-1]))
            self._add_conversions(paid, days[valuation.day_of(paid) - 1])

    def notes(self) -> list[str]:
        notes = []
        if self._countries:
            notes.append(
                f"Withholding tax for {', '.join(sorted(self._countries))} fell back on the shipped rates, which are "
                "indicative and not STOXX's. Rows in withholding_taxes replace them."
            )
        for currency, days in sorted(self._days_without_rate.items()):
            if days:
                when = f"on {min(days)}" if len(days) == 1 else f"on {len(days)} days from {min(days)} to {max(days)}"
                notes.append(f"The {currency} rate is missing {when}, so the last known rate was used.")
        return notes

    def _add_taxes(self, valuation: Valuation, adjusted_prices: pl.DataFrame) -> None:
        index, is_taxed = valuation.index, pl.col("tax_source") == "indicative"
        if "net" not in index.variants:
            is_taxed &= pl.col("treatment").ne_missing("regular") & ("price" in index.calculated_variants)
        taxed = valuation.concerning(rows_where(adjusted_prices, is_taxed)[["date", "security_id"]])
        self._countries.update(picked(valuation.securities["country"], valuation.security_of(taxed)).to_list())

    def _add_conversions(self, rows: pl.DataFrame, days: Dates) -> None:
        if rows.height:
            pairs = rows.with_columns(date=days).partition_by("currency", "quote_currency", as_dict=True)
            for (source, target), of_pair in pairs.items():
                self._add_conversion(str(source), str(target), dates(of_pair))

    def _add_conversion(self, source: str, target: str, days: Dates) -> None:
        for currency in rates_needed(source, target):
            # One index after another has the same days.
            if self._last_days.get(currency) != days.tobytes():
                self._last_days[currency] = days.tobytes()
                self._days_without_rate[currency].update(self._market.rates.days_carried(currency, days).tolist())
