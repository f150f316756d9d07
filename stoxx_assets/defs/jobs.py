"""The jobs. One run has one kind of partition, so each cadence has its own."""

import dagster as dg

from stoxx_assets.defs.assets.inputs import INPUTS_GROUP
from stoxx_assets.defs.assets.published import PUBLISHED_GROUP
from stoxx_assets.pipeline.plan import stages_of
from stoxx_assets.pipeline.stages.points import PERIODS_STAGE
from stoxx_assets.pipeline.stages.reviews import REVIEW_CHANGES_STAGE
from stoxx_assets.pipeline.stages.stage import Cadence
from stoxx_assets.publishing.assets import file_assets_of

_CALCULATIONS = {
    Cadence.DAILY: ("calculate", "Levels and points for a range of days, from the stored inputs."),
    Cadence.MONTHLY: ("month_end", "Statistics, fundamentals, traded values, selection lists and factsheets."),
    Cadence.QUARTERLY: ("quarter_end", "Turnover, dividends per share, settlement values and review changes."),
}

LOAD_JOB = dg.define_asset_job(
    "load_inputs", dg.AssetSelection.groups(INPUTS_GROUP), description="Read, check and store the home's files."
)
CALCULATION_JOBS = {
    cadence: dg.define_asset_job(
        name,
        [stage.name for stage in stages_of(cadence)] + [files.name for files in file_assets_of(cadence)],
        description=description,
    )
    for cadence, (name, description) in _CALCULATIONS.items()
}
RESET_JOB = dg.define_asset_job(
    "reset_dividend_points",
    [PERIODS_STAGE.name],
    description="Close a period of dividend points: record its settlement value, and check the day after it.",
)
REVIEW_JOB = dg.define_asset_job(
    "quarterly_review",
    [REVIEW_CHANGES_STAGE.name],
    description="Publish the additions and deletions of the rule-based indices, each with its reason.",
)
PUBLISH_JOB = dg.define_asset_job(
    "publish", dg.AssetSelection.groups(PUBLISHED_GROUP), description="Renew the files under `published`."
)
