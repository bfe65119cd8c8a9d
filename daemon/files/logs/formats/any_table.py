"""A table that no scheduler is known to have written, such as a priced log."""

from pathlib import Path

from daemon.files.logs.columns import JOB_ID_KEYS, choose_columns, known_keys
from daemon.files.logs.options import LogOptions
from daemon.files.logs.source import Source
from daemon.files.logs.steps import Steps
from daemon.files.text.delimited import Lines, delimited_table
from daemon.files.text.header import Header


def source(path: Path, header: Header, lines: Lines, options: LogOptions) -> Source:
    table = delimited_table(path, header, lines, known_keys(options))
    columns = choose_columns(table, options)
    job_id = header.first_of(*JOB_ID_KEYS)
    # In sacct --noheader the id comes first, unless it was moved.
    if header.is_numbered and 0 not in (columns.time, columns.duration, columns.end):
        job_id = 0
    has_ids = job_id is not None and columns.length is None
    steps = Steps(table, job_id, is_sacct=False) if has_ids else None
    return Source("table", table, columns, steps)
