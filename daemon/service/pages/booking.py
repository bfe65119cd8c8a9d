"""One booking, as the client's and the operator's pages both need it."""

from typing import NamedTuple

from daemon.config import MarketConfig
from daemon.market import Booking, Record
from daemon.protocol import replies
from daemon.protocol.encode import listed_booking
from daemon.service.api.errors import refusal
from daemon.service.pages.visit import Visit


class Found(NamedTuple):
    booking: Booking
    fields: replies.Booking
    config: MarketConfig | None  # None once its market has left the config.
    stands: bool  # It is booked, has not ended, and its market can still change it.


async def find_booking(visit: Visit, client: str) -> Found:
    """From the ledger, so any replica can show it, even while no replica sells its market."""
    market, job = visit.get("market"), visit.get("job")
    found = await visit.core.query(lambda queries: queries.booking(market, client, job))
    if found is None:
        raise refusal("not_found", "There is no such booking.")
    listing, booking, _, cancel_at_us = found
    assert isinstance(booking, Booking)
    has_ended = booking.end_slot * listing.terms.slot_us <= visit.clock.now_us
    return Found(
        booking,
        listed_booking(Record(booking.state, booking), listing, cancel_at_us),
        listing.config,
        bool(listing.config and booking.state == "booked" and not has_ended),
    )
