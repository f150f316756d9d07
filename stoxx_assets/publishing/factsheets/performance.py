"""The sections on return and risk."""

from datetime import date

import numpy as np
from dateutil.relativedelta import relativedelta

from stoxx_assets.analytics.statistics import arithmetic_return
from stoxx_assets.engine.arrays import Dates, Integers
from stoxx_assets.publishing.factsheets.cells import Cell, Section, Style, dated, day_text, filled, number, percent
from stoxx_assets.publishing.factsheets.model import Factsheet, Series, reinvesting_variants

PERIOD_NAMES = {"1M": "1M", "YTD": "YTD", "1Y": "1Y", "3Y": "3Y", "5Y": "5Y", "since_base": "Since base"}

_ANNUALIZED_PERIODS = {"3Y": "3Y p.a.", "5Y": "5Y p.a.", "since_base": "Since base p.a."}
_YEARS_SHOWN = 10
_RISK_FIGURES = (
    ("Volatility p.a.", "volatility", Style.PERCENT),
    ("Maximum drawdown", "max_drawdown", Style.PERCENT),
    ("Sharpe ratio", "sharpe_ratio", Style.NUMBER),
    ("Tracking error p.a.", "tracking_error", Style.PERCENT),
    ("Information ratio", "information_ratio", Style.NUMBER),
    ("Beta", "beta", Style.NUMBER),
    ("Correlation", "correlation", Style.NUMBER),
)


def chart_heading(sheet: Factsheet) -> Section:
    if sheet.day == sheet.index.base_date:
        return Section("Performance", note="The index has only its first close.")
    return Section("Performance", f"Closing levels in {sheet.lead.currency} since {day_text(sheet.index.base_date)}")


def returns(sheet: Factsheet) -> Section:
    # A return over less than a year is not annualized: that would promise what never happened.
    has_a_year = sheet.figure("return", "1Y") is not None
    annualized = _ANNUALIZED_PERIODS if has_a_year else {}
    rows = [
        [
            Cell(str(series)),
            number(float(levels.published[-1])),
            *(percent(sheet.figure("return", period, series)) for period in PERIOD_NAMES),
            *(percent(sheet.figure("annualized_return", period, series)) for period in annualized),
        ]
        for series, levels in sheet.levels.items()
    ]
    missing = [name for period, name in PERIOD_NAMES.items() if sheet.figure("return", period) is None]
    too_short = f"The history is too short for {', '.join(missing)}." if missing else ""
    note = f"{missing_dividends(sheet)} {too_short}".strip()
    return filled("Returns", "", ["Series", "Level", *PERIOD_NAMES.values(), *annualized.values()], rows, note)


def missing_dividends(sheet: Factsheet) -> str:
    """Returns a warning if the return variants have had no dividend to reinvest for a year or ever, else no text."""
    variants, last = reinvesting_variants(sheet.index), sheet.last_dividend
    if not variants or sheet.day == sheet.index.base_date or (last and last > sheet.day - relativedelta(years=1)):
        return ""
    since = day_text(last) if last else "the base date"
    verb = "include" if len(variants) > 1 else "includes"
    return f"{' and '.join(variants).capitalize()} return {verb} no dividend since {since}: none is on record."


def calendar_years(sheet: Factsheet) -> Section:
    days, title = sheet.levels[sheet.lead].days, "Returns by calendar year"
    ends = last_of_each(days, "Y")
    if len(ends) < 2:
        return Section(title, note="The index is in its first calendar year.")
    spans = [(start, end) for start, end in zip([0, *ends[:-1]], ends, strict=True) if start < end][-_YEARS_SHOWN:]
    years: list[date] = [days[end].item() for _, end in spans]
    headings = [f"{day.year} YTD" if day == sheet.day else str(day.year) for day in years]
    rows = [
        [Cell(str(series)), *(percent(arithmetic_return(levels.unrounded[list(span)])) for span in spans)]
        for series, levels in sheet.levels.items()
        if series.currency == sheet.lead.currency
    ]
    base = sheet.index.base_date
    note = f"{base.year} counts from the base date, {day_text(base)}." if years[0].year == base.year else ""
    return Section(title, "", ["Series", *headings], rows, note)


def risk(sheet: Factsheet, series: Series) -> Section:
    if sheet.figure("volatility", "since_base", series) is None:
        return Section("Risk", note="Risk figures need at least three closes.")
    rows = [
        [Cell(label), *(Cell(sheet.figure(name, period, series), style) for period in PERIOD_NAMES)]
        for label, name, style in _RISK_FIGURES
    ]
    notes = []
    if any(cell.value is not None for row in rows[3:] for cell in row[1:]):
        notes.append(f"Tracking error, information ratio, beta and correlation are against {sheet.benchmark_name}.")
    elif sheet.benchmark_name:
        notes.append("There are no levels of the benchmark to compare with.")
    if all(cell.value is None for cell in rows[2][1:]):
        notes.append(f"There is no Sharpe ratio: {_why_no_sharpe_ratio(sheet, series)}.")
    return filled("Risk", str(series), ["Measure", *PERIOD_NAMES.values()], rows, " ".join(notes))


def _why_no_sharpe_ratio(sheet: Factsheet, series: Series) -> str:
    if sheet.figure("volatility", "since_base", series) == 0:
        return "the returns do not vary"
    return f"no risk-free rate in {series.currency} is on record for these periods"


def drawdown(sheet: Factsheet) -> Section:
    depth, peak, trough = (
        sheet.figure(f"max_drawdown{suffix}", "since_base") for suffix in ("", "_peak_date", "_trough_date")
    )
    if not depth:
        return Section("Drawdown", note="The level has not fallen since the base date.")
    row = [dated(peak), dated(trough), percent(depth), percent(sheet.figure("drawdown", "since_base"))]
    return Section("Drawdown", str(sheet.lead), ["Peak", "Trough", "Deepest", "Latest"], [row])


def month_end_levels(sheet: Factsheet) -> Section:
    days = sheet.levels[sheet.lead].days
    places = np.union1d([0], last_of_each(days, "M"))
    columns = [levels.published[places].tolist() for levels in sheet.levels.values()]
    rows = [[dated(day), *map(number, values)] for day, *values in zip(days[places].tolist(), *columns, strict=True)]
    return Section("Levels", "Base date, month ends and latest day", ["Date", *map(str, sheet.levels)], rows)


def last_of_each(days: Dates, unit: str) -> Integers:
    """Returns the position of the last day in each month or year."""
    periods = days.astype(f"datetime64[{unit}]")
    return np.flatnonzero(np.append(periods[1:] != periods[:-1], True))
