"""The data-quality checks, applied to the days of a calculation."""

from collections.abc import Iterator

import polars as pl

from stoxx_assets.calculation.calculation import Calculation
from stoxx_assets.calculation.past import by_index, span_of
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.quality.check_data import EVENTS_LOOK_BACK, CheckData, look_back
from stoxx_assets.quality.exchanges import Exchanges
from stoxx_assets.quality.findings import Finding
from stoxx_assets.quality.identities import broken_identities, departures
from stoxx_assets.quality.market import market_findings
from stoxx_assets.settings.stoxx_toml import Settings
from stoxx_assets.tables.checks import REFERENCE, SELECTION_WITHOUT_RATE
from stoxx_assets.tables.inputs import REFERENCE_LEVELS
from stoxx_assets.tables.results import ADJUSTED_PRICES


def review_findings(calculation: Calculation) -> Iterator[Finding]:
    for left_out in calculation.reviews.maintenance.without_rate:
        yield Finding(SELECTION_WITHOUT_RATE, left_out.day, left_out.security_id, left_out.message)


def input_findings(calculation: Calculation, settings: Settings, whole_period: DateRange) -> Iterator[Finding]:
    """Those on the members' prices, rates, events and quantities. They need no level, and look back some weeks.

    The exchanges' calendars are built for the `whole_period` of a run, since that is slow.
    """
    adjusted = calculation.adjusted
    if valuations := calculation.valuations_since(adjusted.close - look_back(settings)):
        first, last = adjusted.days[1].item(), adjusted.period.last
        since = DateRange(first - EVENTS_LOOK_BACK, last)
        events = adjusted.so_far.read(ADJUSTED_PRICES, since, calendar=adjusted.calendar.name)
        exchanges = Exchanges(adjusted.market, whole_period)
        data = CheckData(adjusted.market, valuations[0].prices, valuations, events, exchanges, settings, first)
        yield from market_findings(data)


def level_findings(calculation: Calculation, settings: Settings) -> Iterator[Finding]:
    """Those on levels that do not agree with their members, or with their reference."""
    adjusted = calculation.adjusted
    last_levels = by_index(adjusted.state.index_levels)
    reference = adjusted.tables.read(REFERENCE_LEVELS, span_of(adjusted.days))
    for result in calculation.results:
        levels = pl.concat([last_levels[result.index.id], result.levels])
        yield from broken_identities(result.valuation, levels, result.corrections)
        departed = departures(result.index, levels, reference, settings.threshold(REFERENCE))
        yield from (found for found in departed if found.day > adjusted.close)
