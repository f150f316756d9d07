"""Who is in an index, and with which factors."""

from dataclasses import dataclass, replace
from fractions import Fraction

from tests.plain.inputs import ONE_DAY
from tests.plain.rounding import round_to_places


@dataclass(frozen=True)
class Member:
    weighting_factor: Fraction | None = None
    cap_factor: Fraction | None = None  # counts as one
    is_temporary: bool = False


class Membership:
    def __init__(self, definition, inputs, stocks):
        self.definition = definition
        self.inputs = inputs
        self.stocks = stocks
        self.members = {}

    def open_date(self, when, ex_dates):
        """Follows one date's actions, and then its composition."""
        for ex_date in ex_dates:
            self.carry_weighting_factor(ex_date)
        rows = self.inputs.compositions[self.definition.id].get(when, [])
        if rows:
            self.apply_composition(when, rows)

    def finish_day(self, previous_day, day, lines):
        """Deletions and temporary lines come after all that falls to the dissemination day."""
        self.drop_deleted(previous_day, day)
        self.drop_traded_lines()
        if day > self.definition.base_date:
            for line in lines:
                if not self.inputs.is_deleted(line.security_id, day):
                    self.add_line(line)

    def drop_deleted(self, previous_day, day):
        self.members = {
            security_id: member
            for security_id, member in self.members.items()
            if not self.inputs.is_away(security_id, day, previous_day)
        }

    def carry_weighting_factor(self, ex_date):
        member = self.members.get(ex_date.security_id)
        if member and member.weighting_factor is not None:
            ratio = ex_date.stock.growth["price"] / ex_date.growth_before["price"]
            self.members[ex_date.security_id] = replace(member, weighting_factor=member.weighting_factor * ratio)

    def apply_composition(self, when, rows):
        members = {
            security_id: replace(member, is_temporary=True)
            for security_id, member in self.members.items()
            if self.stocks[security_id].awaits_first_trade and self.stocks[security_id].growth_when_listed is None
        }
        for row in rows:
            if self.inputs.is_away(row.security_id, when, when - ONE_DAY):
                raise ValueError(f"{self.definition.id} lists {row.security_id} after its deletion")
            present = self.members.get(row.security_id, Member())
            members[row.security_id] = Member(
                row.get("weighting_factor", present.weighting_factor),
                row.get("cap_factor", present.cap_factor),
            )
        self.members = members

    def add_line(self, line):
        """A line takes from its parent the factors that no composition of the day has stated."""
        parent = self.members.get(line.parent_id)
        if parent is None:
            return
        member = self.members.get(line.security_id, Member(is_temporary=True))
        if member.weighting_factor is None and parent.weighting_factor is not None:
            stock = self.stocks[line.security_id]
            parent_growth = self.stocks[line.parent_id].growth["price"] / line.parent_growth["price"]
            own_growth = stock.growth["price"] / stock.growth_when_listed
            factor = parent.weighting_factor / parent_growth * line.per_parent_share * own_growth
            member = replace(member, weighting_factor=factor)
        if member.cap_factor is None:
            member = replace(member, cap_factor=parent.cap_factor)
        self.members[line.security_id] = member

    def drop_traded_lines(self):
        """8.4. It comes after the day's compositions, which may still keep a line."""
        self.members = {
            security_id: member
            for security_id, member in self.members.items()
            if not member.is_temporary or self.stocks[security_id].awaits_first_trade
        }

    def quantities(self):
        """The rounded products of 4.3, by member."""
        return {security_id: self.quantity(security_id) for security_id in self.members}

    def quantity(self, security_id):
        member, stock = self.members[security_id], self.stocks[security_id]
        cap_factor = member.cap_factor or 1
        if self.definition.weighting == "price":
            return round_to_places(member.weighting_factor * cap_factor, 0)
        return round_to_places(stock.shares * stock.free_float * cap_factor, 2)
