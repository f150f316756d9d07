"""Wrong share counts, factors and member lists are found and weighed, and ordinary changes pass."""

import json
from datetime import date

import numpy as np
import polars as pl
import pytest

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.demo.market import write_demo_home
from stoxx_assets.home import Home
from stoxx_assets.pipeline.loading.inspection import inspect_home
from stoxx_assets.quality.identities import broken_identities
from stoxx_assets.tables.quantity_checks import QUANTITY_CHECKS
from tests import review_markets
from tests.homes import DATA, append, calculate, copy_home, edit, stages_up_to, stored, write
from tests.quantity_markets import (
    BASE,
    COUNT,
    DAY,
    DIVIDENDS,
    EARLY,
    FACTOR,
    LATER,
    LIST,
    OURS,
    SPLIT,
    WEIGHT,
    brief,
    checked,
    count,
    first_factors,
    first_shares,
    listed,
    market,
    names,
    run,
    shares,
    split,
)


def misplaced(times, own=20, total=390):
    """In basis points. S10 has 20 of the 390 million shares."""
    return (own * times / (total - own + own * times) - own / total) * 10_000


def joins_later(home, name="S10"):
    edit(home, "inputs/compositions.csv", f"X,{BASE},{name},,\n", "")
    listed(home, DAY, names(20))


ALL = names(20)
# Each is planted in the index by market cap, or by price if its name says so.
FAULTS = {
    "shares times 1,000": (lambda h: shares(h, DAY, 1000), COUNT, DAY, "block", misplaced(1000)),
    "shares times 10": (lambda h: shares(h, DAY, 10), COUNT, DAY, "block", misplaced(10)),
    "shares times 4": (lambda h: shares(h, DAY, 4), COUNT, DAY, "warn", misplaced(4)),
    "a tenth of the shares": (lambda h: shares(h, DAY, 0.1), COUNT, DAY, "warn", misplaced(0.1)),
    "shares in thousands": (lambda h: shares(h, DAY, 0.001), COUNT, DAY, "block", misplaced(0.001)),
    "and right again": (lambda h: (shares(h, DAY, 10), shares(h, LATER, 1.02)), COUNT, DAY, "block", misplaced(10)),
    "before it joins": (lambda h: (shares(h, EARLY, 4), joins_later(h)), COUNT, DAY, "warn", misplaced(4)),
    "free float": (lambda h: shares(h, DAY, 1, free_float=0.1), COUNT, DAY, "warn", misplaced(0.1)),
    # The others' median is 19 million.
    "first shares times 1,000": (
        lambda h: first_shares(h, 1000),
        WEIGHT,
        BASE,
        "block",
        misplaced(20000 / 19, 19, 389),
    ),
    "first shares times 20": (lambda h: first_shares(h, 20), WEIGHT, BASE, "warn", misplaced(400 / 19, 19, 389)),
    "first in thousands": (lambda h: first_shares(h, 0.001), WEIGHT, BASE, "warn", misplaced(0.02 / 19, 19, 389)),
    "first wrong, then right": (lambda h: (first_shares(h, 1000), shares(h, DAY, 1)), WEIGHT, BASE, "block", None),
    "joins too large": (lambda h: (first_shares(h, 1000), joins_later(h)), WEIGHT, DAY, "block", None),
    "split twice": (lambda h: (split(h, DAY, 2), shares(h, DAY, 4)), SPLIT, DAY, "block", misplaced(2)),
    "split left out": (lambda h: (split(h, EARLY, 2), shares(h, DAY, 1)), SPLIT, DAY, "block", misplaced(0.5)),
    "reverse split left out": (lambda h: (split(h, DAY, 0.1), shares(h, DAY, 1)), SPLIT, DAY, "block", misplaced(10)),
    "split ahead": (lambda h: (shares(h, EARLY, 2), split(h, DAY, 2)), SPLIT, DAY, "warn", misplaced(2)),
    "large split ahead": (lambda h: (shares(h, EARLY, 4), split(h, DAY, 4)), COUNT, EARLY, "warn", misplaced(4)),
    "split left out, then in": (
        lambda h: (split(h, EARLY, 2), shares(h, DAY, 1), shares(h, LATER, 2)),
        *(SPLIT, DAY, "block", misplaced(0.5)),
    ),
    "cap factor of 80": (lambda h: listed(h, DAY, ALL, S10=",80"), FACTOR, DAY, "block", misplaced(80)),
    "first cap factor of 80": (lambda h: first_factors(h, ",80"), FACTOR, BASE, "block", misplaced(80)),
    "cap factor of 80, then 0.8": (
        lambda h: (listed(h, DAY, ALL, S10=",80"), listed(h, LATER, ALL, S10=",0.8")),
        *(FACTOR, DAY, "block", misplaced(80)),
    ),
    "cap factor of 0.08": (lambda h: listed(h, DAY, ALL, S10=",0.08"), FACTOR, DAY, "warn", misplaced(0.08)),
    "price: times 1,000": (lambda h: listed(h, DAY, ALL, S10="2e10,"), FACTOR, DAY, "block", misplaced(1000)),
    "price: in thousands": (lambda h: listed(h, DAY, ALL, S10="2e4,"), FACTOR, DAY, "block", misplaced(0.001)),
    "price: first times 1,000": (lambda h: first_factors(h, "2e10,"), WEIGHT, BASE, "block", None),
    "price: split left out": (
        lambda h: (split(h, DAY, 2), listed(h, DAY, ALL, S10="2e7,")),
        *(SPLIT, DAY, "warn", misplaced(0.5)),
    ),
    "one row": (lambda h: listed(h, DAY, ["S10"]), LIST, DAY, "block", -370 / 390 * 10_000),
    "one row, then all": (lambda h: (listed(h, DAY, ["S10"]), listed(h, LATER, ALL)), LIST, DAY, "block", None),
    "half the members": (lambda h: listed(h, DAY, ALL[10:]), LIST, DAY, "block", -145 / 390 * 10_000),
    "a fifth of the members": (lambda h: listed(h, DAY, ALL[4:]), LIST, DAY, "warn", -46 / 390 * 10_000),
}


