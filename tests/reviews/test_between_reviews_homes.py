"""Facts on their way from a home's files to its levels."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from stoxx_assets import InputError
from stoxx_assets.pipeline.stages.levels import LEVEL_STAGES
from tests.homes import SMALL_HOME, append, calculate, in_memory, june, stored, write

DAYS = [day for day in np.arange("2025-06-02", "2025-07-18", dtype="datetime64[D]").tolist() if day.weekday() < 5]
# B is taken over and last trades on 5 June. C is suspended from 24 June, and its tenth day is 7 July.
LAST_TRADE = {"A": date.max, "B": june(5), "C": june(23)}
FACTS = {
    "takeovers": (
        "known_date,security_id,status,acquired,payment,cash_term,successor_id",
        "2025-06-03,B,accepted,0.7,cash,60,A",
        "2025-06-09,B,unconditional,0.9,cash,60,A",
    ),
    "trading_events": ("known_date,security_id,type,event_date", "2025-06-24,C,suspension,2025-06-24"),
    "reported_shares": ("known_date,security_id,shares", "2025-06-11,A,1500000000"),
}


def as_known_on(root, today):
    closes = [
        f"{day},{security_id},{close}"
        for day in DAYS
        for security_id, close in (("A", 100), ("B", 50), ("C", 25))
        if day <= min(today, LAST_TRADE[security_id])
    ]
    files = {
        f"inputs/{name}.csv": "\n".join([header, *known])
        for name, (header, *rows) in FACTS.items()
        if (known := [row for row in rows if row[:10] <= str(today)])
    }
    write(root, {**SMALL_HOME, **files, "inputs/prices.csv": "\n".join(["date,security_id,close", *closes])})
    append(root, "inputs/securities.csv", "C,Gamma,DE,EUR")
    append(root, "inputs/shares.csv", "2025-06-02,C,2000000000,1")
    append(root, "inputs/compositions.csv", "TWO,2025-06-02,C")
    return root


@pytest.fixture(scope="module")
def backfill(tmp_path_factory):
    return in_memory(as_known_on(tmp_path_factory.mktemp("backfill"), DAYS[-1]))


def test_only_the_offer_and_the_deletion_prices_move_the_level(backfill):
    assert backfill.scheduled_changes.select("security_id", "change", "effective_date", "price").rows() == [
        ("B", "shares", june(6), None),
        ("B", "deletion", june(12), 60),
        ("B", "price", june(10), 60),
        ("B", "price", june(11), 60),
        ("A", "shares", june(23), None),
        ("C", "deletion", date(2025, 7, 10), 0.0000001),
    ]
    levels = backfill.index_levels.filter(variant="price").filter(pl.col("level").diff() != 0)
    # B's 30 bn become 36 bn, of 180 bn, when the offer is unconditional. Then C's 50 bn of 200 bn are lost.
    assert levels.select("date", "level").rows() == [(june(9), 1033.33), (date(2025, 7, 9), 775.0)]


def test_what_is_known_later_changes_no_earlier_day(backfill, tmp_path):
    for today in (june(5), june(10), june(11), date(2025, 7, 9)):
        so_far = in_memory(as_known_on(tmp_path / str(today), today))
        assert so_far.index_levels.equals(backfill.index_levels.filter(pl.col("date") <= today)), today


@pytest.mark.slow
def test_runs_in_steps_equal_the_backfill_and_a_late_fact_restates(backfill, tmp_path):
    def run():
        return calculate(tmp_path, stages=LEVEL_STAGES[:-1])

    as_known_on(tmp_path, june(10))
    run()
    as_known_on(tmp_path, DAYS[-1])
    assert run().first == june(11)
    assert stored(tmp_path, "index_levels").equals(backfill.index_levels)
    assert stored(tmp_path, "scheduled_changes")["rule"].equals(backfill.scheduled_changes["rule"])

    quoted = "known_date,security_id,type,event_date,otc_price\n2025-06-24,C,suspension,2025-06-24,20"
    write(tmp_path, {"inputs/trading_events.csv": quoted})
    run()
    assert stored(tmp_path, "index_levels", variant="price").filter(date=date(2025, 7, 9))["level"].item() == 981.67


def test_bad_facts_are_refused_with_their_rows(tmp_path):
    as_known_on(tmp_path, DAYS[-1])
    append(tmp_path, "inputs/takeovers.csv", "2025-06-04,A,pending,,stock,,", "2025-06-05,A,pending,,,,Z")
    append(tmp_path, "inputs/trading_events.csv", "2025-06-05,A,suspension,", "2099-01-01,A,bankruptcy,")
    append(tmp_path, "inputs/compositions.csv", "TWO,2025-06-12,A", "TWO,2025-06-12,B")
    with pytest.raises(InputError) as refusal:
        in_memory(tmp_path)
    for cause in (
        "A on 2025-06-04: a payment of stock needs stock_term and acquirer_id",
        "names the unknown security Z",
        "A on 2025-06-05: the type suspension needs event_date",
        "the known_date 2099-01-01 is in the future",
        "TWO lists B on 2025-06-12, after its deletion on 2025-06-12, which follows from takeovers",
    ):
        assert cause in str(refusal.value)
