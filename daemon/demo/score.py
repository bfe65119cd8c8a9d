"""The daemon's revenue beside that of today's price and of two sellers who know the demand."""

from bisect import bisect_left
from collections import deque
from decimal import Decimal
from typing import NamedTuple

from daemon.config import MarketConfig
from daemon.demo.scenario import TODAY_PER_HOUR
from daemon.money import MICROS
from solver import Average, Demand, Policy, Problem, best_flat_rate, solve

RECENT_JOBS = 500


class Job(NamedTuple):
    slot: int
    length: int
    value: float
    max_delay: int


class Revenue(NamedTuple):
    daemon: float
    today: float
    optimum: float
    flat: float


_NOTHING = Revenue(0, 0, 0, 0)


class Rival:
    """A seller with a server of its own and a fixed policy."""

    def __init__(self, policy: Policy) -> None:
        self.menus: list[list[float]] = policy.menus().tolist()
        self._lengths: list[int] = policy.lengths.tolist()
        self._free_slot = 0

    def sell(self, job: Job) -> float:
        backlog = max(0, self._free_slot - job.slot - 1)
        if backlog > min(job.max_delay, len(self.menus) - 1):
            return 0
        entry = bisect_left(self._lengths, job.length)
        price = self.menus[backlog][entry]
        if price > job.value:
            return 0
        self._free_slot = job.slot + 1 + backlog + self._lengths[entry]
        return price


class Score:
    def __init__(self, market: MarketConfig, demand: Demand, rate: float) -> None:
        assert market.prices is not None
        prices = [micros / MICROS for micros in market.prices.grid_micros()]
        problem = Problem.from_demand(demand, market.lengths, prices, market.max_delay)
        self.optimum = Rival(solve(problem, Average(), rate).policy)
        self.flat = Rival(best_flat_rate(problem, Average(), rate).policy)
        todays_menu = [float(TODAY_PER_HOUR * hours) for hours in market.lengths]
        menus = [todays_menu] * (market.max_delay + 1)
        self.today = Rival(Policy.from_menus(market.lengths, menus))
        self.total = _NOTHING
        self._recent: deque[Revenue] = deque(maxlen=RECENT_JOBS)

    def add(self, job: Job, paid: Decimal) -> None:
        revenue = Revenue(
            float(paid), *(each.sell(job) for each in (self.today, self.optimum, self.flat))
        )
        self._recent.append(revenue)
        self.total = _sum(self.total, revenue)

    @property
    def recent(self) -> Revenue:
        return _sum(_NOTHING, *self._recent)


def _sum(*revenues: Revenue) -> Revenue:
    return Revenue(*map(sum, zip(*revenues, strict=True)))
