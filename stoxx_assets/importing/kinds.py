"""Tells which tables a file is meant for."""

import re
from contextlib import suppress
from pathlib import Path

from stoxx_assets.errors import InputError
from stoxx_assets.readers.columns import is_wide, match_columns
from stoxx_assets.readers.identifiers import identifier_column, identifier_in_name, quoted_currency
from stoxx_assets.readers.limits import refusal
from stoxx_assets.readers.single import DataFile
from stoxx_assets.readers.sources.ishares import HOLDINGS
from stoxx_assets.readers.titles import CURRENCY_CODE, key_of, keys_for
from stoxx_assets.tables.inputs import INPUT_TABLES, PRICES
from stoxx_assets.tables.table import InputTable

_EVENTS = ("dividends", "corporate_actions")
_INDEX_NAMES = re.compile(
    r"dji|djia|dowjones.*|gspc|spx|sp500|ndx|ixic|nasdaq(100|composite)|(euro)?stoxx.*|sx5[a-z]+|sxx[a-z]+|"
    r"gdaxi|dax|ftse\d*|cac40|fchi|ibex35|n225|nikkei225|mscia?world"
)
# A date and a ticker alone would fit these tables too.
_TELLING_COLUMNS = {
    "fundamentals": {"eps", "book_value", "cash_flow", "sales"},
    "compositions": {"index_id", "weighting_factor", "cap_factor"},
    "fx_rates": {"rate", "bid", "ask"},
    "closures": {"calendar"},
}


def tables_of(file: DataFile, path: Path) -> tuple[str, ...]:
    if file.source is None:
        named = [name.lower() for name in (file.sheet.stem or "", path.parent.name) if name.lower() in INPUT_TABLES]
        fitting = _best_fitting(file)
        if named and (named[0] in fitting or named[0] == (file.sheet.stem or "").lower()):
            return (named[0],)
        if "prices" in fitting:
            return (_kind_of_quotes(file),)
        if len(fitting) == 1:
            return (fitting[0],)
        doubt = f"could fill {' or '.join(fitting)}" if fitting else "its columns fit no input table"
        raise refusal(file.sheet.file, f"{doubt}: name the table with --table")
    tables = file.source.tables
    if file.source.name == HOLDINGS:
        # Its prices are rounded and in the fund's currency, and would keep the real closes out.
        return tuple(table for table in tables if table != "prices")
    if "compositions" in tables:
        return tables
    if tables[0] == "prices" and (kind := _kind_of_quotes(file)) != "prices":
        return (kind,)
    return (tables[0], *(table for table in tables[1:] if table in _EVENTS))


def is_index_name(name: str) -> bool:
    return name.startswith("^") or name.endswith(" Index") or bool(_INDEX_NAMES.fullmatch(key_of(name)))


def _kind_of_quotes(file: DataFile) -> str:
    """The table for a file of quotes. Stocks, indices and currencies share layouts, so only their names tell."""
    sheet = file.source.sheet if file.source else file.sheet
    places = match_columns(PRICES, sheet, file.file_format, {})
    if "security_id" in places:
        names = sheet.cells[str(places["security_id"])].drop_nulls().unique().cast(str).to_list()
    elif is_wide(PRICES, sheet, places):
        names = [title for title in sheet.titles if title and key_of(title) not in keys_for("date")]
        if all(name in CURRENCY_CODE.split("|") for name in names):
            return "fx_rates"
    else:
        names = [file.file_format.id or identifier_in_name(sheet.stem or "") or ""]
    if names and all(quoted_currency(name) != name for name in names):
        return "fx_rates"
    return "reference_levels" if names and all(map(is_index_name, names)) else "prices"


def _best_fitting(file: DataFile) -> list[str]:
    fits = {}
    for table in INPUT_TABLES.values():
        with suppress(InputError):
            if fit := _fit(table, file):
                fits[table.name] = fit
    return [name for name, fit in fits.items() if fit == max(fits.values())]


def _fit(table: InputTable, file: DataFile) -> tuple[int, int] | None:
    """How many of the file's columns the table takes, and how many of those by their own names."""
    places = match_columns(table, file.sheet, file.file_format, {})
    if table is PRICES and is_wide(table, file.sheet, places):
        return 1, 0
    given, identifier = {*places, *file.file_format.values}, identifier_column(table)
    needed = {column.name for column in table.columns if column.required} - {identifier}
    if needed - given or not given & _TELLING_COLUMNS.get(table.name, given):
        return None
    return len(places), sum(file.sheet.keys[at] == key_of(name) for name, at in places.items() if name != identifier)
