"""The Standard Workload Format: 18 numbers a line, with `;` for comments and -1 for unknown."""

import re
from collections.abc import Iterator
from pathlib import Path

from daemon.files.logs.job_log import Skip
from daemon.files.logs.named_columns import apply_options
from daemon.files.logs.names import known_keys
from daemon.files.logs.options import LogOptions
from daemon.files.logs.source import LogColumns, Source
from daemon.files.size_columns import SizeColumns
from daemon.files.text.delimited import Lines, is_remark
from daemon.files.text.header import Header, Name, find_header
from daemon.files.text.table import Flaw, Row, Table

# The later fields are of no use here.
_NAMES = (
    *("job", "submit time", "wait time", "run time", "allocated processors", "6", "7"),
    *("requested processors", "requested time", "10", "status", "user"),
)
_SUBMIT, _WAIT, _RUN, _ALLOCATED, _REQUESTED, _REQUESTED_TIME = 1, 2, 3, 4, 7, 8
_STATUS, _USER = 10, 11
_FIELDS = 18
_ROW = re.compile(r"\s*(?:-?\d+(?:[.,]\d*)?(?:[eE][+-]?\d+)?\s+){4}")
# A job that was swapped out has a line for each part, beside the line for the whole.
_PART_STATUS = re.compile(r"[234](?:[.,]0*)?")
_CAPACITY = re.compile(r"^\W*(MaxProcs|MaxNodes)\s*:\s*(\d{1,9})\b", re.MULTILINE)


def recognises(head: list[str], options: LogOptions) -> bool:
    """Rows of that shape, unless a header above them names their columns."""
    first = next((i for i, line in enumerate(head) if _is_row(line)), None)
    if first is None:
        return False
    keys = known_keys(options)
    header = find_header([line for line in head[:first] if not is_remark(line)], keys)
    return header is None or header.known(keys) < 2


def source(path: Path, head: list[str], lines: Lines, options: LogOptions) -> Source:
    table = Table(path, Header(tuple(map(Name.of, _NAMES))), _rows(lines))
    columns = LogColumns(
        time=_SUBMIT,
        duration=_RUN,
        wait=_WAIT,
        user=_USER,
        booked_limit=_REQUESTED_TIME if options.with_limits else None,
        sizes=SizeColumns((_ALLOCATED, _REQUESTED)),
    )
    apply_options(table, options, columns)
    has_processors = set(columns.sizes.counts) <= {_ALLOCATED, _REQUESTED}
    capacity = _capacity(head) if has_processors else None
    return Source("Standard Workload Format", table, columns, capacity=capacity)


def _capacity(head: list[str]) -> int | None:
    """Sizes count processors. A header that gives only nodes is taken to mean one in each."""
    stated = {name: int(count) for name, count in _CAPACITY.findall("\n".join(head))}
    return stated.get("MaxProcs") or stated.get("MaxNodes") or None


def _is_row(line: str) -> bool:
    return bool(_ROW.match(line)) and len(line.split()) >= _FIELDS


def _rows(lines: Lines) -> Iterator[Row]:
    is_title = True
    for number, line in enumerate(lines, 1):
        is_title = is_title and not line.lstrip()[:1].isdigit()
        if is_title or is_remark(line):
            continue
        cells = line.split()
        if len(cells) <= _STATUS:
            yield number, Flaw("the row is cut short")
        else:
            yield number, Skip.STEP if _PART_STATUS.fullmatch(cells[_STATUS]) else [*cells, ""]
