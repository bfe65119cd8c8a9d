"""Requests that wait for the seller: bounded, and fair between clients."""

from collections import OrderedDict, deque

from daemon.service.selling.step import Call

_CLIENTS_REMEMBERED = 10_000


class RequestQueue:
    """One queue for each client, served in turn. When all are full, the longest loses a request."""

    def __init__(self) -> None:
        self._queues: OrderedDict[str, deque[Call]] = OrderedDict()
        self._size = 0
        self._longest: deque[Call] = deque()

    def __len__(self) -> int:
        return self._size

    def put(self, call: Call, depth: int) -> Call | None:
        """Queue the request, and return the one that had to be shed, if any."""
        queue = self._queues.setdefault(call.client, deque())
        queue.append(call)
        self._size += 1
        # The longest queue is tracked and not searched for. A client that floods becomes the
        # longest with its next request.
        if len(queue) >= len(self._longest):
            self._longest = queue
        if self._size <= depth:
            return None
        shed = self._longest.pop()
        self._size -= 1
        if not self._longest:
            del self._queues[shed.client]
        return shed

    def take(self, most: int) -> list[Call]:
        requests: list[Call] = []
        while self._queues and len(requests) < most:
            client, queue = self._queues.popitem(last=False)
            requests.append(queue.popleft())
            if queue:
                self._queues[client] = queue
        self._size -= len(requests)
        return requests


class RateLimiter:
    """A token bucket for each client. It holds one second's worth unless `burst` is given."""

    def __init__(self) -> None:
        self._buckets: OrderedDict[str, tuple[float, float]] = OrderedDict()

    def allows(
        self, client: str, now: float, per_second: float, burst: int = 0, cost: int = 1
    ) -> bool:
        most = burst or per_second
        tokens, then = self._buckets.pop(client, (most, now))
        tokens = min(most, tokens + (now - then) * per_second)
        allowed = tokens >= 1
        self._buckets[client] = (tokens - allowed * cost, now)
        if len(self._buckets) > _CLIENTS_REMEMBERED:
            self._buckets.popitem(last=False)
        return allowed
