"""The JSON of everything that the daemon publishes."""

import json
from collections.abc import Mapping
from functools import lru_cache

from daemon.config import Limits, MarketConfig
from daemon.ledger.sales import hosts_of
from daemon.market import (
    Booking,
    Declined,
    DeclinedExtension,
    DeclinedOrder,
    Failure,
    Quote,
    Record,
)
from daemon.market.rules import SECOND_US
from daemon.money import format_money, format_percent
from daemon.protocol import replies
from daemon.protocol.claim import SPANS_BYTES, Claim, claim_fields
from daemon.protocol.parse import Rejection
from daemon.protocol.results import Listing, MarketReply
from daemon.protocol.slurm import sbatch_options
from daemon.protocol.tariff import tariff_fields
from daemon.protocol.times import timestamp
from learner import Menu

# UTF-8, since an escape is up to three times as long and brokers limit the size of a packet.
_to_json = json.JSONEncoder(separators=(",", ":"), ensure_ascii=False).encode
# The most that each part of a message takes.
_FIXED_BYTES, _OFFER_BYTES, _ENTRY_BYTES, _SERVER_BYTES = 1000, 80, 50, 10
_SBATCH_BYTES, _TARIFF_BYTES, _TARIFF_CELL_BYTES = 500, 300, 20


def reply_fields(
    result: MarketReply,
) -> replies.Menu | replies.Booking | replies.Declined | replies.Error:
    listing, reply, _, cancel_at_us = result
    match reply:
        case Booking():
            return _booking(Record(reply.state, reply), listing, cancel_at_us)
        case Record():
            return _booking(reply, listing, cancel_at_us)
        case Quote():
            return _quote(reply, listing)
        case Declined() | DeclinedExtension():
            return _declined(reply, listing.terms.slot_us)
        case Failure():
            return failure_fields(reply)


def failure_fields(failure: Failure | Rejection) -> replies.Error:
    job, code, message = failure[:3]
    error = replies.Error(type="error", job=job, code=code, message=message)
    if isinstance(failure, Rejection) and failure.request_sha256:
        error["request_sha256"] = failure.request_sha256
    return error


def encode_record(record: Record, number: int, listing: Listing) -> bytes:
    fields = _booking(record, listing, None)
    return as_bytes({**fields, "client": record.booking.client, "number": number})


def listed_booking(
    record: Record, listing: Listing, cancel_at_us: int | None = None
) -> replies.Booking:
    """For a list, in which bookings of several markets or clients stand together."""
    fields = _booking(record, listing, cancel_at_us)
    fields["market"], fields["client"] = listing.name, record.booking.client
    return fields


def encode_current_menu(menu: Menu, slot: int, listing: Listing, claim: Claim) -> bytes:
    fields = _menu(menu, slot + 1 + menu.delay, (slot + 1) * listing.terms.slot_us, listing)
    return as_bytes({**fields, "seller": claim_fields(claim)})


def encode_status(instance: str, *, online: bool) -> bytes:
    status = "online" if online else "offline"
    return as_bytes({"type": "status", "instance": instance, "status": status})


def largest_packet_bytes(market: MarketConfig, limits: Limits) -> int:
    """The size of the largest message that this market can send, including its topic."""
    lengths, sizes = len(market.lengths), market.sizes_on_sale
    # Each length has a first start for each of the market's starts, and each may be another offer.
    per_start = min(lengths, market.max_delay + 1) if market.sells_gaps else 1
    offers = len(sizes) * market.starts * per_start
    entries = len(sizes) * market.starts * sum(lengths - index for index in range(per_start))
    menu = _OFFER_BYTES * offers + _ENTRY_BYTES * (entries + lengths)
    if market.has_range:
        # The lists of sizes and lengths take no more than another row and column.
        menu += _TARIFF_BYTES + _TARIFF_CELL_BYTES * market.starts * (len(sizes) + 1) * (
            lengths + 1
        )
    menu += SPANS_BYTES * bool(market.book_ahead)
    booking = sizes[-1] * (_SERVER_BYTES + max(map(len, market.hosts), default=0))
    booking += _SBATCH_BYTES * bool(market.slurm)
    return 4 * limits.id_bytes + _FIXED_BYTES + max(menu, booking)


