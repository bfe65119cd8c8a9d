"""What a buyer gains by playing the market: by ordering in vain, or by watching the menu."""

from itertools import count

import numpy as np

from benchmarks.learning.tables import workers
from benchmarks.options import Options, mean_and_range
from daemon.backtest import Jobs, replay
from daemon.config import MarketConfig
from daemon.market import Market, Order
from daemon.money import MICROS

_SMALL_MARKET = {
    "slot_seconds": 900,
    "lengths": [1, 2, 4, 8],
    "max_delay": 12,
    "per_hour": {"today": 2.5, "min": 1, "max": 8},
    "servers": 32,
    "sizes": [1, 2, 4, 8],
    "starts": 2,
}
_MINUTES_MARKET = {
    "slot_seconds": 60,
    "lengths": {"min": "1h", "max": "14d"},
    "max_delay": "2d",
    "per_hour": {"today": 2.4, "min": 0.6, "max": 9.6},
    "servers": 1_000,
    "sizes": {"max": 1_000},
    "starts": 2,
}
_CLIENTS, _HOUR_SLOTS, _SLOT_MINUTES = 10, 4, 15
_LOW_BID, _SLOTS_BETWEEN_SALES = 1.5, 8
_WATCHED_JOBS = {
    "an hour on 1 server": (1, 60),
    "a day on 4": (4, 1_440),
    "4 days on 8": (8, 5_760),
}
_DAYS, _JOBS_AN_HOUR = 60, 6


def with_pest(seed: int, slots: int, *, orders_in_vain: bool) -> tuple[float, float]:
    """What one client pays for an hour, and the revenue from ten others.

    The others send a job a slot. The one buys an hour every two hours at any price, and may also
    order at a low price every minute.
    """
    rng, config = np.random.default_rng(seed), MarketConfig.model_validate(_SMALL_MARKET)
    lengths, sizes = (rng.choice([1, 2, 4, 8], slots, p=(0.4, 0.3, 0.2, 0.1)) for _ in range(2))
    values = rng.lognormal(np.log(3), 0.5, slots) * sizes * lengths / _HOUR_SLOTS
    others = rng.integers(slots, size=slots), lengths, values, rng.integers(13, size=slots), sizes
    rows = [np.column_stack([*others, rng.integers(_CLIENTS, size=slots)])]
    own = [(np.arange(0, slots, _SLOTS_BETWEEN_SALES), 100)]
    own += [(np.arange(slots).repeat(_SLOT_MINUTES), _LOW_BID)] * orders_in_vain
    for times, limit in own:
        rows.append(np.column_stack(np.broadcast_arrays(times, _HOUR_SLOTS, limit, 0, 1, _CLIENTS)))
    table = np.vstack(rows)
    table = table[table[:, 0].argsort(kind="stable")]
    times, lengths, _, delays, sizes, clients = table.T.astype(np.int64, order="C")
    jobs = Jobs(times, lengths, table[:, 2], delays, sizes=sizes, clients=clients)
    sales = replay(jobs, config, config.make_learner(seed))
    paid, is_own = sales.prices_micros / MICROS, clients[sales.jobs] == _CLIENTS
    return paid[is_own & (jobs.values[sales.jobs] > _LOW_BID)].mean(), paid[~is_own].sum()


def pest(options: Options) -> None:
    print("A month in which one client also orders at 1.50 every minute, over a plain one")
    plain, pestered = (
        [workers().submit(with_pest, seed, 2_880, orders_in_vain=does) for seed in options.seeds]
        for does in (False, True)
    )
    plain, pestered = (np.array([each.result() for each in runs]) for runs in (plain, pestered))
    print(f"  it pays {pestered[:, 0].mean():.2f} an hour, in place of {plain[:, 0].mean():.2f}")
    print(f"  what it pays            {mean_and_range((pestered / plain)[:, 0])}")
    print(f"  revenue from the others {mean_and_range((pestered / plain)[:, 1])}")


def _savings(seed: int) -> list[float]:
    """For each watched job, the lowest price within the next hour against the price now."""
    rng, config = np.random.default_rng(seed), MarketConfig.model_validate(_MINUTES_MARKET)
    learner, names = config.make_learner(seed), count()
    market, seen = Market(config.rules(), learner), []
    for slot in range(_DAYS * 1_440):
        market.tick(now_us := slot * config.slot_us, now_us)
        menus = (market.menu_for(*job) for job in _WATCHED_JOBS.values())
        seen.append([menu.prices_micros[0] if menu.lengths else np.inf for menu in menus])
        for _ in range(rng.poisson(_JOBS_AN_HOUR / 60)):
            length = int(np.clip(rng.lognormal(np.log(300), 1.5), 60, 20_160))
            size = int(2 ** rng.geometric(0.5) // 2)
            value = rng.lognormal(np.log(2.7), np.log(2)) * size * length / 60
            order = Order(str(next(names)), length, int(value * MICROS), rng.integers(600), size)
            market.handle(f"client-{rng.integers(50)}", order, now_us)
        if refit := learner.start_refit():
            learner.finish_refit(refit())
    hours = np.lib.stride_tricks.sliding_window_view(np.array(seen), 61, axis=0)
    hours = hours[np.isfinite(hours[..., 0]).all(axis=1)]
    return (100 - 100 * hours.min(axis=2).sum(axis=0) / hours[..., 0].sum(axis=0)).tolist()


def watching(options: Options) -> None:
    print("Per cent saved by buying at the lowest price of the next hour, in the first two months")
    runs = np.array(list(workers().map(_savings, options.seeds)))
    for name, savings in zip(_WATCHED_JOBS, runs.T, strict=True):
        print(f"  {name:<24}{mean_and_range(savings, '.1f')}")
