"""Accounting logs of PBS Professional, OpenPBS and Torque: `date time;type;id;key=value ...`."""

import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from daemon.files.logs.job_log import Skip
from daemon.files.logs.options import LogOptions
from daemon.files.logs.records import Parsed, Record, RecordFormat
from daemon.files.logs.source import Source
from daemon.files.text.delimited import Lines
from daemon.files.text.table import Flaw

_FORMAT = RecordFormat(
    "PBS accounting",
    Record(
        *("ctime", "start", "end", "resources_used.walltime", "Resource_List.walltime"),
        *("Resource_List.ngpus", "Resource_List.nodect", "Resource_List.ncpus"),
        user="user",
    ),
)
# grep puts the file's name in front.
_LINE = re.compile(
    r"(?:\S+:)?(?P<time>\d\d/\d\d/\d{4} \d\d:\d\d:\d\d)(?:\.\d+)?"
    r";(?P<kind>[A-Za-z]);(?P<id>[^;]*);(?P<message>.*)"
)
_STAMP = "%m/%d/%Y %H:%M:%S"
_RERUN = "A run that ended when its job was requeued counts as a job of its own:"
_PAIR = re.compile(r"""(?<!\S)([\w.]++)=("[^"]*+"|'[^']*+'|\S*+)""")
_CLOCK = re.compile(r"\d{1,9}:\d\d:\d\d")
_UNIX_TIME = re.compile(r"[1-9]\d{8,9}")
# One part of Torque's nodes=2:ppn=8:gpus=4+big:gpus=1, or of select=2:ngpus=4+ngpus=1.
_NODES_WITH_GPUS = re.compile(r"(?:(\d{1,6})(?=:))?.*?(?<![^:])n?gpus=(\d{1,6})")


def recognises(line: str) -> bool:
    return bool(_LINE.match(line))


def source(path: Path, lines: Lines, options: LogOptions) -> Source:
    return _FORMAT.of_lines(path, lines, _Runs().record, options, _pairs)


class _Runs:
    """Makes a job of each run. An S record starts one, and an R (rerun) or E record ends it."""

    def __init__(self) -> None:
        # By job id, the line that started the current run, and the run before it.
        self._started: dict[str, re.Match[str]] = {}
        self._earlier: dict[str, Record] = {}

    def record(self, line: str) -> Parsed:
        match = _LINE.match(line)
        if not match:
            return Flaw("the line is not an accounting record")
        kind, job_id = match["kind"], match["id"]
        if kind == "S":
            self._started[job_id] = match
        # An array has records of its own, beside those of its tasks.
        if kind not in "RE" or "[]" in job_id:
            return Skip.OTHER_RECORD
        values, started = _pairs(line), self._started.pop(job_id, None)
        if kind == "R" and "end" not in values and started:
            values = _run_until(started, match)
        if "end" not in values:
            return Flaw("the record is cut short") if kind == "E" else Skip.OTHER_RECORD
        record, earlier = _record(values), self._earlier.get(job_id)
        if kind == "R":
            self._earlier[job_id] = record
        else:
            self._earlier.pop(job_id, None)
        if earlier and earlier.start == record.start:
            return Skip.OTHER_RECORD  # PBS can report the same run twice.
        if earlier:
            record = _after(earlier, record)
        return record._replace(note=_RERUN) if kind == "R" else record


def _pairs(line: str) -> dict[str, str]:
    match = _LINE.match(line)
    pairs = _PAIR.findall(match["message"]) if match else []
    return {key: value.strip("\"'") for key, value in pairs}


def _record(values: dict[str, str]) -> Record:
    record = Record(*(values.get(name, "") for name in _FORMAT.fields))
    return record._replace(
        submit=record.submit or values.get("qtime", ""),
        duration=_run_time(record),
        gpus=record.gpus or values.get("Resource_List.gpus") or _gpus_by_node(values),
    )


def _run_until(started: re.Match[str], stopped: re.Match[str]) -> dict[str, str]:
    """Where an R record has no fields, the run lasted from the time of one line to the other's."""
    values = _pairs(started.string)
    with suppress(KeyError, ValueError):
        first, last = (datetime.strptime(line["time"], _STAMP) for line in (started, stopped))
        values["end"] = str(int(values["start"]) + int((last - first).total_seconds()))
    return values


def _after(earlier: Record, record: Record) -> Record:
    """A later run joins the queue when the earlier one ends, and has only its own time."""
    times = (earlier.end, record.start, record.end)
    if not all(map(_UNIX_TIME.fullmatch, times)) or int(earlier.end) > int(record.start):
        return record
    seconds = int(record.end) - int(record.start)
    if _CLOCK.fullmatch(record.duration):
        hours, minutes, rest = map(int, record.duration.split(":"))
        seconds = min(seconds, hours * 3_600 + minutes * 60 + rest)
    return record._replace(submit=earlier.end, duration=str(seconds))


def _run_time(record: Record) -> str:
    """The time used leaves out suspension, but not every record has it."""
    has_ends = _UNIX_TIME.fullmatch(record.start) and _UNIX_TIME.fullmatch(record.end)
    if has_ends and not _CLOCK.fullmatch(record.duration):
        return str(int(record.end) - int(record.start))
    return record.duration


def _gpus_by_node(values: dict[str, str]) -> str:
    nodes = values.get("Resource_List.select") or values.get("Resource_List.nodes", "")
    parts = map(_NODES_WITH_GPUS.match, nodes.split("+"))
    return str(sum(int(part[1] or 1) * int(part[2]) for part in parts if part))
