"""Currency rates (Calculation Guide 4.4) and conversion through EUR (6.2)."""

from collections.abc import Callable, Iterable

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import Dates, Floats, dates, floats, numbers
from stoxx_assets.engine.rounding import INPUT_PLACES, round_half_away, truncate
from stoxx_assets.tables.codes import unit_of
from stoxx_assets.tables.results import CONVERSION_RATES


def mid_rate(bid: Floats, ask: Floats) -> Floats:
    """Bid and ask are truncated to seven places, and their mid is rounded to seven."""
    return round_half_away((truncate(bid, INPUT_PLACES) + truncate(ask, INPUT_PLACES)) / 2, INPUT_PLACES)


def stated_or_mid(rows: pl.DataFrame) -> Floats:
    """Each row's `rate`, or else the mid of its `bid` and `ask`."""
    stated = round_half_away(floats(rows, "rate"), INPUT_PLACES)
    return np.where(np.isnan(stated), mid_rate(floats(rows, "bid"), floats(rows, "ask")), stated)


def cross_rate(source: str, target: str, per_euro: Callable[[str], Floats]) -> Floats:
    """6.2: units of `target` for one of `source`, through EUR and unrounded. Either may be a minor unit."""
    source_unit, target_unit = unit_of(source), unit_of(target)
    scale = target_unit.per_currency / source_unit.per_currency
    if source_unit.currency == target_unit.currency:
        return per_euro("EUR") * scale
    return per_euro(target_unit.currency) / per_euro(source_unit.currency) * scale


class Rates:
    """The closing rates. A day without one has the last known; before the first there is NaN."""

    def __init__(self, fx_rates: pl.DataFrame) -> None:
        self._history: dict[str, tuple[Dates, Floats]] = {}
        if fx_rates.is_empty():
            return
        for (currency,), rows in fx_rates.sort("date").partition_by("currency", as_dict=True).items():
            self._history[str(currency)] = dates(rows), np.concatenate([[np.nan], stated_or_mid(rows)])

    def per_euro(self, currency: str, days: Dates) -> Floats:
        if currency == "EUR":
            return np.ones(len(days))
        if currency not in self._history:
            return np.full(len(days), np.nan)
        fixed_on, rates = self._history[currency]
        return rates[np.searchsorted(fixed_on, days, side="right")]

    def factor(self, source: str, target: str, days: Dates) -> Floats:
        """Units of `target` for one of `source` on each day."""
        return cross_rate(source, target, lambda currency: self.per_euro(currency, days))

    def factors(self, sources: pl.Series, targets: pl.Series, days: Dates) -> Floats:
        """The conversion factor of each row, given its pair of currencies and its day."""
        factors = np.ones(len(days))
        if sources.null_count() == len(sources):
            return factors
        pairs = pl.DataFrame({"source": sources, "target": targets}).with_row_index()
        foreign = pairs.filter(pl.col("source") != pl.col("target"))
        for (source, target), rows in foreign.partition_by("source", "target", as_dict=True).items():
            index = rows["index"].to_numpy()
            factors[index] = self.factor(str(source), str(target), days[index])
        return factors

    def fixed_on(self, currency: str, days: Dates) -> Dates:
        """For each day, the date of the rate that it has. That is the day itself before the first rate."""
        fixed_on = self._history[currency][0] if currency in self._history else days[:0]
        known = np.searchsorted(fixed_on, days, side="right")
        return np.where(known > 0, np.append(fixed_on, days[:1])[known - 1], days)

    def days_carried(self, currency: str, days: Dates) -> Dates:
        """The `days` on which the currency has an earlier day's rate."""
        carried: Dates = days[self.fixed_on(currency, days) != days]
        return carried


def rates_needed(source: str, target: str) -> list[str]:
    """The currencies whose rates a conversion uses."""
    currencies = {unit_of(source).currency, unit_of(target).currency}
    return sorted(currencies - {"EUR"}) if len(currencies) == 2 else []


def conversion_rates(rates: Rates, pairs: Iterable[tuple[str, str]], calendar: str, days: Dates) -> pl.DataFrame:
    """The rows of `conversion_rates` for pairs of a quote currency and an index currency."""
    frames = [
        pl.DataFrame([pl.Series("date", days), numbers("fx_rate", rates.factor(quote, currency, days))]).with_columns(
            calendar=pl.lit(calendar), quote_currency=pl.lit(quote), currency=pl.lit(currency)
        )
        for quote, currency in pairs
    ]
    return pl.concat([CONVERSION_RATES.empty(), *map(CONVERSION_RATES.select, frames)]).drop_nulls()
