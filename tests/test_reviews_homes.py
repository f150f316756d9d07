"""Reviews through the store and the command line."""

import json
from datetime import UTC, date, datetime

import dagster as dg
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from typer.testing import CliRunner

from stoxx_assets.cli.main import app
from stoxx_assets.defs.build import build_definitions
from stoxx_assets.defs.resources import HomeResource
from stoxx_assets.home import Home
from stoxx_assets.pipeline import review_lists
from stoxx_assets.pipeline.levels import LEVEL_STEPS
from stoxx_assets.pipeline.timetable import reviews_to_publish
from stoxx_assets.store.backends import store_of
from tests import homes
from tests.review_markets import (
    FAMILY,
    MARCH,
    calculated,
    flat_market,
    index,
    random_market,
    repriced,
    suspended,
    with_events,
    write_home,
)

STEPS = (*LEVEL_STEPS[:-1], *review_lists.STEPS)
TABLES = ("review_compositions", "review_changes", "selection_lists", "index_levels")


def assert_stored_equals_memory(home, tables):
    expected = calculated(FAMILY, tables)
    for name in TABLES:
        assert_frame_equal(homes.stored(home, name), getattr(expected, name), check_exact=True)


@pytest.mark.slow
def test_cut_runs_equal_one_calculation_and_follow_changed_input(tmp_path):
    tables = with_events(random_market(1))
    home = write_home(tmp_path, FAMILY, tables)
    # Between a spin-off and its first trade, between a factor day and its review, and on a review's first day.
    for last in (date(2024, 2, 7), date(2024, 3, 15), date(2024, 3, 18)):
        days = homes.calculate(home, last=last, steps=STEPS[:4])
    assert days == (last, last)
    assert reviews_to_publish(Home(home), store_of(Home(home))).last == last
    homes.calculate(home, steps=STEPS)
    assert reviews_to_publish(Home(home), store_of(Home(home))) is None
    assert_stored_equals_memory(home, tables)
    assert set(homes.stored(home, "review_compositions")["occasion"]) == {"base", "selection", "reweighting", "interim"}

    explained = CliRunner().invoke(app, ["explain", str(home), "TOP", "2024-04-15"])
    assert "indices/TOP.toml]" in explained.stdout

    # A first dividend, announced before the cut-off and paid after it.
    late = {"ex_date": date(2024, 6, 5), "security_id": "S05", "amount": 4.0, "announced_date": date(2024, 5, 2)}
    tables["dividends"] = pl.concat([tables["dividends"], pl.DataFrame([late])], how="diagonal")
    write_home(home, FAMILY, tables)
    assert homes.calculate(home, steps=STEPS).first == date(2024, 5, 2)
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

    homes.calculate(tmp_path, last=date(2024, 3, 15), steps=STEPS[:4])
    assert not tick()
    homes.calculate(tmp_path, steps=STEPS[:4])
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
