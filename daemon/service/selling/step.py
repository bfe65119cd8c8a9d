"""What passes between the event loop and the selling thread in one step. It knows no transport."""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

from daemon.market import Record, Request
from daemon.protocol.claim import Claim
from daemon.protocol.operator import Command
from daemon.protocol.requests import Look, Survey
from daemon.protocol.results import Listing, MarketReply, Result
from learner import Menu

BookingNumber = tuple[str, int]  # market, number

UNAVAILABLE = "not selling just now; retry"
_CLAIMS_A_STEP = 64


class Call(NamedTuple):
    market: str  # Empty for a command that concerns no market.
    client: str  # The client that asks, or for a command, the role of its sender.
    request: Request | Look | Survey | Command
    received_at: float
    # Whatever its door needs to deliver the answer. MQTT needs nothing.
    ticket: object = None


class Answer(NamedTuple):
    call: Call
    result: Result


class Published(NamedTuple):
    """A sale or a change that is due on the bookings topic."""

    listing: Listing
    number: int
    record: Record


class PostedMenu(NamedTuple):
    listing: Listing
    menu: Menu
    slot: int
    claim: Claim


class Subscriptions(NamedTuple):
    """The markets whose requests are read, and those whose menus are."""

    requests: frozenset[str] = frozenset()
    menus: frozenset[str] = frozenset()


class Refit(NamedTuple):
    """A pickled job on its way out, or its pickled result (None if it failed) on its way back."""

    market: str
    learner_id: int
    pickled: bytes | None


@dataclass(slots=True)
class StepInput:
    calls: list[Call] = field(default_factory=list)
    confirmed: list[BookingNumber] = field(default_factory=list)
    refits: list[Refit] = field(default_factory=list)
    connected: bool = True
    # The connection was lost or made since the last step.
    connection_changed: bool = False
    # The broker cannot be reached, but buyers can still come over HTTP.
    sells_without_broker: bool = False
    # On the steady clock: all that the broker sent before then has been received.
    heard_at: float = 0.0
    broker_back_at: float = -math.inf  # When the broker was reached after its last outage.
    subscribed: Subscriptions = field(default_factory=Subscriptions)
    # What was posted on each market's menu topic, by us or by others, in the broker's order.
    menus: dict[str, deque[bytes]] = field(default_factory=dict)

    @property
    def can_sell(self) -> bool:
        return self.connected or self.sells_without_broker

    def add_menu(self, market: str, payload: bytes) -> None:
        self.menus.setdefault(market, deque(maxlen=_CLAIMS_A_STEP)).append(payload)


@dataclass(slots=True)
class StepOutput:
    """Everything here has already been committed to the ledger."""

    answers: list[Answer] = field(default_factory=list)
    # Running bookings whose buyers must hear that an outage will cut them short, or no longer will.
    warnings: list[MarketReply] = field(default_factory=list)
    records: list[Published] = field(default_factory=list)
    menus: list[PostedMenu] = field(default_factory=list)
    refits: list[Refit] = field(default_factory=list)
