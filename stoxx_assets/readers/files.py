"""A file as a frame of cells, with the row that each came from."""

import codecs
import csv
import io
from pathlib import Path

import fastexcel
import polars as pl

from stoxx_assets.errors import InputError, Problem

SUFFIXES = (".csv", ".txt", ".xlsx", ".parquet")
ROW = "source_row"

_SEPARATORS = ",;\t"


def read_cells(path: Path, name: str) -> pl.DataFrame:
    """Text files give text, workbooks and Parquet their own types. `name` is how problems call the file."""
    try:
        content = path.read_bytes()
        if path.suffix.lower() == ".parquet":
            return pl.read_parquet(content).drop(ROW, strict=False).with_row_index(ROW, 1)
        if path.suffix.lower() == ".xlsx":
            sheet = fastexcel.read_excel(content).load_sheet(0, header_row=None, skip_rows=0, dtypes="string")
            return _under_header(sheet.to_polars(), name)
        return _under_header(_text_cells(decode(content, name), name), name)
    except (OSError, pl.exceptions.PolarsError, fastexcel.FastExcelError) as error:
        raise InputError([Problem(name, None, f"cannot be read: {str(error).splitlines()[0]}")]) from error


def decode(content: bytes, name: str) -> str:
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        row = content[: error.start].count(b"\n") + 1
        raise InputError([Problem(name, row, "is not UTF-8 text: save it as UTF-8")]) from error
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _text_cells(text: str, name: str) -> pl.DataFrame:
    header = text[: text.find("\n")]
    separator = max(_SEPARATORS, key=header.count)
    try:
        return pl.read_csv(text.encode(), has_header=False, infer_schema=False, separator=separator)
    except pl.exceptions.ComputeError:
        rows = list(csv.reader(io.StringIO(text), delimiter=separator))
        problems = [
            Problem(name, number, f"has {len(row)} fields, but the header has {len(rows[0])}")
            for number, row in enumerate(rows, start=1)
            if len(row) > len(rows[0])
        ]
        if problems:
            raise InputError(problems) from None
        raise


def _under_header(cells: pl.DataFrame, name: str) -> pl.DataFrame:
    if cells.is_empty():
        raise InputError([Problem(name, None, "is empty: it needs a header row")])
    header = [(title or "").strip() or f"column {place}" for place, title in enumerate(cells.row(0), start=1)]
    repeated = sorted({title for title in header if header.count(title) > 1})
    if repeated:
        raise InputError([Problem(name, 1, f"the header names {', '.join(repeated)} twice")])
    return (
        cells.rename(dict(zip(cells.columns, header, strict=True)))
        .slice(1)
        .drop(ROW, strict=False)
        .with_row_index(ROW, 2)
    )
