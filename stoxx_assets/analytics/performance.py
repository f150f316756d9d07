"""Statistics as frames: of any level history, and of a home's indices."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date
from itertools import product

import numpy as np
import polars as pl

from stoxx_assets.analytics.figures import NO_HISTORY, History, Reason, figures_frame, period_figures
from stoxx_assets.analytics.periods import AsOf, as_of_in_history
from stoxx_assets.errors import StoxxError
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.tables.statistics import INDEX_STATISTICS, LEVEL_STATISTICS

Warn = Callable[[str], None]
Histories = dict[tuple[str, ...], History]

_SERIES = ("index_id", "variant", "currency")
_LONGEST_DAILY_GAP = np.timedelta64(4, "D")


def level_statistics(
    levels: pl.DataFrame,
    as_of: date | None = None,
    benchmark: pl.DataFrame | None = None,
    risk_free_rates: pl.DataFrame | None = None,
    warn: Warn = lambda _message: None,
) -> pl.DataFrame:
    """A row per symbol and period, by default as of each symbol's last day.

    `levels` has date, level and perhaps symbol. `benchmark` is one such series. `risk_free_rates` has date and rate.
    """
    rates = NO_HISTORY if risk_free_rates is None else _checked(risk_free_rates, "rate", "The risk-free rates")
    other = Reason.NO_BENCHMARK if benchmark is None else _checked(benchmark, "level", "The benchmark's levels")
    other_name = None if benchmark is None else _named(benchmark, "benchmark")["symbol"].first()
    series = []
    for (symbol,), rows in _named(levels, "level").partition_by("symbol", as_dict=True).items():
        history = _checked(rows, "level", f"The levels of {symbol}")
        day = as_of_in_history(history.days, as_of)
        if as_of and day.days[0] < np.datetime64(as_of):
            warn(f"{symbol} ends on {day.days[0]}, so its figures are as of that day, not {as_of}.")
        if len(history.days) > 2 and np.median(np.diff(history.days)) > _LONGEST_DAILY_GAP:
            warn(f"{symbol} does not look daily, but annualized figures take each of its steps for one day.")
        labels = {"symbol": str(symbol), "benchmark": None if other_name is None else str(other_name)}
        series.append((labels, period_figures(history, day, other, rates)))
    return figures_frame(LEVEL_STATISTICS, series)


def index_statistics(
    definitions: Sequence[IndexDefinition],
    index_levels: pl.DataFrame,
    reference_levels: pl.DataFrame,
    risk_free_rates: pl.DataFrame,
    as_of: Mapping[str, AsOf],
    warn: Warn = lambda _message: None,
) -> pl.DataFrame:
    """The rows of the indices whose ids `as_of` names, on those days (see `reporting_days`).

    `definitions` and `index_levels` must also hold their benchmarks. Levels start at the base date.
    """
    indices = {index.id: index for index in definitions}
    levels = _histories(index_levels, _SERIES, "level_unrounded")
    references = _histories(reference_levels, ("symbol",), "level")
    rates = _histories(risk_free_rates, ("currency",), "rate")
    series = []
    for index_id, days in as_of.items():
        index = indices[index_id]
        begun = days.since(index.base_date)
        if not len(begun.days):
            continue
        for (variant, currency), benchmark in _benchmarks(index, indices, levels, references, warn).items():
            risk_free = rates.get((currency,), NO_HISTORY)
            figures = period_figures(levels[index_id, variant, currency], begun, benchmark, risk_free)
            labels = {"index_id": index_id, "variant": variant, "currency": currency, "benchmark": index.benchmark}
            series.append((labels, figures))
    return figures_frame(INDEX_STATISTICS, series)


def _benchmarks(
    index: IndexDefinition, indices: Mapping[str, IndexDefinition], levels: Histories, references: Histories, warn: Warn
) -> dict[tuple[str, str], History | Reason]:
    """What each variant and currency is compared with."""
    series, name = list(product(index.variants, index.currencies)), index.benchmark
    if name is None:
        return dict.fromkeys(series, Reason.NO_BENCHMARK)
    if name == index.id or name not in indices:
        if (name,) not in references:
            warn(
                f"{index.id}: its benchmark {name!r} is neither another index nor a symbol in reference_levels, "
                "so the figures that compare with it are empty."
            )
        return dict.fromkeys(series, references.get((name,), NO_HISTORY))
    # Another variant or currency would show dividends or exchange rates as excess return.
    alike = set(product(indices[name].variants, indices[name].currencies))
    if alike.isdisjoint(series):
        warn(f"{index.id}: its benchmark {name!r} has no series of the same variant and currency to compare with.")
    return {one: levels.get((name, *one), NO_HISTORY) if one in alike else Reason.NO_LIKE_SERIES for one in series}


def _histories(rows: pl.DataFrame, per: Sequence[str], column: str) -> Histories:
    parts = rows.select("date", *per, column).partition_by(per, as_dict=True, include_key=False)
    return {key: History.of(part, column) for key, part in parts.items()}


def _named(levels: pl.DataFrame, symbol: str) -> pl.DataFrame:
    return levels if "symbol" in levels.columns else levels.with_columns(symbol=pl.lit(symbol))


def _checked(rows: pl.DataFrame, column: str, what: str) -> History:
    """A caller's frame as a history. It has not been through a reader, so it is checked here."""
    if column not in rows.columns or not isinstance(rows.schema.get("date"), pl.Date | pl.Datetime):
        raise StoxxError(f"{what} need a column `date` of dates and a column `{column}`.")
    history = History.of(rows.with_columns(pl.col("date").cast(pl.Date)), column)
    if np.isnat(history.days).any() or (history.days[1:] == history.days[:-1]).any():
        raise StoxxError(f"{what} must be one series, with one row per date.")
    if not np.isfinite(history.values).all() or (column == "level" and (history.values <= 0).any()):
        raise StoxxError(f"{what} must all be numbers{' above zero' if column == 'level' else ''}.")
    return history
