"""Holdings that follow from earlier reads are those that a plain walk through all rows gives."""

import random
from datetime import date, timedelta

import polars as pl
import pytest

from stoxx_assets.engine.arrays import Places
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.engine.positions import PLACE
from stoxx_assets.pipeline.stored_holdings import StoredHoldings
from stoxx_assets.store.embedded import EmbeddedStore
from stoxx_assets.tables.results import HOLDINGS

FIRST, SECURITIES, INDICES = date(1969, 12, 10), ["A", "B", "C", "D"], ["Z", "EMPTY", "X"]


def day(number):
    return FIRST + timedelta(days=number)


def expected(rows, index_id, span):
    own = sorted((row for row in rows if row[1] == index_id), key=lambda row: (row[2], row[0]))
    state = {row[2]: row for row in own if row[0] <= span.first}
    return [row for row in own if row in state.values() or span.first < row[0] <= span.last]


@pytest.mark.parametrize("seed", range(3))
def test_spans_in_any_order(tmp_path, seed):
    draw = random.Random(seed)
    rows = [
        (day(number), index_id, security, "member", None, None, 1.0, 1.0, draw.random(), "EUR")
        for number in range(40)
        for index_id in ("X", "Y", "Z")
        for security in SECURITIES
        if draw.random() < 0.15
    ]
    with EmbeddedStore(tmp_path / "stoxx.duckdb").writing() as session:
        session.append(HOLDINGS, pl.DataFrame(draw.sample(rows, len(rows)), HOLDINGS.schema, orient="row"))
        stored, start = StoredHoldings(session, Places(pl.Series(SECURITIES)), FIRST, INDICES), -3
        for _ in range(60):
            span = DateRange(day(start), day(start + draw.choice([0, 1, 8])))
            for index_id, held in zip(INDICES, stored.over(span), strict=True):
                assert HOLDINGS.select(held).rows() == expected(rows, index_id, span)
                assert [SECURITIES[place] for place in held[PLACE]] == held["security_id"].to_list()
            start = start + draw.randint(-4, 9) if start < 42 else -3
