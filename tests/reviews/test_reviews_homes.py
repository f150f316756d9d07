"""Reviews through the store and the command line."""

import json
from datetime import UTC, date, datetime

import dagster as dg
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from typer.testing import CliRunner

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.cli.main import app
from stoxx_assets.defs.build import build_definitions
from stoxx_assets.defs.resources import HomeResource
from stoxx_assets.home import Home
from stoxx_assets.pipeline.stages.levels import LEVEL_STAGES
from stoxx_assets.pipeline.stages.reviews import STAGES as REVIEW_STAGES
from stoxx_assets.pipeline.timetable import reviews_to_publish
from stoxx_assets.publishing.on_request import publish_days
from stoxx_assets.store.backends import store_of
from tests import homes
from tests.published import rows_of, run
from tests.review_markets import (
    BASE,
    FAMILY,
    MARCH,
    calculated,
    flat_market,
    index,
    random_market,
    repriced,
    suspended,
    with_action,
    with_events,
    with_rows,
    with_spin_off,
    write_home,
)

STAGES = (*LEVEL_STAGES[:-1], *REVIEW_STAGES)
TABLES = ("review_compositions", "review_changes", "selection_lists", "index_levels")


def assert_stored_equals_memory(home, tables, indices=FAMILY):
    expected = calculated(indices, tables)
    for name in TABLES:
        assert_frame_equal(homes.stored(home, name), getattr(expected, name), check_exact=True)


@pytest.mark.slow
def test_cut_runs_equal_one_calculation_and_follow_changed_input(tmp_path):
    tables = with_events(random_market(1))
    home = write_home(tmp_path, FAMILY, tables)
    # Before a spin-off's first trade, in the notice after it, on a review's eve, and on its first day.
    for last in (date(2024, 2, 7), date(2024, 2, 9), date(2024, 3, 15), date(2024, 3, 18)):
        days = homes.calculate(home, last=last, stages=STAGES[:4])
    assert days == (last, last)
    assert reviews_to_publish(Home(home), store_of(Home(home))).last == last
    homes.calculate(home, stages=STAGES)
    assert reviews_to_publish(Home(home), store_of(Home(home))) is None
    assert_stored_equals_memory(home, tables)
    assert set(homes.stored(home, "review_compositions")["occasion"]) == {"base", "selection", "reweighting", "interim"}

    explained = CliRunner().invoke(app, ["explain", str(home), "TOP", "2024-04-15"])
    assert "indices/TOP.toml]" in explained.stdout

    # A first dividend, announced before the cut-off and paid after it.
    late = {"ex_date": date(2024, 6, 5), "security_id": "S05", "amount": 4.0, "announced_date": date(2024, 5, 2)}
    tables["dividends"] = pl.concat([tables["dividends"], pl.DataFrame([late])], how="diagonal")
    write_home(home, FAMILY, tables)
    assert homes.calculate(home, stages=STAGES).first == date(2024, 5, 2)
    assert_stored_equals_memory(home, tables)


def test_the_schedule_publishes_a_review_and_the_scheduled_changes_are_exported(tmp_path):
    halted = date(2024, 2, 1)
    tables = suspended(flat_market(A=50, B=40, C=30), "A", halted, date(2024, 3, 20), corporate_event=True)
    tables = repriced(tables, "C", halted, 45)
    write_home(tmp_path, [index(count=2)], {**tables, "prices": tables["prices"].filter(pl.col("date") <= MARCH)})
    definitions = build_definitions(HomeResource(Home(tmp_path)))

    def tick():
        context = dg.build_schedule_context(scheduled_execution_time=datetime(2024, 3, 18, 23, 45, tzinfo=UTC))
        return definitions.resolve_schedule_def("quarterly_reviews").evaluate_tick(context).run_requests

    homes.calculate(tmp_path, last=date(2024, 3, 15), stages=STAGES[:4])
    assert not tick()
    homes.calculate(tmp_path, stages=STAGES[:4])
    (request,) = tick()
    assert definitions.resolve_job_def("quarterly_review").execute_in_process(tags=request.tags).success
    changes = homes.stored(tmp_path, "review_changes").select("date", "security_id", "change")
    assert changes.rows() == [(MARCH, "B", "deleted"), (MARCH, "C", "added")]
    assert not tick()

    exported = pl.read_csv(CliRunner().invoke(app, ["export", str(tmp_path), "scheduled_changes"]).stdout_bytes)
    assert exported.select("security_id", "change", "effective_date").rows() == [("A", "kept", "2024-02-01")]


