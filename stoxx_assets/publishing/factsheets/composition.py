"""The sections on the members: the largest, the weights by group, fundamentals and turnover."""

from collections import defaultdict
from math import fsum

from stoxx_assets.publishing.factsheets.cells import Cell, Section, Style, dated, filled, percent
from stoxx_assets.publishing.factsheets.model import Factsheet
from stoxx_assets.readers.countries import ENGLISH_NAMES

LARGEST = 10

_REVIEWS_SHOWN = 8
_UNCLASSIFIED = "Not classified"
_FUNDAMENTALS = (
    ("Price / earnings", "price_earnings", Style.NUMBER),
    ("Price / earnings, without losses", "price_earnings_ex_negative", Style.NUMBER),
    ("Price / book", "price_book", Style.NUMBER),
    ("Price / cash flow", "price_cash_flow", Style.NUMBER),
    ("Price / sales", "price_sales", Style.NUMBER),
    ("Dividend yield, gross", "gross_yield", Style.PERCENT),
    ("Dividend yield, net", "net_yield", Style.PERCENT),
    ("12-month return yield, gross", "gross_return_yield", Style.PERCENT),
    ("12-month return yield, net", "net_return_yield", Style.PERCENT),
)


def largest_members(sheet: Factsheet) -> Section:
    largest = sheet.members.head(LARGEST)
    are_named = (largest["name"] != largest["security_id"]).any()
    rows = [
        [
            Cell(name),
            Cell(security_id if are_named else None),
            Cell(_country_name(country)),
            Cell(supersector),
            percent(weight),
        ]
        for security_id, name, country, supersector, weight in largest.iter_rows()
    ]
    title, subtitle = "Members", ""
    if sheet.members.height > LARGEST:
        title, subtitle = "Ten largest members", f"Together {percent(fsum(largest['weight']))} of the index"
    return filled(title, subtitle, ["Name", "Identifier", "Country", "Supersector", "Weight"], rows, "")


def weights_by(sheet: Factsheet, column: str, most_rows: int | None = None) -> Section:
    """Returns the weights by `country` or `supersector`. Groups beyond `most_rows` share the last row."""
    title = f"{column.capitalize()} weights"
    if sheet.members[column].null_count() == sheet.members.height:
        return Section(title, note=f"No member has a {column} on record.")
    groups = defaultdict(list)
    for group, weight in sheet.members.select(column, "weight").iter_rows():
        groups[(_country_name(group) if column == "country" else group) or _UNCLASSIFIED].append(weight)
    totals = sorted(((name, fsum(weights)) for name, weights in groups.items()), key=lambda one: (-one[1], one[0]))
    if most_rows and len(totals) > most_rows:
        rest = totals[most_rows - 1 :]
        totals[most_rows - 1 :] = [(f"{len(rest)} others", fsum(weight for _, weight in rest))]
    rows = [[Cell(name), percent(weight)] for name, weight in totals]
    return Section(title, "", [column.capitalize(), "Weight"], rows)


def fundamentals(sheet: Factsheet) -> Section:
    figures = sheet.fundamentals
    rows = [
        [Cell(label), Cell(figures[name], style), percent(figures.get(f"{name}_coverage"))]
        for label, name, style in _FUNDAMENTALS
        if figures[name] is not None
    ]
    has_ratios = any(row[2].value is not None for row in rows)
    note = "Coverage is the weight of the members that enter a ratio."
    if not has_ratios:
        note = "No company figures are on record for valuation ratios."
    return filled("Fundamentals", "", ["Ratio", "Value", "Coverage"], rows, note)


def turnover(sheet: Factsheet) -> Section:
    if sheet.turnover is None:
        return Section("Turnover", note="It has not been calculated up to this day.")
    if sheet.turnover.is_empty():
        return Section("Turnover", note="No quarterly review has taken effect yet.")
    latest = sheet.turnover.sort("date", descending=True).head(_REVIEWS_SHOWN)
    rows = [
        [dated(day), percent(quarter), percent(annualized)]
        for day, quarter, annualized in latest.select("date", "turnover", "annualized_turnover").iter_rows()
    ]
    note = "Changes between reviews do not count."
    return filled("Turnover", "One-way, at quarterly reviews", ["Effective", "Turnover", "Annualized"], rows, note)


def _country_name(code: str | None) -> str | None:
    return ENGLISH_NAMES.get(code, code) if code else None
