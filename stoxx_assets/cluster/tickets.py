"""A step's ticket in Redis: which worker has taken the step, and what it has to tell the run.

The run renews the ticket while it waits. Without one a step does not start, so neither the steps of a run that has
died nor a message that Celery delivers again are calculated.
"""

import json
from dataclasses import dataclass
from typing import Any, Literal

from stoxx_assets.cluster.broker import Broker

NewsKind = Literal["advance", "warn", "events", "error"]

_LIFE_SECONDS = 60
_UNCLAIMED = ""


@dataclass(frozen=True)
class TicketState:
    """What a ticket shows: whether it still exists, who has claimed it, and what is new."""

    exists: bool
    worker: str | None
    news: list[tuple[NewsKind, Any]]


class Ticket:
    """One step's keys in Redis, through which a run and a worker talk."""

    def __init__(self, broker: Broker, run_id: str, step_key: str) -> None:
        self._broker, self._key = broker, f"{broker.queue}:step:{run_id}:{step_key}"
        self._news, self._read = f"{self._key}:news", 0

    def issue(self) -> None:
        with self._broker.client() as client:
            client.set(self._key, _UNCLAIMED, ex=_LIFE_SECONDS)

    def claim(self, worker: str) -> bool:
        def if_unclaimed(transaction: Any) -> None:
            if transaction.get(self._key) == _UNCLAIMED:
                transaction.multi()
                transaction.set(self._key, worker, ex=_LIFE_SECONDS)

        with self._broker.client() as client:
            return bool(client.transaction(if_unclaimed, self._key))

    def tell(self, kind: NewsKind, content: object) -> None:
        with self._broker.client() as client, client.pipeline() as both:
            both.rpush(self._news, json.dumps([kind, content])).expire(self._news, _LIFE_SECONDS).execute()

    def renew(self) -> TicketState:
        """Keeps the ticket alive, and returns its state with the news that has not been read yet."""
        with self._broker.client() as client, client.pipeline() as together:
            together.get(self._key).lrange(self._news, self._read, -1)
            worker, news, *_ = together.expire(self._key, _LIFE_SECONDS).expire(self._news, _LIFE_SECONDS).execute()
        self._read += len(news)
        return TicketState(worker is not None, worker or None, [tuple(json.loads(one)) for one in news])

    def has_news(self) -> bool:
        with self._broker.client() as client:
            return int(client.llen(self._news)) > self._read

    def withdraw(self) -> None:
        with self._broker.client() as client:
            client.delete(self._key, self._news)
