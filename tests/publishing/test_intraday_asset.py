"""The asset that replays the files in a home's `ticks`."""

import polars as pl
import pytest

from stoxx_assets.alerts.alert import Alert
from stoxx_assets.alerts.outbox import Outbox
from stoxx_assets.home import Home
from stoxx_assets.pipeline.alerting import AlertingObserver
from stoxx_assets.publishing.intraday.writing import INTRADAY_ASSET
from tests.homes import (
    Warnings,
    append,
    calculate,
    edit,
    stoxx,
    write,
)
from tests.ticks import FRIDAY, STAGES, is_due, publish, small, tick_file


@pytest.fixture
def own(tmp_path):
    return small(tmp_path / "own")


@pytest.mark.slow
def test_values_from_a_close_that_is_gone_are_withdrawn(own):
    tick_file(own / "ticks", *FRIDAY)
    publish(own)
    edit(own, "inputs/prices.csv", "2025-06-05,A,101\n2025-06-05,B,52\n", "")
    calculate(own, stages=STAGES)
    assert "Withdrew the intraday values of 2025-06-06" in publish(own)[1].messages[-1]
    assert not list(own.glob("published/intraday/2025-06-06/*"))


def test_an_alert_about_ticks_is_closed_with_its_cause(own):
    def open_after_a_run():
        INTRADAY_ASSET.write(home, AlertingObserver(home, Warnings()))
        return sorted(Outbox(home).read().filter(pl.col("resolved_at").is_null())["where"])

    Outbox(home := Home(own)).add([Alert("other", "check", "warn", "A jump", "prices", "")])
    write(own, {"ticks/a.csv": "a,b\n1,2", "ticks/b.csv": "a,b\n1,2"})
    assert open_after_a_run() == ["prices", "ticks/a.csv", "ticks/b.csv"]
    tick_file(own / "ticks", "2025-06-06T09:00:00,A,1.04", name="a.csv")
    assert open_after_a_run() == ["2025-06-06", "prices", "ticks/b.csv"]
    tick_file(own / "ticks", FRIDAY[0], name="a.csv")
    (own / "ticks/b.csv").unlink()
    assert open_after_a_run() == ["prices"]
    write(own, {"ticks/b.csv": "a,b\n1,2"})
    assert open_after_a_run() == ["prices", "ticks/b.csv"]


@pytest.mark.slow
def test_the_asset_follows_ticks_and_restatements(own):
    assert not is_due(own)
    tick_file(own / "ticks", "2025-06-05T09:00:00,A,101", name="a.csv")
    tick_file(own / "ticks", "2025-06-05T08:00:00,,", "2025-06-05T17:30:00,A,101", name="b.csv")
    tick_file(own / "ticks", "2025-06-09T09:00:00,A,104", name="monday.csv")
    write(own, {"ticks/bad.csv": "a,b\n1,2"})
    assert is_due(own)
    summary, observer = publish(own)
    assert (summary["days_replayed"], summary["problems"], len(observer.alerts)) == (1, 2, 1)
    assert "bad.csv, row 1: ticks need the columns" in (own / "published/intraday/problems.csv").read_text()
    levels = own / "published/intraday/2025-06-05/levels.csv"
    assert pl.read_csv(levels)["level"][-1] == round(152 / 0.15, 2)

    (own / "ticks/bad.csv").unlink()
    append(own, "inputs/prices.csv", "2025-06-06,A,101", "2025-06-06,B,52")
    calculate(own, stages=STAGES)
    assert publish(own)[0] == {"days_replayed": 1, "values": 3, "ticks_reported": 0, "problems": 0}

    edit(own, "inputs/prices.csv", "2025-06-04,B,51", "2025-06-04,B,49")
    calculate(own, stages=STAGES)
    assert is_due(own)
    publish(own)
    assert pl.read_csv(levels)["level"][-1] == 1000
    levels.unlink()
    assert is_due(own)


@pytest.mark.slow
def test_a_bad_tick_file_does_not_stop_a_run(home):
    write(home, {"ticks/bad.csv": "a,b\n1,2"})
    tick_file(home / "ticks", *FRIDAY)
    assert "No intraday values were calculated for ticks/bad.csv" in stoxx("run", home).stderr
    assert (home / "published/intraday/2025-06-06/levels.csv").exists()
    assert (home / "published/tables/index_levels").exists()
