"""Lets sensors follow an event log that has begun anew."""

from dagster import DagsterInstance
from dagster._core.scheduler.instigation import SensorInstigatorData


def forget_sensor_cursors(instance: DagsterInstance) -> None:
    """A cursor holds an id of the old log, and its sensor would miss every event up to that id in the new one."""
    for state in instance.all_instigator_state():
        data = state.instigator_data
        if isinstance(data, SensorInstigatorData) and data.cursor:
            instance.update_instigator_state(state.with_data(data._replace(cursor=None)))
