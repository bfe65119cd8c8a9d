"""Slurm's commands. Every value in them is a checked name, a digest or a time."""

import math
import re
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import NamedTuple

from daemon.runner.programs import Failed, environment_with, run_program

_TIMEOUT_SECONDS = 30  # Slurm's clients try a missing controller for about ten.
# Slurm reads and writes local time, without its zone.
# It would also cut a long list of an array's tasks short.
_VARIABLES = {"TZ": "UTC", "SLURM_TIME_FORMAT": "standard", "SLURM_BITSTR_LEN": "0"}
# These would change what the commands list or cancel.
_USERS_DEFAULTS = ("SCANCEL_", "SCONTROL_", "SINFO_", "SQUEUE_")
# IGNORE_JOBS: a job's limit may reach past the end of a booking that was released.
# STATIC_ALLOC: Slurm would swap a node that is down for another, which may be sold.
_FLAGS = "Flags=IGNORE_JOBS,STATIC_ALLOC"


class Reservation(NamedTuple):
    """Times are whole seconds since the epoch."""

    start: int
    end: int
    nodes: frozenset[str]
    users: str
    partition: str  # Empty for none. It is the default for the jobs in it.

    def describe(self) -> str:
        nodes = ",".join(sorted(self.nodes))
        return f"for {self.users} on {nodes} from {_time(self.start)}Z until {_time(self.end)}Z"


class Job(NamedTuple):
    id: str
    is_running: bool  # Or else it waits.
    limit_minutes: float
    nodes: frozenset[str]
    reservation: str
    end: float  # When a running job reaches its limit.


class Slurm:
    def __init__(self) -> None:
        self._hosts: dict[str, frozenset[str]] = {}

    async def reservations(self) -> dict[str, dict[str, str]]:
        """The fields of each, by name."""
        lines = (await _run("scontrol", "--oneliner", "show", "reservation")).splitlines()
        # Of a key that comes twice the first counts, since a later one may be part of a comment.
        found = (dict(reversed(re.findall(r"(?:^| )(\w+)=(\S*)", line))) for line in lines)
        return {
            fields["ReservationName"]: fields for fields in found if "ReservationName" in fields
        }

    async def read(self, fields: dict[str, str]) -> Reservation:
        try:
            start, end = _seconds(fields["StartTime"]), _seconds(fields["EndTime"])
            nodes, partition = await self._expand(fields["Nodes"]), fields["PartitionName"]
            return Reservation(start, end, nodes, fields["Users"], partition.replace("(null)", ""))
        except (KeyError, ValueError) as error:
            raise Failed(
                f"cannot read the reservation {fields['ReservationName']}: {error}"
            ) from None

    async def create(self, name: str, wanted: Reservation, now: int) -> None:
        await _run(
            "scontrol",
            "create",
            "reservation",
            f"ReservationName={name}",
            *_settings(wanted, (each for each in wanted._fields if getattr(wanted, each)), now),
            _FLAGS,
        )

    async def update(self, name: str, wanted: Reservation, fields: Iterable[str], now: int) -> None:
        await _run("scontrol", "update", f"ReservationName={name}", *_settings(wanted, fields, now))

    async def delete(self, name: str, *, with_jobs: bool) -> None:
        if with_jobs:
            await _run("scancel", f"--reservation={name}")
        await _run("scontrol", "delete", f"ReservationName={name}")

    async def jobs(self) -> list[Job]:
        options = "--all", "--noheader", "--states=RUNNING,PENDING", "--format=%i|%T|%l|%N|%e|%v"
        lines = (await _run("squeue", *options)).splitlines()
        rows = (line.split("|", 5) for line in lines if line.count("|") >= 5)
        # An array's id may say how many of its tasks run at once, which scontrol does not take.
        return [
            Job(
                re.sub(r"%\d+", "", id_),
                state == "RUNNING",
                _minutes(limit),
                await self._expand(nodes),
                name,
                _seconds(end) if end[:1].isdigit() else math.inf,
            )
            for id_, state, limit, nodes, end, name in rows
        ]

    async def set_limit(self, job: Job, minutes: int) -> None:
        await _run("scontrol", "update", f"JobId={job.id}", f"TimeLimit={minutes}")

    async def set_end(self, job: Job, end: int) -> None:
        """Unlike a limit, the end of a running job can be set to the second."""
        await _run("scontrol", "update", f"JobId={job.id}", f"EndTime={_time(end)}")

    async def unusable_nodes(self) -> frozenset[str]:
        options = "--all", "--noheader", "--Node", "--states=DOWN,DRAIN,FAIL", "--format=%N"
        return frozenset((await _run("sinfo", *options)).split())

    async def _expand(self, nodes: str) -> frozenset[str]:
        if "[" not in nodes:
            return frozenset(nodes.split(",")) - {"", "(null)"}
        if nodes not in self._hosts:
            if len(self._hosts) > 10_000:
                self._hosts.clear()
            self._hosts[nodes] = frozenset(
                (await _run("scontrol", "show", "hostnames", nodes)).split()
            )
        return self._hosts[nodes]


async def _run(*command: str) -> str:
    return await run_program(
        command, _TIMEOUT_SECONDS, environment_with(_VARIABLES, _USERS_DEFAULTS)
    )


def _settings(wanted: Reservation, fields: Iterable[str], now: int) -> list[str]:
    settings = {
        "start": f"StartTime={_time(wanted.start) if wanted.start > now else 'now'}",
        "end": f"EndTime={_time(wanted.end)}",
        "nodes": f"Nodes={','.join(sorted(wanted.nodes))}",
        "users": f"Users={wanted.users}",
        "partition": f"PartitionName={wanted.partition}",
    }
    return [settings[field] for field in fields]


def _minutes(limit: str) -> float:
    """Anything but a time, such as UNLIMITED, is endless."""
    if not (match := re.fullmatch(r"(?:(\d+)-)?(?:(\d+):)?(\d+):\d+", limit)):
        return math.inf
    days, hours, minutes = map(int, match.groups("0"))
    return (days * 24 + hours) * 60 + minutes


def _seconds(time: str) -> int:
    return int(datetime.fromisoformat(time).replace(tzinfo=UTC).timestamp())


def _time(seconds: int) -> str:
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%S")
