"""Slurm's sacct: with bars, in fixed widths, or saved again as CSV."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import takewhile
from pathlib import Path

import numpy as np

from daemon.errors import InputError
from daemon.files.logs.columns import choose_columns
from daemon.files.logs.formats.sacct_bars import has_shapes, mended
from daemon.files.logs.names import JOB_ID, LIMIT, known_keys
from daemon.files.logs.options import LogOptions
from daemon.files.logs.source import Source
from daemon.files.logs.steps import Steps
from daemon.files.text.cells import quoted, tidy
from daemon.files.text.column import Mask
from daemon.files.text.delimited import Lines, SplitLines, rows_of, split_lines
from daemon.files.text.header import Header
from daemon.files.text.table import Flaw, Row, Table
from daemon.wording import counted

COMMAND = (
    "sacct --allusers --allocations --parsable2 --duplicates --starttime 2026-01-01"
    " --format JobID,User,Submit,Start,Elapsed,Timelimit,State,AllocTRES"
)

_SPAN_KEYS = ("elapsed", "elapsedraw", *LIMIT)
_MOMENT_KEYS = ("submit", "eligible", "start", "end")
_RELATIVE_TIME = re.compile(r"\s*(?:Ystday|Tomorr|[A-Z][a-z]{2}|\d\d? [A-Z][a-z]{2}) \d\d:\d\d\s*")
_STEP_ID = re.compile(r"\d[\d_+]*\.[\w+]+")
# A time of ten days or more is cut off by the default width, but loses only its seconds.
_CUT_SPAN = re.compile(r"(\d+-\d\d:\d\d)(?::\d?)?\+")
# By column, what sacct prints for a job that never ran. CPUTime is Elapsed times the CPUs held.
_NEVER_RAN = {
    key: re.compile(sign, re.IGNORECASE)
    for keys, sign in {
        ("cputime", "cputimeraw", "alloccpus", "allocnodes"): r"0[0:.,-]*(?:E[+-]?0+)?",
        ("start",): "None|Unknown",
        ("state",): "PENDING|PD|REVOKED",
        ("nodelist",): r"None ?a.*",
    }.items()
    for key in keys
}


def recognises(header: Header) -> bool:
    keys = set(header.keys)
    has_id = any(name.text.casefold() in JOB_ID for name in header.names)
    if header.delimiter == "|" or header.ruler:
        return has_id or bool(keys & {*_SPAN_KEYS, "jobname"}) or {"submit", "end"} <= keys
    has_run_time = bool(keys & set(_SPAN_KEYS)) or (has_id and "end" in keys)
    return has_run_time and bool(keys & {"submit", "eligible"})


def source(path: Path, header: Header, lines: Lines, options: LogOptions) -> Source:
    split = split_lines(path, header, lines)
    has_bars = header.delimiter == "|" and not header.has_quotes
    if has_bars:
        split = mended(header, split)
    elif header.delimiter is None and header.keys[0] in JOB_ID:
        split = _with_whole_steps(split, len(header.names))
    rows = rows_of(header, split, known_keys(options), is_exact=has_bars)
    table = Table(path, header, _checked(path, header, rows))
    advice = f"Add Submit and Elapsed to sacct's --format, as in: {COMMAND}"
    columns = choose_columns(table, options, limit=table.find(*LIMIT), advice=advice)
    columns.state = header.first_of("state")
    columns.units = {at: 60.0 if key in LIMIT else 1.0 for at, key in enumerate(header.keys)}
    if columns.limit is not None and columns.duration is None:
        signs = ((at, _NEVER_RAN.get(key)) for at, key in enumerate(header.keys))
        columns.never_ran = {at: partial(_shows, sign) for at, sign in signs if sign}
    steps = Steps(table, columns.job_id, is_sacct=True) if columns.length is None else None
    notes = None if columns.job_id is None else _rerun_reader(table, columns.job_id)
    return Source("Slurm sacct", table, columns, steps, notes=notes)


def _shows(sign: re.Pattern[str], cell: str) -> bool:
    return bool(sign.fullmatch(tidy(cell)))


def _rerun_reader(table: Table, job_id: int) -> Callable[[Mask], list[str]]:
    """Without --duplicates, sacct lists only the last run of a job that was requeued."""

    def number(cell: str) -> float:
        # An id that was cut short cannot be told from others. A float holds 53 bits exactly.
        text = tidy(cell)
        return np.nan if not text or text.endswith("+") else hash(text) % 2**53

    column = table.column(job_id, number)

    def notes(used: Mask) -> list[str]:
        ids = column.numbers[used]
        if repeats := len(ids) - len(np.unique(ids, equal_nan=False)):
            return [
                "A job id that comes again is taken as another run, as after a requeue, and counts"
                f" as a job: {counted(repeats, 'row')}."
            ]
        return ["Unless sacct was given --duplicates, only the last run of a requeued job is here."]

    return notes


def _with_whole_steps(lines: SplitLines, width: int) -> SplitLines:
    """In a paste that has lost its padding, a step's empty cells leave no trace."""
    for number, cells in lines:
        is_short_step = 0 < len(cells) < width and _STEP_ID.fullmatch(cells[0])
        yield number, [cells[0], *[""] * (width - 1)] if is_short_step else cells


def _checked(path: Path, header: Header, rows: Iterable[Row]) -> Iterator[Row]:
    moment = header.first_of(*_MOMENT_KEYS)
    spans = [at for at, key in enumerate(header.keys) if key in _SPAN_KEYS and header.ruler]
    # A spreadsheet splits a job's name at a bar, and adds a column with no header for the rest.
    named = len(header.names) - len([*takewhile(lambda key: not key, reversed(header.keys))])
    for line, cells in rows:
        if isinstance(cells, list) and any(cells[named:]) and not has_shapes(header, cells):
            cells = Flaw("the row's cells are shifted to the right of their columns")
        if isinstance(cells, list):
            if moment is not None and _RELATIVE_TIME.fullmatch(cells[moment]):
                raise InputError(
                    f"{path}, line {line}: {quoted(cells[moment])} has no year, as when"
                    " SLURM_TIME_FORMAT is relative. Export again with SLURM_TIME_FORMAT=standard"
                )
            for index in spans:
                if cut := _CUT_SPAN.fullmatch(cells[index]):
                    cells[index] = f"{cut[1]}:00"
        yield line, cells