def slot_seconds(slot_us: int) -> int | float:
    seconds, fraction = divmod(slot_us, SECOND_US)
    return slot_us / SECOND_US if fraction else seconds


def _quote(quote: Quote, listing: Listing) -> replies.Menu:
    fields = _menu(quote.menu, quote.start_slot, quote.expires_us, listing)
    if quote.job:
        fields["job"] = quote.job
    if quote.id:
        fields["quote"] = quote.id
        if any(offer.delay > quote.menu.delay for offer in quote.menu.offers):
            fields["offers_expire_at"] = timestamp(quote.offers_expire_us)
    if quote.requote:
        fields["requote"] = True
    if quote.discount:
        fields["discount"] = format_percent(quote.discount)
    if quote.next_slot is not None:
        fields["next_start"] = timestamp(quote.next_slot * listing.terms.slot_us)
    return fields


def _declined(reply: Declined | DeclinedExtension, slot_us: int) -> replies.Declined:
    fields = replies.Declined(type="declined", job=reply.job)
    if isinstance(reply, DeclinedOrder):
        fields["reason"] = reply.reason
        if reply.next_slot is not None:
            fields["next_start"] = timestamp(reply.next_slot * slot_us)
    elif isinstance(reply, DeclinedExtension):
        fields["reason"] = reply.reason
        if reply.free_until_slot is not None:
            fields["free_until"] = timestamp(reply.free_until_slot * slot_us)
        if reply.extra_micros is not None:
            fields["extra"] = format_money(reply.extra_micros)
    return fields


def _menu(menu: Menu, start_slot: int, expires_us: int, listing: Listing) -> replies.Menu:
    terms = listing.terms
    fields: replies.Menu = {
        "type": "menu",
        "start": timestamp(start_slot * terms.slot_us),
        "delay": menu.delay,
        "slot_seconds": slot_seconds(terms.slot_us),
        "currency": terms.currency,
        "prices": _prices(menu.lengths, menu.prices_micros),
        "expires_at": timestamp(expires_us),
        "offers": [
            {
                "size": offer.size,
                "start": timestamp((start_slot - menu.delay + offer.delay) * terms.slot_us),
                "delay": offer.delay,
                "prices": _prices(offer.lengths, offer.prices_micros),
            }
            for offer in menu.offers
        ],
    }
    if (tariff := menu.tariff) and (tariff.catalog.any_length or tariff.catalog.any_size):
        fields["tariff"] = tariff_fields(tariff)
    return fields


@lru_cache(maxsize=1024)
def _prices(lengths: tuple[int, ...], prices_micros: tuple[int, ...]) -> list[replies.Price]:
    return [
        {"length": length, "price": format_money(price_micros)}
        for length, price_micros in zip(lengths, prices_micros, strict=True)
    ]


def _booking(record: Record, listing: Listing, cancel_at_us: int | None) -> replies.Booking:
    (kind, booking), terms = record, listing.terms
    fields: replies.Booking = {
        "type": kind,
        "job": booking.job,
        "server": booking.server,
        "start": timestamp(booking.start_slot * terms.slot_us),
        "end": timestamp(booking.end_slot * terms.slot_us),
        "length": booking.length,
        "price": format_money(booking.price_micros),
        "currency": terms.currency,
        "size": booking.size,
        "servers": list(booking.servers),
    }
    if names := hosts_of(booking, listing.hosts):
        fields["hosts"] = list(names)
    if listing.config and (options := sbatch_options(listing.name, listing.config, booking)):
        fields["sbatch"] = options
    if booking.refund_micros or booking.state == "cancelled":
        fields["refund"] = format_money(booking.refund_micros)
    if booking.cause:
        fields["cause"] = booking.cause
    if kind == "extended":
        fields["extra"] = format_money(booking.extra_micros or 0)
    if kind == "refunded":
        fields["state"] = booking.state
    if cancel_at_us is not None:
        fields["cancel_at"] = timestamp(cancel_at_us)
    return fields


def as_bytes(message: Mapping[str, object]) -> bytes:
    return _to_json(message).encode()
