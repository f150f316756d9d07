import shutil
from pathlib import Path

import polars as pl
import pytest

from stoxx_assets import clock
from stoxx_assets.alerts.observer import Observer
from stoxx_assets.home import Home
from stoxx_assets.pipeline.loading.load import load_inputs
from stoxx_assets.publishing.closing.closing_files import CLOSING_FILES_ASSET
from stoxx_assets.publishing.on_request import publish_days
from tests.homes import SMALL_HOME, append, copy_home, edit, june, real, stored, stoxx, write
from tests.published import contents, due, levels_of, rows_of, run

CLOSE, OPEN, ACTIONS = (
    f"{kind}_two_20250605.csv" for kind in ("closecomposition", "opencomposition", "corporateactions")
)
DIVIDEND = {"inputs/dividends.csv": "ex_date,security_id,amount\n2025-06-06,A,3.06"}


@pytest.fixture(scope="module")
def every_day(tmp_path_factory):
    root = write(tmp_path_factory.mktemp("published"), SMALL_HOME | DIVIDEND)
    run(root)
    publish_days(Home(root), Observer(), [june(2), june(3), june(4)])
    return root


@pytest.fixture
def published(every_day, tmp_path):
    """The small home with the files of all its days, to be changed."""
    return shutil.copytree(every_day, tmp_path / "copy")


def changed_by_a_run(root):
    before = contents(root)
    warnings = run(root)
    return {name for name, content in contents(root).items() if content != before.get(name)}, "\n".join(warnings)


def test_the_members_rows_add_up_to_the_level(every_day):
    assert levels_of(every_day, CLOSE) == {(variant, "EUR"): 1020 for variant in ("price", "net", "gross")}
    alpha, beta = rows_of(every_day, CLOSE, Index_Type="Price")
    assert (alpha["Date"], alpha["Index_Symbol"], alpha["Index_Close"]) == ("2025-06-05", "TWO_PRICE_EUR", "1020.00")
    assert (beta["Internal_Key"], beta["Shares"], beta["Free_Float"]) == ("B", "2000000000", "0.5")
    assert (alpha["Weight"], beta["Weight"]) == ("66.01307", "33.98693")  # 101 and 52 of 153


def test_the_open_file_gives_the_previous_close_at_adjusted_prices(every_day):
    assert list(levels_of(every_day, OPEN).values()) == pytest.approx([1020] * 3)
    alpha = rows_of(every_day, OPEN, Internal_Key="A", Next_Trading_Day="2025-06-06")
    assert [float(row["Close_adjusted_local"]) for row in alpha] == pytest.approx([101, 98.705, 97.94])
    assert [int(row["Index_Divisor"]) for row in alpha] == [150_000_000, 147_750_000, 147_000_000]
    [paid] = rows_of(every_day, ACTIONS)
    assert [paid[name] for name in ("Action", "Gross_Amount", "Tax_Rate")] == ["dividend", "3.06", "0.25"]


def test_a_history_has_the_layout_of_stoxx(every_day):
    assert (every_day / "published/h_two_net_eur.txt").read_text().splitlines() == [
        "Date;Symbol;Indexvalue",
        "02.06.2025;TWO_NET_EUR;1000.00",
        "03.06.2025;TWO_NET_EUR;1020.00",
        "04.06.2025;TWO_NET_EUR;1000.00",
        "05.06.2025;TWO_NET_EUR;1020.00",
    ]


@pytest.mark.parametrize(
    ("table", "name", "line"),
    [
        ("reference_levels", "h_two_net_eur.txt", "2025-06-03,TWO_NET_EUR,1020"),
        ("reference_levels", CLOSE, "2025-06-05,TWO_GROSS_EUR,1020"),
        ("prices", CLOSE, "2025-06-05,A,101"),
        ("securities", CLOSE, "B,Beta,FR,EUR"),
        ("shares", OPEN, "2025-06-06,B,2000000000"),
        ("compositions", OPEN, "TWO_PRICE_EUR,2025-06-06,A"),
    ],
)
def test_our_own_readers_read_the_files(cli, every_day, table, name, line):
    code, out, err = cli("read", table, every_day / "published" / name)
    assert code == 0 and line in out, err


def test_a_restatement_replaces_the_files_that_it_affects(published):
    edit(published, "inputs/prices.csv", "2025-06-03,A,102", "2025-06-03,A,105")
    changed, warnings = changed_by_a_run(published)
    histories = {f"h_two_{variant}_eur.txt" for variant in ("price", "net", "gross")}
    expected = {"closecomposition_two_20250603.csv", "opencomposition_two_20250603.csv", *histories}
    assert {name for name in changed if "forecast" not in name} == expected
    assert "Replaced 5 published file(s)" in warnings
    assert levels_of(published, "closecomposition_two_20250603.csv")["price", "EUR"] == 1040


@pytest.mark.slow
def test_a_late_dividend_replaces_the_open_file_of_the_day_before(published):
    append(published, "inputs/dividends.csv", "2025-06-04,B,1")
    changed, _ = changed_by_a_run(published)
    assert {"opencomposition_two_20250603.csv", "corporateactions_two_20250603.csv", CLOSE} <= changed
    assert not [name for name in changed if "20250602" in name or name == "closecomposition_two_20250603.csv"]


