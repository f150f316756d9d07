from datetime import UTC, date, datetime

import dagster as dg
import numpy as np
import polars as pl
import pytest

from stoxx_assets.defs.build import build_definitions
from stoxx_assets.defs.resources import HomeResource
from stoxx_assets.home import Home
from stoxx_assets.pipeline.stages.levels import LEVEL_STAGES
from stoxx_assets.pipeline.stages.points import DISTRIBUTION_POINTS_STAGE, DIVIDEND_POINTS_STAGE, PERIODS_STAGE
from stoxx_assets.store.embedded import EmbeddedStore
from stoxx_assets.tables.points import DIVIDEND_POINTS
from tests.homes import DATA, append, calculate, edit, in_memory, stored, write
from tests.plain.calculator import calculate as calculate_plainly
from tests.plain.random_homes import write_random_home

POINTS = ["dividend_points", "distribution_points"]
DAILY_STAGES = (*LEVEL_STAGES, DIVIDEND_POINTS_STAGE, DISTRIBUTION_POINTS_STAGE)


@pytest.mark.parametrize("table", POINTS)
def test_the_points_of_all_64_cases_agree(cases, table):
    expected = pl.read_csv(DATA / f"corporate_actions/expected/{table}.csv", try_parse_dates=True)
    expected, ours = expected.sort("date", "index_id"), stored(cases, table)
    assert ours.select("date", "index_id").equals(expected.select("date", "index_id"))
    assert (ours["level_unrounded"] - expected["level_unrounded"]).abs().max() < 0.0001
    assert getattr(in_memory(cases), table).equals(ours)


@pytest.mark.parametrize("seed", range(12))
def test_points_agree_with_the_plain_calculator(tmp_path, seed):
    write_random_home(tmp_path, seed)
    ours, plain = in_memory(tmp_path), calculate_plainly(tmp_path)
    for table in POINTS:
        levels = {row[:2]: row[-1] for row in getattr(ours, table).rows()}
        assert levels == pytest.approx({key: float(value) for key, value in getattr(plain, table).items()}, abs=1e-5)


def test_a_dividend_desk_sees_who_paid_what(cases):
    paid = stored(cases, "dividend_point_contributions", index_id="DIVIDEND_AND_SPLIT_CAP")
    # 2 EUR on 800 m shares is 1 EUR on the 1,600 m after the split.
    columns = paid.select("security_id", "action", "amount", "quantity", "divisor", "points")
    assert columns.rows() == [("DIVIDEND_AND_SPLIT", "dividend", 1, 1.6e9, 120_000_000, 1.6e9 / 120e6)]


def test_points_use_the_price_divisor_even_if_that_variant_is_not_published(home):
    append(
        home, "indices/two.toml", 'variants = ["gross"]', 'currencies = ["USD", "EUR"]', "distribution_points = true"
    )
    files = {
        "inputs/dividends.csv": "ex_date,security_id,amount\n2025-06-04,A,3",
        "inputs/fx_rates.csv": "date,currency,rate\n2025-06-02,USD,2\n2025-06-03,USD,3",
    }
    results = in_memory(write(home, files))
    assert results.distribution_points["level"].to_list() == [0, 0, 20, 20]
    assert results.index_levels["variant"].unique().to_list() == ["gross"]


def one_stock_paying(home, reset, first, last, ex_dates):
    """A stock at 100 in an index at 1000, so that its dividends of 0.1, 0.2, 0.4... are 1, 2, 4... points."""
    days = [day for day in np.arange(first, np.datetime64(last) + 1, dtype="datetime64[D]") if np.is_busday(day)]
    edit(home, "indices/two.toml", "2025-06-02", first)
    append(home, "indices/two.toml", f'dividend_points = "{reset}"', "distribution_points = true")
    dividends = [f"{day},A,{2**n / 10}" for n, day in enumerate(ex_dates)]
    files = {
        "inputs/prices.csv": "\n".join(["date,security_id,close", *(f"{day},A,100" for day in days)]),
        "inputs/shares.csv": f"effective_date,security_id,shares,free_float\n{first},A,1e9,1",
        "inputs/compositions.csv": f"index_id,effective_date,security_id\nTWO,{first},A",
        "inputs/dividends.csv": "\n".join(["ex_date,security_id,amount", *dividends]),
    }
    return write(home, files)


