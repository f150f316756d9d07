"""What happened to each member overnight, and what that did to the market cap."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from stoxx_assets.engine.events import NEW_LINE
from stoxx_assets.engine.holdings import PARAMETERS
from stoxx_assets.engine.problems import Row
from stoxx_assets.reports.actions import DIVIDEND_CORRECTION
from stoxx_assets.reports.explain.day import EVE, TODAY, IndexDay
from stoxx_assets.reports.explain.events import (
    correction_causes,
    idle_rights,
    last_row,
    line_origin,
    line_section,
    source_of,
    step_causes,
)
from stoxx_assets.reports.explain.model import Calculation, Cause, SecurityChange, figure, shared_calculations
from stoxx_assets.tables.codes import VARIANTS, Variant

_RATIO_TOLERANCE = 1e-12


def security_changes(day: IndexDay, variants: Sequence[Variant]) -> list[SecurityChange]:
    """What happened to each security overnight, with the largest change of market cap first."""
    holdings = _Holdings(day)
    steps: dict[str, list[Row]] = defaultdict(list)
    for step in day.steps.iter_rows(named=True):
        steps[step["security_id"]].append(step)

    causes: dict[str, list[Cause]] = defaultdict(list)
    for security_id in holdings.changed | steps.keys():
        # A leaver goes at its last close, whatever goes ex that day.
        own = steps[security_id] if security_id in holdings.new else []
        causes[security_id] = [*step_causes(day, own, variants), *holdings.causes(security_id, own)]
    for security_id, cause in idle_rights(day):
        if security_id in holdings.new:
            causes[security_id].append(cause)
    for security_id, cause in correction_causes(day, variants):
        causes[security_id].append(cause)

    names = dict(day.market.securities.select("security_id", "name").rows())
    market_caps, moving = _market_cap_changes(day, variants), _moving_variants(day)
    changes = []
    for security_id in sorted(security_id for security_id in causes if causes[security_id]):
        own_caps = market_caps.get(security_id, [])
        moves = any(moving & set(one.variants) for one in _effects(own_caps, causes[security_id]) if one.result)
        changes.append(SecurityChange(security_id, names.get(security_id, ""), causes[security_id], own_caps, moves))
    return sorted(changes, key=_size, reverse=True)


def _effects(market_cap_changes: list[Calculation], causes: list[Cause]) -> list[Calculation]:
    corrections = (cause for cause in causes if cause.action == DIVIDEND_CORRECTION)
    return [*market_cap_changes, *(one for cause in corrections for one in cause.calculations)]


def _size(change: SecurityChange) -> float:
    return max((abs(one.result) for one in _effects(change.market_cap_changes, change.causes)), default=0)


def _moving_variants(day: IndexDay) -> set[str]:
    return set(day.divisors.filter(pl.col("divisor").n_unique().over("variant") > 1)["variant"])


def _market_cap_changes(day: IndexDay, variants: Sequence[Variant]) -> dict[str, list[Calculation]]:
    valuation, moves, currency = day.valuation, day.valuation.moves, day.currency_place
    change = (valuation.integers(moves.after) - valuation.integers(moves.before))[:, currency]
    eve = moves.day - 1
    after = valuation.prices.opening(moves.security, moves.day), valuation.quantity(moves.security, moves.day)
    before = valuation.prices.closing(moves.security, eve), valuation.quantity(moves.security, eve)
    rates = valuation.fx(moves.security, eve)[currency]

    def calculation(move: int, variant: Variant) -> tuple[str, float]:
        values = (
            f"{figure(prices[VARIANTS.index(variant), move])} * {figure(quantities[move])}" if quantities[move] else "0"
            for prices, quantities in (after, before)
        )
        numbers = " - ".join(values)
        numbers = numbers if rates[move] == 1 else f"({numbers}) * {rates[move]:.10g}"
        return numbers, int(change[day.index.calculated_variants.index(variant), move])

    return {
        security_id: shared_calculations({variant: calculation(move, variant) for variant in variants})
        for move, security_id in enumerate(valuation.securities["security_id"].gather(moves.security))
    }


class _Holdings:
    """The members' holdings on both days, and the input rows that changed them."""

    def __init__(self, day: IndexDay) -> None:
        self.day = day
        self.old, self.new = self._held(EVE), self._held(TODAY)
        self.changed: set[str] = set(day.valuation.holdings.filter(date=day.day)["security_id"])
        self.shares_rows = _by_security(day.taking_effect(day.market.shares, "effective_date"))
        self.deletions = _by_security(day.taking_effect(day.market.deletions, "ex_date"))
        self.listed = _by_security(day.compositions)

    def causes(self, security_id: str, steps: list[Row]) -> Iterator[Cause]:
        old, new = self.old.get(security_id), self.new.get(security_id)
        if old and new:
            yield from self._restatements(security_id, old, new, steps)
        elif new:
            yield self._arrival(security_id, new)
        elif old:
            yield self._departure(security_id, old)

    def _held(self, when: int) -> dict[str, Row]:
        valuation = self.day.valuation
        members = valuation.members(when)
        return _by_security(valuation.holdings[valuation.holding_row(members, np.full(len(members), when))])

    def _arrival(self, security_id: str, holding: Row) -> Cause:
        terms = ", ".join(f"{_words(name)} {figure(holding[name])}" for name in PARAMETERS if holding[name] is not None)
        if holding["status"] == "temporary":
            section, origin = line_section(self.day, security_id), line_origin(self.day, security_id)
            return Cause("temporary_line_added", f"Joins until it has traded, with {terms}", section, source_of(origin))
        return Cause("addition", f"Addition, with {terms}", "8.1.10", source_of(self.listed.get(security_id)))

    def _departure(self, security_id: str, holding: Row) -> Cause:
        if deletion := self.deletions.get(security_id):
            price = deletion["price"]
            at = "its last close" if price is None else f"the stated price of {figure(price)} {holding['currency']}"
            notes = (
                [] if price is None else [f"That price was its close on {self.day.eve}, and is in that day's level."]
            )
            return Cause("deletion", f"Deletion at {at}", "8.1.10", source_of(deletion), notes=notes)
        if holding["status"] == "temporary":
            section, origin = line_section(self.day, security_id), line_origin(self.day, security_id)
            return Cause("temporary_line_removed", "The temporary line leaves at its close", section, source_of(origin))
        omits = (pl.col("security_id") != security_id).all().over("effective_date")
        text = "Deletion at its last close: not in the new member list"
        return Cause("deletion", text, "8.1.10", source_of(last_row(self.day.compositions.filter(omits).head(1))))

    def _restatements(self, security_id: str, old: Row, new: Row, steps: list[Row]) -> Iterator[Cause]:
        """The parameters that differ from what the day's actions make of them."""
        actions = [step for step in steps if step["action"] != NEW_LINE]
        carried = {
            name: math.prod(step[ratio] or 1 for step in actions)
            for name, ratio in (("shares", "share_ratio"), ("weighting_factor", "factor_ratio"))
        }
        for name in (name for name in PARAMETERS if old[name] is not None and new[name] is not None):
            expected = old[name] * carried.get(name, 1)
            if not math.isclose(new[name], expected, rel_tol=_RATIO_TOLERANCE):
                rows, section = (self.listed, "7.2") if name.endswith("factor") else (self.shares_rows, "8.1.11")
                text = f"{_words(name).capitalize()} from {figure(expected)} to {figure(new[name])}"
                yield Cause(name, text, section, source_of(rows.get(security_id)))
        if (old["status"], new["status"]) == ("temporary", "member"):
            text = "The temporary line stays as a member"
            yield Cause("addition", text, line_section(self.day, security_id), source_of(self.listed.get(security_id)))


def _by_security(rows: pl.DataFrame) -> dict[str, Row]:
    """Each security's last row."""
    return {row["security_id"]: row for row in rows.iter_rows(named=True)}


def _words(name: str) -> str:
    return name.replace("_", " ")
