"""What the daemon tells a buyer of Slurm, and the runner must therefore keep to."""

import hashlib
import json
import re

from daemon.config import MarketConfig
from daemon.config.running import SlurmConfig
from daemon.market import Booking
from daemon.market.rules import SECOND_US

_ID_DIGITS = 20
_LATE_START_SECONDS = 10  # Slurm starts a job up to about four seconds late.


def booking_id(market: str, client: str, job: str) -> str:
    """An id for the booking that never changes, and is safe in any name whatever the ids hold."""
    key = json.dumps([market, client, job])
    return hashlib.sha256(key.encode()).hexdigest()[:_ID_DIGITS]


def reservation_name(market: str, slurm: SlurmConfig, id_: str) -> str:
    return f"{slurm.reservation_prefix}-{market}-{id_}"


def id_in_name(market: str, slurm: SlurmConfig, name: str) -> str | None:
    """None for a reservation that is not this market's."""
    ours = re.escape(reservation_name(market, slurm, "")) + f"([0-9a-f]{{{_ID_DIGITS}}})"
    return match[1] if (match := re.fullmatch(ours, name)) else None


def market_in_name(name: str, client: str, job: str) -> str | None:
    """None unless the reservation is that job's. Both the prefix and the market may hold dashes."""
    *parts, id_ = name.split("-")
    markets = ("-".join(parts[first:]) for first in range(1, len(parts)))
    return next((market for market in markets if booking_id(market, client, job) == id_), None)


def minutes_that_fit(seconds: int) -> int:
    """The time limit for a job.

    Slurm never starts one that would reach into the next reservation, so this is a little less than
    the time left.
    """
    return (seconds - _LATE_START_SECONDS) // 60


def job_options(
    reservation: str, partition: str | None, nodes: int, gpus: int, minutes: int
) -> list[str]:
    """No `--time-min`: before 25.05.3, Slurm gives a late job only that least time."""
    return [
        f"--reservation={reservation}",
        *[f"--partition={partition}"] * bool(partition),
        f"--nodes={nodes}",
        *[f"--gpus={gpus}"] * bool(gpus),
        f"--time={minutes}",
    ]


def sbatch_options(market: str, config: MarketConfig, booking: Booking) -> list[str]:
    """For the whole booking. The runner lowers the limit of a job that comes too late for it."""
    slurm = config.slurm
    if not (slurm and booking.state == "booked"):
        return []
    name = reservation_name(market, slurm, booking_id(market, booking.client, booking.job))
    minutes = minutes_that_fit(booking.length * config.slot_us // SECOND_US)
    nodes, gpus = config.nodes_for(booking.size), booking.size * slurm.gpus
    return job_options(name, slurm.partition, nodes, gpus, max(minutes, 1))
