"""How `backtest` and `init` read a job log."""

from dataclasses import dataclass
from datetime import tzinfo
from enum import StrEnum
from typing import Annotated, Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import typer

from daemon.errors import InputError
from daemon.files import UNIT_SECONDS, LogOptions


class DateOrder(StrEnum):
    DMY = "dmy"
    MDY = "mdy"


class BookedTime(StrEnum):
    RUN = "run"
    LIMIT = "limit"


def _option(metavar: str | None, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Reading the log")


@dataclass(frozen=True)
class LogReading:
    time_column: Annotated[str | None, _option("NAME", "The column of arrival times.")] = None
    duration_column: Annotated[str | None, _option("NAME", "The column of run times.")] = None
    start_column: Annotated[
        str | None, _option("NAME", "The column of start times, which show the waits.")
    ] = None
    end_column: Annotated[
        str | None, _option("NAME", "The column of end times, if none has run times.")
    ] = None
    wait_column: Annotated[
        str | None, _option("NAME", "The column of waits from arrival to start.")
    ] = None
    date_column: Annotated[
        str | None, _option("NAME", "The column of dates, if the others have only times of day.")
    ] = None
    limit_column: Annotated[
        str | None, _option("NAME", "The column of time limits, for --book limit.")
    ] = None
    id_column: Annotated[
        str | None, _option("NAME", "The column of job ids, which mark Slurm's steps.")
    ] = None
    size_column: Annotated[
        str | None, _option("NAME", "The column of each job's servers, or TRES.")
    ] = None
    user_column: Annotated[
        str | None, _option("NAME", "The column that says whose each job was.")
    ] = None
    amount_column: Annotated[
        str | None, _option("NAME", "The column of what each whole job was billed.")
    ] = None
    time_unit: Annotated[
        str | None, _option("UNIT", "Of times that are numbers: ms, seconds, days…")
    ] = None
    duration_unit: Annotated[str | None, _option("UNIT", "Of run times: ms, seconds, minutes…")] = (
        None
    )
    date_order: Annotated[
        DateOrder | None, _option(None, "Whether 01/02/2026 has the day or month first.")
    ] = None
    time_zone: Annotated[
        str | None, _option("ZONE", "Of dates with none, such as Europe/Paris. Default: UTC.")
    ] = None
    book: Annotated[
        BookedTime,
        _option(
            None,
            "Jobs book the time that they ran; or their time limit, and release it when they end"
            " if the market allows.",
        ),
    ] = BookedTime.RUN

    def checked(self) -> LogOptions:
        if self.duration_column and self.end_column:
            raise InputError("give --duration-column or --end-column, not both")
        if self.limit_column and self.book is not BookedTime.LIMIT:
            raise InputError("--limit-column is used only with --book limit: add that option")
        order = self.date_order
        return LogOptions(
            self.time_column,
            self.duration_column,
            self.end_column,
            _seconds("--time-unit", self.time_unit),
            _seconds("--duration-unit", self.duration_unit),
            None if order is None else "dmy" if order is DateOrder.DMY else "mdy",
            self.size_column,
            with_limits=self.book is BookedTime.LIMIT,
            time_zone=None if self.time_zone is None else _zone(self.time_zone),
            start_column=self.start_column,
            user_column=self.user_column,
            amount_column=self.amount_column,
            wait_column=self.wait_column,
            limit_column=self.limit_column,
            id_column=self.id_column,
            date_column=self.date_column,
        )


def _seconds(option: str, unit: str | None) -> float | None:
    if unit is not None and unit.lower() not in UNIT_SECONDS:
        units = "ns, us, ms, seconds, minutes, hours or days"
        raise InputError(f"{option} must be {units}, not {unit!r}")
    return UNIT_SECONDS[unit.lower()] if unit else None


def _zone(name: str) -> tzinfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"--time-zone must be a name in this system's time zone database, such as Europe/Paris"
            f" or America/New_York, not {name!r}"
        ) from None
