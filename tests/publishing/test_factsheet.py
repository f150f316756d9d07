"""Factsheets: their figures, their days, and when they are written."""

import re
import shutil
from base64 import b64decode
from datetime import date
from itertools import accumulate, pairwise
from statistics import stdev
from urllib.parse import unquote
from xml.etree import ElementTree

import numpy as np
import pytest

from stoxx_assets import clock
from stoxx_assets.alerts.observer import Observer
from stoxx_assets.home import Home
from stoxx_assets.pipeline.loading.load import load_inputs
from stoxx_assets.publishing.factsheets import files as factsheet_files
from stoxx_assets.publishing.factsheets.axes import date_ticks, decimals_of, thinned, value_ticks
from stoxx_assets.publishing.factsheets.writing import is_due, write_due, write_report
from stoxx_assets.store.backends import store_of
from tests.factsheets import (
    BASE,
    DAYS,
    INDEX_ID,
    INDEX_NAME,
    NAMES,
    STOCKS,
    Page,
    close,
    level,
    market_cap,
    shares,
    workbook_rows,
    write_market,
)
from tests.homes import SMALL_HOME, Warnings, append, calculate, edit, june, stages_up_to, stored, write

JANUARY = date(2025, 1, 31)


@pytest.fixture(scope="module")
def calculated(tmp_path_factory):
    calculate(root := write_market(tmp_path_factory.mktemp("market")))
    return root


@pytest.fixture
def market(calculated, tmp_path):
    return shutil.copytree(calculated, tmp_path / "market")


@pytest.fixture(scope="module")
def four_days(tmp_path_factory):
    calculate(root := write(tmp_path_factory.mktemp("small"), SMALL_HOME))
    return root


@pytest.fixture(scope="module")
def january(calculated, tmp_path_factory):
    page, workbook, _ = report(shutil.copytree(calculated, tmp_path_factory.mktemp("january") / "home"), JANUARY)
    return Page(page), workbook_rows(workbook)


def report(root, day=None, index_id=INDEX_ID):
    return write_report(Home(root), index_id, day, Observer())


def publish(root, observer=None):
    written = write_due(Home(root), observer or Observer())["factsheets_written"]
    assert not due(root)
    return written


def due(root):
    with store_of(Home(root)).reading() as session:
        return is_due(Home(root), session)


def files(root):
    return sorted(path.name for path in (root / "published" / "factsheets").glob("[!.]*"))


def row(rows, name):
    return next(cells[1:] for cells in rows if cells[:1] == [name])


def shown(fraction):
    return f"{100 * fraction:.2f}%".replace("-", "\N{MINUS SIGN}")


def test_the_factsheet_has_the_returns_of_the_levels(january):
    page, tabs = january
    new_year, last = level(date(2024, 12, 31)), level(JANUARY)
    returns = [last / start - 1 for start in (new_year, new_year, level(date(2024, 1, 31)), 1000)]
    returns.append((last / 1000) ** (260 / DAYS.index(JANUARY)) - 1)
    assert row(tabs["Returns"], "Price, EUR") == pytest.approx([round(last, 2), *returns])
    assert page.row("Price, EUR") == [f"{last:,.2f}", *map(shown, returns)]
    assert ["Price, EUR", shown(new_year / 1000 - 1), shown(last / new_year - 1)] in page.rows
    assert "The history is too short for 3Y, 5Y." in page.texts


def test_risk_is_that_of_the_daily_returns(january):
    page, tabs = january
    levels = [level(day) for day in DAYS if day <= JANUARY]
    volatility = stdev(b / a - 1 for a, b in pairwise(levels)) * 260**0.5
    deepest = min(value / peak - 1 for value, peak in zip(levels, accumulate(levels, max), strict=True))
    for name, expected in (("Volatility p.a.", volatility), ("Maximum drawdown", deepest)):
        assert row(tabs["Risk"], name)[-1] == pytest.approx(expected)
        assert page.row(name)[-1] == shown(expected)
    assert len(page.row("Sharpe ratio")) == len(page.row("Beta")) == 4


