"""What is done differently for long columns, against the plain way."""

import subprocess
import sys
import threading
import warnings
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from stoxx_assets import InputError, api, calculate
from stoxx_assets.engine.arrays import positions
from stoxx_assets.engine.closes import NEVER_TRADED, last_closes
from stoxx_assets.engine.positions import Block
from stoxx_assets.engine.rounding import integer_sums, to_integers
from stoxx_assets.readers import numbers
from stoxx_assets.tables import blocks
from stoxx_assets.tables.inputs import INPUT_TABLES
from stoxx_assets.tables.keys import has_unique_keys
from stoxx_assets.tables.texts import distinct_texts, encoded

STOCKS, FIRST = 300, np.datetime64("2020-01-01")
DAYS = FIRST + np.arange(300)
IDS = {
    "short": [f"S{number}" for number in range(STOCKS)],
    "twelve bytes": [f"DE0000000{number:03}" for number in range(STOCKS)],
    "long": [f"DE0000000000{number:03}" for number in range(STOCKS)],
    "mixed": [f"Société {'générale ' * (number % 7 == 3)}{number}" for number in range(STOCKS)],
}
LAYOUTS = {
    "by date": lambda rows: rows,
    "by id": lambda rows: rows.sort("security_id", "date"),
    "gaps": lambda rows: rows.filter(np.random.default_rng(1).random(rows.height) < 0.9),
    "two swapped": lambda rows: rows[np.r_[:45_000, 45_001, 45_000, 45_002 : rows.height]],
    "shuffled": lambda rows: rows.sample(fraction=1, shuffle=True, seed=1),
    "sliced": lambda rows: pl.concat([rows[7:40_001], rows[:0], rows[40_001:-5]], rechunk=False),
    "many chunks": lambda rows: pl.concat(rows.iter_slices(700), rechunk=False),
}


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_SIZE", 10_000)
    monkeypatch.setattr(numbers, "_WORTH_A_THREAD", 10_000)


def prices(ids=IDS["short"]):
    closes = np.random.default_rng(0).uniform(50, 60, len(ids) * len(DAYS)).round(2)
    return pl.DataFrame({"date": DAYS.repeat(len(ids)), "security_id": ids * len(DAYS), "close": closes})


def changed(rows, row, **cells):
    return rows.with_columns(rows[name].clone().scatter(row, value) for name, value in cells.items())


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("ids", IDS)
def test_ids_keep_their_meaning(ids, layout):
    texts = LAYOUTS[layout](prices(IDS[ids]))["security_id"]
    assert encoded(texts).cast(pl.String).equals(texts, check_names=True)
    among = pl.Series(["unused", *reversed(IDS[ids])])
    for column in (texts, encoded(texts), texts.head(50)):
        assert among.gather(positions(column, among)).equals(column.cast(pl.String))


@pytest.mark.parametrize("stray", ["S1 ", "S1\0", "", "an id of many bytes", None])
@pytest.mark.parametrize("row", [0, 50_000, 89_999])
def test_a_single_stray_id_is_found(row, stray):
    texts = changed(prices(), row, security_id=stray)["security_id"]
    assert encoded(texts).cast(pl.String).equals(texts)
    assert distinct_texts(texts) == {*IDS["short"], stray} - {None}


@pytest.mark.parametrize("count", [1, 255, 256, 30_000, 70_000])
def test_any_number_of_ids(count):
    texts = pl.Series(np.sort(np.random.default_rng(2).integers(0, count, 150_000))).cast(pl.String)
    assert encoded(texts).cast(pl.String).equals(texts)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_one_repeated_key_is_found(layout):
    rows, key = LAYOUTS[layout](prices()), ("date", "security_id")
    assert has_unique_keys(rows, key)
    for row in (1, 10_000, rows.height - 1):
        assert not has_unique_keys(pl.concat([rows[:row], rows[row - 1 :]], rechunk=False), key)
    assert not has_unique_keys(pl.concat([rows, rows[:1]]), key)
    # With a day fewer, the ids may fall once more than the days change.
    assert not has_unique_keys(pl.concat([rows, rows[-2:]]).filter(pl.col("date").dt.day() != 9), key)


@pytest.mark.parametrize(
    "change",
    [
        lambda rows: rows.with_columns(pl.col("date").replace(date(2020, 3, 3), date(2020, 3, 2))),
        lambda rows: changed(rows, 60 * STOCKS, date=DAYS[59].item()),
        lambda rows: changed(rows, 60 * STOCKS - 1, date=DAYS[60].item()),
        lambda rows: changed(rows, 60 * STOCKS + 8, security_id="S7"),
        lambda rows: as_enum(rows.with_columns(pl.col("security_id").replace("S8", "S7"))),
    ],
    ids=["a day twice", "a day ends late", "a day starts early", "an id twice", "an id twice on every day"],
)
def test_a_repeated_key_is_found_in_what_looks_like_a_row_for_each_cell(change):
    assert not has_unique_keys(change(prices()), ("date", "security_id"))


