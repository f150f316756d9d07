"""The factsheet's figures as an Excel workbook: numbers unrounded, and text as text."""

from collections.abc import Sequence
from datetime import date, datetime, time
from io import BytesIO
from typing import Any

from stoxx_assets.publishing.factsheets import composition, performance, profile
from stoxx_assets.publishing.factsheets.cells import Cell, Section, Style, day_text
from stoxx_assets.publishing.factsheets.charts import COLOURS, GRID, MUTED
from stoxx_assets.publishing.factsheets.model import Factsheet

_NAVY = COLOURS["price"]
_NARROWEST, _WIDEST = 13, 50
_FIRST_ROW = 3


def factsheet_workbook(sheet: Factsheet) -> bytes:
    from xlsxwriter import Workbook

    levels = performance.month_end_levels(sheet)
    weights = [composition.weights_by(sheet, column) for column in ("country", "supersector")]
    risks = [performance.risk(sheet, series) for series in sheet.levels]
    tabs = {
        "Index": [profile.facts(sheet)],
        "Returns": [performance.returns(sheet), performance.calendar_years(sheet)],
        "Risk": [*(risks if risks[0].rows else risks[:1]), performance.drawdown(sheet)],
        "Members": [composition.largest_members(sheet), *weights],
        "Fundamentals": [composition.fundamentals(sheet), composition.turnover(sheet)],
        "Dividend points": [profile.dividend_points(sheet)],
        "Levels": [levels],
    }
    with Workbook(file := BytesIO(), {"in_memory": True}) as workbook:
        # Dated by its figures, so that the same figures give the same file.
        workbook.set_properties(
            {"title": f"{sheet.index.id} factsheet", "created": datetime.combine(sheet.day, time())}
        )
        writer = _Writer(workbook, sheet)
        for name, sections in tabs.items():
            tab, row = writer.add_tab(name, sections)
            if name == "Index":
                writer.add_paragraphs(tab, row, [profile.METHOD, profile.DISCLAIMER])
            elif name == "Levels":
                tab.freeze_panes(_FIRST_ROW + 2, 1)
    return file.getvalue()


class _Writer:
    def __init__(self, workbook: Any, sheet: Factsheet) -> None:
        self._workbook, self._sheet = workbook, sheet
        add = workbook.add_format
        self._name = add({"bold": True, "font_size": 15, "font_color": _NAVY})
        self._title = add({"bold": True, "font_size": 12, "font_color": _NAVY})
        self._note = add({"font_color": MUTED, "font_size": 9})
        self._paragraph = add({"font_color": MUTED, "font_size": 9, "text_wrap": True, "valign": "top"})
        heading, rule = (
            {"bold": True, "font_color": "white", "bg_color": _NAVY},
            {"bottom": 1, "bottom_color": GRID},
        )
        self._headings = {side: add({**heading, "align": side}) for side in ("left", "right")}
        self._cells = {
            (style, side): add({**rule, "num_format": style.value, "align": side})
            for style in Style
            for side in ("left", "right")
        }

    def add_tab(self, name: str, sections: Sequence[Section]) -> tuple[Any, int]:
        """Adds a worksheet with these sections, and returns it with its first free row."""
        tab, row = self._workbook.add_worksheet(name), _FIRST_ROW
        tab.hide_gridlines(2)
        tab.set_paper(9)  # A4
        tab.fit_to_pages(1, 0)
        # Only `write_string` takes every text as it is: `write` makes formulas and links of some.
        tab.write_string(0, 0, self._sheet.index.name, self._name)
        tab.write_string(1, 0, f"{self._sheet.index.id}, as of {day_text(self._sheet.day)}", self._note)
        widths: dict[int, int] = {}
        for section in sections:
            row = self._add_section(tab, row, section) + 1
            texts = ([cell.value if isinstance(cell.value, str) else "" for cell in cells] for cells in section.rows)
            for line in (section.headings, *texts):
                for column, text in enumerate(line):
                    widths[column] = max(widths.get(column, _NARROWEST), len(text) + 3)
        for column, width in widths.items():
            tab.set_column(column, column, min(width, _WIDEST))
        return tab, row

    def add_paragraphs(self, tab: Any, row: int, paragraphs: Sequence[str]) -> None:
        for place, text in enumerate(paragraphs, row):
            tab.merge_range(place, 0, place, 3, text, self._paragraph)
            tab.set_row(place, 64)

    def _add_section(self, tab: Any, row: int, section: Section) -> int:
        tab.write_string(
            row, 0, f"{section.title} ({section.subtitle})" if section.subtitle else section.title, self._title
        )
        row += 1
        first = section.rows[0] if section.rows else ()
        sides = ["right" if at and section.headings and not cell.is_text else "left" for at, cell in enumerate(first)]
        for column, heading in enumerate(section.headings):
            tab.write_string(row, column, heading, self._headings[sides[column]])
        row += bool(section.headings)
        for cells in section.rows:
            for column, cell in enumerate(cells):
                self._add_cell(tab, row, column, cell, sides[column])
            row += 1
        if section.note:
            tab.write_string(row, 0, section.note, self._note)
        return row + bool(section.note)

    def _add_cell(self, tab: Any, row: int, column: int, cell: Cell, side: str) -> None:
        value, style = cell.value, self._cells[cell.style, side]
        if value is None:
            tab.write_blank(row, column, None, style)
        elif isinstance(value, str):
            tab.write_string(row, column, value, style)
        elif isinstance(value, date):
            tab.write_datetime(row, column, value, style)
        else:
            tab.write_number(row, column, value, style)
