from datetime import date

import numpy as np
import polars as pl
import pytest

from stoxx_assets.analytics.dps import security_dps
from stoxx_assets.analytics.payment_schedule import infer_frequencies
from stoxx_assets.calculation.adjusted_market import AdjustedMarket
from stoxx_assets.engine.calendars import build_calendar
from stoxx_assets.engine.market import Market
from stoxx_assets.engine.raw_prices import raw_prices
from stoxx_assets.pipeline.stages.dps import DPS_STAGE
from stoxx_assets.pipeline.stages.levels import LEVEL_STAGES
from stoxx_assets.readers.home_files import read_frame, shipped_tax_rates
from stoxx_assets.readers.report import Report
from stoxx_assets.readers.validation import price_history
from stoxx_assets.tables.dps import SECURITY_DPS
from stoxx_assets.tables.inputs import INPUT_TABLES
from stoxx_assets.tables.validation import validate
from tests.homes import DATA, calculate, copy_home, edit, frames_of, stored

CUT_OFF = date(2025, 5, 30)
CASES = pl.read_csv(DATA / "dps" / "expected" / "security_dps.csv", try_parse_dates=True)


def rows_of(rows):
    return pl.DataFrame(rows, infer_schema_length=None) if rows else None


def input_table(name, columns):
    if columns is None:
        return INPUT_TABLES[name].empty()
    report = Report()
    rows = read_frame(INPUT_TABLES[name], pl.DataFrame(columns, strict=False), report)
    report.raise_problems()
    return rows


def adjusted_market(frames):
    """A market in memory, which needs no index."""
    tables = {name: input_table(name, frames.get(name)) for name in INPUT_TABLES}
    market = Market.of(tables, shipped_tax_rates(), price_history(tables["prices"]))
    prices = raw_prices(tables["prices"], market.securities, market.rates)
    return AdjustedMarket.from_the_start(market, build_calendar("europe", market.history), prices)


def dps_of(frames, cut_offs=(CUT_OFF,)):
    adjusted = adjusted_market(frames)
    rows = security_dps(adjusted.market, adjusted.prices, adjusted.changes.adjusted_prices, cut_offs)
    validate(SECURITY_DPS, rows)
    return rows


def paid(ex_date, amount, frequency="annual", **others):
    return {"ex_date": ex_date, "security_id": "A", "amount": amount, "frequency": frequency} | others


def action(ex_date, kind, **terms):
    return {"ex_date": ex_date, "security_id": "A", "type": kind} | terms


def one_stock(*dividends, actions=(), country="DE", currency="EUR", first_price="2024-01-02"):
    """A is at 100 throughout. Tax is 25% in DE and 30% in the US, and a euro is 1.25 USD or 0.8 GBP."""
    frames = {
        "securities": {"security_id": ["A", "B"], "name": "x", "country": country, "currency": currency},
        "prices": {"date": [first_price, "2025-02-28", "2025-05-30"], "security_id": "A", "close": 100},
        "fx_rates": {"date": "2024-01-02", "currency": ["USD", "GBP"], "rate": [1.25, 0.8]},
        "withholding_taxes": {"country": ["DE", "US"], "rate": [0.25, 0.3]},
        "shares": {"effective_date": [first_price], "security_id": "A", "shares": 1000, "free_float": 1},
        "dividends": rows_of(dividends),
        "corporate_actions": rows_of(actions),
    }
    return dps_of(frames).filter(security_id="A").row(0, named=True)


@pytest.fixture(scope="module")
def examples():
    return dps_of(frames_of(DATA / "dps"))


@pytest.mark.parametrize("case", CASES.rows(named=True), ids=CASES["security_id"])
def test_the_guides_examples(examples, case):
    row = examples.filter(security_id=case["security_id"]).row(0, named=True)
    expected = [case["gross_dps"], case["net_dps"], case["gross_dps"] / 100, case["net_dps"] / 100]
    assert [row["gross_dps"], row["net_dps"], row["gross_yield"], row["net_yield"]] == pytest.approx(expected)
    assert (row["frequency_inferred"], row["reason"]) == (False, None)


def test_row_order_and_other_cut_offs_change_no_bit(examples):
    frames = {name: rows.sample(fraction=1, shuffle=True, seed=1) for name, rows in frames_of(DATA / "dps").items()}
    assert dps_of(frames, [date(2025, 5, 26), CUT_OFF, date(2025, 6, 6)]).filter(date=CUT_OFF).equals(examples)


