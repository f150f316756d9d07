"""Finds the table in a grid of text: its header, and the titles, blank rows and footers around it."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import polars as pl

from stoxx_assets.engine.arrays import rows_where
from stoxx_assets.engine.problems import problems_in
from stoxx_assets.errors import InputError
from stoxx_assets.readers.days import looks_like_date
from stoxx_assets.readers.limits import refusal
from stoxx_assets.readers.sheet import ROW, Medium, Sheet, text_rows, without
from stoxx_assets.readers.titles import CURRENCY_CODE, key_of

# How far from either end of a file the header and the last row of data may lie.
MARGIN_ROWS = 60

_TELLING_CELLS = 20
_SHARED_TITLES = 0.7
_NUMBER = re.compile(r"[-+($€£ ]*\d[\d.,' ]*[%)]?")
_UNIT = re.compile(rf"[(\[]?(-+|%|[$€£]|{CURRENCY_CODE}|(?i:[ymd]+[-/.][ymd]+[-/.][ymd]+))[)\]]?")
_TOTAL = re.compile(r"(grand )?totals?|sum|summe|gesamt|average|mean|count", re.IGNORECASE)
_REMARK = re.compile(r"(source|quelle|notes?|exported|generated|downloaded|created|copyright|©)(\W|$)", re.IGNORECASE)


def known_titles(row: Sequence[str], known: Collection[str]) -> int:
    return len({key for cell in _ends(row) if (key := key_of(cell)) in known})


def find_table(grid: pl.DataFrame, file: str, stem: str, medium: Medium, known: Collection[str]) -> Sheet:
    """Returns the table in the grid. `known` holds the keys of the titles by which a header can be told."""
    grid = _without_blank_rows(grid)
    head = text_rows(grid.head(MARGIN_ROWS))
    if not head:
        raise refusal(file, "is empty: it needs a header row")
    undated = [at for at, row in enumerate(head) if not _has_date(row)]
    at = max(undated or range(len(head)), key=lambda at: _likeness_to_header(head[at], known))
    if _has_date(head[at]):
        raise refusal(file, "has no header: add a row that names the columns", grid[ROW][at])
    if (earlier := _earlier_header(head, at, known)) is not None:
        cause = f"this header differs from that in row {grid[ROW][earlier]}: put each table in a file of its own"
        raise refusal(file, cause, grid[ROW][at])
    sheet = Sheet(file, stem, medium, head[at], grid.slice(at + 1), grid[ROW][at], head[:at])
    return _without_margin(_without_footer(_without_inserts(_with_units(sheet))))


def _ends(row: Sequence[str]) -> Sequence[str]:
    """Returns enough of a row to judge it by, however wide it is."""
    return row if len(row) <= 2 * _TELLING_CELLS else [*row[:_TELLING_CELLS], *row[-_TELLING_CELLS:]]


def _has_date(row: Sequence[str]) -> bool:
    return any(map(looks_like_date, _ends(row)))


def _likeness_to_header(row: Sequence[str], known: Collection[str]) -> tuple[bool, int, int]:
    words = sum(1 for cell in _ends(row) if cell and not _NUMBER.fullmatch(cell))
    return any(row[1:]), known_titles(row, known), words


def _earlier_header(head: list[list[str]], at: int, known: Collection[str]) -> int | None:
    """Finds an earlier header with rows of its own, as joined files have. A preamble only describes the table."""
    if not at:
        return None
    keys = [key_of(cell) for cell in _ends(head[at])]
    is_dated = any(map(_has_date, head[at + 1 : at + 6]))
    for place, titles in enumerate(head[:at]):
        if not known_titles(titles, known) or _has_date(titles) or _has_figure(titles):
            continue
        own = [key_of(cell) for cell in _ends(titles) if cell]
        rows = [row for row in head[place + 1 : at] if sum(map(bool, row)) > 1 and known_titles(row, known) < 2]
        # A wide table has one known title.
        is_header = known_titles(titles, known) > 1 or (len(own) > 1 and own[0] == keys[0])
        if is_header and any(_has_date(row) and _has_figure(row) for row in rows):
            return place
        is_alike = len(own) > 1 and sum(key in keys for key in own) > len(own) * _SHARED_TITLES
        if is_alike and any(_has_date(row) == is_dated for row in rows):
            return place
    return None


def _has_figure(row: Sequence[str]) -> bool:
    """Returns whether a row has a number besides its date, which may look like one."""
    day = next(filter(looks_like_date, _ends(row)), None)
    return any(cell != day and _NUMBER.fullmatch(cell) for cell in _ends(row))


def _without_blank_rows(grid: pl.DataFrame) -> pl.DataFrame:
    # Only a row with a gap near its start can be blank, and clean files have none.
    first_two = [name for name in ("0", "1") if name in grid.columns]
    if not any(grid[name].has_nulls() for name in first_two):
        return grid
    suspects = grid.filter(pl.any_horizontal(pl.col(first_two).is_null()))
    rows = suspects[ROW]
    is_blank = rows.is_not_null()
    for column in suspects.drop(ROW):
        if is_blank.any() and column.null_count() < len(column):
            is_blank &= column.str.strip_chars().fill_null("") == ""
    return _without_rows(grid, rows.filter(is_blank))


def _without_rows(cells: pl.DataFrame, rows: pl.Series) -> pl.DataFrame:
    return cells.filter(~pl.col(ROW).is_in(rows.implode())) if len(rows) else cells


def _with_units(sheet: Sheet) -> Sheet:
    """Makes a row of units under the header part of the titles."""
    units = next(iter(sheet.head(1)), [])
    if not any(units) or not all(_UNIT.fullmatch(unit) for unit in units if unit) or _UNIT.fullmatch(sheet.titles[-1]):
        return sheet
    # A currency under "currency" is a row of data.
    if any(unit.isalpha() and key == "currency" for key, unit in zip(sheet.keys, units, strict=True)):
        return sheet
    titles = [
        f"{title} ({bare})" if (bare := unit.strip("()[]-")) and len(bare) <= 3 else title
        for title, unit in zip(sheet.titles, units, strict=True)
    ]
    return replace(sheet, titles=titles, cells=sheet.cells.slice(1))


def _without_inserts(sheet: Sheet) -> Sheet:
    """Drops comments, and the header where it comes again because files were joined."""
    first = sheet.cells["0"]
    suspects = rows_where(sheet.cells, first.str.starts_with("# ") | (first == sheet.titles[0]))
    if suspects.is_empty():
        return sheet
    is_header = pl.all_horizontal(
        pl.col(str(place)).fill_null("").str.strip_chars() == title
        for place, title in enumerate(sheet.titles[:_TELLING_CELLS])
    )
    inserts = suspects.filter(pl.col("0").str.starts_with("# ") | is_header)
    return replace(sheet, cells=_without_rows(sheet.cells, inserts[ROW]))


def _without_footer(sheet: Sheet) -> Sheet:
    is_dated = any(map(_has_date, sheet.head(5)))
    tail = text_rows(sheet.cells.tail(MARGIN_ROWS))
    count = next((count for count, row in enumerate(reversed(tail)) if not _is_footer(row, is_dated)), len(tail))
    if not count:
        return sheet
    kept = sheet.cells.height - count
    first = next(filter(None, tail[-count]), "")
    note = f"skipped a footer of {count} row(s), from row {sheet.cells[ROW][kept]}: {first[:40]!r}"
    return replace(sheet, cells=sheet.cells.head(kept)).noting(note)


def _is_footer(row: Sequence[str], is_dated: bool) -> bool:
    """Returns whether a last row is a footer. A damaged row must not pass for one, so only words do."""
    first, *others = [cell for cell in row if cell] or [""]
    if looks_like_date(first) or first[:1].isdigit():
        return False
    if _TOTAL.fullmatch(first.rstrip(":")):
        # TOTAL and SUM are tickers too.
        return not _has_date(others) and (is_dated or all(map(_NUMBER.fullmatch, others)))
    if _REMARK.match(first) and (":" in first or len(others) <= 1):
        return True
    has_values = _has_date(others) or any(cell[0].isdigit() or _NUMBER.fullmatch(cell) for cell in others)
    return (" " in first or not first) and (not others or (is_dated and not has_values))


def _without_margin(sheet: Sheet) -> Sheet:
    """Drops the cells beyond the header. In a text file they are refused, since a separator has split a value."""
    width = max((place + 1 for place, title in enumerate(sheet.titles) if title), default=1)
    margin = [str(place) for place in range(width, len(sheet.titles))]
    used = [name for name in margin if sheet.cells[name].null_count() < sheet.cells.height]
    if used and sheet.medium is Medium.TEXT:
        fields = pl.max_horizontal(pl.when(pl.col(name).str.strip_chars() != "").then(int(name) + 1) for name in used)
        long = sheet.cells.select(ROW, fields=fields, source_file=pl.lit(sheet.file)).drop_nulls("fields")
        if long.height:
            raise InputError(problems_in(long, f"has {{fields}} fields, but the header has {width}"))
    elif used:
        sheet = sheet.noting("the cells to the right of the header are not read")
    return replace(sheet, titles=sheet.titles[:width], cells=without(sheet.cells, *margin))