def planted(tmp_path, fault):
    home = market(tmp_path / "home", weighting="price" if fault.startswith("price") else "market_cap")
    FAULTS[fault][0](home)
    return home


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_gives_one_finding_with_the_weight_that_it_misplaces(tmp_path, fault):
    _, check, day, severity, effect = FAULTS[fault]
    found = checked(planted(tmp_path, fault))
    assert brief(found) == [(check, day, "X" if check == LIST else "S10", severity)]
    assert effect is None or found["effect_bp"][0] == pytest.approx(effect, abs=0.051)


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
def test_a_run_finds_the_same_and_stops_if_it_blocks(tmp_path, cli, fault):
    home = planted(tmp_path, fault)
    code, found = run(cli, home)
    assert found.equals(checked(home))
    assert (code != 0) == (FAULTS[fault][3] == "block")


@pytest.mark.slow
def test_one_acknowledgement_clears_a_count_that_several_indices_hold(tmp_path, cli):
    home = market(tmp_path / "home")
    write(home, {"indices/y.toml": (home / "indices/x.toml").read_text().replace('"X"', '"Y"')})
    listed(home, BASE, ALL[10:], index="Y")
    shares(home, DAY, 1000)
    code, found = run(cli, home)
    expected = {"X": misplaced(1000), "Y": misplaced(1000, total=245)}
    assert (code, json.loads(found["effects"].item())) == (1, pytest.approx(expected, abs=0.051))
    assert cli("acknowledge", home, found["finding_id"].item(), "--reason", "It is so")[0] == 0
    assert run(cli, home)[0] == 0


def test_a_delivery_in_another_unit_is_one_finding(tmp_path):
    home = market(tmp_path)
    for name in ALL[10:]:
        shares(home, DAY, 0.001, name)
    found = checked(home)
    assert brief(found) == [(COUNT, DAY, "S10", "block")]
    assert found["effect_bp"][0] == pytest.approx(misplaced(0.001, own=245), abs=0.051)
    assert "likewise S11, S12, S13 and 6 more" in found["message"][0]


def test_a_fault_that_comes_back_is_found_again(tmp_path):
    home = market(tmp_path)
    for day, times in ((EARLY, 10), (DAY, 1), (LATER, 10)):
        shares(home, day, times)
    assert checked(home)["date"].to_list() == [EARLY, LATER]


def test_a_first_list_of_one_row_warns(tmp_path):
    home = write(market(tmp_path), {"inputs/compositions.csv": f"index_id,effective_date,security_id\nX,{BASE},S10"})
    assert brief(checked(home)) == [(LIST, BASE, "X", "warn")]


