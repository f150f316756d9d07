"""What the steps share that work on scheduled days, such as month-ends and cut-offs."""

from collections.abc import Iterable, Iterator
from datetime import date

import numpy as np
import polars as pl

from stoxx_assets.analytics.restatement import RESTATING_ACTIONS
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.engine.schedule import Schedule
from stoxx_assets.engine.variant_prices import VariantPrices
from stoxx_assets.pipeline.workbench import PER_SECURITY, Stretch, Workbench
from stoxx_assets.tables.results import ADJUSTED_PRICES


def scheduled_stretches(
    bench: Workbench, years: Iterable[DateRange], schedule: Schedule, *, distinct: bool
) -> Iterator[Stretch]:
    """Stretches of the scheduled days alone, from each calendar's first base date. They are good for closes only.

    With `distinct`, a day that several calendars share goes to the first of them.
    """
    for year in years:
        taken = np.array([], dtype="datetime64[D]")
        for calendar, indices in bench.calendars:
            days = np.setdiff1d(schedule(calendar, year), taken)
            days = days[days >= np.datetime64(min(index.base_date for index in indices))]
            if len(days):
                yield Stretch(calendar, [index for index in indices if index.base_date <= days[-1].item()], days)
            if distinct:
                taken = np.union1d(taken, days)


def variant_prices(bench: Workbench, stretch: Stretch) -> VariantPrices:
    adjusted = bench.read_with_state(ADJUSTED_PRICES, stretch.span, PER_SECURITY, calendar=stretch.calendar.name)
    return VariantPrices(bench.closes(stretch), adjusted)


def restating_actions(bench: Workbench, stretch: Stretch) -> pl.DataFrame:
    """The few rows of `adjusted_prices` that change figures per share, up to the stretch's end."""
    so_far = DateRange(date.min, stretch.span.last)
    return bench.session.read(ADJUSTED_PRICES, so_far, action=RESTATING_ACTIONS, calendar=stretch.calendar.name)
