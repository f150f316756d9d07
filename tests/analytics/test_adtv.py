from datetime import date, timedelta

import polars as pl
import pytest

from stoxx_assets.analytics.adtv import average_daily_traded_value, non_trading_days, security_adtv
from stoxx_assets.tables.fundamentals import SECURITY_ADTV
from stoxx_assets.tables.results import RAW_PRICES
from stoxx_assets.tables.validation import validate
from tests.analytics.test_dps import adjusted_market

MONTH_END = date(2025, 5, 30)
WEEKDAYS = [day for n in range(515) if (day := date(2024, 1, 2) + timedelta(n)).weekday() < 5]
MAY = [day for day in WEEKDAYS if day >= date(2025, 5, 1)]


def trades(security_id, days, volume=100):
    return [{"date": day, "security_id": security_id, "close": 10, "volume": volume} for day in days]


def adtv_of(prices, countries="DE", quotes="EUR", day=MONTH_END, currency=None, **frames):
    ids = sorted({row["security_id"] for row in prices})
    securities = {"security_id": ids, "name": "x", "country": countries, "currency": quotes}
    adjusted = adjusted_market(
        {"securities": securities, "prices": pl.DataFrame(prices, infer_schema_length=None)} | frames
    )
    rows = security_adtv(adjusted.market, adjusted.calendar, adjusted.tables.read(RAW_PRICES), [day], currency)
    validate(SECURITY_ADTV, rows)
    return rows


def last_month(*arguments, **options):
    return adtv_of(*arguments, **options).filter(period="1M")


def test_formulas_36_and_37():
    holidays = non_trading_days([2, 5, 1, 0], country=[0, 0, 1, 1])
    assert holidays.tolist() == [2, 2, 0, 0]
    assert average_daily_traded_value([400, 100, 44, 22], 22, holidays).tolist() == [20, 5, 2, 1]


def test_periods_are_calendar_months_at_a_month_end():
    volumes = {day: 1 + n * n for n, day in enumerate(WEEKDAYS)}
    prices = [row for day, volume in volumes.items() for row in trades("A", [day], volume)]
    starts = {
        MONTH_END: [date(2025, 5, 1), date(2025, 3, 1), date(2024, 12, 1), date(2024, 6, 1)],
        date(2025, 5, 14): [date(2025, 4, 15), date(2025, 2, 15), date(2024, 11, 15), date(2024, 5, 15)],
    }
    for last, firsts in starts.items():
        values = [[10 * volume for day, volume in volumes.items() if first <= day <= last] for first in firsts]
        rows = adtv_of(prices, day=last)
        assert rows["period"].to_list() == ["1M", "3M", "6M", "12M"]
        assert rows["adtv"].to_list() == pytest.approx([sum(each) / len(each) for each in values])


def test_a_countrys_holidays_do_not_count_and_a_suspension_does():
    april = [date(2025, 4, 30)]
    prices = [
        *trades("A", april + MAY[1:]),
        *trades("A", MAY[:1], volume=0),
        *trades("B", april + MAY[8:]),
        *trades("C", april),
        *trades("D", april + MAY),
    ]
    rows = last_month(prices, ["DE", "DE", "DE", "FR"])
    assert rows["trading_days"].to_list() == [21, 21, 21, 22]
    assert rows["adtv"].to_list() == pytest.approx([1000, 1000 * 14 / 21, 0, 1000])


def test_the_fewest_null_records_decide_where_every_security_misses_a_day():
    prices = trades("A", MAY[:5] + MAY[6:]) + trades("B", MAY[:10] + MAY[12:])
    assert last_month(prices)["adtv"].to_list() == pytest.approx([1000, 1000 * 20 / 21])


def test_a_new_listing_counts_from_its_first_price_and_leaves_the_others_alone():
    rows = last_month(trades("A", MAY[:3] + MAY[4:]) + trades("B", MAY[-2:]))
    assert rows.select("adtv", "trading_days").rows() == [(1000, 21), (1000, 2)]


def test_each_day_is_converted_at_its_own_rate():
    rates = {"date": [MAY[0], MAY[11]], "currency": "GBP", "rate": [0.8, 1.0]}
    rows = last_month(trades("A", MAY), quotes="GBp", fx_rates=rates)
    assert rows.select("adtv", "currency").row(0) == (pytest.approx((10 / 0.8 + 10 / 1.0) / 2), "EUR")


def test_a_home_without_rates_keeps_its_currency():
    assert last_month(trades("A", MAY), quotes="GBp").select("adtv", "currency").rows() == [(10, "GBP")]
    assert last_month(trades("A", MAY), quotes="GBp", currency="EUR")["adtv"].to_list() == [None]


def test_what_cannot_be_calculated_is_empty_with_a_reason():
    prices = trades("A", MAY, volume=None) + trades("B", MAY) + trades("C", [date(2025, 4, 30)])
    rows = last_month(prices, ["DE", "US", "FR"], ["EUR", "USD", "EUR"])
    assert rows["adtv"].null_count() == 3
    assert all(cause in reason for cause, reason in zip(["volume", "rate", "country"], rows["reason"], strict=True))
