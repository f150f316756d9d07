import json
import re
import shutil
import sqlite3
import subprocess
import sys
import traceback
from contextlib import closing
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import pytest

from stoxx_assets import clock
from stoxx_assets.alerts import channels, delivery
from stoxx_assets.alerts.alert import Alert
from stoxx_assets.alerts.delivery import deliver
from stoxx_assets.alerts.outbox import Outbox
from stoxx_assets.errors import InputError, StoxxError
from stoxx_assets.home import Home
from stoxx_assets.readers.settings import read_settings
from stoxx_assets.settings.alerts import AlertSettings
from stoxx_assets.tables.alerts import ALERTS
from tests.alert_servers import SECRET, MailServer, WebhookServer, self_signed

WARNING = Alert("stale", "check", "warn", "No close for 5 days.", "ACME on 2025-06-30", "Check the feed.", "run-1")
BLOCK = replace(WARNING, key="jump", severity="block")
HOOK = {"url_variable": "HOOK_URL"}
HOOKED = AlertSettings(webhooks=[HOOK])
HOOK_TOML = '[[alerts.webhooks]]\nurl_variable = "HOOK_URL"\n'
LOGIN = {"user": "stoxx", "password_variable": "MAIL_PASSWORD"}


def many(alert, count):
    return [replace(alert, key=f"{alert.key}{number}") for number in range(count)]


def stored_bytes(home):
    return b"".join(path.read_bytes() for path in home.root.rglob("*") if path.is_file())


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setattr(delivery, "RETRY_PAUSES", (0, 0))
    monkeypatch.setenv("no_proxy", "*")
    for variable in ("STOXX_UI_URL", "HOOK_URL", "MAIL_PASSWORD"):
        monkeypatch.delenv(variable, raising=False)
    (tmp_path / "europe" / "indices").mkdir(parents=True)
    return Home(tmp_path / "europe")


@pytest.fixture
def outbox(home):
    return Outbox(home)


@pytest.fixture
def web(home, monkeypatch):
    with WebhookServer() as server:
        monkeypatch.setenv("HOOK_URL", server.url)
        yield server


@pytest.fixture
def post():
    with MailServer() as server:
        yield server


@pytest.fixture(scope="module")
def tls(tmp_path_factory):
    if not shutil.which("openssl"):
        pytest.skip("needs openssl to make a certificate")
    return self_signed(tmp_path_factory.mktemp("tls"))


def test_nothing_is_created_without_alerts(home, outbox):
    outbox.resolve("check")
    assert (outbox.add([]), deliver(home, HOOKED), outbox.read().schema) == ([], [], ALERTS.schema)
    assert list(home.root.iterdir()) == [home.indices]


def test_a_problem_alerts_once_until_it_is_resolved(home, outbox, web):
    assert outbox.add([WARNING, WARNING]) == [WARNING]
    outbox.resolve("run_failed")
    assert outbox.add([WARNING, BLOCK]) == [BLOCK]
    outbox.resolve("check")
    assert outbox.add([WARNING]) == [WARNING]
    assert deliver(home, HOOKED) == deliver(home, HOOKED) == []
    assert len(web.received) == len(outbox.log.read_text().splitlines()) == 3
    assert outbox.read().schema == ALERTS.schema
    assert outbox.read()["delivery"].to_list() == ["delivered"] * 3


def test_files_are_named_from_the_home_and_an_alert_is_one_log_line(home, outbox):
    outbox.add([replace(WARNING, what=f"{home.inputs}/\udcff.csv in {home.root} is\nbad\x1b")])
    assert str(home.root).encode() not in stored_bytes(home)
    assert "inputs/?.csv in . is bad | ACME" in outbox.log.read_text()


def test_a_log_that_cannot_be_written_is_completed_later(home, outbox, web):
    outbox.log.mkdir(parents=True)
    outbox.add([WARNING])
    assert "alerts.log cannot be written" in deliver(home, HOOKED)[0]
    outbox.log.rmdir()
    assert deliver(home, HOOKED) == []
    assert len(web.received) == len(outbox.log.read_text().splitlines()) == 1


def test_a_newer_file_is_refused_untouched(home, outbox):
    with closing(sqlite3.connect(home.alerts)) as connection:
        connection.execute("PRAGMA user_version = 99")
    content = home.alerts.read_bytes()
    with pytest.raises(StoxxError, match="format version 99"):
        outbox.add([WARNING])
    assert home.alerts.read_bytes() == content


@pytest.mark.parametrize("name", ["slack", "teams", "json"])
def test_a_message_says_what_where_and_what_to_do(home, outbox, web, name):
    outbox.add([BLOCK])
    assert deliver(home, AlertSettings(webhooks=[{**HOOK, "format": name}])) == []
    for part in (BLOCK.what, BLOCK.where, BLOCK.remedy, "europe", "blocking", "http://127.0.0.1:3000/runs/run-1"):
        assert part in json.dumps(web.received)


