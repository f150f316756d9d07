"""The API turns the ids of prices into codes, which shows in neither its results nor its messages."""

import subprocess
import sys
import warnings
from datetime import date
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from stoxx_assets import InputError, calculate
from stoxx_assets.api import frames
from tests.price_layouts import IDS, as_enum, changed, prices


def outcome(rows):
    members = pl.DataFrame({"security_id": IDS, "effective_date": date(2020, 1, 2)})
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
        (lambda rows: rows.cast({"security_id": pl.Categorical}), None),
        (lambda rows: rows.rename({"security_id": "ticker"}).sort("ticker", "date"), None),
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
    monkeypatch.setattr(frames, "Places", lambda _: None)
    plain_messages, plain_tables = outcome(change(prices()))
    assert messages == plain_messages
    for table, plain in zip(tables, plain_tables, strict=True):
        assert_frame_equal(table, plain, check_exact=True)


def test_a_long_table_is_read_without_importing_pandas():
    script = (
        "import sys; from tests.api.test_encoded_ids import *; outcome(prices()); sys.exit('pandas' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[2]).returncode == 0
