"""The alerts that updates raise and close."""

from datetime import UTC, datetime

import pytest

from stoxx_assets import clock
from stoxx_assets.alerts.alert import Alert
from stoxx_assets.alerts.observer import Observer
from stoxx_assets.alerts.outbox import Outbox
from stoxx_assets.errors import RunFailedError
from stoxx_assets.home import Home
from stoxx_assets.pipeline.alerting import AlertingObserver
from stoxx_assets.pipeline.findings import BlockedError
from stoxx_assets.record.approval import ApprovalNeededError
from stoxx_assets.record.holds import HeldBackError
from stoxx_assets.update import update
from tests.homes import append, edit, june, write
from tests.without_dagster import DirectRunner

PRICES = "inputs/prices.csv"
GOOD, BAD = "06-05,A,101", "06-05,A,10100"


class Unpublished(DirectRunner):
    def publish(self):
        pass


@pytest.fixture(autouse=True)
def friday_night(monkeypatch):
    monkeypatch.setattr(clock, "now", lambda: datetime(2025, 6, 6, 23, tzinfo=UTC))


def run(root, first=None, last=None):
    observer = AlertingObserver(home := Home(root), Observer())
    update(home, lambda: Unpublished(home, observer), observer, first, last)


def blocked(root, error=HeldBackError, **days):
    with pytest.raises(error):
        run(root, **days)


def are_open(root, severity="block"):
    return Outbox(Home(root)).read().filter(severity=severity)["resolved_at"].is_null().to_list()


def test_a_block_that_comes_back_alerts_again(home):
    Outbox(Home(home)).add([Alert("ticks:1", "check", "warn", "A bad file.", "ticks/a.csv", "Correct it.")])
    edit(home, PRICES, GOOD, BAD)
    blocked(home)
    run(home, last=june(4))
    blocked(home)
    assert are_open(home) == [True]

    edit(home, PRICES, BAD, GOOD)
    append(home, PRICES, "2025-06-06,A,102", "2025-06-06,B,53")
    run(home, last=june(5))
    assert are_open(home) == [True]
    run(home)
    assert are_open(home) == [False]

    edit(home, PRICES, GOOD, BAD)
    edit(home, PRICES, "06-06,A,102", "06-06,A,10200")
    blocked(home)
    assert are_open(home) == [False, True]
    assert Outbox(Home(home)).read().filter(severity="block")["key"].n_unique() == 1
    assert all(are_open(home, "warn"))


def test_an_update_with_nothing_to_do_leaves_a_standing_block_open(home):
    edit(home, PRICES, GOOD, BAD)
    write(home, {"stoxx.toml": '[checks.no_price_jumps_a_hundredfold]\nseverity = "warn"'})
    run(home)
    edit(home, "stoxx.toml", "warn", "block")
    blocked(home, RunFailedError, first=june(5))
    run(home)
    assert are_open(home) == [True]


def test_a_restatement_that_comes_back_asks_for_approval_again(home):
    write(home, {"stoxx.toml": "[restatements]\nrequire_approval = true"})
    run(home)
    for _ in range(2):
        edit(home, PRICES, GOOD, "06-05,A,102")
        blocked(home, ApprovalNeededError)
        edit(home, PRICES, "06-05,A,102", GOOD)
        run(home)
    assert are_open(home) == [False, False]


def test_prices_that_stop_raise_a_blocking_alert_if_they_block(home, monkeypatch):
    monkeypatch.setattr(clock, "now", lambda: datetime(2025, 6, 11, 23, tzinfo=UTC))
    run(home)
    assert (are_open(home, "warn"), are_open(home)) == ([True], [])

    write(home, {"stoxx.toml": '[checks.prices_keep_arriving]\nseverity = "block"'})
    blocked(home, BlockedError)
    blocked(home, BlockedError)
    assert Outbox(Home(home)).read()["kind", "severity"].rows() == [("late_data", "warn"), ("late_data", "block")]

    append(home, PRICES, "2025-06-06,A,102", "2025-06-06,B,53")
    run(home)
    assert are_open(home) == [False]
