"""The asset jobs. One run has one kind of partition, so each cadence has its own."""

from collections.abc import Iterable
from typing import Any

import dagster as dg

from stoxx_assets.defs.resources import HomeResource
from stoxx_assets.pipeline.loading.load import STORED_TABLES
from stoxx_assets.pipeline.plan import stages_of
from stoxx_assets.pipeline.stages.points import PERIODS_STAGE
from stoxx_assets.pipeline.stages.reviews import REVIEW_CHANGES_STAGE
from stoxx_assets.pipeline.stages.stage import Cadence
from stoxx_assets.publishing.assets import FILE_ASSETS, file_assets_of

LOAD_JOB, PUBLISH_JOB, UPDATE_JOB = "load_inputs", "publish", "update"
RESET_JOB, REVIEW_JOB = "reset_dividend_points", "quarterly_review"
CALCULATION_JOBS = {Cadence.DAILY: "calculate", Cadence.MONTHLY: "month_end", Cadence.QUARTERLY: "quarter_end"}


def _assets_of(cadence: Cadence) -> list[str]:
    return [stage.name for stage in stages_of(cadence)] + [files.name for files in file_assets_of(cadence)]


ASSET_JOBS: dict[str, tuple[str, Iterable[str]]] = {
    LOAD_JOB: ("Read, check and store the home's files.", STORED_TABLES),
    "calculate": ("Levels and points for a range of days.", _assets_of(Cadence.DAILY)),
    "month_end": (
        "Statistics, fundamentals, traded values, selection lists and factsheets.",
        _assets_of(Cadence.MONTHLY),
    ),
    "quarter_end": (
        "Turnover, dividends per share, settlement values and review changes.",
        _assets_of(Cadence.QUARTERLY),
    ),
    RESET_JOB: (
        "Close a period of dividend points: record its settlement value, and check the day after it.",
        [PERIODS_STAGE.name],
    ),
    REVIEW_JOB: (
        "Publish the additions and deletions of the rule-based indices, each with its reason.",
        [REVIEW_CHANGES_STAGE.name],
    ),
    PUBLISH_JOB: ("Renew the files under `published`.", [files.name for files in FILE_ASSETS]),
}


def asset_jobs(home: HomeResource, executor: dg.ExecutorDefinition) -> list[Any]:
    """Dagster has no public name for the type of an asset job."""
    return [
        dg.define_asset_job(
            home.name(name), [*map(home.key, assets)], description=text, executor_def=executor, tags=home.job_tags
        )
        for name, (text, assets) in ASSET_JOBS.items()
    ]
