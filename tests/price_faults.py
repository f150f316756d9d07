"""Made-up markets, and faults to plant in them or in a real one."""

from datetime import date

import numpy as np
import polars as pl

from tests.homes import append, write

# No exchange of these markets has a holiday in these weeks.
DAYS = [day for day in np.arange("2025-09-01", "2025-10-25", dtype="datetime64[D]").tolist() if day.weekday() < 5]
when, CLOSE = pl.col("date"), pl.col("close")
_DEFINITION = """
    id = "{0}"
    name = "{0}"
    weighting = "market_cap"
    base_date = {1}
    base_value = 1000
    currencies = ["EUR", "USD"]
"""


def made_up_home(root, count, seed=1):
    """The index X of the stocks S0, S1 and so on, which share a move of 0.7% a day and have 1.2% of their own."""
    random, ids = np.random.default_rng(seed), [f"S{place}" for place in range(count)]
    moves = random.normal(0, 0.007, (len(DAYS), 1)) + random.normal(0, 0.012, (len(DAYS), count))
    closes = random.uniform(20, 200, count) * np.exp(moves.cumsum(axis=0))
    rates = 1.17 * np.exp(random.normal(0, 0.003, len(DAYS)).cumsum())
    shares = np.linspace(8e10, 1e10, count) / closes[0]
    tables = {
        "securities": ["security_id,name,country,currency"]
        + [f"{name},{name},{'DE' if place % 2 else 'FR'},EUR" for place, name in enumerate(ids)],
        "prices": ["date,security_id,close"]
        + [f"{DAYS[day]},{ids[place]},{close:.2f}" for (day, place), close in np.ndenumerate(closes)],
        "fx_rates": ["date,currency,rate", *(f"{day},USD,{rate:.4f}" for day, rate in zip(DAYS, rates, strict=True))],
        "shares": ["effective_date,security_id,shares,free_float"]
        + [f"{DAYS[0]},{name},{number:.0f},1" for name, number in zip(ids, shares, strict=True)],
        "compositions": ["index_id,effective_date,security_id"],
    }
    write(root, {f"inputs/{name}.csv": "\n".join(lines) for name, lines in tables.items()})
    return add_index(root, "X", ids)


def add_index(home, index_id, members):
    append(home, "inputs/compositions.csv", *(f"{index_id},{DAYS[0]},{name}" for name in members))
    return write(home, {f"indices/{index_id}.toml": _DEFINITION.format(index_id, DAYS[0])})


def read(home, table):
    return pl.read_csv(home / f"inputs/{table}.csv", try_parse_dates=True, infer_schema_length=None)


def change(home, where, value, table="prices", column="close"):
    rows = read(home, table).with_columns(pl.when(where).then(value).otherwise(column).alias(column))
    rows.write_csv(home / f"inputs/{table}.csv")


def drop(home, where):
    read(home, "prices").filter(~where).write_csv(home / "inputs/prices.csv")


def of(*ids):
    return pl.col("security_id").is_in(ids)


def repeat(home, where):
    change(home, where, CLOSE.shift().over("security_id"))


def invert(home, where):
    change(home, where, 1 / pl.col("rate"), "fx_rates", "rate")


def split(home, stock, traded_from: date, ratio, ex_date: date, held, received):
    """The closes show a split of `ratio` for one, and the action states whatever is given."""
    change(home, of(stock) & (when >= traded_from), CLOSE / ratio)
    row = f"{ex_date},{stock},split,{held},{received}"
    write(home, {"inputs/corporate_actions.csv": f"ex_date,security_id,type,held,received\n{row}"})
