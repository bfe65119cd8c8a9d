"""Wakes a market when the bookings topic speaks, and notices when it should have and did not.

Nothing is read from a message, so a missed or forged one can do no harm.
"""

import asyncio
import math
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass

import structlog
from prometheus_client import Gauge

from daemon.config import MqttConfig
from daemon.errors import InputError
from daemon.protocol.topics import Topics
from daemon.transport.client import Client, Incoming
from daemon.transport.diagnosis import CONNECTION_ERRORS, explain

_RECONNECT_SECONDS = 2
_CHECK_SECONDS = 1
_DELIVERY_SECONDS = 5  # A message may come this long after its record is seen in the ledger.

log = structlog.get_logger()


@dataclass
class _Silence:
    """A time in which a market's topic has said nothing, on the monotonic clock."""

    since: float
    records: int | None = None  # In the first reading of the ledger that began within it.
    overdue_at: float = math.inf
    is_reported: bool = False


class Wakeups:
    """Mosquitto grants a subscription that its ACL will not serve, so only silence shows that."""

    def __init__(self, config: MqttConfig, is_working: Gauge) -> None:
        self._config, self._topics, self._is_working = config, Topics(config.prefix), is_working
        self._markets: dict[str, Callable[[], None]] = {}
        self._silences: dict[str, _Silence] = {}

    def watch(self, markets: dict[str, Callable[[], None]]) -> None:
        """Takes the function that wakes each market, and calls them all."""
        self._markets = markets
        self._silences = {
            name: self._silences.get(name, _Silence(time.monotonic())) for name in markets
        }
        for wake in markets.values():
            wake()

    def saw(self, market: str, records: int, began: float) -> None:
        """A reading of the ledger, begun at that time, found this many sales and changes."""
        silence = self._silences.get(market)
        if silence is None or began < silence.since:
            return
        if silence.records is None:
            silence.records = records
        elif records > silence.records:
            silence.overdue_at = min(silence.overdue_at, time.monotonic() + _DELIVERY_SECONDS)

    async def run(self) -> None:
        if not self._config.enabled:
            self._is_working.set(1)  # Each market asks the ledger for news instead.
            return
        last_cause, never = None, asyncio.get_running_loop().create_future()
        while True:
            try:
                async with Client(
                    self._config, f"runner{secrets.token_hex(8)}", will=None
                ) as client:
                    client.say_goodbye()
                    client.on_message = self._hear
                    if await client.subscribe([self._topics.bookings("+")]):
                        raise InputError("it refuses this user the bookings topic")
                    last_cause = None
                    self._silences.clear()
                    self.watch(self._markets)
                    while True:
                        self._check_silences()
                        await client.wait_for(never, _CHECK_SECONDS)
            except CONNECTION_ERRORS as error:
                self._is_working.set(0)
                if last_cause != (last_cause := explain(error)):
                    log.warning(
                        "no broker, so a new booking waits for the interval", cause=last_cause
                    )
            await asyncio.sleep(_RECONNECT_SECONDS)

    def _hear(self, message: Incoming) -> None:
        for name, wake in self._markets.items():
            # RabbitMQ delivers each dot of a topic as a slash.
            if message.topic.replace(".", "/") == self._topics.bookings(name).replace(".", "/"):
                if self._silences[name].is_reported:
                    log.info("the bookings topic is heard again", market=name)
                self._silences[name] = _Silence(time.monotonic())
                wake()

    def _check_silences(self) -> None:
        for name, silence in self._silences.items():
            if not silence.is_reported and time.monotonic() > silence.overdue_at:
                silence.is_reported = True
                log.warning(
                    "the bookings topic is silent, so a new booking waits for the interval",
                    market=name,
                    cause="the ledger has new bookings that the broker did not deliver. Check that"
                    f" its ACL lets this user read {self._topics.bookings(name)}, and that the"
                    " daemon publishes there",
                )
        self._is_working.set(not any(each.is_reported for each in self._silences.values()))
