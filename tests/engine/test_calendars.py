from datetime import date, timedelta

import pytest

from stoxx_assets.engine.calendars import DateRange, build_calendar
from tests.homes import append, calculate, june, stored, write

YEAR = DateRange(date(2025, 1, 1), date(2025, 12, 31))


def closed_weekdays(name, period):
    days = [period.first + timedelta(days=n) for n in range((period.last - period.first).days + 1)]
    open_days = set(build_calendar(name, period).days(period).tolist())
    return " ".join(f"{day:%m-%d}" for day in days if day.weekday() < 5 and day not in open_days)


@pytest.mark.parametrize(
    ("name", "holidays"),
    [
        ("europe", "01-01 04-18 04-21 12-25 12-26"),
        ("americas", "01-01 04-18 12-25"),
        ("global", "01-01"),
        ("target", "01-01 04-18 04-21 05-01 12-25 12-26"),
        ("eurex", "01-01 04-18 04-21 05-01 12-24 12-25 12-26 12-31"),
        ("usa", "01-01 01-09 01-20 02-17 04-18 05-26 06-19 07-04 09-01 11-27 12-25"),
        ("XLON", "01-01 04-18 04-21 05-05 05-26 08-25 12-25 12-26"),
        ("weekdays", ""),
    ],
)
def test_holidays_of_2025(name, holidays):
    assert closed_weekdays(name, YEAR) == holidays


def test_a_holiday_on_a_weekend_is_not_made_up():
    assert closed_weekdays("europe", DateRange(date(2021, 12, 20), date(2022, 1, 7))) == ""


def test_an_exchange_calendar_reaches_back_more_than_twenty_years():
    assert closed_weekdays("usa", DateRange(date(2001, 9, 10), date(2001, 9, 18))) == "09-11 09-12 09-13 09-14"


@pytest.mark.parametrize("keys", ["holidays = [2025-06-04]", "calendar = [2025-06-04]"])
def test_indices_on_different_calendars_share_a_home(home, keys):
    own = (home / "indices/two.toml").read_text().replace("TWO", "OWN") + keys
    write(home, {"indices/own.toml": own, "inputs/dividends.csv": "ex_date,security_id,amount\n2025-06-04,A,3"})
    append(home, "inputs/compositions.csv", "OWN,2025-06-02,A", "OWN,2025-06-02,B")
    calculate(home)
    assert stored(home, "index_levels", index_id="OWN", variant="gross")["date"].to_list() == [*map(june, (2, 3, 5))]
    moves = stored(home, "divisor_changes", variant="gross").select("index_id", "date", "divisor_after")
    # 150 m x (153 - 3) / 153, on the ex-date or on the next dissemination day.
    assert moves.rows() == [("TWO", june(4), 147_058_824), ("OWN", june(5), 147_058_824)]


def test_an_unscheduled_closure_takes_a_stored_day_out(home):
    calculate(home)
    write(home, {"inputs/closures.csv": "date,calendar,reason\n2025-06-04,Europe,Power cut"})
    calculate(home)
    assert stored(home, "index_levels", variant="price")["date"].to_list() == [*map(june, (2, 3, 5))]
