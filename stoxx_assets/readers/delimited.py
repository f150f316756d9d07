"""Reads separated text, such as CSV, as a grid with the line on which each row starts."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from itertools import islice

import polars as pl

from stoxx_assets.readers import limits
from stoxx_assets.readers.layout import MARGIN_ROWS, known_titles
from stoxx_assets.readers.sheet import ROW, Sheet

# A comma can be part of a number, so it comes last.
_SEPARATORS = "\t;|,"
_HEAD_BYTES = 2 * 2**20
_NARROW = 16
_BATCH_ROWS = 50_000
_TELLING_ROWS = 2


def find_separator(content: bytes, known: Collection[str]) -> str:
    if declared := re.match(rb'"?sep=([\t -~])', content[:8]):
        return declared[1].decode()
    lines = _head(content)

    def fitness(separator: str) -> tuple[int, int]:
        rows = [row for line in lines if separator in line and len(row := _fields(line, separator)) > 1]
        return max((known_titles(row, known) for row in rows), default=0), len(rows)

    present = [separator for separator in _SEPARATORS if any(separator in line for line in lines)]
    if len(present) == 1 and len(_fields(lines[0], present[0])) > 1:
        return present[0]
    return max(_SEPARATORS, key=fitness)


def text_grid(content: bytes, separator: str, file: str) -> pl.DataFrame:
    # One to spare, for a trailing separator that starts further down.
    width = max((len(_fields(line, separator)) for line in _head(content)), default=1) + 1
    has_quotes = b'"' in content
    lines = content.count(b"\n") + (not content.endswith(b"\n")) if has_quotes or width > _NARROW else 0
    limits.check_shape(file, lines, width - 1, len(content))
    if not content or (has_quotes and f'{separator} "'.encode() in content):
        return _careful_grid(content, separator, file)
    schema = {str(place): pl.String for place in range(width)}
    try:
        grid = pl.read_csv(content, has_header=False, separator=separator, schema=schema, missing_columns="insert")
    except pl.exceptions.PolarsError:
        return _careful_grid(content, separator, file)
    if has_quotes and grid.height != lines:
        return _careful_grid(content, separator, file)
    return grid.with_columns(pl.int_range(1, grid.height + 1).alias(ROW))


def checked_for_a_cut(sheet: Sheet, content: bytes, separator: str) -> Sheet:
    """Refuses or notes a download that broke off, which leaves no line end and a short last row."""
    if content.endswith(b"\n") or not sheet.cells.height or sheet.cells[ROW][-1] != content.count(b"\n") + 1:
        return sheet
    row, width = sheet.cells[ROW][-1], len(sheet.titles)
    numbers = set(sheet.cells[ROW].tail(MARGIN_ROWS))
    lines = content[-_HEAD_BYTES:].rsplit(b"\n", MARGIN_ROWS)[1:]
    rows = [
        _fields(line.decode(errors="ignore").rstrip("\r"), separator)
        for number, line in enumerate(lines, row + 1 - len(lines))
        if number in numbers
    ]
    if not rows or any(len(fields) < width for fields in rows[:-1]):
        return sheet
    *before, last = rows
    remedy = "was the file cut short? If it is whole, end it with a line break"
    if len(last) < width:
        cause = f"ends after {len(last)} of {width} fields: {remedy}"
        if len(before) >= _TELLING_ROWS:
            raise limits.refusal(sheet.file, cause, row)
        return sheet.noting(f"row {row} {cause}")
    above = [fields[-1].strip() for fields in before]
    if len(above) >= _TELLING_ROWS and all(cell[-1:].isdigit() and len(cell) > len(last[-1]) for cell in above):
        return sheet.noting(f"row {row} ends in {last[-1]!r}, which is shorter than the cells above: {remedy}")
    return sheet


def _head(content: bytes) -> list[str]:
    lines = (line for line in io.BytesIO(content[:_HEAD_BYTES]) if line.strip())
    return [line.decode(errors="ignore").rstrip("\r\n") for line in islice(lines, MARGIN_ROWS)]


def _fields(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=separator != " "), [])
    except csv.Error:
        return [line]


def _careful_grid(content: bytes, separator: str, file: str) -> pl.DataFrame:
    """Reads the text ten times more slowly, but copes with ragged rows, stray quotes and line breaks in cells."""
    rows, batches, height, width = _rows(content, separator, file), [], 0, 1
    while batch := list(islice(rows, _BATCH_ROWS)):
        height, width = height + len(batch), max(width, *(len(fields) for _, fields in batch))
        limits.check_shape(file, height, width, len(content))
        columns = zip(*(fields + [""] * (width - len(fields)) for _, fields in batch), strict=True)
        cells = pl.DataFrame({str(place): column for place, column in enumerate(columns)})
        batches.append(cells.select(pl.all().replace("", None), pl.Series(ROW, [line for line, _ in batch])))
    empty = pl.DataFrame(schema={**{str(place): pl.String for place in range(width)}, ROW: pl.Int64})
    return pl.concat([empty, *batches], how="diagonal")


def _rows(content: bytes, separator: str, file: str) -> Iterator[tuple[int, list[str]]]:
    text = re.sub(rf'" +(?={re.escape(separator)}|\r?\n|$)', '"', content.decode())
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=separator != " ", strict=True)
    line = 1
    try:
        for fields in reader:
            if reader.line_num > line and _swallows_rows(fields, separator):
                cause = f"has a stray quote, which makes one cell of all up to the quote in row {reader.line_num}"
                raise limits.refusal(file, cause, line)
            if fields:
                yield line, fields
            line = reader.line_num + 1
    except csv.Error as error:
        if "field limit" in str(error):
            raise limits.long_cell(file, line) from None
        raise limits.refusal(file, "has a quote that is not closed at the end of its cell", line) from None


def _swallows_rows(fields: list[str], separator: str) -> bool:
    """Returns whether the lines of a row with a line break in a cell are each a whole row themselves."""
    lines = [line for line in separator.join(fields).split("\n") if line.strip()]
    return len(fields) > 2 and len(lines) > 1 and all(line.count(separator) >= len(fields) - 1 for line in lines)
