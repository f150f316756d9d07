"""Celery's settings, which a run and its workers share."""

from typing import Any

from stoxx_assets.cluster.broker import TIMEOUT_SECONDS, Broker

STEP_TASK = "stoxx.step"


def celery_arguments(broker: Broker) -> dict[str, Any]:
    """The arguments of the Celery app. Results travel on the step's ticket, so Celery needs no back end for them."""
    redis = broker.settings
    return {
        "broker": f"redis://{redis.host}:{redis.port}/{redis.database}",
        "config_source": {
            "broker_password": broker.password,  # Apart from the address, which Celery logs.
            "broker_transport_options": {"socket_timeout": TIMEOUT_SECONDS, "socket_connect_timeout": TIMEOUT_SECONDS},
            "broker_connection_max_retries": None,
            "broker_connection_retry_on_startup": True,
            "task_default_queue": broker.queue,
            "task_ignore_result": True,
            "worker_cancel_long_running_tasks_on_connection_loss": False,
            "worker_enable_remote_control": False,
            "worker_prefetch_multiplier": 1,
        },
    }
