"""Tells a fault that lasts from one that comes and goes."""

import time
from collections.abc import Hashable, Iterable
from typing import Generic, TypeVar

T = TypeVar("T", bound=Hashable)

_LEAST_SIGHTINGS = 3


class Evidence(Generic[T]):
    def __init__(self) -> None:
        self._seen: dict[T, tuple[float, int]] = {}  # Since when, and how often.

    def weigh(self, seen: Iterable[T], seconds: float) -> set[T]:
        """Take the findings of one check, and return those that have lasted for that long."""
        now, before = time.monotonic(), self._seen
        self._seen = {}
        for each in seen:
            since, count = before.get(each, (now, 0))
            self._seen[each] = since, count + 1
        return {
            each
            for each, (since, count) in self._seen.items()
            if count >= _LEAST_SIGHTINGS and now - since >= seconds
        }
