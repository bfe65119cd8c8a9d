"""The baselines to beat: the flat rates that earn most on these jobs, chosen in hindsight."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count

import numpy as np

from daemon.backtest.flat_seller import FlatSeller
from daemon.backtest.jobs import Floats, Ints, Jobs
from daemon.backtest.rate_pairs import RatePairs
from daemon.backtest.replay import OnProgress, unwatched
from daemon.backtest.sales import Sales
from daemon.backtest.search import search
from daemon.config import MarketConfig
from daemon.money import MICROS

# Every distinct menu is tried if there are few, or if menus times jobs stays within the budget.
_FEW_RATES = 256
_BUDGET_OFFERS = 30_000_000
# Where gaps are sold a trial is slower, so a search picks them. More than these least numbers of
# trials found under 0.3% more on real logs; a short log gets as many as the budget allows.
_GAP_BUDGET_OFFERS = 500_000
_TRIALS, _PAIR_TRIALS = (20, 256), (40, 160)
_MOST_RATES = 600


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
    if not config.sells_gaps:
        return _sweep(seller, max(_FEW_RATES, _BUDGET_OFFERS // len(jobs)), on_progress)
    rates, trials = _rates(seller), _trials(jobs, _TRIALS)
    ceilings, work = np.array([seller.wanted(rate).sum(axis=1) for rate in rates]).T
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
    seller, trials = FlatSeller(jobs, config), _trials(jobs, _PAIR_TRIALS)
    pairs = RatePairs(seller, _rates(seller))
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


def _sweep(seller: FlatSeller, at_once: int, on_progress: OnProgress) -> FlatRate:
    """Tries an even spread of the rates, and then ever closer ones around the best."""
    rates = seller.distinct_rates()
    best_index, best = 0, seller.sell(rates[0])
    window = range(len(rates))
    while True:
        stride = -(-len(window) // at_once)
        for index in window[::stride]:
            if seller.ceiling(rates[index]) > best.revenue:
                sales = seller.sell(rates[index])
                if sales.revenue > best.revenue:
                    best_index, best = index, sales
            if len(window) == len(rates):
                on_progress((index + 1) / len(rates))
        if stride == 1:
            return FlatRate(float(rates[best_index]) / MICROS, best)
        reach = 8 * stride
        window = range(max(best_index - reach, 0), min(best_index + reach, len(rates)))


def _rates(seller: FlatSeller) -> Floats:
    """All of them, or so many that they are under 1% apart in any usual range."""
    rates = seller.distinct_rates()
    rates = rates[rates > 0] if rates[-1] else rates + 1
    if len(rates) <= _MOST_RATES:
        return rates
    wanted = np.geomspace(rates[0], rates[-1], _MOST_RATES)
    return np.unique(rates.take(rates.searchsorted(wanted), mode="clip"))


def _trials(jobs: Jobs, limits: tuple[int, int]) -> int:
    return min(max(_GAP_BUDGET_OFFERS // len(jobs), limits[0]), limits[1])


def _watched(
    trial: Callable[[int], float], trials: int, on_progress: OnProgress
) -> Callable[[int], float]:
    done = count()

    def watched(candidate: int) -> float:
        on_progress(next(done) / trials)
        return trial(candidate)

    return watched
