"""What is written to a ledger and read from it, and how a ledger fails."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from daemon.config import MarketConfig
from daemon.errors import InputError
from daemon.market import Booking, Declined
from learner import Observation

Row = tuple[Any, ...]


class Result(NamedTuple):
    rows: list[Row]
    rows_changed: int


class LedgerUnavailable(Exception):
    """A fault that may pass. Whether the last commit took effect is unknown."""


class LedgerRefused(InputError):
    """This ledger must not be used as it is."""


class Terms(NamedTuple):
    """What gives a market's stored numbers their meaning."""

    slot_us: int
    currency: str

    @classmethod
    def of(cls, market: MarketConfig) -> "Terms":
        return cls(market.slot_us, market.currency)


@dataclass(slots=True)
class Totals:
    """Running sums, so that a start never has to read the whole ledger."""

    revenue_micros: int = 0
    bookings: int = 0
    sold_slots: int = 0
    arrivals: int = 0
    observations: int = 0
    # Bookings are numbered from 1; the broker has confirmed this many on the bookings topic.
    published: int = 0


@dataclass(frozen=True)
class Account:
    """The right to write one market. It ends when anyone opens that market again."""

    name: str
    id: int
    epoch: int
    seed: int
    totals: Totals


@dataclass(slots=True)
class Changes:
    """One market's part of a commit. Its account's totals already count these."""

    bookings: list[Booking] = field(default_factory=list)
    declined: list[Declined] = field(default_factory=list)
    observations: list[Observation] = field(default_factory=list)
    # Covers every observation so far, those of this commit too.
    snapshot: str | None = None
    forget_declined_before_us: int | None = None
