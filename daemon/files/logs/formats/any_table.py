"""A table that no scheduler is known to have written, such as a priced log."""

from pathlib import Path

from daemon.files.logs.columns import choose_columns
from daemon.files.logs.names import known_keys
from daemon.files.logs.options import LogOptions
from daemon.files.logs.source import Source
from daemon.files.logs.steps import Steps, step_column
from daemon.files.text.delimited import Lines, delimited_table
from daemon.files.text.header import Header


def source(path: Path, header: Header, lines: Lines, options: LogOptions) -> Source:
    table = delimited_table(path, header, lines, known_keys(options))
    columns = choose_columns(table, options)
    job_id = step_column(table) if columns.job_id is None else columns.job_id
    if job_id is not None and columns.job_id is None:
        columns.doubts.append(
            f"Column {job_id + 1} is taken as Slurm's job ids, so rows such as 7.batch are steps."
            " To choose, pass --id-column."
        )
    # In sacct --noheader the id comes first, unless it was moved.
    elif job_id is None and header.is_numbered:
        job_id = None if 0 in (columns.time, columns.duration, columns.start, columns.end) else 0
    has_ids = job_id is not None and columns.length is None
    steps = Steps(table, job_id, is_sacct=False) if has_ids else None
    return Source("table", table, columns, steps)
