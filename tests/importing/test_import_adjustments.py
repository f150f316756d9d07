"""Traded closes come back where the events are known, and no event ever counts twice."""

from itertools import permutations

import polars as pl
import pytest

from tests.downloads import CLOSES, DAYS, DIVIDENDS, VOLUMES, download, gross_return, held, snapshot
from tests.homes import real, write

GROSS_RETURN = 26.4 * 4 / 100 * 102 / (102 - 2) * 26 / (26 - 0.5)


@pytest.fixture
def add(cli, tmp_path):
    def run(*arguments):
        code, _, err = cli("import", tmp_path / "home", *arguments)
        assert code == 0, err
        return err

    return run


def assert_as_traded(root):
    assert held(root, "prices")["close"].to_list() == pytest.approx(CLOSES, rel=1e-6)
    assert held(root, "prices")["volume"].to_list() == VOLUMES
    assert dict(held(root, "dividends").select("ex_date", "amount").rows()) == DIVIDENDS
    assert held(root, "corporate_actions").select("type", "held", "received").rows() == [("split", 1, 4)]


@pytest.mark.parametrize(
    "layouts", [["history"], ["unadjusted"], ["dividends", "yahoo", "splits"], ["stooq", "history"]]
)
def test_files_that_carry_their_events_are_restored(add, tmp_path, layouts):
    files = [download(tmp_path, layout) for layout in layouts]
    add(*files)
    assert_as_traded(tmp_path / "home")
    before = snapshot(tmp_path / "home")
    assert "conflict" not in add(*files)
    assert snapshot(tmp_path / "home") == before


@pytest.mark.parametrize(
    "layouts",
    [
        *(
            order
            for order in permutations(["yahoo", "splits", "dividends"])
            if order.index("yahoo") < order.index("dividends")
        ),
        *(order for other in ("yahoo", "stooq", "plain") for order in permutations([other, "history"])),
        ("splits", "stooq", "dividends"),
        ("splits", "plain", "dividends"),
    ],
    ids="-".join,
)
def test_any_order_gives_the_same_return(add, tmp_path, layouts):
    for layout in layouts:
        add(download(tmp_path, layout))
    assert gross_return(tmp_path / "home") == pytest.approx(GROSS_RETURN, rel=1e-5)


@pytest.mark.parametrize("layout", ["history", "stooq"])
@pytest.mark.parametrize("step", [1, -1])
def test_downloads_from_before_and_after_a_split_join_up(add, tmp_path, layout, step):
    for path in [download(tmp_path, layout, DAYS[4]), download(tmp_path, layout, first=DAYS[3])][::step]:
        add(path)
    assert gross_return(tmp_path / "home") == pytest.approx(GROSS_RETURN, rel=1e-5)
    if layout == "history":
        assert_as_traded(tmp_path / "home")


def test_a_download_that_ends_before_a_split_may_be_adjusted_for_it(add, tmp_path):
    add(download(tmp_path, "unadjusted", first=DAYS[4]))
    add(download(tmp_path, "unadjusted", last=DAYS[3]))
    assert_as_traded(tmp_path / "home")


def test_closes_on_another_basis_are_not_attached(add, tmp_path):
    add(download(tmp_path, "yahoo", first=DAYS[2]))
    assert "2 new day(s) and their events were left out" in add(download(tmp_path, "history"))
    assert held(tmp_path / "home", "prices").height == 8


def test_adjusted_dividends_wait_for_their_prices(cli, tmp_path):
    code, _, err = cli("import", tmp_path / "home", download(tmp_path, "dividends"))
    assert code == 1 and "with the prices" in err
    assert not (tmp_path / "home").exists()


def test_an_event_that_the_home_dates_a_day_off_is_not_added(add, tmp_path):
    write(tmp_path / "home", {"inputs/dividends.csv": "ex_date,security_id,amount\n2025-06-05,ACME,2"})
    assert "conflict(s) in dividends" in add(download(tmp_path, "history"))
    assert held(tmp_path / "home", "dividends")["amount"].to_list() == [2, 0.5]


def test_what_stays_adjusted_is_said(add, tmp_path):
    assert "ACME: the closes are adjusted for dividends" in add(download(tmp_path, "stooq"))
    assert "adjusted" not in add(download(tmp_path, "stooq", name="TRUE"), "--closes", "as-traded")


def test_restored_closes_are_those_of_the_real_dow(add, tmp_path):
    dow = real("dow_2019_2025/inputs")
    splits = pl.read_csv(dow / "corporate_actions.csv").filter(security_id="AAPL")
    splits.write_csv(tmp_path / "actions.csv")
    add(real("downloads/yfinance_history_WMT.csv"), real("downloads/nasdaq_com_AAPL.csv"), tmp_path / "actions.csv")
    traded = pl.read_csv(dow / "prices.csv", try_parse_dates=True)
    both = held(tmp_path / "home", "prices").join(traded, on=["date", "security_id"])
    errors = both.group_by("security_id").agg(pl.len(), worst=(pl.col("close") / pl.col("close_right") - 1).abs().max())
    print(errors)
    assert errors.height == 2 and errors["len"].min() > 1500
    assert errors["worst"].max() < 1e-4
