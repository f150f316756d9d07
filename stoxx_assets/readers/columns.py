"""Matches a file's columns to a table's, and stacks a wide file that has one column for each security."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches

import polars as pl

from stoxx_assets.errors import InputError, Problem
from stoxx_assets.readers.days import looks_like_date
from stoxx_assets.readers.formats import FileFormat, advice
from stoxx_assets.readers.identifiers import identifier_column
from stoxx_assets.readers.limits import refusal
from stoxx_assets.readers.numbers import is_rate
from stoxx_assets.readers.report import suggestion
from stoxx_assets.readers.sheet import ROW, Sheet
from stoxx_assets.readers.titles import KNOWN_KEYS, Synonyms, key_of, keys_for, unit_in
from stoxx_assets.tables.table import Column, InputTable, Kind

_MISSPELLING_SIMILARITY = 0.85


def match_columns(table: InputTable, sheet: Sheet, file_format: FileFormat, synonyms: Synonyms) -> dict[str, int]:
    """Finds the place of each column that the file has: by the user's mapping, else its name, else a synonym."""
    places = _mapped(table, sheet, file_format)
    wanted = {name: keys_for(name, table.name, synonyms) for name in table.names if name not in file_format.values}
    wanted |= {name: [key_of(name)] for name in file_format.values if name in table.names}
    for by_name in (True, False):
        for name, keys in wanted.items():
            # The ISIN can be the identifier too.
            taken = {place for other, place in places.items() if other != "isin"}
            offered = _titles_for(table[name], sheet)
            for key in keys[:1] if by_name else keys[1:]:
                if (
                    name not in places
                    and key in offered.keys
                    and (place := _only_place(offered, key, name)) not in taken
                ):
                    places[name] = place
    # pandas writes its index without a title.
    is_undated = table.date_column in table.names and table.date_column not in places
    if is_undated and sheet.titles[:1] == [""] and any(looks_like_date(row[0]) for row in sheet.head(5)):
        places[str(table.date_column)] = 0
    return places


def _titles_for(column: Column, sheet: Sheet) -> Sheet:
    """Hides the titles that cannot be this column's: `Dividend %` is a yield, and not an amount."""
    if column.kind is not Kind.NUMBER or is_rate(column) or "%" not in sheet.units:
        return sheet
    return replace(
        sheet, titles=["" if unit == "%" else title for title, unit in zip(sheet.titles, sheet.units, strict=True)]
    )


def _mapped(table: InputTable, sheet: Sheet, file_format: FileFormat) -> dict[str, int]:
    for name in (*file_format.columns, *file_format.values):
        if name not in table.names:
            cause = f"its format names the column {name}, which {table.name} lacks{suggestion(name, table.names)}"
            raise refusal(sheet.file, cause)
    places = {}
    for name, title in file_format.columns.items():
        if sheet.titles.count(title) == 1:
            places[name] = sheet.titles.index(title)
        elif key_of(title) in sheet.keys:
            places[name] = _only_place(sheet, key_of(title), title)
        else:
            cause = f"has no column {title!r} to read as {name}{suggestion(title, sheet.titles)}"
            raise refusal(sheet.file, cause, sheet.header_row)
    return places


def _only_place(sheet: Sheet, key: str, name: str) -> int:
    if sheet.keys.count(key) > 1:
        titles = [title for title, other in zip(sheet.titles, sheet.keys, strict=True) if other == key]
        remedy = f": {advice(f'columns.{name}', *titles[:2])}" if len(set(titles)) == len(titles) else ""
        raise refusal(sheet.file, f"the header names {name} twice{remedy}", sheet.header_row)
    return sheet.keys.index(key)


