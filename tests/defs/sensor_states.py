"""A sensor's state and ticks, as Dagster's daemon stores them."""

from dagster._core.definitions.run_request import InstigatorType
from dagster._core.remote_origin import RegisteredCodeLocationOrigin, RemoteInstigatorOrigin, RemoteRepositoryOrigin
from dagster._core.scheduler.instigation import (
    InstigatorState,
    InstigatorStatus,
    SensorInstigatorData,
    TickData,
    TickStatus,
)


def add_sensor(instance, cursor, tick_times=(), name="watcher"):
    origin = RemoteInstigatorOrigin(RemoteRepositoryOrigin(RegisteredCodeLocationOrigin("here"), "repository"), name)
    state = InstigatorState(
        origin, InstigatorType.SENSOR, InstigatorStatus.STOPPED, SensorInstigatorData(cursor=cursor)
    )
    instance.add_instigator_state(state)
    for moment in tick_times:
        instance.create_tick(
            TickData(
                origin.get_id(), name, InstigatorType.SENSOR, TickStatus.SKIPPED, moment, selector_id=state.selector_id
            )
        )
    return state
