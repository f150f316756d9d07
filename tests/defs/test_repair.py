"""Damaged files of Dagster are set aside, and the work goes on."""

import os
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import dagster as dg
import pytest
from dagster._core.scheduler.instigation import InstigatorStatus

from stoxx_assets.alerts.outbox import Outbox
from stoxx_assets.defs.instance import explaining_storage_errors, open_instance
from stoxx_assets.defs.repair import repair
from stoxx_assets.defs.ui import serve
from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home
from tests.damage import DAMAGES, bad_page, garbage
from tests.defs.sensor_states import add_sensor
from tests.homes import Warnings, append, exported, stoxx

TABLES = {"event_log.db": "event_logs", "history/runs.db": "runs", "schedules/schedules.db": "job_ticks"}


@dg.asset
def prices():
    return dg.MaterializeResult()


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    home = Home(tmp_path_factory.mktemp("sound"))
    with open_instance(home.dagster) as instance:
        dg.materialize([prices], instance=instance)
        add_sensor(instance, cursor="17")
    return home


@pytest.fixture
def used(sound, tmp_path):
    return Home(shutil.copytree(sound.root, tmp_path / "used"))


def set_aside(home):
    return sorted(home.root.rglob("*.damaged-*"))


def test_sound_files_are_left_as_they_are(used):
    def contents():
        return {path: path.read_bytes() for path in used.root.rglob("*") if path.is_file()}

    before = contents()
    assert not repair(used, Warnings())
    assert contents() == before


@pytest.mark.parametrize("spoil", DAMAGES)
@pytest.mark.parametrize("name", TABLES)
def test_a_damaged_file_is_set_aside_with_an_alert(used, name, spoil):
    spoil(path := used.dagster / name, TABLES[name])
    content = path.read_bytes()

    assert repair(used, heard := Warnings())

    (place,) = set_aside(used)
    assert (path.exists(), place.read_bytes()) == (False, content)
    ((where, what),) = Outbox(used).read()["where", "what"].rows()
    assert where == f".dagster/{name}"
    assert f"It was moved to {used.name_of(place)}," in what
    assert heard.messages == [what]


@pytest.mark.parametrize(
    ("name", "runs", "materializations", "sensors"),
    [
        ("event_log.db", 2, 1, [(InstigatorStatus.STOPPED, None)]),
        ("history/runs.db", 1, 2, [(InstigatorStatus.STOPPED, "17")]),
        ("schedules/schedules.db", 2, 2, []),
    ],
)
def test_dagster_goes_on_with_what_the_other_files_hold(used, name, runs, materializations, sensors):
    garbage(used.dagster / name)
    repair(used, Warnings())
    with open_instance(used.dagster) as instance:
        dg.materialize([prices], instance=instance)
        assert instance.get_runs_count() == runs
        assert len(instance.fetch_materializations(prices.key, limit=9).records) == materializations
        assert [(state.status, state.instigator_data.cursor) for state in instance.all_instigator_state()] == sensors


def test_the_last_changes_go_with_the_file(used, tmp_path):
    with closing(sqlite3.connect(used.dagster / "event_log.db", isolation_level=None)) as writer:
        writer.execute("CREATE TABLE latest AS SELECT 42")
        killed = Home(shutil.copytree(used.root, tmp_path / "killed"))
    with (killed.dagster / "event_log.db").open("r+b") as file:
        file.seek(16384)
        file.write(b"\xff" * 16384)

    repair(killed, Warnings())

    place, *companions = set_aside(killed)
    assert [path.name.removeprefix(place.name) for path in companions] == ["-shm", "-wal"]
    assert not list(killed.dagster.glob("event_log.db-*"))
    with closing(sqlite3.connect(place)) as reader:
        assert reader.execute("SELECT * FROM latest").fetchall() == [(42,)]


