"""`condor_history -json` and `-jsonl`, and a table of the same attributes, as from `-af:h`."""

import re
from collections.abc import Iterable
from math import prod
from pathlib import Path

from daemon.files.logs.job_log import Skip
from daemon.files.logs.names import known_keys
from daemon.files.logs.options import LogOptions
from daemon.files.logs.records import Parsed, Record, RecordFormat
from daemon.files.logs.source import Source
from daemon.files.text.cells import tidy
from daemon.files.text.delimited import Lines, rows_of, split_lines
from daemon.files.text.header import Header
from daemon.files.text.json_records import Entry, Object, text_at

_FORMAT = RecordFormat(
    "HTCondor history",
    Record(
        *("QDate", "JobStartDate", "CompletionDate", "RemoteWallClockTime"),
        *("AllowedExecuteDuration", "RequestGpus", "RequestCpus"),
        user="Owner",
    ),
)
# Jobs of the scheduler and local universes run on the machine that they were submitted to.
_UNIVERSES_WITH_NO_NODE = (7, 12)
_NUMBER = re.compile(r"(\d{1,9})(?:[.,]0*)?")
_EXPRESSION = re.compile(r"/Expr\((.*)\)/", re.DOTALL)
_UNKNOWN_SIZE = (
    "A request for CPUs or GPUs is an expression that the log gives no value for, so the size may"
    " be too small:"
)


def recognises(attributes: Iterable[str]) -> bool:
    return {"qdate", "remotewallclocktime"} <= {name.casefold() for name in attributes}


def source(path: Path, entries: Iterable[Entry], options: LogOptions) -> Source:
    return _FORMAT.of_json(path, entries, _record, options)


def table_source(path: Path, header: Header, lines: Lines, options: LogOptions) -> Source:
    rows = rows_of(header, split_lines(path, header, lines), known_keys(options))
    return _FORMAT.of_table(path, header, rows, _record, options)


def _record(job: Object) -> Parsed:
    # An attribute keeps the case in which its submitter wrote it.
    values = {name.casefold(): value for name, value in job.items()}
    if _number(values, "JobUniverse") in _UNIVERSES_WITH_NO_NODE:
        return Skip.OTHER_RECORD
    record = Record(*(_text(values, name) for name in _FORMAT.fields))
    # A parallel job makes its request once for each host.
    hosts = _number(values, "MaxHosts") or 1
    cpus, gpus = _requested(values, "Cpus"), _requested(values, "Gpus")
    is_unknown = (record.size and cpus is None) or (record.gpus and gpus is None)
    return record._replace(
        start=record.start or _text(values, "JobCurrentStartDate"),
        gpus=str(hosts * (gpus or 0)),
        size=str(hosts * (cpus or 1)) if cpus or hosts > 1 else "",
        note=_UNKNOWN_SIZE if is_unknown else "",
    )


def _requested(values: Object, resource: str) -> int | None:
    """For an expression, this is what the job was given, or else the value of a plain product."""
    for name in (f"Request{resource}", f"{resource}Provisioned"):
        if (number := _number(values, name)) is not None:
            return number
    request = _text(values, f"Request{resource}")
    match = _EXPRESSION.fullmatch(request)
    terms = [term.strip("() ") for term in (match[1] if match else request).split("*", 8)]
    factors = [
        _whole(term) or _number(values, term.casefold().removeprefix("my.")) or 0 for term in terms
    ]
    return prod(factors) or None


def _number(values: Object, name: str) -> int | None:
    return _whole(_text(values, name))


def _whole(text: str) -> int | None:
    match = _NUMBER.fullmatch(text)
    return int(match[1]) if match else None


def _text(values: Object, name: str) -> str:
    text = tidy(text_at(values, name.casefold())) if name else ""
    return "" if text == "undefined" else text
