"""What every door has in common: the queues to the selling thread, their limits, and the reads."""

import asyncio
import time
from collections.abc import Callable
from typing import TypeVar

from daemon.config import Config
from daemon.market import Failure
from daemon.service.metrics import Metrics
from daemon.service.queries import Queries
from daemon.service.reader import LedgerReader
from daemon.service.request_queue import RateLimiter, RequestQueue
from daemon.service.selling.seller import Seller
from daemon.service.selling.step import Call

T = TypeVar("T")


class Core:
    def __init__(self, config: Config, seller: Seller, metrics: Metrics) -> None:
        self.config = config
        # Doors may read only those of its fields that are marked as safe for the event loop.
        self.seller = seller
        self.metrics = metrics
        self.wake = asyncio.Event()
        self.reader = LedgerReader(config.ledger)
        self._rates = RateLimiter()

    def over_rate(self, client: str, job: str | None) -> Failure | None:
        """Counts a request. A client has one allowance, whichever doors it uses."""
        most = self.config.limits.requests_per_client_second
        if self._rates.allows(client, time.monotonic(), most):
            return None
        return Failure(job, "rate_limited", f"more than {most} requests a second; retry later")

    def enqueue(self, queue: RequestQueue, call: Call) -> tuple[Call, Failure] | None:
        """Queue a call. If that pushes one out of a full queue, return that one with its error."""
        depth = self.config.limits.queue_depth
        shed = queue.put(call, depth)
        self.wake.set()
        if shed is None:
            return None
        message = f"more than {depth} requests are waiting; retry later"
        return shed, Failure(getattr(shed.request, "job", None), "overloaded", message)

    async def query(self, ask: Callable[[Queries], T]) -> T:
        """Raises LedgerUnavailable."""
        config, now_us = self.config, time.time_ns() // 1000
        return await self.reader.read(lambda ledger: ask(Queries(ledger, config, now_us)))