def test_members_and_groups_are_weighted_by_market_cap(january):
    page, tabs = january
    total = market_cap(JANUARY)
    largest = [cells for cells in tabs["Members"] if len(cells) == 5][1:]
    assert [cells[1] for cells in largest] == [f"S{n}" for n in range(12, 2, -1)]
    assert [cells[4] for cells in largest] == pytest.approx(
        [market_cap(JANUARY, [n]) / total for n in range(12, 2, -1)]
    )
    for name, stocks in {"Germany": STOCKS[::2], "Banks": [2, 3, 4], "Media": [1]}.items():
        assert row(tabs["Members"], name) == pytest.approx([market_cap(JANUARY, stocks) / total])
        assert page.row(name) == [shown(market_cap(JANUARY, stocks) / total)]


def test_fundamentals_points_and_turnover(january):
    page, tabs = january
    earnings = 5 * sum(map(shares, STOCKS)) + (9 - 5) * shares(12)
    assert row(tabs["Fundamentals"], "Price / earnings") == pytest.approx([market_cap(JANUARY) / earnings, 1])
    for year, status, amount in (("2024", "Settled", 2), ("2025", "Running", 3)):
        points = round(amount * shares(12) * 1000 / market_cap(BASE), 2)
        assert row(tabs["Dividend points"], year)[2:] == [status, points]
        assert f"{points:.2f}" in page.texts
    assert page.row("23 Dec 2024") == ["0.00%", "0.00%"]


def test_users_names_stay_text(january):
    page, tabs = january
    assert not {"img", "i", "script"} & set(page.tags)
    assert {INDEX_NAME, "<i>Tech</i>", "<b>Other</b>", *NAMES.values()} <= set(page.texts)
    assert {INDEX_NAME, *NAMES.values()} <= {cells[0] for cells in tabs["Members"] if cells}


def test_a_day_within_a_month_is_as_it_was_on_that_day(market, tmp_path):
    """Later come a dividend, new earnings and a new supersector. On the day itself, its statistics were stored."""
    day, then = date(2025, 1, 10), write_market(tmp_path / "then")
    for name in ("prices", "dividends", "fundamentals", "reference_levels", "sector_changes"):
        header, *lines = (path := then / "inputs" / f"{name}.csv").read_text().splitlines()
        path.write_text("\n".join([header, *(line for line in lines if line[:10] <= str(day))]))
    calculate(then)
    for ours, theirs in zip(report(market, day), report(then), strict=True):
        assert ours.read_bytes() == theirs.read_bytes()
    assert Page(report(then)[0]).row("Price / earnings")[0] == f"{market_cap(day) / 5 / sum(map(shares, STOCKS)):.2f}"


def test_the_command_prints_the_paths_and_falls_back_to_the_close_before(market, cli):
    code, out, err = cli("report", market, INDEX_ID, "--as-of", "2024-06-30")
    names = ["factsheet_R&D 12_20240628.html", "factsheet_R&D 12_20240628.xlsx", "index.html"]
    assert (code, out.splitlines()) == (0, [str(market / "published" / "factsheets" / name) for name in names])
    assert "so the factsheet is as of 2024-06-28" in err
    assert [unquote(link) for link in Page(market / "published/factsheets/index.html").links] == names[:2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["NONE"], "There is no index NONE"),
        (["TWO", "--as-of", "2025-06-01"], "its base date is 2025-06-02"),
        (["TWO", "--as-of", "2025-06-06"], "its levels end on 2025-06-05"),
        (["TWO", "--as-of", "9999-12-31"], "its levels end on 2025-06-05"),
    ],
)
def test_a_day_without_a_level_is_refused(four_days, cli, arguments, message):
    code, out, err = cli("report", four_days, *arguments)
    assert (code != 0, out, message in err) == (True, "", True), err


