import json
import shutil
from datetime import date, timedelta

import polars as pl
import pytest

from stoxx_assets import clock
from stoxx_assets.alerts.observer import Observer
from stoxx_assets.home import Home
from stoxx_assets.pipeline.loading.load import load_inputs
from stoxx_assets.store.embedded import EmbeddedStore
from stoxx_assets.tables.operations import FINDINGS
from tests.homes import SMALL_HOME, append, calculate, edit, write


@pytest.fixture(scope="module")
def calculated_once(tmp_path_factory):
    root = write(tmp_path_factory.mktemp("status"), SMALL_HOME)
    # The third Friday of June is a holiday.
    append(root, "indices/two.toml", 'dividend_points = "annual"', "holidays = [2025-06-20]")
    calculate(root)
    return root


@pytest.fixture
def calculated(calculated_once, tmp_path):
    return shutil.copytree(calculated_once, tmp_path / "copy")


def status_of(cli, root):
    code, output, _ = cli("status", root, "--format", "json")
    assert code == 0
    return json.loads(output)


def store_findings(root, rows):
    with EmbeddedStore(Home(root).store).writing() as session:
        session.replace(
            FINDINGS, pl.DataFrame([(*row, None, None, None) for row in rows], FINDINGS.schema, orient="row")
        )


def test_levels_review_and_reset(calculated, cli):
    [index] = status_of(cli, calculated)["indices"]
    assert (index["last_day"], index["days_behind"]) == ("2025-06-05", 0)
    level = (101 + 52) / 150 * 1000
    assert {one["series"]: one["level"] for one in index["levels"]} == pytest.approx(
        {"price": level, "net": level, "gross": level, "dividend_points": 0}
    )
    assert index["next_review"] == {"implementation": "2025-06-19", "effective": "2025-06-23"}
    assert index["next_reset"] == {"implementation": "2025-12-19", "effective": "2025-12-22"}

    output = " ".join(cli("status", calculated)[1].split())
    assert output.startswith("Up to date")
    assert "TWO EUR 2025-06-05 1,020.00 1,020.00 1,020.00 0.00" in output
    assert "TWO 2025-06-19 2025-06-23 2025-12-19 2025-12-22" in output


def test_outdated_and_behind(calculated, cli):
    edit(calculated, "inputs/prices.csv", "2025-06-04,A,99", "2025-06-04,A,98")
    append(calculated, "inputs/prices.csv", "2025-06-06,A,100", "2025-06-09,A,100")
    load_inputs(Home(calculated), clock.today(), Observer())
    output = cli("status", calculated)[1]
    assert "Outdated from 2025-06-04" in output
    assert "which end on 2025-06-09: TWO by 2 days" in output


def test_open_findings_come_blocking_first_then_latest(calculated, cli):
    first = date(2025, 5, 1)
    warnings = [(first + timedelta(n), "stale_price", "A", "warn", "[red]Stale", f"w{n}") for n in range(1, 24)]
    store_findings(calculated, [*warnings, (first, "no_price", "B", "block", "No price", "b")])
    write(calculated, {"decisions.csv": "decided_at,decision,id,user,reason,about\n,acknowledged,w23,me,Seen,"})

    status = status_of(cli, calculated)
    assert (status["open_findings"], status["blocking_findings"]) == (23, 1)
    assert [one["finding_id"] for one in status["findings"]] == ["b", *(f"w{n}" for n in range(22, 3, -1))]
    output = cli("status", calculated)[1]
    assert "[red]Stale" in output
    assert "and 3 more" in output


def test_a_home_that_has_not_run(home, cli):
    assert cli("status", home) == (0, "This home has no results yet: `stoxx run` calculates them.\n", "")
    assert status_of(cli, home)["has_run"] is False
    assert not Home(home).store.exists()

    load_inputs(Home(home), clock.today(), Observer())
    store_findings(home, [(date(2025, 6, 2), "no_price", "B", "block", "No price", "b")])
    code, output, _ = cli("status", home)
    assert code == 0
    assert "no results yet" in output
    assert "Open findings: 1, of which 1 blocking" in output
