"""Requests that wait for the seller: bounded, and fair between clients."""

from collections import OrderedDict, deque
from typing import NamedTuple

from daemon.market import Request

_CLIENTS_REMEMBERED = 10_000


class QueuedRequest(NamedTuple):
    market: str
    client: str
    request: Request
    received_at: float


class RequestQueue:
    """A queue a client, served in turn. When it is full, the longest queue gives way."""

    def __init__(self) -> None:
        self._queues: OrderedDict[str, deque[QueuedRequest]] = OrderedDict()
        self._size = 0
        self._longest: deque[QueuedRequest] = deque()

    def __len__(self) -> int:
        return self._size

    def put(self, queued: QueuedRequest, depth: int) -> QueuedRequest | None:
        """Queue the request, and return the one that had to be shed, if any."""
        queue = self._queues.setdefault(queued.client, deque())
        queue.append(queued)
        self._size += 1
        # Tracked, not searched for: a flood becomes the longest with its next request.
        if len(queue) >= len(self._longest):
            self._longest = queue
        if self._size <= depth:
            return None
        shed = self._longest.pop()
        self._size -= 1
        if not self._longest:
            del self._queues[shed.client]
        return shed

    def take(self, most: int) -> list[QueuedRequest]:
        requests: list[QueuedRequest] = []
        while self._queues and len(requests) < most:
            client, queue = self._queues.popitem(last=False)
            requests.append(queue.popleft())
            if queue:
                self._queues[client] = queue
        self._size -= len(requests)
        return requests


class RateLimiter:
    """A token bucket a client, holding one second's worth."""

    def __init__(self) -> None:
        self._buckets: OrderedDict[str, tuple[float, float]] = OrderedDict()

    def allows(self, client: str, now: float, per_second: int) -> bool:
        tokens, then = self._buckets.pop(client, (per_second, now))
        tokens = min(per_second, tokens + (now - then) * per_second)
        allowed = tokens >= 1
        self._buckets[client] = (tokens - allowed, now)
        if len(self._buckets) > _CLIENTS_REMEMBERED:
            self._buckets.popitem(last=False)
        return allowed
