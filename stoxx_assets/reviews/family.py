"""Indices that draw on another's members: their order, and each one's member lists over time."""

from bisect import bisect_right
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Self

import numpy as np
import polars as pl

from stoxx_assets.analytics.snapshot import security_of
from stoxx_assets.engine.arrays import Integers
from stoxx_assets.engine.market import Market
from stoxx_assets.errors import StoxxError
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.settings.review_rules import ReviewRules


class ReviewError(StoxxError):
    """The rules cannot be followed. The message is the cause alone."""


def rules_of(index: IndexDefinition) -> ReviewRules:
    if index.review is None:
        raise StoxxError(f"{index.id} has no [review]: its members come from the compositions table.")
    return index.review


def family_faults(indices: Collection[IndexDefinition]) -> Iterator[tuple[str, str]]:
    """Each index whose parent cannot serve, and why."""
    by_id = {index.id: index for index in indices}
    for index in indices:
        if index.review is None or index.review.parent is None:
            continue
        parent, line = by_id.get(index.review.parent), ancestry(index, by_id)
        has = f"{index.id} has the parent {index.review.parent}"
        if parent is None:
            yield index.id, f"{has}, but no index has that id. The ids are {', '.join(sorted(by_id))}"
        elif index.id in line[1:]:
            yield index.id, f"{index.id} derives from itself, in the cycle {' -> '.join(line)}"
        elif parent.calendar_key != index.calendar_key:
            days = f"the calendar {parent.calendar_key} and not {index.calendar_key}"
            yield index.id, f"{has}, which has {days}. Their reviews must fall on the same days"
        elif parent.base_date > index.base_date:
            yield index.id, f"{has}, which begins on {parent.base_date}, after its own base date {index.base_date}"


def parents_first(indices: Collection[IndexDefinition]) -> list[IndexDefinition]:
    """The indices that have review rules, each after its parent."""
    by_id = {index.id: index for index in indices}
    with_rules = (index for index in indices if index.review)
    return sorted(with_rules, key=lambda index: (len(ancestry(index, by_id)), index.id))


def ancestry(index: IndexDefinition, by_id: Mapping[str, IndexDefinition]) -> list[str]:
    """The ids from the index up to its last known ancestor, or to the first that comes twice."""
    line = [index.id]
    while index.review and (parent := by_id.get(index.review.parent or "")) and len(set(line)) == len(line):
        index = parent
        line.append(index.id)
    return line


@dataclass
class MemberLists:
    """One index's member lists, in the order of their dates."""

    days: list[date] = field(default_factory=list)
    members: list[Integers] = field(default_factory=list)

    @classmethod
    def of(cls, market: Market, index: IndexDefinition, compositions: pl.DataFrame, by_rule: pl.DataFrame) -> Self:
        rows = by_rule if index.review else compositions.rename({"effective_date": "date"})
        lists = cls()
        for (day,), listed in rows.filter(index_id=index.id).sort("date").group_by("date", maintain_order=True):
            lists.add(day, security_of(market, listed))
        return lists

    def add(self, day: date, members: Integers) -> None:
        self.days.append(day)
        self.members.append(members)

    def on(self, day: date) -> Integers:
        count = bisect_right(self.days, day)
        return self.members[count - 1] if count else np.array([], dtype=np.int64)
