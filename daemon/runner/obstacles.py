"""What keeps Slurm from delivering a node: its state, and others' reservations and jobs."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from datetime import datetime, timedelta

from daemon.config.running import SlurmConfig, node_of_gpu
from daemon.runner.report import Obstacle
from daemon.runner.scontrol import Job, Node, Reservation

_DOWN = "down", "future", "inval", "unknown"
_DRAINED = "drain", "fail"
_MOST_REPEATS = 400
# The step of each flag that repeats a reservation, and the days of the week that it allows.
_REPEATS = {
    "HOURLY": (timedelta(hours=1), range(7)),
    "DAILY": (timedelta(days=1), range(7)),
    "WEEKDAY": (timedelta(days=1), range(5)),
    "WEEKEND": (timedelta(days=1), range(5, 7)),
    "WEEKLY": (timedelta(weeks=1), range(7)),
}


def of_nodes(
    names: Iterable[str], nodes: Mapping[str, Node], config: SlurmConfig
) -> Iterator[Obstacle]:
    for name in names:
        if (node := nodes.get(name)) is None:
            is_a_gpu = not config.gpus and node_of_gpu(name) in nodes
            yield Obstacle(name, "unknown", "to sell single GPUs, set slurm.gpus" * is_a_gpu)
        elif node.state.startswith(_DOWN) or "*" in node.state:
            yield Obstacle(name, "down", node.reason or "it does not respond" * ("*" in node.state))
        elif node.state.startswith(_DRAINED):
            yield Obstacle(name, "drained", node.reason)
        elif config.partition and config.partition not in node.partitions:
            yield Obstacle(name, "unknown", f"it is not in the partition {config.partition}")
        elif config.partition and not node.partitions[config.partition]:
            yield Obstacle(name, "drained", f"the partition {config.partition} is not up")


def of_jobs(names: Collection[str], jobs: Iterable[Job], now: int) -> Iterable[Obstacle]:
    """For each node, the job that holds it longest. One that is past its limit has no known end."""
    found = {}
    for job in sorted(jobs, key=lambda job: job.end if job.end > now else math.inf):
        until = int(job.end) if now < job.end < math.inf else None
        for name in job.nodes.intersection(names) if job.is_running else ():
            found[name] = Obstacle(name, "job", f"job {job.id}", None, until)
    return found.values()


def of_reservations(
    names: Collection[str], others: Mapping[str, Reservation], now: int, horizon: int
) -> Iterator[Obstacle]:
    for label, reservation in others.items():
        if held := reservation.nodes.intersection(names):
            for since, until in _times(reservation, horizon):
                if until is None or until > now:
                    yield from (Obstacle(name, "reservation", label, since, until) for name in held)


def _times(reservation: Reservation, horizon: int) -> Iterator[tuple[int | None, int | None]]:
    if "TIME_FLOAT" in reservation.flags:
        yield None, None  # It stays just ahead of the clock, so it would meet any booking.
        return
    yield reservation.start, reservation.end
    for step, weekdays in (_REPEATS[flag] for flag in reservation.flags & _REPEATS.keys()):
        # Slurm shows only the next time, and repeats it by the local clock.
        first, seconds = (
            datetime.fromtimestamp(reservation.start),
            reservation.end - reservation.start,
        )
        for count in range(1, _MOST_REPEATS):
            moment = first + count * step
            if (start := int(moment.timestamp())) > horizon:
                break
            if moment.weekday() in weekdays:
                yield start, start + seconds
