"""A made-up stock, as it traded and as vendors would adjust it."""

import warnings
from datetime import date
from itertools import pairwise

import polars as pl

import stoxx_assets
from stoxx_assets.home import Home
from stoxx_assets.readers.home_files import read_table
from stoxx_assets.readers.report import Report
from stoxx_assets.tables.inputs import INPUT_TABLES
from tests.homes import definitions_of

DAYS = [date(2025, 6, day) for day in (2, 3, 4, 5, 6, 9, 10, 11, 12, 13)]
CLOSES = [100, 102, 100.5, 101, 104, 26.25, 26, 25.8, 26.1, 26.4]
VOLUMES = [1000] * 5 + [4000] * 5
DIVIDENDS = {date(2025, 6, 4): 2.0, date(2025, 6, 11): 0.5}
SPLIT_DAY = date(2025, 6, 9)


def vendor_rows(downloaded=DAYS[-1]):
    """Day, split-adjusted close, fully adjusted close, volume, dividend and split, as of the download."""
    rows = []
    for day, close, volume in zip(DAYS, CLOSES, VOLUMES, strict=True):
        ratio, factor = 4 if day < SPLIT_DAY <= downloaded else 1, 1
        for ex_date, amount in DIVIDENDS.items():
            if day < ex_date <= downloaded:
                factor *= 1 - amount / CLOSES[DAYS.index(ex_date) - 1]
        events = DIVIDENDS.get(day, 0) / ratio, 4 * (day == SPLIT_DAY)
        rows.append((day, close / ratio, close / ratio * factor, volume * ratio, *events))
    return [row for row in rows if row[0] <= downloaded]


LAYOUTS = {
    "history": ("Date,Close,Volume,Dividends,Stock Splits", "{0},{2},{3},{4},{5}"),
    "unadjusted": ("Date,Close,Adj Close,Volume,Dividends,Stock Splits", "{0},{1},{2},{3},{4},{5}"),
    "yahoo": ("Date,Close,Adj Close,Volume", "{0},{1},{2},{3}"),
    "stooq": ("Date,Open,High,Low,Close,Volume", "{0},{2},{2},{2},{2},{3}"),
    "plain": ("Date,Close", "{0},{1}"),
    "dividends": ("Date,Dividends", "{0},{4}"),
    "splits": ("Date,Stock Splits", "{0},{5}"),
}


def download(folder, layout, downloaded=DAYS[-1], first=DAYS[0], last=DAYS[-1], name="ACME"):
    header, line = LAYOUTS[layout]
    path = folder / f"{layout}-{downloaded}-{first}-{last}" / f"{name}.csv"
    path.parent.mkdir(exist_ok=True)
    lines = [line.format(*row) for row in vendor_rows(downloaded) if first <= row[0] <= last]
    path.write_text("\n".join([header, *lines]) + "\n")
    return path


def held(root, name):
    table, report = INPUT_TABLES[name], Report()
    rows = read_table(Home(root), table, report)
    assert not report.problems
    return rows.select(table.names).sort(table.key)


def snapshot(root):
    return {path: path.read_bytes() if path.is_file() else None for path in root.rglob("*")}


def calculated(root):
    tables = {name: held(root, name) for name in INPUT_TABLES}
    with warnings.catch_warnings(action="ignore", category=stoxx_assets.InputWarning):
        return stoxx_assets.calculate(
            definitions_of(root), **{name: rows for name, rows in tables.items() if rows.height}
        )


def gross_return(root):
    """Of holding ACME with its dividends reinvested, from the home's rows alone."""
    paid = dict(held(root, "dividends").select("ex_date", "amount").rows())
    splits = dict(held(root, "corporate_actions").select("ex_date", pl.col("received") / pl.col("held")).rows())
    closes, growth = held(root, "prices").select("date", "close").rows(), 1
    for (_, before), (day, close) in pairwise(closes):
        growth *= close * splits.get(day, 1) / (before - paid.get(day, 0))
    return growth
