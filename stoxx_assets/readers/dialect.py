"""Defines what a column's parser knows besides its cells, and what it answers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, cast

import polars as pl

from stoxx_assets.engine.places import Places
from stoxx_assets.readers.formats import DETECTED, FileFormat
from stoxx_assets.readers.sheet import Medium

FAILED_LOOKUPS = ("#n/a", "#na", "#n/a n/a", "#nv", "#n/d")
# What vendors and spreadsheets write where they have no value.
NO_VALUE = (
    *("", ".", "-", "--", "---", "\N{EN DASH}", "\N{EM DASH}", "null", "none", "nan", "nat", "<na>", "\\n"),
    *("na", "n/a", "n.a.", "n/d", "nd", *FAILED_LOOKUPS),
)
# What a spreadsheet shows for any other failed formula, in English, German, French and Spanish.
_ERROR_WORDS = "DIV/0|REF|VALUE|NAME|NUM|NULL|SPILL|CALC|BEZUG|WERT|ZAHL|VALEUR|NOM|NOMBRE|VALOR"
FORMULA_ERROR = rf"^#(ERROR!?|N/A .+|[¡¿]?({_ERROR_WORDS})[!?]|#+)$"


@dataclass(frozen=True)
class Dialect:
    fixed: FileFormat = DETECTED
    usual: Mapping[str, str] = field(default_factory=dict)
    medium: Medium = Medium.FRAME
    neighbours: Callable[[], list[pl.Series]] = list
    """The text of the file's other columns, which can settle what a column leaves open."""
    known_ids: Places | None = None
    """If all of a column of security ids are among these, it is read as their Enum."""


class Parsed(NamedTuple):
    values: pl.Series
    is_unreadable: pl.Series | None = None
    """Flags the cells that gave no value. It is None if every cell was read or is empty."""
    expected: str | None = None
    """What the unreadable cells should be, if there is more to say than their kind."""


class AmbiguityError(Exception):
    """A column can be read in two ways. `cell` is an example."""

    def __init__(self, cell: object, doubt: str) -> None:
        super().__init__(doubt)
        self.cell = cell


def evaluate(cells: pl.Series, expression: pl.Expr) -> pl.Series:
    """Returns the value of an expression in which `pl.first()` stands for the cells."""
    return cells.to_frame().select(expression).to_series()


def all_between(values: pl.Series, lowest: float, highest: float) -> bool:
    """Returns whether no number is outside the bounds. Empty cells do not count."""
    least, greatest = cast(float | None, values.min()), cast(float, values.max())
    return least is None or (lowest <= least and greatest <= highest)


def holds_nothing(cells: pl.Series) -> pl.Series:
    return cells.cast(pl.String).str.strip_chars().str.to_lowercase().is_in(NO_VALUE).fill_null(True)


def unread(cells: pl.Series, values: pl.Series) -> pl.Series | None:
    """Returns flags for the cells that hold something but gave no value, or None if there is no such cell."""
    if values.null_count() == cells.null_count():
        return None
    places = (values.is_null() & cells.is_not_null()).arg_true()
    places = places.filter(~holds_nothing(cells.gather(places)))
    return pl.repeat(False, len(cells), eager=True).scatter(places, True) if len(places) else None
