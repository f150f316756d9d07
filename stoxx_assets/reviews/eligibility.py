"""Which stocks are known at a close to be suspended or due for deletion (Calculation Guide 8.3.2 and 8.6).

These rules read the facts themselves. The scheduled changes show how things turned out, so a deletion that was
called off later is missing from them, although it was due at the time.
"""

from datetime import date, timedelta

import polars as pl

from stoxx_assets.engine.arrays import rows_where
from stoxx_assets.engine.calendars import Calendar
from stoxx_assets.engine.market import Market
from stoxx_assets.reviews.between.suspensions import SECTION as SUSPENSION_SECTION
from stoxx_assets.reviews.between.suspensions import TUESDAY_TO_FRIDAY
from stoxx_assets.reviews.between.takeovers import ground_for_deletion
from stoxx_assets.reviews.between.timetable import NOTICE_DAYS, Timetable


def announced_deletions(market: Market, calendar: Calendar) -> pl.DataFrame:
    """Each deletion's `security_id`, `ex_date` and `announced_date`, which is empty if its row gives none."""
    key = ["security_id", "ex_date", "announced_date"]
    deletions = market.corporate_actions.filter(type="deletion").select(key)
    suspensions = market.scheduled_changes.filter(change="deletion", section=SUSPENSION_SECTION)
    if suspensions.is_empty():
        return deletions
    as_scheduled = suspensions.select("security_id", ex_date="effective_date", announced_date="known_date")
    timetable = Timetable(calendar)
    days = [_day_of_decision(timetable, known, effective) for _, effective, known in as_scheduled.rows()]
    others = deletions.join(as_scheduled, on=key, how="anti")
    return pl.concat([others, as_scheduled.with_columns(announced_date=pl.Series(days, dtype=pl.Date))])


def _day_of_decision(timetable: Timetable, known: date, effective: date) -> date:
    """The day on which a suspension becomes a deletion: its tenth, or a review week's Tuesday, not that of the news."""
    review = timetable.next_review(effective - timedelta(days=1))
    tuesday = review.third_friday - TUESDAY_TO_FRIDAY
    if effective == review.effective and known <= tuesday:
        return tuesday
    return max(known, timetable.shift(effective, -NOTICE_DAYS - 1))


def due_for_deletion(market: Market, deletions: pl.DataFrame, close: date) -> set[str]:
    """The stocks whose deletion is announced by the close and still to come. `deletions` are the announced ones."""
    announced = rows_where(deletions, (pl.col("announced_date") <= close) & (pl.col("ex_date") > close))
    due = set(announced["security_id"])
    if market.trading_events.is_empty() and market.takeovers.is_empty():
        return due
    removals = market.trading_events.filter(pl.col("known_date") <= close, pl.col("type") != "suspension")
    news = pl.concat(rows.select("security_id", "known_date") for rows in (removals, _closing_deals(market, close)))
    # News from before a deletion, or from before the new listing after it, is spent.
    relistings = market.scheduled_changes.filter(change="relisting").select("security_id", ex_date="known_date")
    ends = pl.concat([deletions.select(relistings.columns), relistings]).filter(pl.col("ex_date") <= close)
    news = news.join(ends.group_by("security_id").agg(spent_until=pl.max("ex_date")), on="security_id", how="left")
    news = news.filter(pl.col("known_date") > pl.col("spent_until").fill_null(date.min))
    return due | set(news["security_id"])


def _closing_deals(market: Market, close: date) -> pl.DataFrame:
    """Each target's latest row by the close, if the deal that it states leads to a deletion (8.3.2)."""
    latest = market.takeovers.filter(pl.col("known_date") <= close).sort("known_date")
    latest = latest.unique("security_id", keep="last").join(market.securities["security_id", "country"], "security_id")
    deletes = [bool(ground_for_deletion(row, row["country"])) for row in latest.iter_rows(named=True)]
    return latest.filter(pl.Series(deletes, dtype=pl.Boolean))


def reported_suspensions(market: Market) -> pl.DataFrame:
    """Each suspension's `security_id`, its first day `since`, and the day by which it is known and has `begun`."""
    rows, since = market.trading_events.filter(type="suspension"), pl.coalesce("event_date", "known_date")
    return rows.select("security_id", since=since, begun=pl.max_horizontal(since, "known_date"))


def kept_suspensions(market: Market) -> pl.DataFrame:
    """The same columns for the suspensions that have an end or a corporate cause, and so delete nothing (8.6.2)."""
    rows = market.scheduled_changes.filter(change="kept")
    return rows.select("security_id", since="effective_date", begun="effective_date")
