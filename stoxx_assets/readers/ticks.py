"""Reads ticks from a file or a stream.

A feed cannot stop for a bad row, so that is reported and the others are read.
"""

import csv
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import polars as pl

from stoxx_assets.errors import InputError, Problem
from stoxx_assets.readers import limits
from stoxx_assets.readers.columns import match_columns
from stoxx_assets.readers.delimited import find_separator
from stoxx_assets.readers.dialect import AmbiguityError, Dialect
from stoxx_assets.readers.formats import DETECTED, FileFormat
from stoxx_assets.readers.report import Report
from stoxx_assets.readers.sheet import ROW, Medium, Sheet
from stoxx_assets.readers.single import DataFile, open_file
from stoxx_assets.readers.tick_times import tick_times
from stoxx_assets.readers.titles import KNOWN_KEYS, keys_for
from stoxx_assets.tables.intraday import CLOCK_ZONE, TICK_REPORT, TICKS

STREAM = "standard input"
UNREADABLE = "unreadable"

_SYNONYMS = {
    "time": ("timestamp", "datetime", "trade time", "ts", "zeit", "uhrzeit", "date"),
    "price": ("trade price", "last price", "last", "px last", "kurs"),
    "rate": ("fx rate", "exchange rate", "mid", "mid rate"),
    "closing": ("is closing", "closing rate", "fixing"),
}
_VALUES = ("price", "rate", "bid", "ask")
_BAD_TIME = "but must be a time such as 2025-06-30T17:30:00+02:00, which needs its offset in the hour of a clock change"


class Ticks(NamedTuple):
    rows: pl.DataFrame
    """The good ticks, in the order of the file."""
    unreadable: pl.DataFrame
    """The bad ticks, as rows of `tick_report`."""


def read_ticks(path: Path, name: str, warn: Callable[[str], None], file_format: FileFormat = DETECTED) -> Ticks:
    """Reads a file of ticks. It raises if most rows are unreadable, since that is no feed with a few faults."""
    file = open_file(path, _on_the_clock(file_format), table=TICKS, synonyms=_SYNONYMS, name=name)
    ticks = _ticks(replace(file, source=None), report := Report(), is_stream=False)
    if ticks.unreadable.height > ticks.rows.height:
        listed = ticks.unreadable.head(5).select("source_file", "source_row", "cause").iter_rows()
        raise InputError([Problem(name, None, "most of its rows are unreadable"), *(Problem(*row) for row in listed)])
    if ticks.rows.is_empty():
        raise limits.refusal(name, "holds no tick")
    for note in report.notes:
        warn(str(note))
    return ticks


def stream_ticks(
    chunks: Iterable[bytes], warn: Callable[[str], None], file_format: FileFormat = DETECTED
) -> Iterator[Ticks]:
    """Reads a header, then a tick to a line. Nothing is guessed from the cells, so no cut changes their meaning."""
    file_format = replace(_on_the_clock(file_format), decimal=file_format.decimal or ".")
    titles: list[str] = []
    separator, has_noted = ",", False
    for lines in _lines(chunks, file_format.encoding or "utf-8"):
        if not titles:
            (header_row, header), *lines = lines
            separator = file_format.separator or find_separator(header.encode(), {*KNOWN_KEYS, *TICKS.names})
            titles = [title.strip() for title in _fields(header, separator)]
        cells, long = _cells(lines, separator, titles)
        sheet = Sheet(STREAM, None, Medium.TEXT, titles, cells, header_row)
        ticks = _ticks(DataFile(sheet, None, file_format, _SYNONYMS, []), report := Report(), is_stream=True)
        for note in () if has_noted else report.notes:
            warn(str(note))
            has_noted = True
        too_long = _unreadable(STREAM, long, [f"has more fields than the header's {len(titles)}"] * len(long))
        yield Ticks(ticks.rows, pl.concat([ticks.unreadable, too_long]))


def _lines(chunks: Iterable[bytes], encoding: str) -> Iterator[list[tuple[int, str]]]:
    """Yields the whole lines of each chunk, with their numbers."""
    rest, count = b"", 0

    def numbered(lines: list[bytes]) -> list[tuple[int, str]]:
        texts = (line.decode(encoding, "replace").strip("\r\ufeff") for line in lines)
        return [(row, text) for row, text in enumerate(texts, count + 1) if text.strip() and not text.startswith("# ")]

    for chunk in chunks:
        *lines, rest = (rest + chunk).split(b"\n")
        if found := numbered(lines):
            yield found
        count += len(lines)
        if len(rest) > limits.CELL_CHARACTERS:
            raise limits.refusal(STREAM, "has no line end: a stream is text, with a tick to a line", count + 1)
    if found := numbered([rest]):
        yield found


