"""The selling rules: (request or tick, now) -> reply and events. No I/O and no clock."""

from daemon.market.machine import Market
from daemon.market.messages import (
    Accept,
    Arrival,
    Booking,
    Decline,
    Declined,
    DeclinedOrder,
    DeclineReason,
    Failure,
    Order,
    Outcome,
    Quote,
    Reply,
    Request,
    Settled,
)
from daemon.market.rules import Rules

__all__ = [
    "Accept",
    "Arrival",
    "Booking",
    "Decline",
    "DeclineReason",
    "Declined",
    "DeclinedOrder",
    "Failure",
    "Market",
    "Order",
    "Outcome",
    "Quote",
    "Reply",
    "Request",
    "Rules",
    "Settled",
]
