"""The checks that need no level."""

from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np

from stoxx_assets.engine.calendars import Calendar, DateRange
from stoxx_assets.quality.absent_dividends import absent_dividends
from stoxx_assets.quality.check_data import CheckData
from stoxx_assets.quality.dividends import suspect_corrections, suspect_dividends
from stoxx_assets.quality.findings import Finding
from stoxx_assets.quality.jumps import price_jumps, repeated_actions, stated_price_jumps
from stoxx_assets.quality.member_lists import short_lists
from stoxx_assets.quality.missing import days_without_closes, frozen_closes, missing_closes
from stoxx_assets.quality.quantities import suspect_quantities
from stoxx_assets.quality.rates import stale_dividend_rates, suspect_rates
from stoxx_assets.quality.whole_days import repeated_days, scaled_days
from stoxx_assets.settings.stoxx_toml import Settings
from stoxx_assets.tables.checks import DATA_STOPPED

_CHECKS = (
    missing_closes,
    frozen_closes,
    days_without_closes,
    repeated_days,
    scaled_days,
    suspect_rates,
    stale_dividend_rates,
    price_jumps,
    stated_price_jumps,
    repeated_actions,
    suspect_dividends,
    suspect_corrections,
    suspect_quantities,
    short_lists,
    absent_dividends,
)


def market_findings(data: CheckData) -> Iterator[Finding]:
    for check in _CHECKS:
        yield from check(data)


def stopped_prices(calendars: Sequence[Calendar], last_price: date, today: date, settings: Settings) -> list[Finding]:
    """Finds that prices have stopped arriving. Today's close may still be to come, so only the days before it count."""
    yesterday: date = (np.datetime64(today) - 1).item()
    missing = [calendar.days(DateRange(calendar.next(last_price), yesterday)) for calendar in calendars]
    longest = max(missing, key=len)
    if len(longest) < settings.threshold(DATA_STOPPED):
        return []
    message = f"data has stopped arriving: the last close is of {last_price}"
    return [Finding(DATA_STOPPED, longest[0].item(), "prices", message)]
