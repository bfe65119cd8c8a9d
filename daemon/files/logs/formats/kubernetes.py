"""`kubectl get jobs,pods -o json`, and the same for only one of the two."""

import json
import re
import zlib
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from daemon.files.logs.job_log import Skip
from daemon.files.logs.options import LogOptions
from daemon.files.logs.records import Parsed, Record, RecordFormat
from daemon.files.logs.source import Source
from daemon.files.text.json_records import Entry, Object, at, list_at, text_at
from daemon.files.text.table import Flaw

# A Job's namespace and name.
_JobKey = tuple[str, str]

_JOB_FIELDS = Record(
    *("metadata.creationTimestamp", "status.startTime", "status.completionTime", ""),
    *("spec.activeDeadlineSeconds", "resources.limits", "spec.parallelism"),
    user="metadata.namespace",
)
_JOBS = RecordFormat("Kubernetes Jobs", _JOB_FIELDS)
_PODS = RecordFormat("Kubernetes Pods", _JOB_FIELDS._replace(end="finishedAt", size="pods"))
_PART_OF_GPU = re.compile(r"nvidia\.com/(?:mig-.+|gpu\.shared)")
# Intel's other resources, such as millicores and i915_monitoring, are not counts of GPUs.
_GPU = re.compile(rf".+/gpu|gpu\.intel\.com/(?:i915|xe)|{_PART_OF_GPU.pattern}")
_INCLUDES_WAIT = (
    "A Job's run time includes its wait for a node, unless its pods are listed too, as by"
    " kubectl get jobs,pods -o json. No pod is listed for:"
)


def recognises(item: Object) -> bool:
    return item.get("kind") in ("Job", "Pod") and "metadata" in item


def source(path: Path, first: Object, entries: Iterable[Entry], options: LogOptions) -> Source:
    """Read only the first kind of object listed, or a Job and its pods would count twice."""
    if first["kind"] == "Pod":
        return _PODS.of_json(path, entries, _pod_record, options)
    pod_starts: dict[_JobKey, str] = {}
    jobs = _with_pods_noted(entries, pod_starts)
    return _JOBS.of_json(path, jobs, partial(_job_record, pod_starts), options)


def _with_pods_noted(entries: Iterable[Entry], starts: dict[_JobKey, str]) -> Iterator[Entry]:
    """Holds the Jobs back until `starts` has the time at which each one's first pod had a node."""
    held: list[tuple[int, bytes | Flaw]] = []
    for line, item in entries:
        if isinstance(item, Flaw):
            held.append((line, item))
            continue
        # As compressed text, a Job takes a small part of the memory that it takes decoded.
        job_or_nothing = item if item.get("kind") == "Job" else {}
        held.append((line, zlib.compress(json.dumps(job_or_nothing).encode(), level=1)))
        for owner in list_at(item, "metadata", "ownerReferences"):
            if item.get("kind") == "Pod" and at(owner, "kind") == "Job":
                job = _key(item, owner)
                known = (starts.get(job), text_at(item, "status", "startTime"))
                starts[job] = min(filter(None, known), default="")
    for line, kept in held:
        yield line, kept if isinstance(kept, Flaw) else json.loads(zlib.decompress(kept))


def _key(item: Object, job: Any) -> _JobKey:
    return text_at(item, "metadata", "namespace"), text_at(job, "name")


def _job_record(pod_starts: dict[_JobKey, str], item: Object) -> Parsed:
    """A Job's own startTime is when its controller took it up, before any pod had a node."""
    if item.get("kind") != "Job":
        return Skip.OTHER_RECORD
    record = _record(item, at(item, "spec", "template", "spec"), _end_of_job(item.get("status")))
    start = pod_starts.get(_key(item, item.get("metadata")))
    if start is None:
        return record._replace(note=f"{_INCLUDES_WAIT}\n{record.note}")
    return record._replace(start=start)


def _pod_record(item: Object) -> Parsed:
    if item.get("kind") != "Pod":
        return Skip.OTHER_RECORD
    return _record(item, item.get("spec"), _end_of_pod(item.get("status")))


def _record(item: Object, pod: Any, end: str) -> Record:
    spec = item.get("spec")
    parallelism = _count(at(spec, "parallelism")) or 1
    pods = min(parallelism, _count(at(spec, "completions")) or parallelism)
    gpus = [limit for container in list_at(pod, "containers") for limit in _gpu_limits(container)]
    has_parts = any(count and _PART_OF_GPU.fullmatch(name) for name, count in gpus)
    return Record(
        submit=text_at(item, "metadata", "creationTimestamp"),
        start=text_at(item, "status", "startTime"),
        end=end,
        limit=text_at(spec, "activeDeadlineSeconds") or text_at(pod, "activeDeadlineSeconds"),
        gpus=str(pods * sum(count for _, count in gpus)),
        size=str(pods),
        user=text_at(item, "metadata", "namespace"),
        note="A slice or a share of a GPU counts as a whole one:" if has_parts else "",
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


def _gpu_limits(container: Any) -> list[tuple[str, int]]:
    limits = at(container, "resources", "limits")
    names = limits if isinstance(limits, dict) else ()
    return [(name, _count(limits[name])) for name in names if _GPU.fullmatch(name)]


def _count(value: Any) -> int:
    text = text_at(value)
    return int(text) if text.isdecimal() and len(text) < 10 else 0
