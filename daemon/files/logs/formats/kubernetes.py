"""`kubectl get jobs -o json`, and the same for pods."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

from daemon.files.logs.job_log import Skip
from daemon.files.logs.options import LogOptions
from daemon.files.logs.records import Parsed, Record, RecordFormat
from daemon.files.logs.source import Source
from daemon.files.text.json_records import Entry, Object, at, list_at, text_at

_JOB_FIELDS = Record(
    *("metadata.creationTimestamp", "status.startTime", "status.completionTime", ""),
    *("spec.activeDeadlineSeconds", "resources.limits", "spec.parallelism"),
    user="metadata.namespace",
)
_JOBS = RecordFormat("Kubernetes Jobs", _JOB_FIELDS)
_PODS = RecordFormat("Kubernetes Pods", _JOB_FIELDS._replace(end="finishedAt", size="pods"))


def recognises(item: Object) -> bool:
    return item.get("kind") in ("Job", "Pod") and "metadata" in item


def source(path: Path, first: Object, entries: Iterable[Entry], options: LogOptions) -> Source:
    """Only the first kind counts, since a Job's pods would count it again."""
    kind = first["kind"]
    log = _JOBS if kind == "Job" else _PODS
    return log.of_json(path, entries, partial(_record, kind), options)


def _record(kind: str, item: Object) -> Parsed:
    if item.get("kind") != kind:
        return Skip.OTHER_RECORD
    spec, status = item.get("spec"), item.get("status")
    pod = at(spec, "template", "spec") if kind == "Job" else spec
    parallelism = _count(at(spec, "parallelism")) or 1
    pods = min(parallelism, _count(at(spec, "completions")) or parallelism)
    return Record(
        submit=text_at(item, "metadata", "creationTimestamp"),
        start=text_at(status, "startTime"),
        end=_end_of_job(status) if kind == "Job" else _end_of_pod(status),
        limit=text_at(spec, "activeDeadlineSeconds") or text_at(pod, "activeDeadlineSeconds"),
        gpus=str(pods * sum(map(_gpus, list_at(pod, "containers")))),
        size=str(pods),
        user=text_at(item, "metadata", "namespace"),
    )


def _end_of_job(status: Any) -> str:
    """Only a Job that succeeds gets a completion time."""
    failures = (
        text_at(condition, "lastTransitionTime")
        for condition in list_at(status, "conditions")
        if at(condition, "type") == "Failed" and at(condition, "status") == "True"
    )
    return text_at(status, "completionTime") or next(failures, "")


def _end_of_pod(status: Any) -> str:
    containers = list_at(status, "containerStatuses")
    ends = [text_at(each, "state", "terminated", "finishedAt") for each in containers]
    return max(ends, default="") if all(ends) else ""


def _gpus(container: Any) -> int:
    limits = at(container, "resources", "limits")
    names = limits if isinstance(limits, dict) else ()
    return sum(_count(limits[name]) for name in names if name.endswith("/gpu"))


def _count(value: Any) -> int:
    text = text_at(value)
    return int(text) if text.isdecimal() and len(text) < 10 else 0
