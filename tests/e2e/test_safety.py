"""Whatever happens to a run, nothing is lost, and the next run completes the work."""

import random
import shutil
import signal
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import duckdb
import polars as pl
import pytest

from stoxx_assets.alerts.outbox import Outbox
from stoxx_assets.home import Home
from stoxx_assets.store.turns import taking_turns
from tests.e2e.harness import Stoxx, wait_for
from tests.e2e.runs import Run, kill_after, limit_file_size, lose_patience
from tests.homes import all_results, edit, stored, write

MOMENTS_PER_KIND = 10


@dataclass(frozen=True)
class Undisturbed:
    before: Path
    after: Path
    processor_seconds: float

    @classmethod
    def run_of(cls, before: Path) -> "Undisturbed":
        after = shutil.copytree(before, before.with_name(f"{before.name}-after"))
        return cls(before, after, Run(after).succeed().processor_seconds)


@pytest.fixture(scope="module")
def first(tmp_path_factory: pytest.TempPathFactory) -> Undisturbed:
    folder = tmp_path_factory.mktemp("undisturbed")
    Stoxx(folder)("init", "first")
    return Undisturbed.run_of(folder / "first")


@pytest.fixture(scope="module")
def restating(first: Undisturbed) -> Undisturbed:
    """A published close is corrected, by enough to raise a finding too."""
    home = shutil.copytree(first.after, first.after.with_name("restating"))
    edit(home, "inputs/prices.csv", "2025-03-04,AMBR,50.40", "2025-03-04,AMBR,66.40")
    undisturbed = Undisturbed.run_of(home)
    assert stored(undisturbed.after, "restatements").height
    assert "AMBR" in stored(undisturbed.after, "findings")["subject"]
    return undisturbed


def contents(home: Path) -> dict[str, object]:
    """All that a home's users can see, but for the times at which it was written."""
    restatements, alerts = stored(home, "restatements"), Outbox(Home(home)).read()
    published = Home(home).published
    copies = [path for path in published.glob("tables/**/*") if path.is_file()]
    texts = [path for pattern in ("*.csv", "*.txt", "factsheets/*.html") for path in published.glob(pattern)]
    return {
        **{name: rows.rows() for name, rows in all_results(home).items()},
        **{str(path.relative_to(home)): pl.read_parquet(path).rows() for path in copies},
        **{str(path.relative_to(home)): path.read_text() for path in texts},
        "findings": stored(home, "findings").rows(),
        "restatements": restatements.drop("restated_at").rows(),
        "times restated": restatements["restated_at"].n_unique(),
        "input_changes": stored(home, "input_changes").drop("stored_at").rows(),
        "alerts": sorted(alerts.filter(pl.col("kind") != "run_failed")["what"]),
        "folder": sorted(path.name for path in home.iterdir()),
    }


def assert_levels_are_whole(home: Path, undisturbed: Undisturbed) -> None:
    """In the store and in the copies they are those from before the run or after it, and never a mixture."""

    def levels(root: Path) -> tuple[list, list]:
        copies = sorted(Home(root).published.glob("tables/index_levels/*.parquet"))
        in_store = stored(root, "index_levels").rows() if Home(root).store.exists() else []
        return in_store, pl.read_parquet(copies).rows() if copies else []

    for found, *whole in zip(levels(home), levels(undisturbed.before), levels(undisturbed.after), strict=True):
        assert found in whole


@pytest.mark.parametrize("number", range(MOMENTS_PER_KIND))
@pytest.mark.parametrize("kind", ["first", "restating"])
def test_a_killed_run_is_completed_by_the_next(
    kind: str, number: int, request: pytest.FixtureRequest, tmp_path: Path
) -> None:
    undisturbed, home = request.getfixturevalue(kind), tmp_path / "home"
    moment = undisturbed.processor_seconds * (number + random.Random(f"{kind} {number}").random()) / MOMENTS_PER_KIND
    while (run := Run(shutil.copytree(undisturbed.before, home), partial(kill_after, moment))).wait() == 0:
        shutil.rmtree(home)  # This run was quicker than the undisturbed one.
        moment = 0.95 * min(moment, run.processor_seconds)
    assert run.wait() == -signal.SIGKILL, run.messages
    assert_levels_are_whole(home, undisturbed)

    Run(home).succeed()

    assert contents(home) == contents(undisturbed.after)


