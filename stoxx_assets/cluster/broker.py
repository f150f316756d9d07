"""A home's place in Redis: its queue, and the workers that are alive."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from typing import Any

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from stoxx_assets.errors import StoxxError
from stoxx_assets.settings.cluster import REDIS_PASSWORD, ClusterSettings

TIMEOUT_SECONDS = 5
HEARTBEAT_SECONDS = 1
LOST_AFTER_SECONDS = 10


class BrokerError(StoxxError):
    """Redis is down, or refuses."""


@dataclass(frozen=True)
class WorkerState:
    """What a worker reports with each heartbeat."""

    name: str
    step: str | None
    steps_done: int


class Broker:
    """A home's connection to Redis."""

    def __init__(self, cluster: ClusterSettings) -> None:
        self.settings = settings = cluster.redis
        self.password = os.environ.get(REDIS_PASSWORD) or None
        # Keeps apart the homes that share a Redis database, if their Postgres databases have different names.
        self.queue = f"stoxx.{cluster.postgres.database}"
        self._workers = f"{self.queue}:workers"
        self._client = redis.Redis(
            settings.host,
            settings.port,
            settings.database,
            self.password,
            socket_timeout=TIMEOUT_SECONDS,
            socket_connect_timeout=TIMEOUT_SECONDS,
            retry=Retry(NoBackoff(), 0),
            decode_responses=True,
        )

    @contextmanager
    def client(self) -> Iterator[Any]:
        try:
            yield self._client
        except redis.AuthenticationError:
            raise BrokerError(f"{self.settings} refuses the password. Check {REDIS_PASSWORD}.") from None
        except redis.RedisError as error:
            cause = str(error).rstrip(".").rpartition(". ")[2]
            raise BrokerError(
                f"{self.settings} cannot be used: {cause}. Check that it is up, and [cluster.redis]."
            ) from None

    def beat(self, worker: WorkerState) -> None:
        """Reports a worker alive. Redis forgets a silent one by its own clock, so no other clock need be right."""
        with self.client() as client, client.pipeline() as both:
            both.set(self.heartbeat_key(worker.name), json.dumps(asdict(worker)), ex=LOST_AFTER_SECONDS)
            both.sadd(self._workers, worker.name).execute()

    def leave(self, name: str) -> None:
        with self.client() as client:
            client.delete(self.heartbeat_key(name))

    def workers(self) -> list[WorkerState]:
        with self.client() as client:
            names = sorted(client.smembers(self._workers))
            beats = client.mget(list(map(self.heartbeat_key, names))) if names else []
            if gone := [name for name, beat in zip(names, beats, strict=True) if beat is None]:
                client.srem(self._workers, *gone)
        return [WorkerState(**json.loads(beat)) for beat in beats if beat]

    def waiting_steps(self) -> int:
        with self.client() as client:
            return int(client.llen(self.queue))

    def heartbeat_key(self, name: str) -> str:
        return f"{self.queue}:worker:{name}"

    def close(self) -> None:
        self._client.close()