def equal_weights(home):
    first_factors(home, "2e6,")
    listed(home, DAY, ALL, **dict.fromkeys(ALL[1:], "3e7,"), S00="3.1e7,")


def deletions(home):
    append(home, "inputs/corporate_actions.csv", *(f"{DAY},{name},deletion,," for name in ALL[5:]))


ORDINARY = {
    "a merger": lambda h: shares(h, DAY, 2),
    "a split": lambda h: (split(h, DAY, 100), shares(h, DAY, 101), shares(h, LATER, 99)),
    "a strategic holder": lambda h: shares(h, DAY, 5, free_float=0.2),
    "a giant is capped": lambda h: (first_shares(h, 10), listed(h, DAY, ALL, S10=",0.15")),
    "all cap factors scaled": lambda h: listed(h, DAY, ALL, **dict.fromkeys(ALL, ",100")),
    "a cap is lifted": lambda h: (first_factors(h, ",0.1"), listed(h, DAY, ALL, S10=",1")),
    "deletions": deletions,
    "price: all weights anew": lambda h: listed(
        h, DAY, ALL, **{name: f"{1e6 * 1.3 ** int(name[1:])}," for name in ALL}
    ),
    "price: all factors scaled": lambda h: listed(h, DAY, ALL, **{name: f"{count(name) / 1000}," for name in ALL}),
    "price: equal weights": equal_weights,
    "price: a plain average": lambda h: (
        [first_factors(h, "1e9,", name) for name in ALL],
        split(h, DAY, 10),
        listed(h, DAY, ALL, S10="1e9,"),
    ),
}


@pytest.mark.parametrize("event", ORDINARY)
def test_an_ordinary_change_is_no_finding(tmp_path, event):
    home = market(tmp_path, weighting="price" if event.startswith("price") else "market_cap")
    ORDINARY[event](home)
    assert brief(checked(home)) == []


@pytest.mark.parametrize("size", range(1, 6))
def test_a_small_index_blocks_only_on_the_absurd(tmp_path, size):
    home, ids = market(tmp_path, size), names(size)
    first_shares(home, max(9 * sum(map(count, ids[1:])) / count("S00"), 1), "S00")
    shares(home, EARLY, 2, ids[-1])
    listed(home, DAY, ids[1:] or ids)
    listed(home, LATER, ids[:1] + ids[2:])
    assert brief(checked(home)) == []
    shares(home, date(2025, 6, 19), 20_000, "S00")
    assert checked(home)["severity"].to_list() == ["block" if size > 2 else "warn"]


@pytest.mark.parametrize(("size", "severities"), [(2, []), (3, ["warn"]), (4, ["block"]), (5, ["block"])])
def test_a_small_list_cut_to_one_row(tmp_path, size, severities):
    listed(home := market(tmp_path, size), DAY, ["S00"])
    assert checked(home)["severity"].to_list() == severities


def test_a_stock_out_of_scale_has_one_finding_among_all_checks(tmp_path):
    first_shares(home := market(tmp_path), 1000)
    findings = inspect_home(Home(home), LATER, Observer()).findings(LATER)
    assert brief(findings.filter(subject="S10")) == [(WEIGHT, BASE, "S10", "block")]


def test_what_review_rules_change_is_no_finding(tmp_path):
    tables = review_markets.with_events(review_markets.random_market(1))
    assert brief(checked(review_markets.write_home(tmp_path, review_markets.FAMILY, tables))) == []


def test_a_list_of_one_row_that_overrides_the_rules_blocks_once(tmp_path):
    row = {"index_id": "ALL", "effective_date": date(2024, 2, 1), "security_id": "S00"}
    tables = review_markets.with_rows(review_markets.random_market(1), "compositions", row)
    indices = [review_markets.index("ALL"), review_markets.index("CHILD", parent="ALL")]
    found = checked(review_markets.write_home(tmp_path, indices, tables))
    assert brief(found) == [(LIST, date(2024, 2, 1), "ALL", "block")]


