"""What goes into a market and what comes out."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from learner import Answer, Menu, Observation, Offer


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


@dataclass(frozen=True, slots=True)
class Release:
    job: str


Request = Arrival | Accept | Decline | Order | Release


class Quote(NamedTuple):
    """A menu made out to one job."""

    job: str
    id: str
    menu: Menu
    start_slot: int
    expires_us: int
    requote: bool
    # An offer that starts after `start_slot` outlasts `expires_us`: until this, or its own start.
    offers_expire_us: int = 0


BookingState = Literal["booked", "released", "cancelled"]


class Booking(NamedTuple):
    """A sale as it stands now. `length` and the price stay as they were sold."""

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
    state: BookingState = "booked"
    # The last of its slots, which a release or a cancellation took off it.
    freed_slots: int = 0

    @property
    def servers(self) -> tuple[int, ...]:
        return (self.server, *self.more_servers)

    @property
    def size(self) -> int:
        return 1 + len(self.more_servers)

    @property
    def end_slot(self) -> int:
        """It holds its servers until then: its start, if it was freed before it began."""
        return self.start_slot + self.length - self.freed_slots

    @property
    def refund_micros(self) -> int:
        return self.price_micros if self.state == "cancelled" else 0

    def ended(self, state: BookingState, at_slot: int) -> "Booking":
        return self._replace(
            state=state, freed_slots=self.length - max(at_slot - self.start_slot, 0)
        )

    def on(self, servers: Iterable[int]) -> "Booking":
        first, *more = sorted(servers)
        return self._replace(server=first, more_servers=tuple(more))


class Change(NamedTuple):
    """What happened to a booking after its sale."""

    before: Booking
    after: Booking

    @property
    def kind(self) -> Literal["moved", "released", "cancelled"]:
        return "moved" if self.after.state == "booked" else self.after.state


DeclineReason = Literal["price", "delay", "length", "size", "full", "paused"]


class Declined(NamedTuple):
    client: str
    job: str
    until_us: int


class DeclinedOrder(Declined):
    """The first reply to an order. `reason` tells of the buyer's limits, so nothing keeps it."""

    reason: DeclineReason


ErrorCode = Literal[
    "invalid_request",
    "conflict",
    "unknown_job",
    "too_large",
    "rate_limited",
    "overloaded",
    "unavailable",
]


class Failure(NamedTuple):
    job: str | None
    code: ErrorCode
    message: str


Observed = Observation | Answer
Settled = Booking | Declined
Reply = Quote | Booking | Declined | Failure


class Outcome(NamedTuple):
    """A reply, and what must be on disk before it is sent."""

    reply: Reply
    settled: Settled | None = None
    observation: Observed | None = None
    new_job: bool = False
