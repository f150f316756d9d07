"""Faults are put into an index's inputs, and must be found from the levels of the intact index."""

import json
import subprocess
import sys
import warnings
from datetime import date
from functools import cache
from itertools import pairwise
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest

import stoxx_assets
from stoxx_assets.analytics.reconciliation.comparison import OurIndex, Terms, reconcile
from stoxx_assets.cli.reconcile import DEFAULT_STEP_BP, DEFAULT_TOLERANCE_BP
from stoxx_assets.pipeline.stages.levels import LEVEL_STAGES
from tests.homes import SMALL_HOME, calculate, definitions_of, real, write


def calculated(definitions, frames):
    with warnings.catch_warnings(action="ignore", category=stoxx_assets.InputWarning):
        [calculation] = stoxx_assets.calculate(definitions, **frames)._calculations
    [result], adjusted = calculation.results, calculation.adjusted
    return OurIndex(result.levels, result.valuation, adjusted.adjusted_prices, adjusted.market.rates)


def compared(index, levels, variant):
    reference = levels.filter(variant=variant).select("date", "level", symbol=pl.lit("theirs"))
    terms = Terms(variant, index.valuation.index.main_currency, DEFAULT_TOLERANCE_BP, DEFAULT_STEP_BP)
    return reconcile(index, reference, terms)


def found(result):
    return [(step.date, step.cause.kind, *step.cause.suspects[:1]) for step in result.steps]


DAYS = pl.Series(np.busday_offset("2024-01-02", np.arange(400))).to_list()
NAMES = list("ABCDEFGHIJKL")
SPLIT, SPIN_OFF, REPLACEMENT, PLAIN = DAYS[100], DAYS[130], DAYS[250], DAYS[201]
DIVIDEND = DAYS[2 * 63 + 4 * 4 + 5]
MADE_UP = {
    "id": "TEN",
    "name": "Made up",
    "weighting": "market_cap",
    "base_date": DAYS[0],
    "base_value": 1000,
    "calendar": "global",
}


@cache
def market():
    """Twelve stocks, of which A and B are quoted in USD. C splits, D spins off, and L replaces K."""
    random = np.random.default_rng(1)
    closes = 100 * np.exp((random.normal(0, 0.012, (12, 400)) + random.normal(0, 0.008, 400)).cumsum(axis=1))
    closes[2, 100:] /= 2
    closes[3, 130:] *= 0.85
    # On the replacement's first day, hardly anything moves.
    closes[:, 250:] *= (closes[:, 249] / closes[:, 250])[:, np.newaxis]
    closes[11, 250:] *= 1.0003
    rates = 1.1 * np.exp(random.normal(0, 0.004, 400).cumsum())
    members = [(DAYS[0], name) for name in NAMES[:11]] + [(REPLACEMENT, name) for name in NAMES if name != "K"]
    tables = {
        "securities": {"security_id": NAMES, "name": NAMES, "country": "DE", "currency": ["USD"] * 2 + ["EUR"] * 10},
        "prices": {"date": DAYS * 12, "security_id": np.repeat(NAMES, 400), "close": closes.ravel().round(2)},
        "fx_rates": {"date": DAYS, "currency": "USD", "rate": rates},
        "shares": {"effective_date": DAYS[0], "security_id": NAMES, "shares": 10**9, "free_float": 1},
        "compositions": [{"index_id": "TEN", "effective_date": day, "security_id": name} for day, name in members],
        "dividends": [
            {"ex_date": DAYS[quarter * 63 + place * 4 + 5], "security_id": name, "amount": 0.4 + place / 10}
            for quarter in range(6)
            for place, name in enumerate(NAMES)
        ],
        "corporate_actions": {
            "ex_date": [SPLIT, SPIN_OFF],
            "security_id": ["C", "D"],
            "type": ["split", "other_company_stock_dividend"],
            "held": 1,
            "received": [2, 1],
            "price": [None, round(0.15 * closes[3, 129], 2)],
            "tax_rate": [None, 0],
        },
    }
    return {name: pl.DataFrame(rows) for name, rows in tables.items()}


