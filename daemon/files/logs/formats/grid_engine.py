"""Grid Engine's accounting file: fields between colons, or from version 9 a JSON object a line."""

import re
from collections.abc import Iterable
from pathlib import Path

from daemon.files.logs.job_log import Skip
from daemon.files.logs.options import LogOptions
from daemon.files.logs.records import Parsed, Record, RecordFormat
from daemon.files.logs.source import Source
from daemon.files.text.delimited import Lines
from daemon.files.text.json_records import Entry, Object, text_at
from daemon.files.text.table import Flaw

_FORMAT = RecordFormat(
    "Grid Engine accounting",
    Record(
        "submission_time", "start_time", "end_time", "", "h_rt", "category", "slots", user="owner"
    ),
)
_LINE = re.compile(r"(?:[^:]*+:){5}\d++:[^:]*+:-?\d++:(\d++):(\d++):(\d++):\d++:")
_OWNER, _SLOTS, _CATEGORY = 3, 34, 39
# The category, which may itself hold colons, the wait for I/O, and the id of a parallel task.
_FROM_CATEGORY = re.compile(r"(.*?):\d++\.\d++:([^:]*)")
_LIMIT = re.compile(r"(?<![\w-])h_rt=([\d:.]+)")
_GPUS = re.compile(r"(?<![\w-])(?:n|num_)?gpus?(?:_card)?=(\d+)", re.IGNORECASE)
_SECONDS_DIGITS = 10


def recognises(line: str) -> bool:
    return bool(_LINE.match(line))


def recognises_json(job: Object) -> bool:
    return {"job_number", "qname", "submission_time"} <= job.keys()


def source(path: Path, lines: Lines, options: LogOptions) -> Source:
    return _FORMAT.of_lines(path, lines, _of_line, options)


def json_source(path: Path, entries: Iterable[Entry], options: LogOptions) -> Source:
    return _FORMAT.of_json(path, entries, _of_json, options)


def _of_line(line: str) -> Parsed:
    match, fields = _LINE.match(line), line.split(":", _CATEGORY)
    if not match:
        return Flaw("the line is not an accounting record")
    slots = fields[_SLOTS] if len(fields) > _SLOTS + 1 else ""
    rest = fields[_CATEGORY] if len(fields) > _CATEGORY else ""
    if later := _FROM_CATEGORY.match(rest):
        return _record(match.groups(), fields[_OWNER], slots, later[1], later[2])
    category, _, task, *_ = f"{rest}::".split(":")
    return _record(match.groups(), fields[_OWNER], slots, category, task)


def _of_json(job: Object) -> Parsed:
    times = (text_at(job, name) for name in _FORMAT.fields[:3])
    return _record(
        times, *(text_at(job, name) for name in ("owner", "slots", "category", "pe_taskid"))
    )


def _record(
    times: Iterable[str], owner: str, slots: str, category: str, parallel_task: str
) -> Parsed:
    if parallel_task not in ("", "NONE"):
        return Skip.STEP
    submit, start, end = map(_in_seconds, times)
    limit, gpus = _LIMIT.search(category), _GPUS.search(category)
    return Record(
        submit,
        start,
        end,
        "",
        limit[1] if limit else "",
        gpus[1] if gpus else "",
        slots,
        user=owner,
    )


def _in_seconds(time: str) -> str:
    """Later versions count thousandths or millionths, and an upgraded file holds both kinds."""
    if time.isdecimal() and len(time) in (_SECONDS_DIGITS + 3, _SECONDS_DIGITS + 6):
        return f"{time[:_SECONDS_DIGITS]}.{time[_SECONDS_DIGITS:]}"
    return time
