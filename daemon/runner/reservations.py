"""Gives each booking one Slurm reservation, and removes it when the booking is over.

A reservation is changed only if it was made for a booking that this ledger has. Its name is no
proof of that: another ledger may have a market, a client and a job of the same names.
"""

import time
from collections.abc import Mapping
from functools import partial

from daemon.config.running import Identity, SlurmConfig
from daemon.market.rules import SECOND_US
from daemon.protocol.slurm import id_in_name, reservation_name
from daemon.runner.duties import Duty
from daemon.runner.job_limits import JobLimits
from daemon.runner.programs import Failed
from daemon.runner.report import Report
from daemon.runner.scontrol import SETTABLE, Job, Reservation, Slurm
from daemon.runner.state import MarketState, Taken

# A reservation with this ending holds the waiting jobs of one that is being made anew.
MOVING = "-moving"
_YEAR_SECONDS = 365 * 86_400
_SEED_SECONDS = 10


class Reservations:
    """One comparison. It raises `Failed` if Slurm cannot say what exists."""

    def __init__(
        self, slurm: Slurm, config: SlurmConfig, report: Report, limits: JobLimits, now_us: int
    ) -> None:
        self.in_place: set[str] = set()  # The ids of the bookings whose nodes are reserved.
        self._slurm, self._config, self._report, self._limits = slurm, config, report, limits
        self._now_us, self._now = now_us, now_us // SECOND_US
        self._name = partial(reservation_name, report.market, config)
        self._moving: set[str] = set()

    async def mend(
        self,
        found: Mapping[str, Reservation],
        duties: dict[str, Duty],
        identities: Mapping[str, Identity],
        state: MarketState,
    ) -> set[str]:
        """Returns the ids of the market's reservations that are of none of the duties."""
        report, taken = self._report, state.taken
        live = {id_: duty for id_, duty in duties.items() if duty.lasts_beyond(self._now_us)}
        own, foreign = self._sort_out(found, duties, state)
        for id_ in taken.keys() - own.keys() - foreign - live.keys():
            del taken[id_]
        for id_ in foreign & live.keys():
            report.problems[id_] = f"another ledger's reservation has its name, {self._name(id_)}"
        wanted = {
            id_: each
            for id_, duty in live.items()
            if id_ not in foreign and (each := self._wanted(duty, identities, own.get(id_)))
        }
        # Time is given up before any is taken, since Slurm refuses an overlap.
        for id_ in own.keys() - live.keys():
            delete = partial(self._slurm.delete, self._name(id_), with_jobs=True)
            if cause := await report.act("delete", f"the reservation {self._name(id_)}", delete):
                report.troubles.append(cause)
                # This keeps the booking among those that are read, for the next try.
                taken[id_] = Taken.of(duties[id_], "reserved", {})
            else:
                taken.pop(id_, None)
        for id_ in sorted(wanted, key=lambda id_: _turn(wanted[id_], own.get(id_))):
            await self._keep(live[id_], wanted[id_], own.get(id_), taken)
        for id_ in self._moving & (self.in_place | (duties.keys() - live.keys())):
            what, end = f"the reservation {self._name(id_)}{MOVING}", partial(self._end_move, id_)
            report.troubles += filter(None, [await report.act("delete", what, end)])
        return foreign

    def _sort_out(
        self, every: Mapping[str, Reservation], duties: dict[str, Duty], state: MarketState
    ) -> tuple[dict[str, Reservation], set[str]]:
        """This ledger's reservations by id, and the ids of the market's other ones."""
        own, foreign = {}, set()
        for name, found in every.items():
            if not (
                id_ := id_in_name(self._report.market, self._config, name.removesuffix(MOVING))
            ):
                continue
            if name.endswith(MOVING):
                self._moving.add(id_)
            elif (duty := duties.get(id_)) and _was_made_for(duty, found, state.taken.get(id_)):
                own[id_] = found
            else:
                foreign.add(id_)
                if found.end > self._now:
                    self._report.troubles.append(
                        f"the reservation {name} is of no booking in this ledger, and is left"
                        " alone. If ledger.url has changed, carry the old ledger over"
                    )
        return own, foreign

    def _wanted(
        self, duty: Duty, identities: Mapping[str, Identity], found: Reservation | None
    ) -> Reservation | None:
        sale, problems, config = duty.sale, self._report.problems, self._config
        users, account = identities.get(sale.booking.client, Identity())
        holders = ",".join(sorted(users)), account.lower()
        # A client that is no longer mapped keeps what it has bought.
        if not any(holders := holders if any(holders) or not found else found.holders):
            problems[duty.id] = "its client has no Slurm user or account"
        elif not sale.hosts:
            problems[duty.id] = "its servers have no names"
        elif (end := sale.end_us // SECOND_US) > self._now:
            nodes = frozenset(map(config.node_of, sale.hosts))
            gpus = len(sale.hosts) * nodes.isdisjoint(sale.hosts)
            # Slurm gives a reservation of GPUs a partition by itself.
            partition = config.partition or (found.partition if found and gpus else "")
            return Reservation(sale.start_us // SECOND_US, end, nodes, holders, partition, gpus)
        return None

    async def _keep(
        self, duty: Duty, wanted: Reservation, found: Reservation | None, taken: dict[str, Taken]
    ) -> None:
        id_, fresh = duty.id, Taken.of(duty, "reserved", {})
        known = taken.get(id_, fresh)
        known = known if known.phase == "reserved" and known.is_of(duty) else fresh
        # The stored end moves last, so that an extension which is cut short is taken up again.
        old_end = min(known.end_us // SECOND_US, (found or wanted).end)
        if cause := await self._put_in_place(id_, wanted, found):
            self._report.problems[id_] = cause
            if found and found.nodes == wanted.nodes and found.end > self._now:
                self.in_place.add(id_)
            return
        self.in_place.add(id_)
        taken[id_] = known
        if old_end < wanted.end:
            jobs = await self._jobs_in(self._name(id_), self._name(id_) + MOVING)
            if not await self._limits.lengthen(jobs, old_end, wanted):
                return
        known.end_us = fresh.end_us

    async def _put_in_place(
        self, id_: str, wanted: Reservation, found: Reservation | None
    ) -> str | None:
        name, act = self._name(id_), self._report.act
        what = f"the reservation {name} {wanted.describe()}"
        if found is None:
            return await act("create", what, partial(self._create, name, wanted))
        fields = [each for each in SETTABLE if getattr(wanted, each) != getattr(found, each)]
        # One that was made late began when it was made. A second more allows for a tick since.
        if "start" in fields and max(wanted.start, found.start - 1) <= self._now:
            fields.remove("start")
        if fields != ["partition"] and "partition" in fields:
            fields.remove("partition")  # A wrong partition must not block the other changes.

        async def update() -> None:
            try:
                await self._slurm.update(name, wanted, fields, self._now)
            except Failed as error:
                # Two that swap nodes are in each other's way, and GPUs cannot change nodes at all.
                jobs = await self._jobs_in(name) if "nodes" in fields else None
                if jobs is None or any(job.is_running for job in jobs):
                    raise error from None
                await self._begin_move(id_, found, jobs)
                await self._slurm.delete(name, with_jobs=False)
                await self._create(name, wanted)

        return await act("update", what, update) if fields else None

    async def _create(self, name: str, wanted: Reservation) -> None:
        slurm, now = self._slurm, self._now
        try:
            await slurm.create(name, wanted, now)
        except Failed:
            if wanted.gpus:
                # Slurm adds up the GPUs of all reservations that a new one meets, even if they
                # follow each other. It does not count again when an end moves.
                seed_end = min(max(wanted.start, int(time.time())) + _SEED_SECONDS, wanted.end)
                await slurm.create(name, wanted._replace(end=seed_end), now)
                await slurm.update(name, wanted, ["end"], now)
            elif wanted.partition:
                # A wrong partition must not cost the buyer the nodes. The next update reports it.
                await slurm.create(name, wanted._replace(partition=""), now)
            else:
                raise

    async def _begin_move(self, id_: str, found: Reservation, jobs: list[Job]) -> None:
        """Slurm deletes no reservation in which a job waits, so those wait elsewhere meanwhile."""
        name, start = self._name(id_) + MOVING, self._now + 2 * _YEAR_SECONDS
        if jobs and id_ not in self._moving:
            flags = frozenset({"OVERLAP"})
            far_off = found._replace(start=start, end=start + _YEAR_SECONDS, gpus=0, flags=flags)
            await self._slurm.create(name, far_off, self._now)
            self._moving.add(id_)
        for job in jobs:
            await self._slurm.move_job(job, name)

    async def _end_move(self, id_: str) -> None:
        name, is_wanted = self._name(id_), id_ in self.in_place
        for job in await self._jobs_in(name + MOVING) if is_wanted else ():
            await self._slurm.move_job(job, name)
        await self._slurm.delete(name + MOVING, with_jobs=not is_wanted)

    async def _jobs_in(self, *names: str) -> list[Job]:
        return [job for job in await self._slurm.jobs() if job.reservation in names]


def _turn(wanted: Reservation, found: Reservation | None) -> tuple[int, int]:
    """Those that shrink go first, then those that move, those that grow, and the new ones."""
    if found is None:
        return 3, wanted.start
    return 1 if found.nodes != wanted.nodes else 2 * (wanted.end > found.end), wanted.start


def _was_made_for(duty: Duty, found: Reservation, taken: Taken | None) -> bool:
    """The state file knows, even after a change by hand. Failing that, the times must agree."""
    if taken and taken.is_of(duty):
        return True
    if taken and taken.end_us // SECOND_US == found.end:
        return False  # This runner made it, while it read another ledger.
    sale = duty.sale
    start, end, sold_end = (
        at // SECOND_US for at in (sale.start_us, sale.end_us, duty.sold_end_us)
    )
    # One that was made late began when it was made, and one that was shortened ends early.
    is_within = start <= found.start and found.end <= sold_end
    return is_within and (found.start == start or found.end in (end, sold_end))
