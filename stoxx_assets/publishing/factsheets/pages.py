"""The factsheet and the overview as HTML that needs no other file."""

from collections.abc import Mapping, Sequence
from datetime import date
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import quote

from stoxx_assets.analytics.statistics import drawdowns
from stoxx_assets.publishing.factsheets import charts, composition, performance, profile
from stoxx_assets.publishing.factsheets.cells import Section, day_text, number, percent
from stoxx_assets.publishing.factsheets.model import Factsheet

if TYPE_CHECKING:
    from jinja2 import Environment

_WEIGHT_ROWS = 11

# In pixels, as style.css prints on A4. The level chart gets what the first page's tables leave.
_FREE_HEIGHT, _ROW_HEIGHT, _TITLE_LINE_HEIGHT = 505, 18, 25
_LOWEST_CHART, _TALLEST_CHART = 130, 270
_TITLE_LINE_CHARACTERS = 46


class Headline(NamedTuple):
    """A factsheet's line in the overview."""

    series: str
    level: float
    one_month: float | None
    year_to_date: float | None
    one_year: float | None
    since_base: float | None

    @classmethod
    def of(cls, sheet: Factsheet) -> "Headline":
        returns = (sheet.figure("return", period) for period in ("1M", "YTD", "1Y", "since_base"))
        return cls(str(sheet.lead), float(sheet.levels[sheet.lead].published[-1]), *returns)


def file_stem(index_id: str, day: date) -> str:
    return f"factsheet_{index_id}_{day:%Y%m%d}"


def factsheet_page(sheet: Factsheet) -> str:
    lead, points = sheet.levels[sheet.lead], profile.dividend_points(sheet)
    falls = drawdowns(lead.unrounded)
    returns, years = performance.returns(sheet), performance.calendar_years(sheet)
    risk = performance.risk(sheet, sheet.lead)
    room = _room_for_chart(sheet, returns, years, risk)
    return _render(
        "factsheet.html",
        sheet=sheet,
        method=profile.METHOD,
        headlines=profile.headlines(sheet),
        levels=performance.chart_heading(sheet),
        level_chart=charts.level_chart(
            sheet.levels, _TALLEST_CHART if room < _LOWEST_CHART else min(room, _TALLEST_CHART)
        ),
        fits_first_page=room >= _LOWEST_CHART,
        drawdown_chart="" if falls is None else charts.drawdown_chart(lead.days, falls),
        drawdown=performance.drawdown(sheet),
        returns=returns,
        years=years,
        risk=risk,
        largest=composition.largest_members(sheet),
        countries=composition.weights_by(sheet, "country", _WEIGHT_ROWS),
        supersectors=composition.weights_by(sheet, "supersector", _WEIGHT_ROWS),
        fundamentals=composition.fundamentals(sheet),
        turnover=composition.turnover(sheet),
        points=points,
        points_chart=_points_chart(sheet, points),
        facts=profile.facts(sheet),
    )


def overview_page(names: Mapping[str, str], factsheets: Mapping[str, Sequence[tuple[date, Headline]]]) -> str:
    """Returns the page that lists each index's factsheets, which come by id and with the latest first."""
    return _render("overview.html", names=names, factsheets=factsheets)


def _room_for_chart(sheet: Factsheet, *tables: Section) -> int:
    further_title_lines = len(sheet.index.name) // _TITLE_LINE_CHARACTERS
    rows = sum(len(table.rows) for table in tables) + bool(performance.missing_dividends(sheet))
    return _FREE_HEIGHT - _ROW_HEIGHT * rows - _TITLE_LINE_HEIGHT * further_title_lines


def _points_chart(sheet: Factsheet, section: Section) -> str:
    if not (section.rows and sheet.dividend_points):
        return ""
    shown = zip(section.rows, sheet.dividend_points[-len(section.rows) :], strict=True)
    bars = [charts.Bar(str(row[0]), period.points, period.is_settled) for row, period in shown]
    return charts.column_chart("Dividend points by period", bars)


def _render(template: str, **values: object) -> str:
    return _environment().get_template(template).render(values)


@cache
def _environment() -> "Environment":
    from jinja2 import Environment, FunctionLoader, StrictUndefined

    folder = files("stoxx_assets.resources").joinpath("templates")
    environment = Environment(
        loader=FunctionLoader(lambda name: folder.joinpath(name).read_text(encoding="utf-8")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        optimized=False,  # Each template is used a few times, so optimizing it costs more than it saves.
    )
    environment.filters.update(day=day_text, number=number, percent=percent)
    environment.globals.update(disclaimer=profile.DISCLAIMER, link=lambda *key: quote(file_stem(*key)))
    return environment
