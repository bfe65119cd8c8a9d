"""Finds by their names the columns that say when a job came and how long it ran."""

import difflib
import re
from collections.abc import Iterator

from daemon.files.logs.amounts import AmountColumn, find_amount
from daemon.files.logs.options import LogOptions
from daemon.files.logs.source import DateColumn, LogColumns
from daemon.files.logs.users import find_user
from daemon.files.sizes import SizeColumns
from daemon.files.text.cells import quoted
from daemon.files.text.header import Header, Name
from daemon.files.text.table import Table


def _keys(words: str) -> tuple[str, ...]:
    return tuple(words.split())


# Each in the order of preference.
_SUBMIT = _keys(
    "submit submittime submitted submittedat submittedtime submittimestamp submitdate submitts"
    " submission submissiontime submissiondate timesubmit subtime arrival arrivaltime arrivedat"
    " arrivaltimestamp queued queuedat queuedtimestamp qtime enqueuetime created createdat"
    " createtime creationtime gmtcreate timesubmission requesttime time timestamp datetime date ts"
    " eligible creationtimestamp"
)
_START = _keys(
    "start starttime started startedat starttimestamp startdate timestart begin begintime"
    " startingtime scheduledtime"
)
_END = _keys(
    "end endtime ended endedat endtimestamp enddate timeend finish finishtime finished finishedat"
    " completed completedat completiontime stoptime stopped stoppedat deletiontime"
)
_DURATION = _keys(
    "elapsed elapsedraw elapsedtime duration jobduration runduration runtime runningtime"
    " actualduration actualruntime exectime executiontime servicetime processingtime wallclock"
    " wallclocktime wallduration ruwallclock walltimeused usedwalltime wallclockruntime"
)
# sacct cuts TimelimitRaw to the width of its column.
LIMIT_KEYS = _keys("timelimit timelimitraw timelimitr")
_REQUESTED_TIME = _keys(
    "requestedtime reqtime timerequested requestedwalltime reqwalltime walltimelimit maxruntime"
)
JOB_ID_KEYS = _keys("jobid jobidraw")
PRICED_KEYS = _keys("length value maxdelay")
_DATE_KEY = re.compile(r"^date|(?<!up)date$")
_PER_SERVER_TIME = re.compile(r"(gpu|cpu|core|node)[ _-]?(h|min|sec)", re.I)
_USUAL = {
    *_SUBMIT,
    *_START,
    *_END,
    *_DURATION,
    *LIMIT_KEYS,
    *JOB_ID_KEYS,
    *PRICED_KEYS,
    "walltime",
    "hours",
}


def known_keys(options: LogOptions) -> set[str]:
    return _USUAL | {Name.of(name).key for name in options.named if not name.isdecimal()}


def choose_columns(
    table: Table, options: LogOptions, *, limit: int | None = None, advice: str | None = None
) -> LogColumns:
    """`limit` may stand in for run times. `advice` is what to do if a column is missing."""
    header = table.header
    columns = LogColumns(value=table.find("value"), max_delay=table.find("maxdelay"), limit=limit)
    if not (options.duration_column or options.end_column):
        _find_run_time(table, options, columns)
        if (columns.length, columns.duration, columns.end, limit) == (None,) * 4:
            has_time = bool(options.time_column) or table.find(*_SUBMIT, *_START) is not None
            raise table.lacks("says how long each job ran", advice or _advice(has_time=has_time))
    columns.sizes = SizeColumns.priced(header) if columns.is_priced else SizeColumns.found(header)
    columns.user, columns.amount = find_user(header), find_amount(header)
    columns.start = header.first_of(*_START)
    apply_options(table, options, columns)
    if columns.duration is not None:
        columns.end = header.first_of(*_END)
    if columns.time is None:
        _find_arrival(table, columns, advice)
    for index in (columns.time, columns.start, columns.end):
        if index is not None and (date := _date_of(table.header, index)):
            columns.dates[index] = date
    if columns.duration is not None:
        columns.doubts = tuple(_doubts(table.header, columns.duration, options))
    if options.with_limits:
        columns.booked_limit = _time_limit(table)
    return columns


