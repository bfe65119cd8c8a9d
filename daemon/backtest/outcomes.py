"""What became of the jobs: which offers they took, and what stopped those that took none."""

from typing import NamedTuple

import numpy as np

from daemon.backtest.compare import Backtest
from daemon.money import MICROS


class Obstacles(NamedTuple):
    """How many jobs did not buy. Each counts once, under the last of these that fits."""

    # No start within its patience was on offer.
    wait: int
    # One was, at some try, and cost too much.
    price: int
    length: int
    size: int


class OfferSales(NamedTuple):
    size: int
    is_later: bool
    bookings: int
    revenue: float
    server_slots: int
    mean_delay: float


def obstacles(result: Backtest) -> Obstacles:
    jobs, config = result.jobs, result.config
    too_large = jobs.servers_needed() > config.sizes_on_sale[-1]
    size = int(too_large.sum())
    length = int((~too_large & (jobs.lengths > config.lengths[-1])).sum())
    price = len(result.sales.priced_out_jobs)
    return Obstacles(len(jobs) - len(result.sales) - price - length - size, price, length, size)


def offer_sales(result: Backtest) -> list[OfferSales]:
    """For each size and start that sold."""
    sales = result.sales
    is_later = np.isin(sales.jobs, sales.later_jobs)
    delays = sales.start_slots - result.jobs.slots[sales.jobs] - 1
    return [
        OfferSales(
            size,
            later,
            int(taken.sum()),
            float(sales.prices_micros[taken].sum(dtype=np.float64)) / MICROS,
            int(sales.lengths[taken].sum()) * size,
            float(delays[taken].mean()),
        )
        for size in result.config.sizes_on_sale
        for later in (False, True)
        if (taken := (sales.sizes == size) & (is_later == later)).any()
    ]
