"""What every kind of store promises. tests/cluster runs the same tests on DuckLake."""

import weakref
from contextlib import contextmanager

import duckdb
import polars as pl
import pytest

from stoxx_assets import clock
from stoxx_assets.alerts.observer import Observer
from stoxx_assets.cluster import groups
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home
from stoxx_assets.pipeline.assignments import Request
from stoxx_assets.pipeline.loading.load import load_inputs
from stoxx_assets.pipeline.materialize import Outcome, materialize
from stoxx_assets.pipeline.plan import plan_run, stages_of
from stoxx_assets.pipeline.stages.stage import Cadence
from stoxx_assets.pipeline.stored_home import StoredHome
from stoxx_assets.publishing.assets import FILE_ASSETS
from stoxx_assets.publishing.on_request import publish_days
from stoxx_assets.record.holds import HeldBackError
from stoxx_assets.reports.status import read_status
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.store import migrations
from stoxx_assets.store.backends import store_of
from stoxx_assets.store.copying import BASE_TABLES
from stoxx_assets.tables.catalog import ALL_TABLES
from stoxx_assets.tables.inputs import FX_RATES, SECURITIES
from tests.homes import SMALL_HOME, append, assert_same_results, calculate, edit, june, stored, write

# ONE holds Alpha alone, in dollars too, and compares itself with TWO. They fall into different groups.
TWO_INDICES = SMALL_HOME | {
    "indices/one.toml": SMALL_HOME["indices/two.toml"].replace("TWO", "ONE")
    + '    benchmark = "TWO"\n        currencies = ["EUR", "USD"]\n        dividend_points = "annual"',
    "inputs/compositions.csv": SMALL_HOME["inputs/compositions.csv"] + "    ONE,2025-06-02,A",
    "inputs/fx_rates.csv": "date,currency,rate\n" + "\n".join(f"{june(day)},USD,1.1{day}" for day in range(2, 7)),
    "inputs/dividends.csv": "ex_date,security_id,amount\n2025-06-04,A,2",
}
REST_OF_JUNE = [
    f"{june(day)},{name},{close + day / 10}"
    for day in range(6, 31)
    for name, close in (("A", 100), ("B", 52))
    if june(day).weekday() < 5
]


@pytest.fixture
def root(tmp_path):
    return write(tmp_path / "home", TWO_INDICES)


def load(root):
    load_inputs(Home(root), clock.today(), Observer())
    return store_of(Home(root))


def orders(root):
    """For each cadence, the shared stages are calculated and the groups' work is prepared."""
    with load(root).reading() as session:
        plan = plan_run(StoredHome(Home(root), session, Observer(), "plan"), None, None)
    for cadence, days in plan.items():
        days = days if cadence is Cadence.DAILY else DateRange(cadence.first_day(days.first), june(30))
        yield groups.prepare(Home(root), stages_of(cadence), Request(days), 3, Observer(), Outcome())


def group_result(root, order, number, observer=None):
    result = groups.GroupResult(number, [])
    groups.calculate_group(Home(root), order, result, observer or Observer())
    return result


def calculate_in_groups(root):
    for order in orders(root):
        groups.gather(order, [group_result(root, order, number) for number in (3, 2, 1)], outcome := Outcome())
        outcome.raise_holds()


def test_the_tables_have_their_declared_columns_and_keep_any_value(root):
    store = load(root)
    rates = [0.00000005, 0.1 + 0.2, 1.7976931348623157e308]
    with store.writing() as session:
        names = session.read(SECURITIES).sort("security_id").with_columns(name=pl.Series(["'); --\0", "ü\n€" * 20]))
        session.replace(SECURITIES, names)
        session.replace(FX_RATES, session.read(FX_RATES).head(3).with_columns(rate=pl.Series(rates)))
    with store.reading() as session:
        assert all(session.read(table).schema == table.schema for table in ALL_TABLES.values())
        assert session.read(SECURITIES).sort("security_id").equals(names)
        assert sorted(session.read(FX_RATES)["rate"]) == rates


def test_a_write_that_fails_leaves_nothing(root):
    store = load(root)
    with pytest.raises(ZeroDivisionError), store.writing() as session:
        session.replace(SECURITIES, session.read(SECURITIES).head(1))
        raise ZeroDivisionError
    assert stored(root, "securities")["security_id"].to_list() == ["A", "B"]


