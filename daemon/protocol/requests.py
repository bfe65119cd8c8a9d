"""The fields of what buyers send, through either door. Unknown fields are ignored."""

from dataclasses import dataclass, replace
from typing import Annotated, NamedTuple

from pydantic import BaseModel, Field

from daemon.config import MarketConfig
from daemon.market import Accept, Arrival, Decline, Extend, Failure, Order, Release, Request, Status
from daemon.protocol.fields import (
    MOST_WHOLE,
    UNREADABLE,
    Delay,
    Id,
    Length,
    Micros,
    OptionalDelay,
    OptionalSize,
    TimeUs,
    whole_rule,
)


@dataclass(frozen=True, slots=True)
class Look:
    """Asks for the menu, or for its offers to one job. Unlike an arrival, it teaches nothing."""

    start_at_us: int | None = None
    size: int = 1
    length: int | None = None
    job: str | None = None  # Over MQTT, any id. The reply repeats it.


@dataclass(frozen=True, slots=True)
class Survey:
    """Asks how a market stands over some slots: its menu, and which servers are booked or out."""

    slots: range


class MenuQuery(BaseModel):
    start_at: TimeUs = Field(None, description="A chosen start. Delays then count from it.")
    length: int | None = Field(None, ge=1, le=MOST_WHOLE, description="Only offers for this job.")
    size: int = Field(1, ge=1, le=MOST_WHOLE, description="That job's servers.")


class _Limited(BaseModel):
    limit: int = Field(100, ge=1, le=500, description="The most that one page holds.")


class Page(_Limited):
    after: int = Field(0, ge=0, le=2**62, description="The `next` of the page before.")


class NamePage(_Limited):
    after: Annotated[str, Field(max_length=1100, pattern=r"^[^\x00]*$")] = ""


class BookingsPage(Page):
    market: Id | None = None
    coming: bool = Field(False, description="Only those that have not ended, soonest first.")


class OfClient(BaseModel):
    client: Id


class ClientPage(Page, OfClient):
    pass


class AnyBookingsPage(BookingsPage):
    client: Id | None = None


class Inquiry(NamedTuple):
    """Asks over MQTT for the client's account, or for a page of its bookings."""

    job: str  # Any id. The reply repeats it.
    page: BookingsPage | None = None


class Body(BaseModel):
    def request(self, job: str) -> Request | Look | Inquiry:
        raise NotImplementedError


class ArrivalBody(Body):
    start_at: TimeUs = None

    def request(self, job: str) -> Arrival:
        return Arrival(job, self.start_at)


class AcceptBody(Body):
    quote: Id
    length: Length
    size: OptionalSize = None
    delay: OptionalDelay = None
    start_at: TimeUs = None

    def request(self, job: str) -> Accept:
        return Accept(job, self.quote, self.length, self.size, self.delay, self.start_at)


class DeclineBody(Body):
    def request(self, job: str) -> Decline:
        return Decline(job)


class OrderBody(Body):
    """Buys the cheapest offer within its limits."""

    length: Length = Field(description="In slots.")
    max_price: Micros = Field(description="For the whole job.", repr=False)
    max_delay: Delay = Field(description="In slots, from now or from `start_at`.", repr=False)
    size: OptionalSize = Field(None, description="Servers. Only a market with sizes reads it.")
    start_at: TimeUs = Field(None, description="A chosen start, if the market sells them.")

    def request(self, job: str) -> Order:
        limits = self.max_price, self.max_delay
        return Order(job, self.length, *limits, self.size or 1, self.start_at)


class ReleaseBody(Body):
    def request(self, job: str) -> Release:
        return Release(job)


class ExtendBody(Body):
    """Makes a booking longer, on the same servers."""

    length: Length = Field(description="The new whole length, in slots.")
    max_price: Micros = Field(description="For the added time.", repr=False)

    def request(self, job: str) -> Extend:
        return Extend(job, self.length, self.max_price)


class StatusBody(Body):
    def request(self, job: str) -> Status:
        return Status(job)


class LookBody(Body, MenuQuery):
    def request(self, job: str) -> Look:
        return Look(self.start_at, self.size, self.length, job)


class AccountBody(Body):
    def request(self, job: str) -> Inquiry:
        return Inquiry(job)


class BookingsBody(Body, BookingsPage):
    def request(self, job: str) -> Inquiry:
        return Inquiry(job, self)


BODIES: dict[str, type[Body]] = {
    "arrival": ArrivalBody,
    "accept": AcceptBody,
    "decline": DeclineBody,
    "order": OrderBody,
    "release": ReleaseBody,
    "extend": ExtendBody,
    "status": StatusBody,
    "look": LookBody,
    "account": AccountBody,
    "bookings": BookingsBody,
}


def as_read(request: Request, market: MarketConfig) -> Request | Failure:
    """`size` and `delay` are read only where they mean something: older buyers may send either."""
    if isinstance(request, Order) and request.size != 1 and not market.sizes:
        return replace(request, size=1)
    if isinstance(request, Accept):
        size = request.size if market.sizes else None
        request = replace(request, size=size, delay=request.delay if market.sells_gaps else None)
        if request.delay == UNREADABLE:
            return Failure(request.job, "invalid_request", f"delay: {whole_rule('slots', 0)}")
    if isinstance(request, Order | Accept) and request.size == UNREADABLE:
        return Failure(request.job, "invalid_request", f"size: {whole_rule('servers', 1)}")
    return request
