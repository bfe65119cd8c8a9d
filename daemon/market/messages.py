"""What goes into a market and what comes out."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

from learner import Answer, Menu, Observation, Offer


@dataclass(frozen=True, slots=True)
class Arrival:
    job: str
    start_at_us: int | None = None  # A chosen start. Delays then count from it.


@dataclass(frozen=True, slots=True)
class Accept:
    job: str
    quote: str
    length: int
    # These two name one of the quote's offers. If both are absent, the menu's own `delay` is meant.
    size: int | None = None
    delay: int | None = None
    start_at_us: int | None = None  # Used for a fresh menu if the quote has been forgotten.

    def offer(self, menu: Menu) -> Offer | None:
        """The offer that this accept names. If several fit, the earliest that is long enough."""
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
    start_at_us: int | None = None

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
    least_refund_micros: int = 0  # The refund that the buyer expects to get.


@dataclass(frozen=True, slots=True, repr=False)
class Extend:
    job: str
    length: int  # The new whole length, which makes a repeat harmless.
    max_price_micros: int  # For the added time.


@dataclass(frozen=True, slots=True)
class Status:
    job: str


Request = Arrival | Accept | Decline | Order | Release | Extend | Status

WHOLE_PRICE = 10_000  # In hundredths of a percent.


class Standing(NamedTuple):
    """What a market needs to know of a client's account."""

    may_buy: bool = True
    discount: int = 0  # In hundredths of a percent.
    spendable_micros: int | None = None  # None if it has no credit limit.

    def pays(self, list_micros: int, step_micros: int) -> int:
        """The price after the discount, rounded down to the market's step."""
        if not self.discount:
            return list_micros
        exact = list_micros * (WHOLE_PRICE - self.discount) // WHOLE_PRICE
        return exact - exact % step_micros

    def can_pay(self, micros: int) -> bool:
        return self.spendable_micros is None or micros <= max(self.spendable_micros, 0)


UNRESTRICTED = Standing()


class Quote(NamedTuple):
    """A menu made out to one job."""

    job: str
    id: str
    menu: Menu
    start_slot: int
    expires_us: int
    requote: bool
    # An offer that starts after `start_slot` stays valid past `expires_us`. It ends at this time,
    # or at its own start if that is sooner.
    offers_expire_us: int = 0
    discount: int = 0  # The client's, which the menu's prices do not show.
    next_slot: int | None = None  # For a chosen date that is full: the first with room.


BookingState = Literal["booked", "released", "cancelled"]
ChangeKind = Literal["moved", "released", "cancelled", "extended", "refunded"]
# "failure" means that the booking could not be honoured.
CancelCause = Literal["outage", "operator", "failure"]


class Booking(NamedTuple):
    """A sale as it stands now. `length` and the price grow only by an extension."""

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
    asked_size: int = 1  # 0 if the market ignored sizes. Any size then counts as a retry.
    state: BookingState = "booked"
    # How many slots a release or a cancellation took off its end.
    freed_slots: int = 0
    refund_micros: int = 0  # All of its refunds together.
    extra_micros: int | None = None  # What its last extension cost.
    cause: CancelCause | None = None
    sold_us: int = 0  # By the ledger's time. Format 1 did not keep it.

    @property
    def key(self) -> tuple[str, str]:
        return self.client, self.job

    @property
    def servers(self) -> tuple[int, ...]:
        return (self.server, *self.more_servers)

    @property
    def size(self) -> int:
        return 1 + len(self.more_servers)

    @property
    def end_slot(self) -> int:
        """The slot at which its servers are free again. That is its start if it never began."""
        return self.start_slot + self.length - self.freed_slots

    @property
    def refundable_micros(self) -> int:
        return self.price_micros - self.refund_micros

    def ended(self, state: BookingState, at_slot: int) -> "Booking":
        return self._replace(
            state=state, freed_slots=self.length - max(at_slot - self.start_slot, 0)
        )

    def refunded(self, micros: int) -> "Booking":
        return self._replace(refund_micros=self.refund_micros + micros)

    def cancelled(self, at_slot: int, cause: CancelCause, refund_micros: int) -> "Booking":
        return self.ended("cancelled", at_slot).refunded(refund_micros)._replace(cause=cause)

    def on(self, servers: Iterable[int]) -> "Booking":
        first, *more = sorted(servers)
        return self._replace(server=first, more_servers=tuple(more))


class Change(NamedTuple):
    """What happened to a booking after its sale."""

    before: Booking
    after: Booking

    @property
    def kind(self) -> ChangeKind:
        before, after = self
        if after.state not in (before.state, "booked"):
            return "released" if after.state == "released" else "cancelled"
        if after.length != before.length:
            return "extended"
        return "moved" if after.refund_micros == before.refund_micros else "refunded"


class Record(NamedTuple):
    """A sale or a change, and the booking just after it."""

    kind: ChangeKind | Literal["booked"]
    booking: Booking

    @classmethod
    def of(cls, record: Booking | Change) -> "Record":
        return (
            cls("booked", record) if isinstance(record, Booking) else cls(record.kind, record.after)
        )


DeclineReason = Literal["price", "delay", "length", "size", "full", "paused", "credit", "account"]


class Declined(NamedTuple):
    client: str
    job: str
    until_us: int


class DeclinedOrder(Declined):
    """The first reply to a declined order.

    `reason` would reveal the buyer's limits, so it is never stored. It and `next_slot` are kept
    outside the tuple, because programs written for earlier releases unpack any decline into three.
    """

    reason: DeclineReason
    next_slot: int | None  # For a chosen date: the first later start that fits.

    def __new__(
        cls,
        client: str,
        job: str,
        until_us: int,
        reason: DeclineReason = "price",
        next_slot: int | None = None,
    ) -> Self:
        declined = super().__new__(cls, client, job, until_us)
        declined.reason, declined.next_slot = reason, next_slot
        return declined


class DeclinedExtension(NamedTuple):
    """The booking stands as it was, and nothing is stored."""

    job: str
    reason: DeclineReason
    free_until_slot: int | None = None  # The latest end that could be had.
    extra_micros: int | None = None  # What the added time would have cost.


class Pricing(NamedTuple):
    """Why a sale or an extension cost what it did."""

    list_micros: int
    discount: int
    start: Literal["first", "later", "chosen", "extension"]
    # During a price trial, the other list price that could equally have been drawn.
    other_micros: int | None = None


ErrorCode = Literal[
    "invalid_request",
    "conflict",
    "unknown_job",
    "too_large",
    "rate_limited",
    "overloaded",
    "unavailable",
]
# Only HTTP has these.
AccessCode = Literal["unauthorized", "forbidden", "not_found"]


class Failure(NamedTuple):
    job: str | None
    code: ErrorCode | AccessCode
    message: str


Observed = Observation | Answer
Settled = Booking | Declined
Reply = Quote | Booking | Record | Declined | DeclinedExtension | Failure


class Outcome(NamedTuple):
    """A reply, and what must be on disk before it is sent."""

    reply: Reply
    settled: Settled | None = None
    observation: Observed | None = None
    new_job: bool = False
    # What happened to bookings that were sold earlier. The change that was asked for comes last.
    changes: tuple[Change, ...] = ()
    pricing: Pricing | None = None
