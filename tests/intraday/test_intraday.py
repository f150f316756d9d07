"""`stoxx intraday`, on homes."""

import io
import select
import shutil
import subprocess
import sys
from datetime import date, timedelta
from pathlib import Path

import duckdb
import polars as pl
import pytest

from stoxx_assets.demo.market import write_demo_home
from stoxx_assets.home import Home
from stoxx_assets.intraday.replay import Output
from stoxx_assets.publishing.intraday.tick_replay import DayReplay
from stoxx_assets.publishing.intraday.writing import tick_format
from stoxx_assets.readers.ticks import read_ticks, stream_ticks
from tests.homes import (
    ONLY_WARN,
    SMALL_HOME,
    calculate,
    edit,
    june,
    stored,
    stoxx,
    write,
)
from tests.ticks import FRIDAY, HEADER, STAGES, publish, small, tick_file


@pytest.fixture(scope="module")
def calculated(tmp_path_factory):
    return small(tmp_path_factory.mktemp("intraday"))


@pytest.fixture
def own(calculated, tmp_path):
    return shutil.copytree(calculated, tmp_path / "own")


def values(text, kind="level", variant="price", currency="EUR"):
    rows = pl.read_csv(io.StringIO(text)).filter(kind=kind, variant=variant, currency=currency)
    return {moment[11:19]: level for moment, level in rows["time", "level"].rows()}


def closing_replay(root, day, folder):
    """Every close of the day, as a trade at 17:30. Returns the values, with the last levels."""
    closes = stored(root, "raw_prices").filter(date=day)["security_id", "close"].rows()
    path = tick_file(folder, *(f"{day}T17:30:00,{security},{close}" for security, close in closes))
    replay = DayReplay(Home(root), day)
    rows = Output.joined([*replay.feed_files([read_ticks(path, "", pytest.fail)]), replay.finish(is_whole_day=True)])
    return rows.values


def last_levels(rows):
    last = rows.unique(["index_id", "variant", "currency"], keep="last")
    return sorted(last["index_id", "variant", "currency", "level"].rows())


def test_a_day_after_the_last_close(calculated, tmp_path, cli):
    code, out, err = cli("intraday", calculated, tick_file(tmp_path, *FRIDAY), "-o", tmp_path / "day")
    levels = values(out)
    assert code == 0
    assert out.splitlines()[1] == "2025-06-06T09:00:15+02:00,TWO,price,EUR,level,1040.00"
    assert len(levels) == (17 * 60 + 50 - 9 * 60) * 4
    assert [levels[at] for at in ("11:54:45", "11:55:00", "17:29:45", "17:50:00")] == [1040, 1060, 1060, 1080]
    assert values(out, "open_quotation") == {"10:30:00": 1040}
    assert values(out, "settlement") == {"12:00:00": round((20 * 1040 + 21 * 1060) / 41, 2)}
    assert "3 used, 0 left out" in err
    snapshots = pl.read_csv(tmp_path / "day/snapshots.csv").filter(variant="net")
    assert snapshots["price"].to_list() == [104, 52, 104, 55]
    assert snapshots["market_cap"].to_list() == [104e9, 52e9, 104e9, 55e9]


def test_ticks_that_break_off_give_no_settlement_value_and_no_close(calculated, tmp_path, cli):
    _, out, err = cli("intraday", calculated, tick_file(tmp_path, *FRIDAY[:2]))
    assert max(values(out)) == "11:55:00"
    assert "settlement" not in out
    assert "no settlement value: 21 of the 41" in err
    assert "end with the ticks at 11:55:00" in err


def test_each_bad_tick_is_reported_with_its_row(calculated, tmp_path, cli):
    faults = {
        "2025-06-06T09:00:05,A,104,,,": None,
        "2025-06-06T09:00:05,A,104.0,,,": "duplicate",
        "2025-06-06T09:00:06,=1+1,5,,,": "unknown",
        "2025-06-06T09:00:07,A,1040,,,": "absurd",
        "2025-06-06T09:00:08,A,-1,,,": "unreadable",
        "2025-06-06T09:00:09,A,,,,": "incomplete",
        "2025-06-06T09:00:10,A,105,USD,,": "wrong_currency",
        "2025-06-06T09:00:20,,,,,": None,
        "2025-06-06T09:00:12,B,55,EUR,,": "late",
        "2025-10-26T02:30:00,B,55,,,": "unreadable",
        "2025-03-30T02:30:00,B,55,,,": "unreadable",
    }
    path = tick_file(tmp_path, *faults, header=f"{HEADER},currency,bid,ask")
    _, out, err = cli("intraday", calculated, path, "-o", tmp_path)
    report = pl.read_csv(tmp_path / "tick_report.csv")
    assert report["source_row", "finding"].rows() == [(row, one) for row, one in enumerate(faults.values(), 2) if one]
    assert report["symbol"][1] == "'=1+1"
    assert "needs its offset" in report["cause"][-1]
    assert values(out) == {"09:00:15": 1040, "09:00:30": 1060}
    assert "ticks.csv, row 5: A 1040.0 is too far" in err


