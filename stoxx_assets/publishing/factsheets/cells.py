"""Tables of typed cells. The page and the workbook are both made from them, so they cannot disagree."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from enum import Enum
from typing import NamedTuple

MINUS, EN_DASH = "\N{MINUS SIGN}", "\N{EN DASH}"


class Style(Enum):
    """How a cell is shown. Each member's value is Excel's number format."""

    TEXT = "@"
    DATE = "d mmm yyyy"
    COUNT = "#,##0"
    NUMBER = "#,##0.00"
    PERCENT = "0.00%"


_PYTHON_FORMATS = {Style.COUNT: ",.0f", Style.NUMBER: "z,.2f", Style.PERCENT: "z,.2%"}


class Cell(NamedTuple):
    value: str | float | date | None
    style: Style = Style.TEXT

    def __str__(self) -> str:
        if self.value is None:
            return EN_DASH
        if isinstance(self.value, date):
            return day_text(self.value)
        if isinstance(self.value, str):
            return self.value
        return format(self.value, _PYTHON_FORMATS[self.style]).replace("-", MINUS)

    @property
    def is_text(self) -> bool:
        return self.style is Style.TEXT

    @property
    def is_negative(self) -> bool:
        return isinstance(self.value, float) and str(self).startswith(MINUS)


@dataclass(frozen=True)
class Section:
    """One titled table of a factsheet. If it has no rows, its note says why and stands in its place."""

    title: str
    subtitle: str = ""
    headings: Sequence[str] = ()
    rows: Sequence[Sequence[Cell]] = ()
    note: str = ""


def filled(title: str, subtitle: str, headings: Sequence[str], rows: Sequence[Sequence[Cell]], note: str) -> Section:
    """Returns a section without the rows and columns that hold no value. The first column names the rows."""
    rows = [row for row in rows if any(cell.value is not None for cell in row[1:])]
    kept = [column for column in range(len(headings)) if any(row[column].value is not None for row in rows)]
    return Section(title, subtitle, [headings[at] for at in kept], [[row[at] for at in kept] for row in rows], note)


def percent(fraction: float | None) -> Cell:
    return Cell(fraction, Style.PERCENT)


def number(value: float | None) -> Cell:
    return Cell(value, Style.NUMBER)


def dated(day: date | None) -> Cell:
    return Cell(day, Style.DATE)


def day_text(day: date) -> str:
    return f"{day.day} {day:%b %Y}"
