"""Homes and tick files for the tests of intraday values."""

from stoxx_assets.home import Home
from stoxx_assets.publishing.intraday.writing import INTRADAY_ASSET
from stoxx_assets.store.backends import store_of
from tests.homes import (
    SMALL_HOME,
    Warnings,
    calculate,
    stages_up_to,
    write,
)

STAGES = stages_up_to("dividend_points")
HEADER = "time,security_id,price"
# A point of TWO is 0.15 EUR of either stock. Both closed at 101 and 52 on 5 June.
FRIDAY = ["2025-06-06T09:00:05,A,104", "2025-06-06T11:55:00,B,55", "2025-06-06T17:30:00,A,107"]


def small(root, files=None):
    calculate(write(root, SMALL_HOME | (files or {})), stages=STAGES)
    return root


def tick_file(folder, *lines, header=HEADER, name="ticks.csv"):
    return write(folder, {name: "\n".join([header, *lines])}) / name


def is_due(root):
    with store_of(Home(root)).reading() as session:
        return INTRADAY_ASSET.is_due(Home(root), session)


def publish(root):
    summary = INTRADAY_ASSET.write(Home(root), observer := Warnings())
    assert not is_due(root)
    return summary, observer
