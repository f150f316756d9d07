"""Whatever a session answers from memory, the database would have answered alike."""

import random
from datetime import date, timedelta

import polars as pl
import pytest

from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.store import fresh_rows
from stoxx_assets.store.embedded import EmbeddedStore
from stoxx_assets.store.session import Session
from stoxx_assets.tables.bookkeeping import INPUT_FILES
from stoxx_assets.tables.results import RAW_PRICES

DAYS = [date(2025, 1, 1) + timedelta(days=number) for number in range(12)]


def answers(session, period, matches):
    return (
        sorted(session.read(RAW_PRICES, period, ("close", "date"), **matches).rows()),
        session.extent(RAW_PRICES, period, **matches),
        sorted(session.latest(RAW_PRICES, period.last, ("security_id",), **matches).rows()),
    )


@pytest.mark.parametrize("cells", [60, 10_000])
def test_random_writes_and_rollbacks(tmp_path, monkeypatch, cells):
    monkeypatch.setattr(fresh_rows, "CELLS_KEPT", cells)
    draw, store, from_memory = random.Random(cells), EmbeddedStore(tmp_path / "store.duckdb"), 0

    def some_days():
        first, last = sorted(draw.choices(DAYS, k=2))
        return DateRange(draw.choice([first, first, date.min]), last)

    def write(session, period, matches):
        days = [day for day in DAYS if period.holds(day)]
        rows = [(day, name, draw.random(), None, None, "EUR") for day in days for name in matches.values() or "AB"]
        rows = draw.sample(rows, len(rows)) if draw.random() < 0.5 else rows
        session.replace(RAW_PRICES, pl.DataFrame(rows, RAW_PRICES.schema, orient="row"), period, **matches)

    with store.kept_open():
        with store.writing() as session:
            session.append(INPUT_FILES, pl.DataFrame([("a", "b", "c")], INPUT_FILES.schema, orient="row"))
        period = some_days()
        for _ in range(60):
            following = DateRange(period.last + timedelta(days=1), period.last + timedelta(days=2))
            period, matches = draw.choice([some_days(), following]), draw.choice([{}, {}, {}, {"security_id": "A"}])
            with store.writing() as session:
                write(session, period, matches)
            if draw.random() < 0.1:
                with pytest.raises(ZeroDivisionError), store.writing() as session:
                    write(session, some_days(), {})
                    raise ZeroDivisionError
            for asked in (period, some_days()):
                with store.writing() as session:
                    matches = draw.choice([{}, {"security_id": "B"}, {"security_id": []}])
                    assert answers(session, asked, matches) == answers(Session(session._connection), asked, matches)
                    from_memory += session._fresh_rows(RAW_PRICES, asked, (), {}) is not None
    assert from_memory or cells == 60
