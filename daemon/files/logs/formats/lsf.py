"""LSF's lsb.acct: fields between spaces, where text is quoted and a count comes before a list."""

import re
from itertools import pairwise
from pathlib import Path

from daemon.files.logs.job_log import Skip
from daemon.files.logs.options import LogOptions
from daemon.files.logs.records import Parsed, Record, RecordFormat
from daemon.files.logs.source import Source
from daemon.files.text.delimited import Lines
from daemon.files.text.table import Flaw

_FORMAT = RecordFormat(
    "LSF lsb.acct",
    Record(
        *("submitTime", "startTime", "eventTime", "", "runLimit"),
        *("ngpus_physical", "numProcessors", "execHosts"),
        user="userName",
    ),
)
_LINE = re.compile(r'"([A-Z][A-Z_\d]+)"\s+"\d[\d.]*"\s+\d+\s')
_FIELD = re.compile(r'"(?:[^"]++|"")*+"|\S++')
_EVENT_TIME, _PROCESSORS, _SUBMIT_TIME, _START_TIME, _USER, _ASKED_HOSTS = 2, 6, 7, 10, 11, 22
# From jStatus: itself and three more, 19 of resource usage, and mailUser to jobDescription.
_FIELDS_TO_EXTENSIONS = 4 + 19 + 30
_GPUS = re.compile(r"ngpus_physical=(\d{1,6})[\d.]*(/task)?")


def recognises(line: str) -> bool:
    return bool(_LINE.match(line))


def source(path: Path, lines: Lines, options: LogOptions) -> Source:
    return _FORMAT.of_lines(path, lines, _record, options)


def _record(line: str) -> Parsed:
    match = _LINE.match(line)
    if not match:
        return Flaw("the line is not an accounting record")
    if match[1] != "JOB_FINISH":
        return Skip.OTHER_RECORD
    fields = _FIELD.findall(line)
    if len(fields) <= _START_TIME + 1:
        return Flaw("the record is cut short")
    _, rest = _counted_list(fields[_ASKED_HOSTS:])
    slots, rest = _counted_list(rest)
    # A host is listed once for each slot, or as 16*host.
    hosts = len({slot.strip('"').rpartition("*")[2] for slot in slots})
    _, rest = _counted_list(rest[_FIELDS_TO_EXTENSIONS:], fields_each=2)
    limit, requirement = _limit_and_requirement(rest)
    processors, gpus = fields[_PROCESSORS], _GPUS.search(requirement)
    takers = _count(processors) if gpus and gpus[2] else hosts
    return Record(
        submit=fields[_SUBMIT_TIME],
        start=fields[_START_TIME],
        end=fields[_EVENT_TIME],
        limit=limit,
        gpus=str(int(gpus[1]) * takers) if gpus else "",
        size=processors,
        other_size=str(hosts),
        user=fields[_USER],
    )


def _counted_list(fields: list[str], fields_each: int = 1) -> tuple[list[str], list[str]]:
    """The list that the fields start with, and those after it."""
    end = 1 + fields_each * _count(fields[0]) if fields else 0
    return fields[1:end], fields[end:]


def _count(field: str) -> int:
    return int(field) if field.isdecimal() and len(field) < 10 else 0


def _limit_and_requirement(fields: list[str]) -> tuple[str, str]:
    """The usage of each host comes first, and its width differs between versions.

    So count back from effectiveResReq and srcCluster, the first two texts in a row: before them
    stand runLimit, options3 and avgMem.
    """
    for index, (first, second) in enumerate(pairwise(fields)):
        if index >= 3 and first.startswith('"') and second.startswith('"'):
            return fields[index - 3], first
    return "", ""
