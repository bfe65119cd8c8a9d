"""What passes between the event loop and the selling thread in one step."""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

from daemon.service.mqtt.request_queue import QueuedRequest

BookingNumber = tuple[str, int]  # market, number

_MENUS_A_STEP = 64


class Message(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False
    # To be reported back once the broker has the message.
    booking: BookingNumber | None = None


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
    requests: list[QueuedRequest] = field(default_factory=list)
    confirmed: list[BookingNumber] = field(default_factory=list)
    refits: list[Refit] = field(default_factory=list)
    connected: bool = True
    # The connection was lost or made since the last step.
    connection_changed: bool = False
    # On the steady clock: all that the broker sent before then has been received.
    heard_at: float = 0.0
    broker_back_at: float = -math.inf  # after it was last unreachable
    subscribed: Subscriptions = field(default_factory=Subscriptions)
    # What was posted on each market's menu topic, by us or by others, in the broker's order.
    menus: dict[str, deque[bytes]] = field(default_factory=dict)

    def add_menu(self, market: str, payload: bytes) -> None:
        self.menus.setdefault(market, deque(maxlen=_MENUS_A_STEP)).append(payload)


@dataclass(slots=True)
class StepOutput:
    """All of it reflects only what is on disk."""

    messages: list[Message] = field(default_factory=list)
    refits: list[Refit] = field(default_factory=list)
    errors: list[tuple[str, str]] = field(default_factory=list)  # market, code
