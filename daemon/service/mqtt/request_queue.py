"""Requests that wait for the desk: bounded, and fair between clients."""

from collections import OrderedDict, deque
from typing import NamedTuple

from daemon.market import Request

_CLIENTS_REMEMBERED = 10_000


class Letter(NamedTuple):
    market: str
    client: str
    request: Request
    received_at: float


class Inbox:
    """A queue a client, served in turn. When it is full, the longest queue gives way."""

    def __init__(self) -> None:
        self._queues: OrderedDict[str, deque[Letter]] = OrderedDict()
        self._size = 0
        self._longest: deque[Letter] = deque()

    def __len__(self) -> int:
        return self._size

    def put(self, letter: Letter, depth: int) -> Letter | None:
        """Queue the letter, and return the one that had to be shed, if any."""
        queue = self._queues.setdefault(letter.client, deque())
        queue.append(letter)
        self._size += 1
        # Tracked, not searched for: a flood becomes the longest with its next letter.
        if len(queue) >= len(self._longest):
            self._longest = queue
        if self._size <= depth:
            return None
        shed = self._longest.pop()
        self._size -= 1
        if not self._longest:
            del self._queues[shed.client]
        return shed

    def take(self, most: int) -> list[Letter]:
        letters: list[Letter] = []
        while self._queues and len(letters) < most:
            client, queue = self._queues.popitem(last=False)
            letters.append(queue.popleft())
            if queue:
                self._queues[client] = queue
        self._size -= len(letters)
        return letters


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
