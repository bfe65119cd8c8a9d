"""The baselines to beat: the flat rates that earn most on these jobs, chosen in hindsight."""

from dataclasses import dataclass
from itertools import count

from daemon.backtest.flat_seller import FlatSeller, LaterRate
from daemon.backtest.jobs import Jobs
from daemon.backtest.rate_pairs import Pair, PairSearch
from daemon.backtest.sales import Sales
from daemon.backtest.search import search
from daemon.backtest.willing import Willing
from daemon.config import MarketConfig
from daemon.money import MICROS
from daemon.progress import OnProgress, unwatched

# The search's budget in offers, and its least and most trials. A trial is slower where gaps are
# sold.
_BUDGET_OFFERS, _GAP_BUDGET_OFFERS = 2_000_000, 300_000
_TRIALS, _PAIR_TRIALS = (10, 256), (15, 160)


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
    seller, willing = FlatSeller(jobs, config), Willing(jobs, config.catalog())
    rates, trials, done = willing.rates_micros.tolist(), _trials(jobs, config, _TRIALS), count()

    def revenue_of(index: int) -> float:
        on_progress(next(done) / trials)
        return seller.revenue(rates[index])

    ceilings, work = willing.totals()
    best = rates[search(ceilings, work, revenue_of, trials, {})]
    return FlatRate(best / MICROS, seller.sell(best))


def best_two_rates(
    jobs: Jobs, config: MarketConfig, flat: FlatRate, on_progress: OnProgress = unwatched
) -> TwoRates:
    """For a market with two starts, whose best single rate is `flat`."""
    single = TwoRates(flat.price_per_slot, flat.price_per_slot, 0, flat.sales)
    longest = min(config.max_delay, int(jobs.max_delays.max()))
    if not longest:
        return single
    seller, willing = FlatSeller(jobs, config), Willing(jobs, config.catalog())
    rates, trials, done = willing.rates_micros, _trials(jobs, config, _PAIR_TRIALS), count()

    def terms(pair: Pair) -> tuple[float, LaterRate]:
        return float(rates[pair.now]), LaterRate(float(rates[pair.later]), pair.delay)

    def revenue_of(pair: Pair) -> float:
        on_progress(next(done) / trials)
        return seller.revenue(*terms(pair))

    flat_index = int(abs(rates - flat.price_per_slot * MICROS).argmin())
    found = PairSearch(willing, longest, revenue_of, trials).best(flat_index)
    if found is None or found[1] <= flat.sales.revenue:
        return single
    rate, later = terms(found[0])
    sales = seller.sell(rate, later)
    return TwoRates(rate / MICROS, later.rate_micros / MICROS, later.delay, sales)


def _trials(jobs: Jobs, config: MarketConfig, limits: tuple[int, int]) -> int:
    budget = _GAP_BUDGET_OFFERS if config.sells_gaps else _BUDGET_OFFERS
    return min(max(budget // len(jobs), limits[0]), limits[1])