@pytest.mark.parametrize("index_id", ["TOP", "EQUAL"])
def test_the_preview_on_the_eve_is_the_review(tmp_path, index_id):
    tables, effective = random_market(2), date(2024, 6, 24)
    results = calculated(FAMILY, tables)
    write_home(tmp_path, FAMILY, {**tables, "prices": tables["prices"].filter(pl.col("date") < effective)})
    shown = CliRunner().invoke(app, ["review", str(tmp_path), index_id, "--format", "json"])
    preview = json.loads(shown.stdout)

    actual = results.review_compositions.filter(index_id=index_id, date=effective)
    staying = {row["security_id"]: row["cap_factor"] for row in preview["members"] if row["change"] != "deleted"}
    assert (preview["effective"], preview["cut_off"], shown.stderr) == ("2024-06-24", "2024-05-31", "")
    assert staying == dict(actual.select("security_id", "cap_factor").rows())
    turnover = results.index_turnover.filter(index_id=index_id, date=effective)["turnover"].item()
    assert preview["turnover"] == pytest.approx(turnover, abs=1e-7)


def test_an_early_preview_says_that_it_is_provisional(tmp_path):
    write_home(tmp_path, FAMILY, random_market(2))
    shown = CliRunner().invoke(app, ["review", str(tmp_path), "TOP"])
    assert "the review effective 2024-09-23" in shown.stdout
    assert "provisional" in shown.stderr


def test_a_name_in_the_previews_csv_is_never_a_formula(tmp_path):
    tables = flat_market(A=50, B=40)
    tables["securities"] = tables["securities"].with_columns(name=pl.lit("=1+1"))
    write_home(tmp_path, [index(count=2)], tables)
    shown = CliRunner().invoke(app, ["review", str(tmp_path), "X", "--format", "csv"])
    assert pl.read_csv(shown.stdout_bytes)["name"].to_list() == ["'=1+1"] * 2


def up_to(tables, last):
    return {**tables, "prices": tables["prices"].filter(pl.col("date") <= last)}


# E has the highest yield, and overtakes B on the cut-off of 29 February. C is just behind B.
CONTEST = with_rows(
    repriced(flat_market(A=50, B=40, C=39, D=20, E=38), "E", date(2024, 2, 29), 41),
    "dividends",
    *({"ex_date": date(2023, 12, 5), "security_id": name, "amount": 1.0, "frequency": "annual"} for name in "ABCD"),
    {"ex_date": date(2023, 12, 5), "security_id": "E", "amount": 9.0, "frequency": "annual"},
)
_KNOWN, _LATER = date(2024, 2, 20), date(2024, 12, 5)


@pytest.mark.parametrize(
    ("table", "row"),
    [
        ("trading_events", {"known_date": _KNOWN, "type": "delisting", "event_date": _LATER}),
        ("takeovers", {"known_date": _KNOWN, "status": "unconditional", "completion_date": _LATER}),
        ("corporate_actions", {"announced_date": _KNOWN, "type": "deletion", "ex_date": _LATER}),
        ("dividends", {"cancelled_date": _KNOWN, "ex_date": _LATER, "amount": 9.0, "frequency": "annual"}),
        ("reported_shares", {"known_date": _KNOWN, "shares": 0.95e9}),
    ],
)
def test_news_that_is_delivered_late_renews_the_review_that_knew_it(tmp_path, table, row):
    indices = [index(count=2), index("Y", count=2, rank_by="dividend_yield")]
    tables = up_to(CONTEST, date(2024, 3, 20))
    homes.calculate(write_home(tmp_path, indices, tables), stages=STAGES)
    before = {name: homes.stored(tmp_path, name) for name in ("selection_lists", "review_compositions")}
    tables = with_rows(tables, table, {"security_id": "E", **row})
    homes.calculate(write_home(tmp_path, indices, tables), stages=STAGES)
    assert_stored_equals_memory(tmp_path, tables, indices)
    assert not all(rows.equals(homes.stored(tmp_path, name)) for name, rows in before.items())