def test_inferred_frequencies_reproduce_the_examples_with_a_steady_rhythm():
    frames = frames_of(DATA / "dps")
    rows = dps_of(frames | {"dividends": frames["dividends"].drop("frequency")}).head(12)
    assert rows["gross_dps"].to_list() == pytest.approx(CASES["gross_dps"].head(12).to_list())
    assert rows.filter(pl.col("gross_dps") > 0)["frequency_inferred"].all()


@pytest.mark.parametrize(
    ("days", "expected"),
    [
        ("2024-05-02", [1]),
        ("2023-05-20 2024-04-25 2025-05-30", [1, 1, 1]),
        ("2023-05-10 2023-09-05 2024-05-08 2024-09-04", [2, 2, 2, 2]),
        ("2022-07-10 2023-07-10 2024-07-10 2025-05-10", [1, 1, 1, 1]),
        ("2020-02-10 2024-11-12 2025-02-11", [1, 4, 4]),
        (" ".join(f"{year}-{month:02}-15" for year in (2023, 2024) for month in range(1, 13)), [12] * 24),
    ],
)
def test_frequencies_follow_from_the_history(days, expected):
    ex_dates = np.array(days.split(), dtype="datetime64[D]")
    assert infer_frequencies(np.zeros(len(ex_dates), dtype=np.int64), ex_dates).tolist() == expected


@pytest.mark.parametrize(
    ("dividends", "expected"),
    [
        ([paid("2024-05-30", 4)], 0),
        ([paid("2024-05-31", 4)], 4),
        ([paid("2024-06-10", 4), paid("2025-05-30", 5)], 5),
        ([paid("2024-05-25", 4), paid("2025-06-25", 5)], 5),
        ([paid("2024-05-25", 4), paid("2025-06-26", 5)], 0),
        ([paid("2024-05-25", 4), paid("2025-06-05", 5, cancelled_date="2025-05-30")], 0),
        ([paid("2024-06-10", 4), paid("2025-05-20", 5, cancelled_date="2025-05-02")], 0),
        ([paid("2025-04-10", 4), paid("2025-04-10", 1), paid("2025-04-10", 9, type="special")], 5),
        ([paid("2025-04-10", 4), paid("2024-09-10", 1, type="variable")], 5),
        ([paid("2024-06-10", 4), paid("2024-06-10", 1, type="variable"), paid("2025-05-20", 5)], 5),
    ],
)
def test_the_window_and_what_counts_in_it(dividends, expected):
    assert one_stock(*dividends)["gross_dps"] == expected


@pytest.mark.parametrize(
    ("dividends", "expected"),
    [
        ([paid("2024-05-25", 4), paid("2025-06-05", 5, announced_date="2025-05-30")], 5),
        ([paid("2024-05-25", 4), paid("2025-06-05", 5, announced_date="2025-06-02")], 0),
        ([paid("2024-06-18", 4), paid("2025-06-13", 5, cancelled_date="2025-06-02")], 4),
        ([paid("2025-04-10", 4, corrected_date="2025-05-30", corrected_amount=3)], 3),
        ([paid("2025-04-10", 4, corrected_date="2025-06-02", corrected_amount=3)], 4),
        ([paid("2025-04-10", 4, cancelled_date="2025-05-02")], 0),
        ([paid("2025-04-10", 4), paid("2026-07-30", 5, cancelled_date="2025-05-02")], 0),
        ([paid("2025-04-10", 4), paid("2026-07-31", 5, cancelled_date="2025-05-02")], 4),
    ],
)
def test_only_what_was_known_at_the_cut_off_counts(dividends, expected):
    assert one_stock(*dividends)["gross_dps"] == expected


def series(rhythm, days, **last):
    """Payments of 1, and a last one of 2 with the other columns."""
    *earlier, coming = days.split()
    return [*(paid(day, 1, rhythm) for day in earlier), paid(coming, 2, rhythm) | last]


QUARTERS = "2024-05-21 2024-08-20 2024-11-19 2025-02-18 2025-06-04"
MONTHS = " ".join(f"{2024 + month // 12}-{month % 12 + 1:02}-25" for month in range(4, 16))


