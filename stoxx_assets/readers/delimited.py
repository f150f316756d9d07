"""Separated text as a grid, with the line on which each row starts."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from itertools import islice

import polars as pl

from stoxx_assets.readers import limits
from stoxx_assets.readers.layout import MARGIN_ROWS, known_titles
from stoxx_assets.readers.sheet import ROW

# A comma can be part of a number, so it comes last.
_SEPARATORS = "\t;|,"
_HEAD_BYTES = 2 * 2**20
_NARROW = 16
_BATCH_ROWS = 50_000


def find_separator(content: bytes, known: Collection[str]) -> str:
    if declared := re.match(rb'"?sep=([\t -~])', content[:8]):
        return declared[1].decode()
    lines = _head(content)

    def fitness(separator: str) -> tuple[int, int]:
        rows = [row for line in lines if separator in line and len(row := _fields(line, separator)) > 1]
        return max((known_titles(row, known) for row in rows), default=0), len(rows)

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


def _head(content: bytes) -> list[str]:
    lines = (line for line in io.BytesIO(content[:_HEAD_BYTES]) if line.strip())
    return [line.decode(errors="ignore").rstrip("\r\n") for line in islice(lines, MARGIN_ROWS)]


def _fields(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=separator != " "), [])
    except csv.Error:
        return [line]


def _careful_grid(content: bytes, separator: str, file: str) -> pl.DataFrame:
    """Ten times slower, but copes with ragged rows, stray quotes and line breaks in cells."""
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
            if fields:
                yield line, fields
            line = reader.line_num + 1
    except csv.Error as error:
        if "field limit" in str(error):
            raise limits.long_cell(file, line) from None
        raise limits.refusal(file, "has a quote that is not closed at the end of its cell", line) from None
