"""Decides which columns of a job log say when a job came and how long it ran."""

import difflib
from dataclasses import dataclass

from daemon.files.text.cells import quoted
from daemon.files.text.dates import DateOrder
from daemon.files.text.header import Name
from daemon.files.text.table import Table


def _keys(words: str) -> tuple[str, ...]:
    return tuple(words.split())


# Each in the order of preference.
_SUBMIT = _keys(
    "submit submittime submitted submittedat submittedtime submittimestamp submitdate submitts"
    " submission submissiontime submissiondate timesubmit subtime arrival arrivaltime arrivedat"
    " arrivaltimestamp queued queuedat queuedtimestamp qtime enqueuetime created createdat"
    " createtime creationtime gmtcreate timesubmission requesttime time timestamp datetime date ts"
    " eligible"
)
_START = _keys(
    "start starttime started startedat starttimestamp startdate timestart begin begintime"
    " startingtime scheduledtime"
)
_END = _keys(
    "end endtime ended endedat endtimestamp enddate timeend finish finishtime finished finishedat"
    " completed completedat completiontime stoptime deletiontime"
)
_DURATION = _keys(
    "elapsed elapsedraw elapsedtime duration jobduration runduration runtime runningtime"
    " actualduration actualruntime exectime executiontime servicetime processingtime wallclock"
    " wallclocktime wallduration ruwallclock walltimeused usedwalltime wallclockruntime"
)
_LIMIT = _keys("timelimit timelimitraw")
_REQUESTED_TIME = _keys(
    "requestedtime reqtime timerequested requestedwalltime reqwalltime walltimelimit maxruntime"
)
_SWF_REQUESTED_TIME = 8
_JOB_ID = _keys("jobid jobidraw")
_PRICED = _keys("length value maxdelay")


@dataclass(frozen=True)
class LogOptions:
    """What a user can say about a log. A column is given by its name, or its number from 1."""

    time_column: str | None = None
    duration_column: str | None = None
    end_column: str | None = None
    time_unit_seconds: float | None = None
    duration_unit_seconds: float | None = None
    date_order: DateOrder | None = None
    size_column: str | None = None
    # The jobs are to book their time limits, so the log must have them.
    with_limits: bool = False

    @property
    def named(self) -> list[str]:
        return [name for name in (self.time_column, self.duration_column, self.end_column) if name]

    @property
    def has_header(self) -> bool:
        return not self.named or not all(name.isdecimal() for name in self.named)

    def known_keys(self) -> set[str]:
        usual = {*_SUBMIT, *_START, *_END, *_DURATION, *_LIMIT, *_JOB_ID, *_PRICED, "walltime"}
        return usual | {Name.of(name).key for name in self.named if not name.isdecimal()}


@dataclass
class LogColumns:
    """Indices. A run time comes from the first that is set of length, duration and end."""

    is_sacct: bool = False
    time: int | None = None
    # Set when `time` may hold only the time of day.
    date: int | None = None
    length: int | None = None
    duration: int | None = None
    start: int | None = None
    end: int | None = None
    limit: int | None = None
    value: int | None = None
    max_delay: int | None = None
    job_id: int | None = None
    swf_status: int | None = None
    # Only if the user named it.
    size: int | None = None
    # The time limit to book. `limit` is the one that stands in for a missing run time.
    booked_limit: int | None = None


def choose_columns(table: Table, options: LogOptions) -> LogColumns:
    columns = LogColumns(value=table.find("value"), max_delay=table.find("maxdelay"))
    keys = {name.key for name in table.header.names}
    columns.is_sacct = bool(keys & {"elapsed", "elapsedraw", *_LIMIT, "end"}) and (
        table.header.delimiter == "|" or bool(keys & {"submit", "eligible"})
    )
    if columns.is_sacct:
        columns.limit = table.find(*_LIMIT)
    if table.header.is_swf:
        columns.swf_status = table.find("status")
    if options.size_column:
        columns.size = _named(table, options.size_column, "--size-column")
    if options.with_limits:
        columns.booked_limit = _time_limit(table)
    _choose_run_time(table, options, columns)
    if options.time_column:
        columns.time = _named(table, options.time_column, "--time-column")
    else:
        preferred = ("time",) if columns.length is not None else ()
        taken = None if columns.duration is None else table.header.names[columns.duration].key
        columns.time = table.find(*(key for key in preferred + _SUBMIT + _START if key != taken))
    if columns.time is None and columns.length is None:
        raise table.lacks(
            "says when each job arrived",
            "Add Submit to sacct's --format" if columns.is_sacct else _advice(has_duration=True),
        )
    if columns.time is None and difflib.get_close_matches("time", keys, cutoff=0.75):
        raise table.lacks("is named time, though one comes close", "Rename it")
    if columns.time is not None and table.header.names[columns.time].key == "time":
        columns.date = table.find("date")
    if columns.length is None:
        columns.job_id = table.find(*_JOB_ID)
    # sacct --noheader, where the id comes first unless it was moved.
    is_bare_sacct = not options.has_header and table.header.delimiter == "|"
    if is_bare_sacct and 0 not in (columns.time, columns.duration, columns.end):
        columns.job_id = 0
    return columns


def _choose_run_time(table: Table, options: LogOptions, columns: LogColumns) -> None:
    if options.duration_column:
        columns.duration = _named(table, options.duration_column, "--duration-column")
        return
    if options.end_column:
        columns.end = _named(table, options.end_column, "--end-column")
        columns.start = table.find(*_START)
        return
    length, duration, end = table.find("length"), table.find(*_DURATION), table.find(*_END)
    start = table.find(*_START)
    # Beside a run time and with no value, a "length" is more likely that of a text or a file.
    if length is not None and (columns.value is not None or duration is None):
        if table.header.names[length].unit_seconds or options.duration_unit_seconds:
            columns.duration = length
        else:
            columns.length = length
    elif duration is not None:
        columns.duration = duration
    elif end is not None and start is not None:
        columns.start, columns.end = start, end
    else:
        # Last, since it is as often the time asked for as the time used.
        columns.duration = table.find("walltime")
        if columns.duration is None and columns.limit is None:
            has_time = bool(options.time_column) or table.find(*_SUBMIT, *_START) is not None
            raise table.lacks("says how long each job ran", _advice(has_time=has_time))


def _time_limit(table: Table) -> int:
    index = _SWF_REQUESTED_TIME if table.header.is_swf else table.find(*_LIMIT, *_REQUESTED_TIME)
    if index is None:
        raise table.lacks(
            "gives the time limits that --book limit needs",
            "Add Timelimit to sacct's --format, or name the column time_limit",
        )
    return index


def _named(table: Table, text: str, option: str) -> int:
    names = [name.text for name in table.header.names]
    if names.count(text) == 1:
        return names.index(text)
    if text.isdecimal() and len(text) < 9 and 1 <= int(text) <= len(names):
        return int(text) - 1
    index = table.find(Name.of(text).key)
    if index is None:
        raise table.lacks(f"is named {quoted(text)}", f"Pass one of them to {option}")
    return index


def _advice(*, has_time: bool = False, has_duration: bool = False) -> str:
    wanted = ["--time-column NAME"] * (not has_time)
    wanted += ["--duration-column NAME (or --end-column NAME)"] * (not has_duration)
    return f"Pass {' and '.join(wanted)}; in a file with no header, give numbers from 1"
