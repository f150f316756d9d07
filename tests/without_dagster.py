"""What `stoxx run` does, every step and check included, without Dagster."""

from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from stoxx_assets import clock
from stoxx_assets.alerts.observer import Observer
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.errors import RunFailedError
from stoxx_assets.home import Home
from stoxx_assets.pipeline.alerting import AlertingObserver
from stoxx_assets.pipeline.assignments import Request
from stoxx_assets.pipeline.loading.arrival import check_arrival
from stoxx_assets.pipeline.loading.load import load_inputs
from stoxx_assets.pipeline.materialize import materialize
from stoxx_assets.pipeline.plan import stages_of
from stoxx_assets.pipeline.stages.stage import Cadence
from stoxx_assets.publishing.assets import FILE_ASSETS
from stoxx_assets.record.holds import HeldBackError
from stoxx_assets.update import Plan, update


@dataclass(frozen=True)
class DirectRunner:
    home: Home
    observer: Observer

    def load_inputs(self) -> None:
        load_inputs(self.home, clock.today(), self.observer)
        check_arrival(self.home, clock.today(), self.observer)

    def calculate(self, cadence: Cadence, request: Request) -> None:
        if cadence is not Cadence.DAILY:
            request = replace(request, days=DateRange(cadence.first_day(request.days.first), date.max))
        try:
            materialize(self.home, stages_of(cadence), request, self.observer)
        except HeldBackError as error:
            raise RunFailedError(str(error), needs_person=True, only_held_back=True) from None

    def publish(self) -> None:
        for files in FILE_ASSETS:
            files.write(self.home, self.observer)


def update_directly(root: Path, *index_ids: str) -> Plan:
    home = Home.existing(root)
    observer = AlertingObserver(home, Observer())
    return update(home, lambda: DirectRunner(home, observer), observer, index_ids=index_ids)