def test_a_real_crash_counts_from_its_third_tick(calculated, tmp_path, cli):
    lines = ["2025-06-06T09:00:00,B,52", *(f"2025-06-06T09:0{minute}:00,A,38" for minute in (1, 2, 3))]
    levels = values(cli("intraday", calculated, tick_file(tmp_path, *lines))[1])
    assert (levels["09:02:45"], levels["09:03:00"]) == (1020, 600)


@pytest.mark.parametrize(
    ("price", "settings"), [(1.04, ""), (10400, ""), (1.04, "confirming_ticks = 1"), (10400, "max_price_move = 500")]
)
def test_a_feed_in_the_wrong_unit_never_counts(own, tmp_path, cli, price, settings):
    write(own, {"stoxx.toml": f"[intraday]\n{settings}"})
    wrong = [f"2025-06-06T11:4{minute}:00,A,{price}" for minute in range(5)]
    path = tick_file(tmp_path, FRIDAY[0], *wrong, "2025-06-06T12:00:00,B,52", "2025-06-06T12:01:00,A,107")
    _, out, err = cli("intraday", own, path)
    assert values(out, "settlement") == {"12:00:00": (104 + 52) * 1000 / 150}
    assert values(out)["12:01:00"] == (107 + 52) * 1000 / 150
    assert "A: 5 tick(s) in a wrong unit were left out" in err
    assert "only old prices" not in err


@pytest.mark.slow
def test_only_a_calculated_close_confirms_a_hundredfold_move(tmp_path, cli):
    prices = "date,security_id,open,close\n2025-06-02,A,,100\n2025-06-02,B,,50\n2025-06-03,A,1,100\n2025-06-03,B,,0.5"
    home = small(tmp_path / "home", {"inputs/prices.csv": prices, "stoxx.toml": ONLY_WARN})
    path = tick_file(tmp_path, "2025-06-03T09:00:00,A,1", "2025-06-03T09:00:00,B,0.5")
    assert values(cli("intraday", home, path)[1]) == {"09:00:00": 100.5 * 1000 / 150}


def test_a_settlement_value_from_a_gap_in_the_feed_has_a_warning(calculated, tmp_path, cli):
    _, out, err = cli("intraday", calculated, tick_file(tmp_path, FRIDAY[0], "2025-06-06T12:00:01,A,107"))
    assert values(out, "settlement") == {"12:00:00": 1040}
    assert "the settlement value has only old prices" in err


def test_an_absurd_rate_of_a_day_that_no_check_has_seen_is_not_the_closing_rate(tmp_path, cli):
    rates = "".join(f"2025-06-0{day},USD,{100 if day == 6 else 1}\n" for day in range(2, 7))
    files = {
        "inputs/securities.csv": "security_id,name,country,currency\nA,Alpha,DE,EUR\nB,Beta,FR,USD",
        "inputs/fx_rates.csv": f"date,currency,rate\n{rates}",
    }
    _, out, err = cli("intraday", small(tmp_path / "home", files), tick_file(tmp_path, *FRIDAY))
    assert values(out)["17:50:00"] == (107 + 55) * 1000 / 150
    assert "USD: the day's rate in fx_rates, 100.0 after 1.0, is left out" in err


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        (["2025-06-10T09:00:00,A,100"], [], "the close of 2025-06-09 is not calculated yet"),
        (["2025-06-07T09:00:00,A,100"], [], "2025-06-07 is not a dissemination day"),
        (FRIDAY, ["--index", "TW"], "did you mean TWO"),
        (FRIDAY, ["--date", "2025-06-05"], "no level on 2025-06-05"),
        (["soon,A,100"], [], "row 2: time is 'soon'"),
        ([], [], "holds no tick"),
    ],
)
def test_what_cannot_be_replayed_is_refused(calculated, tmp_path, cli, lines, options, message):
    code, _, err = cli("intraday", calculated, tick_file(tmp_path, *lines), *options)
    assert code == 1
    assert message in err


def test_a_file_by_security_must_be_sorted(calculated, tmp_path, cli):
    lines = [
        f"2025-06-06T09:{minute:02}:00,{one},{price}" for one, price in (("A", 104), ("B", 55)) for minute in range(40)
    ]
    assert "pass --sort" in cli("intraday", calculated, tick_file(tmp_path, *lines))[2]
    assert set(values(cli("intraday", calculated, tick_file(tmp_path, *lines), "--sort")[1]).values()) == {1060}


