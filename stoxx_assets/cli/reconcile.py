"""The command that compares an index with someone else's levels. It does without Dagster."""

from dataclasses import asdict
from datetime import date
from math import isfinite
from pathlib import Path
from typing import Annotated

import typer

from stoxx_assets.cli.console import as_json, say, warn
from stoxx_assets.cli.options import FromOption, HomeArgument, Layout, LayoutOption, ToOption, chosen, period_of
from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home

DEFAULT_TOLERANCE_BP, DEFAULT_STEP_BP = 2.0, 0.5


def reconcile(
    root: HomeArgument,
    index_id: Annotated[str, typer.Argument(metavar="INDEX", help="The index's id.")],
    path: Annotated[Path, typer.Argument(metavar="FILE", help="The levels to compare with.")],
    variant: Annotated[str | None, typer.Option(metavar="V", help="By default the first that the file has.")] = None,
    currency: Annotated[str | None, typer.Option(metavar="C", help="By default EUR, or else the first.")] = None,
    symbol: Annotated[str | None, typer.Option(metavar="S", help="Which of the file's series.")] = None,
    tolerance_bp: Annotated[
        float, typer.Option(metavar="X", min=0, help="Exit with 1 if any day's error is larger.")
    ] = DEFAULT_TOLERANCE_BP,
    step_bp: Annotated[float, typer.Option(metavar="X", min=0, help="The smallest step to examine.")] = DEFAULT_STEP_BP,
    first: FromOption = None,
    last: ToOption = None,
    rebase: Annotated[bool, typer.Option("--rebase", help="Scale their levels to ours on the first day.")] = False,
    chart: Annotated[
        str | None, typer.Option(metavar="NAME", help="An .svg or .png file in published/reconciliations.")
    ] = None,
    layout: LayoutOption = Layout.TEXT,
    date_order: Annotated[str | None, typer.Option(metavar="ORDER", help="As in stoxx read.")] = None,
    decimal: Annotated[str | None, typer.Option(metavar="MARK", help="As in stoxx read.")] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="As in stoxx read.")] = None,
) -> None:
    """Compare an index's levels with someone else's, and name the likely causes of the differences."""
    from stoxx_assets.analytics.reconciliation import comparison
    from stoxx_assets.pipeline.reconciliation import stored_index
    from stoxx_assets.readers.formats import FileFormat
    from stoxx_assets.reports.reconcile import series
    from stoxx_assets.reports.reconcile.chart import chart_path, write_chart
    from stoxx_assets.reports.reconcile.text import as_text

    if not isfinite(tolerance_bp + step_bp):
        raise StoxxError("--tolerance-bp and --step-bp must be finite numbers.")
    first, last = period_of(first, last) or (date.min, date.max)
    home = Home.existing(root)
    named_chart = chart_path(home, chart) if chart else None
    rows = series.read_levels(path, FileFormat(date_order=date_order, decimal=decimal, sheet=sheet), warn)
    rows = series.with_symbol(rows, symbol, path) if symbol else rows
    ours = stored_index(home, index_id, last)

    index, stated = ours.valuation.index, series.stated_variants(rows)
    variant = variant or next((one for one in index.variants if one in stated), index.variants[0])
    variant = chosen(index_id, "variant", variant, index.variants)
    currency = chosen(index_id, "currency", currency or index.main_currency, index.currencies)
    terms = comparison.Terms(variant, currency, tolerance_bp, step_bp, first, last, rebase)
    result = comparison.reconcile(ours, series.matching_series(rows, index_id, variant, currency, path), terms)

    print(as_json(asdict(result)) if layout is Layout.JSON else as_text(result), flush=True)
    target = named_chart or chart_path(home, f"{index_id}_{variant}_{currency}.svg")
    try:
        write_chart(result, target)
        say(f"Chart: {target}")
    except OSError as error:
        # The exit code is the verdict, also in a home that cannot be written to.
        warn(f"The chart is not written: {error}")
    if result.days_beyond_tolerance:
        raise typer.Exit(1)
