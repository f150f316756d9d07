"""Helpers that write published files and read them as a client would."""

import csv
from collections import defaultdict

import pytest

from stoxx_assets.home import Home
from stoxx_assets.publishing.closing.closing_files import CLOSING_FILES_ASSET
from stoxx_assets.publishing.closing.forecasts import FORECASTS_ASSET
from stoxx_assets.store.backends import store_of
from tests.homes import Warnings, calculate, stages_up_to

FILE_ASSETS = (CLOSING_FILES_ASSET, FORECASTS_ASSET)
VARIANT_OF = {"Price": "price", "Net Return": "net", "Gross Return": "gross"}


def due(root):
    with store_of(Home(root)).reading() as session:
        return [files for files in FILE_ASSETS if files.is_due(Home(root), session)]


def run(root, last=None):
    """Calculates, and writes what is due. Returns the warnings of the writing."""
    observer = Warnings()
    with store_of(Home(root)).kept_open():
        calculate(root, last=last, stages=stages_up_to("dividend_points"))
        for files in due(root):
            files.write(Home(root), observer)
        assert not due(root)
    return observer.messages


def rows_of(root, name, **matches):
    with (root / "published" / name).open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file, delimiter=";"))
    return [row for row in rows if matches.items() <= row.items()]


def contents(root):
    return {path.name: path.read_bytes() for path in (root / "published").iterdir() if path.suffix in (".csv", ".txt")}


def levels_of(root, name):
    """By variant and currency, from nothing but the members' terms and the divisor."""
    by_series, levels = defaultdict(list), {}
    for row in rows_of(root, name):
        by_series[VARIANT_OF[row["Index_Type"]], row["Index_Currency"]].append(row)
    for series, rows in by_series.items():
        head = rows[0]
        assert len(rows) == int(head["Index_Component_Count"])
        assert sum(int(row["Mcap_Units_Index_Currency"]) for row in rows) == int(head["Index_Mcap_Units"])
        assert sum(float(row["Weight"]) for row in rows) == pytest.approx(100, abs=len(rows) * 5e-6 + 1e-9)
        market_cap = sum(map(_market_cap, rows)) + int(head.get("Index_Mcap_Correction", 0))
        levels[series] = market_cap / int(head["Index_Divisor"])
        assert levels[series] == pytest.approx(float(head["Index_Close_not_rounded"]), abs=0.001), (name, series)
    return levels


def _market_cap(row):
    if row["Weightfactor"]:
        quantity = int(float(row["Weightfactor"]) * float(row["Capfactor"]) + 0.5)
    else:
        quantity = int(row["Shares"]) * float(row["Free_Float"]) * float(row["Capfactor"])
    price = float(row.get("Close_unadjusted_local") or row["Close_adjusted_local"])
    return quantity * price * float(row["FX_local_to_Index_Currency"])
