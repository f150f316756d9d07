"""What must hold between an index's levels and its members, and against a reference.

The members are summed here a second time, in floating point and without the list of divisor changes.
"""

from collections.abc import Iterator

import numpy as np
import polars as pl

from stoxx_assets.engine.arrays import Flags, Floats, Integers, dates, floats
from stoxx_assets.engine.series import series_arrays, series_sums
from stoxx_assets.engine.valuation import Valuation
from stoxx_assets.quality.effects import BASIS_POINTS
from stoxx_assets.quality.findings import Finding
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.tables.check import Certainty, Check
from stoxx_assets.tables.checks import CONTINUITY, DIVISOR_CAUSE, REFERENCE, RETURNS, WEIGHTS

_FLOATING_POINT = 1e-11


def broken_identities(valuation: Valuation, levels: pl.DataFrame, corrections: pl.DataFrame) -> Iterator[Finding]:
    """Finds the levels that disagree with their members. `levels` are those from the close before the period on."""
    index, days = valuation.index, valuation.days
    level, market_cap, divisor = series_arrays(index, levels, ("level_unrounded", "market_cap", "divisor"), days)
    closing, opening = _member_sums(valuation)
    corrected = series_sums(index, corrections, "market_cap_change", days) if corrections.height else 0
    opening += corrected
    last_level, last_divisor = np.roll(level, 1, axis=-1), np.roll(divisor, 1, axis=-1)
    has_level = (divisor > 0) & (np.arange(len(days)) > 0)
    follows_one = has_level & (np.arange(len(days)) > valuation.base_day)

    def report(
        check: Check, is_broken: Flags, excess: Floats, wording: str, *values: Floats | Integers
    ) -> Iterator[Finding]:
        """`excess` is the level over the one that the identity implies."""
        for cell in zip(*np.nonzero(is_broken), strict=True):
            series = f"{index.calculated_variants[cell[0]]} {index.currencies[cell[1]]}"
            message = f"{series}: {wording.format(*(value[cell] for value in values))}"
            effects = _effect_on(index, (float(excess[cell]) - 1) * BASIS_POINTS)
            yield Finding(check, days[cell[2]].item(), index.id, message, effects, Certainty.CERTAIN)

    with np.errstate(divide="ignore", invalid="ignore"):
        # Each member's market cap is rounded to an integer, and so is the divisor.
        least = np.minimum(closing, np.where(follows_one, opening, closing))
        slack = _FLOATING_POINT + len(valuation.ever_held) / least
        weights, at_open = closing / market_cap, opening / divisor
        own_return, members_return = level / last_level, closing / opening

        def differ(ratio: Floats, tolerance: Floats) -> Flags:
            return ~(np.abs(ratio - 1) <= tolerance)

        wording = "the weights sum to {:.10f}"
        yield from report(WEIGHTS, has_level & differ(weights, slack), 1 / weights, wording, weights)
        slack += 1 / divisor
        wording = "the level at the adjusted closes is {:.6f}, but the previous close was {:.6f}"
        ratio = at_open / last_level
        yield from report(CONTINUITY, follows_one & differ(ratio, slack), ratio, wording, at_open, last_level)
        wording = "the level's return is {:.6%}, but its members' is {:.6%}"
        excess = own_return / members_return
        is_broken = follows_one & differ(excess, 2 * slack)
        yield from report(RETURNS, is_broken, excess, wording, own_return - 1, members_return - 1)
        divisor_ratio = last_divisor / divisor

    moves = valuation.moves
    causes = valuation.sum_by_day((moves.after != moves.before).astype(np.int64), moves.day) + (corrected != 0)
    wording = "the divisor moves from {} to {} without a cause"
    is_broken = follows_one & (divisor != last_divisor) & (causes == 0)
    yield from report(DIVISOR_CAUSE, is_broken, divisor_ratio, wording, last_divisor, divisor)


def _effect_on(index: IndexDefinition, basis_points: float) -> dict[str, float]:
    return {index.id: basis_points} if np.isfinite(basis_points) else {}


def _member_sums(valuation: Valuation) -> tuple[Floats, Floats]:
    """The members' value at each day's closes, and at the adjusted closes and rates of the day before."""
    prices, width = valuation.prices, len(valuation.days)
    closing, opening = np.zeros((2, len(valuation.variants), len(valuation.index.currencies), width))
    for block, quantities, rates in valuation.by_quote_currency(np.arange(width)):
        gross, rates = _or_zero(prices.gross[block]), _or_zero(rates)
        closing += np.einsum("sd,sd->d", quantities, gross) * rates
        opening[..., 1:] += np.einsum("sd,sd->d", quantities[:, 1:], gross[:, :-1]) * rates[:, :-1]

    # Then the few cells in which a variant's price is not that of the gross matrix.
    departing = prices.departing_cells[valuation.is_ever_held(prices.departing_cells // width)]
    adjusted = valuation.adjusted_cells
    after_departing = departing[departing % width < width - 1] + 1
    reopening = np.sort(np.concatenate([adjusted, after_departing]), kind="stable")
    for sums, cells, own_prices, back in (
        (closing, departing, prices.closing, 0),
        (opening, reopening[np.diff(reopening, prepend=-1) != 0], prices.opening, 1),
    ):
        security, day = np.divmod(cells, width)
        security, day = security[held := valuation.holds(security, day)], day[held]
        difference = own_prices(security, day)[valuation.variants] - _or_zero(prices.gross[security, day - back])
        values = (difference * valuation.quantity(security, day))[:, np.newaxis] * valuation.fx(security, day - back)
        for series in np.ndindex(sums.shape[:2]):
            sums[series] += np.bincount(day, values[series], width)
    return closing, opening


def _or_zero(values: Floats) -> Floats:
    return np.nan_to_num(values) if np.isnan(values.max(initial=0)) else values


def departures(
    index: IndexDefinition, levels: pl.DataFrame, reference: pl.DataFrame, limit: float
) -> Iterator[Finding]:
    """The days on which the gap to the reference is beyond the limit, and has just passed it or moved by more."""
    symbols = set(reference["symbol"].unique()) if reference.height else ()
    for (variant, currency), symbol in index.reference_symbols.items():
        if symbol not in symbols:
            continue
        theirs = reference.filter(symbol=symbol).select("date", theirs="level")
        ours = levels.filter(index_id=index.id, variant=variant, currency=currency)
        both = ours.join(theirs, on="date", how="left").sort("date")
        gap = (floats(both, "level") / floats(both, "theirs") - 1) * BASIS_POINTS
        gap_before = np.nan_to_num(np.concatenate([[0], gap[:-1]]))
        is_news = (np.abs(gap) > limit) & ((np.abs(gap_before) <= limit) | (np.abs(gap - gap_before) > limit))
        for row in np.flatnonzero(is_news).tolist():
            message = (
                f"{variant} {currency}: the level {both['level'][row]} departs by {gap[row]:+.1f} bp "
                f"from the reference {symbol} at {both['theirs'][row]}"
            )
            yield Finding(REFERENCE, dates(both)[row].item(), index.id, message, _effect_on(index, gap[row]))
