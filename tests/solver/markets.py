"""Small markets for the solver's tests."""

from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st

from benchmarks.demands import reference_demand
from solver import Average, Demand, Discounted, Horizon, Problem

OBJECTIVES = (Average(), Discounted(0.9), Horizon(7))


class Market(NamedTuple):
    demand: Demand
    problem: Problem


def market(rows, lengths, prices, max_delay, floor_per_slot=0, ceiling_per_slot=np.inf):
    """From rows of length, value, longest delay and perhaps weight."""
    demand = Demand(*np.transpose(rows))
    bounds = floor_per_slot, ceiling_per_slot
    return Market(demand, Problem.from_demand(demand, lengths, prices, max_delay, *bounds))


def reference_market(name):
    demand = reference_demand(name)
    return Market(demand, Problem.from_demand(demand, range(1, 9), range(1, 41), 12))


def two_segments(seed=0, exponent=0.8):
    """Patient buyers, and a few in a hurry who pay more. Value grows as length**exponent."""
    rng = np.random.default_rng(seed)
    lengths, hurried = rng.choice([1, 2, 3, 5], 400), rng.random(400) < 0.3
    values = 3 * lengths**exponent * rng.lognormal(0, 0.5, 400) * np.where(hurried, 2, 1)
    delays = np.where(hurried, rng.integers(0, 2, 400), rng.integers(2, 7, 400))
    return market(np.column_stack([lengths, values, delays]), [1, 2, 3, 5], range(1, 25), 6)


def _rising(numbers, most):
    return st.lists(numbers, min_size=1, max_size=most, unique=True).map(sorted)


@st.composite
def small_markets(draw, floors=(0,), ceilings=(np.inf,)):
    """Gaps in the lengths, uneven prices, and jobs that fall between entries or beyond them."""
    job = st.tuples(st.integers(1, 5), st.integers(0, 12), st.integers(0, 4), st.integers(1, 9))
    return market(
        rows=draw(st.lists(job, min_size=1, max_size=10)),
        lengths=draw(_rising(st.integers(1, 5), 3)),
        prices=draw(_rising(st.integers(0, 11), 4)),
        max_delay=draw(st.integers(0, 3)),
        floor_per_slot=draw(st.sampled_from(floors)),
        ceiling_per_slot=draw(st.sampled_from(ceilings)),
    )


objectives = st.sampled_from((*OBJECTIVES, Horizon(1), Horizon(150), Discounted(0.999)))
rates = st.sampled_from((None, 0.3, 4.0))
