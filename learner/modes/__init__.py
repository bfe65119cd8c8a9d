"""Builds the learner for a mode, new or from a snapshot."""

from typing import Literal

from learner.catalog import Catalog
from learner.interface import Learner
from learner.modes.adaptive import AdaptiveLearner
from learner.modes.base import BaseLearner
from learner.modes.given import KnownDemand
from learner.modes.grid import GridLearner
from learner.observations.snapshot import parse
from learner.observations.stored import reading
from solver import Demand


def make_learner(
    catalog: Catalog,
    mode: Literal["adaptive", "grid", "off"] = "adaptive",
    *,
    samples: int = 10,
    demand: Demand | None = None,
    seed: int = 0,
    snapshot: str | None = None,
) -> Learner:
    """A learner that can sell at once.

    `samples` is the answers that `grid` needs in each cell. `demand` is the known demand for
    `off`, and for `adaptive` a starting guess that a stored history overrides. `snapshot` may come
    from any catalog and mode; one that is damaged or from a newer version raises ValueError.
    """
    learner: BaseLearner
    if mode == "adaptive":
        learner = AdaptiveLearner(catalog, seed, demand)
    elif mode == "grid":
        if samples < 1:
            raise ValueError(f"samples must be 1 or more, not {samples}")
        if not catalog.prices_micros or catalog.any_length or catalog.any_size:
            raise ValueError('the mode "grid" needs lists of prices, lengths and sizes')
        learner = GridLearner(catalog, seed, samples)
    elif mode == "off":
        if demand is None:
            raise ValueError('the mode "off" needs a demand')
        learner = KnownDemand(catalog, seed, demand)
    else:
        raise ValueError(f'mode must be "adaptive", "grid" or "off", not {mode!r}')
    if snapshot is not None:
        state = parse(snapshot)
        with reading():
            learner.restore(state)
    learner.start()
    return learner
