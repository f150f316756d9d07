"""The words of a message, which holds one alert or a digest of many."""

import os
from collections import defaultdict
from dataclasses import dataclass
from urllib.parse import quote

from stoxx_assets.alerts.alert import Alert, one_line
from stoxx_assets.settings.alerts import AlertSettings, is_ui_url

UI_URL_VARIABLE = "STOXX_UI_URL"
DEFAULT_UI_URL = "http://127.0.0.1:3000"

_HEADINGS = {
    "check": "Check failed",
    "run_failed": "Run failed",
    "late_data": "Data is late",
    "restatement": "Restatement",
    "damaged_file": "Damaged file",
    "test": "Test",
}
_DIGEST_GROUPS = 12
_DIGEST_EXAMPLES = 3


def ui_url(settings: AlertSettings) -> str:
    served_at = os.environ.get(UI_URL_VARIABLE, "")
    return (settings.ui_url or (served_at if is_ui_url(served_at) else DEFAULT_UI_URL)).rstrip("/")


def clipped(text: str, length: int) -> str:
    return text if len(text) <= length else f"{text[: length - 3]}..."


@dataclass(frozen=True)
class Message:
    """One alert or a digest of several, as it is sent."""

    alerts: tuple[Alert, ...]
    home_name: str
    ui_url: str

    @property
    def is_blocking(self) -> bool:
        return any(alert.severity == "block" for alert in self.alerts)

    @property
    def title(self) -> str:
        first, count = self.alerts[0], len(self.alerts)
        if count > 1:
            subject = f"{count:,} {'blocking alerts' if self.is_blocking else 'warnings'}"
        else:
            subject = f"{_HEADINGS[first.kind]}{' (blocking)' if self.is_blocking else ''}: {first.where}"
        return clipped(one_line(f"[{self.home_name}] {subject}"), 150)

    @property
    def paragraphs(self) -> list[str]:
        if len(self.alerts) > 1:
            return self._digest()
        (alert,) = self.alerts
        return [
            f"What: {clipped(alert.what, 2500)}",
            f"Where: {clipped(alert.where, 500)} (home {self.home_name})",
            f"What to do: {clipped(alert.remedy, 1000)}",
        ]

    @property
    def link(self) -> str:
        """The link to the latest run among the alerts'."""
        return self.link_to(next((alert.run_id for alert in reversed(self.alerts) if alert.run_id), None))

    def link_to(self, run_id: str | None) -> str:
        return f"{self.ui_url}/runs/{quote(run_id, safe='')}" if run_id else f"{self.ui_url}/runs"

    def _digest(self) -> list[str]:
        """The alerts grouped by remedy, so that a thousand of one problem do not hide one of another."""
        by_remedy = defaultdict(list)
        for alert in self.alerts:
            by_remedy[alert.remedy].append(alert)
        groups = list(by_remedy.values())
        paragraphs = [_summary(group) for group in groups[:_DIGEST_GROUPS]]
        if others := sum(map(len, groups[_DIGEST_GROUPS:])):
            paragraphs.append(f"And {others:,} of other kinds.")
        return [*paragraphs, f"`stoxx alerts --all` lists them all, as does logs/alerts.log in {self.home_name}."]


def _summary(group: list[Alert]) -> str:
    lines = [one_line(f"{clipped(alert.where, 80)}: {clipped(alert.what, 200)}") for alert in group[:_DIGEST_EXAMPLES]]
    if len(group) > len(lines):
        lines.append(f"And {len(group) - len(lines):,} more like these.")
    return "\n".join([*lines, f"What to do: {clipped(group[0].remedy, 250)}"])