def test_a_home_without_results_says_so(root):
    assert not store_of(Home(root)).exists()
    with pytest.raises(StoxxError, match="no results yet"):
        stored(root, "index_levels")
    assert load(root).exists()


@pytest.mark.slow
def test_groups_store_and_restate_what_one_pass_does(root, tmp_path):
    plain = write(tmp_path / "plain", TWO_INDICES)
    changes = (
        lambda home: None,
        lambda home: edit(home, "inputs/prices.csv", "A,99", "A,98"),
        lambda home: (home / "indices/one.toml").unlink(),
    )
    for change in changes:
        change(root), change(plain)
        calculate_in_groups(root), calculate(plain)
        assert_same_results(root, plain)
        ours, theirs = (stored(home, "restatements").drop("restated_at") for home in (root, plain))
        assert ours.sort(pl.all()).equals(theirs.sort(pl.all()))
    assert ours.height


@pytest.mark.slow
def test_a_blocked_group_holds_back_no_other_and_catches_up_without_a_restatement(root, tmp_path):
    calculate_in_groups(root)
    append(root, "inputs/prices.csv", "2025-06-06,A,100", "2025-06-06,B,5200")
    with pytest.raises(HeldBackError, match="TWO is held back from 2025-06-06"):
        calculate_in_groups(root)
    assert stored(root, "index_levels").filter(date=june(6))["index_id"].unique().to_list() == ["ONE"]
    assert stored(root, "findings").filter(severity="block")["subject"].to_list() == ["B"]

    edit(root, "inputs/prices.csv", "5200", "52")
    calculate_in_groups(root)
    plain = write(tmp_path / "plain", TWO_INDICES)
    append(plain, "inputs/prices.csv", "2025-06-06,A,100", "2025-06-06,B,52")
    calculate(plain)
    assert_same_results(root, plain)
    assert stored(root, "restatements").is_empty()


def go_on_without_group(root, lost):
    """As a run does whose group never returns from the daily stages."""
    daily = next(cadences := orders(root))
    for number in {1, 2, 3} - {lost}:
        group_result(root, daily, number)
    for order in cadences:
        groups.gather(order, [group_result(root, order, number) for number in (1, 2, 3)], Outcome())
    publish(root)


def publish(root):
    for files in FILE_ASSETS:
        files.write(Home(root), Observer())


def files(root, owner=""):
    found = (
        path for pattern in ("*.csv", "*.txt", "factsheets/f*.html") for path in (root / "published").glob(pattern)
    )
    return {path.name: path.read_text() for path in found if owner in path.name.lower()}


@pytest.mark.slow
@pytest.mark.parametrize("restates", [False, True])
def test_the_indices_of_other_groups_get_all_their_results_and_files(root, tmp_path, restates):
    plain = write(tmp_path / "plain", TWO_INDICES)
    calculate_in_groups(root), calculate(plain)
    publish(root), publish(plain)
    before = files(root, "_one")
    for home in (root, plain):
        append(home, "inputs/prices.csv", *REST_OF_JUNE)
        if restates:
            edit(home, "inputs/prices.csv", "A,99", "A,98")
    calculate(plain), publish(plain)

    go_on_without_group(root, 1)

    assert files(root, "_two") == files(plain, "_two")
    assert {"closecomposition_two_20250630.csv", "factsheet_TWO_20250630.html"} <= files(root).keys()
    assert files(root, "_one") == before
    assert files(root, "currencyrates").keys() == {"currencyrates_20250605.csv"}
    for table in ("index_levels", "index_statistics", "index_fundamentals", "index_turnover"):
        assert stored(root, table, index_id="TWO").equals(stored(plain, table, index_id="TWO"))
    assert stored(root, "index_statistics", index_id="TWO").height
    with load(root).reading() as session:
        assert [one.index_id for one in read_status(session, ()).indices if one.days_behind] == ["ONE"]
    assert "closecomposition_two_20250630.csv" in publish_days(Home(root), Observer(), index_ids=["TWO"]).files
    with pytest.raises(StoxxError, match=r"outdated|calculated up to"):
        publish_days(Home(root), Observer(), days=[june(30)], index_ids=["ONE"])

    calculate_in_groups(root), publish(root)
    assert_same_results(root, plain)
    assert files(root) == files(plain)


