"""The real yfinance, talking to a stand-in."""

import socket
import sys
from datetime import UTC, date, datetime, time
from threading import Thread

import pytest

from stoxx_assets import clock
from stoxx_assets.importing import ecb, retries, yahoo
from stoxx_assets.importing.restoring import Split
from stoxx_assets.importing.share_counts import share_changes
from tests.downloads import CLOSES, DAYS, DIVIDENDS, calculated, held, snapshot
from tests.homes import write
from tests.vendor_stand_in import StandIn


@pytest.fixture(scope="module")
def yfinance(tmp_path_factory):
    module = pytest.importorskip("yfinance")
    module.set_tz_cache_location(str(tmp_path_factory.mktemp("yfinance")))
    return module


@pytest.fixture(autouse=True)
def vendor(yfinance, monkeypatch):
    """No test of this file can reach another host: both ways out are closed."""
    resolve, escapes = socket.getaddrinfo, []

    def refuse(*arguments, **_):
        escapes.append(arguments)
        raise OSError("only the stand-in may be asked")

    def resolve_local(host, *rest, **options):
        return resolve(host, *rest, **options) if host == "127.0.0.1" else refuse(host)

    monkeypatch.setattr(socket, "getaddrinfo", resolve_local)
    monkeypatch.setattr("curl_cffi.Curl.perform", refuse)
    monkeypatch.setenv("no_proxy", "*")
    with StandIn() as server:
        server.pauses, server.hour = [], 22
        monkeypatch.setattr(yahoo, "new_session", server.session)
        monkeypatch.setattr(ecb, "HISTORY_URL", f"{server.url}/eurofxref-hist.zip")
        monkeypatch.setattr(retries, "sleep", server.pauses.append)
        monkeypatch.setattr(clock, "now", lambda: datetime.combine(server.today, time(server.hour), UTC))
        yfinance.data.YfData.cache_get.cache_clear()
        Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()
    assert not escapes


@pytest.fixture
def root(tmp_path):
    return tmp_path / "new"


def test_a_first_fetch_makes_an_index(cli, root, vendor):
    vendor.counts = {date(2024, 12, 2): 1_000_000}
    code, _, err = cli("fetch", root, "ACME", "ACME.L", "^ACME", "--index", "TWO", "--equal-weight")
    assert code == 0, err
    assert held(root, "securities").select("name", "country", "currency").rows() == [
        ("Acme, Inc.", "US", "USD"),
        ("Acme, Inc.", "GB", "GBp"),
    ]
    assert held(root, "prices").filter(security_id="ACME")["close"].to_list() == CLOSES
    assert held(root, "shares").row(0) == (DAYS[0], "ACME", 1_000_000, 1)
    assert set(held(root, "fx_rates")["currency"]) == {"USD", "GBP"}
    assert set(held(root, "reference_levels")["symbol"]) == {"^ACME"}
    assert calculated(root).index_levels.filter(variant="price").sort("date")["level"][-1] == 1056


def test_later_fetches_add_only_final_closes_and_survive_a_split(cli, root, vendor):
    for vendor.today, vendor.hour, count in [(DAYS[4], 15, 4), (DAYS[5], 15, 5), (DAYS[-1], 22, 10)]:
        code, _, err = cli("fetch", root, *(["ACME"] if count == 4 else []))
        assert code == 0 and "conflict" not in err, err
        assert held(root, "prices")["close"].to_list() == CLOSES[:count]
    assert vendor.starts[-1] == date(2025, 5, 27)
    assert dict(held(root, "dividends").select("ex_date", "amount").rows()) == DIVIDENDS
    assert held(root, "corporate_actions").height == 1
    before = snapshot(root)
    assert (cli("fetch", root)[0], snapshot(root)) == (0, before)


def test_a_passing_fault_is_retried_with_growing_pauses(cli, root, vendor):
    vendor.faults["chart"] = [(200, b"Will be right back"), (200, b'{"chart": {"resu')]
    assert cli("fetch", root, "ACME")[0] == 0
    assert vendor.pauses == [2, 8]


@pytest.mark.parametrize(
    "reply", [(429, b"Too Many Requests"), (500, b""), (200, b""), (200, {"chart": {"result": [], "error": None}})]
)
def test_a_failed_or_empty_reply_changes_nothing(cli, root, vendor, reply):
    vendor.today = DAYS[4]
    cli("fetch", root, "ACME", "ACME.L")
    before, vendor.today = snapshot(root), DAYS[-1]
    vendor.faults |= {"chart": [reply] * 50, "eurofxref": [reply] * 50}
    code, _, err = cli("fetch", root)
    assert (code, snapshot(root)) == (1, before)
    assert "ACME, ACME.L: " in err and "ECB: no usable reply" in err


def test_an_unknown_ticker_does_not_hold_up_the_others(cli, root, vendor):
    code, _, err = cli("fetch", root, "NONE", "ACME")
    assert code == 1 and "NONE: Yahoo has no prices" in err and not vendor.pauses
    assert held(root, "securities")["security_id"].to_list() == ["ACME"]


def test_a_dividend_keeps_its_currency(cli, root, vendor):
    vendor.dividend_currency = "USD"
    assert cli("fetch", root, "ACME.L")[0] == 0
    assert held(root, "dividends")["currency"].to_list() == ["USD", "USD"]


def test_a_namesake_in_another_currency_is_not_taken(cli, root):
    write(root, {"inputs/securities.csv": "security_id,name,country,currency\nACME,Acme SA,FR,EUR"})
    before = snapshot(root)
    assert "in USD, and the home in EUR" in cli("fetch", root)[2]
    assert snapshot(root) == before


def test_the_samples_tickers_are_not_asked_for(cli, root):
    cli("init", root)
    assert "Name tickers" in cli("fetch", root)[2]


def test_the_missing_extra_is_named(cli, root, monkeypatch):
    monkeypatch.setitem(sys.modules, "yfinance", None)
    code, _, err = cli("fetch", root, "ACME")
    assert code == 1 and "stoxx-assets[fetch]" in err


def test_share_counts_skip_wobbles_and_stale_reports():
    splits = [Split(date(2024, 6, 10), 4)]
    counts = {date(2024, 1, 5): 100, date(2024, 6, 20): 100, date(2024, 11, 1): 401, date(2025, 2, 3): 380}
    assert share_changes(counts, splits, None, date(2024, 1, 2)) == {date(2024, 1, 2): 100, date(2025, 2, 3): 380}
    assert share_changes(counts, splits, (date(2024, 1, 2), 100), date(2025, 3, 3)) == {date(2025, 3, 3): 380}
