"""What goes into a market and what comes out."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from learner import Menu, Observation, Offer


@dataclass(frozen=True, slots=True)
class Arrival:
    job: str


@dataclass(frozen=True, slots=True)
class Accept:
    job: str
    quote: str
    length: int
    # They name one of the quote's offers. With neither, the menu's own fields are meant.
    size: int | None = None
    delay: int | None = None

    def offer(self, menu: Menu) -> Offer | None:
        """The offer that is named; of several, the earliest that is long enough."""
        delay = menu.delay if self.size is None and self.delay is None else self.delay
        for offer in menu.for_size(self.size or 1):
            if delay in (None, offer.delay) and offer.entry(self.length):
                return offer
        return None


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
    size: int = 1

    def offer(self, menu: Menu) -> Offer | None:
        """The offer that this order buys: the cheapest within its limits, then the earliest."""
        offer = menu.cheapest(self.size, self.length, self.max_delay)
        entry = offer and offer.entry(self.length)
        return offer if entry and entry[1] <= self.max_price_micros else None

    def choice(self, menu: Menu) -> tuple[int, int] | None:
        """The length and price that this order buys from `menu`."""
        offer = self.offer(menu)
        return offer and offer.entry(self.length)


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
    # The job's other servers, in rising order after `server`.
    more_servers: tuple[int, ...] = ()
    asked_size: int = 1

    @property
    def servers(self) -> tuple[int, ...]:
        return (self.server, *self.more_servers)

    @property
    def size(self) -> int:
        return 1 + len(self.more_servers)

    @property
    def end_slot(self) -> int:
        return self.start_slot + self.length


DeclineReason = Literal["price", "delay", "length", "size", "full", "paused"]


class Declined(NamedTuple):
    client: str
    job: str
    until_us: int


class DeclinedOrder(Declined):
    """The first reply to an order. `reason` tells of the buyer's limits, so nothing keeps it."""

    reason: DeclineReason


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
