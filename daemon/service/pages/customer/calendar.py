"""A week of a market as a grid: how many servers are free in each part of each day."""

from datetime import timedelta
from typing import NamedTuple

from daemon.config import MarketConfig
from daemon.market.excerpt import Excerpt
from daemon.market.rules import SECOND_US
from daemon.protocol.times import microseconds
from daemon.service.pages.words import DAY_SECONDS, Clock

_DAYS = 7
_ROWS = 12
_STEP_SECONDS = 60, 300, 900, 1800, 3600, 7200


class Cell(NamedTuple):
    start_us: int
    free: int
    may_start: bool  # Whether a booking can be asked for at this time.


class Week(NamedTuple):
    """The part of one week in which anything can be booked."""

    config: MarketConfig
    clock: Clock
    number: int  # 0 is the one that begins today.

    @classmethod
    def asked(cls, config: MarketConfig, clock: Clock, number: int) -> "Week":
        week = cls(config, clock, 0)
        return week._replace(number=min(number, week.last))

    @property
    def last(self) -> int:
        days = (
            self.clock.local(self._horizon_us).date() - self.clock.local(self.clock.now_us).date()
        )
        return days.days // _DAYS

    @property
    def step_seconds(self) -> int:
        least = (self._horizon_us - self.clock.now_us) / SECOND_US / _ROWS
        return next((each for each in _STEP_SECONDS if each >= least), _STEP_SECONDS[-1])

    @property
    def slots(self) -> range:
        return self._slots(self._at_us(0), self._at_us(_DAYS * DAY_SECONDS))

    def grid(self, excerpt: Excerpt) -> tuple[list[int], dict[str, list[Cell | None]]]:
        """A time in each day, and a row of cells for each time of day."""
        now_us, step = self.clock.now_us, self.step_seconds
        days = [
            day
            for day in range(0, _DAYS * DAY_SECONDS, DAY_SECONDS)
            if self._at_us(day) < self._horizon_us
        ]
        rows = {}
        for second in range(0, DAY_SECONDS, step):
            cells: list[Cell | None] = []
            for day in days:
                start_us, end_us = self._at_us(day + second), self._at_us(day + second + step)
                slots = self._slots(start_us, end_us)
                if end_us <= max(now_us, start_us) or start_us >= self._horizon_us:
                    cells.append(None)
                    continue
                first = max(slots.start, excerpt.slots.start)
                free = excerpt.free_during(range(first, max(slots.stop, first + 1)))
                cells.append(Cell(start_us, free, bool(free and self.config.book_ahead)))
            if any(cells):
                rows[f"{second // 3600:02}:{second // 60 % 60:02}"] = cells
        return list(map(self._at_us, days)), rows

    @property
    def _horizon_us(self) -> int:
        config = self.config
        reach_us = (config.max_delay + config.lengths[-1]) * config.slot_us
        return self.clock.now_us + (round((config.book_ahead or 0) * SECOND_US) or reach_us)

    def _at_us(self, seconds: int) -> int:
        """By the clock on the wall, from the midnight with which the week begins."""
        today = self.clock.local(self.clock.now_us).replace(
            hour=0, minute=0, second=0, microsecond=0
        )
        return microseconds(today + timedelta(days=_DAYS * self.number, seconds=seconds))

    def _slots(self, start_us: int, end_us: int) -> range:
        """The running slot is not on sale any more."""
        slot_us = self.config.slot_us
        first = max(start_us // slot_us, self.clock.now_us // slot_us + 1)
        return range(first, max(-(-end_us // slot_us), first + 1))
