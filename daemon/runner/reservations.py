"""Gives each booking one Slurm reservation, and removes those of this market that have none."""

from functools import partial

from daemon.config.running import SlurmConfig
from daemon.market.rules import SECOND_US
from daemon.protocol.slurm import id_in_name, reservation_name
from daemon.runner.duties import Duty
from daemon.runner.programs import Failed
from daemon.runner.report import Report
from daemon.runner.scontrol import Reservation, Slurm
from daemon.runner.state import MarketState, Taken


class Reservations:
    """One comparison. It raises `Failed` if Slurm cannot say what exists."""

    def __init__(self, slurm: Slurm, config: SlurmConfig, report: Report, now_us: int) -> None:
        self._slurm, self._config, self._report = slurm, config, report
        self._now = now_us // SECOND_US
        self._name = partial(reservation_name, report.market, config)

    async def mend(self, duties: list[Duty], state: MarketState) -> None:
        report = self._report
        found = {
            id_: await self._slurm.read(fields)
            for name, fields in (await self._slurm.reservations()).items()
            if (id_ := id_in_name(report.market, self._config, name))
        }
        wanted = {duty.id: each for duty in duties if (each := self._wanted(duty))}
        # Time is given up before any is taken, since Slurm refuses an overlap.
        for id_ in found.keys() - {duty.id for duty in duties}:
            delete = partial(self._slurm.delete, self._name(id_), with_jobs=True)
            if cause := await report.act("delete", f"the reservation {self._name(id_)}", delete):
                report.troubles.append(cause)
        for id_ in sorted(
            wanted,
            key=lambda id_: (
                id_ not in found,
                id_ in found and found[id_].nodes != wanted[id_].nodes,
            ),
        ):
            if cause := await self._put_in_place(id_, wanted[id_], found.get(id_)):
                report.problems[id_] = cause
            else:
                state.taken[id_] = Taken(phase="reserved")
        for id_ in state.taken.keys() - {duty.id for duty in duties}:
            del state.taken[id_]
        await self._check_nodes(
            {id_: each for id_, each in wanted.items() if each.start <= self._now}
        )

    def _wanted(self, duty: Duty) -> Reservation | None:
        sale, problems = duty.sale, self._report.problems
        if not (user := self._config.users.get(sale.booking.client)):
            problems[duty.id] = "its client is not in slurm.users"
        elif not sale.hosts:
            problems[duty.id] = "its servers have no names"
        elif (end := sale.end_us // SECOND_US) > self._now:
            return Reservation(sale.start_us // SECOND_US, end, frozenset(sale.hosts), user)
        return None

    async def _put_in_place(
        self, id_: str, wanted: Reservation, found: Reservation | None
    ) -> str | None:
        slurm, name, act = self._slurm, self._name(id_), self._report.act
        what = f"the reservation {name} {wanted.describe()}"
        create = partial(slurm.create, name, wanted, self._now)
        if found is None:
            return await act("create", what, create)
        fields = [each for each in wanted._fields if getattr(wanted, each) != getattr(found, each)]
        # One that was made late began when it was made. A second more allows for a tick since.
        if "start" in fields and max(wanted.start, found.start - 1) <= self._now:
            fields.remove("start")
        if not fields:
            return None

        async def update() -> None:
            try:
                await slurm.update(name, wanted, fields, self._now)
            except Failed as error:
                # Two that swap nodes are in each other's way. With no job in it, nothing is lost.
                try:
                    await slurm.delete(name, with_jobs=False)
                except Failed:
                    raise error from None
                await create()

        return await act("update", what, update)

    async def _check_nodes(self, running: dict[str, Reservation]) -> None:
        if not running:
            return
        unusable, jobs = await self._slurm.unusable_nodes(), await self._slurm.running_jobs()
        for id_, reservation in running.items():
            if down := sorted(reservation.nodes & unusable):
                self._report.problems.setdefault(
                    id_, f"{down[0]} is down or drained: give it an outage"
                )
            for job, name, nodes in jobs:
                if name != self._name(id_) and (shared := sorted(nodes & reservation.nodes)):
                    self._report.problems.setdefault(
                        id_, f"the job {job} is in its way on {shared[0]}"
                    )
