"""The step of dividends per share."""

from datetime import timedelta

from stoxx_assets.analytics.dps import security_dps
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.engine.schedule import cut_offs
from stoxx_assets.pipeline.levels import ADJUSTED_PRICES_STEP
from stoxx_assets.pipeline.scheduled import restating_actions, scheduled_stretches, variant_prices
from stoxx_assets.pipeline.step import Cadence, Rows, Step
from stoxx_assets.pipeline.workbench import Workbench
from stoxx_assets.tables import inputs
from stoxx_assets.tables.dps import SECURITY_DPS

_FIFTEEN_MONTHS = timedelta(days=458)


def _security_dps(bench: Workbench, period: DateRange) -> Rows:
    for stretch in scheduled_stretches(bench, bench.years(period), cut_offs, distinct=True):
        prices, actions = variant_prices(bench, stretch), restating_actions(bench, stretch)
        yield SECURITY_DPS, security_dps(bench.market.on(stretch.calendar.name), prices, actions, stretch.days.tolist())


DPS_STEP = Step(
    SECURITY_DPS,
    _security_dps,
    # A payment after the cut-off can count, at the tax rate of its own ex-date.
    upstream=(ADJUSTED_PRICES_STEP, inputs.DIVIDENDS, inputs.CORPORATE_ACTIONS, inputs.WITHHOLDING_TAXES),
    cadence=Cadence.QUARTERLY,
    group="analytics",
    foresight=_FIFTEEN_MONTHS,
)

STEPS = (DPS_STEP,)
