"""What a table's declaration consists of. Readers, schemas and the manual are made from these."""

from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import Self

import polars as pl


class Kind(Enum):
    TEXT = "text"
    CURRENCY = "currency"
    COUNTRY = "country"
    DATE = "date"
    TIME = "time"
    NUMBER = "number"
    INTEGER = "integer"
    FLAG = "true or false"


DTYPES: dict[Kind, pl.DataType] = {
    Kind.TEXT: pl.String(),
    Kind.CURRENCY: pl.String(),
    Kind.COUNTRY: pl.String(),
    Kind.DATE: pl.Date(),
    Kind.TIME: pl.Datetime("us"),
    Kind.NUMBER: pl.Float64(),
    Kind.INTEGER: pl.Int64(),
    Kind.FLAG: pl.Boolean(),
}


@dataclass(frozen=True)
class Bounds:
    """The values that a number may take, and the words in which an error states them."""

    wording: str
    lowest: float
    highest: float = float("inf")

    def hold(self, value: pl.Expr) -> pl.Expr:
        return value.is_between(self.lowest, self.highest)


ABOVE_ZERO = Bounds("above zero", 5e-324)
# Smaller values are zero at the seven places of Calculation Guide 4.3.
POSITIVE = Bounds("above zero (at least 0.0000001)", 0.00000005)
NOT_NEGATIVE = Bounds("zero or more", 0)
FRACTION = Bounds("a fraction from 0 to 1", 0, 1)
FREE_FLOAT = Bounds("a fraction from 0.0001 to 1", 0.00005, 1)


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    description: str
    required: bool = True
    bounds: Bounds | None = None
    choices: tuple[str, ...] = ()
    default: str | bool | None = None

    @property
    def dtype(self) -> pl.DataType:
        return DTYPES[self.kind]

    def optional(self) -> Self:
        return replace(self, required=False)


SOURCE_COLUMNS = (
    Column("source_file", Kind.TEXT, "The file that the row came from"),
    Column("source_row", Kind.INTEGER, "Its row in that file"),
)


@dataclass(frozen=True)
class Table:
    name: str
    description: str
    columns: tuple[Column, ...]
    key: tuple[str, ...]
    """Rows are sorted by these columns, and no two rows share them unless `repeats` is set."""
    repeats: bool = False
    date_column: str | None = "date"

    def __getitem__(self, name: str) -> Column:
        return self._by_name[name]

    @cached_property
    def _by_name(self) -> dict[str, Column]:
        return {column.name: column for column in self.columns}

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def stored_columns(self) -> tuple[Column, ...]:
        return self.columns

    @property
    def stored_name(self) -> str:
        return self.name

    @property
    def schema(self) -> pl.Schema:
        return pl.Schema({column.name: column.dtype for column in self.stored_columns})

    @cached_property
    def _empty(self) -> pl.DataFrame:
        return pl.DataFrame(schema=self.schema)

    def empty(self) -> pl.DataFrame:
        return self._empty.clone()

    def select(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Returns the frame with only this table's columns, in their order."""
        return frame[[column.name for column in self.stored_columns]]


@dataclass(frozen=True)
class InputTable(Table):
    """A table that users supply. Each row is stored with the file and row it came from."""

    observation: tuple[str, ...] = ()
    """A row with none of these values is no observation: it is skipped and counted."""

    @property
    def stored_columns(self) -> tuple[Column, ...]:
        return (*self.columns, *SOURCE_COLUMNS)

    @property
    def stored_name(self) -> str:
        return f"inputs.{self.name}"


def text(name: str, description: str, *choices: str) -> Column:
    return Column(name, Kind.TEXT, description, choices=choices)


def day(name: str, description: str) -> Column:
    return Column(name, Kind.DATE, description)


def moment(name: str, description: str) -> Column:
    return Column(name, Kind.TIME, f"{description}, in UTC")


def number(name: str, description: str, bounds: Bounds | None = None) -> Column:
    return Column(name, Kind.NUMBER, description, bounds=bounds)


def integer(name: str, description: str, bounds: Bounds | None = None) -> Column:
    return Column(name, Kind.INTEGER, description, bounds=bounds)


def flag(name: str, description: str) -> Column:
    return Column(name, Kind.FLAG, description)


def currency(description: str, name: str = "currency") -> Column:
    return Column(name, Kind.CURRENCY, description)


SECURITY_ID = text("security_id", "The security's identifier")
INDEX_ID = text("index_id", "The `id` in the index's definition")
