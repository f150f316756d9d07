"""The `[intraday]` section of a home's settings."""

from datetime import time
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from stoxx_assets.settings.section import Section
from stoxx_assets.tables.intraday import MARK_SECONDS

Region = Literal["europe", "americas", "asia_pacific", "global"]


def _on_a_mark(moment: time) -> time:
    if moment.tzinfo or moment.microsecond or moment.second % MARK_SECONDS:
        raise ValueError(f"must be a central European clock time on a {MARK_SECONDS}-second mark, such as 09:00:00")
    return moment


_Mark = Annotated[time, AfterValidator(_on_a_mark)]


class IndexHours(Section):
    """One index's own hours. What is left out follows from the region."""

    region: Region | None = None
    start: _Mark | None = None
    end: _Mark | None = None
    closing_rates_from: _Mark | None = None
    open_quotation_by: _Mark | None = None


class IntradaySettings(Section):
    max_price_move: Annotated[float, Field(gt=0)] = 0.25
    max_rate_move: Annotated[float, Field(gt=0)] = 0.1
    confirming_ticks: Annotated[int, Field(ge=1)] = 3
    snapshots: tuple[_Mark, ...] = ()
    sort_files: bool = False
    indices: dict[str, IndexHours] = Field(default_factory=dict)
