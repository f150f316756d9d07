"""The sensors: changed files start an update, and alerts go out whoever raised them."""

import json
import time

import dagster as dg

from stoxx_assets.alerts.alert import Alert
from stoxx_assets.defs.file_watch import file_state
from stoxx_assets.defs.jobs import ASSET_JOBS, UPDATE_JOB
from stoxx_assets.defs.resources import HomeResource
from stoxx_assets.defs.tags import NEEDS_TAG
from stoxx_assets.defs.update import UNDER_WAY, reason_not_to_update
from stoxx_assets.pipeline.alerting import AlertingObserver
from stoxx_assets.settings.stoxx_toml import SensorSettings


def build_sensors(home: HomeResource, settings: SensorSettings) -> list[dg.SensorDefinition]:
    running, interval = dg.DefaultSensorStatus.RUNNING, settings.interval_seconds
    status = running if settings.enabled else dg.DefaultSensorStatus.STOPPED

    @dg.sensor(
        name=home.name("input_files"),
        job_name=home.name(UPDATE_JOB),
        minimum_interval_seconds=interval,
        default_status=status,
    )
    def input_files(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """Starts an update once changed files have stopped changing, and later again if work was left undone."""
        files, last = file_state(home.home), json.loads(context.cursor or "{}")
        if time.time() < files.last_written + settings.settle_seconds:
            return dg.SkipReason("Files are still being written.")
        if files.signature == last.get("files") and time.time() < last["at"] + settings.retry_seconds:
            return dg.SkipReason("No file has changed.")
        reason = reason_not_to_update(home, context.instance)
        # An update that is under way may have read the files before they changed.
        if reason != UNDER_WAY:
            context.update_cursor(json.dumps({"files": files.signature, "at": time.time()}))
        return dg.SkipReason(reason) if reason else dg.RunRequest()

    # The runs of `stoxx run` belong to no code location. In another project's instance, only ours are looked at.
    @dg.run_failure_sensor(
        name=home.name("failed_runs"),
        minimum_interval_seconds=interval,
        default_status=running,
        monitor_all_code_locations=not home.is_guest,
    )
    def failed_runs(context: dg.RunFailureSensorContext) -> None:
        """Raises the alert for a run that ended without raising its own, such as one that was killed."""
        run = context.dagster_run
        if NEEDS_TAG not in run.tags and _is_ours(home, run):
            home.last_report.forget()
            what = f"A run ended before its work was done: {context.failure_event.message}"
            remedy = "Nothing stored is lost, and the next run completes the work. If it recurs, look at the run's log."
            alert = Alert("interrupted", "run_failed", "block", what, f"the job {run.job_name}", remedy)
            AlertingObserver(home.home, home.observer, run.run_id).alert([alert])

    @dg.sensor(name=home.name("alert_delivery"), minimum_interval_seconds=interval, default_status=running)
    def alert_delivery(context: dg.SensorEvaluationContext) -> dg.SkipReason:
        """Sends the alerts that are waiting, and tries failed deliveries again."""
        AlertingObserver(home.home, home.observer, log=context.log).deliver()
        return dg.SkipReason("Sending alerts needs no run.")

    return [input_files, failed_runs, alert_delivery]


def _is_ours(home: HomeResource, run: dg.DagsterRun) -> bool:
    """Whether the run is one of the home's jobs, or materializes some of its assets and nobody else's."""
    own_assets = {home.key(asset) for _, assets in ASSET_JOBS.values() for asset in assets}
    if run.job_name in map(home.name, (UPDATE_JOB, *ASSET_JOBS)):
        return True
    return own_assets.issuperset(run.asset_selection) if run.asset_selection else not home.is_guest
