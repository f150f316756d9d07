"""Who joins an index and who leaves it on one day, and why (Calculation Guide 5.6, 8.3.2, 8.4, 8.5 and 8.6.1)."""

from collections.abc import Iterable
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import Integers
from stoxx_assets.reviews.buffer import select
from stoxx_assets.reviews.family import ReviewError, rules_of
from stoxx_assets.reviews.ranking import Ranking, Universe, holding_screens, ranking


class Decision:
    """Starts from the members of the close before. Each method applies one rule to them."""

    def __init__(self, universe: Universe, present: Integers, day: date, list_day: date) -> None:
        self.universe, self.evidence, self.index = universe, universe.evidence, universe.index
        self.rules, self.day, self.list_day = rules_of(self.index), day, list_day
        self.present: frozenset[int] = frozenset(present.tolist())
        self._present = present
        self.members = set(self.present)
        self.reasons: dict[int, str] = {}
        self.vacated_by: list[int] = []
        self.upper, self.lower = self.rules.buffer or (self.rules.count or 0,) * 2
        self.inside = universe.holds(day)
        self.is_live = self.evidence.market.retired_from > np.datetime64(day)

    @cached_property
    def ranking(self) -> Ranking:
        return ranking(self.evidence.snapshot(self.list_day), self.index, self.inside, self._present)

    @property
    def listed(self) -> Integers:
        return np.array(sorted(self.members), dtype=np.int64)

    def select(self) -> None:
        """From the list as it stood at the cut-off. What happened since is for the other rules."""
        order, rank, count = self.ranking.order, self.ranking.rank, self.rules.count
        if len(order) < (count or 1):
            raise self._too_few(f"{len(order)} stocks are eligible")
        chosen = set(order.tolist())
        if count:
            ranked = self.evidence.ids.gather(order).to_list()
            selected = set(select(ranked, set(self.evidence.ids.gather(self.listed)), count, self.upper, self.lower))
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
            else:
                self._drop(security, f"rank {rank[security]} is in the buffer, but better ones fill the count")

    def screen_members(self) -> None:
        """At a review without a selection."""
        snapshot, listed = self.evidence.snapshot(self.list_day), self.listed
        for cause, passes in holding_screens(snapshot, self.index, listed):
            for security in listed[~passes[listed] & snapshot.has_traded[listed]].tolist():
                if security in self.members and not self._departure(security):
                    self._drop(security, cause)
                    self.vacated_by.append(security)

    def remove_departed(self, successors: dict[int, int]) -> None:
        """Deleted stocks, and those that left the universe. A takeover's surviving stock has first claim (8.3.2)."""
        listed = self.listed
        for security in listed[~(self.is_live & self.inside)[listed]].tolist():
            self._drop(security, self._departure(security) or "")
            successor = None if self.is_live[security] else successors.get(security)
            if successor is not None and successor not in self.members and self._may_succeed(successor):
                self._add(successor, f"it is the surviving stock of the takeover of {self._name(security)}")
            else:
                self.vacated_by.append(security)

    def admit_newly_listed(self, origins: dict[int, str]) -> None:
        """Stocks too young for the list, largest first, if their size puts them within its upper limit (8.4)."""
        ranks = {security: self._rank_of_newcomer(security) for security in origins.keys() - self.members}
        qualified = [security for security, rank in ranks.items() if rank and rank <= (self.upper or rank)]
        for security in sorted(qualified, key=lambda security: self._ranking_on_eve.rank[security]):
            if self.rules.count and len(self.members) >= self.rules.count:
                if (lowest := self._lowest_ranked()) is None:
                    return
                self._drop(lowest, f"it is the lowest-ranked member, and makes way for {self._name(security)}")
            self._add(security, f"{origins[security]}, and its size would rank {ranks[security]}")

    def admit_arrivals(self, arrivals: Iterable[int]) -> None:
        """An index without a count takes in what enters its universe, if that is eligible (8.5)."""
        for security in () if self.rules.count else sorted(set(arrivals) - self.members):
            if self.is_live[security] and self._rank(security):
                self._add(security, "it has entered the universe")

    def fill(self) -> None:
        """A fixed count is restored from the selection list (5.6). Your own list may have had another length."""
        count = self.rules.count or 0
        missing = min(count - len(self.members), len(self.vacated_by))
        if missing > 0:
            order = self.ranking.order
            free = order[self.is_live[order] & ~np.isin(order, self.listed)][:missing].tolist()
            if len(free) < missing:
                raise self._too_few(f"no eligible stock is left to replace {self._name(self.vacated_by[-1])}")
            for security, gone in zip(free, self.vacated_by[-missing:], strict=True):
                place = f"the best-ranked stock outside the index on the list of {self.list_day}"
                self._add(security, f"it replaces {self._name(gone)}, as {place}")
        if not self.members:
            raise self._too_few("no member is left")

    def _departure(self, security: int) -> str | None:
        if not self.is_live[security]:
            deletion = self.evidence.market.deletions.filter(pl.col("security_id") == self._name(security))
            return f"it is deleted from all indices on {deletion['ex_date'].min()!s}"
        return next((cause for cause, passes in self.universe.screens(self.day) if not passes[security]), None)

    def _may_succeed(self, security: int) -> bool:
        rank = self._rank(security) if self.is_live[security] else 0
        return rank > 0 and (self.rules.rank_by != "dividend_yield" or rank <= (self.lower or rank))

    def _rank(self, security: int) -> int:
        if not self.inside[security]:
            return 0
        if self.evidence.snapshot(self.list_day).has_traded[security]:
            return int(self.ranking.rank[security])
        return self._rank_of_newcomer(security)

    def _rank_of_newcomer(self, security: int) -> int:
        """Where its last close would put it on the list, or 0. It has no past to give a yield or a volatility."""
        needs_past = self.rules.uses_yield or self.rules.weight_by == "inverse_volatility"
        if needs_past or not self.is_live[security] or not self._ranking_on_eve.rank[security]:
            return 0
        others = self.ranking.order[self.ranking.order != security]
        return 1 + int((self.ranking.score[others] >= self._ranking_on_eve.score[security]).sum())

    @cached_property
    def _ranking_on_eve(self) -> Ranking:
        return ranking(self.evidence.eve_of(self.day), self.index, self.inside, self._present, newly_listed=True)

    def _lowest_ranked(self) -> int | None:
        """A member that is no longer eligible comes below all that are."""
        listed = self.listed
        listed = listed[self.evidence.snapshot(self.list_day).has_traded[listed]]
        rank, size = self.ranking.rank[listed], self.ranking.score[listed]
        return int(listed[np.lexsort((-size, rank, rank == 0))[-1]]) if len(listed) else None

    def _add(self, security: int, reason: str) -> None:
        self.members.add(security)
        self.reasons[security] = reason

    def _drop(self, security: int, reason: str) -> None:
        self.members.remove(security)
        self.reasons[security] = reason

    def _name(self, security: int) -> str:
        return str(self.evidence.ids[security])

    def _too_few(self, finding: str) -> ReviewError:
        needs = f"the count is {self.rules.count}, but " if self.rules.count else ""
        return ReviewError(f"{needs}{finding} on the list of {self.list_day} ({self.ranking.census()})")
