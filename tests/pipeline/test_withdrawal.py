"""Whatever a home has been through, it ends as a fresh one with the same files does."""

import json

import polars as pl
import pytest

from stoxx_assets.alerts.outbox import Outbox
from stoxx_assets.home import Home
from tests.homes import append, assert_same_results, copy_home, edit, stored, write

QUIET = """
    [checks]
    prices_keep_arriving.severity = "off"
"""


@pytest.fixture
def home(home, cli):
    write(home, {"stoxx.toml": QUIET})
    assert cli("run", home)[0] == 0
    return home


def open_blocking_alerts(home):
    return Outbox(Home(home)).read().filter(pl.col("resolved_at").is_null(), severity="block").height


def published(home):
    files = (path for path in (home / "published").rglob("[!.]*") if path.is_file() and path.suffix != ".withdrawn")
    return sorted(str(path.relative_to(home)) for path in files)


def assert_like_a_fresh_home(home, cli):
    fresh = copy_home(home, home.with_name("fresh"))
    assert cli("run", home)[0] == cli("run", fresh)[0] == 0
    assert_same_results(home, fresh)
    assert stored(home, "findings").equals(stored(fresh, "findings"))
    assert cli("status", home, "--format", "json")[1] == cli("status", fresh, "--format", "json")[1]
    assert published(home) == published(fresh)
    assert open_blocking_alerts(home) == 0


@pytest.mark.parametrize(
    "rows",
    [
        pytest.param("2025-06-06,A,10100\n2025-06-06,B,52", id="a wrong close"),
        pytest.param("2025-06-12,A,101\n2025-06-12,B,52", id="days without closes before it"),
    ],
)
def test_a_removed_delivery_takes_its_findings_and_alerts_along(home, cli, rows):
    write(home, {"inputs/prices/late.csv": f"date,security_id,close\n{rows}"})
    assert cli("run", home)[0] == 1
    assert open_blocking_alerts(home)
    (home / "inputs/prices/late.csv").unlink()
    assert_like_a_fresh_home(home, cli)


def test_a_check_that_is_turned_off_leaves_no_finding(home, cli):
    append(home, "inputs/prices.csv", "2025-06-06,A,101", "2025-06-09,A,102", "2025-06-09,B,52")
    assert cli("run", home)[0] == 0
    assert "every_member_has_a_close" in stored(home, "findings")["check_name"]
    append(home, "stoxx.toml", 'every_member_has_a_close.severity = "off"')
    assert cli("run", home)[0] == 0
    assert "every_member_has_a_close" not in stored(home, "findings")["check_name"]


def test_a_blocking_check_that_is_turned_off_closes_its_alert(home, cli):
    append(home, "stoxx.toml", 'every_member_has_a_close.severity = "block"')
    append(home, "inputs/prices.csv", "2025-06-06,A,101")
    assert cli("run", home)[0] == 1
    edit(home, "stoxx.toml", '"block"', '"off"')
    assert cli("run", home)[0] == 0
    assert "every_member_has_a_close" not in stored(home, "findings")["check_name"]
    assert open_blocking_alerts(home) == 0


def test_a_base_date_after_the_last_price_withdraws_the_levels(home, cli):
    levels = stored(home, "index_levels")
    edit(home, "indices/two.toml", "2025-06-02", "2025-07-01")
    assert_like_a_fresh_home(home, cli)
    assert not json.loads(cli("status", home, "--format", "json")[1])["has_run"]
    withdrawn = stored(home, "restatements", table_name="index_levels")
    assert withdrawn["old_level"].to_list() == levels["level"].to_list()
    assert withdrawn["new_level"].null_count() == levels.height

    edit(home, "indices/two.toml", "2025-07-01", "2025-06-02")
    assert cli("run", home)[0] == 0
    assert stored(home, "index_levels").equals(levels)


def test_one_command_acknowledges_the_findings_of_a_back_test(home, cli):
    append(home, "inputs/prices.csv", "2025-06-12,A,101", "2025-06-12,B,52")
    code, _, messages = cli("run", home)
    assert code == 1
    assert "stoxx acknowledge HOME --from 2025-06-06 --to 2025-06-11" in messages
    assert cli("acknowledge", home, "--to", "2025-06-10", "--reason", "Shut")[0] == 0
    assert cli("run", home)[0] == 1
    assert cli("acknowledge", home, "--check", "every_open_day_has_closes", "--reason", "Shut")[0] == 0
    assert cli("run", home)[0] == 0

    # A finding that comes later is not covered, and one that no run has met yet can be.
    append(home, "inputs/prices.csv", "2025-06-17,A,101", "2025-06-17,B,52")
    assert cli("check", home)[0] == 1
    assert cli("acknowledge", home, "--all", "--reason", "Shut")[0] == 0
    assert cli("run", home)[0] == 0
    assert cli("acknowledge", home, "--all", "--reason", "Shut")[0] == 1


@pytest.mark.parametrize("named", [[], ["0123456789", "--all"], ["--check", "no_price_is_stail"]])
def test_acknowledging_needs_one_clear_selection(home, cli, named):
    code, _, message = cli("acknowledge", home, *named, "--reason", "Seen")
    assert code == 1
    assert ("no_price_is_stale" if "--check" in named else "either by their ids") in message
    assert not (home / "decisions.csv").exists()
