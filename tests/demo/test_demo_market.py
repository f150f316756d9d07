import tomllib
from datetime import date
from pathlib import Path

import polars as pl
import pytest

from stoxx_assets import clock
from stoxx_assets.demo.market import write_demo_home
from stoxx_assets.engine.calendars import DateRange, build_calendar
from tests.homes import in_memory

LAST_DAYS = (
    date(2025, 10, 15),
    date(2025, 6, 23),  # A review takes effect.
    date(2026, 1, 2),  # The day after a holiday.
    date(2028, 2, 29),
    date(2008, 3, 25),  # The third Friday was Good Friday.
)
ACTION_TYPES = {
    "split",
    "rights",
    "treasury_rights",
    "stock_dividend",
    "treasury_stock_dividend",
    "redeemable_stock_dividend",
    "other_company_stock_dividend",
    "capital_return",
    "self_tender",
    "spin_off",
    "stock_then_rights",
    "rights_then_stock",
    "stock_and_rights",
    "deletion",
}


@pytest.fixture(scope="module", params=LAST_DAYS, ids=str)
def last_day(request):
    return request.param


@pytest.fixture(scope="module")
def home(last_day, tmp_path_factory):
    root = tmp_path_factory.mktemp("demo")
    write_demo_home(root, last_day)
    return root


@pytest.fixture(scope="module")
def lists(home):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(clock, "today", lambda: max(LAST_DAYS))
        return in_memory(home).review_compositions


def read(home: Path, table: str) -> pl.DataFrame:
    path = home / "inputs" / f"{table}.csv"
    dates = {name: pl.Date for name in pl.read_csv(path, n_rows=0).columns if name.endswith("date")}
    return pl.read_csv(path, schema_overrides=dates)


def contents(home: Path) -> dict[Path, bytes]:
    return {path.relative_to(home): path.read_bytes() for path in home.rglob("*.*")}


def change_over(day: date, history: pl.DataFrame, date_column: str, column: str) -> float:
    before = history.filter(pl.col(date_column) < day)[column][-1]
    return history.filter(pl.col(date_column) >= day)[column][0] / before


def test_the_same_last_day_gives_the_same_bytes(tmp_path):
    for name in ("one", "other"):
        write_demo_home(tmp_path / name, LAST_DAYS[0])
    assert Path("SIMULATED.md") in contents(tmp_path / "one")
    assert contents(tmp_path / "one") == contents(tmp_path / "other")


def test_prices_span_two_years_up_to_the_last_day(home, last_day):
    prices = read(home, "prices")
    assert prices["date"].max() == last_day
    assert 730 <= (last_day - prices["date"].min()).days <= 736
    assert prices["close"].min() > 0


def test_every_type_of_action_happens_to_an_index_member(home, lists):
    actions = read(home, "corporate_actions")
    assert set(actions["type"]) == ACTION_TYPES
    for ex_date, security_id in actions.select("ex_date", "security_id").rows():
        earlier = lists.filter(pl.col("date") < ex_date, index_id="SIMWORLD")
        assert security_id in earlier.filter(pl.col("date") == pl.col("date").max())["security_id"]


def test_prices_and_later_share_counts_follow_a_split(home):
    prices, shares = read(home, "prices"), read(home, "shares")
    splits = read(home, "corporate_actions").filter(type="split")
    for split in splits.iter_rows(named=True):
        ratio, ex_date = split["received"] / split["held"], split["ex_date"]
        closes = prices.filter(security_id=split["security_id"])
        assert change_over(ex_date, closes, "date", "close") == pytest.approx(1 / ratio, rel=0.1)
        counts = shares.filter(security_id=split["security_id"])
        if counts["effective_date"].max() >= ex_date:
            assert change_over(ex_date, counts, "effective_date", "shares") == pytest.approx(ratio, rel=0.02)


def test_prices_jump_only_on_ex_dates(home):
    moves = read(home, "prices").with_columns(move=pl.col("close").pct_change().over("security_id"))
    jumps = moves.filter(pl.col("move").abs() > 0.15, ~pl.col("security_id").str.ends_with("R"))
    actions = read(home, "corporate_actions").rename({"ex_date": "date"})
    assert jumps.join(actions, on=["date", "security_id"], how="anti").is_empty()


def test_a_deleted_stock_is_gone_from_every_table(home):
    deletions = read(home, "corporate_actions").filter(type="deletion").select("security_id", gone="ex_date")
    date_columns = {
        "prices": "date",
        "shares": "effective_date",
        "dividends": "ex_date",
        "fundamentals": "date",
    }
    for table, column in date_columns.items():
        rows = read(home, table).join(deletions, on="security_id")
        assert rows.filter(pl.col(column) >= pl.col("gone")).is_empty()


def spin_offs_under_notice(home: Path, calendar: str, rows: pl.DataFrame) -> dict[date, int]:
    """For each dissemination day, the members that had their first close, as spin-offs, on one of the two before."""
    spun_off = read(home, "corporate_actions").filter(type="spin_off").select(security_id="other_security_id")
    prices = read(home, "prices")
    days = build_calendar(calendar, period := DateRange(prices["date"].min(), prices["date"].max())).days(period)
    waiting = dict.fromkeys(days[days >= rows["date"].min()].tolist(), 0)
    for name, first_close in prices.join(spun_off, on="security_id").group_by("security_id").agg(pl.min("date")).rows():
        notice = days[days > first_close][:2].tolist()
        for day in notice:
            waiting[day] += rows.filter(date=notice[0], security_id=name).height
    return waiting


def test_the_rules_keep_each_count_and_cap(home, lists):
    for path in (home / "indices").iterdir():
        index = tomllib.loads(path.read_text())
        rules, rows = index["review"], lists.filter(index_id=index["id"])
        if "count" in rules:
            sizes, size = dict(rows.group_by("date").len().rows()), 0
            for day, waiting in spin_offs_under_notice(home, index["calendar"], rows).items():
                size = sizes.get(day, size)
                assert size == rules["count"] + waiting, (index["id"], day)
        assert rows["weight"].max() <= rules.get("cap", 1) + 1e-12
    assert lists.filter(index_id="SIMEURO")["cap_factor"].min() < 1
    assert set(lists["occasion"]) == {"base", "selection", "reweighting", "interim"}


def test_dividends_come_in_every_kind(home, last_day):
    dividends = read(home, "dividends").join(read(home, "securities"), on="security_id", suffix="_of_quotes")
    assert set(dividends["type"]) == {"regular", "variable", "special"}
    assert (dividends["currency"] != dividends["currency_of_quotes"]).any()
    assert (dividends["cancelled_date"] < dividends["ex_date"]).sum() == 1
    assert dividends["announced_date"].max() <= last_day < dividends["ex_date"].max()


def test_every_index_has_a_benchmark_and_interest_rates_from_its_base_date(home):
    indices = [tomllib.loads(path.read_text()) for path in (home / "indices").iterdir()]
    references, rates = read(home, "reference_levels"), read(home, "risk_free_rates")
    for index in indices:
        symbols = references.filter(date=index["base_date"])["symbol"]
        assert index["benchmark"] in {*symbols, *(other["id"] for other in indices if other is not index)}
        assert set(index["currencies"]) <= set(rates.filter(date=index["base_date"])["currency"])


def test_fundamentals_have_losses_and_gaps(home, last_day):
    fundamentals = read(home, "fundamentals")
    assert fundamentals["date"].max() <= last_day
    assert 0 < (fundamentals["eps"] < 0).mean() < 0.2
    assert 0 < fundamentals["cash_flow"].is_null().mean() < 0.2
