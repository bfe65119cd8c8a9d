"""Prints the figures of docs/results.md, each with its range.

Without a PART it runs all that the page quotes. A subject, such as `service`, stands for its parts.
"""

import argparse
import logging
import os
import sys
from collections.abc import Callable
from pathlib import Path

import structlog

# Before numpy loads: each run has one core, as in the daemon.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

from benchmarks.backtest import parts as backtest
from benchmarks.learning import ahead, cost, estimate, games, priced, whole
from benchmarks.learning import parts as learning
from benchmarks.options import Options, Unavailable
from benchmarks.service import api, calendar, market, minutes, pages, scale
from benchmarks.service import speed as service
from benchmarks.solver import pools, reference
from benchmarks.solver import scale as solver_scale
from benchmarks.solver import speed as solver_speed

Part = Callable[[Options], None]

QUOTED: dict[str, Part] = {
    "learning.whole": whole.report,
    "learning.ahead": ahead.report,
    "learning.example": learning.example,
    "learning.pest": games.pest,
    "learning.watching": games.watching,
    "learning.estimate": estimate.report,
    "learning.today": learning.today,
    "learning.cold": learning.cold,
    "learning.buyers": learning.buyers,
    "learning.drift": learning.drift,
    "learning.changes": learning.changes,
    "solver.pools": pools.report,
    "solver.reference": reference.report,
    "solver.speed": solver_speed.report,
    "solver.scale": solver_scale.report,
    "backtest.speed": backtest.speed,
    "backtest.scale": backtest.scale,
    "service.throughput": service.throughput,
    "service.latency": service.latency,
    "service.market": market.report,
    "service.idle": scale.idle,
    "service.takeover": scale.takeover,
    "service.outage": calendar.outage,
    "api.throughput": api.throughput,
    "api.journal": api.journal,
    "calendar.orders": calendar.orders,
    "calendar.start": calendar.start,
    "calendar.pages": pages.report,
    "minutes.order": minutes.order,
    "minutes.start": minutes.start,
    "minutes.memory": minutes.memory,
}
MORE: dict[str, Part] = {
    "learning.release": learning.release,
    "learning.starts": learning.starts,
    "learning.unseen": learning.unseen,
    "service.memory": scale.memory,
    "service.restart": scale.restart,
    "more.report": backtest.report,
    "more.own-logs": learning.own_logs,
    "more.priced": priced.report,
    "more.peers": learning.peers,
    "more.shapes": learning.shapes,
    "more.cost": cost.report,
    "more.replicas": service.replicas,
}


def main() -> None:
    parts = QUOTED | MORE
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--logs", type=Path, default=Path("build/logs"), help="the public logs")
    parser.add_argument("--own-log", type=Path, action="append", help="for more.own-logs")
    parser.add_argument("--priced", type=Path, help="the folder for more.priced")
    parser.add_argument("--plot", type=Path, help="a picture of more.peers")
    parser.add_argument(
        "--timed-log",
        action="append",
        choices=backtest.SERVERS,
        help="for backtest.speed, which otherwise takes only the first of these",
    )
    parser.add_argument("--seeds", type=int, default=5, help="also the rounds of what is timed")
    parser.add_argument("--first-seed", type=int, default=0)
    given = parser.parse_args()
    # The sellers that run in this process would log among the figures.
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.ERROR))
    chosen = []
    for asked in given.parts or QUOTED:
        matching = [name for name in parts if asked in (name, name.partition(".")[0])]
        chosen += matching or parser.error(f"no such part: {asked}")
    seeds = range(given.first_seed, given.first_seed + given.seeds)
    timed_logs = given.timed_log or [*backtest.SERVERS][:1]
    options = Options(seeds, given.logs, given.own_log or [], given.priced, given.plot, timed_logs)
    skipped = []
    for name in chosen:
        print(f"\n== {name}", flush=True)
        try:
            parts[name](options)
        except Unavailable as error:
            print(f"Not run: {error}", flush=True)
            skipped.append(name)
    if skipped:
        sys.exit(f"\nNot run: {', '.join(skipped)}")


if __name__ == "__main__":
    main()
