"""What passes between the event loop and the selling thread in one step."""

from dataclasses import dataclass, field
from typing import NamedTuple

from daemon.service.mqtt.request_queue import QueuedRequest

BookingNumber = tuple[str, int]  # market, number


class Message(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False
    # To be reported back once the broker has the message.
    booking: BookingNumber | None = None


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


@dataclass(slots=True)
class StepOutput:
    """All of it reflects only what is on disk."""

    messages: list[Message] = field(default_factory=list)
    refits: list[Refit] = field(default_factory=list)
    errors: list[tuple[str, str]] = field(default_factory=list)  # market, code
