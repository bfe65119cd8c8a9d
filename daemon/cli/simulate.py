"""`slotprice simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from daemon.cli import backtest_options as shared
from daemon.cli.options import ConfigPath, MarketName

_MAX_JOBS = 10_000_000


def command(
    demand_path: Annotated[
        Path, typer.Argument(metavar="DEMAND.csv", help="The kinds of job to draw from.")
    ],
    config_path: ConfigPath,
    market: MarketName = None,
    jobs: Annotated[
        int, typer.Option(min=1, max=_MAX_JOBS, metavar="N", help="How many jobs to draw.")
    ] = 10_000,
    rate: Annotated[
        float | None,
        typer.Option(
            metavar="R",
            callback=shared.within(1e-4, 1e6),
            help="Poisson arrivals at R jobs a slot, over all servers. Without it, one job a slot.",
        ),
    ] = None,
    seed: shared.Seed = 0,
    seeds: shared.Seeds = None,
    as_json: shared.AsJson = False,
    bookings: shared.BookingsPath = None,
    report: shared.ReportPath = None,
    export_demand: shared.LearnedPath = None,
    buyers: shared.Buyers = shared.BuyerKind.ORDER,
) -> None:
    """Draw jobs from a demand and sell to them, beside the best flat rate and the optimum."""
    from daemon.backtest.scenario import Scenario
    from daemon.cli.backtest_run import Outputs, run
    from daemon.config import load_config
    from daemon.files import read_demand

    _, config = load_config(config_path).market(market)
    outputs = Outputs(as_json, bookings, report, export_demand)
    outputs.check((demand_path, config_path, config.learning.demand))
    demand = read_demand(demand_path, with_sizes=bool(config.sizes))
    scenario = Scenario.drawn(demand_path, demand, jobs, seed, rate)
    run(scenario.with_buyers(buyers.value), config, outputs, seeds)
