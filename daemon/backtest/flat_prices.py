"""What each job costs at a flat rate, rounded as the market rounds it."""

from dataclasses import replace

import numpy as np

from daemon.backtest.jobs import Jobs
from daemon.config import MarketConfig
from daemon.money import MICROS
from daemon.wording import HOUR_SECONDS
from learner.tariff import Tariff
from solver.arrays import Floats


def slot_hours(config: MarketConfig) -> float:
    return float(config.slot_seconds) / HOUR_SECONDS


def rate_micros(config: MarketConfig, price_per_hour: float) -> float:
    """For a server for a slot."""
    return price_per_hour * config.slot_us / HOUR_SECONDS


def flat_prices(jobs: Jobs, config: MarketConfig, price_per_hour: float) -> Floats:
    """NaN for a job that is not on sale. The rate may lie outside the market's bounds."""
    catalog, rate = config.catalog(), rate_micros(config, price_per_hour)
    catalog = replace(
        catalog,
        floor_per_slot_micros=min(catalog.floor_per_slot_micros, rate),
        ceiling_per_slot_micros=max(catalog.ceiling_per_slot_micros, rate),
    )
    tariff = Tariff.flat(catalog, (0, rate))
    # One number for each size and length, with all that are too big counted as one.
    stride = catalog.lengths[-1] + 2
    sizes = jobs.servers_needed().clip(max=catalog.sizes[-1] + 1)
    shapes, shape_of = np.unique(
        sizes * stride + jobs.lengths.clip(max=stride - 1), return_inverse=True
    )
    sold = (catalog.sold_as(*divmod(shape, stride)) for shape in shapes.tolist())
    prices = [shape and tariff.price(*shape) for shape in sold]
    return np.array(prices, np.float64)[shape_of] / MICROS
