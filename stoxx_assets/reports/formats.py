"""Frames as CSV, JSON, Parquet or Excel. Each writer takes batches, of which the first may be empty."""

from collections.abc import Callable, Iterable
from pathlib import Path

import polars as pl

from stoxx_assets.errors import StoxxError
from stoxx_assets.tables.codes import FORMULA_STARTS

Batches = Iterable[pl.DataFrame]

_EXCEL_ROWS = 1_048_575


def inert_text(rows: pl.DataFrame) -> pl.DataFrame:
    """Puts an apostrophe before text that a spreadsheet would run as a formula."""
    return rows.with_columns(
        pl.col(pl.String).str.replace(f"^({'|'.join(map(pl.escape_regex, FORMULA_STARTS))})", "'$1")
    )


def write_csv(batches: Batches, path: Path) -> None:
    with path.open("wb") as file:
        for number, rows in enumerate(batches):
            inert_text(rows).write_csv(file, include_header=number == 0, float_scientific=False)


def write_json(batches: Batches, path: Path) -> None:
    with path.open("w", encoding="utf-8") as file:
        file.write("[")
        for number, rows in enumerate(rows for rows in batches if rows.height):
            file.write(("," if number else "") + rows.write_json()[1:-1])
        file.write("]\n")


def write_parquet(batches: Batches, path: Path) -> None:
    from pyarrow.parquet import ParquetWriter

    tables = (rows.to_arrow(compat_level=pl.CompatLevel.oldest()) for rows in batches)
    first = next(tables)
    with ParquetWriter(path, first.schema, compression="zstd") as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)


def write_xlsx(batches: Batches, path: Path) -> None:
    from xlsxwriter import Workbook

    parts = []
    for rows in batches:
        parts.append(rows)
        if sum(part.height for part in parts) > _EXCEL_ROWS:
            raise StoxxError(f"An Excel sheet holds {_EXCEL_ROWS:,} rows. Narrow the export, or use csv or parquet.")
    with path.open("wb") as file, Workbook(file, {"strings_to_formulas": False, "strings_to_urls": False}) as workbook:
        sheet = workbook.add_worksheet()
        # xlsxwriter takes "{=...}" for an array formula whatever its options say.
        sheet.add_write_handler(str, lambda sheet, *cell: sheet.write_string(*cell))
        formats: dict[pl.DataType | type[pl.DataType], str] = {pl.Float64: "General", pl.Int64: "0"}
        pl.concat(parts).write_excel(workbook, sheet, dtype_formats=formats, autofit=True, freeze_panes=(1, 0))  # type: ignore[arg-type]


WRITERS: dict[str, Callable[[Batches, Path], None]] = {
    "csv": write_csv,
    "json": write_json,
    "parquet": write_parquet,
    "xlsx": write_xlsx,
}