def levels_by_day(points):
    return {f"{day:%m-%d}": level for day, level in points.select("date", "level").rows()}


@pytest.mark.parametrize(
    ("reset", "month", "after_the_weekend"), [("annual", "12", 4), ("quarterly", "09", 4), ("annual", "09", 7)]
)
def test_the_third_friday_belongs_to_the_period_that_ends(home, reset, month, after_the_weekend):
    ex_dates = [f"2025-{month}-{day}" for day in (18, 19, 22)]
    results = in_memory(one_stock_paying(home, reset, f"2025-{month}-17", f"2025-{month}-23", ex_dates))
    assert results.dividend_points["level"].to_list() == [0, 1, 3, after_the_weekend, after_the_weekend]
    assert results.distribution_points["level"].to_list() == [0, 1, 3, 7, 7]


@pytest.fixture
def easter_2008(home):
    """The third Friday is Good Friday, and the Monday after is a holiday too."""
    return one_stock_paying(home, "quarterly", "2008-03-19", "2008-03-26", ["2008-03-20", "2008-03-21", "2008-03-25"])


def test_a_reset_on_a_holiday_is_the_same_in_runs_cut_at_its_days(easter_2008):
    for day in (20, 21, 24, 25, 26):
        calculate(easter_2008, last=date(2008, 3, day), stages=(*DAILY_STAGES, PERIODS_STAGE))
    points = stored(easter_2008, "dividend_points")
    assert levels_by_day(points) == {"03-19": 0, "03-20": 1, "03-25": 2 + 4, "03-26": 6}
    assert points.equals(in_memory(easter_2008).dividend_points)
    march = [date(2008, 3, day) for day in (20, 19, 21)]
    assert stored(easter_2008, "dividend_point_periods").rows() == [(march[0], "TWO", "quarterly", *march[1:], 1, 1)]


def test_runs_cut_at_the_third_friday_and_the_monday_after(home):
    one_stock_paying(home, "annual", "2025-12-18", "2025-12-23", ["2025-12-19", "2025-12-22"])
    for day in (19, 22, 23):
        calculate(home, last=date(2025, 12, day), stages=DAILY_STAGES)
    assert levels_by_day(stored(home, "dividend_points")) == {"12-18": 0, "12-19": 1, "12-22": 2, "12-23": 2}


def test_the_reset_job_closes_a_period_and_checks_the_next_day(easter_2008):
    calculate(easter_2008, stages=DAILY_STAGES)
    definitions = build_definitions(HomeResource(Home(easter_2008)))

    def tick():
        context = dg.build_schedule_context(scheduled_execution_time=datetime(2008, 3, 26, 22, 30, tzinfo=UTC))
        return definitions.resolve_schedule_def("dividend_point_resets").evaluate_tick(context).run_requests

    def next_day_starts_from_zero(request):
        job = definitions.resolve_job_def("reset_dividend_points")
        result = job.execute_in_process(tags=request.tags, raise_on_error=False)
        checks = {check.check_name: check.passed for check in result.get_asset_check_evaluations()}
        assert result.success == checks["the_next_day_starts_from_zero"]
        return result.success

    (request,) = tick()
    assert next_day_starts_from_zero(request)
    assert stored(easter_2008, "dividend_point_periods")["settlement_value"].to_list() == [1]
    assert not tick()

    never_reset = stored(easter_2008, "dividend_points").with_columns(level_unrounded=pl.col("points").cum_sum())
    with EmbeddedStore(easter_2008 / "stoxx.duckdb").writing() as session:
        session.replace(DIVIDEND_POINTS, never_reset)
    assert not next_day_starts_from_zero(request)
