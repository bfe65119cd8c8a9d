"""What is written to a ledger and read from it, and how a ledger fails."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from daemon.config import MarketConfig
from daemon.errors import InputError
from daemon.market import Booking, Change, Declined
from daemon.market.messages import Observed

Row = tuple[Any, ...]
RecordKind = Literal["booked", "moved", "released", "cancelled"]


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
    sold_slots: int = 0  # each server's
    arrivals: int = 0
    observations: int = 0
    # Records are numbered from 1; the broker has confirmed this many on the bookings topic.
    published: int = 0
    refunds_micros: int = 0
    moves: int = 0
    releases: int = 0
    cancellations: int = 0
    released_slots: int = 0

    @property
    def records(self) -> int:
        return self.bookings + self.moves + self.releases + self.cancellations

    def count(self, record: Booking | Change) -> None:
        if isinstance(record, Booking):
            self.bookings += 1
            self.sold_slots += record.length * record.size
            self.revenue_micros += record.price_micros
        elif record.kind == "moved":
            self.moves += 1
        elif record.kind == "released":
            self.releases += 1
            self.released_slots += record.after.freed_slots * record.after.size
        else:
            self.cancellations += 1
            self.refunds_micros += record.after.refund_micros


class Record(NamedTuple):
    """What the bookings topic says: a sale or a change, and the booking just after it."""

    kind: RecordKind
    booking: Booking

    @classmethod
    def of(cls, record: Booking | Change) -> "Record":
        return (
            cls("booked", record) if isinstance(record, Booking) else cls(record.kind, record.after)
        )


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

    # Those sold and those changed, in the order made.
    bookings: list[Booking | Change] = field(default_factory=list)
    declined: list[Declined] = field(default_factory=list)
    observations: list[Observed] = field(default_factory=list)
    # Covers every observation so far, those of this commit too.
    snapshot: str | None = None
    forget_declined_before_us: int | None = None
    made_us: int = 0
    new_hosts: dict[int, str] = field(default_factory=dict)
