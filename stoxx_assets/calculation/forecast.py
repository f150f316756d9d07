"""The days after a close, calculated as if nothing traded. Closing files, forecasts, ticks and previews start here."""

from collections.abc import Sequence
from dataclasses import replace

from stoxx_assets.calculation.calculation import Calculation, Inputs
from stoxx_assets.calculation.tables import Continued
from stoxx_assets.engine.calendars import Calendar, DateRange
from stoxx_assets.engine.gaps import impossible_events
from stoxx_assets.errors import InputError, StoxxError
from stoxx_assets.reviews.preview import Preview, coming_review, preview
from stoxx_assets.settings.definition import IndexDefinition
from stoxx_assets.tables.results import RAW_PRICES


def forecast(inputs: Inputs, calendar: Calendar, indices: Sequence[IndexDefinition], span: DateRange) -> Calculation:
    """From the close of the span's first day to its last day, or at least to the next dissemination day."""
    close, market = span.first, inputs.market.on(calendar.name)
    frozen = inputs._replace(
        market=replace(market, history=market.history._replace(last=close)),
        tables=Continued(inputs.tables, close, {RAW_PRICES.name: RAW_PRICES.empty()}),
    )
    days = calendar.days(DateRange(close, max(span.last, calendar.next(close))))
    return Calculation.of(frozen, calendar, indices, days)


def review_preview(history: Calculation, index: IndexDefinition) -> Preview:
    """The index's first review after the calculation's last day."""
    calendar, close = history.adjusted.calendar, history.adjusted.period.last
    review = coming_review(index, calendar, history.adjusted.market.history.last)
    inputs = history.inputs._replace(tables=history.so_far)
    ahead = forecast(inputs, calendar, [index], DateRange(close, review.effective))
    if problems := impossible_events(ahead.adjusted.adjustments.steps):
        raise InputError(problems)
    if failure := ahead.reviews.failure_of(index):
        raise StoxxError(failure)
    return preview(ahead.reviews.data, index, review, ahead.reviews.last_lists, ahead.reviews.maintenance)
