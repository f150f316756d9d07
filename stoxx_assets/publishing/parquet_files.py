"""Writes a Parquet file from rows, or from an earlier file and the rows that follow it."""

import io
from collections.abc import Iterable
from pathlib import Path

import polars as pl

# A file is a mark of four bytes, its row groups, a footer that says where they are, the footer's size and the mark.
_MARK = _SIZE = 4


def write_parquet(parts: Iterable[pl.DataFrame], schema: pl.Schema, path: Path, earlier: Path | None = None) -> None:
    """Writes the parts after the rows of `earlier`, whose row groups are copied without being decoded."""
    from pyarrow import OSFile, parquet

    repetitive = [name for name, dtype in schema.items() if dtype != pl.Float64]
    # Rows are in the order of their dates, so no reader could skip any by another column's statistics.
    options = {"compression": "snappy", "use_dictionary": repetitive, "write_statistics": ["date"]}
    columns = schema.to_frame().to_arrow(compat_level=pl.CompatLevel.newest()).schema
    with OSFile(str(path), "wb") as file, parquet.ParquetWriter(file, columns, store_schema=False, **options) as writer:
        if earlier:
            file.write(earlier.read_bytes()[_MARK : _footer_start(earlier)])
        for rows in parts:
            writer.write_table(rows.to_arrow(compat_level=pl.CompatLevel.newest()))
    if earlier:
        footer = parquet.read_metadata(earlier)
        footer.append_row_groups(parquet.read_metadata(path))
        footer.write_metadata_file(joined := io.BytesIO())
        with path.open("r+b") as file:
            file.seek(_footer_start(path))
            file.write(joined.getvalue()[_MARK:])
            file.truncate()


def _footer_start(path: Path) -> int:
    with path.open("rb") as file:
        footer_end = file.seek(-_SIZE - _MARK, io.SEEK_END)
        return footer_end - int.from_bytes(file.read(_SIZE), "little")
