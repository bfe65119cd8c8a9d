"""Where the jobs of a run come from. Each seed draws anew whatever is assumed about them."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from daemon.backtest.ahead import BookingAhead
from daemon.backtest.assume import AssumedUrgency, Assumption
from daemon.backtest.jobs import Buyers, Jobs
from solver import Demand
from solver.arrays import Ints

# These keep what is assumed apart from the learner's draws, which use the same seed.
ASSUMPTION_STREAM, _URGENCY_STREAM = 1, 2


class Draw(NamedTuple):
    jobs: Jobs
    # Where the source's own jobs are among them, in order. Any others were added.
    own: Ints
    urgent: int = 0
    # How many of the added jobs would pay today's price, but find no room at it.
    crowded_out: int = 0


class Source(Protocol):
    def draw(self, seed: int, urgency: AssumedUrgency | None) -> Draw: ...

    def assumed(self, urgency: AssumedUrgency | None) -> list[str]:
        """What `draw` assumes, as sentences."""


@dataclass(frozen=True)
class Recipe:
    """All that it takes to draw a run's jobs, in this process or another."""

    source: Source
    urgency: AssumedUrgency | None = None
    buyers: Buyers = "order"
    value_factor: float = 1
    ahead: BookingAhead | None = None

    def draw(self, seed: int) -> Draw:
        draw = self.source.draw(seed, self.urgency)
        if self.ahead:
            jobs, places = self.ahead.apply(draw.jobs, seed)
            draw = draw._replace(jobs=jobs, own=places[draw.own])
        values = draw.jobs.values * self.value_factor
        return draw._replace(jobs=replace(draw.jobs, values=values, buyers=self.buyers))


@dataclass(frozen=True, eq=False)
class SampledDemand:
    path: Path
    demand: Demand
    count: int
    # Poisson arrivals a slot. None for one job in each slot.
    rate: float | None

    def draw(self, seed: int, urgency: AssumedUrgency | None) -> Draw:
        return _made_urgent(Jobs.draw(self.demand, self.count, seed, self.rate), seed, urgency)

    def assumed(self, urgency: AssumedUrgency | None) -> list[str]:
        rate = self.rate
        arrivals = "one job a slot" if rate is None else f"at random (Poisson), {rate:g} a slot"
        return [
            f"Lengths, values and longest delays: drawn from {self.path}.",
            f"Arrivals: {arrivals}.",
            *_about_urgency(urgency),
        ]


@dataclass(frozen=True, eq=False)
class FilledLog:
    """The log's jobs are all the buyers there are. What it does not say of them is drawn."""

    jobs: Jobs
    assumption: Assumption | None = None
    draws_values: bool = False
    draws_delays: bool = False

    def draw(self, seed: int, urgency: AssumedUrgency | None) -> Draw:
        jobs = self.jobs
        if self.assumption:
            rng = np.random.default_rng((seed, ASSUMPTION_STREAM))
            values, max_delays = self.assumption.draw(jobs.lengths, rng)
            if self.draws_values:
                jobs = replace(jobs, values=values * jobs.servers_needed())
            if self.draws_delays:
                jobs = replace(jobs, max_delays=max_delays)
        return _made_urgent(jobs, seed, urgency)

    def assumed(self, urgency: AssumedUrgency | None) -> list[str]:
        assumed = []
        if self.assumption and self.draws_values:
            each = "" if self.jobs.sizes is None else ", for each server"
            assumed.append(f"Values{each}: {self.assumption.describe_values()}.")
        if self.assumption and self.draws_delays:
            assumed.append(f"Longest delays: {self.assumption.describe_delays()}.")
        return assumed + _about_urgency(urgency)


def _made_urgent(jobs: Jobs, seed: int, urgency: AssumedUrgency | None) -> Draw:
    count = 0
    if urgency:
        jobs, count = urgency.apply(jobs, np.random.default_rng((seed, _URGENCY_STREAM)))
    return Draw(jobs, np.arange(len(jobs)), count)


def _about_urgency(urgency: AssumedUrgency | None) -> list[str]:
    return [f"Urgency, on top of the rest: {urgency.describe()}."] if urgency else []
