"""Options that `simulate`, `backtest` and `init` share."""

from collections.abc import Callable
from datetime import tzinfo
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import typer

from daemon.errors import InputError

if TYPE_CHECKING:
    from daemon.files import LogOptions


def within(low: float, high: float) -> Callable[[float | None], float | None]:
    """A callback for a number's range. Typer's own lets NaN through."""

    def check(number: float | None) -> float | None:
        if number is not None and not low <= number <= high:
            raise typer.BadParameter(f"must be from {low:,.10g} to {high:,.10g}, not {number}")
        return number

    return check


def _output(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="Output")


def _log_option(name: str, text: str, metavar: str | None = None) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="Reading the log")


class DateOrder(StrEnum):
    DMY = "dmy"
    MDY = "mdy"


class BuyerKind(StrEnum):
    ORDER = "order"
    READ = "read"
    MIXED = "mixed"
    RETRY = "retry"


class BookedTime(StrEnum):
    RUN = "run"
    LIMIT = "limit"


Book = Annotated[
    BookedTime,
    typer.Option(
        help="Jobs book the time that they ran; or their time limit, and release it when they end"
        " if the market allows."
    ),
]
Buyers = Annotated[
    BuyerKind,
    typer.Option(
        help="Every job orders; reads the menu and orders only if it suits; half of each; or orders"
        " again in each slot until its patience ends."
    ),
]
Seed = Annotated[
    int, typer.Option("--seed", min=0, metavar="S", help="The same seed gives the same result.")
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

TimeColumn = Annotated[
    str | None, _log_option("--time-column", "The column of arrival times.", "NAME")
]
DurationColumn = Annotated[
    str | None, _log_option("--duration-column", "The column of run times.", "NAME")
]
EndColumn = Annotated[
    str | None,
    _log_option("--end-column", "The column of end times, if none has run times.", "NAME"),
]
SizeColumn = Annotated[
    str | None, _log_option("--size-column", "The column of each job's servers, or TRES.", "NAME")
]
TimeUnit = Annotated[
    str | None, _log_option("--time-unit", "Of times that are numbers: ms, seconds, days…", "UNIT")
]
DurationUnit = Annotated[
    str | None, _log_option("--duration-unit", "Of run times: ms, seconds, minutes…", "UNIT")
]
DateOrderOption = Annotated[
    DateOrder | None, _log_option("--date-order", "Whether 01/02/2026 has the day or month first.")
]
TimeZone = Annotated[
    str | None,
    _log_option("--time-zone", "Of dates with none, such as Europe/Paris. Default: UTC.", "ZONE"),
]


def log_options(
    time_column: str | None,
    duration_column: str | None,
    end_column: str | None,
    time_unit: str | None,
    duration_unit: str | None,
    date_order: DateOrder | None,
    size_column: str | None = None,
    book: BookedTime = BookedTime.RUN,
    time_zone: str | None = None,
) -> "LogOptions":
    from daemon.files import UNIT_SECONDS, LogOptions

    def seconds(option: str, unit: str | None) -> float | None:
        if unit is not None and unit.lower() not in UNIT_SECONDS:
            units = "ns, us, ms, seconds, minutes, hours or days"
            raise InputError(f"{option} must be {units}, not {unit!r}")
        return UNIT_SECONDS[unit.lower()] if unit else None

    if duration_column and end_column:
        raise InputError("give --duration-column or --end-column, not both")
    return LogOptions(
        time_column,
        duration_column,
        end_column,
        seconds("--time-unit", time_unit),
        seconds("--duration-unit", duration_unit),
        None if date_order is None else "dmy" if date_order is DateOrder.DMY else "mdy",
        size_column,
        with_limits=book is BookedTime.LIMIT,
        time_zone=None if time_zone is None else _zone(time_zone),
    )


def _zone(name: str) -> tzinfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"--time-zone must be a name in this system's time zone database, such as Europe/Paris"
            f" or America/New_York, not {name!r}"
        ) from None