def test_the_draft_of_a_store_that_a_killed_run_left_is_removed(first: Undisturbed, tmp_path: Path) -> None:
    home = shutil.copytree(first.before, tmp_path / "home")
    write(home, {".new-store-killed/stoxx.duckdb": "half a store"})

    Run(home).succeed()

    assert contents(home) == contents(first.after)


def test_the_log_of_a_run_that_was_killed_after_its_last_commit_is_moved_into_the_store(
    first: Undisturbed, tmp_path: Path
) -> None:
    home = shutil.copytree(first.after, tmp_path / "home")
    with duckdb.connect(Home(home).store) as killed:
        killed.execute("PRAGMA disable_checkpoint_on_shutdown; CREATE TABLE late (day DATE); DROP TABLE late")
    assert (home / "stoxx.duckdb.wal").exists()

    assert "up to date" in Run(home).succeed().messages

    assert contents(home) == contents(first.after)


def test_two_runs_started_at_once_take_turns(first: Undisturbed, tmp_path: Path) -> None:
    home = shutil.copytree(first.before, tmp_path / "home")

    with taking_turns(Home(home), print):
        runs = [Run(home), Run(home)]
        wait_for(lambda: all("Waiting for it to end" in run.messages for run in runs), "both runs to line up")

    assert sorted("Calculated" in run.succeed().messages for run in runs) == [False, True]
    assert contents(home) == contents(first.after)


def test_an_analyst_who_holds_the_store_open_loses_nothing(restating: Undisturbed, tmp_path: Path) -> None:
    home = shutil.copytree(restating.before, tmp_path / "home")
    query = "SELECT * FROM index_levels ORDER BY ALL"

    with duckdb.connect(Home(home).store, read_only=True) as analyst:
        seen = analyst.execute(query).fetchall()
        run = Run(home, partial(lose_patience, home))
        assert run.wait() == 1, run.messages
        assert analyst.execute(query).fetchall() == seen
    (alert,) = Outbox(Home(home)).read().filter(kind="run_failed")["what"]
    assert "open in another program" in alert

    Run(home).succeed()

    assert contents(home) == contents(restating.after)


# The limits stop, in turn: everything, the alerts, Dagster's records, and the store.
@pytest.mark.parametrize("largest_file", [4_000, 100_000, 1_000_000, 5_000_000])
@pytest.mark.parametrize("kind", ["first", "restating"])
def test_a_full_disk_loses_nothing(
    kind: str, largest_file: int, request: pytest.FixtureRequest, tmp_path: Path
) -> None:
    undisturbed = request.getfixturevalue(kind)
    home = shutil.copytree(undisturbed.before, tmp_path / "home")

    run = Run(home, partial(limit_file_size, largest_file))
    assert run.wait() == 1, run.messages
    assert "unexpected" not in run.messages
    assert_levels_are_whole(home, undisturbed)
    Run(home).succeed()

    assert contents(home) == contents(undisturbed.after)


def test_a_copied_home_and_a_moved_one_go_on(restating: Undisturbed, tmp_path: Path) -> None:
    original = shutil.copytree(restating.before, tmp_path / "original")
    untouched = contents(original)

    Run(copy := shutil.copytree(original, tmp_path / "copy")).succeed()
    assert contents(original) == untouched
    Run(moved := original.rename(tmp_path / "moved élsewhere")).succeed()

    assert contents(copy) == contents(moved) == contents(restating.after)
    assert not original.exists()
