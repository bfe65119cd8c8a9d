"""`condor_history -json` and `-jsonl`."""

from collections.abc import Iterable
from pathlib import Path

from daemon.files.logs.options import LogOptions
from daemon.files.logs.records import Record, RecordFormat
from daemon.files.logs.source import Source
from daemon.files.text.json_records import Entry, Object, text_at

_FORMAT = RecordFormat(
    "HTCondor history",
    Record(
        *("QDate", "JobCurrentStartDate", "CompletionDate", "RemoteWallClockTime"),
        *("AllowedExecuteDuration", "RequestGpus", "RequestCpus"),
        user="Owner",
    ),
)


def recognises(job: Object) -> bool:
    return {"qdate", "remotewallclocktime"} <= {name.casefold() for name in job}


def source(path: Path, entries: Iterable[Entry], options: LogOptions) -> Source:
    return _FORMAT.of_json(path, entries, _record, options)


def _record(job: Object) -> Record:
    # An attribute keeps the case in which its submitter wrote it.
    values = {name.casefold(): value for name, value in job.items()}
    return Record(*(text_at(values, name.casefold()) for name in _FORMAT.fields))
