"""A table with a close for each stock and day, and the other orders and shapes in which it may arrive."""

import numpy as np
import polars as pl

STOCKS, FIRST = 300, np.datetime64("2020-01-01")
DAYS = FIRST + np.arange(300)
IDS = [f"S{number}" for number in range(STOCKS)]
LAYOUTS = {
    "by date": lambda rows: rows,
    "by id": lambda rows: rows.sort("security_id", "date"),
    "gaps": lambda rows: rows.filter(np.random.default_rng(1).random(rows.height) < 0.9),
    "two swapped": lambda rows: rows[np.r_[:45_000, 45_001, 45_000, 45_002 : rows.height]],
    "shuffled": lambda rows: rows.sample(fraction=1, shuffle=True, seed=1),
    "sliced": lambda rows: pl.concat([rows[7:40_001], rows[:0], rows[40_001:-5]], rechunk=False),
    "many chunks": lambda rows: pl.concat(rows.iter_slices(700), rechunk=False),
}


def prices(ids=IDS):
    closes = np.random.default_rng(0).uniform(50, 60, len(ids) * len(DAYS)).round(2)
    return pl.DataFrame({"date": DAYS.repeat(len(ids)), "security_id": ids * len(DAYS), "close": closes})


def changed(rows, row, **cells):
    return rows.with_columns(rows[name].clone().scatter(row, value) for name, value in cells.items())


def as_enum(rows, *more):
    return rows.with_columns(pl.col("security_id").cast(pl.Enum([*more, *reversed(IDS)])))
