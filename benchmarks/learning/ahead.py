"""Revenue on whole real logs when a fifth of the jobs book a date ahead."""

from itertools import product
from pathlib import Path

from benchmarks.demands.whole_logs import WHOLE_LOGS, market, whole_log
from benchmarks.learning.tables import workers
from benchmarks.options import Options, mean_and_range
from daemon.backtest import replay
from daemon.backtest.ahead import BookingAhead
from daemon.backtest.flat_seller import FlatSeller

_SHARE, _AHEAD_SECONDS = 0.2, 30 * 86_400


def report(options: Options) -> None:
    whole_log(options.logs, "Philly", 0, 0)  # Says what is missing, before any work begins.
    print("Revenue over that of today's price on the same jobs")
    runs = {
        case: [workers().submit(_over_today, options.logs, *case, seed) for seed in options.seeds]
        for case in product(WHOLE_LOGS, (0, 0.25))
    }
    for (name, urgent), futures in runs.items():
        shares = mean_and_range(each.result() for each in futures)
        print(f"  {f'{name}, {urgent:.0%} urgent':<24}{shares}", flush=True)


def _over_today(folder: Path, name: str, urgent: float, seed: int) -> float:
    config = market(name).model_copy(update={"book_ahead": _AHEAD_SECONDS})
    jobs, _ = BookingAhead(config, _SHARE).apply(whole_log(folder, name, seed, urgent), seed)
    today = FlatSeller(jobs, config).revenue(config.catalog().today_per_slot_micros)
    return replay(jobs, config, config.make_learner(seed)).revenue / today
