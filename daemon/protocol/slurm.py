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


def booking_id(market: str, booking: Booking) -> str:
    """Stable, and safe anywhere, whatever text the ids hold."""
    key = json.dumps([market, booking.client, booking.job])
    return hashlib.sha256(key.encode()).hexdigest()[:_ID_DIGITS]


def reservation_name(market: str, slurm: SlurmConfig, id_: str) -> str:
    return f"{slurm.reservation_prefix}-{market}-{id_}"


def id_in_name(market: str, slurm: SlurmConfig, name: str) -> str | None:
    """None for a reservation that is not this market's."""
    ours = re.escape(reservation_name(market, slurm, "")) + f"([0-9a-f]{{{_ID_DIGITS}}})"
    return match[1] if (match := re.fullmatch(ours, name)) else None


def sbatch_options(market: str, config: MarketConfig, booking: Booking) -> list[str]:
    """A job that asks for all of its reservation never starts if another follows at once.

    So it asks for a little less, and for less still if it is submitted late.
    """
    slurm = config.slurm
    if not (slurm and booking.state == "booked" and booking.client in slurm.users):
        return []
    seconds = booking.length * config.slot_us // SECOND_US
    return [
        f"--reservation={reservation_name(market, slurm, booking_id(market, booking))}",
        *[f"--partition={slurm.partition}"] * bool(slurm.partition),
        f"--nodes={booking.size}",
        f"--time={max((seconds - _LATE_START_SECONDS) // 60, 1)}",
        "--time-min=1",
    ]
