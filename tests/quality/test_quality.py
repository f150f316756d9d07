"""Each fault, planted in a clean home, is found and named with its security and date."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.calculation import calculation
from stoxx_assets.engine.divisors import divisors
from stoxx_assets.home import Home
from stoxx_assets.pipeline.loading.inspection import inspect_home
from stoxx_assets.pipeline.stages.levels import LEVEL_STAGES
from stoxx_assets.quality.identities import broken_identities
from stoxx_assets.record.holds import HeldBackError
from tests.homes import Warnings, append, calculate, edit, june, stages_up_to, stored, write

# London is shut on 26 May, and Xetra open.
DAYS = [day for day in np.arange("2025-05-19", "2025-06-14", dtype="datetime64[D]").tolist() if day.weekday() < 5]
GERMAN, BRITISH = ["D1", "D2", "D3", "D4"], ["L1", "L2", "L3"]
DAY = june(4)
ON, FROM = pl.col("date") == DAY, pl.col("date") >= DAY


@pytest.fixture
def clean(tmp_path):
    random, ids = np.random.default_rng(1), [*GERMAN, *BRITISH]
    closes = [
        f"{day},{name},{(100 if name in GERMAN else 2000) * random.uniform(0.99, 1.01):.2f}"
        for day in DAYS
        for name in ids
        if name in GERMAN or day != date(2025, 5, 26)
    ]
    tables = {
        "securities": ["security_id,name,country,currency"]
        + [f"{name},{name},{'DE,EUR' if name in GERMAN else 'GB,GBp'}" for name in ids],
        "prices": ["date,security_id,close", *closes],
        "fx_rates": ["date,currency,rate", *(f"{day},GBP,{random.uniform(0.84, 0.85):.4f}" for day in DAYS)],
        "shares": ["effective_date,security_id,shares,free_float", *(f"{DAYS[0]},{name},1e9,1" for name in ids)],
        "compositions": ["index_id,effective_date,security_id", *(f"X,{DAYS[0]},{name}" for name in ids)],
        "dividends": ["ex_date,security_id,amount,currency", "2025-05-21,D1,1,"],
        "corporate_actions": ["ex_date,security_id,type,held,received"],
    }
    definition = f'id = "X"\nname = "X"\nweighting = "market_cap"\nbase_date = {DAYS[0]}\nbase_value = 1000'
    files = {f"inputs/{name}.csv": "\n".join(lines) for name, lines in tables.items()}
    return write(tmp_path / "home", {**files, "indices/x.toml": definition})


def rewrite(table, change):
    def plant(home):
        path = home / f"inputs/{table}.csv"
        change(pl.read_csv(path, try_parse_dates=True)).write_csv(path)

    return plant


def dropped(where, table="prices"):
    return rewrite(table, lambda rows: rows.filter(~where))


def changed(where, value, table="prices", column="close"):
    return rewrite(table, lambda rows: rows.with_columns(pl.when(where).then(value).otherwise(column).alias(column)))


def scaled(where, factor):
    return changed(where, pl.col("close") * factor)


def of(*ids):
    return pl.col("security_id").is_in(ids)


def added(table, *lines):
    return lambda home: append(home, f"inputs/{table}.csv", *lines)


def replaced(table, *lines):
    return lambda home: write(home, {f"inputs/{table}.csv": "\n".join(lines)})


def action(terms, row):
    return replaced("corporate_actions", f"ex_date,security_id,type,{terms}", row)


def together(*faults):
    return lambda home: [fault(home) for fault in faults]


def findings_of(home, today=date(2025, 6, 16)):
    inspection = inspect_home(Home(home), today, Observer())
    assert inspection.report.problems == []
    return inspection.findings(today)


def corrected(*lines):
    return replaced("dividends", "ex_date,security_id,amount,corrected_date,corrected_amount,cancelled_date", *lines)


SPLIT = "2025-06-04,D1,split,1,2"
FAULTS = [
    (dropped(ON & of("D1")), "every_member_has_a_close", "D1", DAY, "warn", "XETR was open"),
    (dropped(FROM & of("D1")), "no_price_is_stale", "D1", june(10), "warn", "since 2025-06-03"),
    (changed(FROM & of("D1"), 100), "no_price_is_stale", "D1", june(11), "warn", "stayed at 100 since 2025-06-04"),
    (dropped(FROM, "fx_rates"), "no_rate_is_stale", "GBP", june(6), "warn", "last is of 2025-06-03"),
    (changed(FROM, 0.8, "fx_rates", "rate"), "no_rate_is_stale", "GBP", june(12), "warn", "stayed at 0.8"),
    (changed(ON, 1 / 0.845, "fx_rates", "rate"), "no_rate_jumps", "GBP", DAY, "block", "inverted"),
    (changed(ON, 84.5, "fx_rates", "rate"), "no_price_jumps_a_hundredfold", "GBP", DAY, "block", "to 84.5"),
    (dropped(ON & of("L1", "L2")), "most_of_each_market_has_closes", "XLON", DAY, "warn", "2 of its 3"),
    (dropped(ON), "every_open_day_has_closes", "X", DAY, "block", "XETR, XLON"),
    (scaled(FROM & of("L1"), 0.01), "no_price_jumps_a_hundredfold", "L1", DAY, "block", "pounds for pence"),
    (scaled(FROM & of("D1"), 100), "no_price_jumps_a_hundredfold", "D1", DAY, "block", "pence for pounds"),
    (scaled(FROM & of("D1"), 1 / 4), "every_jump_has_an_action", "D1", DAY, "block", "missing 4-for-1 split"),
    (scaled(FROM & of("D1"), 10), "every_jump_has_an_action", "D1", DAY, "block", "missing 1-for-10 reverse split"),
    (scaled(FROM & of("D1"), 0.8), "every_jump_has_an_action", "D1", DAY, "warn", "missing spin-off"),
    (added("corporate_actions", SPLIT), "prices_show_every_action", "D1", DAY, "block", "already adjusted"),
    (
        together(scaled(FROM & of("D1"), 1 / 2), added("corporate_actions", SPLIT, SPLIT)),
        *("prices_show_every_action", "D1", DAY, "warn", "split is entered twice"),
    ),
    (added("dividends", *["2025-06-04,D2,2,"] * 2), "no_dividend_is_duplicated", "D2", DAY, "warn", "2 EUR"),
    (added("dividends", "2025-06-04,D2,40,"), "dividend_yields_are_plausible", "D2", DAY, "warn", "too high"),
    (added("dividends", "2025-06-04,D1,11,"), "dividend_yields_are_plausible", "D1", DAY, "warn", "out of scale"),
    (added("dividends", "2025-06-04,L1,0.4,"), "dividend_yields_are_plausible", "L1", DAY, "warn", "for pence"),
    (scaled(FROM, 10), "every_jump_has_an_action", "D1", DAY, "block", "jump of +"),
    (action("price", "2025-06-05,D1,deletion,10000"), "no_price_jumps_a_hundredfold", "D1", DAY, "block", "deletion"),
    (action("price", "2025-06-05,L1,deletion,20"), "every_jump_has_an_action", "L1", DAY, "warn", "deletion price"),
    (
        together(
            action("amount,treatment", "2025-06-04,D2,capital_return,2,regular"), added("dividends", f"{DAY},D2,2,")
        ),
        *("no_dividend_is_duplicated", "D2", DAY, "warn", "is duplicated"),
    ),
    (corrected(f"2025-06-02,D1,2,{DAY},210,"), "no_price_jumps_a_hundredfold", "D1", DAY, "block", "from 2 to 210"),
    (corrected(f"2025-06-02,D1,2,{DAY},0.02,"), "dividend_yields_are_plausible", "D1", DAY, "warn", "from 2 to 0.02"),
    (
        together(added("fx_rates", "2020-01-02,USD,1.1"), added("dividends", f"{DAY},D2,2,USD")),
        *("no_rate_is_stale", "USD", DAY, "warn", "that of 2020-01-02"),
    ),
]


@pytest.mark.parametrize(("plant", "check", "subject", "day", "severity", "words"), FAULTS, ids=[f[-1] for f in FAULTS])
def test_a_planted_fault_is_found(clean, plant, check, subject, day, severity, words):
    plant(clean)
    found = findings_of(clean).filter(check_name=check, subject=subject, date=day, severity=severity)
    assert [words in message for message in found["message"]] == [True], findings_of(clean).rows()


@pytest.mark.parametrize(
    "event",
    [
        together(),
        together(*(scaled(FROM & of(name), 0.84 + place / 40) for place, name in enumerate([*GERMAN, *BRITISH]))),
        action("price", "2025-06-05,D1,deletion,0.0000001"),
        together(scaled(FROM & of("D1"), 1 / 100), added("corporate_actions", "2025-06-04,D1,split,1,100")),
        together(
            dropped(ON & of(*BRITISH)), lambda home: append(home, "inputs/closures.csv", "date,calendar", f"{DAY},XLON")
        ),
        together(dropped(FROM & of("D1")), added("corporate_actions", "2025-06-04,D1,deletion,,")),
        added("dividends", "2025-06-04,L1,0.4,GBP"),
        corrected(f"2025-06-02,D1,2,,,{DAY}", f"2025-06-02,D2,2,{DAY},0,", f"2025-06-02,D3,2,{DAY},0.3,"),
    ],
    ids=["a holiday", "a crash", "a write-off", "a split", "a closure", "a deletion", "pounds", "corrections"],
)
def test_what_really_happens_is_no_finding(clean, event):
    event(clean)
    assert findings_of(clean).rows() == []


def test_data_that_has_stopped_arriving(clean):
    assert findings_of(clean, today=june(18)).is_empty()
    assert findings_of(clean, today=june(19)).select("date", "check_name").rows() == [
        (june(16), "prices_keep_arriving")
    ]


def test_severity_and_thresholds_are_set_per_home(clean):
    together(scaled(FROM & of("D1"), 0.9), dropped(ON & of("D2")))(clean)
    settings = """
        [checks.every_jump_has_an_action]
        severity = "block"
        threshold = 0.05
        [checks.every_member_has_a_close]
        severity = "off"
    """
    assert findings_of(write(clean, {"stoxx.toml": settings})).select("subject", "severity").rows() == [("D1", "block")]
    edit(clean, "stoxx.toml", "has_a_close", "has_a_clothes")
    (problem,) = inspect_home(Home(clean), june(16), Observer()).report.problems
    assert "did you mean every_member_has_a_close?" in problem.cause


def test_findings_do_not_depend_on_where_a_run_is_cut(clean):
    together(*(FAULTS[place][0] for place in (1, 3, 7, 16)), changed(FROM & of("D3"), 100))(clean)
    for day in (4, 9, 13):
        calculate(clean, last=june(day), stages=stages_up_to("index_constituents"))
    assert stored(clean, "findings").height >= 6
    assert stored(clean, "findings").equals(findings_of(clean))


@pytest.mark.parametrize("corrected_on", [DAY, date(2025, 8, 1)], ids=["soon", "two months later"])
def test_a_correction_is_checked_if_an_index_held_the_stock_on_the_ex_date(clean, corrected_on):
    # D1 is never held, D2 leaves before the ex-date, D3 after it, and D4 stays. L1 goes ex on the base date.
    lists = {DAYS[0]: ["D2", "D3", "D4", "L1"], date(2025, 5, 28): ["D3", "D4", "L1"], june(3): ["D4", "L1"]}
    rows = [f"X,{day},{name}" for day, ids in lists.items() for name in ids]
    together(
        replaced("compositions", "index_id,effective_date,security_id", *rows),
        corrected(
            *(f"{june(2)},{name},0.2,{corrected_on},20," for name in GERMAN), f"{DAYS[0]},L1,9,{corrected_on},900,"
        ),
        added("prices", "2025-08-01,D4,100"),
    )(clean)
    write(clean, {"stoxx.toml": '[checks.every_open_day_has_closes]\nseverity = "off"'})
    calculate(clean, last=corrected_on - timedelta(days=1), stages=stages_up_to("index_constituents"))
    with pytest.raises(HeldBackError):
        calculate(clean, stages=stages_up_to("index_constituents"))
    for findings in (stored(clean, "findings"), findings_of(clean, today=date(2025, 8, 2))):
        assert findings.filter(severity="block")["subject"].to_list() == ["D3", "D4"]


def test_a_blocking_finding_stops_the_levels_until_it_is_acknowledged(clean, cli):
    scaled(FROM & of("L1"), 0.01)(clean)
    with pytest.raises(HeldBackError, match="2025-06-04 L1"):
        calculate(clean, stages=LEVEL_STAGES, observer=(seen := Warnings()))
    assert stored(clean, "index_levels")["date"].max() == stored(clean, "index_constituents")["date"].max() == june(3)
    (finding_id,) = stored(clean, "findings")["finding_id"]
    assert [(alert.severity, finding_id in alert.remedy) for alert in seen.alerts] == [("block", True)]

    code, output, _ = cli("check", clean)
    assert (code, "2025-06-04 L1: closes at" in output) == (1, True)
    assert cli("acknowledge", clean, "0000", "--reason", "typo")[0] == 1
    assert cli("acknowledge", clean, finding_id, "--reason", "It went bankrupt")[0] == 0
    assert "It went bankrupt" in (clean / "decisions.csv").read_text()
    assert cli("check", clean)[0] == 0
    calculate(clean, stages=LEVEL_STAGES, observer=(seen := Warnings()))
    assert (stored(clean, "index_levels")["date"].max(), seen.alerts) == (DAYS[-1], [])

    scaled(FROM & of("L1"), 0.5)(clean)
    assert cli("check", clean)[0] == 1, "an acknowledgement does not cover another wrong value"


def test_a_level_that_departs_from_its_reference(home):
    append(home, "indices/two.toml", 'reference = { gross = "THEIRS" }')
    levels = ["2025-06-02,THEIRS,1000", "2025-06-03,THEIRS,1020.2", "2025-06-04,THEIRS,990", "2025-06-05,THEIRS,1009.8"]
    append(home, "inputs/reference_levels.csv", "date,symbol,level", *levels)
    calculate(home, stages=stages_up_to("index_levels"))
    ((day, message),) = stored(home, "findings").select("date", "message").rows()
    # 1000 against 990. The gap is the same a day later, which is no news.
    assert (day, "+101.0 bp" in message) == (DAY, True)


def test_a_wrong_divisor_breaks_the_identities_and_blocks_the_levels(home, monkeypatch):
    def wrong_divisors(valuation, *arguments):
        right = divisors(valuation, *arguments)
        return right._replace(divisor=right.divisor + 10 * (valuation.days >= np.datetime64(DAY)))

    monkeypatch.setattr(calculation, "divisors", wrong_divisors)
    with pytest.raises(HeldBackError):
        calculate(home, stages=LEVEL_STAGES)
    assert stored(home, "index_levels")["date"].max() == june(3)
    assert set(stored(home, "findings").select("date", "subject", "check_name").rows()) == {
        (DAY, "TWO", check)
        for check in ("the_level_is_continuous", "every_divisor_move_has_a_cause", "the_return_is_the_members_return")
    }


def test_a_market_cap_that_is_not_the_members_breaks_the_weights(home):
    [history] = inspect_home(Home(home), june(6), Observer()).calculations[0].results
    assert list(broken_identities(history.valuation, history.levels, history.corrections)) == []
    wrong = history.levels.with_columns(pl.col("market_cap") + pl.when(ON).then(1000).otherwise(0))
    found = broken_identities(history.valuation, wrong, history.corrections)
    assert {(finding.day, finding.check.name) for finding in found} == {(DAY, "weights_sum_to_one")}
