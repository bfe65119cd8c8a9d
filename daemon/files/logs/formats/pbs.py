"""Accounting logs of PBS Professional, OpenPBS and Torque: `date time;type;id;key=value ...`."""

import re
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
_LINE = re.compile(r"(?:\S+:)?\d\d/\d\d/\d{4} \d\d:\d\d:\d\d(?:\.\d+)?;([A-Za-z]);([^;]*);(.*)")
_PAIR = re.compile(r"""(?<!\S)([\w.]++)=("[^"]*+"|'[^']*+'|\S*+)""")
_CLOCK = re.compile(r"\d+:\d\d:\d\d")
_UNIX_TIME = re.compile(r"[1-9]\d{8,9}")
# One part of Torque's nodes=2:ppn=8:gpus=4+big:gpus=1, or of select=2:ngpus=4+ngpus=1.
_NODES_WITH_GPUS = re.compile(r"(?:(\d{1,6})(?=:))?.*?(?<![^:])n?gpus=(\d{1,6})")


def recognises(line: str) -> bool:
    return bool(_LINE.match(line))


def source(path: Path, lines: Lines, options: LogOptions) -> Source:
    return _FORMAT.of_lines(path, lines, _record, options)


def _record(line: str) -> Parsed:
    match = _LINE.match(line)
    if not match:
        return Flaw("the line is not an accounting record")
    kind, job_id, message = match.groups()
    # Only E marks the end of a job. An array has one of its own, beside those of its tasks.
    if kind != "E" or "[]" in job_id:
        return Skip.OTHER_RECORD
    values = {key: value.strip("\"'") for key, value in _PAIR.findall(message)}
    if "end" not in values:
        return Flaw("the record is cut short")
    record = Record(*(values.get(name, "") for name in _FORMAT.fields))
    return record._replace(
        submit=record.submit or values.get("qtime", ""),
        duration=_run_time(record),
        gpus=record.gpus or values.get("Resource_List.gpus") or _gpus_by_node(values),
    )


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
