"""Bookings, their changes and observations, to and from the rows that store them."""

import json
from collections.abc import Iterable
from typing import Literal, NamedTuple

from daemon.ledger.records import Row
from daemon.market import Booking, Change
from daemon.market.messages import ChangeKind, Observed
from learner import Answer, Menu, Observation, Offer, OfferMenu, Refusal

SALE_COLUMNS = (
    "bookings.number, sold_us, bookings.client, bookings.job, server, start_slot,"
    " bookings.end_slot - start_slot, bookings.price_micros, asked_length, more_servers, asked_size"
)
CHANGE_COLUMNS = (
    "changes.number, kind, changed_us, servers, changes.end_slot, state, length,"
    " changes.price_micros, refund_micros, extra_micros, cause"
)
NO_CHANGE = ", ".join(["NULL"] * 11)
_NEVER_EXTENDED = -1


class StoredBooking(NamedTuple):
    booking: Booking
    number: int  # of its sale
    last_number: int  # of the record that made it what it is
    last_kind: ChangeKind | Literal["booked"]
    changed_us: int | None


def read_booking(row: Row) -> StoredBooking:
    """From the sale's columns, and those of one of its changes or of none."""
    number, sold_us, more_servers, asked_size, change, kind, changed_us = row[:2] + row[9:14]
    client, job, server, start_slot, length, price, asked_length = row[2:9]
    sold = server, start_slot, length, price, asked_length, numbers_in(more_servers), asked_size
    booking = Booking(client, job, *sold, sold_us=sold_us)
    if change is not None:
        servers, end_slot, state, length, price, refund, extra, cause = row[14:]
        booking = booking.on(numbers_in(servers))._replace(
            state=state,
            length=length,
            freed_slots=booking.start_slot + length - end_slot,
            price_micros=price,
            refund_micros=refund,
            extra_micros=None if extra == _NEVER_EXTENDED else extra,
            cause=cause or None,
        )
    return StoredBooking(booking, number, change or number, kind or "booked", changed_us)


def present_bookings(rows: Iterable[Row]) -> list[StoredBooking]:
    """Each of one market's bookings after its last change, in the order sold."""
    in_order = sorted(map(read_booking, rows), key=lambda each: (each.number, each.last_number))
    return list({each.number: each for each in in_order}.values())


def sale_row(market: int, number: int, sale: Booking, sold_us: int) -> Row:
    job = *sale[:4], sale.end_slot, sale.price_micros, sale.asked_length
    return (market, number, *job, spaced(sale.more_servers), sale.asked_size, sold_us)


def change_row(market: int, number: int, change: Change, changed_us: int) -> Row:
    after = change.after
    held = spaced(after.servers), after.end_slot
    extra = _NEVER_EXTENDED if after.extra_micros is None else after.extra_micros
    terms = after.state, after.length, after.price_micros, after.refund_micros, extra
    return (market, *after.key, number, change.kind, *held, changed_us, *terms, after.cause or "")


def hold_rows(market: int, booking: Booking) -> list[Row]:
    start, end = booking.start_slot, booking.end_slot
    return [(market, server, end, start) for server in booking.servers if start < end]


def write_observation(observation: Observed) -> str:
    if isinstance(observation, Answer):
        return json.dumps({"answer": observation}, separators=(",", ":"))
    menu = observation.menu
    more: dict[str, object] = {}
    if isinstance(menu, OfferMenu):
        more |= {"size": menu.size, "offers": menu.offers}
    if isinstance(observation, Refusal):
        more["refused"] = observation.length, observation.size
    stored = menu.delay, menu.lengths, menu.prices_micros, observation.bought, more
    return json.dumps(stored, separators=(",", ":"))


def read_observation(text: str) -> Observed:
    stored = json.loads(text)
    if isinstance(stored, dict):
        return Answer(*stored["answer"])
    delay, lengths, prices_micros, bought, *rest = stored
    more = rest[0] if rest else {}  # Format 1 had none.
    menu = Menu(delay, tuple(lengths), tuple(prices_micros))
    if listed := more.get("offers"):
        offers = (Offer(each[0], each[1], tuple(each[2]), tuple(each[3])) for each in listed)
        menu = OfferMenu(
            tuple(offers), Offer(more["size"], delay, menu.lengths, menu.prices_micros)
        )
    if "refused" not in more:
        return Observation(menu, bought)
    return Refusal(menu, None, *more["refused"])


def spaced(servers: Iterable[int]) -> str:
    return " ".join(map(str, servers))


def numbers_in(text: str) -> tuple[int, ...]:
    return tuple(map(int, text.split()))
