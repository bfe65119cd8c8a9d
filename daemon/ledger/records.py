"""What is written to a ledger and read from it, and how a ledger fails."""

from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from daemon.config import MarketConfig
from daemon.errors import InputError
from daemon.market import Booking, Change, Declined
from daemon.market.jobs import JobKey
from daemon.market.messages import Observed

Row = tuple[Any, ...]


class Result(NamedTuple):
    rows: list[Row]
    rows_changed: int


class LedgerUnavailable(Exception):
    """A fault that may pass. Whether the last commit took effect is unknown."""


class LedgerRefused(InputError):
    """This ledger must not be used as it is."""


class Terms(NamedTuple):
    """The settings that a market's stored times and amounts depend on."""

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
    sold_slots: int = 0  # Counted for each server.
    arrivals: int = 0
    observations: int = 0
    # Records are numbered from 1; the broker has confirmed this many on the bookings topic.
    published: int = 0
    refunds_micros: int = 0
    moves: int = 0
    releases: int = 0
    cancellations: int = 0
    released_slots: int = 0
    extensions: int = 0
    refunds: int = 0  # Those that changed nothing else.

    @property
    def records(self) -> int:
        changes = self.moves + self.releases + self.cancellations + self.extensions + self.refunds
        return self.bookings + changes

    def count(self, record: Booking | Change) -> None:
        if isinstance(record, Booking):
            self.bookings += 1
            self.sold_slots += record.length * record.size
            self.revenue_micros += record.price_micros
            return
        (before, after), kind = record, record.kind
        self.sold_slots += (after.length - before.length) * after.size
        self.revenue_micros += after.price_micros - before.price_micros
        self.refunds_micros += after.refund_micros - before.refund_micros
        self.moves += kind == "moved"
        self.cancellations += kind == "cancelled"
        self.extensions += kind == "extended"
        self.refunds += kind == "refunded"
        if kind == "released":
            self.releases += 1
            self.released_slots += after.freed_slots * after.size


TOTALS = [each.name for each in fields(Totals)]  # They are also columns of `markets`.
RECORDS = "bookings + moves + releases + cancellations + extensions + refunds"


def totals_row(totals: Totals) -> list[int | str]:
    return [
        str(getattr(totals, name)) if name.endswith("_micros") else getattr(totals, name)
        for name in TOTALS
    ]


@dataclass(frozen=True)
class Tenure:
    """The right to write one market. It ends when anyone opens that market again."""

    name: str
    id: int
    number: int
    seed: int
    terms: Terms
    totals: Totals


@dataclass(slots=True)
class Changes:
    """One market's part of a commit. Its tenure's totals already count these."""

    # Those sold and those changed, in the order made.
    bookings: list[Booking | Change] = field(default_factory=list)
    declined: list[Declined] = field(default_factory=list)
    observations: list[Observed] = field(default_factory=list)
    # Covers every observation so far, those of this commit too.
    snapshot: str | None = None
    forget_declined_before_us: int | None = None
    inherited: str | None = None
    new_hosts: dict[int, str] = field(default_factory=dict)
    warnings: dict[JobKey, int] | None = None  # All of them, if any has changed.