def test_a_home_without_results_says_so(home, cli):
    code, _, err = cli("report", home, "TWO")
    assert code != 0 and "has no results yet" in err


@pytest.mark.parametrize("day", [2, 3, 5])
def test_sections_without_data_are_left_out_with_a_note(four_days, day):
    page = Page(report(four_days, june(day), "TWO")[0])
    notes = {
        "No member has a supersector on record.",
        "No company figures are on record for valuation ratios.",
        "No quarterly review has taken effect yet.",
        "This index has no dividend points.",
    }
    assert notes <= set(page.texts)
    assert page.row("Price, EUR")[0] == {2: "1,000.00", 3: "1,020.00", 5: "1,020.00"}[day]
    assert ("polyline" in page.tags, "polygon" in page.tags) == (day > 2, day == 5)
    assert not re.search(r"\b(nan|None|inf)\b", " ".join(page.texts))


def test_the_asset_writes_the_last_month_end_once(market):
    assert due(market)
    assert (publish(market), publish(market)) == (1, 0)
    assert files(market) == ["factsheet_R&D 12_20250131.html", "factsheet_R&D 12_20250131.xlsx", "index.html"]
    (market / "published/factsheets/factsheet_R&D 12_20250131.xlsx").unlink()
    assert due(market) and publish(market) == 1


def test_before_the_first_month_end_the_asset_takes_the_latest_day(four_days, tmp_path):
    root = shutil.copytree(four_days, tmp_path / "home", ignore=shutil.ignore_patterns("published"))
    chart = write_due(Home(root), Observer())["level_chart"]
    assert files(root) == ["factsheet_TWO_20250605.html", "factsheet_TWO_20250605.xlsx", "index.html"]
    svg = ElementTree.fromstring(b64decode(re.search(r"base64,(.*)\)", chart)[1]))
    assert "Price 1,020.00" in svg.itertext()


@pytest.mark.slow
def test_a_restatement_replaces_the_factsheets_that_it_affects(market, cli):
    day = date(2024, 11, 29)
    before, after = report(market, date(2024, 11, 28))[0], report(market, day)[0]
    publish(market)
    untouched = before.stat().st_mtime_ns
    edit(market, "inputs/prices.csv", f"{day},S12,{close(12, day)}", f"{day},S12,{close(12, day) + 1:.2f}")
    load_inputs(Home(market), clock.today(), Observer())

    assert not due(market) and publish(market) == 0
    assert "is outdated by changed input" in cli("report", market, INDEX_ID, "--as-of", day)[2]
    calculate(market)
    assert due(market) and publish(market) == 2
    assert Page(after).row("Price, EUR")[0] == f"{1000 * (market_cap(day) + shares(12)) / market_cap(BASE):,.2f}"
    assert before.stat().st_mtime_ns == untouched


def test_a_new_name_reaches_the_current_factsheet_only(market):
    earlier, current = report(market, date(2024, 11, 29))[0], report(market, JANUARY)[0]
    assert publish(market) == 0
    edit(market, "inputs/securities.csv", "Stock 8", "Renamed")
    calculate(market)
    assert due(market) and publish(market) == 1
    assert ("Renamed" in Page(earlier).texts, "Renamed" in Page(current).texts) == (False, True)


def test_a_failed_write_leaves_no_file_and_stays_due(market, monkeypatch):
    def full_disk(sheet):
        raise OSError("No space left on device")

    monkeypatch.setattr(factsheet_files, "factsheet_workbook", full_disk)
    with pytest.raises(OSError, match="No space"):
        publish(market)
    assert not files(market) and due(market)


