"""What became of the jobs: what they bought, and what stopped those that bought nothing."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from daemon.backtest.jobs import Jobs
from daemon.backtest.sales import Sales
from daemon.config import MarketConfig
from daemon.money import MICROS


class Obstacles(NamedTuple):
    """How many jobs did not buy. Each counts once, under the last of these that fits."""

    # No start within its patience was on offer.
    wait: int
    # Such a start was on offer at some try, but cost too much.
    price: int
    length: int
    size: int


class Totals(NamedTuple):
    bookings: int
    revenue: float
    server_slots: int


def obstacles(jobs: Jobs, config: MarketConfig, sales: Sales) -> Obstacles:
    too_large = jobs.servers_needed() > config.sizes_on_sale[-1]
    size = int(too_large.sum())
    length = int((~too_large & (jobs.lengths > config.lengths[-1])).sum())
    price = len(sales.priced_out_jobs)
    return Obstacles(len(jobs) - len(sales) - price - length - size, price, length, size)


def utilisation(jobs: Jobs, config: MarketConfig, sales: Sales) -> float:
    """The share of the servers' time that was sold and kept, while jobs were arriving."""
    sold = sales.slots_sold_before(jobs.slots[-1:] + 2)
    return float(sold[0]) / (int(jobs.slots[-1] - jobs.slots[0] + 1) * config.servers)


def totals(sales: Sales, chosen: NDArray[np.bool_]) -> Totals:
    """Of the chosen bookings."""
    revenue = float(sales.prices_micros[chosen].sum(dtype=np.float64)) / MICROS
    return Totals(int(chosen.sum()), revenue, int(sales.lengths[chosen] @ sales.sizes[chosen]))


def is_later(sales: Sales) -> NDArray[np.bool_]:
    """For each booking, whether its job passed over an earlier start for a lower price."""
    return np.isin(sales.jobs, sales.later_jobs)
