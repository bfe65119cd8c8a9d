"""Slurm's commands. Every value in them is a checked name, a digest or a time."""

import math
import re
import secrets
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import NamedTuple

from daemon.runner.programs import Failed, environment_with, run_program

_TIMEOUT_SECONDS = 30  # Slurm's clients try a missing controller for about 10 s.
# Slurm reads and writes local time, without its zone.
# It would also cut a long list of an array's tasks short.
_VARIABLES = {"TZ": "UTC", "SLURM_TIME_FORMAT": "standard", "SLURM_BITSTR_LEN": "0"}
# These would change what the commands list or cancel.
_USERS_DEFAULTS = ("SCANCEL_", "SCONTROL_", "SINFO_", "SQUEUE_")
# IGNORE_JOBS: a job's limit may reach past the end of a booking that was released.
# STATIC_ALLOC: Slurm would swap a node that is down for another, which may be sold.
_FLAGS = "IGNORE_JOBS", "STATIC_ALLOC"
SETTABLE = "start", "end", "nodes", "holders", "partition", "gpus"  # Of a reservation's fields.


Fields = dict[str, str]


class Reservation(NamedTuple):
    """Times are whole seconds since the epoch."""

    start: int
    end: int
    nodes: frozenset[str]
    holders: tuple[str, str]  # Its users and its accounts, each with commas between.
    partition: str  # Empty for none. It is the default for the jobs in it.
    gpus: int = 0  # 0 for whole nodes.
    flags: frozenset[str] = frozenset()

    def describe(self) -> str:
        holders, nodes = " of ".join(filter(None, self.holders)), ",".join(sorted(self.nodes))
        where = f"{self.gpus} GPUs of {nodes}" if self.gpus else nodes
        return f"for {holders} on {where} from {_time(self.start)}Z until {_time(self.end)}Z"


class Node(NamedTuple):
    state: str  # Such as "idle" or "drained". A "*" at its end means that it does not respond.
    reason: str
    gpus: int
    partitions: dict[str, bool]  # Whether each is up.


