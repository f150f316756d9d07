"""Quantities that look wrong: each gets one finding, from the check that says most about its cause."""

from collections.abc import Collection, Iterator

import numpy as np

from stoxx_assets.engine.positions import Positions
from stoxx_assets.quality.check_data import CheckData
from stoxx_assets.quality.findings import Finding
from stoxx_assets.quality.holding_changes import HoldingChanges, Rescalings, figure
from stoxx_assets.quality.member_factors import factor_jumps, high_cap_factors
from stoxx_assets.quality.share_counts import suspect_counts
from stoxx_assets.quality.units import wrong_units
from stoxx_assets.quality.weights import FEW_MEMBERS, WRONG_UNIT, Suspect, Weights, by_fault, fold, weighed
from stoxx_assets.tables.check import Certainty
from stoxx_assets.tables.quantity_checks import WEIGHT_OUT_OF_SCALE

# A cheap stock in cents still costs this many times the usual close.
_DEAR = 15


def suspect_quantities(data: CheckData) -> Iterator[Finding]:
    """Finds wrong quantities and first closes in the wrong unit. Where both fit, only the likelier cause is named."""
    of_closes = {(one.day, one.subject, index): one for one in wrong_units(data) for index in one.effects}
    for found in _quantity_findings(data):
        (index,) = found.effects
        rival = of_closes.pop((found.day, found.subject, index), None)
        if rival and found.check == WEIGHT_OUT_OF_SCALE and _is_close(data, rival):
            # Whether it blocks must not hang on a guess of the cause.
            is_absurd = found.certainty is Certainty.LIKELY
            yield rival._replace(effects=found.effects, certainty=found.certainty) if is_absurd else rival
        else:
            yield found
    yield from of_closes.values()


def _is_close(data: CheckData, finding: Finding) -> bool:
    """Whether the stock's close is in another league than the other members', and more so than its quantity."""
    security = data.market.places.by_text[finding.subject]
    day = int(np.searchsorted(data.days, np.datetime64(finding.day)))
    for index in (index for index in data.indices if index.index.id in finding.effects):
        members, values = Weights.at_close(data, index, day)
        quantities, is_own = index.quantity(members, np.full(len(members), day)), members == security
        if is_own.any():
            close, quantity = (fold(one[is_own][0] / np.median(one)) for one in (values / quantities, quantities))
            return close >= max(quantity, _DEAR)
    return False


def _quantity_findings(data: CheckData) -> Iterator[Finding]:
    actions = {"market_cap": Rescalings(data, "share_ratio"), "price": Rescalings(data, "factor_ratio")}
    indices = [HoldingChanges.of(data, index, actions[index.index.weighting]) for index in data.indices]
    by_market_cap = [changes for changes in indices if changes.positions.index.weighting == "market_cap"]
    count_faults = list(by_fault(suspect_counts(data, by_market_cap, actions["market_cap"])))
    for changes in indices:
        index = changes.positions
        if not len(changes.day):
            continue
        faults = _held(index, count_faults) if index.index.weighting == "market_cap" else []
        factors = [] if index.index.review else list(factor_jumps(data, changes, actions["price"]))
        by_cell = {(one.security, one.day): one for one in (*factors, *high_cap_factors(data, changes))}
        faults += by_fault(list(by_cell.values()))
        explained = {(one.security, one.day) for fault in faults for one in fault}
        faults = [fault for fault in faults if not _is_repair(data, index, fault)]
        for fault in (*faults, *_entering_out_of_scale(data, changes, explained)):
            yield weighed(data, index, fault)


def _held(index: Positions, faults: list[list[Suspect]]) -> list[list[Suspect]]:
    """The faults that touch the index."""
    if not faults:
        return []
    security, day = np.array([(one.security, one.day) for fault in faults for one in fault]).T
    touches = index.holds(security, day) & (day >= index.base_day)
    starts = np.cumsum([0, *map(len, faults[:-1])])
    return [faults[place] for place in np.flatnonzero(np.logical_or.reduceat(touches, starts))]


def _is_repair(data: CheckData, index: Positions, fault: list[Suspect]) -> bool:
    """Whether the jump brings weights that were out of scale in among the others, which is no second fault."""
    day, securities = fault[0].day, np.array([one.security for one in fault])
    if day <= index.base_day:
        return False
    before = Weights.at_close(data, index, day - 1).outliers(data.settings.threshold(WEIGHT_OUT_OF_SCALE))
    if not any(
        np.isin(securities, outliers.securities).all() and fold(outliers.gap) >= WRONG_UNIT for outliers in before
    ):
        return False
    weights = Weights.at_open(data, index, day)
    values, rest = weights.of(securities), weights.without(securities).values
    return bool(len(rest) and rest.min() / 2 <= values.min() and values.max() <= rest.max() * 2)


def _entering_out_of_scale(
    data: CheckData, changes: HoldingChanges, explained: Collection[tuple[int, int]]
) -> Iterator[list[Suspect]]:
    """Finds new members whose quantity is out of scale with the others', as they have no earlier one of their own."""
    index = changes.positions
    is_by_price = index.index.weighting == "price"
    stated = changes.figures("weighting_factor" if is_by_price else "shares")[1]
    for day in np.unique(changes.day[changes.enters]).tolist():
        weights, rows = Weights.at_open(data, index, day), np.flatnonzero(changes.enters & (changes.day == day))
        for outliers in weights.outliers(data.settings.threshold(WEIGHT_OUT_OF_SCALE)):
            usual = np.median(weights.without(outliers.securities).values)
            # A small company is nothing rare, and neither is one giant among a handful.
            is_absurd = outliers.gap >= WRONG_UNIT and len(weights.members) > FEW_MEMBERS
            certainty = Certainty.LIKELY if is_absurd else Certainty.DOUBTFUL
            size = "far above" if outliers.gap > 1 else "far below"
            fault = []
            for row in rows[np.isin(changes.security[rows], outliers.securities)]:
                security, value = int(changes.security[row]), weights.of(changes.security[[row]])[0]
                quantity = f"{'weighting factor' if is_by_price else 'share count'} of {figure(stated[row])}"
                message = f"with a {quantity} it weighs {size} the other members: check that, and its closes' unit"
                if (security, day) not in explained:
                    fault.append(Suspect(WEIGHT_OUT_OF_SCALE, day, security, value / usual, certainty, message))
            if fault:
                yield fault
