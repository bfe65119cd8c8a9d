"""The selling rules: (request or tick, now) -> reply and events. No I/O and no clock."""

from daemon.market.machine import Market
from daemon.market.messages import (
    Accept,
    Arrival,
    Booking,
    Change,
    Decline,
    Declined,
    DeclinedOrder,
    DeclineReason,
    Failure,
    Order,
    Outcome,
    Quote,
    Release,
    Reply,
    Request,
    Settled,
)
from daemon.market.rules import Outage, Rules

__all__ = [
    "Accept",
    "Arrival",
    "Booking",
    "Change",
    "Decline",
    "DeclineReason",
    "Declined",
    "DeclinedOrder",
    "Failure",
    "Market",
    "Order",
    "Outage",
    "Outcome",
    "Quote",
    "Release",
    "Reply",
    "Request",
    "Rules",
    "Settled",
]