@pytest.mark.parametrize(
    ("dividends", "expected"),
    [
        pytest.param(series("quarterly", QUARTERS), 3 + 2, id="slipped"),
        pytest.param(series(None, QUARTERS), 3 + 2, id="slipped, without frequencies"),
        pytest.param(series("quarterly", QUARTERS.replace("2024-11-19", "")), 2, id="one omitted"),
        pytest.param(series("quarterly", "2023-11-21 2024-02-20 2024-05-21 2024-08-20 2025-02-18 2025-06-04"), 2),
        pytest.param(series("semi_annual", "2023-12-12 2024-05-21 2025-06-04"), 0, id="the only one between omitted"),
        pytest.param(
            [
                *series("quarterly", QUARTERS.replace("2024-11-19", "")),
                paid("2024-11-19", 1, "quarterly", cancelled_date="2024-11-01"),
            ],
            2,
            id="one cancelled",
        ),
        pytest.param(series("quarterly", QUARTERS, frequency="annual"), 3, id="to annual"),
        pytest.param(series("annual", "2024-05-21 2025-06-04", frequency="quarterly"), 0, id="from annual"),
        pytest.param([paid("2024-05-21", 4), *series("semi_annual", "2024-12-10 2025-06-04")], 1, id="changed between"),
        pytest.param(series("monthly", f"{MONTHS} 2025-06-02"), 11 + 2, id="a month slipped"),
        pytest.param(
            series("monthly", MONTHS.replace("2024-10-25", "") + " 2025-05-25 2025-06-25"), 11, id="no October"
        ),
    ],
)
def test_a_later_payment_is_taken_in_only_where_the_rhythm_is_unbroken(dividends, expected):
    assert one_stock(*dividends)["gross_dps"] == expected


def test_a_cancellation_takes_the_variable_payments_with_it_in_america_only():
    dividends = (
        paid("2025-02-20", 1.8, "quarterly", type="variable"),
        paid("2025-05-23", 0.7, "quarterly"),
        paid("2025-08-14", 0.7, "quarterly", cancelled_date="2025-05-27"),
    )
    american = one_stock(*dividends, country="US")
    assert (american["gross_dps"], american["net_dps"]) == (0, 0)
    assert one_stock(*dividends)["gross_dps"] == 1.8 + 0.7


def test_variable_payments_count_again_a_year_after_the_regular_ones_ended():
    ended = paid("2023-02-20", 1, "quarterly"), paid("2023-05-20", 1, "quarterly", cancelled_date="2023-05-01")
    assert one_stock(*ended, paid("2025-02-20", 1.8, type="variable"), country="US")["gross_dps"] == 1.8


def test_an_american_company_that_stopped_paying_is_not_annualized():
    assert one_stock(paid("2024-02-10", 1, "quarterly"), country="US")["gross_dps"] == 0
    assert one_stock(paid("2025-05-10", 1, "monthly"), country="CA")["gross_dps"] == 12


@pytest.mark.parametrize(
    ("ex_date", "terms", "expected"),
    [
        ("2025-04-10", {"treatment": "regular", "frequency": "annual"}, 5),
        ("2025-05-12", {"treatment": "regular", "frequency": "semi_annual"}, 1 + 4 / 2),
        ("2025-05-12", {"treatment": "regular"}, 5),
        ("2025-05-12", {"treatment": "special"}, 4),
    ],
)
def test_regular_capital_returns_count(ex_date, terms, expected):
    row = one_stock(paid("2025-04-10", 4), actions=[action(ex_date, "capital_return", amount=1, **terms)])
    assert (row["gross_dps"], row["net_dps"]) == (expected, expected * 0.75)


@pytest.mark.parametrize(
    ("event", "factor"),
    [
        (action("2025-01-09", "split", held=1, received=4), 1),
        (action("2025-01-10", "split", held=1, received=4), 1 / 4),
        (action("2025-05-30", "split", held=1, received=4), 1 / 4),
        (action("2025-06-02", "split", held=1, received=4), 1),
        (action("2025-03-03", "stock_dividend", held=10, received=1), 10 / 11),
        (action("2025-03-03", "capital_return", amount=9, treatment="special", held=5, received=4), 5 / 4),
        (action("2025-03-03", "self_tender", price=110, tendered_shares=100), (100_000 - 11_000) / 900 / 100),
        (action("2025-03-03", "self_tender", price=100, tendered_shares=200), 1),
        (action("2025-03-03", "rights", held=4, received=1, price=50), (400 + 50) / 5 / 100),
        (action("2025-03-03", "rights", held=4, received=1, price=150), 1),
        (action("2025-03-03", "spin_off", held=1, received=1, price=30, other_security_id="B"), 0.7),
        (action("2025-03-03", "treasury_stock_dividend", held=9, received=1, treatment="special"), 1),
    ],
)
def test_payments_follow_later_actions(event, factor):
    assert one_stock(paid("2025-01-10", 4), actions=[event])["gross_dps"] == pytest.approx(4 * factor)


