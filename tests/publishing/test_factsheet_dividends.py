"""The factsheet's note on return variants that have had no dividend."""

from datetime import date

import pytest

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.home import Home
from stoxx_assets.publishing.factsheets.writing import write_report
from tests.factsheets import DAYS, INDEX_ID, Page, workbook_rows, write_market
from tests.homes import append, calculate, june, write

NONE_AT_ALL = "Net and gross return include no dividend since the base date: none is on record."


def notes(root, index_id="TWO", day=None):
    """Those on dividends, which the page and the workbook must both have."""
    page, workbook, _ = write_report(Home(root), index_id, day, Observer())
    cells = [str(cell) for row in workbook_rows(workbook)["Returns"] for cell in row]
    on_page, in_workbook = (
        [text.partition(" The history")[0] for text in texts if "no dividend since" in text]
        for texts in (Page(page).texts, cells)
    )
    assert on_page == in_workbook
    return on_page


@pytest.mark.parametrize(
    ("variants", "dividend", "expected"),
    [
        ('["price", "net", "gross"]', None, [NONE_AT_ALL]),
        ('["gross"]', None, ["Gross return includes no dividend since the base date: none is on record."]),
        ('["price"]', None, []),
        ('["net"]', "2025-06-04,A,3", []),
        pytest.param('["net", "gross"]', "2025-06-04,C,3", [NONE_AT_ALL], id="of no member"),
        pytest.param('["net", "gross"]', "2025-06-02,A,3", [NONE_AT_ALL], id="on the base date"),
    ],
)
def test_return_variants_without_a_dividend_say_so(home, variants, dividend, expected):
    append(home, "indices/two.toml", f"variants = {variants}")
    append(home, "inputs/securities.csv", "C,Gamma,DE,EUR")
    append(home, "inputs/prices.csv", "2025-06-02,C,100")
    if dividend:
        write(home, {"inputs/dividends.csv": f"ex_date,security_id,amount\n{dividend}"})
    calculate(home)
    assert notes(home) == expected


def test_a_later_dividend_does_not_count_for_an_earlier_factsheet(home):
    write(home, {"inputs/dividends.csv": "ex_date,security_id,amount\n2025-06-04,A,3"})
    calculate(home)
    assert (notes(home, day=june(3)), notes(home, day=june(4))) == ([NONE_AT_ALL], [])


def test_dividends_that_stopped_a_year_ago_are_dated(tmp_path):
    root = write_market(tmp_path)
    security = (root / "inputs/securities.csv").read_text().splitlines()[1].partition(",")[0]
    write(root, {"inputs/dividends.csv": f"ex_date,security_id,amount\n2024-01-30,{security},0.01"})
    calculate(root)
    assert DAYS[0] < date(2024, 1, 30)
    assert notes(root, INDEX_ID, date(2025, 1, 29)) == []
    assert notes(root, INDEX_ID, date(2025, 1, 30)) == [
        "Net and gross return include no dividend since 30 Jan 2024: none is on record."
    ]
