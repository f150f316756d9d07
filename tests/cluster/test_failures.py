"""Whatever fails, the run says so soon, and the next one completes the work."""

import os
import signal
import time

import polars as pl
import pytest

from stoxx_assets.settings.cluster import POSTGRES_PASSWORD, REDIS_PASSWORD
from tests.cluster.harness import (
    GROUPS,
    MARKET,
    alerts_of,
    broker_of,
    cluster_status,
    held_mid_step,
    instance_of,
    market_home,
    process_of,
    running,
    states_of_days,
    stopped,
    wait_for,
    workers_of,
)
from tests.homes import append, assert_same_results, stored, stoxx, write

# With room for a busy machine. The time-outs themselves are 5 and 10 seconds.
SOON = 60


@pytest.fixture
def market(cluster_home, tmp_path):
    return cluster_home(market_home(tmp_path / "market"))


def indices_with_all_levels(root):
    counts = stored(root, "index_levels")["index_id"].value_counts()
    return sorted(counts.filter(count=6 * MARKET.days)["index_id"])


def assert_only_these_are_finished(root, index_ids):
    closes = (root / "published").glob(f"closecomposition_*_{MARKET.dates[-1].item():%Y%m%d}.csv")
    factsheets = (root / "published/factsheets").glob("factsheet_*.html")
    # I000 is the benchmark of all.
    compared = index_ids if "I000" in index_ids else []
    for paths, expected in ((closes, index_ids), (factsheets, compared)):
        assert sorted(path.name.split("_")[1].upper() for path in paths) == expected
    assert sorted(stored(root, "index_statistics")["index_id"].unique()) == compared
    assert sorted(one["index_id"] for one in cluster_status(root)[1]["indices"] if not one["days_behind"]) == index_ids


def run_states(root):
    with instance_of(root) as instance:
        return {run.status.value for run in instance.get_runs()}


def test_a_killed_worker_fails_its_group_alone_and_a_retry_completes(market, embedded_market):
    with workers_of(market):
        with running(market) as run:
            with held_mid_step(market, run) as victim:
                os.killpg(process_of(victim), signal.SIGKILL)
            assert run.exit_code(SOON) == 1
        lost = int(victim.step[-1])
        assert f"The worker {victim.name} was lost" in run.messages
        (alert,) = alerts_of(market)
        assert ", ".join(GROUPS[lost]) in alert and ", ".join(GROUPS[lost]) in run.messages
        assert set(GROUPS[3 - lost]) <= set(indices_with_all_levels(market))
        assert_only_these_are_finished(market, GROUPS[3 - lost])
        assert states_of_days(market, "index_levels") == {"FAILED"}
        stoxx("run", market)
    assert states_of_days(market, "index_levels") == {"MATERIALIZED"}
    assert_same_results(market, embedded_market)


def test_the_same_workers_complete_a_retry_after_postgres_and_redis_were_down(market, services, embedded_market):
    with workers_of(market) as workers:
        with running(market) as run:
            run.wait_until_it_says("divisors: done")
            with stopped(services.postgres):
                assert run.exit_code(SOON) == 1
        assert f"Postgres at 127.0.0.1:{services.postgres.port}" in run.messages
        assert run_states(market) == {"SUCCESS", "FAILURE"}

        # The groups may have stored their days before the outage.
        again = ("--from", str(MARKET.dates[0]))
        with running(market, *again) as run:
            run.wait_until_it_says("divisors: done")
            with stopped(services.redis):
                assert run.exit_code(SOON) == 1
        assert f"Redis at 127.0.0.1:{services.redis.port}" in run.messages

        with running(market, *again) as run:
            run.wait_until_it_says("divisors: done")
            services.postgres.restart()
            # A restart between two transactions may go unnoticed.
            assert run.exit_code() == 0 or f"Postgres at 127.0.0.1:{services.postgres.port}" in run.messages

        stoxx("run", market)
        assert [worker.poll() for worker in workers] == [None, None]
    assert_same_results(market, embedded_market)