@pytest.mark.parametrize(("title", "cell"), [("price", "101.5 USD"), ("Price (USD)", "101.5")])
def test_a_code_at_a_price_is_the_currency_of_the_trade(tmp_path, title, cell):
    (path := tmp_path / "ticks.csv").write_text(f"time,security_id,{title}\n2025-06-06 09:00:00,A,{cell}\n")
    for ticks in (read_ticks(path, "ticks.csv", pytest.fail), *stream_ticks([path.read_bytes()], pytest.fail)):
        assert ticks.rows["price", "currency"].rows() == [(101.5, "USD")]


def test_a_stream_reports_bad_lines_and_goes_on():
    text = b"Timestamp;Symbol;Last\r\n2025-06-06 09:00:00;A;1.234\r\n\r\n"
    text += b"x;A;1\r\n2025-06-06 09:00:01;A;1;2\r\n1749193202;B;2"
    for size in (1, 40, 1000):
        batches = list(stream_ticks((text[at : at + size] for at in range(0, len(text), size)), pytest.fail))
        rows = pl.concat(batch.rows for batch in batches)
        assert [(str(time), price) for time, price in rows["time", "price"].rows()] == [
            ("2025-06-06 07:00:00", 1.234),
            ("2025-06-06 07:00:02", 2),
        ]
        assert pl.concat(batch.unreadable for batch in batches)["source_row"].to_list() == [4, 5]


def test_rates_prices_and_points_on_an_ex_date(tmp_path, cli):
    files = {
        "indices/two.toml": SMALL_HOME["indices/two.toml"] + '    dividend_points = "annual"',
        "inputs/securities.csv": "security_id,name,country,currency\nA,Alpha,DE,EUR\nB,Beta,FR,USD",
        "inputs/fx_rates.csv": "date,currency,rate\n" + "".join(f"2025-06-0{day},USD,1\n" for day in range(2, 6)),
        "inputs/dividends.csv": "ex_date,security_id,amount\n2025-06-06,A,3",
    }
    lines = [
        "2025-06-06T08:59:00,,,USD,1.0399,1.0401,",
        "2025-06-06T09:00:00,B,52,,,,",
        "2025-06-06T10:00:00,,,USD,0.9999,1.0001,",
        "2025-06-06T17:00:00,,,USD,1.0832,1.0834,true",
        "2025-06-06T17:35:00,,,USD,0.98,0.98,",
    ]
    path = tick_file(tmp_path, *lines, header=f"{HEADER},currency,bid,ask,closing")
    _, out, _ = cli("intraday", small(tmp_path / "home", files), path)
    assert values(out, "dvp_open") == {"09:00:00": 20}
    # A does not trade, so each variant keeps its own price, and is back at the previous close of 1,020 at the old rate.
    for variant, price in {"price": 101, "net": 98.75, "gross": 98}.items():
        levels, point = values(out, variant=variant), (price + 52) / 1020
        at_open = round((price + 52 / 1.04) / point, 2)
        assert (levels["09:00:00"], levels["17:29:45"]) == (at_open, 1020)
        assert levels["17:30:00"] == levels["17:50:00"] == round((price + 52 / 1.0833) / point, 2)
        assert values(out, "open_quotation", variant) == {"10:30:00": at_open}


@pytest.mark.parametrize(
    ("friday", "stamp", "shown"),
    [
        (date(2025, 3, 28), "2025-03-31T07:00:00Z", "2025-03-31T09:00:00+02:00"),
        (date(2025, 10, 24), "2025-10-27T08:00:00Z", "2025-10-27T09:00:00+01:00"),
        (date(2025, 10, 24), "2025-10-27T04:00:00-04:00", "2025-10-27T09:00:00+01:00"),
    ],
)
def test_the_day_after_a_clock_change_opens_at_nine(tmp_path, cli, friday, stamp, shown):
    files = {name: text.replace("2025-06-02", str(friday)) for name, text in SMALL_HOME.items()}
    files["inputs/prices.csv"] = f"date,security_id,close\n{friday},A,100\n{friday},B,50"
    _, out, _ = cli("intraday", small(tmp_path / "home", files), tick_file(tmp_path, f"{stamp},A,103"))
    assert out.splitlines()[1] == f"{shown},TWO,price,EUR,level,1020.00"


