"""Temporary lines: spun-off companies (Calculation Guide 8.4) and rights (8.1.4.2)."""

from datetime import date

import polars as pl

from stoxx_assets.engine.arrays import dates
from stoxx_assets.engine.calendars import Calendar
from stoxx_assets.engine.events import NEW_LINE, RIGHTS_LAPSE

LINE_ACTIONS = (NEW_LINE, RIGHTS_LAPSE)


def temporary_lines(adjusted_prices: pl.DataFrame, raw_prices: pl.DataFrame, calendar: Calendar) -> pl.DataFrame:
    """Each line with the day it `joins`, and the day before whose open it `leaves`.

    It leaves at the close of its first day with a traded price, and rights that cannot be traded at the close
    of the ex-date. `raw_prices` must hold all of the lines' trades. Until there is one, `leaves` is `date.max`.
    """
    lines = adjusted_prices.filter(action=NEW_LINE).sort("ex_date", "security_id")
    closes = pl.concat(
        [
            raw_prices.filter(pl.col("security_id").is_in(lines["security_id"].to_list())).select(
                "security_id", closes_on="date"
            ),
            adjusted_prices.filter(action=RIGHTS_LAPSE).select("security_id", closes_on="ex_date"),
        ]
    ).sort("closes_on")
    lines = lines.join_asof(
        closes,
        left_on="ex_date",
        right_on="closes_on",
        by="security_id",
        strategy="forward",
        check_sortedness=False,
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
