"""What can change a member list between reviews, by the dissemination day on which it takes effect."""

from collections import defaultdict
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from stoxx_assets.analytics.snapshot import security_of
from stoxx_assets.engine.arrays import dates
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.reviews.between.timetable import NOTICE_DAYS, Timetable
from stoxx_assets.reviews.review_data import ReviewData


class SpinOff(NamedTuple):
    """A spun-off company, which is a temporary line until the rules decide on it."""

    security: int
    parent: int
    joined: date
    factor_ratio: float
    """Its weighting factor over its parent's, on the day it joined."""
    decided: date
    """The day after its first traded close. It then leaves, or stays as a member."""
    displaces: date
    """The day on which the notice to the member that it displaces has run out (8.4)."""


class MemberEvents:
    """A period's deletions, sector changes and spin-offs, shared by all indices of a calendar."""

    def __init__(self, data: ReviewData, period: DateRange) -> None:
        self.data, self.period, market = data, period, data.market
        self.deletions = self._by_day(market.deletions, "ex_date")
        self.sector_changes = self._by_day(market.sector_changes, "effective_date")

    def successors(self, day: date) -> dict[int, int]:
        """The surviving stock of each target whose latest deletion up to the day has one."""
        market = self.data.market
        if market.successors.is_empty():
            return {}
        latest = market.deletions.filter(pl.col("ex_date") <= day).group_by("security_id").agg(pl.max("ex_date"))
        takeovers = latest.join(market.successors.rename({"effective_date": "ex_date"}), on=latest.columns)
        targets, survivors = (security_of(market, takeovers, name).tolist() for name in ("security_id", "successor_id"))
        return dict(zip(targets, survivors, strict=True))

    @cached_property
    def spin_offs(self) -> dict[date, list[SpinOff]]:
        """The spin-offs by the day of their decision. One just before the period may still displace a member in it."""
        market, timetable, by_day = self.data.market, Timetable(self.data.calendar), defaultdict(list)
        actions = market.corporate_actions.filter(pl.col("ex_date") <= self.period.last, type="spin_off")
        if actions.height:
            lines = self.data.records.lines.filter(
                pl.col("leaves").is_between(timetable.shift(self.period.first, -NOTICE_DAYS), self.period.last),
                pl.col("security_id").is_in(actions["other_security_id"].implode()),
            ).sort("security_id", "ex_date")
            places = (security_of(market, lines, name).tolist() for name in ("security_id", "parent_id"))
            ratios = lines["factor_ratio"].fill_null(np.nan)
            rows = zip(lines["leaves"], *places, lines["joins"], ratios, strict=True)
            for day, security, parent, joined, ratio in rows:
                displaces = timetable.after_notice(timetable.shift(day, -1))
                by_day[day].append(SpinOff(security, parent, joined, ratio, day, displaces))
        return dict(by_day)

    @cached_property
    def displacements(self) -> dict[date, list[SpinOff]]:
        """The spin-offs by the day on which they displace a member, if they qualified."""
        return {spin_offs[0].displaces: spin_offs for spin_offs in self.spin_offs.values()}

    def announcements(self, day: date, *, of_sectors: bool) -> dict[int, date]:
        """When each deletion, and perhaps each sector change, that takes effect on the day was announced."""
        market, eve = self.data.market, self.data.calendar.previous(day)
        sectors = market.sector_changes.select("security_id", ex_date="effective_date", announced_date="known_date")
        rows = pl.concat([self.data.deletions, sectors if of_sectors else sectors.clear()])
        rows = rows.filter(pl.col("ex_date").is_between(eve, day, closed="right"), pl.col("announced_date") < day)
        rows = rows.sort("announced_date", descending=True)
        return dict(zip(security_of(market, rows).tolist(), rows["announced_date"], strict=True))

    def _by_day(self, rows: pl.DataFrame, column: str) -> dict[date, list[int]]:
        calendar, by_day = self.data.calendar, defaultdict(list)
        close_before = calendar.previous(self.period.first)
        rows = rows.filter(pl.col(column).is_between(close_before, self.period.last, closed="right"))
        days, places = calendar.on_or_after(dates(rows, column)), security_of(self.data.market, rows)
        for day, security in zip(days.tolist(), places.tolist(), strict=True):
            by_day[day].append(security)
        return dict(by_day)