def test_asia_ends_with_one_level_at_the_closing_rates_and_a_global_index_has_no_open_quotation(own, tmp_path, cli):
    path = tick_file(tmp_path, "2025-06-06T02:00:00,A,104", "2025-06-06T11:15:00,A,107")
    write(own, {"stoxx.toml": '[intraday]\nsnapshots = [03:00:00]\nindices.TWO.region = "asia_pacific"'})
    _, out, _ = cli("intraday", own, path, "-o", tmp_path)
    assert list(values(out).items())[-2:] == [("11:15:00", 1060), ("17:50:00", 1060)]
    assert values(out, "open_quotation") == {"04:30:00": 1040}
    assert set(pl.read_csv(tmp_path / "snapshots.csv")["time"].str.slice(11, 5)) == {"03:00", "04:30"}
    edit(own, "stoxx.toml", "asia_pacific", "global")
    assert "open_quotation" not in cli("intraday", own, path)[1]


@pytest.mark.slow
@pytest.mark.parametrize("day", [3, 4, 5, 6])
def test_the_last_value_is_the_stored_close_in_all_corporate_action_cases(cases, tmp_path, day):
    rows = closing_replay(cases, june(day), tmp_path)
    assert last_levels(rows.filter(kind="level")) == last_levels(stored(cases, "index_levels").filter(date=june(day)))
    points = stored(cases, "dividend_points").filter(date=june(day))
    assert rows.filter(kind="dvp_open")["index_id", "level"].equals(points["index_id", "level"])


@pytest.mark.slow
def test_an_untraded_member_keeps_its_close_of_an_index_holiday(tmp_path):
    files = {
        "indices/two.toml": SMALL_HOME["indices/two.toml"] + "    holidays = [2025-06-04]",
        "stoxx.toml": ONLY_WARN,
        "inputs/prices.csv": SMALL_HOME["inputs/prices.csv"].replace("2025-06-05,A,101", ""),
    }
    assert set(closing_replay(small(tmp_path, files), june(5), tmp_path).filter(kind="level")["level"]) == {1006.67}


@pytest.mark.slow
def test_the_demo_closes_on_its_stored_levels_also_around_a_review_and_a_reset(tmp_path):
    write_demo_home(root := tmp_path / "demo", last := date(2025, 12, 22))
    calculate(root, stages=STAGES)
    assert publish(root)[1].messages == []
    closes, points = stored(root, "index_levels"), stored(root, "dividend_points")
    levels = pl.read_csv(root / f"published/intraday/{last}/levels.csv")
    assert last_levels(levels) == last_levels(closes.filter(date=last))
    opens = pl.read_csv(root / f"published/intraday/{last}/quotations.csv").filter(kind="dvp_open")
    assert opens["index_id", "level"].rows() == points.filter(date=last)["index_id", "level"].rows()
    friday = last - timedelta(days=3)
    rows = closing_replay(root, friday, tmp_path).filter(kind="level")
    assert last_levels(rows) == last_levels(closes.filter(date=friday))


@pytest.mark.slow
def test_a_stream_prints_each_mark_as_it_passes_and_leaves_the_store_free(own, tmp_path):
    command = [Path(sys.executable).with_name("stoxx"), "intraday", own, "-"]
    lines = [FRIDAY[0], "2025-06-06T09:00:16,B,52", *FRIDAY[1:]]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as process:
        process.stdin.write("\n".join([HEADER, *lines[:2], ""]).encode())
        assert select.select([process.stdout], [], [], 60)[0]
        first = process.stdout.read(10_000)
        assert values(first.decode()) == {"09:00:15": 1040}
        duckdb.connect(own / "stoxx.duckdb").close()
        rest, _ = process.communicate("\n".join(lines[2:]).encode())
    assert (first + rest).decode() == stoxx("intraday", own, tick_file(tmp_path, *lines)).stdout


@pytest.mark.parametrize("folder", ["ticks", "inputs/prices"])
def test_the_output_keeps_out_of_the_folders_that_the_home_reads(cli, own, tmp_path, folder):
    code, _, error = cli("intraday", own, tick_file(tmp_path, *FRIDAY), "-o", own / folder)
    assert (code, "home's own files" in error, (own / folder).exists()) == (1, True, False)


def test_the_sections_of_the_formats_file_and_the_options_add_up(cli, own, tmp_path):
    formats = """
        ["*.csv"]
        separator = "|"
        ["ticks/*.csv"]
        columns = { time = "c1", price = "wrong" }
        ["ticks/day[1].csv"]
        columns = { security_id = "c2" }
    """
    plain = cli("intraday", own, tick_file(tmp_path, *FRIDAY))[1]
    path = tick_file(own, *FRIDAY, header="c1,c2,c3", name="ticks/day[1].csv")
    write(own, {"inputs/formats.toml": formats})
    assert tick_format(Home(own), "ticks/day[1].csv").columns == {"time": "c1", "security_id": "c2", "price": "wrong"}
    assert cli("intraday", own, path, "--column", "price=c3")[:2] == (0, plain)
