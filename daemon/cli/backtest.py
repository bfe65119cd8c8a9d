"""`slotprice backtest`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from daemon.cli import backtest_options as shared
from daemon.cli.log_options import LogReading
from daemon.cli.options import ConfigPath, MarketName, with_group
from daemon.errors import InputError

_DEFAULT_SPREAD = 2.0
_ASSUMPTIONS = "For a log with no values or delays"


def _assumption(metavar: str, text: str, limits: tuple[float, float] | None = None) -> Any:
    return typer.Option(
        metavar=metavar,
        help=text,
        callback=limits and shared.within(*limits),
        rich_help_panel=_ASSUMPTIONS,
    )


def _urgency(metavar: str, text: str, limits: tuple[float, float]) -> Any:
    return typer.Option(
        metavar=metavar, help=text, callback=shared.within(*limits), rich_help_panel="Urgent jobs"
    )


@with_group("reading", LogReading)
def command(
    log_path: Annotated[
        Path,
        typer.Argument(metavar="JOBS", help="A scheduler's log, SWF, CSV or JSON; gzipped or not."),
    ],
    config_path: ConfigPath,
    market: MarketName = None,
    seed: shared.Seed = 0,
    seeds: shared.Seeds = None,
    assume_demand: Annotated[
        Path | None, _assumption("DEMAND.csv", "Draw values and delays, by length, from this.")
    ] = None,
    assume_price: Annotated[
        float | None,
        _assumption(
            "PRICE",
            "What the log's jobs paid for a server for an hour. Default: what they were billed.",
            (1e-6, 1e9),
        ),
    ] = None,
    assume_turned_away: Annotated[
        float | None,
        _assumption(
            "SHARE",
            "This share of all buyers, such as 0.3, found that price too high. Default: the share"
            " at which that price is about right.",
            (0, 0.95),
        ),
    ] = None,
    assume_everyone_waited: Annotated[
        bool,
        typer.Option(
            "--assume-everyone-waited",
            help="No buyer left because the servers were full, as on a cluster where jobs queue.",
            rich_help_panel=_ASSUMPTIONS,
        ),
    ] = False,
    no_calibration: Annotated[
        bool,
        typer.Option(
            "--no-calibration",
            help="Add no buyers, and take --assume-price as what the log's typical job would pay."
            " Half of the jobs then refuse it.",
            rich_help_panel=_ASSUMPTIONS,
        ),
    ] = False,
    assume_spread: Annotated[
        float | None,
        _assumption(
            "FACTOR",
            f"Two in three buyers would pay within this factor of the typical one. Default:"
            f" {_DEFAULT_SPREAD:g}.",
            (1, 100),
        ),
    ] = None,
    assume_wait: Annotated[
        float | None,
        _assumption("HOURS", "The most that any job would wait. Default: max_delay.", (0, 1e5)),
    ] = None,
    as_json: shared.AsJson = False,
    bookings: shared.BookingsPath = None,
    report: shared.ReportPath = None,
    export_demand: shared.LearnedPath = None,
    buyers: shared.Buyers = shared.BuyerKind.ORDER,
    assume_urgent: Annotated[
        float | None,
        _urgency("SHARE", "This share of jobs, such as 0.3, pay more and hardly wait.", (0, 1)),
    ] = None,
    urgent_pay: Annotated[
        float | None,
        _urgency("FACTOR", "How many times as much. Default: 2.5.", (1, 100)),
    ] = None,
    urgent_wait: Annotated[
        float | None, _urgency("HOURS", "The most that one would wait. Default: 0.", (0, 1e5))
    ] = None,
    assume_book_ahead: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE",
            help="This share of jobs, such as 0.2, order early for a chosen date.",
            callback=shared.within(0, 1),
        ),
    ] = None,
    *,
    reading: LogReading,
) -> None:
    """Simulate selling to a log of jobs from a cold start, beside today's price."""
    from daemon.backtest.ahead import BookingAhead
    from daemon.backtest.assume import (
        DEFAULT_URGENT_PAY,
        AssumedDemand,
        AssumedPrice,
        AssumedUrgency,
        Assumption,
    )
    from daemon.backtest.books import billed_rate
    from daemon.backtest.calibration import Calibration
    from daemon.backtest.scenario import Scenario
    from daemon.cli.backtest_run import Outputs, run
    from daemon.config import load_config
    from daemon.files import read_demand, read_job_log

    if assume_demand and assume_price:
        raise InputError("give --assume-demand or --assume-price, not both")
    if assume_urgent is None and (urgent_pay, urgent_wait) != (None, None):
        raise InputError("--urgent-pay and --urgent-wait go with --assume-urgent")
    if assume_turned_away and assume_spread == 1:
        raise InputError("--assume-turned-away needs buyers who differ: raise --assume-spread")
    options = reading.checked()
    _, config = load_config(config_path).market(market)
    if reading.size_column and not config.sizes:
        raise InputError(f"--size-column needs a market with sizes: add that key to {config_path}")
    if assume_book_ahead and not config.book_ahead:
        raise InputError(f"--assume-book-ahead needs the key book_ahead: add it to {config_path}")
    outputs = Outputs(as_json, bookings, report, export_demand)
    outputs.check((log_path, config_path, assume_demand, config.learning.demand))
    log = read_job_log(log_path, options)
    price = None if assume_demand else assume_price or billed_rate(log, config.slot_us)
    if not price and (assume_spread, assume_wait) != (None, None):
        raise InputError("--assume-spread and --assume-wait go with --assume-price")
    spread = assume_spread or _DEFAULT_SPREAD
    assumption: Assumption | Calibration | None = None
    if price and log.values is None and not no_calibration:
        some_left = not assume_everyone_waited
        assumption = Calibration(
            price, spread, assume_wait, assume_turned_away, some_found_no_room=some_left
        )
    elif assume_turned_away is not None or assume_everyone_waited:
        option = "--assume-everyone-waited" if assume_everyone_waited else "--assume-turned-away"
        raise InputError(
            f"{option} needs --assume-price or billed amounts, a log with no value"
            " column, and neither --assume-demand nor --no-calibration"
        )
    elif price:
        assumption = AssumedPrice(config, price, spread, assume_wait)
    elif assume_demand:
        demand = read_demand(assume_demand, with_sizes=bool(config.sizes))
        assumption = AssumedDemand(assume_demand, demand)
    scenario = Scenario.from_log(log, config, assumption, seed)
    if assume_urgent:
        pay = urgent_pay or DEFAULT_URGENT_PAY
        urgency = AssumedUrgency(config, assume_urgent, pay, urgent_wait or 0)
        scenario = scenario.with_urgency(urgency)
    if assume_book_ahead:
        scenario = scenario.with_dates(BookingAhead(config, assume_book_ahead))
    run(scenario.with_buyers(buyers.value), config, outputs, seeds)
