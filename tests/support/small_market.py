"""A small market with a today's price, and made-up jobs for it that are quick to sell."""

import numpy as np

from daemon.backtest import Jobs
from daemon.config import MarketConfig

KEYS = {
    "slot_seconds": 3_600,
    "lengths": {"max": 12},
    "sizes": {"max": 4},
    "max_delay": 8,
    "servers": 16,
    "per_hour": {"today": 2, "min": 0.5, "max": 12},
}


def small_market(**keys):
    return MarketConfig.model_validate(KEYS | keys)


def made_up_jobs(count, seed, usual_rate=3, buyers="order"):
    """Half of them would pay `usual_rate` for a server for an hour. Two come in each slot."""
    rng = np.random.default_rng(seed)
    slots = rng.exponential(0.5, count).cumsum().astype(np.int64)
    lengths, sizes = rng.geometric(0.3, count).clip(max=12), rng.geometric(0.6, count).clip(max=4)
    values = usual_rate * lengths * sizes * rng.lognormal(0, 0.6, count)
    return Jobs(slots, lengths, values, rng.integers(0, 9, count), buyers, sizes)
