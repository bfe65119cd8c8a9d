"""Made-up markets of many shapes, to check that the learner is not fitted to a few."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from daemon.config import MarketConfig
from solver import Demand

Array = NDArray[Any]
Draw = Callable[[np.random.Generator], tuple[Array, Array, Array]]

_ROWS = 60_000
BUNCHED = (
    "values bunched at 5, 10, 20, 30",
    "round rates a slot",
    "five kinds of job",
    "round budgets for any length",
)


class Terms(NamedTuple):
    """What is on sale. The defaults are those of the reference scenarios."""

    lengths: tuple[int, ...] = (1, 2, 3, 4, 5, 6, 7, 8)
    max_delay: int = 12
    prices: tuple[float, float, float] = (1, 40, 1)  # The least, the most and the step.
    floor_per_slot: float = 0
    servers: int = 1
    sizes: tuple[int, ...] | None = None
    starts: int = 1

    def config(self, slot_seconds: int = 60) -> MarketConfig:
        prices = dict(zip(("min", "max", "step"), self.prices, strict=True))
        keys = self._asdict() | {"prices": prices, "slot_seconds": slot_seconds}
        return MarketConfig.model_validate(keys)


class Case(NamedTuple):
    demand: Demand
    terms: Terms = Terms()
    rate: float | None = None  # Poisson arrivals a slot; None is exactly one job a slot.


def scaled(demand: Demand, factor: float) -> Demand:
    return Demand(demand.lengths, demand.values * factor, demand.max_delays, demand.weights)


def other_cases() -> dict[str, Case]:
    def demand(draw: Draw) -> Demand:
        return Demand(*draw(np.random.default_rng(7)))

    plain, segments = demand(_plain), demand(_three_segments)
    return {
        "price range ten times too wide": Case(plain, Terms(prices=(1, 400, 1))),
        "the same, three segments": Case(segments, Terms(prices=(1, 400, 1))),
        "prices in cents": Case(scaled(plain, 0.1), Terms(prices=(0.01, 5, 0.01))),
        "three segments": Case(segments),
        "a few rich buyers": Case(demand(_few_rich), Terms(prices=(1, 100, 1))),
        "values bunched at 5, 10, 20, 30": Case(demand(_bunched)),
        "round rates a slot": Case(demand(_round_rates)),
        "five kinds of job": Case(demand(_five_kinds)),
        "round budgets for any length": Case(demand(_budgets)),
        "heavy-tailed values": Case(demand(_heavy_tail), Terms(prices=(1, 100, 1))),
        "value unrelated to length": Case(demand(_unrelated)),
        "long jobs pay a premium": Case(demand(_premium), Terms(prices=(1, 80, 1))),
        "only lengths 1, 4 and 8 wanted": Case(demand(_three_lengths)),
        "nobody waits": Case(demand(_impatient)),
        "most jobs never buy": Case(demand(_browsers)),
        "lengths 1, 2, 4 to 32": Case(
            demand(_long), Terms((1, 2, 4, 8, 16, 32), 48, (1, 200, 1)), rate=0.3
        ),
        "a floor of 3 a slot": Case(plain, Terms(floor_per_slot=3)),
        "nearly idle: 0.02 jobs a slot": Case(plain, rate=0.02),
        "overloaded: 30 jobs a slot": Case(plain, rate=30),
        "8 servers": Case(segments, Terms(servers=8), rate=8),
        "64 servers": Case(plain, Terms(servers=64), rate=64),
    }


def _lengths(rng: np.random.Generator, decay: float = 0.8) -> Array:
    odds = decay ** np.arange(8)
    return rng.choice(8, _ROWS, p=odds / odds.sum()) + 1


def _delays(rng: np.random.Generator, mean: float | Array = 5) -> Array:
    return rng.geometric(1 / (1 + mean), _ROWS) - 1


def _plain(rng: np.random.Generator) -> tuple[Array, Array, Array]:
    lengths = _lengths(rng)
    return lengths, rng.gamma(4, 0.9, _ROWS) * lengths**0.85, _delays(rng)


def _three_segments(rng: np.random.Generator) -> tuple[Array, Array, Array]:
    kind = rng.choice(3, _ROWS, p=(0.55, 0.3, 0.15))
    lengths = np.where(kind == 2, _lengths(rng, 0.5), _lengths(rng, 0.95))
    values = np.array([1.3, 4, 13])[kind] * lengths ** np.array([1, 0.9, 0.5])[kind]
    delays = _delays(rng, np.array([15, 4, 1])[kind])
    return lengths, values * rng.lognormal(0, 0.2, _ROWS), delays


def _few_rich(rng: np.random.Generator) -> tuple[Array, Array, Array]:
    lengths, rich = _lengths(rng), rng.random(_ROWS) < 0.08
    values = np.where(rich, 14, 2) * lengths**0.8 * rng.lognormal(0, 0.2, _ROWS)
    return lengths, values, _delays(rng, 6)


def _bunched(rng: np.random.Generator) -> tuple[Array, Array, Array]:
    lengths, values, delays = _plain(rng)
    rounds = np.array([2, 5, 10, 20, 30])
    return lengths, rounds[np.abs(np.log(values[:, None] / rounds)).argmin(axis=1)], delays


def _round_rates(rng: np.random.Generator) -> tuple[Array, Array, Array]:
    lengths = _lengths(rng, 0.9)
    return lengths, lengths * rng.choice([1, 2, 5], _ROWS, p=(0.4, 0.4, 0.2)), _delays(rng, 7)


def _budgets(rng: np.random.Generator) -> tuple[Array, Array, Array]:
    values = rng.choice([5, 10, 20, 40], _ROWS, p=(0.35, 0.35, 0.2, 0.1))
    return _lengths(rng, 0.85), values, _delays(rng)


def _five_kinds(rng: np.random.Generator) -> tuple[Array, Array, Array]:
    kinds = np.array([(1, 7, 1), (2, 6, 10), (3, 22, 3), (5, 13, 12), (8, 33, 6)])
    lengths, values, delays = kinds[rng.choice(5, _ROWS, p=(0.3, 0.25, 0.15, 0.2, 0.1))].T
    return lengths, values, delays


def _heavy_tail(rng: np.random.Generator) -> tuple[Array, Array, Array]:
    lengths = _lengths(rng, 0.7)
    return lengths, 2 * (1 + rng.pareto(1.8, _ROWS)) * lengths**0.7, _delays(rng, 4)


def _unrelated(rng: np.random.Generator) -> tuple[Array, Array, Array]:
    return _lengths(rng, 1), rng.uniform(5, 35, _ROWS), rng.integers(0, 8, _ROWS)


def _premium(rng: np.random.Generator) -> tuple[Array, Array, Array]:
    lengths = _lengths(rng, 1.15)
    return lengths, 2 * lengths**1.5 * rng.lognormal(0, 0.3, _ROWS), _delays(rng, lengths)


def _three_lengths(rng: np.random.Generator) -> tuple[Array, Array, Array]:
    lengths = rng.choice([1, 4, 8], _ROWS, p=(0.3, 0.5, 0.2))
    return lengths, rng.gamma(6, 0.6, _ROWS) * lengths, _delays(rng)


def _impatient(rng: np.random.Generator) -> tuple[Array, Array, Array]:
    lengths, values, _ = _plain(rng)
    return lengths, values, np.zeros(_ROWS)


def _browsers(rng: np.random.Generator) -> tuple[Array, Array, Array]:
    lengths, values, delays = _plain(rng)
    return lengths, values * 1.5 * (rng.random(_ROWS) < 0.15), delays


def _long(rng: np.random.Generator) -> tuple[Array, Array, Array]:
    lengths = np.ceil(rng.lognormal(1.5, 1.1, _ROWS))
    return lengths, 4 * lengths**0.9 * rng.lognormal(0, 0.5, _ROWS), _delays(rng, 6 + lengths)
