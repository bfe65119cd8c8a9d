"""Stand-ins for what no scheduler records: what a job was worth, and how long it would wait."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

import numpy as np

from daemon.backtest.jobs import Jobs
from daemon.config import MarketConfig
from daemon.wording import HOUR_SECONDS, money, span
from solver import Demand
from solver.arrays import Floats, Ints

DEFAULT_URGENT_PAY = 2.5


class Assumption(Protocol):
    def draw(self, lengths: Ints, rng: np.random.Generator) -> tuple[Floats, Ints]:
        """A value for each server and a longest delay, for a job of each of these lengths."""

    def describe_values(self) -> str: ...

    def describe_delays(self) -> str: ...


@dataclass(frozen=True)
class AssumedDemand:
    """A job draws from the rows of its length, or of the nearest, with the value pro rata."""

    path: Path
    demand: Demand

    def draw(self, lengths: Ints, rng: np.random.Generator) -> tuple[Floats, Ints]:
        demand = self.demand
        listed = np.unique(demand.lengths[demand.weights > 0])
        nearest = np.searchsorted((listed[:-1] + listed[1:]) / 2, lengths, side="right")
        rows = np.zeros(len(lengths), dtype=np.int64)
        for index in np.unique(nearest):
            kinds = np.flatnonzero(demand.lengths == listed[index])
            weights, jobs = demand.weights[kinds], nearest == index
            rows[jobs] = rng.choice(kinds, size=jobs.sum(), p=weights / weights.sum())
        per_server = demand.values[rows] / demand.sizes[rows]
        return per_server * (lengths / demand.lengths[rows]), demand.max_delays[rows]

    def describe_values(self) -> str:
        return f"drawn by length from {self.path}, and pro rata for a length that it lacks"

    def describe_delays(self) -> str:
        return f"drawn by length from {self.path}"


@dataclass(frozen=True)
class AssumedPrice:
    """Log-normal values an hour around a median, and patience spread evenly from none."""

    config: MarketConfig
    price_per_hour: float
    spread: float
    # None for the longest delay that the market quotes.
    wait_hours: float | None = None

    def draw(self, lengths: Ints, rng: np.random.Generator) -> tuple[Floats, Ints]:
        hours = lengths * (float(self.config.slot_seconds) / HOUR_SECONDS)
        factors = self.spread ** rng.standard_normal(len(lengths))
        max_delays = rng.integers(self._wait_slots(), size=len(lengths), endpoint=True)
        return self.price_per_hour * hours * factors, max_delays

    def describe_values(self) -> str:
        typical, spread = self.price_per_hour, self.spread
        return (
            f"typically {money(typical)} {self.config.currency} an hour, and for two jobs in three"
            f" between {money(typical / spread)} and {money(typical * spread)}"
        )

    def describe_delays(self) -> str:
        longest_seconds = self._wait_slots() * float(self.config.slot_seconds)
        return f"spread evenly from none to {span(longest_seconds)}"

    def _wait_slots(self) -> int:
        if self.wait_hours is None:
            return self.config.max_delay
        return whole_slots(self.wait_hours, self.config)


@dataclass(frozen=True)
class AssumedUrgency:
    """A share of the jobs, picked at random, pay a multiple and hardly wait."""

    config: MarketConfig
    share: float
    multiple: float
    wait_hours: float = 0

    def apply(self, jobs: Jobs, rng: np.random.Generator) -> tuple[Jobs, int]:
        """The jobs with some made urgent, and how many."""
        is_urgent = rng.random(len(jobs)) < self.share
        values = np.where(is_urgent, jobs.values * self.multiple, jobs.values)
        max_delays = np.where(is_urgent, self.cut(jobs.max_delays, rng), jobs.max_delays)
        return replace(jobs, values=values, max_delays=max_delays), int(is_urgent.sum())

    def cut(self, max_delays: Ints, rng: np.random.Generator) -> Ints:
        """What these longest delays become if their jobs are urgent."""
        waits = rng.integers(whole_slots(self.wait_hours, self.config) + 1, size=len(max_delays))
        return np.minimum(waits, max_delays)

    def describe(self) -> str:
        seconds = whole_slots(self.wait_hours, self.config) * float(self.config.slot_seconds)
        waits = f"wait at most {span(seconds)}" if seconds else "do not wait"
        return (
            f"{100 * self.share:.3g}% of the jobs pay {self.multiple:g} times as much, and {waits}"
        )


def whole_slots(hours: float, config: MarketConfig) -> int:
    return round(hours * HOUR_SECONDS * 1e6) // config.slot_us