class Association(NamedTuple):
    account: str
    user: str  # Empty for the account itself.
    parent: str
    partition: str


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

    async def settings(self) -> Fields:
        return dict(re.findall(r"(?m)^(\w+) *= (.*)$", await _run("scontrol", "show", "config")))

    async def partition(self, name: str | None) -> Fields | None:
        """Without a name, the default one."""
        key, wanted = ("PartitionName", name) if name else ("Default", "YES")
        return next((each for each in await _show("partition") if each.get(key) == wanted), None)

    async def nodes(self) -> dict[str, Node]:
        options = "--all", "--noheader", "--Node", "--format=%N|%R|%a|%T|%G|%E"
        nodes: dict[str, Node] = {}
        for name, partition, up, state, gres, reason in _rows(await _run("sinfo", *options), 6):
            gpus = sum(map(int, re.findall(r"(?:^|,)gpu:(?:[^:,(]+:)?(\d+)(?=[(,]|$)", gres)))
            node = Node(state, "" if reason == "none" else reason, gpus, {})
            nodes.setdefault(name, node).partitions[partition] = up == "up"
        return nodes

    async def associations(self, settings: Fields) -> list[Association] | None:
        """None if Slurm does not hold jobs to them."""
        if "associations" not in settings.get("AccountingStorageEnforce", ""):
            return None
        asked = f"Clusters={settings['ClusterName']}", "Format=Account,User,ParentName,Partition"
        listed = await _run("sacctmgr", "--noheader", "--parsable2", "show", "associations", *asked)
        return list(map(Association._make, _rows(listed, 4)))

    async def may_reserve(self) -> bool:
        """No reservation has this name, but Slurm checks the user's rights first."""
        try:
            await self.delete(f"slotprice-check-{secrets.token_hex(8)}", with_jobs=False)
        except Failed as error:
            return "reservation is invalid" in error.said
        return True

    async def reservations(self) -> dict[str, Reservation]:
        return {
            fields["ReservationName"]: await self._read(fields)
            for fields in await _show("reservation")
            if "ReservationName" in fields
        }

    async def _read(self, fields: Fields) -> Reservation:
        given = {key: text for key, text in fields.items() if text != "(null)"}
        users, accounts = (
            ",".join(sorted(given.get(key, "").split(","))) for key in ("Users", "Accounts")
        )
        gpus = re.search(r"gres/gpu=(\d+)", given.get("TRES", ""))
        try:
            start, end = _seconds(fields["StartTime"]), _seconds(fields["EndTime"])
        except (KeyError, ValueError) as error:
            name = fields["ReservationName"]
            raise Failed(f"cannot read the reservation {name}: {error}") from None
        nodes, partition = (
            await self._expand(given.get("Nodes", "")),
            given.get("PartitionName", ""),
        )
        flags = frozenset(given.get("Flags", "").split(","))
        count = int(gpus[1]) if gpus else 0
        return Reservation(start, end, nodes, (users, accounts), partition, count, flags)

    async def create(self, name: str, wanted: Reservation, now: int) -> None:
        fields = (each for each in SETTABLE if getattr(wanted, each))
        settings = (each for each in _settings(wanted, fields, now) if not each.endswith("="))
        flags = f"Flags={','.join([*_FLAGS, *wanted.flags])}"
        await _run("scontrol", "create", "reservation", f"ReservationName={name}", *settings, flags)

    async def update(self, name: str, wanted: Reservation, fields: Iterable[str], now: int) -> None:
        await _run("scontrol", "update", f"ReservationName={name}", *_settings(wanted, fields, now))

    async def delete(self, name: str, *, with_jobs: bool) -> None:
        if with_jobs:
            await _run("scancel", f"--reservation={name}")
        await _run("scontrol", "delete", f"ReservationName={name}")

    async def jobs(self) -> list[Job]:
        states = "--states=PENDING,CONFIGURING,RUNNING,SUSPENDED"
        listed = await _run("squeue", "--all", "--noheader", states, "--format=%i|%T|%l|%N|%e|%v")
        # An array's id may say how many of its tasks run at once, which scontrol does not take.
        return [
            Job(
                re.sub(r"%\d+", "", id_),
                state != "PENDING",
                _minutes(limit),
                await self._expand(nodes),
                name,
                _seconds(end) if end[:1].isdigit() else math.inf,
            )
            for id_, state, limit, nodes, end, name in _rows(listed, 6)
        ]

    async def set_limit(self, job: Job, minutes: int) -> None:
        await _run("scontrol", "update", f"JobId={job.id}", f"TimeLimit={minutes}")

    async def set_end(self, job: Job, end: int) -> None:
        """Unlike a limit, the end of a running job can be set to the second."""
        await _run("scontrol", "update", f"JobId={job.id}", f"EndTime={_time(end)}")

    async def move_job(self, job: Job, reservation: str) -> None:
        await _run("scontrol", "update", f"JobId={job.id}", f"ReservationName={reservation}")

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


async def _show(what: str) -> list[Fields]:
    lines = (await _run("scontrol", "--all", "--oneliner", "show", what)).splitlines()
    # Of a key that comes twice the first counts, since a later one may be part of a comment.
    return [dict(reversed(re.findall(r"(?:^| )(\w+)=(\S*)", line))) for line in lines]


def _rows(text: str, columns: int) -> list[list[str]]:
    """Only the last column may hold a bar."""
    rows = (line.split("|", columns - 1) for line in text.splitlines())
    return [row for row in rows if len(row) == columns]


def _settings(wanted: Reservation, fields: Iterable[str], now: int) -> list[str]:
    users, accounts = wanted.holders
    settings = {
        "start": [f"StartTime={_time(wanted.start) if wanted.start > now else 'now'}"],
        "end": [f"EndTime={_time(wanted.end)}"],
        "nodes": [f"Nodes={','.join(sorted(wanted.nodes))}"],
        "holders": [f"Users={users}", f"Accounts={accounts}"],
        "partition": [f"PartitionName={wanted.partition}"],
        "gpus": [f"TRES=gres/gpu={wanted.gpus}"],
    }
    return [each for field in fields for each in settings[field]]


def version_of(settings: Fields) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", settings.get("SLURM_VERSION", ""))[:2]))


def most_minutes(partition: Fields) -> float:
    return _minutes(partition.get("MaxTime", ""))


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