@cache
def intact():
    return calculated(MADE_UP, market())


def with_fault(table, change, variant="price"):
    return compared(calculated(MADE_UP, market() | {table: change(market()[table])}), intact().levels, variant)


def without(**matches):
    return lambda rows: rows.remove(**matches)


def twice(**matches):
    return lambda rows: pl.concat([rows, rows.filter(**matches)])


def scaled(column, factor, **matches):
    return lambda rows: rows.with_columns(pl.col(column) * pl.when(**matches).then(factor).otherwise(1))


def adding(**row):
    return lambda rows: pl.concat([rows, pl.DataFrame([row])], how="vertical_relaxed")


@pytest.mark.parametrize("variant", ["price", "net", "gross"])
def test_the_same_levels_have_no_error_and_no_step(variant):
    result = compared(intact(), intact().levels, variant)
    assert (result.largest.error_bp, result.steps) == (0, [])


FAULTS = {
    "no split": ("corporate_actions", without(type="split"), "price", (SPLIT, "missing_split", "C")),
    "split twice": ("corporate_actions", scaled("received", 2, type="split"), "price", (SPLIT, "wrong_action", "C")),
    "no spin-off": ("corporate_actions", without(security_id="D"), "price", (SPIN_OFF, "missing_distribution", "D")),
    "no dividend": ("dividends", without(ex_date=DIVIDEND), "gross", (DIVIDEND, "missing_dividend", "E")),
    "no net dividend": ("dividends", without(ex_date=DIVIDEND), "net", (DIVIDEND, "missing_dividend", "E")),
    "dividend twice": ("dividends", twice(ex_date=DIVIDEND), "gross", (DIVIDEND, "extra_dividend", "E")),
    "dividend tenfold": ("dividends", scaled("amount", 10, ex_date=DIVIDEND), "net", (DIVIDEND, "wrong_dividend", "E")),
    "extra": ("dividends", adding(ex_date=PLAIN, security_id="A", amount=2), "gross", (PLAIN, "extra_dividend", "A")),
    "no close": ("prices", without(date=PLAIN, security_id="F"), "price", (PLAIN, "stale_close", "F")),
    "bad close": ("prices", scaled("close", 1.1, date=PLAIN, security_id="A"), "price", (PLAIN, "wrong_close", "A")),
    "halved close": ("prices", scaled("close", 0.5, date=PLAIN, security_id="F"), "price", (PLAIN, "wrong_close", "F")),
    "no rate": ("fx_rates", without(date=PLAIN), "price", (PLAIN, "rate", "USD")),
    "bad rate": ("fx_rates", scaled("rate", 1.05, date=PLAIN), "price", (PLAIN, "rate", "USD")),
    "other shares": (
        "shares",
        adding(effective_date=PLAIN, security_id="G", shares=13 * 10**8, free_float=1),
        "price",
        (PLAIN, "composition", "G"),
    ),
    "weeks without a close": (
        "prices",
        lambda rows: rows.remove(pl.col("date").is_between(PLAIN, DAYS[215]), security_id="F"),
        "price",
        (PLAIN, "stale_close", "F"),
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named_with_its_day_and_nothing_else_is(fault):
    table, change, variant, expected = FAULTS[fault]
    first, *others = found(with_fault(table, change, variant))
    assert first == expected
    # A fault in a split also leaves the stock with the wrong weight.
    assert others == ([(SPLIT, "composition", "C")] if "split" in fault else [])


def test_a_replacement_is_dated_although_its_first_step_is_small():
    (step,) = with_fault("compositions", without(effective_date=REPLACEMENT)).steps
    assert step.date == REPLACEMENT
    assert abs(step.step_bp) < DEFAULT_STEP_BP
    assert sorted(step.cause.suspects) == ["K", "L"]


def test_a_close_that_catches_up_is_named_although_the_error_does_not_quite_return():
    index = calculated(MADE_UP, market() | {"prices": market()["prices"].remove(date=PLAIN, security_id="F")})
    (stale,) = compared(index, intact().levels, "price").steps
    shift = pl.when(pl.col("date") > PLAIN).then(1 + 0.4 * stale.step_bp / 10_000).otherwise(1)
    result = compared(index, intact().levels.with_columns(pl.col("level") * shift), "price")
    assert found(result) == [(PLAIN, "stale_close", "F"), (DAYS[202], "stale_close", "F")]


def test_weekly_levels_show_the_week_of_a_split():
    index = calculated(MADE_UP, market() | {"corporate_actions": market()["corporate_actions"].remove(type="split")})
    fridays = intact().levels.filter(pl.col("date").dt.weekday() == 5)
    assert found(compared(index, fridays, "price"))[0] == (date(2024, 5, 24), "missing_split", "C")


def test_a_wrong_level_of_theirs_blames_no_member():
    (step,) = compared(intact(), scaled("level", 1.001, date=PLAIN)(intact().levels), "price").steps
    assert (step.date, step.reversed_on, step.cause.suspects) == (PLAIN, DAYS[202], [])


@cache
def dow_files():
    home = real("dow_2019_2025")
    frames = {path.stem: pl.read_csv(path, try_parse_dates=True) for path in home.glob("inputs/*.csv")}
    return definitions_of(home), frames, pl.read_csv(home / "expected/published_levels.csv", try_parse_dates=True)


def dow(variant="price", **changes):
    definitions, frames, published = dow_files()
    changed = {table: change(frames[table]) for table, change in changes.items()}
    return compared(calculated(definitions, frames | changed), published, variant)


@pytest.mark.parametrize("variant", ["price", "gross"])
def test_the_untouched_dow_has_no_step(variant):
    result = dow(variant)
    assert (result.steps, result.days_beyond_tolerance) == ([], 0)


@pytest.mark.parametrize("with_composition", [False, True])
def test_each_split_removed_from_the_dow_is_named(with_composition):
    splits = dow_files()[1]["corporate_actions"].filter(type="split").select("ex_date", "security_id").rows()
    assert splits
    for day, stock in splits:
        also = {"compositions": without(effective_date=day)} if with_composition else {}
        steps = found(dow(corporate_actions=without(ex_date=day), **also))
        assert steps[0] == (day, "missing_split", stock)
        assert [step[:2] for step in steps[1:]] == ([(day, "composition")] if with_composition else [])


def dow_member_lists():
    """Each change of members: its day, who leaves and who joins."""
    lists = dow_files()[1]["compositions"].group_by("effective_date").agg("security_id").sort("effective_date").rows()
    return [(day, set(old) - set(new), set(new) - set(old)) for (_, old), (day, new) in pairwise(lists)]


def test_each_composition_removed_from_the_dow_is_dated():
    for day, _, joiners in dow_member_lists():
        (step,) = dow(compositions=without(effective_date=day)).steps
        assert (step.date, step.cause.kind) == (day, "composition")
        assert joiners <= set(step.cause.suspects)


def test_each_replacement_undone_in_the_dow_is_dated():
    for day, leavers, joiners in dow_member_lists():
        for leaver, joiner in zip(sorted(leavers), sorted(joiners), strict=True):
            undone = pl.col("security_id").replace(joiner, leaver)
            (step,) = dow(compositions=lambda rows, undone=undone: rows.with_columns(undone)).steps
            assert (step.date, step.cause.kind) == (day, "composition")
            assert joiner in step.cause.suspects


def test_large_dividends_removed_from_the_dow_are_named():
    _, frames, published = dow_files()
    members = frames["compositions"].group_by("security_id").agg(joined=pl.col("effective_date").min())
    paid = frames["dividends"].join(members, on="security_id").sort("amount", "ex_date")
    paid = paid.filter(pl.col("ex_date").is_between("joined", published.filter(variant="gross")["date"].max()))
    largest = paid.unique("security_id", keep="last", maintain_order=True).tail(6)
    for day, stock in largest.select("ex_date", "security_id").rows():
        result = dow("gross", dividends=without(ex_date=day, security_id=stock))
        assert found(result) == [(day, "missing_dividend", stock)]


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    """Its levels are 1000, 1020, 1000 and 1020."""
    root = write(tmp_path_factory.mktemp("small"), SMALL_HOME)
    calculate(root, stages=LEVEL_STAGES)
    return root


def level_file(folder, text):
    return write(folder, {"levels.csv": text}) / "levels.csv"


def test_the_exit_code_follows_the_tolerance(small, tmp_path, cli):
    file = level_file(tmp_path, "Date;Close\n30.05.2025;990,00\n02.06.2025;1000,00\n04.06.2025;1000,50")
    code, text, _ = cli("reconcile", small, "TWO", file)
    assert code == 1
    assert "-5.00  on 2025-06-04: 1,000.00 against 1,000.50" in text
    assert "Only we have 2 days: 1 within (2025-06-03), 1 after" in text
    assert "Only they have 1 day: 1 before" in text
    assert (small / "published/reconciliations/TWO_price_EUR.svg").exists()
    assert cli("reconcile", small, "TWO", file, "--tolerance-bp", 5)[0] == 0
    assert cli("reconcile", small, "TWO", file, "--to", "2025-06-02")[0] == 0


@pytest.mark.parametrize(
    ("text", "options", "symbol"),
    [
        ("date,variant,level\n2025-06-03,price,9\n2025-06-03,gross,1020", ["--variant", "gross"], "gross"),
        ("date,variant,level\n2025-06-03,net,1020", [], "net"),
        ("date,symbol,level\n2025-06-03,X,9\n2025-06-03,TWO,1020", [], "TWO"),
        ("date,X,Y\n2025-06-03,9,1020", ["--symbol", "Y"], "Y"),
        ("date,symbol,variant,level\n2025-06-03,X,net,9\n2025-06-03,X,price,1020", ["--symbol", "X"], "X price"),
        ("date,symbol,level\n2025-06-02,X,100\n2025-06-03,X,102", ["--rebase"], "X"),
    ],
)
def test_the_series_is_picked(small, tmp_path, cli, text, options, symbol):
    code, output, _ = cli("reconcile", small, "TWO", level_file(tmp_path, text), "--format", "json", *options)
    assert (code, json.loads(output)["symbol"]) == (0, symbol)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "has X, Y: name one of them with --symbol"),
        (["--symbol", "Z"], "has no symbol Z"),
        (["--symbol", "X", "--from", "2026-01-01"], "no day to compare"),
        (["--currency", "USD"], "TWO has no currency USD"),
        (["--chart", "../chart.svg"], "without a folder"),
        (["--chart", "chart.csv"], "ending in .svg or .png"),
        (["--tolerance-bp", "inf"], "finite"),
    ],
)
def test_refusals_say_why(small, tmp_path, cli, options, message):
    code, _, errors = cli("reconcile", small, "TWO", level_file(tmp_path, "date,X,Y\n2025-06-03,9,1020"), *options)
    assert code == 1
    assert message in errors


def test_the_chart_keeps_names_as_text_and_dagster_is_not_loaded(small, tmp_path):
    symbol = r"$\bad{$ <b>"
    file = level_file(tmp_path, f"date,symbol,level\n2025-06-02,{symbol},1000\n2025-06-03,{symbol},1020")
    script = "import sys\nfrom stoxx_assets.cli.main import app\napp(standalone_mode=False)\n"
    script += "assert 'dagster' not in sys.modules"
    subprocess.run([sys.executable, "-c", script, "reconcile", small, "TWO", file, "--chart", "own.svg"], check=True)
    assert symbol in "".join(ElementTree.parse(small / "published/reconciliations/own.svg").getroot().itertext())