def test_a_level_finding_states_its_effect(home):
    [history] = inspect_home(Home(home), date(2025, 6, 6), Observer()).calculations[0].results
    # A divisor that is a quarter too high makes the level a fifth too low.
    times = pl.when(pl.col("date") >= EARLY).then(1.25).otherwise(1)
    wrong = history.levels.with_columns((pl.col("divisor") * times).cast(pl.Int64), pl.col("level_unrounded") / times)
    found = list(broken_identities(history.valuation, wrong, history.corrections))
    assert len({finding.check for finding in found}) == 3
    assert all(finding.effects == {"TWO": pytest.approx(-2000)} for finding in found)


def test_thresholds_are_settings(tmp_path):
    shares(home := market(tmp_path), DAY, 2)
    write(home, {"stoxx.toml": f"[checks.{COUNT}]\nthreshold = 1.5"})
    assert brief(checked(home)) == [(COUNT, DAY, "S10", "warn")]


@pytest.mark.parametrize(
    ("size", "keys", "dividends", "days"),
    [
        (3, "", [], [date(2026, 6, 2)]),
        (20, "", [], [date(2025, 8, 1)]),
        (3, 'variants = ["price"]', [], []),
        (3, "", ["2025-06-20,S00,1", "2026-07-01,S00,1"], []),
        # 400 days later is a Saturday.
        (20, "", ["2025-06-20,S00,1"], [date(2026, 7, 27)]),
    ],
)
def test_return_variants_without_dividends_warn_once(tmp_path, size, keys, dividends, days):
    home = market(tmp_path, size, end="2026-09-01", keys=keys)
    append(home, "inputs/dividends.csv", *dividends)
    assert brief(checked(home)) == [(DIVIDENDS, day, "dividends", "warn") for day in days]


@pytest.mark.slow
def test_a_run_warns_of_a_year_without_dividends(tmp_path, cli):
    code, found = run(cli, market(tmp_path / "home", 3, end="2026-07-01", keys=""))
    assert (code, brief(found)) == (0, [(DIVIDENDS, date(2026, 6, 2), "dividends", "warn")])


@pytest.mark.slow
def test_findings_depend_neither_on_the_cuts_of_a_run_nor_on_later_days(tmp_path):
    home = market(tmp_path / "home", end="2026-08-01", keys="")
    write(home, {"stoxx.toml": "[blocking]\ncertain_bp = 1e9\nlikely_bp = 1e9\npossible_bp = 1e9"})
    autumn, winter, spring = date(2025, 9, 22), date(2025, 12, 22), date(2026, 3, 23)
    first_shares(home, 0.001, "S01")
    append(home, "inputs/dividends.csv", "2025-06-20,S02,1")
    split(home, EARLY, 2, "S03")
    split(home, autumn, 2, "S04")
    for row in ((winter, 1, "S03"), (spring, 2, "S03"), (date(2025, 7, 1), 2, "S04"), (DAY, 10), (spring, 1)):
        shares(home, *row)
    shares(home, winter, 4, "S19")
    listed(home, autumn, ALL[:12], S05=",80")
    listed(home, spring, ALL, S05=",0.8")
    whole = checked(home)
    assert set(whole["check_name"]) == {check.name for check in QUANTITY_CHECKS}

    found_on = np.array(whole["date"].to_list(), dtype="datetime64[D]")
    cuts = np.unique([np.busday_offset(found_on, days) for days in (-1, 0, 1)])[1:].tolist()
    for last in (*cuts, None):
        calculate(home, last=last, stages=stages_up_to("index_constituents"))
    assert stored(home, "findings").filter(OURS).equals(whole)

    for last in set(whole["date"]):
        past = copy_home(home, tmp_path / str(last))
        for path in past.glob("inputs/*.csv"):
            rows = pl.read_csv(path, infer_schema=False)
            rows.filter(True, *(pl.col(name) <= str(last) for name in rows.columns if "date" in name)).write_csv(path)
        assert checked(past).equals(whole.filter(pl.col("date") <= last))


@pytest.mark.parametrize("home", [DATA / "corporate_actions", DATA / "dps", *sorted((DATA / "maintenance").glob("*/"))])
def test_the_cases_do_not_block(home):
    assert brief(checked(home).filter(severity="block")) == []


@pytest.mark.slow
def test_the_demo_has_no_finding(tmp_path):
    """Two of its counts rise three- and fourfold when the shares of a rights issue are listed."""
    write_demo_home(tmp_path / "demo", date(2026, 11, 30))
    assert brief(checked(tmp_path / "demo")) == []