def test_a_damaged_manifest_is_made_anew_and_other_files_are_left_alone(market):
    publish(market)
    others = {"factsheet_copy_20250131.html": "mine", "factsheet_R&D 12_20250231.html": "mine"}
    write(market / "published/factsheets", {"../.manifest.jsonl": '{"asset": "factsheets", "sta', **others})
    assert due(market) and publish(market, warnings := Warnings()) == 1
    assert "cannot be read" in warnings.messages[0] and set(others) <= set(files(market))


@pytest.mark.slow
def test_factsheets_of_withdrawn_days_and_indices_go(home):
    other = (home / "indices/two.toml").read_text().replace("TWO", "ONE")
    write(
        home, {"indices/one.toml": other, "indices/later.toml": other.replace("ONE", "NEW").replace("06-02", "07-01")}
    )
    append(home, "inputs/compositions.csv", "ONE,2025-06-02,A", "NEW,2025-07-01,A")
    calculate(home)
    assert publish(home) == 2 and "No factsheet yet" in Page(home / "published/factsheets/index.html").texts
    (home / "indices/one.toml").unlink()
    edit(home, "inputs/prices.csv", "2025-06-05,A,101\n2025-06-05,B,52\n", "")
    calculate(home)
    publish(home, warnings := Warnings())
    assert files(home) == ["factsheet_TWO_20250604.html", "factsheet_TWO_20250604.xlsx", "index.html"]
    assert len(warnings.messages) == 2


@pytest.mark.slow
def test_a_store_that_is_built_anew_renews_them(home):
    calculate(home)
    publish(home)
    Home(home).store.unlink()
    edit(home, "inputs/prices.csv", "2025-06-05,A,101", "2025-06-05,A,104")
    calculate(home)
    assert due(home) and publish(home) == 1
    assert Page(home / "published/factsheets/factsheet_TWO_20250605.html").row("Price, EUR")[0] == "1,040.00"


@pytest.mark.slow
def test_tables_that_lag_are_left_out_until_they_are_calculated(tmp_path, january):
    calculate(root := write_market(tmp_path), stages=stages_up_to("index_levels"))
    publish(root)
    path = root / "published/factsheets/factsheet_R&D 12_20250131.html"
    assert "It has not been calculated up to this day." in Page(path).texts
    calculate(root)
    assert due(root) and publish(root) == 1
    assert Page(path).texts == january[0].texts


@pytest.mark.slow
def test_weights_are_the_stored_ones_through_every_corporate_action(cases, tmp_path):
    root = shutil.copytree(cases, tmp_path / "cases")
    publish(root)
    members = stored(root, "index_constituents")
    for (index_id,), rows in members.filter(date=members["date"].max()).group_by("index_id"):
        tab = workbook_rows(root / f"published/factsheets/factsheet_{index_id}_{rows['date'][0]:%Y%m%d}.xlsx")[
            "Members"
        ]
        weights = [cells[-1] for cells in tab if len(cells) > 2 and isinstance(cells[-1], float)]
        assert weights == pytest.approx(sorted(rows["weight"], reverse=True), rel=1e-14), index_id


def test_thinning_keeps_the_ends_and_every_spike():
    values = np.ones(5003)
    values[[17, 2500, 4990]] = 9, -4, 3
    kept = thinned(values, 100).tolist()
    assert {0, 17, 2500, 4990, 5002} <= set(kept) and len(kept) <= 202 and kept == sorted(kept)
    assert thinned(np.array([3.0, 1.0, 2.0]), 100).tolist() == [0, 1, 2]


def test_ticks_are_round_and_enclose_the_values():
    assert value_ticks(930, 1260, 4) == [900, 1000, 1100, 1200, 1300]
    assert value_ticks(1000, 1000, 4) == [990, 995, 1000, 1005, 1010]
    assert decimals_of(value_ticks(-0.9, 0, 4)) == 2
    years = date_ticks(np.array(["2005-09-28", "2025-11-28"], dtype="datetime64[D]"))
    assert [label for _, label in years] == [str(year) for year in range(2006, 2025, 2)]
