"""The optional packages that a cluster needs."""

from importlib.util import find_spec

from stoxx_assets.errors import ClusterExtraError


def require_extra() -> None:
    if missing := [name for name in ("dagster_celery", "dagster_postgres", "psycopg2", "redis") if not find_spec(name)]:
        raise ClusterExtraError(missing[0])
