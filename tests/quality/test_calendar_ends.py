"""Exchange calendars that end, and those with sessions on weekends."""

import warnings
from datetime import UTC, date, datetime, timedelta

import exchange_calendars
import pytest
from dagster._core.test_utils import freeze_time

from stoxx_assets import calculate, clock
from stoxx_assets.engine.calendars import ENDING_EXCHANGES, DateRange, known_period, weekend_note
from stoxx_assets.errors import InputWarning
from tests.homes import append, definitions_of, edit, frames_of, stored, write

CHECK = "every_calendar_reaches_ahead"
END = known_period("XSES").last


@pytest.fixture(autouse=True)
def after_the_end(monkeypatch):
    now = datetime(END.year + 1, 3, 1, tzinfo=UTC)
    monkeypatch.setattr(clock, "now", lambda: now)
    # Dagster has no partitions past its own clock.
    with freeze_time(now):
        yield


def weekdays(first, last):
    days = (first + timedelta(days=number) for number in range((last - first).days + 1))
    return [day for day in days if day.weekday() < 5]


def price_rows(days):
    return [f"{day},{name},{100 + day.day / 10}" for day in days for name in "AB"]


def market(root, days, calendar="XSES", country="SG", keys=""):
    """Two members of one country, and a Chinese security that is in no index."""
    return write(
        root,
        {
            "stoxx.toml": '[checks.prices_keep_arriving]\nseverity = "off"',
            "indices/x.toml": f'id = "X"\nname = "X"\nweighting = "price"\nbase_date = {days[0]}\nbase_value = 100\n'
            f'calendar = "{calendar}"\nvariants = ["price"]\n{keys}',
            "inputs/securities.csv": f"security_id,name,country,currency\nA,A,{country},EUR\nB,B,{country},EUR\n"
            "C,C,CN,EUR",
            "inputs/compositions.csv": "index_id,effective_date,security_id,weighting_factor\n"
            f"X,{days[0]},A,1000000\nX,{days[0]},B,1000000",
            "inputs/prices.csv": "\n".join(["date,security_id,close", *price_rows(days)]),
        },
    )


def test_the_list_of_ending_exchanges_is_that_of_the_package():
    names = exchange_calendars.get_calendar_names()
    assert {name for name in names if known_period(name).last < date.max} <= set(ENDING_EXCHANGES)


def test_past_the_end_an_index_has_the_weekdays_that_the_home_does_not_close(tmp_path, cli):
    later = weekdays(END + timedelta(days=1), END + timedelta(days=20))
    holiday, closure, unlisted = later[0], later[3], later[6]
    before = weekdays(END - timedelta(days=3), END)
    traded = [day for day in (*before, *later) if day not in (holiday, closure, unlisted)]
    home = market(tmp_path, traded[:-1], keys=f"holidays = [{holiday}]")
    write(home, {"inputs/closures.csv": f"date,calendar\n{closure},XSES"})
    code, _, messages = cli("run", home)
    assert code == 0, messages
    assert messages.count(f"XSES: its holidays are known up to {END}") == 1

    append(home, "inputs/prices.csv", *price_rows(traded[-1:]))
    assert cli("run", home)[0] == 0
    assert stored(home, "index_levels")["date"].to_list() == sorted([*traded, unlisted])
    assert stored(home, "findings", check_name=CHECK).select("subject", "severity").rows() == [("XSES", "warn")]
    assert unlisted in stored(home, "findings")["date"]
    assert cli("alerts", home)[1].count("its holidays are known") == 1
    assert "its holidays are known" in cli("status", home)[1]
    with pytest.warns(InputWarning) as warned:
        calculate(definitions_of(home), **frames_of(home))
    assert any(f"holidays of XSES are known up to {END}" in str(warning.message) for warning in warned)


@pytest.mark.parametrize(
    ("calendar", "country", "keys", "days_ahead", "expected"),
    [
        ("XSES", "DE", "", 24, ["XSES"]),
        ("XSES", "SG", "", 38, []),
        ("global", "SG", "", 24, ["XSES"]),
        ("global", "DE", "", 24, []),
        ("global", "DE", '[review]\nweight_by = "equal"', 24, ["XSHG"]),
        ("global", "DE", '[review]\nweight_by = "equal"\ncountries = ["DE"]', 24, []),
    ],
)
def test_the_warning_starts_a_month_ahead_for_calendars_in_use(
    tmp_path, cli, calendar, country, keys, days_ahead, expected
):
    if known_period("XSHG").last != END:
        pytest.skip("The installed exchange-calendars ends XSES and XSHG on different days.")
    last = END - timedelta(days=days_ahead)
    home = market(tmp_path, weekdays(last - timedelta(days=4), last), calendar, country, keys)
    code, output, messages = cli("check", home)
    assert code == 0, messages
    assert [name for name in ("XSES", "XSHG") if f"{name}: its holidays are known" in output + messages] == expected


def test_an_exchange_that_the_last_member_has_left_is_no_concern(tmp_path, cli):
    days = weekdays(END - timedelta(days=20), END - timedelta(days=10))
    home = market(tmp_path, days, "global", "DE")
    edit(home, "inputs/securities.csv", "B,B,DE", "B,B,SG")
    assert CHECK in "".join(cli("check", home)[1:])
    append(home, "inputs/compositions.csv", f"X,{days[2]},A,1000000")
    assert CHECK not in "".join(cli("check", home)[1:])


@pytest.mark.parametrize(
    ("calendar", "base_date", "expected"),
    [
        ("XSAU", date(2025, 6, 16), "Sundays, the first on 2025-06-22"),
        ("XTAE", date(2025, 6, 16), "Sundays, the first on 2025-06-22"),
        ("XTAE", date(2026, 1, 5), None),
        ("XBOM", date(2025, 1, 6), "Saturdays, the first on 2025-02-01"),
        ("XLON", date(2025, 6, 16), None),
        ("global", date(2025, 6, 16), None),
    ],
)
def test_sessions_on_weekends_count_from_the_base_date(calendar, base_date, expected):
    note = weekend_note(calendar, base_date, DateRange(date(2025, 1, 2), date(2026, 2, 2)))
    assert expected in note if expected else note is None


def test_a_market_that_trades_on_sundays_is_calculated_with_a_warning(tmp_path, cli):
    home = market(tmp_path / "home", weekdays(date(2025, 6, 16), date(2025, 6, 19)), "XSAU", "SA")
    for command in ("check", "run"):
        code, output, messages = cli(command, home)
        assert code == 0
        assert "indices/x.toml: XSAU has sessions on Sundays" in output + messages
    with pytest.warns(InputWarning, match="XSAU has sessions on Sundays"):
        calculate(definitions_of(home), **frames_of(home))
    edit(home, "indices/x.toml", "XSAU", "global")
    with warnings.catch_warnings(action="error"):
        calculate(definitions_of(home), **frames_of(home))


def test_the_command_that_defines_an_index_warns_of_sundays(tmp_path, cli):
    files = {
        "securities.csv": "security_id,name,country,currency,exchange\nA,A,SA,SAR,XSAU\nB,B,SA,SAR,XSAU",
        "prices.csv": "\n".join(["date,security_id,close", *price_rows([date(2025, 6, 16), date(2025, 6, 17)])]),
    }
    write(tmp_path, files)
    paths = [tmp_path / name for name in files]
    code, output, messages = cli("import", tmp_path / "home", *paths, "--index", "X", "--equal-weight")
    assert code == 0, messages
    assert "X: XSAU has sessions on Sundays" in output + messages