@pytest.mark.parametrize("days", [DAYS[np.is_busday(DAYS)][3:-3], DAYS[40:-40]], ids=["weekdays", "every day"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_last_closes_are_those_of_a_join(layout, days):
    securities = pl.DataFrame({"security_id": sorted([*IDS["short"], "never traded"])})
    assert_closes_are_those_of_a_join(LAYOUTS[layout](prices()), securities, days)


def assert_closes_are_those_of_a_join(rows, securities, days):
    expected = securities.join(pl.DataFrame({"day": days}), how="cross", maintain_order="left_right").join_asof(
        rows.sort("date"), left_on="day", right_on="date", by="security_id", check_sortedness=False
    )
    closes = last_closes(rows, securities, days)
    np.testing.assert_array_equal(closes.close.ravel(), expected["close"])
    np.testing.assert_array_equal(closes.traded_on.ravel(), expected["date"].to_physical().fill_null(NEVER_TRADED))


GRIDS = {
    "full": lambda rows: rows,
    "in the order of the ids": lambda rows: rows.sort("date", "security_id"),
    "a day in another order": LAYOUTS["two swapped"],
    "a close of another day": lambda rows: changed(rows, rows.height - 1, date=date(2021, 1, 1)),
    "a day late": lambda rows: rows.with_columns(pl.col("date") + pl.duration(days=1)),
    "a day early": lambda rows: rows.with_columns(pl.col("date") - pl.duration(days=1)),
    "by id": LAYOUTS["by id"],
    "many chunks": LAYOUTS["many chunks"],
}


@pytest.mark.parametrize("grid", GRIDS)
def test_last_closes_of_a_table_with_a_row_for_each_cell(grid):
    securities, days = pl.DataFrame({"security_id": sorted(IDS["short"])}), np.append(FIRST - 1, DAYS)
    assert_closes_are_those_of_a_join(GRIDS[grid](prices()), securities, days)


@pytest.mark.parametrize("days", [np.append(FIRST - 1, DAYS), DAYS[np.is_busday(DAYS)]], ids=["all days", "weekdays"])
@pytest.mark.parametrize("layout", ["by date", "by id", "gaps", "many chunks"])
@pytest.mark.parametrize("step", [1, 29_999], ids=["every close", "a few closes"])
def test_closes_are_rounded_on_their_way_into_the_matrix(step, layout, days):
    """Half a unit of the seventh place goes up, as 50.12000005 does to 50.1200001."""
    securities, rows = pl.DataFrame({"security_id": sorted(IDS["short"])}), prices()

    def with_digits(digits):
        closes = [f"{close:.2f}{digits * (row % step == 0)}" for row, close in enumerate(rows["close"])]
        return LAYOUTS[layout](rows.with_columns(close=pl.Series(closes).cast(pl.Float64)))

    closes = last_closes(with_digits("000005"), securities, days, rounds=True)
    np.testing.assert_array_equal(closes.close, last_closes(with_digits("00001"), securities, days).close)


@pytest.mark.parametrize(
    ("first_day", "expected"),
    [(1, [[0, 50, 60], [14, 21, 28]]), (2, [[50, 60], [21, 28]]), (3, [[60], [28]])],
)
def test_a_block_is_valued_alike_before_and_after_its_last_change(first_day, expected):
    """The first security is held from day 2. The second has two rows on day 0, of which the later counts."""
    block = Block(np.arange(2), np.array([0.0, 10, 0, 3, 7]), np.array([2, 2, 0, 0, 4]), np.ones((1, 4)))
    assert block.times(np.array([[3.0, 4, 5, 6], [1, 2, 3, 4]]), first_day).tolist() == expected


def as_enum(rows, *more):
    return rows.with_columns(pl.col("security_id").cast(pl.Enum([*more, *reversed(IDS["short"])])))


def outcome(rows):
    members = pl.DataFrame({"security_id": IDS["short"], "effective_date": date(2020, 1, 2)})
    index = {"id": "I", "name": "I", "weighting": "market_cap", "base_date": date(2020, 1, 3), "base_value": 100}
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        try:
            results = calculate(
                index,
                securities=members.select(
                    "security_id", name="security_id", country=pl.lit("DE"), currency=pl.lit("EUR")
                ),
                shares=members.with_columns(shares=1e8, free_float=1.0),
                compositions=members.with_columns(index_id=pl.lit("I")),
                fx_rates={"date": [date(2020, 1, 1)], "currency": ["USD"], "rate": [1.1]},
                prices=rows.with_columns(volume=1000.0),
            )
        except InputError as error:
            return [str(problem) for problem in error.problems], []
        return [str(note.message) for note in notes], [results.index_levels, results.security_adtv]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows, None),
        (lambda rows: changed(rows, 70_000, security_id="S1000"), "unknown security S1000"),
        (lambda rows: changed(rows, 70_000, security_id="S101"), "two different values"),
        (lambda rows: changed(rows, 70_000, security_id=" S100"), None),
        (lambda rows: changed(rows, 70_000, security_id=None), "security_id is empty"),
        (lambda rows: changed(rows, 70_000, close=-1.0), "must be above zero"),
        (lambda rows: changed(rows, 70_000, close=float("inf")), "close is 'inf'"),
        (lambda rows: changed(rows, 70_000, close=float("nan")), "skipped 1 row"),
        (lambda rows: changed(rows, 89_999, date=date(2199, 1, 1)), "in the future"),
        (lambda rows: changed(rows, 0, date=date(1800, 1, 1)), "must be a date"),
        (lambda rows: pl.concat([rows, rows[:9]]), None),
        (lambda rows: rows.rename({"date": ""}), None),
        (lambda rows: rows.with_columns(pl.lit(1).alias(""), column_3=2), "no use for the columns column 4, column_3"),
        (lambda rows: as_enum(rows), None),
        (lambda rows: as_enum(rows, "unknown", " S1", "#REF!", ""), None),
        (lambda rows: as_enum(changed(rows, 70_000, security_id=" S100"), " S100"), None),
        (lambda rows: as_enum(changed(rows, 70_000, security_id="S1000"), "S1000"), "unknown security S1000"),
        (lambda rows: as_enum(changed(rows, 70_000, security_id="#REF!"), "#REF!"), "a formula's error"),
        (lambda rows: as_enum(changed(rows, 70_000, security_id=None)), "security_id is empty"),
        (lambda rows: rows.with_columns(currency=pl.lit("USD")), "USD rate is missing"),
        (lambda rows: rows.with_columns(currency=pl.lit("CHF")), "cannot convert CHF"),
    ],
)
def test_encoded_ids_change_neither_results_nor_messages(change, message, monkeypatch):
    messages, tables = outcome(change(prices()))
    assert message in messages[0] if message else not messages
    monkeypatch.setattr(api, "_TABLES", INPUT_TABLES)
    monkeypatch.setattr(api, "LONG_COLUMN", np.inf)
    plain_messages, plain_tables = outcome(change(prices()))
    assert messages == plain_messages
    for table, plain in zip(tables, plain_tables, strict=True):
        assert_frame_equal(table, plain, check_exact=True)


