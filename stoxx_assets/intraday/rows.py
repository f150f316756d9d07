"""An index's values as rows."""

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import Floats, Integers
from stoxx_assets.intraday.marks import MARK, DayClock
from stoxx_assets.intraday.pricing import Priced
from stoxx_assets.intraday.start import IndexStart
from stoxx_assets.tables.intraday import DIVIDEND_POINTS_OPEN, INTRADAY_VALUES, SNAPSHOTS


def value_rows(start: IndexStart, clock: DayClock, kind: str, marks: Integers, levels: Floats) -> pl.DataFrame:
    """An index's rows of `intraday_values`. `levels` go by variant, currency and mark."""
    times = clock.times(np.broadcast_to(marks * MARK, levels.shape).ravel())
    columns = {"time": times, **_labels(start, kind, levels.shape), "level": levels.ravel()}
    return pl.DataFrame(columns, schema=INTRADAY_VALUES.schema)


def dividend_points_row(start: IndexStart, clock: DayClock, mark: int) -> pl.DataFrame:
    index, [time] = start.index, clock.times(np.array([mark * MARK]))
    row = time, index.id, "price", index.main_currency, DIVIDEND_POINTS_OPEN, start.dividend_points
    return pl.DataFrame([row], schema=INTRADAY_VALUES.schema, orient="row")


def snapshot_rows(start: IndexStart, clock: DayClock, kind: str, mark: int, priced: Priced, at: int) -> pl.DataFrame:
    """Each member's rows of a snapshot. `at` is its place among the moments of `priced`."""
    caps = priced.market_caps[:, :, at]
    member = np.indices(caps.shape)[-1].ravel()
    columns = {
        "time": clock.times(np.full(caps.size, mark * MARK)),
        **_labels(start, kind, caps.shape),
        "security_id": pl.Series(start.members).gather(member),
        "price": np.broadcast_to(priced.prices[:, np.newaxis, at], caps.shape).ravel(),
        "quote_currency": pl.Series(start.quote_currencies).gather(member),
        "traded_at": clock.times(priced.traded_at[at, member]),
        "quantity": start.quantities[member],
        "fx_rate": np.broadcast_to(priced.fx[:, at], caps.shape).ravel(),
        "market_cap": caps.ravel(),
        "divisor": np.repeat(start.divisors, len(start.members)),
        "level": np.repeat(priced.levels[:, :, at], len(start.members)),
    }
    return pl.DataFrame(columns, schema=SNAPSHOTS.schema)


def _labels(start: IndexStart, kind: str, shape: tuple[int, ...]) -> dict[str, pl.Series]:
    variant, currency, _ = np.indices(shape).reshape(len(shape), -1)
    return {
        "index_id": pl.Series([start.index.id]).new_from_index(0, len(variant)),
        "variant": pl.Series(start.index.variants).gather(variant),
        "currency": pl.Series(start.index.currencies).gather(currency),
        "kind": pl.Series([kind]).new_from_index(0, len(variant)),
    }
