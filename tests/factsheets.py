"""A home for factsheets whose figures are plain arithmetic, and readers for what is written."""

import math
from datetime import date, timedelta
from html.parser import HTMLParser
from xml.etree import ElementTree
from zipfile import ZipFile

from tests.homes import ONLY_WARN, write

BASE, LAST = date(2024, 1, 2), date(2025, 2, 12)
DAYS = [day for day in (BASE + timedelta(n) for n in range((LAST - BASE).days + 1)) if day.weekday() < 5]
STOCKS = range(1, 13)
INDEX_ID, INDEX_NAME = "R&D 12", "<img src=x> {{ 7 * 7 }} </title>"
NAMES = {12: "=1+1", 11: "<img src=x>", 10: "{=1+1}", 9: "http://example.invalid/"}
DIVIDENDS = {date(2024, 5, 6): 2.0, date(2025, 1, 15): 3.0, date(2025, 2, 10): 5.0}
"""Per share of stock 12."""

_XML = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"


def close(stock, day):
    days = (day - BASE).days
    return round(100 + days / 30 + 6 * math.sin(days / 25) + 2 * math.sin(days / 3 + stock), 2)


def shares(stock):
    return stock * 10**9


def market_cap(day, stocks=STOCKS):
    return sum(close(stock, day) * shares(stock) for stock in stocks)


def level(day):
    return 1000 * market_cap(day) / market_cap(BASE)


def write_market(root):
    """Twelve stocks with fixed share counts. Odd ones are German, and the first four are banks."""

    def table(header, rows):
        return "\n".join([header, *(",".join(map(str, row)) for row in rows)])

    definition = f"""
        id = "{INDEX_ID}"
        name = "{INDEX_NAME}"
        weighting = "market_cap"
        base_date = {BASE}
        base_value = 1000
        calendar = "weekdays"
        dividend_points = "annual"
        distribution_points = true
        benchmark = "<b>Other</b>"
    """
    securities = [
        (f"S{n}", NAMES.get(n, f"Stock {n}"), "DE" if n % 2 else "FR", "EUR", "Banks" if n <= 4 else "<i>Tech</i>")
        for n in STOCKS
    ]
    tables = {
        "securities": table("security_id,name,country,currency,supersector", securities),
        "prices": table("date,security_id,close", ((day, f"S{n}", close(n, day)) for day in DAYS for n in STOCKS)),
        "shares": table(
            "effective_date,security_id,shares,free_float", ((BASE, f"S{n}", shares(n), 1) for n in STOCKS)
        ),
        "compositions": table("index_id,effective_date,security_id", ((INDEX_ID, BASE, f"S{n}") for n in STOCKS)),
        "dividends": table("ex_date,security_id,amount", ((day, "S12", amount) for day, amount in DIVIDENDS.items())),
        "fundamentals": table(
            "date,security_id,eps", [*((BASE, f"S{n}", 5) for n in STOCKS), (date(2025, 1, 20), "S12", 9)]
        ),
        "withholding_taxes": table("country,rate", [("DE", 0.25), ("FR", 0.2)]),
        "risk_free_rates": table("date,currency,rate", [(BASE, "EUR", 0.02)]),
        "reference_levels": table("date,symbol,level", ((day, "<b>Other</b>", close(1, day)) for day in DAYS)),
        "sector_changes": table(
            "known_date,security_id,supersector,cause", [("2025-01-20", "S1", "Media", "corporate_action")]
        ),
    }
    files = {f"inputs/{name}.csv": text for name, text in tables.items()}
    return write(root, {"indices/twelve.toml": definition, "stoxx.toml": ONLY_WARN, **files})


class Page(HTMLParser):
    """`rows` has the cells of all tables, `texts` all text, and `links` the targets."""

    def __init__(self, path):
        super().__init__()
        self.rows, self.texts, self.tags, self.links, self._in_cell = [], [], [], [], False
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self._in_cell = tag in ("td", "th")
        if tag == "tr":
            self.rows.append([])
        if tag == "a":
            self.links.append(dict(attrs)["href"])

    def handle_endtag(self, tag):
        self._in_cell = False

    def handle_data(self, data):
        self.texts.append(data.strip())
        if self._in_cell:
            self.rows[-1].append(data)

    def row(self, name):
        return next(row[1:] for row in self.rows if row[:1] == [name])


def workbook_rows(path):
    """Each tab's rows, without their empty cells. It fails on a formula or a link."""
    with ZipFile(path) as archive:

        def part(name):
            return ElementTree.fromstring(archive.read(f"xl/{name}.xml"))

        strings, tabs = ["".join(item.itertext()) for item in part("sharedStrings")], {}
        for number, tab in enumerate(part("workbook").iter(f"{_XML}sheet"), 1):
            sheet = part(f"worksheets/sheet{number}")
            assert not [*sheet.iter(f"{_XML}f"), *sheet.iter(f"{_XML}hyperlink")]
            tabs[tab.get("name")] = [
                [strings[int(c[0].text)] if c.get("t") == "s" else float(c[0].text) for c in row if len(c)]
                for row in sheet.iter(f"{_XML}row")
            ]
    return tabs
