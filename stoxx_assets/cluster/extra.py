"""The optional packages that a cluster needs."""

from importlib.util import find_spec

from stoxx_assets.errors import StoxxError


def require_extra() -> None:
    if missing := [name for name in ("dagster_celery", "dagster_postgres", "psycopg2", "redis") if not find_spec(name)]:
        raise StoxxError(
            f"This home runs on a cluster, which needs the extra `cluster` ({missing[0]} is not installed). "
            "In a clone, `make install-cluster` puts it into .venv-cluster."
        )
