"""Slurm's job completion log (`JobCompType=jobcomp/filetxt`): `Key=value` pairs, a job a line."""

import re
from pathlib import Path

from daemon.files.logs.options import LogOptions
from daemon.files.logs.records import Parsed, Record, RecordFormat
from daemon.files.logs.source import Source
from daemon.files.sizes import gpus_in
from daemon.files.text.delimited import Lines
from daemon.files.text.table import Flaw

_FIELDS = Record(
    *("SubmitTime", "StartTime", "EndTime", "", "TimeLimit", "Tres", "NodeCnt", "ProcCnt"),
    user="UserId",
)
_LINE = re.compile(r"JobId=\d+\s+UserId=")
# Values are not quoted, and some hold spaces.
_KEY = re.compile(r"\s([A-Z]\w*)=")


def recognises(line: str) -> bool:
    return bool(_LINE.match(line))


def source(path: Path, head: list[str], lines: Lines, options: LogOptions) -> Source:
    # Older versions log no time of submission.
    has_submit = any("SubmitTime=" in line for line in head)
    fields = _FIELDS if has_submit else _FIELDS._replace(submit="")
    log = RecordFormat("Slurm job completion log", fields, limit_unit_seconds=60.0)
    return log.of_lines(path, lines, _record, options, _pairs)


def _pairs(line: str) -> dict[str, str]:
    parts = _KEY.split(line)
    # A job's name may contain what looks like a pair. The name comes early, so the real pair
    # overwrites it.
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def _record(line: str) -> Parsed:
    values = _pairs(line)
    if "StartTime" not in values or "NodeCnt" not in values:
        return Flaw("the line is not a whole record of a job")
    record = Record(*(values.get(name, "").strip() for name in _FIELDS))
    return record._replace(gpus=str(gpus_in(record.gpus) or gpus_in(values.get("Gres", ""))))
