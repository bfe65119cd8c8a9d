"""The baselines to beat: the flat rates that earn most on these jobs, chosen in hindsight."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count

import numpy as np

from daemon.backtest.flat_seller import FlatSeller
from daemon.backtest.jobs import Jobs
from daemon.backtest.rate_pairs import RatePairs
from daemon.backtest.sales import Sales
from daemon.backtest.search import search
from daemon.config import MarketConfig
from daemon.money import MICROS
from daemon.progress import OnProgress, unwatched
from solver.arrays import Floats, Ints

# Offers to spend on trials, and the least and most trials. More than the least found under 0.3%
# more on real logs. A trial is slower where gaps are sold.
_BUDGET_OFFERS, _GAP_BUDGET_OFFERS = 4_000_000, 500_000
_TRIALS, _PAIR_TRIALS = (20, 256), (40, 160)
# Of the distinct rates, those that a search chooses from.
_MOST_RATES, _MOST_PAIRED_RATES = 8_000, 600


@dataclass(frozen=True, eq=False)
class FlatRate:
    price_per_slot: float
    sales: Sales


@dataclass(frozen=True, eq=False)
class TwoRates:
    """Where no pair beats the best single rate, both are that rate and the delay is 0."""

    price_per_slot: float
    later_price_per_slot: float
    later_delay: int
    sales: Sales


def best_flat_rate(
    jobs: Jobs, config: MarketConfig, on_progress: OnProgress = unwatched
) -> FlatRate:
    seller = FlatSeller(jobs, config)
    rates, trials = _rates(seller, _MOST_RATES), _trials(jobs, config, _TRIALS)
    ceilings, work = seller.totals(rates)
    trial = _watched(lambda index: seller.revenue(rates[index]), trials, on_progress)
    revenues = search(np.log1p(work)[:, None], ceilings, trial, trials, {})
    best = float(rates[max(revenues, key=revenues.__getitem__, default=0)])
    return FlatRate(best / MICROS, seller.sell(best))


def best_two_rates(
    jobs: Jobs, config: MarketConfig, flat: FlatRate, on_progress: OnProgress = unwatched
) -> TwoRates:
    """For a market with two starts, whose best single rate is `flat`."""
    single = TwoRates(flat.price_per_slot, flat.price_per_slot, 0, flat.sales)
    longest = min(config.max_delay, int(jobs.max_delays.max()))
    if not longest:
        return single
    seller, trials = FlatSeller(jobs, config), _trials(jobs, config, _PAIR_TRIALS)
    pairs = RatePairs(seller, _rates(seller, _MOST_PAIRED_RATES))
    revenue_of = _watched(lambda pair: seller.revenue(*pairs.terms(pair)), trials, on_progress)
    revenues: dict[int, float] = {}

    def explore(candidates: Ints, trials: int) -> int | None:
        tried = np.array(list(revenues), np.int64)
        numbers = np.append(tried, np.setdiff1d(candidates, tried))
        loads, ceilings = pairs.demand(numbers)
        known = dict(enumerate(revenues.values()))
        found = search(loads, ceilings, lambda index: revenue_of(numbers[index]), trials, known)
        revenues.update({int(numbers[index]): revenue for index, revenue in found.items()})
        return max(revenues, key=revenues.__getitem__, default=None)

    best = explore(pairs.spread(longest, flat.sales.revenue), trials * 2 // 3)
    if best is not None:
        best = explore(pairs.near(best, longest), trials // 3)
    if best is None or revenues[best] <= flat.sales.revenue:
        return single
    rate, later = pairs.terms(best)
    sales = seller.sell(rate, later)
    return TwoRates(rate / MICROS, later.rate_micros / MICROS, later.delay, sales)


def _rates(seller: FlatSeller, most: int) -> Floats:
    """All of them, or so many that they are under 1% apart in any usual range."""
    rates = seller.distinct_rates()
    rates = rates[rates > 0] if rates[-1] else rates + 1
    if len(rates) <= most:
        return rates
    wanted = np.geomspace(rates[0], rates[-1], most)
    return np.unique(rates.take(rates.searchsorted(wanted), mode="clip"))


def _trials(jobs: Jobs, config: MarketConfig, limits: tuple[int, int]) -> int:
    budget = _GAP_BUDGET_OFFERS if config.sells_gaps else _BUDGET_OFFERS
    return min(max(budget // len(jobs), limits[0]), limits[1])


def _watched(
    trial: Callable[[int], float], trials: int, on_progress: OnProgress
) -> Callable[[int], float]:
    done = count()

    def watched(candidate: int) -> float:
        on_progress(next(done) / trials)
        return trial(candidate)

    return watched