def test_a_blocked_index_is_held_back_alone(market):
    append(market, "indices/i001.toml", 'reference = { price = "OTHER" }')
    levels = [f"{day},OTHER,{1000 + 100 * number}" for number, day in enumerate(MARKET.dates[:3])]
    write(market, {"inputs/reference_levels.csv": "\n".join(["date,symbol,level", *levels])})
    settings = market / "stoxx.toml"
    settings.write_text(
        settings.read_text().replace("[checks]\n", '[checks]\nlevels_match_their_reference.severity = "block"\n')
    )
    with workers_of(market, 1):
        result = stoxx("run", market, check=False)
    others = sorted({*GROUPS[1], *GROUPS[2]} - {"I001"})
    assert result.returncode == 1 and "I001 is held back" in result.stderr
    assert indices_with_all_levels(market) == others
    assert cluster_status(market)[1]["held_back"] == ["I001"]
    closes = (market / "published").glob(f"closecomposition_*_{MARKET.dates[-1].item():%Y%m%d}.csv")
    assert sorted(path.name.split("_")[1].upper() for path in closes) == others
    assert any("No level was published for I001." in alert for alert in alerts_of(market))
    assert states_of_days(market, "index_levels") == {"MATERIALIZED"}


def test_sigterm_lets_the_step_finish_and_a_killed_run_is_marked_as_failed(market):
    with workers_of(market, 1) as (worker,), running(market) as run:
        with broker_of(market) as broker:
            wait_for(lambda: "Started input_tables" in (market / "logs" / "worker-1.log").read_text())
            worker.terminate()
            assert worker.wait(SOON) == 0
            assert broker.workers() == []
            wait_for(broker.waiting_steps)
        run.process.kill()
        run.process.wait()
    assert stored(market, "prices").height == pl.read_csv(market / "inputs/prices/*.csv").height
    assert run_states(market) == {"SUCCESS", "FAILURE"}


def test_ctrl_c_ends_a_run_at_once(market):
    with workers_of(market, 1), running(market) as run:
        run.wait_until_it_says("adjusted_prices: done")
        run.process.send_signal(signal.SIGINT)
        assert run.exit_code(SOON) == 1
    assert "was interrupted" in run.messages
    assert run_states(market) == {"SUCCESS", "FAILURE"}


def test_without_a_worker_the_run_says_so_and_its_step_never_starts(home, cluster_home):
    result = stoxx("run", cluster_home(home), check=False)
    assert result.returncode == 1 and "No worker is running" in result.stderr
    assert ["No worker is running" in alert for alert in alerts_of(home)] == [True]
    assert "No worker is running" in stoxx("status", home).stdout
    with workers_of(home, 1):
        wait_for(lambda: "Skipped input_tables" in (home / "logs" / "worker-1.log").read_text())
    assert not cluster_status(home)[1]["has_run"]


@pytest.mark.parametrize("name", ["postgres", "redis"])
def test_a_service_that_is_down_is_named(home, cluster_home, services, name):
    server, root = getattr(services, name), cluster_home(home)
    with stopped(server):
        started = time.monotonic()
        results = [stoxx(command, root, check=False) for command in ("run", "worker", "status")]
        code, status = cluster_status(root)
        assert time.monotonic() - started < SOON
    for result in results:
        assert result.returncode == 1 and f"Error: {server.name} at 127.0.0.1:{server.port}" in result.stderr
    assert code == 1
    assert [service for service in ("postgres", "redis") if not status["cluster"][service]["up"]] == [name]


@pytest.mark.parametrize("variable", [POSTGRES_PASSWORD, REDIS_PASSWORD])
def test_a_wrong_password_is_named_and_not_shown(home, cluster_home, variable):
    cluster_home(home)
    for command in ("run", "status"):
        result = stoxx(command, home, check=False, env=os.environ | {variable: "a-wrong-one"})
        assert result.returncode == 1 and variable in result.stderr
        assert "a-wrong-one" not in result.stdout + result.stderr


def test_an_embedded_home_has_no_workers(home, cli):
    code, _, messages = cli("worker", home)
    assert code == 1 and "needs no worker" in messages
