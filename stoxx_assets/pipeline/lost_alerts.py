"""Raises the alerts of the open findings again, once a damaged `alerts.sqlite` has been replaced."""

from stoxx_assets.alerts.alert import Alert
from stoxx_assets.alerts.observer import Observer
from stoxx_assets.alerts.outbox import Outbox
from stoxx_assets.alerts.replacement import replacement_prefix
from stoxx_assets.errors import StoxxError
from stoxx_assets.home import Home
from stoxx_assets.pipeline.findings import finding_alert, unacknowledged
from stoxx_assets.store.backends import store_of
from stoxx_assets.tables.checks import DATA_STOPPED
from stoxx_assets.tables.operations import FINDINGS

# A sensor calls this, and Dagster ends its tick after a minute.
_PATIENCE_SECONDS = 5


def raise_lost_alerts(home: Home, observer: Observer) -> None:
    """A failure is only a warning: the alert about the file then stays open, so the next call tries again."""
    outbox, prefix = Outbox(home), replacement_prefix(home)
    try:
        if not (replacements := outbox.open_with_prefix(prefix)):
            return
        for alert in replacements:
            observer.warn(alert.what)
        outbox.add(_alerts_of_findings(home))
        outbox.resolve_others(prefix, standing=[])
    except (StoxxError, OSError) as error:
        observer.warn(f"Lost alerts could not be raised again: {error}")


def _alerts_of_findings(home: Home) -> list[Alert]:
    if not (store := store_of(home, _PATIENCE_SECONDS)).exists():
        return []
    with store.reading() as session:
        findings = unacknowledged(home, session.read(FINDINGS))
    # Late prices have an alert of their own, which every update raises.
    return [finding_alert(row) for row in findings.iter_rows(named=True) if row["check_name"] != DATA_STOPPED.name]
