"""How work in progress reaches whoever started it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from stoxx_assets.alerts.alert import Alert


class Observer:
    """Hears of progress, warnings and alerts, and ignores them. The command line and Dagster pass in their own."""

    def advance(self, task: str, fraction_done: float) -> None:
        pass

    def warn(self, message: str) -> None:
        pass

    def alert(self, alerts: Sequence["Alert"]) -> None:
        """Called before the work is committed, so that a crash in between loses no alert."""
