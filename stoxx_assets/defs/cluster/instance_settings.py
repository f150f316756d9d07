"""The `dagster.yaml` of a cluster."""

from pathlib import Path
from urllib.parse import urlencode

import yaml

from stoxx_assets.cluster.postgres import address, connect
from stoxx_assets.settings.cluster import PostgresSettings

_STORAGES = {"run_storage": "RunStorage", "event_log_storage": "EventLog", "schedule_storage": "ScheduleStorage"}
_HEADING = """\
# Dagster's settings for this home on its cluster. stoxx keeps the three storages in line with [cluster.postgres]
# in stoxx.toml. Edit the rest freely, or delete the file to return to the defaults.
"""


def point_at_postgres(path: Path, defaults: bytes, postgres: PostgresSettings) -> None:
    """Sets Postgres as Dagster's storage, and fails at once if it is down. Dagster would try long and loudly."""
    connect(postgres).close()
    options = dict(option.split("=") for option in address(postgres).split())
    place = "{}@{}:{}/{}".format(*map(options.pop, ("user", "host", "port", "dbname")))
    url = f"postgresql+psycopg2://{place}?{urlencode(options)}"
    settings = yaml.safe_load(path.read_bytes() if path.exists() else defaults)
    if not isinstance(settings, dict):
        raise yaml.YAMLError("It holds no settings.")
    storages = {
        key: {"module": "stoxx_assets.defs.event_log.postgres", "class": name, "config": {"postgres_url": url}}
        for key, name in _STORAGES.items()
    }
    if settings | storages != settings:
        draft = path.with_suffix(".new")
        draft.write_text(_HEADING + yaml.safe_dump(settings | storages, sort_keys=False), encoding="utf-8")
        draft.replace(path)
