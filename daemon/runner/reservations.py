"""Gives each booking one Slurm reservation, and removes it when the booking is over.

A reservation is changed only if it was made for a booking that this ledger has. Its name is no
proof of that: another ledger may have a market, a client and a job of the same names.
"""

from functools import partial

from daemon.config.running import SlurmConfig
from daemon.market.rules import SECOND_US
from daemon.protocol.slurm import id_in_name, minutes_that_fit, reservation_name
from daemon.runner.duties import Duty
from daemon.runner.programs import Failed
from daemon.runner.report import Report
from daemon.runner.scontrol import Job, Reservation, Slurm
from daemon.runner.state import MarketState, Taken

# A job whose limit ends this close to its booking's end has asked for all of the booking.
_ALL_OF_IT_SECONDS = 90


class Reservations:
    """One comparison. It raises `Failed` if Slurm cannot say what exists."""

    def __init__(self, slurm: Slurm, config: SlurmConfig, report: Report, now_us: int) -> None:
        self._slurm, self._config, self._report = slurm, config, report
        self._now_us, self._now = now_us, now_us // SECOND_US
        self._name = partial(reservation_name, report.market, config)

    async def mend(self, duties: dict[str, Duty], state: MarketState) -> set[str]:
        """Returns the ids of the market's reservations that are of none of the duties."""
        report, taken = self._report, state.taken
        live = {id_: duty for id_, duty in duties.items() if duty.lasts_beyond(self._now_us)}
        own, foreign = await self._find(duties, state)
        for id_ in taken.keys() - own.keys() - foreign - live.keys():
            del taken[id_]
        for id_ in foreign & live.keys():
            report.problems[id_] = f"another ledger's reservation has its name, {self._name(id_)}"
        wanted = {
            id_: each
            for id_, duty in live.items()
            if id_ not in foreign and (each := self._wanted(duty))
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
            new, fresh = wanted[id_], Taken.of(live[id_], "reserved", {})
            # The stored end moves last, so that an extension which is cut short is taken up again.
            known = taken.get(id_) if id_ in own else None
            stored_end = known.end_us // SECOND_US if known and known.end_us else new.end
            old_end = min(stored_end, own.get(id_, new).end)
            if cause := await self._put_in_place(id_, new, own.get(id_)):
                report.problems[id_] = cause
            elif old_end >= new.end or await self._lengthen_jobs(id_, old_end, new):
                taken[id_] = fresh
        if running := {id_: each for id_, each in wanted.items() if each.start <= self._now}:
            jobs = await self._slurm.jobs()
            await self._check_nodes(running, jobs)
            await self._fit_waiting_jobs(running, jobs)
        return foreign

    async def _find(
        self, duties: dict[str, Duty], state: MarketState
    ) -> tuple[dict[str, Reservation], set[str]]:
        """This ledger's reservations by id, and the ids of the market's other ones."""
        own, foreign = {}, set()
        for name, fields in (await self._slurm.reservations()).items():
            if not (id_ := id_in_name(self._report.market, self._config, name)):
                continue
            found, duty, taken = (
                await self._slurm.read(fields),
                duties.get(id_),
                state.taken.get(id_),
            )
            if duty and _was_made_for(duty, found, taken):
                own[id_] = found
            else:
                foreign.add(id_)
                if found.end > self._now:
                    self._report.troubles.append(
                        f"the reservation {name} is of no booking in this ledger, and is left"
                        " alone. If ledger.url has changed, carry the old ledger over"
                    )
        return own, foreign

    def _wanted(self, duty: Duty) -> Reservation | None:
        sale, problems = duty.sale, self._report.problems
        if not (user := ",".join(self._config.identity(sale.booking.client).users)):
            problems[duty.id] = "its client is not in slurm.users"
        elif not sale.hosts:
            problems[duty.id] = "its servers have no names"
        elif (end := sale.end_us // SECOND_US) > self._now:
            start, partition = sale.start_us // SECOND_US, self._config.partition or ""
            return Reservation(start, end, frozenset(sale.hosts), user, partition)
        return None

    async def _put_in_place(
        self, id_: str, wanted: Reservation, found: Reservation | None
    ) -> str | None:
        slurm, name, act = self._slurm, self._name(id_), self._report.act
        what = f"the reservation {name} {wanted.describe()}"

        async def create() -> None:
            try:
                await slurm.create(name, wanted, self._now)
            except Failed:
                if not wanted.partition:
                    raise
                # A wrong partition must not cost the buyer the nodes. The next update reports it.
                await slurm.create(name, wanted._replace(partition=""), self._now)

        if found is None:
            return await act("create", what, create)
        fields = [each for each in wanted._fields if getattr(wanted, each) != getattr(found, each)]
        # One that was made late began when it was made. A second more allows for a tick since.
        if "start" in fields and max(wanted.start, found.start - 1) <= self._now:
            fields.remove("start")
        if fields == ["partition"]:
            return await act("update", what, partial(slurm.update, name, wanted, fields, self._now))
        if not (fields := [each for each in fields if each != "partition"]):
            return None

        async def update() -> None:
            try:
                await slurm.update(name, wanted, fields, self._now)
            except Failed as error:
                if "nodes" not in fields:
                    raise
                # Two that swap nodes are in each other's way. With no job in it, nothing is lost.
                try:
                    await slurm.delete(name, with_jobs=False)
                except Failed:
                    raise error from None
                await create()

        return await act("update", what, update)

    async def _check_nodes(self, running: dict[str, Reservation], jobs: list[Job]) -> None:
        unusable = await self._slurm.unusable_nodes()
        jobs = [job for job in jobs if job.is_running]
        for id_, reservation in running.items():
            if down := sorted(reservation.nodes & unusable):
                self._report.problems.setdefault(
                    id_, f"{down[0]} is down or drained: give it an outage"
                )
            for job in jobs:
                if job.reservation != self._name(id_) and (shared := job.nodes & reservation.nodes):
                    self._report.problems.setdefault(
                        id_, f"the job {job.id} is in its way on {min(shared)}"
                    )

    async def _lengthen_jobs(self, id_: str, old_end: int, new: Reservation) -> bool:
        """Jobs that asked for all of the booking get the added time. Returns whether all did."""
        slurm, begin, causes = self._slurm, max(new.start, self._now), []
        minutes = minutes_that_fit(new.end - begin)
        for job in await slurm.jobs():
            end = job.end if job.is_running else begin + job.limit_minutes * 60
            if job.reservation != self._name(id_) or end < old_end - _ALL_OF_IT_SECONDS:
                continue
            what = f"the time limit of the job {job.id} to the end of its booking"
            if job.is_running and end < new.end:
                lengthen = partial(slurm.set_end, job, new.end)
            elif not job.is_running and job.limit_minutes < minutes:
                lengthen = partial(slurm.set_limit, job, minutes)
            else:
                continue
            if cause := await self._report.act("raise", what, lengthen):
                causes.append(cause)
        self._report.troubles += causes
        return not causes

    async def _fit_waiting_jobs(self, running: dict[str, Reservation], jobs: list[Job]) -> None:
        """A job that asks for more than is left would never start if another booking follows."""
        left = {self._name(id_): each.end - self._now for id_, each in running.items()}
        for job in jobs:
            minutes = minutes_that_fit(left.get(job.reservation, 0))
            if not job.is_running and 1 <= minutes < job.limit_minutes:
                what = f"the time limit of the job {job.id} to {minutes} min"
                lower = partial(self._slurm.set_limit, job, minutes)
                if cause := await self._report.act("lower", what, lower):
                    self._report.troubles.append(cause)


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
