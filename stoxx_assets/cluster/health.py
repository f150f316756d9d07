"""Whether a cluster's services are up, and what its workers are doing."""

from contextlib import closing
from dataclasses import dataclass

from stoxx_assets.cluster.broker import Broker, WorkerState
from stoxx_assets.cluster.postgres import connect
from stoxx_assets.errors import StoxxError
from stoxx_assets.reports.columns import aligned
from stoxx_assets.settings.cluster import ClusterSettings


@dataclass(frozen=True)
class Service:
    """Whether Postgres or Redis answers."""

    address: str
    up: bool
    problem: str | None


@dataclass(frozen=True)
class Health:
    """A cluster's state. The field names are the keys of its JSON. Without Redis, the last two are unknown."""

    postgres: Service
    redis: Service
    workers: list[WorkerState] | None
    waiting_steps: int | None

    @property
    def problems(self) -> list[str]:
        return [service.problem for service in (self.postgres, self.redis) if service.problem]

    def require_services(self) -> None:
        if self.problems:
            raise StoxxError("\n".join(self.problems))


def read_health(cluster: ClusterSettings) -> Health:
    of_postgres = of_redis = workers = waiting = None
    try:
        connect(cluster.postgres).close()
    except StoxxError as error:
        of_postgres = str(error)
    try:
        with closing(Broker(cluster)) as broker:
            workers, waiting = broker.workers(), broker.waiting_steps()
    except StoxxError as error:
        of_redis = str(error)
    postgres, redis = (
        Service(f"{settings.host}:{settings.port}", problem is None, problem)
        for settings, problem in ((cluster.postgres, of_postgres), (cluster.redis, of_redis))
    )
    return Health(postgres, redis, workers, waiting)


def as_text(health: Health) -> str:
    services = {"Postgres": health.postgres, "Redis": health.redis}
    rows = [[name, service.address, "up" if service.up else "down"] for name, service in services.items()]
    lines = ["Services", *aligned(rows, text_columns=3), ""]
    if health.workers is None:
        lines.append("Without Redis, the workers are unknown.")
    elif not health.workers:
        lines.append("No worker is running: `stoxx worker HOME` starts one.")
    else:
        rows = [[worker.name, worker.step or "idle", f"{worker.steps_done:,}"] for worker in health.workers]
        lines.append(f"Workers: {len(rows)}, with {health.waiting_steps} step(s) waiting")
        lines += aligned([["name", "step", "steps done"], *rows], text_columns=2)
    return "\n".join(lines)
