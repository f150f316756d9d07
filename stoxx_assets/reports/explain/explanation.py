"""The parts of an explanation, put together."""

from collections.abc import Sequence

from stoxx_assets.reports.explain.changes import security_changes
from stoxx_assets.reports.explain.contributions import move_of, stale_prices, stale_rates
from stoxx_assets.reports.explain.day import IndexDay
from stoxx_assets.reports.explain.model import DivisorMove, Explanation
from stoxx_assets.tables.codes import Variant


def explanation_of(day: IndexDay, variants: Sequence[Variant]) -> Explanation:
    """Explains a day, with the contributions of the first variant and the divisors of all."""
    index, variant = day.index, variants[0]
    level = day.levels.filter(variant=variant, date=day.day).row(0, named=True)
    return Explanation(
        index.id,
        index.name,
        day.day,
        variant,
        day.currency,
        day.is_outdated,
        level["level"],
        level["level_unrounded"],
        level["market_cap"],
        index.base_value,
        None if day.is_base_date else move_of(day, variant),
        [_divisor_move(day, one) for one in variants],
        [] if day.is_base_date else security_changes(day, variants),
        stale_prices(day, variant),
        stale_rates(day),
    )


def _divisor_move(day: IndexDay, variant: Variant) -> DivisorMove:
    *earlier, now = day.divisors.filter(variant=variant).sort("date").iter_rows(named=True)
    before = earlier[0]["divisor"] if earlier else None
    return DivisorMove(variant, before, now["divisor"], now["market_cap_before"], now["market_cap_after"])
