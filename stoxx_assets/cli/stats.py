"""The statistics of a level file. It needs no home."""

import sys
from collections.abc import Iterable
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stoxx_assets.cli.console import warn
from stoxx_assets.cli.options import date_option
from stoxx_assets.errors import StoxxError

if TYPE_CHECKING:
    import polars as pl

    from stoxx_assets.tables.table import InputTable

_DEFAULT_CURRENCY = "EUR"

_PERCENT, _RATIO, _AS_IT_IS = ".2%", ".2f", ""
_OWN = {
    "start_date": _AS_IT_IS,
    "return": _PERCENT,
    "annualized_return": _PERCENT,
    "volatility": _PERCENT,
    "drawdown": _PERCENT,
    "max_drawdown": _PERCENT,
    "max_drawdown_peak_date": _AS_IT_IS,
    "max_drawdown_trough_date": _AS_IT_IS,
}
_WITH_RATES = {"sharpe_ratio": _RATIO}
_WITH_BENCHMARK = {"correlation": _RATIO, "beta": _RATIO, "tracking_error": _PERCENT, "information_ratio": _RATIO}
_LABELS = {
    "annualized_return": "  annualized",
    "max_drawdown_peak_date": "  peak",
    "max_drawdown_trough_date": "  trough",
    "sharpe_ratio": "Sharpe ratio",
    "information_ratio": "inform. ratio",
}


class StatsFormat(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def stats(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Daily levels of one or more symbols.")],
    as_of: Annotated[date | None, date_option("--as-of", "The day on which periods end; by default the last.")] = None,
    benchmark: Annotated[Path | None, typer.Option(metavar="FILE", help="Levels to compare with.")] = None,
    benchmark_symbol: Annotated[
        str | None, typer.Option(metavar="SYMBOL", help="Which symbol of --benchmark, or else of FILE.")
    ] = None,
    risk_free: Annotated[Path | None, typer.Option(metavar="FILE", help="Rates for the Sharpe ratio.")] = None,
    currency: Annotated[str | None, typer.Option(metavar="CODE", help="Which currency of --risk-free.")] = None,
    output_format: Annotated[
        StatsFormat, typer.Option("--format", help="csv and json have every figure, as fractions.")
    ] = StatsFormat.TABLE,
) -> None:
    """Print returns, volatility, drawdowns and ratios of a level history."""
    from stoxx_assets.analytics.performance import level_statistics
    from stoxx_assets.reports.formats import inert_text
    from stoxx_assets.tables.inputs import REFERENCE_LEVELS, RISK_FREE_RATES

    levels, other, rates = _read(REFERENCE_LEVELS, file), None, None
    if benchmark or benchmark_symbol:
        candidates = _read(REFERENCE_LEVELS, benchmark) if benchmark else levels
        other = _one_series(candidates, "symbol", benchmark_symbol, benchmark or file, "--benchmark-symbol")
    if risk_free:
        candidates = _read(RISK_FREE_RATES, risk_free, currency=currency or _DEFAULT_CURRENCY)
        rates = _one_series(candidates, "currency", currency, risk_free, "--currency")
    rows = level_statistics(levels, as_of, other, rates, warn)

    if output_format is StatsFormat.CSV:
        sys.stdout.write(inert_text(rows).write_csv(float_scientific=False))
    elif output_format is StatsFormat.JSON:
        print(rows.write_json())
    else:
        for number, of_symbol in enumerate(rows.partition_by("symbol")):
            if number:
                print()
            _print_symbol(of_symbol, with_rates=rates is not None, with_benchmark=other is not None)


def _read(table: "InputTable", path: Path, **defaults: str) -> "pl.DataFrame":
    from stoxx_assets.readers.single import read_file

    rows = read_file(table, path, warn, defaults)
    if rows.is_empty():
        raise StoxxError(f"{path} has no row with a {table.observation[0]}.")
    return rows


def _one_series(rows: "pl.DataFrame", column: str, chosen: str | None, path: Path, option: str) -> "pl.DataFrame":
    present = sorted(rows[column].unique())
    if chosen is None and len(present) == 1:
        return rows
    if chosen not in present:
        raise StoxxError(f"{path} has {', '.join(present)}: name one of them with {option}.")
    return rows.filter(rows[column] == chosen)


def _print_symbol(rows: "pl.DataFrame", *, with_rates: bool, with_benchmark: bool) -> None:
    """Prints one symbol's figures with the periods across, as in a factsheet, which fits 80 columns."""
    from stoxx_assets.analytics.figures import Reason

    against = f", against {rows['benchmark'][0]}" if with_benchmark else ""
    print(f"{rows['symbol'][0]} as of {rows['date'][0]}{against}")
    shown = _OWN | (_WITH_RATES if with_rates else {}) | (_WITH_BENCHMARK if with_benchmark else {})
    print(_line("", rows["period"]))
    for name, style in shown.items():
        print(_line(_LABELS.get(name, name), ("-" if value is None else format(value, style) for value in rows[name])))

    not_asked_for = {Reason.NO_BENCHMARK.value, *([] if with_rates else [Reason.NO_RATE.value])}
    for reason in (reason.value for reason in Reason if reason.value not in not_asked_for):
        if periods := rows["period"].filter(rows["reason"].str.contains(reason, literal=True)).to_list():
            print(f"{', '.join(periods)}: {reason}.")


def _line(label: str, cells: Iterable[str]) -> str:
    return f"{label.replace('_', ' '):<14}" + "".join(f" {cell:>10}" for cell in cells)
