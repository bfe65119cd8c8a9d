"""Recognises a log's format from its start, and reads it with that format's module."""

from itertools import chain
from pathlib import Path

from daemon.errors import InputError
from daemon.files.logs.assemble import assemble
from daemon.files.logs.formats import (
    any_json,
    any_table,
    grid_engine,
    htcondor,
    kubernetes,
    lsf,
    pbs,
    sacct,
    sacct_json,
    slurm_completion,
    swf,
    unread,
)
from daemon.files.logs.job_log import JobLog
from daemon.files.logs.names import known_keys
from daemon.files.logs.options import LogOptions
from daemon.files.logs.source import Source
from daemon.files.text.decoding import Text, open_text
from daemon.files.text.delimited import header_of, is_remark, peek
from daemon.files.text.json_records import is_json, json_records

# A log may open with a title, a command, or the end of a line that was cut.
_OPENING_LINES = 5


def read_job_log(path: Path, options: LogOptions | None = None) -> JobLog:
    """A scheduler's log may have some bad rows, which are counted. A priced log may have none."""
    options = options or LogOptions()
    with open_text(path) as text:
        source = _of_json(text, options) if is_json(text.start) else _of_lines(text, options)
        return assemble(source, options)


def _of_json(text: Text, options: LogOptions) -> Source:
    entries = json_records(text, lambda record: any_json.is_job(record, options))
    first = next(entries, None)
    if first is None:
        raise InputError(f"{text.path}: the JSON lists no jobs")
    entries, record = chain([first], entries), first[1]
    # Fields that the user names may be any of the file's.
    if isinstance(record, dict) and not options.named:
        if sacct_json.recognises(record):
            return sacct_json.source(text.path, entries, options)
        if kubernetes.recognises(record):
            return kubernetes.source(text.path, record, entries, options)
        if htcondor.recognises(record):
            return htcondor.source(text.path, entries, options)
        if grid_engine.recognises_json(record):
            return grid_engine.json_source(text.path, entries, options)
    return any_json.source(text.path, entries, options)


def _of_lines(text: Text, options: LogOptions) -> Source:
    path, (head, lines) = text.path, peek(text.lines())
    for line in [line.strip() for line in head if not is_remark(line)][:_OPENING_LINES]:
        if slurm_completion.recognises(line):
            return slurm_completion.source(path, head, lines, options)
        for module in (pbs, grid_engine, lsf):
            if module.recognises(line):
                source: Source = module.source(path, lines, options)
                return source
        unread.refuse_if_known(path, line)
    if swf.recognises(head, options):
        return swf.source(path, head, lines, options)
    numbers = [] if options.has_header else [int(name[:9]) for name in options.named]
    header = header_of(path, head, known_keys(options), columns_by_number=max(numbers, default=0))
    if htcondor.recognises(name.text for name in header.names) and not options.named:
        return htcondor.table_source(path, header, lines, options)
    if sacct.recognises(header):
        return sacct.source(path, header, lines, options)
    return any_table.source(path, header, lines, options)
