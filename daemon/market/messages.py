"""What goes into a market and what comes out."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from learner import Menu, Observation


@dataclass(frozen=True, slots=True)
class Arrival:
    job: str


@dataclass(frozen=True, slots=True)
class Accept:
    job: str
    quote: str
    length: int


@dataclass(frozen=True, slots=True)
class Decline:
    job: str


# No repr: a buyer's limits must not turn up in a log or a traceback.
@dataclass(frozen=True, slots=True, repr=False)
class Order:
    job: str
    length: int
    max_price_micros: int
    max_delay: int

    def choice(self, menu: Menu) -> tuple[int, int] | None:
        """The length and price that this order buys from `menu`."""
        entry = menu.entry(self.length)
        if entry and entry[1] <= self.max_price_micros and menu.delay <= self.max_delay:
            return entry
        return None


Request = Arrival | Accept | Decline | Order


class Quote(NamedTuple):
    """A menu made out to one job."""

    job: str
    id: str
    menu: Menu
    start_slot: int
    expires_us: int
    requote: bool


class Booking(NamedTuple):
    client: str
    job: str
    server: int
    start_slot: int
    length: int
    price_micros: int
    # What the buyer asked for, so that a retry of a length between two entries is recognised.
    asked_length: int

    @property
    def end_slot(self) -> int:
        return self.start_slot + self.length


class Declined(NamedTuple):
    client: str
    job: str
    until_us: int


ErrorCode = Literal[
    "invalid_request", "conflict", "too_large", "rate_limited", "overloaded", "unavailable"
]


class Failure(NamedTuple):
    job: str | None
    code: ErrorCode
    message: str


Settled = Booking | Declined
Reply = Quote | Booking | Declined | Failure


class Outcome(NamedTuple):
    """A reply, and what must be on disk before it is sent."""

    reply: Reply
    settled: Settled | None = None
    observation: Observation | None = None
    new_job: bool = False
