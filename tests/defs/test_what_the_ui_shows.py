"""Whatever a user does, Dagster's UI shows what the store holds."""

import random
import re
from contextlib import ExitStack
from datetime import UTC, date, datetime

import dagster as dg
import pytest

from stoxx_assets.alerts.outbox import Outbox
from stoxx_assets.defs.instance import open_instance
from stoxx_assets.home import Home
from stoxx_assets.pipeline.stages.stage import Cadence
from stoxx_assets.record.decisions import record_decision
from tests.defs.what_the_ui_shows import stock_instance, ui_of
from tests.homes import append, edit, stored, write
from tests.markets_apart import DAYS, FIRST_CLOSES, definition, markets_apart, mended, price_row, price_rows, spoiled

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::dagster.BetaWarning")]

PRICES = "inputs/prices.csv"
NO_SCHEDULE = "[schedule]\nenabled = false"
DAILY = ("raw_prices", "divisors", "index_levels", "dividend_points")


def green(first, last):
    return [("MATERIALIZED", str(first), str(last))]


@pytest.fixture
def open_ui(tmp_path, monkeypatch):
    with ExitStack() as stack:

        def open_ui(files, *, is_stock=False):
            root = write(tmp_path / "home", files)
            instance = stock_instance(tmp_path / "stock") if is_stock else open_instance(Home(root).dagster)
            return stack.enter_context(ui_of(root, stack.enter_context(instance), monkeypatch))

        yield open_ui


@pytest.fixture
def ui(open_ui):
    """Up to date with the first five days."""
    ui = open_ui(markets_apart(settings=NO_SCHEDULE))
    assert ui.launch("update").success
    return ui


def test_days_without_prices_stay_missing_and_say_so(open_ui):
    ui = open_ui(markets_apart())
    assert ui.launch("calculate", DAYS[0], DAYS[9]).success
    assert [ui.partitions(asset) for asset in DAILY] == [green(DAYS[0], DAYS[4])] * 4

    result = ui.launch("calculate", DAYS[5])
    assert result.success and ui.partitions("index_levels") == green(DAYS[0], DAYS[4])
    assert any("No prices yet for 2025-06-09" in one.user_message for one in ui.instance.all_logs(result.run_id))
    assert ui.checks() == {}


@pytest.mark.parametrize("loads_first", [True, False])
def test_a_backfill_applies_a_correction_and_reports_each_day_that_it_rewrites(ui, loads_first):
    before = ui.materialization("index_levels", DAYS[0])["run"]
    edit(ui.root, *spoiled("G1", DAYS[1], 1.03))
    if loads_first:
        ui.launch("load_inputs")
        assert "from 2025-06-03" in ui.checks()["index_levels.no_gap_or_restatement_is_pending"][1]

    result = ui.launch("calculate", DAYS[1], DAYS[2])

    # G1 is two thirds of DE: 1010 * 1.02.
    assert stored(ui.root, "index_levels", index_id="DE")["level"][1] == 1030.2
    for asset in DAILY:
        assert [ui.materialization(asset, day)["run"] for day in DAYS[:5]] == [before, *[result.run_id] * 4]
        assert ui.staleness(asset, DAYS[:5]) == ["FRESH"] * 5
    assert ui.staleness("index_statistics", [date(2025, 6, 1)]) == ["STALE"]
    assert ui.checks() == {}


def test_a_new_day_is_the_only_new_partition_and_its_runs_are_linked(ui):
    before = ui.materialization("index_levels", DAYS[4])["run"]
    append(ui.root, PRICES, *price_rows(DAYS[5:6]))
    ui.launch("load_inputs")
    assert ui.staleness("raw_prices", DAYS[:6]) == ["FRESH"] * 5 + ["MISSING"]

    update = ui.launch("update")

    assert all(ui.staleness(asset, DAYS[:6]) == ["FRESH"] * 6 for asset in DAILY)
    assert ui.staleness("index_statistics", [date(2025, 6, 1)]) == ["FRESH"]
    assert ui.materialization("index_levels", DAYS[4])["run"] == before
    linked = ui.instance.get_runs(dg.RunsFilter(tags={"stoxx/update": update.run_id}))
    assert {run.job_name for run in linked} == {"update", "calculate", "quarter_end", "month_end", "publish"}
    shown = ui.materialization("index_levels")
    # 1050 over 1040.
    assert re.findall(r"\| (\w+) \| price \| EUR \| 2025-06-09 \| 1050 \| 0.96 \|", shown["preview"]) == [
        "DE",
        "FR",
        "TOP",
    ]
    assert shown["level of FR"] == 1050


def test_a_spoiled_cell_fails_one_check_and_putting_it_back_mends_all(ui):
    row = price_row("F1", DAYS[2])
    edit(ui.root, PRICES, row, f"{DAYS[2]},F1,oops")
    assert not ui.launch("update").success
    assert not ui.launch("calculate", DAYS[1], DAYS[3]).success
    assert list(ui.checks()) == ["prices.matches_its_schema"]
    assert ui.partitions("index_levels") == green(DAYS[0], DAYS[4])

    edit(ui.root, PRICES, f"{DAYS[2]},F1,oops", row)
    assert ui.launch("update").success
    assert ui.checks() == {}
    assert Outbox(Home(ui.root)).read()["resolved_at"].is_not_null().all()


def test_a_bad_price_fails_one_check_that_names_it_and_the_indices_held_back(ui):
    append(ui.root, PRICES, *price_rows(DAYS[5:6]))
    edit(ui.root, *spoiled("F1", DAYS[5]))
    assert not ui.launch("update").success

    [(severity, description)] = ui.checks().values()
    assert severity == "ERROR" and "F1 on 2025-06-09" in description and "Held back: FR, TOP" in description
    assert "FR, TOP are held back from 2025-06-09" in ui.materialization("index_levels")["held_back"]
    assert ui.partitions("index_levels") == green(DAYS[0], DAYS[5])