def test_a_locked_file_is_not_damaged(used, monkeypatch):
    monkeypatch.setattr("stoxx_assets.alerts.damage._LOCK_SECONDS", 0)
    with closing(sqlite3.connect(used.dagster / "event_log.db")) as other:
        other.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE")
        assert not repair(used, Warnings())


def test_damage_that_dagster_meets_is_explained(used):
    garbage(used.dagster / "history/runs.db")
    with pytest.raises(StoxxError, match="is damaged: file is not a database"), open_instance(used.dagster):
        pass


def test_an_index_that_disagrees_with_its_table_is_found_after_a_failure(used):
    with closing(sqlite3.connect(used.dagster / "history/runs.db")) as database:
        database.executescript(
            "PRAGMA writable_schema = ON;"
            "UPDATE sqlite_master SET sql = replace(sql, '(status)', '(run_id)') WHERE name = 'idx_run_status'"
        )
    assert not repair(used, Warnings())

    with (
        pytest.raises(StoxxError, match="is damaged"),
        open_instance(used.dagster) as instance,
        explaining_storage_errors(used.dagster),
    ):
        instance.delete_run(*instance.get_run_ids())

    assert repair(used, Warnings())
    assert Outbox(used).read()["where"].to_list() == [".dagster/history/runs.db"]


def test_looking_for_damage_does_not_import_dagster():
    code = "import sys, stoxx_assets.defs.repair; sys.exit('dagster' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("finder", ["ui", "run"])
def test_a_running_ui_stops_dagster_for_the_repair_and_starts_it_again(used, monkeypatch, finder):
    # Stands in for Dagster, and notes how many files were set aside when it starts and when it is stopped.
    fake, notes = used.root / "python", used.root / "notes"
    note = 'echo $1 $(find . -name "*.damaged-*Z" | wc -l) >> ../notes'
    fake.write_text(f"#!/bin/sh\nnote() {{ {note}; }}\ntrap 'note stop; exit' TERM\nnote start\nsleep 60 & wait\n")
    fake.chmod(0o755)
    notes.touch()
    monkeypatch.setattr(sys, "executable", str(fake))
    monkeypatch.setattr("stoxx_assets.defs.ui._SHUTDOWN_SECONDS", 0.2)
    monkeypatch.setattr("stoxx_assets.defs.ui._SECONDS_BETWEEN_CHECKS", 0 if finder == "ui" else 60)

    def wait_for_starts(count):
        deadline = time.monotonic() + 30
        while notes.read_text().count("start") < count and time.monotonic() < deadline:
            time.sleep(0.02)

    def spoil_meanwhile():
        try:
            wait_for_starts(1)
            bad_page(used.dagster / "schedules/schedules.db", "job_ticks")
            if finder == "run":
                repair(used, Warnings())
            wait_for_starts(2)
        finally:
            os.kill(os.getpid(), signal.SIGINT)

    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with ThreadPoolExecutor() as thread:
        meanwhile = thread.submit(spoil_meanwhile)
        assert serve(used.root, used.dagster, port) == 0
        meanwhile.result()
    assert notes.read_text().splitlines() == ["start 0", "stop 0", "start 1", "stop 1"]
    assert Outbox(used).read()["where"].to_list() == [".dagster/schedules/schedules.db"]


@pytest.mark.slow
def test_a_run_calculates_although_every_file_is_damaged(home):
    stoxx("run", home)
    for path in (home / "alerts.sqlite", *(home / ".dagster" / name for name in TABLES)):
        garbage(path)
    append(home, "inputs/prices.csv", "2025-06-06,A,100", "2025-06-06,B,53")

    assert stoxx("run", home).stderr.count("It was moved to") == 4

    assert exported(home, "index_levels")["level"][-1] == 1020
    assert len(set_aside(Home(home))) == Outbox(Home(home)).read().filter(kind="damaged_file").height == 4

    bad_page(home / ".dagster/event_log.db", "asset_keys")
    result = stoxx("run", home)
    assert "Everything is up to date" in result.stdout
    assert ".dagster/event_log.db is damaged" in result.stderr