def test_shared_work_keeps_its_order_and_its_errors():
    assert blocks.in_parallel(lambda part: blocks.in_parallel(abs, [-part] * 5), range(50)) == [
        [part] * 5 for part in range(50)
    ]
    with pytest.raises(ZeroDivisionError):
        blocks.in_parallel(lambda part: 1 / (part - 30), range(50))


def test_shared_work_ends_with_its_first_error_while_the_second_thread_is_busy():
    done, is_released = [], threading.Event()
    finish = blocks.started(is_released.wait)
    with pytest.raises(ZeroDivisionError):
        blocks.in_parallel(lambda part: done.append(1 / (part - 1)), range(8))
    assert blocks.started(lambda: "by the caller")() == "by the caller"
    is_released.set()
    assert finish()
    assert done == [-1]


@pytest.mark.parametrize("size", [1e3, 1e12, 1e14, 1e17])
def test_sums_of_rounded_values_are_exact(size):
    values = (np.random.default_rng(3).uniform(0, size, (20, 500)) * 2).round() / 2
    np.testing.assert_array_equal(integer_sums(values, values.max(axis=1).sum()), to_integers(values).sum(axis=0))


def test_small_values_are_rounded_alike_in_one_pass():
    """Around each tie, and where three times the mantissa is so near a half that its own rounding could matter."""
    ties = np.floor(np.geomspace(1, 1.4e13, 5_000)) - 0.5
    doubtful = np.outer([1, 7 / 6, 3 / 2, 11 / 6], 2.0 ** np.arange(-3, 43)).ravel()
    neighbours = np.add.outer(np.arange(-12, 13), np.concatenate([ties, doubtful]).view(np.int64))
    values = neighbours.view(np.float64).reshape(1, -1)
    np.testing.assert_array_equal(integer_sums(values, values.max(), values.max()), to_integers(values[0]))


def test_a_long_table_is_read_without_importing_pandas():
    script = "import sys; from tests.readers.test_long_columns import *; outcome(prices()); sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[2]).returncode == 0
