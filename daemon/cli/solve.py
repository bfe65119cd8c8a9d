"""`slotprice solve`."""

import json
import math
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from daemon.errors import InputError

if TYPE_CHECKING:
    from solver import Demand

_MARKET, _GUARANTEES, _OUTPUT = "Market", "Guarantees", "Output"


def _between(low: float, high: float = math.inf) -> Callable[[float | None], float | None]:
    """A callback for an open range. Typer's own lets NaN through."""
    wanted = f"above {low:g} and " + (f"below {high:g}" if high < math.inf else "finite")

    def check(number: float | None) -> float | None:
        if number is not None and not low < number < high:
            raise typer.BadParameter(f"must be {wanted}, not {number}")
        return number

    return check


def _option(metavar: str, text: str, panel: str, **checks: Any) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel, **checks)


def command(
    demand_path: Annotated[
        Path, typer.Argument(metavar="DEMAND.csv", help="length, value, max_delay and weight.")
    ],
    horizon: Annotated[
        int | None, _option("T", "Maximise the revenue of T slots.", _MARKET, min=1)
    ] = None,
    discount: Annotated[
        float | None,
        _option("G", "Maximise revenue discounted by G a slot.", _MARKET, callback=_between(0, 1)),
    ] = None,
    rate: Annotated[
        float | None,
        _option(
            "R",
            "Poisson arrivals at R jobs a slot. Without it, exactly one job a slot.",
            _MARKET,
            callback=_between(1e-9, 1e9),
        ),
    ] = None,
    price_step: Annotated[
        float | None,
        _option(
            "X",
            "Charge multiples of X. Without it, the values in the file.",
            _MARKET,
            callback=_between(0),
        ),
    ] = None,
    lengths: Annotated[
        str | None,
        _option("1,2,4", "The lengths on the menu. Without it, those in the file.", _MARKET),
    ] = None,
    max_delay: Annotated[
        int | None,
        _option("D", "The latest start to quote. Without it, the file's longest.", _MARKET, min=0),
    ] = None,
    epsilon: Annotated[
        float,
        _option(
            "E",
            "Count the samples needed to lose at most this share of the revenue.",
            _GUARANTEES,
            callback=_between(1e-9, 1),
        ),
    ] = 0.01,
    delta: Annotated[
        float,
        _option("P", "The chance that a bound may fail.", _GUARANTEES, callback=_between(1e-12, 1)),
    ] = 0.05,
    samples: Annotated[
        int | None,
        _option(
            "N",
            "The file holds the frequencies of N jobs: say what that proves.",
            _GUARANTEES,
            callback=_between(0, 1e18),
        ),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the figures as JSON.", rich_help_panel=_OUTPUT)
    ] = False,
    plot: Annotated[
        Path | None, _option("OUT.png", "Draw the policy, as .png, .svg or .pdf.", _OUTPUT)
    ] = None,
    per_server: Annotated[
        bool,
        typer.Option(
            "--per-server",
            help="Divide each value by the file's size column.",
            rich_help_panel=_MARKET,
        ),
    ] = False,
) -> None:
    """Find the menus that earn most from one server: by default, per slot in the long run."""
    from daemon.cli.progress import progress
    from daemon.study.plot import check_plot, draw_plot
    from daemon.study.study import Question, study
    from daemon.study.summary import describe, figures
    from solver import Average, Discounted, Horizon, TooLargeError

    if horizon and discount:
        raise InputError("give --horizon or --discount, not both")
    if samples and rate:
        raise InputError("--samples gives a bound for one job a slot: leave out --rate")
    if plot:
        check_plot(plot)
    question = Question(
        objective=Horizon(horizon) if horizon else Discounted(discount) if discount else Average(),
        rate=rate,
        price_step=price_step,
        lengths=None if lengths is None else _parse_lengths(lengths),
        max_delay=max_delay,
        epsilon=epsilon,
        delta=delta,
        samples=samples,
    )
    try:
        with progress() as start_task:
            start_task("Reading the demand")
            result = study(_demand(demand_path, per_server), question, start_task)
    except TooLargeError as error:
        raise InputError(
            f"{error}. See --price-step, --lengths, --max-delay and --horizon"
        ) from None
    print(json.dumps(figures(result)) if as_json else describe(result), flush=True)
    if plot:
        draw_plot(result, plot)


def _demand(path: Path, per_server: bool) -> "Demand":
    from daemon.files import read_demand_file

    file = read_demand_file(path)
    if per_server:
        demand = file.with_sizes()
        return demand.per_server(tuple(sorted(set(demand.sizes.tolist()))))
    if file.sizes and (file.sizes.problem or file.sizes.counts().max() > 1):
        print(
            f"warning: the size column of {path} is ignored, so each value counts as that of one"
            " server. Pass --per-server to divide it by the size",
            file=sys.stderr,
        )
    return file.without_sizes


def _parse_lengths(text: str) -> tuple[int, ...]:
    try:
        lengths = sorted({int(part) for part in text.split(",")})
    except ValueError:
        lengths = [0]
    if lengths[0] < 1:
        raise InputError(f"--lengths must be whole numbers of slots, such as 1,2,4, not {text!r}")
    return tuple(lengths)
