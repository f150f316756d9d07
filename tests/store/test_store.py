import struct
from collections import Counter
from dataclasses import replace

import duckdb
import pandera.polars as pandera
import polars as pl
import pytest

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.errors import CheckError, StoxxError
from stoxx_assets.home import Home
from stoxx_assets.pipeline.assignments import Request
from stoxx_assets.pipeline.materialize import materialize
from stoxx_assets.pipeline.stages.levels import INDEX_LEVELS_STAGE
from stoxx_assets.store import migrations, sql_files
from stoxx_assets.store.embedded import EmbeddedStore
from stoxx_assets.tables.catalog import ALL_TABLES
from stoxx_assets.tables.results import RAW_PRICES
from stoxx_assets.tables.validation import validate
from tests.homes import calculate, edit, june, stored


def test_the_stored_tables_have_the_declared_columns(cases):
    with duckdb.connect(cases / "stoxx.duckdb", read_only=True) as connection:
        for table in ALL_TABLES.values():
            assert connection.sql(f"FROM {table.stored_name} LIMIT 0").pl().schema == table.schema, table.name


def test_the_file_is_in_the_format_of_duckdb_1_5(cases):
    # The header holds a checksum, the magic bytes and the storage version, which is 68 for DuckDB 1.5.
    assert struct.unpack("<8x4sQ", (cases / "stoxx.duckdb").read_bytes()[:20]) == (b"DUCK", 68)


def test_a_store_of_a_newer_format_is_refused_and_left_untouched(home):
    calculate(home)
    with duckdb.connect(home / "stoxx.duckdb") as connection:
        connection.execute("UPDATE format_version SET version = version + 1")
    before = (home / "stoxx.duckdb").read_bytes()
    edit(home, "inputs/prices.csv", "A,99", "A,98")
    for use in (calculate, lambda home: stored(home, "index_levels")):
        with pytest.raises(StoxxError, match="newer than this release"):
            use(home)
    assert (home / "stoxx.duckdb").read_bytes() == before


@pytest.mark.parametrize("fails", [False, True])
def test_a_migration_is_applied_whole_or_not_at_all(home, monkeypatch, fails):
    calculate(home)
    levels, version = stored(home, "index_levels"), migrations.current_version()
    later = ["CREATE TABLE added (x INTEGER);" + ("SELECT error('broken');" if fails else "")]
    monkeypatch.setattr(migrations, "scripts", lambda f: sql_files.scripts(f) + (later if f == "migrations" else []))
    if fails:
        with pytest.raises(duckdb.Error, match="broken"):
            stored(home, "index_levels")
        monkeypatch.undo()
    assert stored(home, "index_levels").equals(levels)
    with duckdb.connect(home / "stoxx.duckdb") as connection:
        assert connection.sql("FROM format_version").fetchall() == [(version + (not fails),)]
        assert (("added",) in connection.sql("SHOW TABLES").fetchall()) is not fails


@pytest.mark.parametrize("content", [b"", b"not a database"])
def test_another_file_in_the_stores_place_is_left_alone(home, content):
    (home / "stoxx.duckdb").write_bytes(content)
    with pytest.raises(StoxxError, match=r"stoxx\.duckdb"):
        calculate(home)
    assert (home / "stoxx.duckdb").read_bytes() == content


@pytest.mark.parametrize(
    "spoil",
    [
        lambda rows: rows.with_columns(level_unrounded=pl.lit(float("nan"))),
        lambda rows: rows.with_columns(divisor=-pl.col("divisor")),
        lambda rows: rows.with_columns(variant=pl.lit("total")),
        lambda rows: pl.concat([rows, rows]),
        lambda rows: rows.drop("level"),
    ],
)
def test_rows_that_break_their_schema_leave_the_range_as_it_was(home, spoil):
    calculate(home)
    before = stored(home, "index_levels")

    def good_then_bad(batch):
        yield INDEX_LEVELS_STAGE.table, before.head(3)
        yield INDEX_LEVELS_STAGE.table, spoil(before.tail(3))

    stage = replace(INDEX_LEVELS_STAGE, calculate=good_then_bad)
    with pytest.raises(CheckError):
        materialize(Home(home), [stage], Request(DateRange(june(2), june(5))), Observer())
    assert stored(home, "index_levels").equals(before)


def test_a_store_that_stays_locked_is_reported(home):
    calculate(home)
    with (
        duckdb.connect(home / "stoxx.duckdb"),
        pytest.raises(StoxxError, match="open in another program"),
        EmbeddedStore(home / "stoxx.duckdb", patience_seconds=0.1).writing(),
    ):
        pass


def test_a_clean_run_validates_every_stored_row_through_pandera(home, monkeypatch):
    validated, original = Counter(), pandera.DataFrameSchema.validate

    def counting(schema, rows, **options):
        validated[schema.name] += rows.height
        return original(schema, rows, **options)

    monkeypatch.setattr(pandera.DataFrameSchema, "validate", counting)
    calculate(home)
    with duckdb.connect(home / "stoxx.duckdb", read_only=True) as connection:
        views = connection.sql("FROM duckdb_views()").pl()["view_name"]
        tables = [table for name, table in ALL_TABLES.items() if name not in views]
        counts = {table.name: len(connection.sql(f"FROM {table.stored_name}")) for table in tables}
    assert all(counts[name] for name in ("prices", "raw_prices", "holdings", "divisors", "index_levels"))
    assert [name for name, count in counts.items() if validated[name] < count] == []


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"close": float("inf")}, "close: finite: inf"),
        ({"close": float("nan")}, "close"),
        ({"close": 0.0}, "close: above zero: 0.0"),
        ({"volume": -1.0}, "volume: zero or more: -1.0"),
        ({"close": pl.lit(None, pl.Float64)}, "close: not_nullable"),
        ({"close": 1}, "close: dtype"),
        ({"security_id": pl.lit("A")}, "one row per date, security_id"),
        ({"spare": 1}, "spare"),
    ],
)
def test_each_kind_of_bad_row_fails_the_schema_and_is_named(change, named):
    rows = [(june(2), name, 1.0, None, None, "EUR") for name in "AB"]
    good = pl.DataFrame(rows, RAW_PRICES.schema, orient="row")
    validate(RAW_PRICES, good)
    with pytest.raises(CheckError, match=named):
        validate(RAW_PRICES, good.with_columns(**change))
