from datetime import date

import numpy as np
import polars as pl
import pytest

from stoxx_assets import clock
from stoxx_assets.alerts.observer import Observer
from stoxx_assets.calculation.forecast import forecast
from stoxx_assets.calculation.past import by_index
from stoxx_assets.demo.market import write_demo_home
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.errors import InputError, StoxxError
from stoxx_assets.home import Home
from stoxx_assets.pipeline.loading.load import load_inputs
from stoxx_assets.pipeline.stored_home import StoredHome
from stoxx_assets.store.backends import store_of
from stoxx_assets.tables.results import DIVIDEND_CORRECTIONS, DIVISORS, HOLDINGS
from stoxx_assets.tables.reviews import REVIEW_COMPOSITIONS
from tests.homes import append, calculate, edit, june, stages_up_to, stored, write

LEVELS = stages_up_to("index_levels")


def openings(stored_home, close):
    for calendar, indices in stored_home.closed_indices(close, [index.id for index in stored_home.indices]):
        yield from map(forecast(stored_home.inputs, calendar, indices, DateRange(close, close)).result_of, indices)


def opened(root, close):
    with store_of(Home(root)).reading() as session:
        return list(openings(StoredHome(Home(root), session, Observer(), "test"), close))


def assert_openings_are_the_stored_days(root, closes):
    compared = 0
    with store_of(Home(root)).reading() as session:
        stored_home, divisors = StoredHome(Home(root), session, Observer(), "test"), by_index(session.read(DIVISORS))
        for close in closes:
            held_on = {}
            for opening in openings(stored_home, close):
                index_id, day, valuation = opening.index.id, opening.valuation.days[1].item(), opening.valuation
                assert opening.divisor_rows.equals(divisors[index_id].filter(date=day).sort(DIVISORS.key)), (
                    index_id,
                    day,
                )
                if day not in held_on:
                    held_on[day] = by_index(
                        session.latest(HOLDINGS, day, ("index_id", "security_id")).filter(pl.col("status") != "left")
                    )
                members = valuation.members(1)
                ours = valuation.securities["security_id"][members], valuation.quantity(members, np.ones_like(members))
                assert dict(zip(*ours, strict=True)) == dict(held_on[day][index_id]["security_id", "quantity"].rows())
                compared += 1
    return compared


@pytest.mark.slow
def test_every_opening_of_the_cases_is_the_day_that_was_stored_later(cases):
    closes = stored(cases, "index_levels")["date"].unique().sort()[:-1]
    assert assert_openings_are_the_stored_days(cases, closes) == 64 * len(closes)


@pytest.mark.slow
def test_openings_foresee_the_reviews_and_changes_of_the_demo(tmp_path):
    write_demo_home(root := tmp_path / "demo", date(2025, 10, 15))
    calculate(root, stages=LEVELS)
    with store_of(Home(root)).reading() as session:
        lists = session.read(REVIEW_COMPOSITIONS).filter(pl.col("occasion") != "base").sort("date")
        lines = session.read(HOLDINGS, status="temporary")
        days = {
            *lists.group_by("occasion").tail(1)["date"],
            *lists.filter(occasion="interim")["date"].unique().sort().tail(2),
            *lines["date"].sort().tail(1),
            *session.read(DIVIDEND_CORRECTIONS)["date"].sort().tail(1),
        }
    calculated = stored(root, "index_levels", index_id="SIMEUROPE")["date"].unique().sort()
    closes = sorted({calculated.filter(calculated < min(day, calculated[-1]))[-1] for day in days})
    assert assert_openings_are_the_stored_days(root, closes) >= 3 * len(closes) > 0


def test_the_opening_after_the_last_price_has_the_next_days_events(home):
    write(home, {"inputs/dividends.csv": "ex_date,security_id,amount\n2025-06-06,A,3.06"})
    calculate(home, stages=LEVELS)
    [opening] = opened(home, june(5))
    assert opening.valuation.days.tolist() == [june(5), june(6)]
    # 153 bn lose 3.06 bn, which is 2%, and 1.5% after the tax of 25%.
    divisors = dict(opening.divisor_rows["variant", "divisor"].rows())
    assert divisors == {"price": 150_000_000, "net": 147_750_000, "gross": 147_000_000}
    assert opened(home, june(6)) == []


@pytest.mark.slow
def test_an_opening_names_what_the_next_day_lacks(home):
    append(home, "inputs/securities.csv", "C,Gamma,DE,EUR")
    append(home, "inputs/compositions.csv", "TWO,2025-06-06,A", "TWO,2025-06-06,C")
    calculate(home, stages=LEVELS)
    with pytest.raises(InputError, match=r"compositions.csv, row 5: C is in TWO, but has no price"):
        opened(home, june(5))


@pytest.mark.slow
def test_an_outdated_close_has_no_opening(home):
    calculate(home, stages=LEVELS)
    edit(home, "inputs/prices.csv", "2025-06-04,A,99", "2025-06-04,A,98")
    load_inputs(Home(home), clock.today(), Observer())
    assert opened(home, june(3))
    with pytest.raises(StoxxError, match="outdated"):
        opened(home, june(4))
