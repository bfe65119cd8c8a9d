"""`sacct --json`, and slurmrestd's list of accounted jobs. Steps lie inside their job."""

from collections.abc import Iterable
from pathlib import Path

from daemon.files.logs.options import LogOptions
from daemon.files.logs.records import Record, RecordFormat
from daemon.files.logs.source import Source
from daemon.files.sizes import gpus_in
from daemon.files.text.json_records import Entry, Object, at, list_at, text_at

_FORMAT = RecordFormat(
    "Slurm sacct --json",
    Record(
        *("time.submission", "time.start", "time.end", "time.elapsed", "time.limit"),
        *("tres", "allocation_nodes", "required.CPUs", "state.current", "user"),
    ),
    limit_unit_seconds=60.0,
)


def recognises(job: Object) -> bool:
    return at(job, "time", "submission") is not None and at(job, "time", "elapsed") is not None


def source(path: Path, entries: Iterable[Entry], options: LogOptions) -> Source:
    return _FORMAT.of_json(path, entries, _record, options)


def _record(job: Object) -> Record:
    resources = list_at(job, "tres", "allocated") or list_at(job, "tres", "requested")
    listed = (
        f"{text_at(each, 'type')}/{text_at(each, 'name')}={text_at(each, 'count')}"
        for each in resources
    )
    return Record(
        submit=_number(job, "time", "submission"),
        start=_number(job, "time", "start"),
        end=_number(job, "time", "end"),
        duration=_number(job, "time", "elapsed"),
        limit=_number(job, "time", "limit"),
        gpus=str(gpus_in(",".join(listed))),
        size=_number(job, "allocation_nodes"),
        other_size=_number(job, "required", "CPUs"),
        # Newer versions list flags after the state.
        state=text_at(job, "state", "current", 0) or text_at(job, "state", "current"),
        user=text_at(job, "user"),
    )


def _number(job: Object, *keys: str) -> str:
    """Newer versions wrap a number, to say whether it is set and whether it is infinite."""
    number = at(job, *keys)
    if not isinstance(number, dict):
        return text_at(number)
    return "" if number.get("infinite") or number.get("set") is False else text_at(number, "number")