def test_actions_before_the_first_price():
    def after(event):
        return one_stock(paid("2024-07-01", 4), actions=[event], first_price="2025-01-02")

    assert after(action("2024-09-02", "split", held=1, received=2))["gross_dps"] == 2
    row = after(action("2024-09-02", "rights", held=4, received=1, price=50))
    assert row["gross_dps"] is None
    assert "no close" in row["reason"]


@pytest.mark.parametrize(
    ("event", "expected"),
    [
        (action("2025-06-02", "split", held=1, received=4), 5),
        (action("2025-06-02", "stock_dividend", held=1, received=1), 2.5),
        (action("2025-06-02", "capital_return", amount=9, treatment="special", held=2, received=1), 0.625),
        (action("2025-06-02", "capital_return", amount=9, treatment="special"), 1.25),
    ],
)
def test_a_coming_payment_is_restated_in_the_shares_of_the_cut_off(event, expected):
    assert one_stock(paid("2024-05-25", 4), paid("2025-06-05", 1.25), actions=[event])["gross_dps"] == expected


def test_the_yield_converts_from_the_latest_payments_currency():
    halves = paid("2024-09-10", 0.016, "semi_annual", currency="GBP"), paid("2025-03-10", 0.05, "semi_annual")
    row = one_stock(halves[0], halves[1] | {"currency": "USD", "tax_rate": 0.1}, currency="GBp")
    assert row["currency"] == "USD"
    assert (row["gross_dps"], row["net_dps"]) == pytest.approx((0.025 + 0.05, 0.025 * 0.75 + 0.05 * 0.9))
    assert row["gross_yield"] == pytest.approx((0.075 / 1.25) / (1.00 / 0.8))


def test_what_cannot_be_calculated_is_empty_with_a_reason():
    untaxed = one_stock(paid("2025-04-10", 4), country="ZW")
    assert (untaxed["gross_dps"], untaxed["net_dps"], untaxed["net_yield"]) == (4, None, None)
    assert "tax" in untaxed["reason"]
    unconverted = one_stock(paid("2024-07-10", 4, currency="CHF"), first_price="2025-01-02")
    assert (unconverted["gross_dps"], unconverted["gross_yield"]) == (4, None)
    assert "no rate" in unconverted["reason"]
    unrecorded = one_stock()
    assert unrecorded["gross_dps"] is None
    assert "on record" in unrecorded["reason"]


def test_a_small_payment_beside_a_regular_one_is_an_extra():
    quarterly = [paid(day, 1, None) for day in ("2024-08-15", "2024-11-15", "2025-02-14", "2025-05-15")]
    assert one_stock(*quarterly, paid("2025-05-20", 0.1, None), country="US")["gross_dps"] == pytest.approx(4.1)


def test_a_later_dividend_does_not_turn_an_unknown_history_into_zero():
    assert one_stock(paid("2026-05-10", 4))["gross_dps"] is None


def test_only_live_securities_have_rows():
    frames = frames_of(DATA / "dps")
    deletions = {"ex_date": ["2025-05-30", "2025-06-02"], "security_id": ["CASE_01", "CASE_02"], "type": "deletion"}
    unlisted = frames["prices"].filter((pl.col("security_id") != "CASE_03") | (pl.col("date") > "2025-05-30"))
    rows = dps_of(frames | {"corporate_actions": deletions, "prices": unlisted})
    assert rows["security_id"].head(2).to_list() == ["CASE_02", "CASE_04"]


def test_the_stored_rows_follow_a_change_to_a_dividend_after_the_cut_off(tmp_path, examples):
    stages = (*LEVEL_STAGES, DPS_STAGE)
    home = copy_home(DATA / "dps", tmp_path)
    calculate(home, stages=stages)
    assert stored(home, "security_dps").equals(examples)
    edit(
        home,
        "inputs/dividends.csv",
        "2025-07-02,CASE_03,0.17,",
        "2025-07-02,CASE_03,0.17,special,,\n2025-06-20,CASE_03,1,",
    )
    calculate(home, stages=stages)
    assert stored(home, "security_dps", security_id="CASE_03")["gross_dps"].to_list() == [1.15]
