"""The stage of dividends per share."""

from datetime import timedelta

from stoxx_assets.analytics.dps import security_dps
from stoxx_assets.calculation.past import past_prices
from stoxx_assets.engine.schedule import cut_offs
from stoxx_assets.pipeline.stages.levels import ADJUSTED_PRICES_STAGE
from stoxx_assets.pipeline.stages.scheduled import restating_actions, scheduled_days
from stoxx_assets.pipeline.stages.stage import Batch, Cadence, Rows, Stage
from stoxx_assets.tables import inputs
from stoxx_assets.tables.dps import SECURITY_DPS

_FIFTEEN_MONTHS = timedelta(days=458)


def _security_dps(batch: Batch) -> Rows:
    stored_home = batch.stored_home
    for calendar, _, days in scheduled_days(stored_home, stored_home.years(batch.period), cut_offs, distinct=True):
        market = stored_home.market.on(calendar.name)
        prices = past_prices(stored_home.tables, market, calendar.name, days)
        actions = restating_actions(stored_home, calendar, days[-1].item())
        yield SECURITY_DPS, security_dps(market, prices, actions, days.tolist())


DPS_STAGE = Stage(
    SECURITY_DPS,
    _security_dps,
    # A payment after the cut-off can count, at the tax rate of its own ex-date.
    upstream=(ADJUSTED_PRICES_STAGE, inputs.DIVIDENDS, inputs.CORPORATE_ACTIONS, inputs.WITHHOLDING_TAXES),
    cadence=Cadence.QUARTERLY,
    foresight=_FIFTEEN_MONTHS,
)

STAGES = (DPS_STAGE,)
