"""Slurm's sacct: with bars, in fixed widths, or saved again as CSV."""

import re
from collections.abc import Iterable, Iterator
from itertools import takewhile
from pathlib import Path

from daemon.errors import InputError
from daemon.files.logs.columns import JOB_ID_KEYS, LIMIT_KEYS, choose_columns, known_keys
from daemon.files.logs.formats.sacct_bars import has_shapes, mended
from daemon.files.logs.options import LogOptions
from daemon.files.logs.source import Source
from daemon.files.logs.steps import Steps
from daemon.files.text.cells import quoted
from daemon.files.text.delimited import Lines, SplitLines, rows_of, split_lines
from daemon.files.text.header import Header
from daemon.files.text.table import Flaw, Row, Table

COMMAND = (
    "sacct --allusers --allocations --parsable2 --starttime 2026-01-01"
    " --format JobID,Submit,Elapsed,Timelimit,State,AllocTRES"
)

_SPAN_KEYS = ("elapsed", "elapsedraw", *LIMIT_KEYS)
_MOMENT_KEYS = ("submit", "eligible", "start", "end")
_RELATIVE_TIME = re.compile(r"\s*(?:Ystday|Tomorr|[A-Z][a-z]{2}|\d\d? [A-Z][a-z]{2}) \d\d:\d\d\s*")
_STEP_ID = re.compile(r"\d[\d_+]*\.[\w+]+")
# Ten days or more do not fit the default width, which costs only the seconds.
_CUT_SPAN = re.compile(r"(\d+-\d\d:\d\d)(?::\d?)?\+")


def recognises(header: Header) -> bool:
    keys = set(header.keys)
    has_id = any(name.text.casefold() in JOB_ID_KEYS for name in header.names)
    if header.delimiter == "|" or header.ruler:
        return has_id or bool(keys & {*_SPAN_KEYS, "jobname"}) or {"submit", "end"} <= keys
    has_run_time = bool(keys & set(_SPAN_KEYS)) or (has_id and "end" in keys)
    return has_run_time and bool(keys & {"submit", "eligible"})


def source(path: Path, header: Header, lines: Lines, options: LogOptions) -> Source:
    split = split_lines(path, header, lines)
    has_bars = header.delimiter == "|" and not header.has_quotes
    if has_bars:
        split = mended(header, split)
    elif header.delimiter is None and header.keys[0] in JOB_ID_KEYS:
        split = _with_whole_steps(split, len(header.names))
    rows = rows_of(header, split, known_keys(options), is_exact=has_bars)
    table = Table(path, header, _checked(path, header, rows))
    advice = f"Add Submit and Elapsed to sacct's --format, as in: {COMMAND}"
    columns = choose_columns(table, options, limit=table.find(*LIMIT_KEYS), advice=advice)
    columns.state = header.first_of("state")
    columns.units = {at: 60.0 if key in LIMIT_KEYS else 1.0 for at, key in enumerate(header.keys)}
    job_id = header.first_of(*JOB_ID_KEYS)
    steps = Steps(table, job_id, is_sacct=True) if columns.length is None else None
    return Source("Slurm sacct", table, columns, steps)


def _with_whole_steps(lines: SplitLines, width: int) -> SplitLines:
    """In a paste that has lost its padding, a step's empty cells leave no trace."""
    for number, cells in lines:
        is_short_step = 0 < len(cells) < width and _STEP_ID.fullmatch(cells[0])
        yield number, [cells[0], *[""] * (width - 1)] if is_short_step else cells


def _checked(path: Path, header: Header, rows: Iterable[Row]) -> Iterator[Row]:
    moment = header.first_of(*_MOMENT_KEYS)
    spans = [at for at, key in enumerate(header.keys) if key in _SPAN_KEYS and header.ruler]
    # A spreadsheet parts a name at its bar, and makes room with a column that has no name.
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
