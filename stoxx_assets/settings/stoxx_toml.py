"""A home's settings: what its optional `stoxx.toml` says."""

import math
from datetime import time
from difflib import get_close_matches
from typing import Annotated
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, field_validator

from stoxx_assets.settings.alerts import AlertSettings
from stoxx_assets.settings.cluster import ClusterSettings
from stoxx_assets.settings.intraday import IntradaySettings
from stoxx_assets.settings.section import Section
from stoxx_assets.tables.check import Certainty, Check, Severity
from stoxx_assets.tables.checks import CHECKS


class ScheduleSettings(Section):
    """The `[schedule]` section: when the daily run starts, and how long it waits for data."""

    enabled: bool = True
    at: time = time(22, 30)
    timezone: str = "Europe/Berlin"
    wait_minutes: Annotated[int, Field(ge=0, le=20 * 60)] = 120
    retry_minutes: Annotated[int, Field(ge=1, le=20 * 60)] = 15

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            return ZoneInfo(name).key
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f"must be a time zone such as Europe/Berlin, not {name!r}") from None


class SensorSettings(Section):
    """The `[sensor]` section: how changed files start a run."""

    enabled: bool = True
    interval_seconds: Annotated[int, Field(ge=1)] = 15
    settle_seconds: Annotated[int, Field(ge=0)] = 10
    retry_seconds: Annotated[int, Field(ge=1)] = 300


class CheckSettings(Section):
    """A home's own severity and threshold for one check."""

    severity: Severity | None = None
    threshold: Annotated[float, Field(gt=0)] | None = None


_UNSET = CheckSettings()


class BlockingSettings(Section):
    """The effect on an index, in basis points, from which a finding of each certainty blocks."""

    certain_bp: Annotated[float, Field(gt=0)] = 1
    likely_bp: Annotated[float, Field(gt=0)] = 100
    possible_bp: Annotated[float, Field(gt=0)] = 2000

    def least_effect(self, certainty: Certainty) -> float:
        limits = {Certainty.CERTAIN: self.certain_bp, Certainty.LIKELY: self.likely_bp}
        return {**limits, Certainty.POSSIBLE: self.possible_bp}.get(certainty, math.inf)


class RestatementSettings(Section):
    require_approval: bool = False


class DagsterSettings(Section):
    """The `[dagster]` section: how long the home's own instance keeps its runs, and where its links lead."""

    keep_days: Annotated[int, Field(ge=1, le=36_500)] = 30
    published_url: Annotated[str, Field(pattern=r"^https?://[\w.:~%/@-]+$")] | None = None


class Settings(Section):
    """All sections of `stoxx.toml`."""

    schedule: ScheduleSettings = ScheduleSettings()
    sensor: SensorSettings = SensorSettings()
    checks: dict[str, CheckSettings] = Field(default_factory=dict)
    blocking: BlockingSettings = BlockingSettings()
    restatements: RestatementSettings = RestatementSettings()
    dagster: DagsterSettings = DagsterSettings()
    alerts: AlertSettings = AlertSettings()
    cluster: ClusterSettings | None = None
    intraday: IntradaySettings = IntradaySettings()

    @field_validator("checks")
    @classmethod
    def _known_checks(cls, checks: dict[str, CheckSettings]) -> dict[str, CheckSettings]:
        for name, check in checks.items():
            if name not in CHECKS:
                meant = get_close_matches(name, CHECKS, n=1, cutoff=0)[0]
                raise ValueError(f"has the unknown check {name} (did you mean {meant}?)")
            if check.threshold is not None and CHECKS[name].threshold is None:
                raise ValueError(f"gives {name} a threshold, but it has none")
        return checks

    def severity(self, check: Check, certainty: Certainty = Certainty.DOUBTFUL, effect_bp: float = 0) -> Severity:
        """The severity of a finding with that effect on an index. One that the home has set for the check prevails."""
        weighed = "block" if abs(effect_bp) >= self.blocking.least_effect(certainty) else check.severity
        return self.checks.get(check.name, _UNSET).severity or weighed

    def threshold(self, check: Check) -> float:
        return self.checks.get(check.name, _UNSET).threshold or check.threshold or 0
