"""Keeps the member lists of one calendar's rule-based indices over a range of days."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from stoxx_assets.analytics.snapshot import security_of
from stoxx_assets.engine.arrays import Floats, Integers, floats
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.engine.rounding import with_rounded
from stoxx_assets.reviews.family import MemberLists, ReviewError, parents_first, rules_of
from stoxx_assets.reviews.list_rows import ListRows
from stoxx_assets.reviews.member_events import MemberEvents, SpinOff
from stoxx_assets.reviews.membership import Decision
from stoxx_assets.reviews.ranking import Universe
from stoxx_assets.reviews.review_data import ReviewData
from stoxx_assets.reviews.timetable import ReviewDays, latest_list_day, reviews_in
from stoxx_assets.reviews.weighting import Basket, reviewed, with_entrants
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.tables.inputs import COMPOSITIONS
from stoxx_assets.tables.reviews import REVIEW_CHANGES, REVIEW_COMPOSITIONS


class LeftOut(NamedTuple):
    """A stock that was no candidate for an index's list of a day, for lack of a rate."""

    day: date
    index_id: str
    security_id: str
    message: str


@dataclass(frozen=True)
class Maintenance:
    """The member lists and changes that the rules make in a period."""

    compositions: pl.DataFrame
    changes: pl.DataFrame
    failures: dict[str, str | None]
    """The indices that have no rows, each with the cause; None if that is its parent's failure."""
    without_rate: Sequence[LeftOut] = ()


def maintain(
    data: ReviewData,
    indices: Sequence[IndexDefinition],
    compositions: pl.DataFrame,
    last_lists: pl.DataFrame,
    period: DateRange,
) -> Maintenance:
    """The period's rows of `review_compositions` and `review_changes`.

    `compositions` are the user's, of all time. `last_lists` has each index's last list before the period.
    """
    market, events = data.market, MemberEvents(data, period)
    parents = {index.review.parent for index in indices if index.review}
    lists = {one.id: MemberLists.of(market, one, compositions, last_lists) for one in indices if one.id in parents}
    members, changes = [REVIEW_COMPOSITIONS.empty()], [REVIEW_CHANGES.empty()]
    failures: dict[str, str | None] = {}
    without_rate: list[LeftOut] = []
    for index in parents_first(indices):
        parent = rules_of(index).parent
        if parent is not None and (parent in failures or parent not in lists):
            failures[index.id] = None
            continue
        universe = Universe(data, index, lists[parent] if parent else None)
        last = last_lists.filter(index_id=index.id)
        maintained = _IndexMaintenance(universe, events, lists.get(index.id, MemberLists()), last)
        try:
            maintained.run(period, compositions.filter(index_id=index.id))
        except ReviewError as error:
            failures[index.id] = str(error)
        else:
            members.append(maintained.member_rows.frame())
            changes.append(maintained.change_rows.frame())
            without_rate += maintained.without_rate
    key = REVIEW_COMPOSITIONS.key
    return Maintenance(pl.concat(members).sort(key), pl.concat(changes).sort(key), failures, without_rate)


def applied_compositions(compositions: pl.DataFrame, by_rule: pl.DataFrame, file_of: Mapping[str, str]) -> pl.DataFrame:
    """The user's lists and those made by rule, as `holdings` takes them. The latter cite their definition's file."""
    if by_rule.is_empty():
        return compositions
    # Between reviews, a member that stays keeps the factors that it has, to the last bit.
    is_stated = (pl.col("occasion") != "interim") | pl.col("reason").is_not_null()
    rows = by_rule.filter(pl.col("occasion") != "override").with_columns(
        pl.when(is_stated).then(pl.col("weighting_factor", "cap_factor")),
        effective_date="date",
        source_file=pl.col("index_id").replace(dict(file_of)),
        source_row=pl.lit(None, pl.Int64),
    )
    return pl.concat([compositions, COMPOSITIONS.select(rows)])


def basket_of(data: ReviewData, listed: pl.DataFrame, date_column: str = "date") -> Basket:
    """The members and factors that the rows of one list state."""
    if listed.is_empty():
        return Basket.empty()
    rows = listed.sort("security_id")
    factors = floats(rows, "weighting_factor"), floats(rows, "cap_factor")
    return Basket(rows[date_column][0], security_of(data.market, rows), *factors)


