"""Commands that bring data into a home."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stoxx_assets import clock
from stoxx_assets.cli import file_options
from stoxx_assets.cli.console import say, warn
from stoxx_assets.cli.file_options import input_table, stated_format, text_option
from stoxx_assets.cli.options import HomeArgument, date_option
from stoxx_assets.errors import StoxxError

if TYPE_CHECKING:
    from stoxx_assets.importing.delivery import Notes
    from stoxx_assets.importing.intake import ImportResult


IndexOption = Annotated[str | None, text_option("--index", "ID", "Write a definition of this index, if there is none.")]
EqualOption = Annotated[bool, typer.Option("--equal-weight", help="It holds all securities, reweighted each quarter.")]
CurrenciesOption = Annotated[str | None, text_option("--currencies", "EUR,USD", "Its currencies.")]
BaseDateOption = Annotated[date | None, date_option("--base-date", "Its first day.")]


def import_files(
    context: typer.Context,
    root: HomeArgument,
    paths: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Downloads, or folders of them.")],
    table: Annotated[str | None, text_option("--table", "TABLE", "What the files hold, such as prices.")] = None,
    identifier: file_options.IdOption = None,
    currency: Annotated[str | None, text_option("--quote-currency", "CODE", "Of the prices; GBp is pence.")] = None,
    country: Annotated[str | None, text_option("--country", "CODE", "Where new securities are taxed.")] = None,
    index_id: IndexOption = None,
    equal_weight: EqualOption = False,
    currencies: CurrenciesOption = None,
    base_date: BaseDateOption = None,
    closes: file_options.ClosesOption = None,
    date_order: file_options.DateOrderOption = None,
    decimal: file_options.DecimalOption = None,
    rates: file_options.RatesOption = None,
    timezone: file_options.TimezoneOption = None,
    encoding: file_options.EncodingOption = None,
    separator: file_options.SeparatorOption = None,
    sheet: file_options.SheetOption = None,
    columns: file_options.ColumnsOption = None,
    values: file_options.ValuesOption = None,
) -> None:
    """Add downloaded files to a home, which is made if need be. What it has already stays."""
    from stoxx_assets.importing.delivery import Notes
    from stoxx_assets.importing.downloads import ReadOptions, read_downloads
    from stoxx_assets.importing.intake import add_to_home, open_home
    from stoxx_assets.importing.new_index import requested_index
    from stoxx_assets.importing.securities import stated_listing

    if table is not None:
        input_table(table)
    file_format = stated_format(context.params)
    stated, index = stated_listing(currency, country), requested_index(index_id, equal_weight, currencies, base_date)
    notes = Notes()
    deliveries = read_downloads(paths, ReadOptions(table, file_format, index_id), notes)
    contents = open_home(root, [name for delivery in deliveries for name in delivery.security_ids], notes)
    _report(root, add_to_home(contents, deliveries, clock.today(), notes, stated, index), notes)


def fetch(
    root: HomeArgument,
    tickers: Annotated[
        list[str] | None, typer.Argument(metavar="[TICKER]...", help="Yahoo's. By default, the home's securities.")
    ] = None,
    first: Annotated[date | None, date_option("--from", "Fetch from this day on.")] = None,
    index_id: IndexOption = None,
    equal_weight: EqualOption = False,
    currencies: CurrenciesOption = None,
    base_date: BaseDateOption = None,
) -> None:
    """Add new prices, dividends, splits and share counts from Yahoo, and the ECB's rates."""
    from stoxx_assets.importing.delivery import Notes
    from stoxx_assets.importing.fetching import Fetch
    from stoxx_assets.importing.intake import add_to_home, open_home
    from stoxx_assets.importing.new_index import requested_index

    if first and first > clock.today():
        raise StoxxError(f"--from {first} is in the future.")
    index, notes = requested_index(index_id, equal_weight, currencies, base_date), Notes()
    contents = open_home(root, [], notes)
    request = Fetch(contents, clock.now(), first, notes, say)
    if deliveries := request.deliveries(tickers or [], index.currencies if index else ()):
        _report(root, add_to_home(contents, deliveries, clock.today(), notes, index=index), notes)
    if failures := request.failures.lines():
        raise StoxxError("\n  ".join(["Nothing was changed for:", *failures]))


def _report(root: Path, result: "ImportResult", notes: "Notes") -> None:
    for line in notes.lines():
        warn(line)
    for line in (*result.found, *(f"Still missing: {gap}." for gap in result.missing)):
        print(line)
    if not result.missing:
        print(f"Next: stoxx run {root}")
