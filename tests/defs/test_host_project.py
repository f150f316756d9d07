"""The manual's example of another project with two homes in it, on a stock instance."""

import re
from pathlib import Path

import dagster as dg
import pytest

import stoxx_assets
from stoxx_assets.alerts.outbox import Outbox
from stoxx_assets.defs.resources import HomeResource
from stoxx_assets.defs.update import UNDER_WAY, reason_not_to_update
from stoxx_assets.home import Home
from tests.defs.what_the_ui_shows import stock_instance
from tests.homes import append, calculate, edit, write
from tests.markets_apart import DAYS, markets_apart, price_rows, spoiled

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::dagster.BetaWarning")]

MANUAL = Path(__file__).parents[2] / "docs" / "dagster.md"
LEVELS = dg.AssetKey(["europe", "index_levels"])


@pytest.fixture
def project(tmp_path, monkeypatch):
    for name in ("europe", "america"):
        write(tmp_path / "homes" / name, markets_apart(3, "[schedule]\nenabled = false"))
    monkeypatch.chdir(tmp_path)
    [example] = re.findall(r"```python\n(.*?)```", MANUAL.read_text(), re.DOTALL)
    exec(example, names := {})
    return names["defs"]


@pytest.fixture
def instance(tmp_path):
    with stock_instance(tmp_path / "instance") as instance:
        yield instance


def update(project, instance):
    assert project.resolve_job_def("europe_update").execute_in_process(instance=instance).success


def test_every_name_has_the_prefix_and_no_executor_is_set(project, tmp_path):
    dg.Definitions.validate_loadable(project)
    own = stoxx_assets.definitions_for(tmp_path / "homes/europe", key_prefix="europe")
    names = [*own.resources, *(one.name for one in (*own.jobs, *own.schedules, *own.sensors))]
    assert len(names) == 16 and all(name.startswith("europe_") for name in names)
    assert {key.path[0] for key in own.resolve_all_asset_keys()} == {"europe"}
    assert own.executor is None
    assert stoxx_assets.definitions_for(str(tmp_path / "homes/europe")).resolve_job_def("update")
    with pytest.raises(stoxx_assets.StoxxError, match="key_prefix has 'a b'"):
        stoxx_assets.definitions_for(tmp_path / "homes/europe", key_prefix="a b")


def test_a_downstream_asset_gets_a_frame_and_is_asked_for_each_new_or_restated_day(project, instance, tmp_path):
    root, cursor = tmp_path / "homes/europe", None

    def requested():
        nonlocal cursor
        result = dg.evaluate_automation_conditions(project, instance, cursor=cursor)
        cursor = result.cursor
        return sorted(result.get_requested_partitions(dg.AssetKey("prices")))

    requested()
    update(project, instance)
    assert requested() == list(map(str, DAYS[:3]))
    assert not (tmp_path / "homes/america/stoxx.duckdb").exists()

    append(root, "inputs/prices.csv", *price_rows(DAYS[3:4]))
    update(project, instance)
    assert requested() == [str(DAYS[3])]

    # As `stoxx run` does, of which this instance knows nothing.
    edit(root, *spoiled("G1", DAYS[2], 1.03))
    calculate(root)
    update(project, instance)
    assert requested() == list(map(str, DAYS[2:4]))

    job = project.resolve_implicit_global_asset_job_def()
    for selection in ([], [LEVELS]):
        selected = [*selection, dg.AssetKey("prices")]
        result = job.execute_in_process(instance=instance, partition_key=str(DAYS[2]), asset_selection=selected)
        # G1 is two thirds of DE: 1020 * 1.02.
        assert result.output_for_node("prices") == pytest.approx({"DE": 10.404, "FR": 10.2, "TOP": 10.2})


def test_a_killed_update_blocks_no_later_one(project, instance, tmp_path):
    home = HomeResource(Home(tmp_path / "homes/europe"), prefix=("europe",), is_guest=True)
    started = dg.DagsterRunStatus.STARTED
    killed = instance.add_run(dg.DagsterRun(job_name="europe_update", status=started))
    assert reason_not_to_update(home, instance) == UNDER_WAY

    # What its op had done: tagged itself, taken its lock, and started a run.
    instance.add_run_tags(killed.run_id, tags := {"stoxx/update": killed.run_id})
    write(home.home.dagster, {f"updates/{killed.run_id}.lock": ""})
    own = instance.add_run(dg.DagsterRun(job_name="europe_calculate", status=started, tags=tags))
    assert reason_not_to_update(home, instance) is None

    update(project, instance)
    assert all(instance.get_run_by_id(run.run_id).is_failure for run in (killed, own))
    assert reason_not_to_update(home, instance) == "Everything is up to date."


def test_the_failure_sensor_alerts_on_the_homes_own_runs_alone(project, instance, tmp_path):
    sensor, outbox = project.resolve_sensor_def("europe_failed_runs"), Outbox(Home(tmp_path / "homes/europe"))
    for job, alerts in (("payroll", 0), ("america_update", 0), ("europe_update", 1)):
        run = instance.add_run(dg.DagsterRun(job_name=job))
        failure = instance.report_run_failed(run)
        sensor(dg.build_run_status_sensor_context(sensor.name, failure, instance, run).for_run_failure())
        assert outbox.read().height == alerts