def test_the_link_follows_the_setting_then_the_environment(home, outbox, web, monkeypatch):
    monkeypatch.setenv("STOXX_UI_URL", "http://127.0.0.1:4000")
    for alert, ui_url in ((WARNING, None), (BLOCK, "https://example.com/ui/")):
        outbox.add([alert])
        deliver(home, AlertSettings(webhooks=[HOOK], ui_url=ui_url))
    links = [body["link"] for body in web.received]
    assert links == ["http://127.0.0.1:4000/runs/run-1", "https://example.com/ui/runs/run-1"]


def test_users_text_stays_text(home, outbox, web, post):
    text = "<!channel> [é](x)\r\nBcc: x@example.com =?utf-8?q?=0ABcc:_y@example.com?="
    for name in ("slack", "teams"):
        outbox.add([replace(WARNING, key=name, what=text + "&" * 9000, where=text)])
        assert deliver(home, AlertSettings(webhooks=[{**HOOK, "format": name}], smtp=post.settings())) == []
    slack, teams = web.received
    assert "<!" not in json.dumps(slack)
    assert {block["text"]["type"] for block in slack["blocks"][:-1]} == {"plain_text"}
    assert max(len(block["text"]["text"]) for block in slack["blocks"]) <= 3000
    assert {block["type"] for block in teams["attachments"][0]["content"]["body"]} == {"RichTextBlock"}
    letter = post.received[0][1]
    assert "Bcc" not in letter and "\n" not in letter["Subject"] and "[é](x)" in letter.get_content()


def test_a_backfill_gives_blocking_alerts_singly_and_one_digest(home, outbox, web):
    outbox.add([*many(WARNING, 5000), replace(WARNING, remedy="Supply the rates."), *many(BLOCK, 30)])
    assert deliver(home, HOOKED) == []
    assert [body["count"] for body in web.received] == [1] * 25 + [5, 5001]
    assert "4,997 more" in web.received[-1]["text"] and "Supply the rates." in web.received[-1]["text"]


def test_failures_are_retried_at_once_and_then_with_back_off(home, outbox, web, post, monkeypatch):
    settings, start = AlertSettings(webhooks=[HOOK], smtp=post.settings()), clock.now()
    web.statuses = [503] * 8
    outbox.add([WARNING])
    for seconds, requests, failures in ((0, 3, 1), (29, 3, 0), (30, 6, 1), (89, 6, 0), (90, 9, 0), (9999, 9, 0)):
        monkeypatch.setattr(clock, "now", lambda seconds=seconds: start + timedelta(seconds=seconds))
        assert (len(deliver(home, settings)), web.requests, len(post.received)) == (failures, requests, 1)
    assert len(web.received) == 1


def test_a_rejected_message_does_not_hold_back_the_next(home, outbox, web):
    web.statuses = [400]
    outbox.add([BLOCK, WARNING])
    assert len(deliver(home, HOOKED)) == 1
    assert outbox.read()["delivery"].to_list() == ["waiting", "delivered"]


def test_a_refused_recipient_waits_alone(home, outbox, post):
    settings = AlertSettings(smtp=post.settings(recipients=["a@example.com", "b@example.com"]))
    post.refused = {"a@example.com"}
    outbox.add([WARNING])
    assert "refused the recipient (SMTP 450)" in deliver(home, settings)[0]
    post.refused = set()
    assert deliver(home, settings, at_once=True) == []
    assert [recipient for recipient, _ in post.received] == ["b@example.com", "a@example.com"]


def test_a_channel_gets_its_severities_from_when_it_was_added(home, outbox, web):
    settings = AlertSettings(webhooks=[{**HOOK, "minimum_severity": "block"}])
    for alerts, current in ((many(BLOCK, 1), AlertSettings()), ([WARNING], settings), ([BLOCK], AlertSettings())):
        outbox.add(alerts)
        deliver(home, current)
    deliver(home, settings)
    assert outbox.read()["delivery"].to_list() == ["logged", "logged", "delivered"]


def test_alerts_wait_for_a_misspelt_variable_to_be_corrected(home, outbox, web):
    outbox.add([WARNING])
    assert "HOOK_ULR is not set" in deliver(home, AlertSettings(webhooks=[{"url_variable": "HOOK_ULR"}]))[0]
    assert deliver(home, HOOKED) == []
    assert outbox.read().select("delivery", "delivered_to").row(0) == ("delivered", "webhook HOOK_URL")


