"""A made-up market with plain weights, and ways to change its quantities."""

from datetime import date

import numpy as np
import polars as pl

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.home import Home
from stoxx_assets.pipeline.loading.inspection import inspect_home
from stoxx_assets.tables.quantity_checks import QUANTITY_CHECKS
from tests.homes import append, edit, stored, write

OURS = pl.col("check_name").is_in([check.name for check in QUANTITY_CHECKS])
COUNT, SPLIT, FACTOR, WEIGHT, LIST, DIVIDENDS = (check.name for check in QUANTITY_CHECKS)
BASE, EARLY, DAY, LATER = date(2025, 6, 2), date(2025, 6, 4), date(2025, 6, 11), date(2025, 6, 17)


def market(root, size=20, weighting="market_cap", end="2025-06-21", keys='variants = ["price"]'):
    """Stock number n has n + 10 million shares, or that weighting factor. All close alike, so weights are plain."""
    days = [day for day in np.arange(BASE, end, dtype="datetime64[D]").tolist() if day.weekday() < 5]
    ids = names(size)
    tables = {
        "securities": ["security_id,name,country,currency", *(f"{name},{name},DE,EUR" for name in ids)],
        "prices": ["date,security_id,close"]
        + [f"{day},{name},{100 + place % 7 / 4}" for place, day in enumerate(days) for name in ids],
        "shares": ["effective_date,security_id,shares,free_float", *(f"{BASE},{name},{count(name)},1" for name in ids)],
        "compositions": ["index_id,effective_date,security_id,weighting_factor,cap_factor"]
        + [f"X,{BASE},{name},{count(name) if weighting == 'price' else ''}," for name in ids],
        "corporate_actions": ["ex_date,security_id,type,held,received"],
        "dividends": ["ex_date,security_id,amount"],
    }
    definition = f'id = "X"\nname = "X"\nweighting = "{weighting}"\nbase_date = {BASE}\nbase_value = 1000\n{keys}'
    files = {f"inputs/{name}.csv": "\n".join(lines) for name, lines in tables.items()}
    return write(root, {**files, "indices/x.toml": definition})


def names(size):
    return [f"S{number:02}" for number in range(size)]


def count(name):
    return (int(name[1:]) + 10) * 1_000_000


def shares(home, day, times, name="S10", free_float=1):
    append(home, "inputs/shares.csv", f"{day},{name},{count(name) * times},{free_float}")


def listed(home, day, ids, index="X", **factors):
    append(home, "inputs/compositions.csv", *(f"{index},{day},{name},{factors.get(name, ',')}" for name in ids))


def split(home, day, ratio, name="S10"):
    append(home, "inputs/corporate_actions.csv", f"{day},{name},split,1,{ratio}")
    rows = pl.read_csv(home / "inputs/prices.csv", try_parse_dates=True)
    after = (pl.col("date") >= day) & (pl.col("security_id") == name)
    rows.with_columns(pl.col("close") / pl.when(after).then(ratio).otherwise(1)).write_csv(home / "inputs/prices.csv")


def first_shares(home, times, name="S10"):
    edit(home, "inputs/shares.csv", f"{name},{count(name)},", f"{name},{count(name) * times},")


def first_factors(home, factors, name="S10"):
    text = (home / "inputs/compositions.csv").read_text()
    edit(
        home, "inputs/compositions.csv", next(row for row in text.split() if name in row), f"X,{BASE},{name},{factors}"
    )


def checked(home):
    inspection = inspect_home(Home(home), date(2026, 12, 1), Observer())
    assert inspection.report.problems == []
    return inspection.findings(date(2026, 12, 1)).filter(OURS)


def brief(findings):
    return findings.select("check_name", "date", "subject", "severity").rows()


def run(cli, home):
    """The exit code of `stoxx run`, and the findings that it stores."""
    code, *_ = cli("run", home)
    return code, stored(home, "findings").filter(OURS)
