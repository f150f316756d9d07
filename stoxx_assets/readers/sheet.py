"""Holds a file's cells under their titles, before they are given a meaning."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property
from typing import Self

import polars as pl

from stoxx_assets.readers.titles import key_of, unit_in

ROW = "source_row"


class Medium(Enum):
    TEXT = auto()
    WORKBOOK = auto()
    """Its cells are text too, but numbers are spelled with a point whatever the workbook's language."""
    FRAME = auto()


@dataclass(frozen=True)
class Sheet:
    file: str
    """The name by which problems call the file."""
    stem: str | None
    """The file's name without folder and suffixes. A frame in memory has none."""
    medium: Medium
    titles: list[str]
    cells: pl.DataFrame
    """A column for each title, named by its place from "0", and `ROW` with the file's own row numbers."""
    header_row: int = 1
    above: list[list[str]] = field(default_factory=list)
    """The rows above the header."""
    stated: Mapping[str, str] = field(default_factory=dict)
    """What the file says of all its rows, such as their symbol."""
    usual: Mapping[str, str] = field(default_factory=dict)
    """The settings that are usual for this kind of file. They count where the cells leave doubt."""
    notes: tuple[str, ...] = ()
    needs: tuple[str, ...] = ()
    """Optional columns without which this file would be misread."""
    has_spare_columns: bool = False
    """Whether columns without a use are to be expected, and so not worth a note."""

    @classmethod
    def of_frame(cls, frame: pl.DataFrame, file: str, stem: str | None = None) -> Self:
        columns = [column for column in frame.get_columns() if column.name != ROW]
        row_numbers = pl.int_range(1, frame.height + 1, eager=True).alias(ROW)
        cells = pl.DataFrame([*(column.alias(str(place)) for place, column in enumerate(columns)), row_numbers])
        return cls(file, stem, Medium.FRAME, [column.name for column in columns], cells, usual={"decimal": "."})

    @cached_property
    def keys(self) -> list[str]:
        return [key_of(title) for title in self.titles]

    @cached_property
    def units(self) -> list[str | None]:
        return [unit_in(title) for title in self.titles]

    def place(self, *keys: str) -> int | None:
        """Returns the place of the first of these keys that is among the titles."""
        return next((self.keys.index(key) for key in keys if key in self.keys), None)

    def text(self, *keys: str) -> pl.Expr:
        """Returns the trimmed text of the column that `place` finds, which is empty if there is none."""
        place = self.place(*keys)
        if place is None:
            # Not a literal, on which Polars fails to filter a large frame.
            return pl.when(pl.col(ROW) < 0).then(pl.lit(""))
        return pl.col(str(place)).cast(pl.String).str.strip_chars()

    def head(self, count: int) -> list[list[str]]:
        return text_rows(self.cells.head(count))

    def where(self, is_wanted: pl.Expr) -> Self:
        return replace(self, cells=self.cells.filter(is_wanted))

    def view(self, **columns: pl.Expr | int | None) -> Self:
        """Returns only these columns, under these titles. A number is a column's place, and None leaves it out."""
        kept = {title: column for title, column in columns.items() if column is not None}
        selected = (pl.col(str(column)) if isinstance(column, int) else column for column in kept.values())
        cells = self.cells.select(ROW, *(column.alias(str(place)) for place, column in enumerate(selected)))
        return replace(self, titles=list(kept), cells=cells)

    def extended(self, **columns: pl.Expr | pl.Series) -> Self:
        added = (column.alias(str(place)) for place, column in enumerate(columns.values(), start=len(self.titles)))
        cells = self.cells.with_columns(added).select(pl.exclude(ROW), ROW)
        return replace(self, titles=[*self.titles, *columns], cells=cells)

    def stating(self, **values: str | None) -> Self:
        return replace(self, stated={**self.stated, **{name: value for name, value in values.items() if value}})

    def usually(self, **settings: str) -> Self:
        return replace(self, usual={**self.usual, **settings})

    def noting(self, *notes: str) -> Self:
        return replace(self, notes=(*self.notes, *notes))


def without(cells: pl.DataFrame, *names: str) -> pl.DataFrame:
    """Returns the other columns. Unlike `drop`, it does not copy those that were parsed in several chunks."""
    dropped = set(names)
    return pl.DataFrame([column for column in cells.get_columns() if column.name not in dropped])


def text_rows(cells: pl.DataFrame) -> list[list[str]]:
    return [["" if cell is None else str(cell).strip() for cell in row] for row in without(cells, ROW).iter_rows()]
