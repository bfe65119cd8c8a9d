"""Finds a booking's reservation for its buyer. It asks Slurm alone, and needs no config."""

import asyncio
import time

from daemon.errors import InputError
from daemon.protocol.slurm import job_options, market_in_name, minutes_that_fit
from daemon.runner.programs import Failed
from daemon.runner.scontrol import Reservation, Slurm

_POLL_SECONDS = 1


async def options_now(market: str | None, client: str, job: str, wait_seconds: float) -> list[str]:
    """The options of `sbatch` for a job that takes all that is left of the booking."""
    deadline = time.monotonic() + wait_seconds
    try:
        while not (found := await _reservations(market, client, job)):
            if time.monotonic() >= deadline:
                where = f" in the market {market}" if market else ""
                raise InputError(
                    f"Slurm has no reservation for the job {job!r} of the client {client!r}{where}."
                    " Check --job and --client. If they are right, the booking is over, or the"
                    " runner has not made its reservation: ask the operator"
                )
            await asyncio.sleep(_POLL_SECONDS)
    except Failed as error:
        raise InputError(f"cannot ask Slurm: {error}") from None
    (name, reservation), *others = found.items()
    if others:
        raise InputError(
            f"the job {job!r} has several reservations ({', '.join(found)}): give --market"
        )
    minutes = minutes_that_fit(reservation.end - max(reservation.start, int(time.time())))
    if minutes < 1:
        raise InputError(
            f"too little is left of the booking {job!r}: Slurm gives no job less than a minute"
        )
    options = job_options(
        name, reservation.partition, len(reservation.nodes), reservation.gpus, minutes
    )
    _, account = reservation.holders
    return options + [f"--account={account}"] * bool(account and "," not in account)


async def _reservations(market: str | None, client: str, job: str) -> dict[str, Reservation]:
    return {
        name: reservation
        for name, reservation in (await Slurm().reservations()).items()
        if (found := market_in_name(name, client, job)) and market in (None, found)
    }
