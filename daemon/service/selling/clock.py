"""The two clocks, behind one object so that a simulation can replace them."""

import time
from typing import NamedTuple


class Moment(NamedTuple):
    wall_us: int
    steady: float


class Clock:
    def wall_us(self) -> int:
        """The time of day, which slots follow. It can jump either way."""
        return time.time_ns() // 1000

    def steady(self) -> float:
        """Seconds that never jump, for time-outs."""
        return time.monotonic()

    def now(self) -> Moment:
        return Moment(self.wall_us(), self.steady())
