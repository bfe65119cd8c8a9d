"""The JSON of everything that the daemon publishes."""

import json
from collections.abc import Mapping

from daemon.ledger import Terms
from daemon.market import Booking, Declined, Failure, Quote, Reply
from daemon.market.rules import SECOND_US
from daemon.money import format_money
from daemon.protocol.claim import Claim, claim_fields
from daemon.protocol.parse import Rejection
from daemon.protocol.times import timestamp
from learner import Menu

# UTF-8, since an escape is up to three times as long and brokers limit the size of a packet.
_to_json = json.JSONEncoder(separators=(",", ":"), ensure_ascii=False).encode


def encode_reply(reply: Reply, terms: Terms) -> bytes:
    match reply:
        case Quote():
            menu = _menu(reply.menu, reply.start_slot, reply.expires_us, terms)
            requote = {"requote": True} if reply.requote else {}
            return _bytes({"type": "menu", "job": reply.job, "quote": reply.id, **menu, **requote})
        case Booking():
            return _bytes(_booked(reply, terms))
        case Declined():
            return _bytes({"type": "declined", "job": reply.job})
        case Failure():
            return encode_failure(reply)


def encode_failure(failure: Failure | Rejection) -> bytes:
    error = {"type": "error", "job": failure.job, "code": failure.code, "message": failure.message}
    if isinstance(failure, Rejection) and failure.request_sha256:
        error["request_sha256"] = failure.request_sha256
    return _bytes(error)


def encode_booking(booking: Booking, number: int, terms: Terms) -> bytes:
    return _bytes({**_booked(booking, terms), "client": booking.client, "number": number})


def encode_current_menu(menu: Menu, slot: int, terms: Terms, claim: Claim) -> bytes:
    offer = _menu(menu, slot + 1 + menu.delay, (slot + 1) * terms.slot_us, terms)
    return _bytes({"type": "menu", **offer, "seller": claim_fields(claim)})


def encode_status(instance: str, *, online: bool) -> bytes:
    status = "online" if online else "offline"
    return _bytes({"type": "status", "instance": instance, "status": status})


def _menu(menu: Menu, start_slot: int, expires_us: int, terms: Terms) -> dict[str, object]:
    seconds, fraction = divmod(terms.slot_us, SECOND_US)
    return {
        "start": timestamp(start_slot * terms.slot_us),
        "delay": menu.delay,
        "slot_seconds": terms.slot_us / SECOND_US if fraction else seconds,
        "currency": terms.currency,
        "prices": [
            {"length": length, "price": format_money(price_micros)}
            for length, price_micros in zip(menu.lengths, menu.prices_micros, strict=True)
        ],
        "expires_at": timestamp(expires_us),
    }


def _booked(booking: Booking, terms: Terms) -> dict[str, object]:
    return {
        "type": "booked",
        "job": booking.job,
        "server": booking.server,
        "start": timestamp(booking.start_slot * terms.slot_us),
        "end": timestamp(booking.end_slot * terms.slot_us),
        "length": booking.length,
        "price": format_money(booking.price_micros),
        "currency": terms.currency,
    }


def _bytes(message: Mapping[str, object]) -> bytes:
    return _to_json(message).encode()