@pytest.mark.slow
def test_an_index_whose_benchmark_is_held_back_gets_its_closing_files_and_no_statistics(root):
    append(root, "inputs/prices.csv", *REST_OF_JUNE)
    go_on_without_group(root, 2)
    assert "closecomposition_one_20250630.csv" in files(root)
    assert not files(root, "_two") and not files(root, "factsheet")
    assert stored(root, "index_statistics").is_empty()


@pytest.mark.slow
def test_changed_input_outdates_the_indices_that_were_ahead(root):
    go_on_without_group(root, 1)
    edit(root, "inputs/prices.csv", "A,99", "A,98")
    load(root)
    with pytest.raises(StoxxError, match="outdated"):
        publish_days(Home(root), Observer(), index_ids=["TWO"])
    before = publish_days(Home(root), Observer(), days=[june(2)], index_ids=["TWO"])
    assert "closecomposition_two_20250602.csv" in before.files and not before.failures


@pytest.mark.slow
def test_a_group_that_runs_twice_doubles_no_row(root):
    order = next(orders(root))
    group_result(root, order, 1), group_result(root, order, 1)
    assert stored(root, "index_levels").height == 4 * 6


@contextmanager
def open_for_writing(root):
    """One process can use a DuckDB file twice at once only if it never opens it for reading alone."""
    with (store := store_of(Home(root))).kept_open():
        with store.writing():
            pass
        yield


class Overtaking(Observer):
    """Lets something happen between a group's calculation and its commit."""

    def __init__(self, meanwhile):
        self.meanwhile = meanwhile

    def advance(self, task, fraction_done):
        if (task, fraction_done) == ("distribution_points", 1):
            self.meanwhile()


@pytest.mark.slow
def test_a_group_whose_inputs_are_replaced_meanwhile_stores_nothing(root):
    order = next(orders(root))
    edit(root, "inputs/prices.csv", "A,99", "A,98")
    with pytest.raises(StoxxError, match="overtaken"), open_for_writing(root):
        group_result(root, order, 2, Overtaking(lambda: load(root)))
    assert stored(root, "holdings", index_id="TWO").is_empty()


@pytest.mark.slow
def test_a_group_that_ends_after_a_later_run_removes_none_of_its_days(root):
    load(root)
    early, stages = Request(DateRange(june(2), june(4))), stages_of(Cadence.DAILY)
    order = groups.prepare(Home(root), stages, early, 3, Observer(), Outcome())

    with pytest.raises(StoxxError, match="overtaken"), open_for_writing(root):
        group_result(
            root,
            order,
            1,
            Overtaking(lambda: materialize(Home(root), stages, Request(DateRange(june(2), june(5))), Observer())),
        )
    assert stored(root, "index_levels").height == 4 * 9


def test_a_calculation_is_freed_at_once(root):
    """In a cycle of references, each year's matrices would stay until garbage is collected."""
    calculate(root, stages=stages_of(Cadence.DAILY)[:1])
    with store_of(Home(root)).reading() as session:
        stored_home = StoredHome(Home(root), session, Observer(), "plan")
        calculation = next(stored_home.calculations(stored_home.history, stored_home.indices))
        assert calculation.results
        still_there = weakref.ref(calculation.adjusted.closes)
        del calculation
        assert still_there() is None


def test_an_index_shares_a_group_with_its_ancestors_and_the_rest_are_spread_evenly():
    def index(name, parent=None):
        review = {"review": {"parent": parent}} if parent else {}
        return IndexDefinition(id=name, name=name, weighting="market_cap", base_date=june(2), base_value=1, **review)

    indices = [index("A", "C"), index("B"), index("C", "F"), index("D"), index("E"), index("F")]
    assert [[one.id for one in part] for part in groups.split(indices, 3)] == [["A", "C", "F"], ["B", "E"], ["D"]]


def test_a_move_covers_every_table():
    with duckdb.connect() as connection:
        migrations.create(connection)
        created = {name for (name,) in connection.sql("SELECT table_name FROM duckdb_tables()").fetchall()}
    assert {table.name for table in BASE_TABLES} == created - {"format_version"}
