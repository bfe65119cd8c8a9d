"""When each market is next due, on the steady clock."""

import math
from collections.abc import Iterable


class Agenda:
    def __init__(self) -> None:
        # Nothing is due before this.
        self.first_at = math.inf
        self._due_at: dict[str, float] = {}

    def add(self, name: str, at: float) -> None:
        """Make the market due at that time, unless it is already due sooner."""
        if at < self._due_at.get(name, math.inf):
            self._due_at[name] = at
            self.first_at = min(self.first_at, at)

    def add_now(self, names: Iterable[str]) -> None:
        for name in names:
            self.add(name, -math.inf)

    def take(self, now: float, most: int) -> list[str]:
        """Remove and return the markets that have been due for longest."""
        if now < self.first_at:
            return []
        due = sorted((at, name) for name, at in self._due_at.items() if at <= now)[:most]
        for _, name in due:
            del self._due_at[name]
        self.first_at = min(self._due_at.values(), default=math.inf)
        return [name for _, name in due]