def test_open_findings_warn_after_a_run_of_other_days_until_they_are_acknowledged(ui, cli):
    edit(ui.root, PRICES, price_row("F3", DAYS[1]) + "\n", "")
    ui.launch("update")
    assert ui.launch("calculate", DAYS[4]).success
    assert list(ui.severities().values()) == ["WARN"]

    cli("acknowledge", ui.root, "--all", "--reason", "It was suspended")
    assert cli("run", ui.root)[0] == 0
    assert ui.checks() == {}


def test_the_review_and_reset_jobs_list_every_change_and_settlement_value(open_ui):
    days = [day for day in map(date.fromordinal, range(739400, 739525)) if day.weekday() < 5]
    stocks = [f"S{number}" for number in range(8)]
    # In August the last four overtake the first four.
    rows = [
        f"{day},{stock},{100 + step / 100 + (10 if (day.month >= 8) == (number >= 4) else 0)}"
        for step, day in enumerate(days)
        for number, stock in enumerate(stocks)
    ]
    rules = 'dividend_points = "quarterly"\n[review]\ncount = 4'
    ui = open_ui(
        {
            **{f"indices/{name}.toml": definition(name, rules, days[0]) for name in "ABC"},
            "inputs/securities.csv": "\n".join(
                ["security_id,name,country,currency", *(f"{s},{s},DE,EUR" for s in stocks)]
            ),
            "inputs/shares.csv": "\n".join(
                ["effective_date,security_id,shares,free_float", *(f"{days[0]},{s},1000000000,1" for s in stocks)]
            ),
            PRICES: "\n".join(["date,security_id,close", *rows]),
        }
    )
    assert ui.launch("calculate", days[0], days[-1]).success
    for job in ("quarterly_review", "reset_dividend_points"):
        assert ui.launch(job, days[0], days[-1], Cadence.QUARTERLY).success

    changes, periods = (ui.materialization(one)["preview"] for one in ("review_changes", "dividend_point_periods"))
    assert (changes.count("| added |"), changes.count("| deleted |")) == (12, 12)
    assert (periods.count("| 2025-06-20 | 0 | 0 |"), periods.count("\n")) == (3, 7)
    assert "Cut to" not in changes + periods
    assert ui.materialization("raw_prices")["preview"].startswith(f"Cut to 5 of {len(rows):,} rows.")


def test_an_index_with_an_earlier_base_date_makes_the_ui_ask_for_a_reload(open_ui):
    files = markets_apart(settings=NO_SCHEDULE)
    files |= {name: text.replace("06-02", "06-04") for name, text in files.items() if name.startswith("indices")}
    ui = open_ui(files)
    ui.launch("update")
    write(ui.root, {"indices/de.toml": definition("DE")})

    assert ui.launch("update").success
    assert "Reload the definitions" in ui.checks()["index_definitions.every_day_has_a_partition"][1]
    assert ui.instance.get_materialized_partitions(dg.AssetKey("index_levels")) == set(map(str, DAYS[:5]))


def test_days_whose_prices_are_taken_back_are_missing_again(ui):
    edit(ui.root, PRICES, "\n".join(price_rows(DAYS[4:5])), "")
    assert ui.launch("update").success
    assert [ui.partitions(asset) for asset in DAILY] == [green(DAYS[0], DAYS[3])] * 4


@pytest.mark.parametrize(("seed", "is_stock"), [(1, False), (2, True)])
def test_after_any_action_the_ui_equals_the_store_and_an_untouched_index_is_current(open_ui, seed, is_stock):
    ui, chance = open_ui(markets_apart(4, NO_SCHEDULE), is_stock=is_stock), random.Random(seed)
    delivered, wrong, french = 4, {}, [name for name in FIRST_CLOSES if name.startswith("F")]
    ui.launch("update")
    actions = ["deliver", "block", "deliver", "correct", "acknowledge", "mend", "block", "deliver", "mend"]
    for action in (*actions[:2], *chance.sample(actions[2:], 7)):
        if action == "deliver":
            append(ui.root, PRICES, *price_rows(DAYS[delivered : (delivered := delivered + 1)]))
        elif action == "acknowledge":
            ids = stored(ui.root, "findings")["finding_id"]
            record_decision(Home(ui.root), "acknowledged", dict.fromkeys(ids, ""), "Seen", datetime.now(UTC))
        elif action == "mend" and wrong:
            cell, factor = wrong.popitem()
            edit(ui.root, *mended(*cell, factor))
        elif (cell := (chance.choice(french), chance.choice(DAYS[1:delivered]))) not in wrong:
            wrong[cell] = 100 if action == "block" else 1.02
            edit(ui.root, *spoiled(*cell, wrong[cell]))
        if chance.random() < 0.5:
            ui.launch("update")
        else:
            ui.launch("calculate", chance.choice(DAYS[:delivered]), DAYS[-1])

        assert stored(ui.root, "index_levels", index_id="DE")["level"].to_list() == [
            1000 + 10 * n for n in range(delivered)
        ]
        for shown in map(ui.partitions, DAILY):
            # Dagster shows the days without prices as failed if a run that was asked for them has failed.
            assert shown[:1] == green(DAYS[0], DAYS[delivered - 1]) and {one[0] for one in shown[1:]} <= {"FAILED"}
        assert ui.severities() == ui.stored_severities(), action
