"""Price files are loaded one by one, and the store ends up as if all had been read together."""

import random
from datetime import date

import pytest

from stoxx_assets import InputError, StoxxError, clock
from stoxx_assets.alerts.observer import Observer
from stoxx_assets.home import Home
from stoxx_assets.pipeline.loading import spool
from stoxx_assets.pipeline.loading.load import load_inputs
from stoxx_assets.readers import home_files
from stoxx_assets.readers.report import Report
from stoxx_assets.tables.inputs import PRICES
from tests.homes import calculate, edit, stages_up_to, stored, write

HEADER = "date,security_id,close,volume"
DAYS = [date(2022, 12, 30), date(2023, 1, 2), date(2023, 7, 3), date(2025, 1, 2), date(2025, 6, 6)]


def load(home):
    load_inputs(Home(home), clock.today(), Observer())


@pytest.fixture
def parsed(monkeypatch):
    names, open_file = [], home_files.open_file
    monkeypatch.setattr(
        home_files, "open_file", lambda path, *a, **k: names.append(path.name) or open_file(path, *a, **k)
    )
    return names


def test_only_the_file_that_changed_is_parsed(home, parsed):
    write(
        home,
        {"inputs/prices/a.csv": f"{HEADER}\n2025-06-06,A,100,", "inputs/prices/b.csv": f"{HEADER}\n2025-06-06,B,52,"},
    )
    load(home)
    parsed.clear()
    edit(home, "inputs/prices/b.csv", "52", "53")
    load(home)
    assert parsed == ["b.csv"]
    assert stored(home, "prices").tail(2)["close"].to_list() == [100, 53]


@pytest.mark.parametrize("seed", range(3))
def test_overlapping_files_that_come_change_and_go_are_stored_as_if_read_together(home, monkeypatch, seed):
    monkeypatch.setattr(spool, "ROWS_AT_ONCE", 3)
    monkeypatch.setattr(spool, "ROWS_IN_MEMORY", 3)
    chance = random.Random(seed)
    for _ in range(5):
        for name in chance.sample("abcd", 2):
            keys = chance.sample([(day, stock) for day in DAYS for stock in "AB"], chance.randrange(6))
            lines = [f"{day},{stock},{day.year},{chance.choice(['', 7])}" for day, stock in keys]
            write(home, {f"inputs/prices/{name}.csv": "\n".join([HEADER, *lines])})
            if not keys:
                (home / f"inputs/prices/{name}.csv").unlink()
        load(home)
        assert stored(home, "prices").equals(home_files.read_table(Home(home), PRICES, Report()).sort(PRICES.key))


def test_a_new_file_that_contradicts_a_stored_one_names_both(home):
    load(home)
    write(home, {"inputs/prices/late.csv": f"{HEADER}\n2025-06-03,A,103,"})
    with pytest.raises(InputError, match=r"103.0 in inputs/prices/late.csv, row 2"):
        load(home)


def test_a_file_that_is_delivered_again_while_it_is_read_is_not_stored(home, monkeypatch):
    path, open_file = home / "inputs/prices.csv", home_files.open_file
    whole = path.read_bytes()

    def half_written(opened, *arguments, **options):
        if opened != path:
            return open_file(opened, *arguments, **options)
        path.write_bytes(whole.replace(b"B,52", b"B,5"))
        file = open_file(opened, *arguments, **options)
        path.with_suffix(".part").write_bytes(whole)
        path.with_suffix(".part").replace(path)
        return file

    with monkeypatch.context() as patch, pytest.raises(StoxxError, match=r"prices\.csv changed while being read"):
        patch.setattr(home_files, "open_file", half_written)
        load(home)
    load(home)
    assert stored(home, "prices")["close"][-1] == 52


def test_a_renamed_file_changes_no_day(home):
    calculate(home, stages=stages_up_to("index_levels"))
    (home / "inputs/prices").mkdir()
    (home / "inputs/prices.csv").rename(home / "inputs/prices/2025.csv")
    assert calculate(home, stages=stages_up_to("index_levels")) is None
    assert set(stored(home, "prices")["source_file"]) == {"inputs/prices/2025.csv"}


def test_a_first_load_that_fails_leaves_no_store(home):
    edit(home, "inputs/prices.csv", "A,102", "A,0")
    with pytest.raises(InputError):
        calculate(home)
    assert not list(home.glob("stoxx.duckdb*"))
