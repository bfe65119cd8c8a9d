"""Options that `simulate`, `backtest` and `init` share."""

from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer


def within(low: float, high: float) -> Callable[[float | None], float | None]:
    """A callback for a number's range. Typer's own lets NaN through."""

    def check(number: float | None) -> float | None:
        if number is not None and not low <= number <= high:
            raise typer.BadParameter(f"must be from {low:,.10g} to {high:,.10g}, not {number}")
        return number

    return check


def _output(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="Output")


class BuyerKind(StrEnum):
    ORDER = "order"
    READ = "read"
    MIXED = "mixed"
    RETRY = "retry"


Buyers = Annotated[
    BuyerKind,
    typer.Option(
        help="Every job orders; reads the menu and orders only if it suits; half of each; or orders"
        " again in each slot until its patience ends."
    ),
]
Seed = Annotated[
    int, typer.Option("--seed", min=0, metavar="S", help="Repeats a run, on the same machine.")
]
Seeds = Annotated[
    int | None,
    typer.Option(
        min=1,
        max=1_000,
        metavar="N",
        help="Compare several cases of buyers, with N seeds each. A report does that anyway, with"
        " as many seeds as the number of jobs allows.",
    ),
]
AsJson = Annotated[
    bool, typer.Option("--json", help="Print the figures as JSON.", rich_help_panel="Output")
]
BookingsPath = Annotated[Path | None, _output("--bookings", "OUT.csv", "Write every booking.")]
ReportPath = Annotated[
    Path | None, _output("--report", "OUT.html", "Write a self-contained page with charts.")
]
LearnedPath = Annotated[
    Path | None,
    _output("--export-demand", "OUT.csv", "Write what was learned, as a demand file."),
]