@pytest.mark.slow
def test_an_event_of_the_next_day_replaces_the_last_open_file(published):
    edit(published, "inputs/dividends.csv", "3.06", "2")
    assert changed_by_a_run(published)[0] == {OPEN, ACTIONS, "forecast_two_20250605.csv"}


@pytest.mark.slow
def test_an_event_that_comes_with_its_days_prices_replaces_the_open_file_before(published):
    edit(published, "inputs/dividends.csv", "3.06", "2")
    append(published, "inputs/prices.csv", "2025-06-06,A,99", "2025-06-06,B,52")
    assert {OPEN, ACTIONS, "closecomposition_two_20250606.csv"} <= changed_by_a_run(published)[0]


def test_names_stay_text_and_a_new_one_reaches_every_file(published):
    edit(published, "inputs/securities.csv", "Alpha", '"=1+1;""x""\nNext"')
    edit(published, "indices/two.toml", "Two stocks", "@SUM(1)")
    run(published)
    for name in ("closecomposition_two_20250602.csv", OPEN, ACTIONS, "forecast_two_20250603.csv"):
        row = rows_of(published, name, Internal_Key="A")[0]
        assert row["Instrument_Name"] == '\'=1+1;"x"\nNext'
        assert name == ACTIONS or row["Index_Name"] == "'@SUM(1)"


@pytest.mark.slow
def test_a_store_that_is_built_anew_renews_the_files(published):
    (published / "stoxx.duckdb").unlink()
    edit(published, "inputs/prices.csv", "2025-06-03,A,102", "2025-06-03,A,105")
    assert "closecomposition_two_20250603.csv" in changed_by_a_run(published)[0]


@pytest.mark.slow
def test_files_that_no_longer_hold_are_withdrawn_aloud(published):
    write(published, {"inputs/closures.csv": "date,calendar\n2025-06-04,europe", "published/notes_20250604.csv": "x"})
    append(published, "indices/two.toml", 'variants = ["price"]')
    _, warnings = changed_by_a_run(published)
    assert "Withdrew 6 published file(s): closecomposition_two_20250604.csv" in warnings
    assert [name for name in contents(published) if "20250604" in name or "_net_" in name] == ["notes_20250604.csv"]
    assert (published / "published/h_two_net_eur.txt.withdrawn").exists()
    assert rows_of(published, "opencomposition_two_20250603.csv")[0]["Next_Trading_Day"] == "2025-06-05"


@pytest.mark.slow
def test_withdrawn_files_return_with_their_day(published):
    before, later = contents(published), "2025-06-04,A,99\n2025-06-04,B,51\n2025-06-05,A,101\n2025-06-05,B,52"
    edit(published, "inputs/prices.csv", f"{later}\n", "")
    run(published)
    assert "closecomposition_two_20250604.csv" not in contents(published)
    append(published, "inputs/prices.csv", later)
    run(published)
    assert levels_of(published, "closecomposition_two_20250604.csv")["price", "EUR"] == (99 + 51) * 1000 / 150
    assert contents(published) == before


def test_bad_input_for_the_next_day_leaves_the_close_and_no_open_file(cli, published):
    edit(published, "inputs/dividends.csv", "3.06", "306")
    _, warnings = changed_by_a_run(published)
    assert f"{OPEN} and {ACTIONS} cannot be written" in warnings and "dividends.csv, row 2" in warnings
    assert CLOSE in contents(published) and OPEN not in contents(published)
    code, _, err = cli("publish", published)
    assert code == 1 and "dividends.csv, row 2" in err


def test_outdated_levels_are_not_published(cli, published):
    before = contents(published)
    edit(published, "inputs/prices.csv", "2025-06-04,A,99", "2025-06-04,A,98")
    load_inputs(Home(published), clock.today(), Observer())
    assert not due(published) and CLOSING_FILES_ASSET.write(Home(published), Observer())["files_written"] == 0
    code, _, err = cli("publish", published, "2025-06-04")
    assert code == 1 and "The levels after 2025-06-03 are outdated" in err
    assert contents(published) == before


@pytest.mark.slow
def test_a_write_that_fails_leaves_the_old_file_and_is_still_due(published, monkeypatch):
    before = contents(published)
    edit(published, "inputs/dividends.csv", "3.06", "2")

    def fill_the_disk(path, content):
        path.write_text("Date;")
        raise OSError("No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", fill_the_disk)
        with pytest.raises(OSError, match="No space"):
            run(published)
    assert contents(published) == before and not list(published.glob("published/.*.draft"))
    assert OPEN in changed_by_a_run(published)[0]