def test_two_processes_store_and_send_each_alert_once(home, outbox, web):
    web.delay = 0.03
    script = f"""
from pathlib import Path
from stoxx_assets.alerts.delivery import Alert, AlertSettings, Home, Outbox, deliver
print(flush=True), input()
Outbox(home := Home(Path({str(home.root)!r}))).add({many(WARNING, 8)})
assert deliver(home, AlertSettings(webhooks=[{HOOK}])) == []
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    command = [sys.executable, "-c", script]
    with subprocess.Popen(command, **pipes) as first, subprocess.Popen(command, **pipes) as second:
        for process in (first, second):
            process.stdout.readline()
        for process in (first, second):
            process.stdin.write(b"\n")
    assert (first.returncode, second.returncode) == (0, 0)
    assert len(web.received) == len(outbox.log.read_text().splitlines()) == 8


@pytest.mark.parametrize(
    ("url", "status", "delay", "requests", "cause"),
    [
        ("{}", 302, 0, 1, "redirects are not followed"),
        ("{}", 404, 0, 1, "HTTP 404"),
        ("{}", 500, 0.5, 3, "no answer within"),
        ("{} x", 200, 0, 0, "http or https"),
        (f"file:{SECRET}", 200, 0, 0, "http or https"),
    ],
)
def test_a_webhooks_failure_keeps_its_secret(home, outbox, web, monkeypatch, url, status, delay, requests, cause):
    monkeypatch.setenv("HOOK_URL", url.format(web.url))
    if delay:
        monkeypatch.setattr(channels, "TIMEOUT_SECONDS", 0.15)
    web.status, web.delay = status, delay
    outbox.add([WARNING, BLOCK])
    (failure,) = deliver(home, HOOKED)
    assert cause in failure and web.requests == requests
    assert SECRET not in failure and SECRET.encode() not in stored_bytes(home)


@pytest.mark.filterwarnings("ignore:Session.login_data")
@pytest.mark.parametrize("security", ["starttls", "ssl"])
def test_mail_needs_a_trusted_certificate_and_the_password(home, outbox, tls, monkeypatch, security):
    outbox.add([WARNING])
    with MailServer(security, tls[0], password=f"{SECRET}!") as server:
        settings = AlertSettings(smtp=server.settings(**LOGIN))
        for cause, variable, value in (
            ("MAIL_PASSWORD is not set", "MAIL_PASSWORD", SECRET),
            ("certificate is not trusted", "SSL_CERT_FILE", str(tls[1])),
            ("refused the user or password", "MAIL_PASSWORD", server.password),
        ):
            (failure,) = deliver(home, settings, at_once=True)
            assert cause in failure and SECRET not in failure
            monkeypatch.setenv(variable, value)
        assert deliver(home, settings, at_once=True) == []
    assert "/runs/run-1" in server.received[0][1].get_content()
    assert SECRET.encode() not in stored_bytes(home)


def test_encryption_is_never_given_up(home, outbox, post, tls, monkeypatch):
    outbox.add([WARNING])
    with WebhookServer(tls[0]) as web:
        monkeypatch.setenv("HOOK_URL", web.url)
        failures = deliver(home, AlertSettings(webhooks=[HOOK], smtp=post.settings(security="starttls")))
        assert "certificate is not trusted" in failures[0] and "STARTTLS" in failures[1]
        monkeypatch.setenv("SSL_CERT_FILE", str(tls[1]))
        assert deliver(home, HOOKED, at_once=True) == []
    assert (len(web.received), post.received) == (1, [])


@pytest.mark.parametrize(
    ("heading", "keys"),
    [
        ("", ["alerts"]),
        ("[alerts]", ["ui_url", "webhooks", "smtp", "slack", f'"{SECRET}"']),
        ("[[alerts.webhooks]]", ["url", "url_variable", "format", "minimum_severity"]),
        ("[alerts.smtp]", ["password", "password_variable", "host", "port", "security", "sender", "recipients"]),
    ],
)
def test_a_secret_in_the_wrong_key_is_not_repeated(home, heading, keys):
    for key in keys:
        home.settings.write_text(f'{heading}\n{key} = "https://example.com/hook?{SECRET}"')
        with pytest.raises(InputError) as raised:
            read_settings(home)
        assert SECRET not in "".join(traceback.format_exception(raised.value)) + str(raised.value.__context__)
        assert key in str(raised.value) or SECRET in key


def test_the_documented_settings_are_valid(home):
    page = (Path(__file__).parents[2] / "docs" / "alerts.md").read_text(encoding="utf-8")
    home.settings.write_text(re.findall(r"```toml\n(.*?)```", page, flags=re.DOTALL)[0])
    assert len(channels.channels_of(read_settings(home).alerts)) == 3


def test_the_command_tests_each_channel(home, web, cli, monkeypatch):
    monkeypatch.setenv("STOXX_HOME", str(home.root))
    assert "no channel to test" in cli("alerts", "--test")[2]
    home.settings.write_text(HOOK_TOML)
    assert cli("alerts", "--test")[:2] == (0, "webhook HOOK_URL: sent\n")
    web.status = 403
    assert cli("alerts", "--test")[:2] == (1, "webhook HOOK_URL: failed: the server answered HTTP 403\n")
    assert not home.alerts.exists()


def test_the_command_retries_and_lists_even_with_broken_settings(home, outbox, web, cli):
    web.statuses = [404]
    outbox.add([WARNING])
    deliver(home, HOOKED)
    for settings, code, state in (("[alerts", 1, "waiting"), (HOOK_TOML, 0, "delivered")):
        home.settings.write_text(settings)
        exit_code, listing, _ = cli("alerts", home.root)
        assert exit_code == code and state in listing and WARNING.what in listing
