"""One file outside a home, as rows of an input table."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path

import polars as pl

from stoxx_assets.readers.files import ROW, decode, read_cells
from stoxx_assets.readers.report import Report
from stoxx_assets.readers.tables import conform, one_row_per_key
from stoxx_assets.tables.table import InputTable


def read_file(
    table: InputTable, path: Path, warn: Callable[[str], None], defaults: Mapping[str, str] = {}
) -> pl.DataFrame:
    """The file's rows, sorted by key. `defaults` fills columns that the file lacks. Bad input raises."""
    report = Report()
    cells = _series_cells(table, path)
    if cells is None:
        cells = read_cells(path, str(path))
    lacking = {name: value for name, value in {"symbol": path.stem, **defaults}.items() if name not in cells.columns}
    cells = cells.with_columns(pl.lit(value).alias(name) for name, value in lacking.items() if name in table.names)
    rows = one_row_per_key(table, conform(table, cells, str(path), report), report)
    report.raise_problems()
    for note in report.notes:
        warn(str(note))
    return rows.sort(table.key)


def _series_cells(table: InputTable, path: Path) -> pl.DataFrame | None:
    """The cells of STOXX's and FRED's histories."""
    if path.suffix.lower() not in (".csv", ".txt") or not path.is_file():
        return None
    lines = [[cell.strip() for cell in re.split("[,;]", line)] for line in decode(path.read_bytes(), "").splitlines()]
    start = next((at for at, line in enumerate(lines) if re.match(r"\d+[-.]\d+[-.]\d", line[0])), 0)
    header = lines[start - 1] if start else []
    if not header or (header[0] and len(header) != 2) or table.name not in ("reference_levels", "risk_free_rates"):
        return None
    named = [line[1] for line in lines[:start] if line[0] == "Symbole"]
    is_plain = header[1].lower() in ("close", "level")
    symbols = named or ([path.stem] if is_plain else [title.removesuffix(" Index") for title in header[1:]])
    rows = [
        (row, "-".join(reversed(line[0].split("."))), symbol, value)
        for row, line in enumerate(lines[start:], start + 1)
        for symbol, value in zip(symbols, line[1:], strict=False)
    ]
    cells = pl.DataFrame(rows, schema=[ROW, "date", "symbol", "level"], orient="row")
    if table.name == "reference_levels":
        return cells
    if "ESTR" not in header[1]:
        return None
    return cells.select(ROW, "date", currency=pl.lit("EUR"), rate=pl.col("level").cast(pl.Float64, strict=False) / 100)