@pytest.mark.slow
def test_a_correction_stands_beside_the_members_in_the_open_file(home):
    write(home, {"inputs/dividends.csv": "ex_date,security_id,amount,cancelled_date\n2025-06-04,A,3.06,2025-06-06"})
    run(home)
    levels_of(home, OPEN)
    corrections = [int(row["Index_Mcap_Correction"]) for row in rows_of(home, OPEN, Internal_Key="A")]
    assert corrections == [0, 2_295_000_000, 3_060_000_000]
    [row] = rows_of(home, ACTIONS, Action="dividend_correction")
    assert (row["Gross_Amount_before"], row["Gross_Amount"], row["Amount_Currency"]) == ("3.06", "0", "EUR")


@pytest.mark.slow
def test_each_calendar_has_files_for_its_own_last_day_with_its_rates(home):
    other = SMALL_HOME["indices/two.toml"].replace("TWO", "Own") + 'holidays = [2025-06-04]\ncurrencies = ["USD"]'
    write(home, {"indices/own.toml": other, "inputs/fx_rates.csv": "date,currency,rate\n2025-06-02,USD,1.25"})
    append(home, "inputs/compositions.csv", "Own,2025-06-02,A")
    run(home, last=june(4))
    closes = sorted(name for name in contents(home) if name.startswith("close"))
    assert closes == ["closecomposition_own_20250603.csv", "closecomposition_two_20250604.csv"]
    assert rows_of(home, "opencomposition_own_20250603.csv")[0]["Next_Trading_Day"] == "2025-06-05"
    assert rows_of(home, "currencyrates_20250604.csv") == [
        {"Date": "2025-06-04", "Currency": "USD", "Rate": "1.2500000", "Fixed_On": "2025-06-02"}
    ]


@pytest.mark.slow
def test_a_run_that_ends_before_the_stored_days_writes_the_files_of_its_last_day(home):
    stoxx("run", home)
    before = contents(home)
    stoxx("run", home, "--to", "2025-06-03")
    kinds = ("closecomposition_two", "opencomposition_two", "corporateactions_two", "currencyrates", "forecast_two")
    assert contents(home).keys() - before.keys() == {f"{kind}_20250603.csv" for kind in kinds}
    assert before.items() <= contents(home).items()
    assert levels_of(home, "closecomposition_two_20250603.csv")["price", "EUR"] == (102 + 51) * 1000 / 150


def test_publish_writes_the_days_that_are_asked_for(cli, published):
    shutil.rmtree(published / "published")
    code, out, _ = cli("publish", published, "--date", "2025-06-02", "--from", "2025-06-04", "--index", "two")
    assert code == 0 and all(Path(line).exists() for line in out.splitlines())
    assert sorted(name[-6:-4] for name in contents(published) if name.startswith("open")) == ["02", "04", "05"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["2025-06-09"], "levels are calculated up to 2025-06-05"),
        (["--to", "2025-05-30"], "the first base date is 2025-06-02"),
        (["TWO"], "is not a date"),
        (["--index", "NONE"], "There is no index NONE"),
        (["--from", "2025-06-04", "--to", "2025-06-03"], "is after"),
    ],
)
def test_publish_says_what_is_wrong(cli, every_day, arguments, message):
    code, _, err = cli("publish", every_day, *arguments)
    assert code == 1 and message in err


def assert_files_give_back_the_levels(root, days):
    """Both the close file and the open file of each day."""
    levels = stored(root, "index_levels").filter(pl.col("date").is_in(days))
    for (day, index_id), rows in levels.partition_by("date", "index_id", as_dict=True).items():
        expected = {series[:2]: series[2] for series in rows["variant", "currency", "level_unrounded"].rows()}
        for kind in ("close", "open"):
            name = f"{kind}composition_{index_id.lower()}_{day:%Y%m%d}.csv"
            assert levels_of(root, name) == pytest.approx(expected, abs=0.001), name


@pytest.mark.slow
def test_the_files_of_every_corporate_action_give_back_the_levels_and_foresee_the_divisors(cases, tmp_path):
    root, days = shutil.copytree(cases, tmp_path / "cases"), [june(3)]
    assert not publish_days(Home(root), Observer(), days).failures
    assert_files_give_back_the_levels(root, days)
    series = ("index_id", "variant", "currency")
    for key, [row] in stored(root, "divisors").filter(date=june(4)).rows_by_key(series, named=True).items():
        symbol = "_".join([key[0], key[1].upper(), key[2]])
        rows = rows_of(
            root, f"forecast_{key[0].lower()}_20250603.csv", Index_Symbol=symbol, Effective_Date="2025-06-04"
        )
        assert sum(int(one["Mcap_Change"]) for one in rows) == row["market_cap_after"] - row["market_cap_before"], key
        assert {int(one["Divisor_after"]) for one in rows} <= {row["divisor"]}, key


@pytest.mark.slow
def test_the_closing_files_of_a_real_quarter_give_back_its_levels(tmp_path):
    run(root := copy_home(real("euro50_2022q1"), tmp_path))
    # Every tenth day, and those before a divisor moves.
    divisors = stored(root, "divisors", variant="gross", currency="EUR")
    days = divisors.filter((pl.col("divisor").diff(-1) != 0) | (pl.int_range(pl.len()) % 10 == 0))["date"].to_list()
    assert not publish_days(Home(root), Observer(), days).failures
    assert_files_give_back_the_levels(root, days)
