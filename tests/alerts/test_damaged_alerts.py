"""A damaged `alerts.sqlite` is set aside, and the open findings alert again."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from stoxx_assets import clock
from stoxx_assets.alerts import damage, database
from stoxx_assets.alerts.alert import Alert
from stoxx_assets.alerts.delivery import deliver
from stoxx_assets.alerts.observer import Observer
from stoxx_assets.alerts.outbox import Outbox
from stoxx_assets.defs.repair import repair
from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home
from stoxx_assets.pipeline.alerting import AlertingObserver
from stoxx_assets.settings.alerts import AlertSettings
from tests.alert_servers import WebhookServer
from tests.damage import DAMAGES, bad_page, cut_short, garbage
from tests.homes import ONLY_WARN, Warnings, calculate, edit, write

WARNING = Alert("stale", "check", "warn", "No close for 5 days.", "ACME", "Check the feed.")
ASIDE = "alerts.sqlite.damaged-20250605T230000Z"


@pytest.fixture(autouse=True)
def thursday_night(monkeypatch):
    monkeypatch.setattr(clock, "now", lambda: datetime(2025, 6, 5, 23, tzinfo=UTC))


@pytest.fixture
def outbox(tmp_path):
    outbox = Outbox(Home(tmp_path))
    outbox.add([replace(WARNING, key="earlier")])
    return outbox


def set_aside(home):
    return sorted(path.name for path in home.root.glob("*damaged*"))


@pytest.mark.parametrize("spoil", [garbage, cut_short, bad_page])
def test_an_alert_that_meets_the_damage_goes_into_a_new_file(outbox, spoil):
    spoil(outbox.home.alerts, "alerts")
    content = outbox.home.alerts.read_bytes()

    assert outbox.add([WARNING]) == [WARNING]

    assert (outbox.home.root / ASIDE).read_bytes() == content
    assert outbox.read()["kind", "where"].rows() == [("damaged_file", "alerts.sqlite"), ("check", "ACME")]
    earlier, replaced, _ = outbox.log.read_text().splitlines()
    assert WARNING.what in earlier
    assert f"It was moved to {ASIDE}," in replaced


@pytest.mark.parametrize("spoil", DAMAGES)
def test_damage_is_found_before_any_alert_meets_it(outbox, spoil):
    spoil(outbox.home.alerts, "deliveries")
    assert not repair(outbox.home, Observer())
    assert set_aside(outbox.home) == [ASIDE]
    assert outbox.read()["kind"].to_list() == ["damaged_file"]


def test_a_delivery_that_meets_the_damage_tells_of_it(outbox, monkeypatch):
    bad_page(outbox.home.alerts, "channels")
    bad_page(outbox.home.alerts, "sqlite_autoindex_channels_1")
    with WebhookServer() as web:
        monkeypatch.setenv("no_proxy", "*")
        monkeypatch.setenv("HOOK_URL", web.url)
        assert deliver(outbox.home, AlertSettings(webhooks=[{"url_variable": "HOOK_URL"}])) == []
    assert len(web.received) == 1
    assert "Damaged file: alerts.sqlite" in str(web.received)


def test_writers_that_meet_the_damage_together_replace_the_file_once(outbox):
    garbage(outbox.home.alerts)
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(lambda key: outbox.add([replace(WARNING, key=key)]), "abcd"))
    assert set_aside(outbox.home) == [ASIDE]
    assert sorted(outbox.read()["key"]) == [*"abcd", f"damaged:{ASIDE}"]


def test_a_file_that_was_set_aside_is_never_overwritten(outbox):
    for _ in range(2):
        garbage(outbox.home.alerts)
        outbox.read()
    assert set_aside(outbox.home) == [ASIDE, f"{ASIDE}.2"]


def test_a_locked_file_is_not_damaged(outbox, monkeypatch):
    monkeypatch.setattr(database, "_LOCK_SECONDS", 0)
    monkeypatch.setattr(damage, "_LOCK_SECONDS", 0)
    with closing(sqlite3.connect(outbox.home.alerts)) as other:
        other.execute("BEGIN EXCLUSIVE")
        repair(outbox.home, Observer())
        with pytest.raises(StoxxError, match="database is locked"):
            outbox.add([WARNING])
    assert set_aside(outbox.home) == []


def test_a_full_file_is_not_damaged(outbox):
    def overfill(connection):
        connection.execute("PRAGMA max_page_count = 1")
        connection.execute("UPDATE alerts SET what = zeroblob(99999)")

    with pytest.raises(StoxxError, match="disk is full"):
        outbox.transact(overfill)
    assert set_aside(outbox.home) == []


def test_the_open_findings_alert_again_once(home):
    edit(home, "inputs/prices.csv", "06-05,A,101", "06-05,A,10100")
    calculate(write(home, {"stoxx.toml": ONLY_WARN}), observer=(first := Warnings()))
    assert first.alerts
    outbox = Outbox(Home(home))
    garbage(outbox.home.alerts)

    observer = AlertingObserver(outbox.home, heard := Warnings())
    for _ in range(2):
        observer.deliver()

    alerts = outbox.read()
    assert sorted(alerts.filter(kind="check")["key"]) == sorted(alert.key for alert in first.alerts)
    assert alerts["resolved_at"].is_null().to_list() == [False] + [True] * len(first.alerts)
    assert heard.messages == [alerts["what"][0]]
