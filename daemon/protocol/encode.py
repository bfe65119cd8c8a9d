"""The JSON of everything that the daemon publishes."""

import json
from collections.abc import Callable, Mapping
from functools import lru_cache

from daemon.config import Limits, MarketConfig
from daemon.ledger import Record, Terms
from daemon.ledger.sales import hosts_of
from daemon.market import Booking, Declined, DeclinedOrder, Failure, Quote, Reply
from daemon.market.rules import SECOND_US
from daemon.money import format_money
from daemon.protocol.claim import Claim, claim_fields
from daemon.protocol.parse import Rejection
from daemon.protocol.tariff import tariff_fields
from daemon.protocol.times import timestamp
from learner import Menu

# UTF-8, since an escape is up to three times as long and brokers limit the size of a packet.
_to_json = json.JSONEncoder(separators=(",", ":"), ensure_ascii=False).encode
# The most that each part of a message takes.
_FIXED_BYTES, _OFFER_BYTES, _ENTRY_BYTES, _SERVER_BYTES = 1000, 80, 50, 10
_SBATCH_BYTES, _TARIFF_BYTES, _TARIFF_CELL_BYTES = 500, 300, 20

Sbatch = Callable[[Booking], list[str]]


def encode_reply(reply: Reply, terms: Terms, hosts: Mapping[int, str], sbatch: Sbatch) -> bytes:
    match reply:
        case Quote():
            menu = _menu(reply.menu, reply.start_slot, reply.expires_us, terms)
            if any(offer.delay > reply.menu.delay for offer in reply.menu.offers):
                menu["offers_expire_at"] = timestamp(reply.offers_expire_us)
            requote = {"requote": True} if reply.requote else {}
            return _bytes({"type": "menu", "job": reply.job, "quote": reply.id, **menu, **requote})
        case Booking():
            return _bytes(_booking(Record(reply.state, reply), terms, hosts, sbatch))
        case DeclinedOrder():
            return _bytes({"type": "declined", "job": reply.job, "reason": reply.reason})
        case Declined():
            return _bytes({"type": "declined", "job": reply.job})
        case Failure():
            return encode_failure(reply)


def encode_failure(failure: Failure | Rejection) -> bytes:
    error = {"type": "error", "job": failure.job, "code": failure.code, "message": failure.message}
    if isinstance(failure, Rejection) and failure.request_sha256:
        error["request_sha256"] = failure.request_sha256
    return _bytes(error)


def encode_record(
    record: Record, number: int, terms: Terms, hosts: Mapping[int, str], sbatch: Sbatch
) -> bytes:
    fields = _booking(record, terms, hosts, sbatch)
    return _bytes({**fields, "client": record.booking.client, "number": number})


def encode_current_menu(menu: Menu, slot: int, terms: Terms, claim: Claim) -> bytes:
    offer = _menu(menu, slot + 1 + menu.delay, (slot + 1) * terms.slot_us, terms)
    return _bytes({"type": "menu", **offer, "seller": claim_fields(claim)})


def encode_status(instance: str, *, online: bool) -> bytes:
    status = "online" if online else "offline"
    return _bytes({"type": "status", "instance": instance, "status": status})


def largest_packet_bytes(market: MarketConfig, limits: Limits) -> int:
    """No message of this market takes more, with its topic."""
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
    booking = sizes[-1] * (_SERVER_BYTES + max(map(len, market.hosts), default=0))
    booking += _SBATCH_BYTES * bool(market.slurm)
    return 4 * limits.id_bytes + _FIXED_BYTES + max(menu, booking)


def _menu(menu: Menu, start_slot: int, expires_us: int, terms: Terms) -> dict[str, object]:
    seconds, fraction = divmod(terms.slot_us, SECOND_US)
    fields: dict[str, object] = {
        "start": timestamp(start_slot * terms.slot_us),
        "delay": menu.delay,
        "slot_seconds": terms.slot_us / SECOND_US if fraction else seconds,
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
def _prices(lengths: tuple[int, ...], prices_micros: tuple[int, ...]) -> list[dict[str, object]]:
    return [
        {"length": length, "price": format_money(price_micros)}
        for length, price_micros in zip(lengths, prices_micros, strict=True)
    ]


def _booking(
    record: Record, terms: Terms, hosts: Mapping[int, str], sbatch: Sbatch
) -> dict[str, object]:
    kind, booking = record
    fields: dict[str, object] = {
        "type": kind,
        "job": booking.job,
        "server": booking.server,
        "start": timestamp(booking.start_slot * terms.slot_us),
        "end": timestamp(booking.end_slot * terms.slot_us),
        "length": booking.length,
        "price": format_money(booking.price_micros),
        "currency": terms.currency,
        "size": booking.size,
        "servers": booking.servers,
    }
    if names := hosts_of(booking, hosts):
        fields["hosts"] = names
    if options := sbatch(booking):
        fields["sbatch"] = options
    if kind == "cancelled":
        fields["refund"] = format_money(booking.refund_micros)
    return fields


def _bytes(message: Mapping[str, object]) -> bytes:
    return _to_json(message).encode()