def _cells(lines: list[tuple[int, str]], separator: str, titles: list[str]) -> tuple[pl.DataFrame, list[int]]:
    """Returns the cells, and the rows that have too many. A row's end may lack empty fields, or have spare ones."""
    texts = [line for _, line in lines]
    if any('"' in line for line in texts):
        fields = pl.Series([_fields(line, separator) for line in texts], dtype=pl.List(pl.String))
    else:
        fields = pl.Series(texts, dtype=pl.String).str.split(separator)
    columns = {str(place): fields.list.get(place, null_on_oob=True).replace("", None) for place in range(len(titles))}
    cells = pl.DataFrame({**columns, ROW: pl.Series([number for number, _ in lines], dtype=pl.Int64)})
    is_long = fields.list.slice(len(titles)).list.join("") != ""
    is_header = fields.list.join(separator) == separator.join(titles)
    return cells.filter(~is_long & ~is_header), cells[ROW].filter(is_long).to_list()


def _fields(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]  # Then it is reported as a time that cannot be read.


def _on_the_clock(file_format: FileFormat) -> FileFormat:
    return replace(file_format, timezone=file_format.timezone or CLOCK_ZONE)


def _ticks(file: DataFile, report: Report, *, is_stream: bool) -> Ticks:
    sheet = file.sheet
    places = match_columns(TICKS, sheet, file.file_format, _SYNONYMS)
    if "time" not in places or not places.keys() & _VALUES:
        cause = "ticks need the columns time, security_id and price, and for rates currency with rate or bid and ask"
        raise limits.refusal(sheet.file, f"{cause}; it has {', '.join(sheet.titles)[:200]}", sheet.header_row)
    column = str(places["time"])
    written = _with_date(sheet, places["time"])
    try:
        times = tick_times(written, Dialect(file.file_format, sheet.usual, sheet.medium), each_by_itself=is_stream)
    except AmbiguityError as error:
        row = sheet.cells[ROW].filter(written == error.cell)[0]
        raise limits.refusal(sheet.file, f"time is '{error.cell}', {error}", row) from None
    is_untimed = times.is_null()
    untimed = [
        f"time is {text[:80]!r}, {_BAD_TIME}" if text else "time is empty"
        for text in written.filter(is_untimed).cast(pl.String)
    ]
    timed = sheet.cells.with_columns(times.dt.replace_time_zone("UTC").alias(column)).filter(~is_untimed)
    rows = replace(file, sheet=replace(sheet, cells=timed)).rows(TICKS, report) if timed.height else TICKS.empty()

    refused: list[int] = []
    if rows.height < timed.height:
        refused = timed[ROW].filter(~timed[ROW].is_in(rows[ROW].implode())).to_list()
    cause_of = {problem.row: problem.cause for problem in report.problems}
    causes = [cause_of.get(row, "has a cell that cannot be read, like the rows before it") for row in refused]
    return Ticks(rows, _unreadable(sheet.file, [*sheet.cells[ROW].filter(is_untimed), *refused], untimed + causes))


def _with_date(sheet: Sheet, place: int) -> pl.Series:
    """Returns the times, joined to their days where those have a column of their own."""
    times = sheet.cells[str(place)]
    day = sheet.place(*(key for key in keys_for("date") if key != sheet.keys[place] and "time" not in key))
    if day is None or times.dtype not in (pl.String, pl.Time):
        return times
    times = times.cast(pl.String)
    joined = sheet.cells[str(day)].cast(pl.String) + " " + times
    return joined.zip_with(times.str.contains(r"^ *\d\d?:").fill_null(False), times)


def _unreadable(file: str, rows: list[int], causes: list[str]) -> pl.DataFrame:
    if not rows:
        return TICK_REPORT.empty()
    found = pl.DataFrame({"source_row": rows, "cause": causes})
    found = found.with_columns(source_file=pl.lit(file), finding=pl.lit(UNREADABLE), used=False)
    return pl.concat([TICK_REPORT.empty(), found], how="diagonal").sort("source_row")
