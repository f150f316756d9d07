"""Temporary lines: spun-off companies (Calculation Guide 8.4) and rights (8.1.4.2)."""

from datetime import date

import polars as pl

from stoxx_assets.engine.arrays import dates, rows_where
from stoxx_assets.engine.calendars import Calendar
from stoxx_assets.engine.events import NEW_LINE, RIGHTS_LAPSE
from stoxx_assets.engine.raw_prices import with_text_ids

LINE_ACTIONS = (NEW_LINE, RIGHTS_LAPSE)

_NO_LINES = pl.DataFrame(
    schema={
        "security_id": pl.String,
        "ex_date": pl.Date,
        "factor_ratio": pl.Float64,
        "parent_id": pl.String,
        "joins": pl.Date,
        "leaves": pl.Date,
    }
)


def temporary_lines(adjusted_prices: pl.DataFrame, raw_prices: pl.DataFrame, calendar: Calendar) -> pl.DataFrame:
    """Each line with the day it `joins`, and the day before whose open it `leaves`.

    It leaves at the close of its first day with a traded price, and rights that cannot be traded at the close
    of the ex-date. `raw_prices` must hold all of the lines' trades. Until there is one, `leaves` is `date.max`.
    """
    lines = rows_where(adjusted_prices, pl.col("action") == NEW_LINE)
    if lines.is_empty():
        return _NO_LINES.clone()
    lines = lines.sort("ex_date", "security_id")
    trades = with_text_ids(raw_prices.select("security_id", "date")).filter(
        pl.col("security_id").is_in(lines["security_id"].to_list())
    )
    closes = pl.concat(
        [
            trades.rename({"date": "closes_on"}),
            adjusted_prices.filter(action=RIGHTS_LAPSE).select("security_id", closes_on="ex_date"),
        ]
    ).sort("closes_on")
    lines = lines.join_asof(
        closes, left_on="ex_date", right_on="closes_on", by="security_id", strategy="forward", check_sortedness=False
    )
    last_day = calendar.on_or_after(
        dates(lines.with_columns(pl.col("closes_on").fill_null(pl.col("date"))), "closes_on")
    )
    leaves = pl.lit(pl.Series(calendar.on_or_after(last_day + 1)))
    return lines.select(
        "security_id",
        "ex_date",
        "factor_ratio",
        parent_id="other_security_id",
        joins="date",
        leaves=pl.when(pl.col("closes_on").is_null()).then(date.max).otherwise(leaves),
    )