def apply_options(table: Table, options: LogOptions, columns: LogColumns) -> None:
    """The columns that the user names take the place of any others."""
    if options.time_column:
        columns.time = _named(table, options.time_column, "--time-column")
    if options.duration_column:
        columns.duration = _named(table, options.duration_column, "--duration-column")
        columns.end = None
    elif options.end_column:
        columns.duration, columns.end = None, _named(table, options.end_column, "--end-column")
    if options.start_column:
        columns.start = _named(table, options.start_column, "--start-column")
    if options.user_column:
        columns.user = _named(table, options.user_column, "--user-column")
    if options.amount_column:
        index = _named(table, options.amount_column, "--amount-column")
        columns.amount = AmountColumn(index, is_named=True)
    if options.size_column:
        index = _named(table, options.size_column, "--size-column")
        columns.sizes = SizeColumns.named(table.header, index)


def _find_arrival(table: Table, columns: LogColumns, advice: str | None) -> None:
    keys = table.header.keys
    preferred = ("time",) if columns.length is not None else ()
    taken = None if columns.duration is None else keys[columns.duration]
    columns.time = table.find(*(key for key in preferred + _SUBMIT + _START if key != taken))
    if columns.time is None:
        columns.time = columns.start
    if columns.time is None and columns.length is None:
        raise table.lacks("says when each job arrived", advice or _advice(has_duration=True))
    if columns.time is None and difflib.get_close_matches("time", keys, cutoff=0.75):
        raise table.lacks("is named time, though one comes close", "Rename it")


def _date_of(header: Header, index: int) -> DateColumn | None:
    keys = header.keys
    own = header.first_of(f"{keys[index].removesuffix('time')}date")
    if own is not None:
        return DateColumn(own, is_shared=False)
    others = [key for key in keys if key != keys[index] and _DATE_KEY.search(key)]
    # A job has no time before its arrival or start, so a later one can be counted on from there.
    shared = header.first_of(*(key for key in ("date", *_SUBMIT, *_START) if key in others))
    if shared is None and len(others) == 1 and others[0] not in _END:
        shared = keys.index(others[0])
    return None if shared is None else DateColumn(shared, is_shared=True)


def _doubts(header: Header, duration: int, options: LogOptions) -> Iterator[str]:
    name = header.names[duration]
    unit = header.first_of(f"{name.key}unit", f"{name.key}units", "timeunit", "unit")
    if unit is not None and not (name.unit_seconds or options.duration_unit_seconds):
        yield f"{quoted(header.names[unit].text)} is not read: see --duration-unit."
    if _PER_SERVER_TIME.search(name.text):
        yield f"{quoted(name.text)} is taken as time on the clock, though it may be a sum."
    if name.key == "walltime" and not options.duration_column:
        yield f"{quoted(name.text)} is taken as time used, not asked for: see --duration-column."


def _find_run_time(table: Table, options: LogOptions, columns: LogColumns) -> None:
    length, duration, end = table.find("length"), table.find(*_DURATION), table.find(*_END)
    has_start = bool(options.start_column) or table.find(*_START) is not None
    # Beside a run time and with no value, a "length" is more likely that of a text or a file.
    if length is not None and (columns.value is not None or duration is None):
        if table.header.names[length].unit_seconds or options.duration_unit_seconds:
            columns.duration = length
        else:
            columns.length = length
    elif duration is not None:
        columns.duration = duration
    elif end is not None and has_start:
        columns.end = end
    else:
        # Last, since it is as often the time asked for as the time used.
        columns.duration = table.find("walltime", "hours")


def _time_limit(table: Table) -> int:
    index = table.find(*LIMIT_KEYS, *_REQUESTED_TIME)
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
