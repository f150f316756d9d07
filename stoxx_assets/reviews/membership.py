"""Who joins an index and who leaves it on one day, and why (Calculation Guide 5.6, 8.3.2, 8.4, 8.5 and 8.6)."""

from collections.abc import Collection, Iterable, Mapping
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import Flags, Integers
from stoxx_assets.reviews.buffer import select_around
from stoxx_assets.reviews.family import ReviewError, rules_of
from stoxx_assets.reviews.ranking import Ranking, Universe, holding_screens, left_out_for_a_rate, ranking


class Decision:
    """An index's members for one day. It starts from those of the close before, and each method applies one rule."""

    def __init__(
        self, universe: Universe, present: Integers, day: date, list_day: date, earlier_lists: Mapping[int, date]
    ) -> None:
        """`earlier_lists` has the list that was in force when a stock's departure was announced."""
        self.universe, self.data, self.index = universe, universe.data, universe.index
        self.rules, self.day, self.list_day = rules_of(self.index), day, list_day
        self.present: frozenset[int] = frozenset(present.tolist())
        self._present = present
        self.members = set(self.present)
        self.reasons: dict[int, str] = {}
        self.vacated_by: list[int] = []
        self.earlier_lists = earlier_lists
        self.decided_on: dict[int, date] = {}
        """The list that decided on a stock, where that need not be the one of `list_day`."""
        self._rankings: dict[date, Ranking] = {}
        self._lists_drawn_on: set[date] = set()
        self._fails_review = np.zeros(len(self.data.ids), dtype=bool)
        # The first members join at the base date's own close.
        self._close = day if day == self.index.base_date else self.data.calendar.previous(day)
        self.upper, self.lower = self.rules.buffer or (self.rules.count or 0,) * 2
        self.inside = universe.holds(day)
        self.is_live = self.data.market.live_on(day)

    @property
    def ranking(self) -> Ranking:
        return self.ranking_of(self.list_day)

    def ranking_of(self, list_day: date) -> Ranking:
        if list_day not in self._rankings:
            self._rankings[list_day] = ranking(self.data.snapshot(list_day), self.index, self.inside, self._present)
        return self._rankings[list_day]

    @cached_property
    def may_join(self) -> Flags:
        """Which stocks may be members: no outsider that is known to be suspended, bankrupt or due for deletion."""
        is_allowed = ~self.data.barred(self._close)
        is_allowed[self._present] = True
        return self.is_live & is_allowed

    @cached_property
    def kept(self) -> frozenset[int]:
        """The members whose suspension keeps them in the index until they trade again (8.6.2)."""
        return self.present.intersection(np.flatnonzero(self.data.excused(self._close)).tolist())

    def left_out_for_a_rate(self) -> dict[int, date]:
        """The stocks that were no candidates for lack of a rate, each with the day of the list."""
        return {
            security: day
            for day in sorted(self._lists_drawn_on)
            for security in left_out_for_a_rate(self.data.snapshot(day), self.index, self.ranking_of(day)).tolist()
        }

    @property
    def listed(self) -> Integers:
        return np.array(sorted(self.members), dtype=np.int64)

    def select(self) -> None:
        """Selects the members from the list as it stood at the cut-off. What happened since is for the other rules."""
        order, rank, count = self.ranking.order, self.ranking.rank, self.rules.count
        self._lists_drawn_on.add(self.list_day)
        # A stock that is deleted already is chosen and then replaced, which gives its successor the first claim.
        is_barred = (self.is_live & ~self.may_join)[order]
        if (eligible := int((~is_barred).sum())) < (count or 1):
            raise self._too_few(f"{eligible} stocks are eligible", self.list_day)
        chosen = set(order[~is_barred].tolist())
        if count:
            ranked, limits = [self.data.names[security] for security in order.tolist()], (self.upper, self.lower)
            kept, barred = self._names(self.kept), self._names(order[is_barred].tolist())
            selected = select_around(ranked, self._names(self.members), count, limits, kept=kept, barred=barred)
            chosen = {security for security, name in zip(order.tolist(), ranked, strict=True) if name in selected}
        for security in chosen - self.members:
            if not count:
                self._add(security, "it meets every rule")
            elif rank[security] <= self.upper:
                self._add(security, f"rank {rank[security]} is within the upper limit of {self.upper}")
            else:
                self._add(security, f"rank {rank[security]} is the best left to fill the count of {count}")
        for security in self.members - chosen:
            if cause := self._departure(security) or self.ranking.cause(security):
                self._drop(security, cause)
            elif rank[security] > self.lower:
                self._drop(security, f"rank {rank[security]} is beyond the lower limit of {self.lower}")
            elif any(rank[one] > rank[security] for one in self.kept):
                self._drop(security, f"rank {rank[security]} has no place left, as a suspended member keeps its own")
            else:
                self._drop(security, f"rank {rank[security]} is in the buffer, but better ones fill the count")

    def screen_members(self) -> None:
        """Screens members at a review without a selection. An entrant from an older list must pass, for a weight."""
        snapshot, listed = self.data.snapshot(self.list_day), self.listed
        for cause, passes in holding_screens(snapshot, self.index, listed):
            fails = ~passes & snapshot.has_traded
            self._fails_review |= fails
            for security in listed[fails[listed]].tolist():
                if security in self.members and not self._departure(security):
                    self._drop(security, cause)
                    self.vacated_by.append(security)

    def remove_departed(self, successors: dict[int, int]) -> None:
        """Drops deleted stocks and those outside the universe. A takeover's surviving stock has first claim (8.3.2)."""
        listed = self.listed
        for security in listed[~(self.is_live & self.inside)[listed]].tolist():
            self._drop(security, self._departure(security) or "")
            successor = None if self.is_live[security] else successors.get(security)
            list_day = self.earlier_lists.get(security, self.list_day)
            if successor is not None and successor not in self.members and self._may_succeed(successor, list_day):
                self.decided_on[successor] = list_day
                self._add(successor, f"it is the surviving stock of the takeover of {self._name(security)}")
            else:
                self.vacated_by.append(security)

    def admit_newly_listed(self, origins: dict[int, str], under_notice: Collection[int]) -> None:
        """Adds stocks too young for the list, largest first, if their size puts them within its upper limit (8.4).

        The member that must make way for one of those `under_notice` stays for now.
        """
        ranks = {one: self._rank_of_newcomer(one, self.list_day) for one in origins.keys() - self.members}
        qualified = [security for security, rank in ranks.items() if rank and rank <= (self.upper or rank)]
        waiting = 0
        for security in sorted(qualified, key=lambda one: (one in under_notice, self._ranking_on_eve.rank[one])):
            if self.rules.count and len(self.members) >= self.rules.count:
                if len(candidates := self._lowest_first(self.list_day)) <= waiting:
                    return
                # A stock that was only about to join needs no notice.
                if security in under_notice and candidates[waiting] in self.present:
                    waiting += 1
                else:
                    self._make_way(candidates[waiting], security)
            self._add(security, f"{origins[security]}, and its size would rank {ranks[security]}")

    def displace(self, spin_offs: Iterable[int], list_day: date) -> None:
        """Drops the members whose notice to make way has run out (8.4). None need go if another has left meanwhile."""
        for spin_off in spin_offs:
            if self.rules.count and len(self.members) > self.rules.count and spin_off in self.members:
                for lowest in self._lowest_first(list_day)[:1]:
                    self._make_way(lowest, spin_off)
                    self.decided_on[lowest] = list_day

    def admit_arrivals(self, arrivals: Iterable[int]) -> None:
        """An index without a count takes in what enters its universe, if that is eligible (8.5)."""
        for security in () if self.rules.count else sorted(set(arrivals) - self.members):
            if self.may_join[security] and self._rank(security, self.list_day):
                self._add(security, "it has entered the universe")

    def fill(self) -> None:
        """Restores a fixed count from the selection list (5.6). A user's own list may have had another length."""
        missing = min((self.rules.count or 0) - len(self.members), len(self.vacated_by))
        vacancies = self.vacated_by[-missing:] if missing > 0 else []
        # The departure that was announced first has the first choice.
        for gone in sorted(vacancies, key=lambda security: self.earlier_lists.get(security, self.list_day)):
            list_day = self.earlier_lists.get(gone, self.list_day)
            order = self.ranking_of(list_day).order
            self._lists_drawn_on.add(list_day)
            is_fit = self.may_join & ~self._fails_review
            free = order[is_fit[order] & ~np.isin(order, [*self.members, *self.vacated_by])]
            if not len(free):
                raise self._too_few(f"no eligible stock is left to replace {self._name(gone)}", list_day)
            place = f"the best-ranked stock outside the index on the list of {list_day}"
            self._add(int(free[0]), f"it replaces {self._name(gone)}, as {place}")
            self.decided_on[int(free[0])] = list_day
        if not self.members:
            raise self._too_few("no member is left", self.list_day)

    def _departure(self, security: int) -> str | None:
        if not self.is_live[security]:
            own = self.data.market.deletions.filter(security_id=self._name(security))
            deletion = own.filter(pl.col("ex_date") <= self.day)
            return f"it is deleted from all indices on {deletion['ex_date'].max()!s}"
        return next((cause for cause, passes in self.universe.screens(self.day) if not passes[security]), None)

    def _may_succeed(self, security: int, list_day: date) -> bool:
        rank = self._rank(security, list_day) if self.may_join[security] and not self._fails_review[security] else 0
        return rank > 0 and (self.rules.rank_by != "dividend_yield" or rank <= (self.lower or rank))

    def _rank(self, security: int, list_day: date) -> int:
        if not self.inside[security]:
            return 0
        if self.data.snapshot(list_day).has_traded[security]:
            return int(self.ranking_of(list_day).rank[security])
        return self._rank_of_newcomer(security, list_day)

    def _rank_of_newcomer(self, security: int, list_day: date) -> int:
        """The rank that a new stock's last close would give it, or 0. It has no past for a yield or a volatility."""
        needs_past = self.rules.uses_yield or self.rules.weight_by == "inverse_volatility"
        if needs_past or not self.may_join[security] or not self._ranking_on_eve.rank[security]:
            return 0
        listed = self.ranking_of(list_day)
        others = listed.order[listed.order != security]
        return 1 + int((listed.score[others] >= self._ranking_on_eve.score[security]).sum())

    @cached_property
    def _ranking_on_eve(self) -> Ranking:
        return ranking(self.data.eve_of(self.day), self.index, self.inside, self._present, newly_listed=True)

    def _lowest_first(self, list_day: date) -> list[int]:
        """The members that can be displaced. One that is no longer eligible comes below all that are."""
        listed, ranked = np.array(sorted(self.members - self.kept), dtype=np.int64), self.ranking_of(list_day)
        listed = listed[self.data.snapshot(list_day).has_traded[listed]]
        rank, size = ranked.rank[listed], ranked.score[listed]
        lowest_first: list[int] = listed[np.lexsort((-size, rank, rank == 0))[::-1]].tolist()
        return lowest_first

    def _make_way(self, lowest: int, newcomer: int) -> None:
        self._drop(lowest, f"it is the lowest-ranked member, and makes way for {self._name(newcomer)}")

    def _add(self, security: int, reason: str) -> None:
        self.members.add(security)
        self.reasons[security] = reason

    def _drop(self, security: int, reason: str) -> None:
        self.members.remove(security)
        self.reasons[security] = reason

    def _name(self, security: int) -> str:
        return self.data.names[security]

    def _names(self, securities: Iterable[int]) -> set[str]:
        return set(map(self._name, securities))

    def _too_few(self, shortfall: str, list_day: date) -> ReviewError:
        needs = f"the count is {self.rules.count}, but " if self.rules.count else ""
        ranked = self.ranking_of(list_day)
        census = ranked.census()
        if barred := sorted(self._names(ranked.order[(self.is_live & ~self.may_join)[ranked.order]].tolist())):
            census += f"; {', '.join(barred)} cannot join, being suspended or due for deletion"
        return ReviewError(f"{needs}{shortfall} on the list of {list_day} ({census})")
