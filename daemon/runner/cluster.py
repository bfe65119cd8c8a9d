"""One market on Slurm: mends its reservations, and finds what the cluster cannot deliver."""

import asyncio
import math
import time
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress

from daemon.config import MarketConfig
from daemon.config.running import Identity, SlurmConfig
from daemon.market.rules import SECOND_US
from daemon.protocol.slurm import id_in_name, reservation_name
from daemon.runner import obstacles
from daemon.runner.accounts import Accounts, identities_of
from daemon.runner.duties import Duty, Reading
from daemon.runner.gpus import gpu_faults
from daemon.runner.job_limits import JobLimits
from daemon.runner.programs import Failed
from daemon.runner.report import Obstacle, Report
from daemon.runner.reservations import MOVING, Reservations
from daemon.runner.scontrol import Fields, Job, Reservation, Slurm, most_minutes
from daemon.runner.state import MarketState

_DAY_SECONDS = 86_400
_PATIENCE_SECONDS = 2


class Cluster:
    def __init__(self, market: str) -> None:
        self.foreign: set[str] = set()  # The ids of reservations that are of no known booking.
        self._market, self._slurm = market, Slurm()
        # These change seldom and cost Slurm more, so they are not read at each comparison.
        self._settings: Fields = {}
        self._partition: Fields = {}
        self._unable: dict[str, str] = {}
        self._checking: asyncio.Task[None] | None = None
        self._read_for: object = None
        self._read_at = -math.inf

    async def mend(
        self,
        market: MarketConfig,
        reading: Reading,
        state: MarketState,
        report: Report,
        interval_seconds: float,
    ) -> None:
        """Raises `Failed` if Slurm cannot say what exists."""
        slurm, config, now_us = self._slurm, market.slurm, state.checked_us
        assert config
        now, identities = now_us // SECOND_US, identities_of(config, reading.identities)
        if (
            self._read_for != (config, identities)
            or time.monotonic() >= self._read_at + interval_seconds
        ):
            await self._read_settings(config, identities)
        limits = JobLimits(slurm, report, now, most_minutes(self._partition))
        found = await slurm.reservations()
        reservations = Reservations(slurm, config, report, limits, now_us)
        self.foreign = await reservations.mend(found, reading.duties, identities, state)

        # Read last, so that the report is fresh however long the mending took.
        jobs = await slurm.jobs()
        live = [duty for duty in reading.duties.values() if duty.lasts_beyond(now_us)]
        servers = {*market.hosts, *(host for duty in live for host in duty.sale.hosts)}
        by_node: dict[str, list[Obstacle]] = {config.node_of(server): [] for server in servers}
        others = {
            name: each
            for name, each in found.items()
            if (id_ := id_in_name(self._market, config, name.removesuffix(MOVING))) is None
            or (id_ in self.foreign and id_ not in reading.duties)
        }
        for obstacle in await self._obstacles(market, by_node.keys(), others, jobs, now):
            by_node[obstacle.server].append(obstacle)
        by_server = {server: by_node[config.node_of(server)] for server in sorted(servers)}
        report.obstacles = [
            each._replace(server=server) for server, some in by_server.items() for each in some
        ]
        report.unable = self._unable

        jobs_in: dict[str, list[Job]] = {}
        for job in jobs:
            jobs_in.setdefault(job.reservation, []).append(job)
        for duty in live:
            if duty.runs_at(now_us):
                own = jobs_in.get(reservation_name(self._market, config, duty.id), [])
                in_the_way = [each for host in duty.sale.hosts for each in by_server[host]]
                _judge(duty, own, in_the_way, duty.id in reservations.in_place, state, report)
                if duty.id in reservations.in_place:
                    await limits.fit_waiting(own, duty.sale.end_us // SECOND_US)
            if (duty.sale.end_us - duty.sale.start_us) / SECOND_US > 60 * limits.most_minutes:
                report.problems.setdefault(duty.id, "it is longer than the partition's MaxTime")

    async def _read_settings(self, config: SlurmConfig, identities: Mapping[str, Identity]) -> None:
        self._settings = await self._slurm.settings()
        self._partition = await self._slurm.partition(config.partition) or {}
        if self._checking is None or self._checking.done():
            self._checking = asyncio.create_task(self._check_clients(identities))
            self._read_for = config, identities
            # A slurmdbd or a directory of users that hangs must not hold up the reservations.
            await asyncio.wait([self._checking], timeout=_PATIENCE_SECONDS)
        self._read_at = time.monotonic()

    async def _check_clients(self, identities: Mapping[str, Identity]) -> None:
        # While slurmdbd is away, keep the last known accounts, as Slurm itself does.
        with suppress(Failed):
            accounts = Accounts(await self._slurm.associations(self._settings), self._partition)
            self._unable = await asyncio.to_thread(accounts.unable, identities)

    async def _obstacles(
        self,
        market: MarketConfig,
        names: Collection[str],
        others: Mapping[str, Reservation],
        jobs: Iterable[Job],
        now: int,
    ) -> list[Obstacle]:
        config, nodes = market.slurm, await self._slurm.nodes()
        assert config
        unpaid = (job for job in jobs if not id_in_name(self._market, config, job.reservation))
        reach = (market.book_ahead or 0) + market.rules().reach_slots * float(market.slot_seconds)
        # In whole days, so that the repeats of a reservation do not change with each report.
        horizon = (int(now + reach) // _DAY_SECONDS + 1) * _DAY_SECONDS
        return [
            *obstacles.of_nodes(names, nodes, config),
            *(
                Obstacle(node, "unknown", why)
                for node, why in gpu_faults(market, self._settings, nodes).items()
            ),
            *obstacles.of_reservations(names, others, now, horizon),
            *obstacles.of_jobs(names, unpaid, now),
        ]


def _judge(
    duty: Duty,
    jobs: Collection[Job],
    near: Iterable[Obstacle],
    is_reserved: bool,
    state: MarketState,
    report: Report,
) -> None:
    """A running booking fails only if its buyer cannot work and has no job running."""
    taken, now = state.taken.get(duty.id), state.checked_us // SECOND_US
    is_working = any(job.is_running for job in jobs)
    # A buyer who has had its nodes, and has no job waiting, loses nothing by a drain.
    is_kept_waiting = not is_working and (bool(jobs) or not (taken and taken.was_usable))
    present = [each for each in near if (each.since or now) <= now]
    harmful = [each for each in present if each.cause == "down" or is_kept_waiting]
    if harmful:
        report.problems.setdefault(duty.id, harmful[0].describe())
    if not is_working and (harmful or not is_reserved) and duty.id in report.problems:
        report.failing.add(duty.id)
    elif taken and is_reserved:
        taken.was_usable = True
