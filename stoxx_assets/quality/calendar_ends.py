"""Exchanges whose holidays are on record only up to a day that is near or past."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date

import polars as pl

from stoxx_assets.engine.calendars import ENDING_EXCHANGES, known_period
from stoxx_assets.engine.market import Market
from stoxx_assets.quality.exchanges import MAIN_EXCHANGE, Exchanges
from stoxx_assets.quality.findings import Finding
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.settings.stoxx_toml import Settings
from stoxx_assets.tables.checks import CALENDAR_ENDS


def ending_calendars(
    market: Market, indices: Sequence[IndexDefinition], compositions: Callable[[], pl.DataFrame], settings: Settings
) -> list[Finding]:
    """One finding for each calendar near its end that an index has, or that the checks consult for a member.

    The days are counted from the last price, so a home that only holds history has none. A finding is the same
    from one run to the next, so it is alerted once and acknowledged once.
    """
    names = {index.calendar for index in indices} | _exchanges_of_members(market, indices, compositions)
    ends = {name: known_period(name).last for name in sorted(names)}
    return [
        Finding(CALENDAR_ENDS, end, name, f"its holidays are known up to {end}; later, every weekday counts as open")
        for name, end in ends.items()
        if (end - market.history.last).days < settings.threshold(CALENDAR_ENDS)
    ]


def ended_calendar_notes(indices: Iterable[IndexDefinition], last_price: date) -> list[str]:
    """Warnings of the indices' calendars that end before the prices do, for the Python API, which has no findings."""
    return [
        f"The holidays of {name} are known up to {end}. Later, every weekday counts as open unless `holidays` or "
        "`closures` lists it."
        for name in sorted({index.calendar for index in indices})
        if (end := known_period(name).last) < last_price
    ]


def _exchanges_of_members(
    market: Market, indices: Sequence[IndexDefinition], compositions: Callable[[], pl.DataFrame]
) -> set[str]:
    """The members' calendars that may end. Most homes have none, and are spared reading compositions and calendars."""
    exchanges = Exchanges(market, market.history)
    names = (pl.col("exchange").str.to_uppercase(), pl.col("country").replace(MAIN_EXCHANGE))
    securities = market.securities.with_columns(market=exchanges.names).filter(
        pl.any_horizontal(name.is_in(ENDING_EXCHANGES) for name in names)
    )
    if securities.is_empty():
        return set()
    listed = _listed_from(compositions(), indices, market.history.last)
    # A review may select any security of its countries.
    may_be_selected = [
        pl.col("country").is_in(index.review.countries) if index.review.countries else pl.lit(True)
        for index in indices
        if index.review and not index.review.parent
    ]
    members = securities.filter(pl.any_horizontal(pl.col("security_id").is_in(listed.implode()), *may_be_selected))
    return set(map(exchanges.calendar_name, members["market"].unique()))


def _listed_from(compositions: pl.DataFrame, indices: Sequence[IndexDefinition], day: date) -> pl.Series:
    """The securities on the lists that are in force on the day, or that follow."""
    since = pl.col("effective_date")
    in_force_since = since.filter(since <= day).max().over("index_id").fill_null(day)
    lists = compositions.filter(pl.col("index_id").is_in([index.id for index in indices]))
    return lists.filter(since >= in_force_since)["security_id"]