def require_columns(table: InputTable, sheet: Sheet, places: Mapping[str, int], filled: Collection[str]) -> None:
    unknown = [title for place, title in enumerate(sheet.titles) if title and place not in places.values()]
    absent = [name for name in table.names if name not in places and name not in filled]
    causes = [_missing(table, name, unknown) for name in absent if table[name].required or name in sheet.needs]
    if table.observation and all(name in absent and not table[name].required for name in table.observation):
        causes.append(f"it needs one of the columns {', '.join(table.observation)}")
    # Ignoring a misspelled column would silently change the result.
    dispensable = {key_of(name): name for name in table.names if name not in places}
    dispensable = {key: name for key, name in dispensable.items() if name in filled or not table[name].required}
    for title in (title for title in unknown if key_of(title) not in KNOWN_KEYS):
        meant = get_close_matches(key_of(title), dispensable, n=1, cutoff=_MISSPELLING_SIMILARITY)
        causes += [f"the column {title} is unknown (did you mean {dispensable[key]}?)" for key in meant]
    if causes:
        raise InputError(Problem(sheet.file, sheet.header_row, cause) for cause in causes)


def _missing(table: InputTable, name: str, unknown: list[str]) -> str:
    guess = suggestion(name, unknown).replace("did you mean", "is it")
    if name == identifier_column(table) and not guess:
        remedy = advice("id", "...")
    else:
        remedy = advice(f"columns.{name}", "its title") if unknown else advice(f"values.{name}", "...")
    return f"the column {name} is missing{guess}: add it, or {remedy}"


def is_wide(table: InputTable, sheet: Sheet, places: Mapping[str, int]) -> bool:
    """Returns whether all titles but the date's name securities, series or currencies."""
    identifier = identifier_column(table)
    if not table.observation or set(table.key) != {table.date_column, identifier} or table.date_column not in places:
        return False
    if identifier in places or any(name in places for name in table.observation):
        return False
    titles = [title for place, title in enumerate(sheet.titles) if title and place != places[str(table.date_column)]]
    # LOW and OPEN are tickers, but Low and Open are not.
    words = [title for title in titles if key_of(title) in KNOWN_KEYS]
    misspelled = get_close_matches(table.observation[0], [title for title in titles if not title.isupper()], cutoff=0.8)
    return all(map(str.isupper, words)) and 2 * len(words) < len(titles) and not misspelled


def stacked(sheet: Sheet, date: int, names: Sequence[tuple[int, str]], titles: tuple[str, str, str]) -> Sheet:
    """Puts the columns at these places one under another. The new `titles` are for date, name and value."""
    values = [sheet.cells[str(place)] for place, _ in names]
    if len({column.dtype for column in values}) > 1:
        values = [column.cast(pl.String) for column in values]
    rows = pl.int_range(sheet.cells.height * len(values), eager=True)
    height = max(sheet.cells.height, 1)
    cells = {
        "0": sheet.cells[str(date)].gather(rows % height),
        "1": pl.Series([name for _, name in names], dtype=pl.String).gather(rows // height),
        "2": pl.concat(values, rechunk=True),
        ROW: sheet.cells[ROW].gather(rows % height),
    }
    return replace(sheet, titles=list(titles), cells=pl.DataFrame(cells))


def unpivoted(table: InputTable, sheet: Sheet, date: int, identifier: str | None) -> Sheet:
    """Turns a wide table into a long one. The `identifier` renames its column, if it has only one."""
    names = {place: title for place, title in enumerate(sheet.titles) if title and place != date}
    untitled = [place for place, title in enumerate(sheet.titles) if not title and place != date]
    if any(sheet.cells[str(place)].null_count() < sheet.cells.height for place in untitled):
        sheet = sheet.noting("the columns without a title are not read")
    column, value = str(identifier_column(table)), table.observation[0]
    if all(unit_in(title) == "%" for title in names.values()):
        names = {place: re.sub(r"\s*\(?%\)?$", "", title) for place, title in names.items()}
        value += " (%)"
    if table[column].kind is Kind.TEXT:
        # Bloomberg ends the name of every index so.
        names = {place: re.sub(r"^([A-Z0-9]+) Index$", r"\1", title) for place, title in names.items()}
    if identifier and len(names) == 1:
        names = dict.fromkeys(names, identifier)
    return stacked(sheet, date, list(names.items()), (str(table.date_column), column, value))