def test_a_replacement_comes_from_a_list_of_long_ago_in_a_daily_run(tmp_path):
    tables = with_action(
        flat_market(A=50, B=40, C=30), date(2025, 9, 2), "B", "deletion", announced_date=date(2024, 2, 5)
    )
    days = pl.date_range(date(2024, 7, 8), date(2025, 9, 2), eager=True).alias("date").to_frame()
    later = days.filter(pl.col("date").dt.weekday() < 6).join(
        tables["prices"].filter(date=BASE).drop("date"), how="cross"
    )
    tables["prices"] = pl.concat([tables["prices"], later])
    write_home(tmp_path, [index(count=2)], tables)
    for last in (date(2025, 9, 1), None):
        homes.calculate(tmp_path, last=last, stages=STAGES[:3])
    entrant = homes.stored(tmp_path, "review_compositions", occasion="interim", security_id="C")
    assert entrant.select("date", "cut_off").rows() == [(date(2025, 9, 2), date(2024, 1, 31))]


def test_the_preview_has_the_shares_and_actions_that_come_with_the_review(tmp_path):
    tables = with_rows(CONTEST, "reported_shares", {"known_date": _KNOWN, "security_id": "C", "shares": 1.09e9})
    tables = with_rows(tables, "dividends", {"ex_date": MARCH, "security_id": "A", "amount": 10.0, "type": "special"})
    tables = with_rows(
        tables, "trading_events", {"known_date": date(2024, 3, 14), "security_id": "E", "type": "bankruptcy"}
    )
    write_home(tmp_path, [index(weighting="price", count=2)], up_to(tables, date(2024, 3, 15)))
    shown = CliRunner().invoke(app, ["review", str(tmp_path), "X", "--format", "json"])
    weights = {row["security_id"]: row["weight_after"] for row in json.loads(shown.stdout)["members"]}
    assert weights == pytest.approx({"A": 40 / (40 + 39 * 1.09), "B": 0, "C": 39 * 1.09 / (40 + 39 * 1.09)})


def test_a_forecast_has_only_the_changes_that_were_decided_by_its_close(tmp_path):
    # On 16 April, B has its tenth day of suspension and C is bankrupt. NEW first trades on the 22nd.
    tables = suspended(flat_market(A=100, B=40, C=30, D=20), "B", date(2024, 4, 3), date.max, otc_price=40.0)
    tables = with_rows(
        tables, "trading_events", {"known_date": date(2024, 4, 16), "security_id": "C", "type": "bankruptcy"}
    )
    tables = with_spin_off(tables, date(2024, 4, 22), "A", 45.0, date(2024, 4, 22))
    run(write_home(tmp_path, [index(count=2)], up_to(tables, date(2024, 4, 23))))

    def coming(day):
        publish_days(Home(tmp_path), Observer(), [date(2024, 4, day)])
        rows = rows_of(tmp_path, f"forecast_x_202404{day}.csv")
        return {(row["Effective_Date"][5:], row["Internal_Key"], row["Action"]) for row in rows}

    assert not any(name == "B" for _, name, _ in coming(15))
    assert {("04-19", "B", "deletion"), ("04-19", "D", "addition")} <= coming(16)
    assert coming(23) == {("04-25", "D", "deletion")}


def test_a_stock_left_out_for_lack_of_a_rate_is_a_warning(tmp_path, cli):
    tables = up_to(flat_market(A=50, B=40, C=30), date(2024, 3, 19))
    in_francs = pl.when(security_id="A").then(pl.lit("CHF")).otherwise("currency")
    tables["securities"] = tables["securities"].with_columns(currency=in_francs)
    write_home(tmp_path, [index(count=2, base_date=date(2024, 3, 14))], tables)
    code, _, messages = cli("run", tmp_path)
    assert code == 0
    assert "left out of the selection list of X" in messages
    found = homes.stored(tmp_path, "findings", check_name="every_candidate_has_a_rate")
    assert found.select("date", "subject", "severity").rows() == [
        (date(2024, 3, 14), "A", "warn"),
        (MARCH, "A", "warn"),
    ]
    assert "A: it is left out" in cli("review", tmp_path, "X")[2]

    rates = tables["prices"].select("date", currency=pl.lit("CHF"), rate=1.0).unique()
    homes.calculate(write_home(tmp_path, [], {"fx_rates": rates}))
    assert homes.stored(tmp_path, "findings", check_name="every_candidate_has_a_rate").is_empty()
