"""Reads the currency codes that are written beside a sum of money, or in its title."""

from collections.abc import Mapping

import polars as pl

from stoxx_assets.engine.problems import Row, problems_in
from stoxx_assets.errors import Problem
from stoxx_assets.readers.dialect import Parsed, evaluate
from stoxx_assets.readers.report import Report
from stoxx_assets.readers.sheet import Sheet
from stoxx_assets.readers.titles import CURRENCY_CODE
from stoxx_assets.tables.codes import MINOR_UNITS
from stoxx_assets.tables.table import InputTable

_MONEY = {
    "prices": ("close", "open"),
    "dividends": ("amount", "corrected_amount"),
    "fundamentals": ("eps", "book_value", "cash_flow", "sales", "dividend"),
    "takeovers": ("cash_term",),
    "corporate_actions": ("price", "price_high", "amount", "dividend_disadvantage"),
    "trading_events": ("otc_price",),
    "ticks": ("price",),
}
# GBp and GBX are one unit.
_UNITS = {code: f"{unit.currency}/{unit.per_currency}" for code, unit in MINOR_UNITS.items()}
_CELL, _TITLE = "the cell of ", "the title of "


def written_codes(
    table: InputTable, sheet: Sheet, places: Mapping[str, int], parsed: Mapping[str, Parsed]
) -> list[pl.Series]:
    """Returns each row's code for every place that has codes, as a series named by the place. Cells come first."""
    in_cells, in_titles = [], []
    for name in (name for name in _MONEY.get(table.name, ()) if name in places):
        cells, values = sheet.cells[str(places[name])], parsed[name].values
        # Plain numbers, which are the bulk, have nothing beside them.
        if parsed[name].expected and (cells := cells.cast(pl.String)).str.contains("[A-Z]{2}").any():
            in_cells.append(cells.str.extract(f"({CURRENCY_CODE})").alias(_CELL + name))
        if (unit := sheet.units[places[name]]) and unit.isalpha():
            codes = evaluate(values, pl.when(pl.first().is_not_null()).then(pl.lit(unit)))
            in_titles.append(codes.alias(_TITLE + name))
    return [*in_cells, *in_titles]


def with_written_currency(rows: pl.DataFrame, written: list[str], report: Report) -> pl.DataFrame:
    """Makes the codes in the columns `written` the row's currency, and refuses a row if they disagree."""
    # A title speaks only where neither the figure's own cell nor the row's `currency` does.
    for title in (place for place in written if place.startswith(_TITLE)):
        cell = title.replace(_TITLE, _CELL)
        closer = pl.coalesce("currency", cell) if cell in written else pl.col("currency")
        rows = rows.with_columns(pl.when(closer.is_null()).then(title).alias(title))

    def cause(row: Row) -> str:
        codes = " and ".join(f"{row[place]} in {place}" for place in written if row[place])
        return f"{row['security_id']}: a row has one currency, but this has {codes}"

    # Mostly the codes are even spelled alike, which is quicker to see.
    if len(written) > 1 and rows.select(_disagree([pl.col(place) for place in written]).any()).item():
        rows = report.refuse(rows, _disagree([pl.col(place).replace(_UNITS) for place in written]), cause)
    return rows.with_columns(currency=pl.coalesce(*written, "currency"))


def _disagree(codes: list[pl.Expr]) -> pl.Expr:
    return pl.any_horizontal(code != pl.coalesce(codes) for code in codes[1:])


def note_ignored_codes(rows: pl.DataFrame, written: list[str], sheet: Sheet, report: Report) -> None:
    """Notes that the codes are ignored, in a table that has no currency."""
    ignored = "is ignored: the figure is read in the security's quote currency"
    for place in written:
        coded = rows.drop_nulls(place)
        if not place.startswith(_TITLE):
            report.notes += problems_in(coded, f"{{security_id}}: {{{place}}} in {place} {ignored}")
        elif coded.height:
            report.notes.append(Problem(sheet.file, sheet.header_row, f"{coded[place][0]} in {place} {ignored}"))
