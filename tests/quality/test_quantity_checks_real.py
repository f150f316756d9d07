"""The real indices have no wrong quantity, and each one planted in the EURO STOXX 50 is found."""

import csv
from datetime import date

import pytest

from tests.homes import append, copy_home, edit, real, stored, write
from tests.quantity_markets import (
    COUNT,
    DIVIDENDS,
    FACTOR,
    LIST,
    SPLIT,
    WEIGHT,
    brief,
    checked,
    run,
    split,
)


@pytest.mark.parametrize("name", ["euro50_2022q1", "dow_2019_2025", "dow_2009_2018"])
def test_real_homes_have_no_finding(name):
    assert brief(checked(real(name))) == []


ASML, FEBRUARY = "ASML.AS", date(2022, 2, 1)


def real_rows(home, table):
    with (home / f"inputs/{table}.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def real_shares(times, day=None, free_float=1):
    def plant(home):
        (row,) = (row for row in real_rows(home, "shares") if row["security_id"] == ASML)
        wrong = f"{ASML},{float(row['shares']) * times},{free_float}"
        if day:
            append(home, "inputs/shares.csv", f"{day},{wrong}")
        else:
            edit(home, "inputs/shares.csv", f"{ASML},{row['shares']},1", wrong)

    return plant


def real_list(kept, cap_factor=""):
    def plant(home):
        rows = real_rows(home, "compositions")
        lines = [f"EURO50,{row['effective_date']},{row['security_id']}," for row in rows]
        ids = [row["security_id"] for row in rows[:kept]]
        lines += [f"EURO50,{FEBRUARY},{name},{cap_factor if name == ASML else ''}" for name in ids]
        header = "index_id,effective_date,security_id,cap_factor"
        write(home, {"inputs/compositions.csv": "\n".join([header, *lines])})

    return plant


def real_split(times):
    def plant(home):
        write(home, {"inputs/corporate_actions.csv": "ex_date,security_id,type,held,received"})
        split(home, FEBRUARY, 2, ASML)
        real_shares(times, FEBRUARY)(home)

    return plant


REAL_FAULTS = {
    "shares times 1,000": (real_shares(1000, FEBRUARY), COUNT, True),
    "first shares times 1,000": (real_shares(1000), WEIGHT, True),
    "one row": (real_list(1), LIST, True),
    "shares times 10": (real_shares(10, FEBRUARY), COUNT, False),
    "first shares times 10": (real_shares(10), WEIGHT, False),
    "shares in thousands": (real_shares(0.001, FEBRUARY), COUNT, False),
    "first shares in thousands": (real_shares(0.001), WEIGHT, False),
    "free float": (real_shares(1, FEBRUARY, 0.1), COUNT, False),
    "half the members": (real_list(25), LIST, False),
    "cap factor of 80": (real_list(50, 80), FACTOR, False),
    "split twice": (real_split(4), SPLIT, False),
    "split left out": (real_split(1), SPLIT, False),
    "no dividends": (lambda home: (home / "inputs/dividends.csv").unlink(), DIVIDENDS, False),
}


@pytest.mark.slow
@pytest.mark.parametrize("fault", REAL_FAULTS)
def test_a_fault_in_the_real_index(tmp_path, cli, fault):
    plant, check, must_block = REAL_FAULTS[fault]
    plant(home := copy_home(real("euro50_2022q1"), tmp_path / "home"))
    code, found = run(cli, home)
    assert found["check_name"].to_list() == [check]
    assert (code != 0) == (found["severity"].item() == "block")
    assert not must_block or (code != 0 and (stored(home, "index_levels")["date"] < found["date"].item()).all())