class _IndexMaintenance:
    """Takes one index through the days on which its list may change."""

    def __init__(self, universe: Universe, events: MemberEvents, lists: MemberLists, last: pl.DataFrame) -> None:
        self.universe, self.events, self.lists = universe, events, lists
        self.data, self.index, self.rules = universe.data, universe.index, rules_of(universe.index)
        self.basket = basket_of(self.data, last)
        self.member_rows = ListRows(REVIEW_COMPOSITIONS, self.index.id, self.data.ids)
        self.change_rows = ListRows(REVIEW_CHANGES, self.index.id, self.data.ids)
        self.without_rate: list[LeftOut] = []
        self.overrides: dict[date, list[pl.DataFrame]] = {}

    def run(self, period: DateRange, own_lists: pl.DataFrame) -> None:
        calendar, base, events = self.data.calendar, self.index.base_date, self.events
        reviews = {review.effective: review for review in reviews_in(self.index, calendar, period)}
        overrides = self.overrides
        for (stated,), rows in own_lists.sort("effective_date").group_by("effective_date", maintain_order=True):
            overrides.setdefault(max(calendar.next(calendar.previous(stated)), base), []).append(rows)
        parent_days = self.universe.parent.days if self.universe.parent else []
        moves_universe = {calendar.next(calendar.previous(day)) for day in parent_days}
        moves_universe.update(events.sector_changes if self.rules.supersectors else ())
        days = {*reviews, *overrides, *moves_universe, *events.deletions, *events.spin_offs}
        days.update(events.displacements)
        for day in sorted(day for day in days if period.holds(day) and day >= base):
            try:
                if day in overrides:
                    self._override(day, overrides[day])
                elif day in reviews:
                    self._review(reviews[day])
                elif day in moves_universe or self._touches_members(day):
                    self._interim(day)
            except ReviewError as error:
                what = "be reviewed for" if day in reviews and day > base else "get its members for"
                raise ReviewError(f"{self.index.id} cannot {what} {day}: {error}") from error

    def _touches_members(self, day: date) -> bool:
        parents = [spin_off.parent for spin_off in self.events.spin_offs.get(day, ())]
        leaving = self.events.deletions.get(day, ())
        displacing = [spin_off.security for spin_off in self.events.displacements.get(day, ())]
        return bool(np.isin([*leaving, *parents, *displacing], self.basket.security).any())

    def _override(self, day: date, own_lists: list[pl.DataFrame]) -> None:
        basket = self.basket
        for rows in own_lists:
            stated = basket_of(self.data, with_rounded(rows, "weighting_factor", "cap_factor"), "effective_date")
            basket = basket.carried_to(stated.day, self.data).listing(stated.security)
            basket.cap_factor[:] = np.where(np.isnan(stated.cap_factor), basket.cap_factor, stated.cap_factor)
            if self.index.weighting == "price":
                is_stated = ~np.isnan(stated.weighting_factor)
                basket.weighting_factor[is_stated] = stated.weighting_factor[is_stated]
        # A list names a deleted stock only if that has traded again, so only a deletion after its date counts.
        market = self.data.market
        deleted = market.deletions.filter(pl.col("ex_date") <= day)
        is_live = market.live_on(day)
        is_live[security_of(market, deleted)] = True
        is_live[security_of(market, deleted.filter(pl.col("ex_date") > basket.day))] = False
        live = basket.security[is_live[basket.security]]
        reasons = dict.fromkeys(self.basket.security.tolist(), "the compositions table omits it")
        reasons |= dict.fromkeys(live.tolist(), "the compositions table lists it")
        self._record("override", basket.carried_to(day, self.data).listing(live), reasons)

    def _review(self, review: ReviewDays) -> None:
        is_reweighting = review.occasion == "reweighting"
        earlier_lists = self._earlier_lists(review.effective) if is_reweighting else {}
        decision = Decision(self.universe, self.basket.security, review.effective, review.cut_off, earlier_lists)
        if is_reweighting:
            decision.screen_members()
        else:
            decision.select()
        if review.occasion != "base":
            present = self.basket.security
            young = present[~self.data.snapshot(review.cut_off).has_traded[present]].tolist()
            self._follow_events(decision, dict.fromkeys(young, "it was listed after the cut-off"))
        basket, weights = reviewed(self.data, self.index, decision.listed, review)
        self._record(review.occasion, basket, decision.reasons, decision, weights)

    def _interim(self, day: date) -> None:
        list_day = latest_list_day(self.index, self.data.calendar, day)
        decision = Decision(self.universe, self.basket.security, day, list_day, self._earlier_lists(day))
        self._follow_events(decision, {})
        if decision.members == decision.present:
            return
        before = self.basket.carried_to(day, self.data)
        basket, entrants = before.listing(decision.listed), decision.members - decision.present
        for spin_off in self._spin_offs(decision):
            if spin_off.security in entrants:
                # It is in the index already, as a temporary line with its parent's factors.
                entrants.remove(spin_off.security)
                parent = np.searchsorted(before.security, spin_off.parent)
                own = np.searchsorted(basket.security, spin_off.security)
                ratios = self.data.factor_ratio(np.array(spin_off[:2]), spin_off.joined, day)
                ratio = spin_off.factor_ratio * ratios[0] / ratios[1]
                basket.weighting_factor[own] = before.weighting_factor[parent] * ratio
                basket.cap_factor[own] = before.cap_factor[parent]
        basket = with_entrants(self.data, self.index, basket, np.array(sorted(entrants), dtype=np.int64))
        self._record("interim", basket, decision.reasons, decision)

    def _follow_events(self, decision: Decision, newly_listed: dict[int, str]) -> None:
        ids, eve = self.data.ids, self.data.calendar.previous(decision.day)
        spun_off = {one.security: f"it was spun off from {ids[one.parent]}" for one in self._spin_offs(decision)}
        decision.remove_departed(self.events.successors(decision.day))
        recent = (one for due in self.events.spin_offs.values() for one in due if one.decided <= decision.day)
        under_notice = {one.security for one in recent if decision.day < one.displaces}
        decision.admit_newly_listed(newly_listed | spun_off, under_notice)
        self._displace(decision)
        decision.admit_arrivals(np.flatnonzero(decision.inside & ~self.universe.holds(eve)).tolist())
        decision.fill()

    def _displace(self, decision: Decision) -> None:
        """Drops the members that make way for spin-offs, unless a list of the user's has since settled who leaves."""
        due = [one for one in self.events.displacements.get(decision.day, ()) if one.joined > self.index.base_date]
        if due and not any(due[0].decided <= day <= decision.day for day in self.overrides):
            list_day = latest_list_day(self.index, self.data.calendar, due[0].decided)
            decision.displace([one.security for one in due], list_day)

    def _earlier_lists(self, day: date) -> dict[int, date]:
        """For each departure on the day, the selection list that was in force when it was announced (5.6)."""
        announced = self.events.announcements(day, of_sectors=bool(self.rules.supersectors))
        return {one: latest_list_day(self.index, self.data.calendar, known) for one, known in announced.items()}

    def _spin_offs(self, decision: Decision) -> list[SpinOff]:
        due = self.events.spin_offs.get(decision.day, ())
        return [one for one in due if one.parent in decision.present and one.joined > self.index.base_date]

    def _record(
        self,
        occasion: str,
        basket: Basket,
        reasons: dict[int, str],
        decision: Decision | None = None,
        weights: Floats | None = None,
    ) -> None:
        ids, before = self.data.ids, self.basket.security
        rank = decision.ranking.rank.copy() if decision else np.zeros(len(ids), dtype=np.int64)
        cut_off = np.full(len(ids), decision.list_day if decision else None, dtype="datetime64[D]")
        if decision:
            for security, list_day in decision.decided_on.items():
                rank[security], cut_off[security] = decision.ranking_of(list_day).rank[security], list_day
            self.without_rate += [self._left_out(basket.day, *one) for one in decision.left_out_for_a_rate().items()]
        members, changed = basket.security, np.setxor1d(before, basket.security, assume_unique=True)
        reason_of = {security: reasons[security] for security in changed.tolist()}

        def add(rows: ListRows, security: Integers, **columns: NDArray[Any]) -> None:
            rows.add(
                basket.day, occasion, security, reason_of, rank=rank[security], cut_off=cut_off[security], **columns
            )

        weight = np.full(len(members), np.nan) if weights is None else weights
        add(
            self.member_rows,
            members,
            weight=weight,
            weighting_factor=basket.weighting_factor,
            cap_factor=basket.cap_factor,
        )
        if len(before) and len(changed):
            add(self.change_rows, changed, change=np.where(np.isin(changed, before), "deleted", "added"))
        self.basket = basket
        self.lists.add(basket.day, basket.security)

    def _left_out(self, day: date, security: int, list_day: date) -> LeftOut:
        stock, index = self.data.market.securities.row(security, named=True), self.index
        cause = f"a rate is missing to convert its figures ({stock['currency']} quotes) to {index.main_currency}"
        message = f"it is left out of the selection list of {index.id} of {list_day}, as {cause}"
        return LeftOut(day, index.id, stock["security_id"], message)
