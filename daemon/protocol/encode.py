"""The JSON of everything that the daemon publishes."""

import json
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from functools import lru_cache

from daemon.ledger import Terms
from daemon.market import Booking, Declined, Failure, Quote, Reply
from daemon.market.rules import SECOND_US
from daemon.money import format_money
from daemon.protocol.parse import Rejection
from learner import Menu

_EPOCH = datetime.fromtimestamp(0, UTC)
# UTF-8, since an escape is up to three times as long and brokers limit the size of a packet.
_to_json = json.JSONEncoder(separators=(",", ":"), ensure_ascii=False).encode


@lru_cache(maxsize=256)
def timestamp(time_us: int) -> str:
    """RFC 3339 in UTC, exact, with a fraction only where there is one."""
    spec = (
        "microseconds" if time_us % 1000 else "milliseconds" if time_us % SECOND_US else "seconds"
    )
    return (_EPOCH + timedelta(microseconds=time_us)).isoformat("T", spec).replace("+00:00", "Z")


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


def encode_current_menu(menu: Menu, slot: int, terms: Terms) -> bytes:
    slot_end_us = (slot + 1) * terms.slot_us
    return _bytes({"type": "menu", **_menu(menu, slot + 1 + menu.delay, slot_end_us, terms)})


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
