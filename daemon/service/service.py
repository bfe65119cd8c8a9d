"""The running daemon: moves requests from the broker to the selling thread, and replies back."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from typing import TypeVar

import structlog

from daemon.config import Config
from daemon.ledger import make_ledger
from daemon.protocol.claim import Claim
from daemon.protocol.times import timestamp
from daemon.protocol.topics import Topics
from daemon.service.mqtt.admission import Admission
from daemon.service.mqtt.connection import Connection
from daemon.service.mqtt.instance import reserved_instance
from daemon.service.mqtt.publisher import Publisher
from daemon.service.selling.clock import Clock
from daemon.service.selling.estimates import Estimator
from daemon.service.selling.open_market import TICK_SECONDS
from daemon.service.selling.refits import Refitter
from daemon.service.selling.seller import Seller
from daemon.service.selling.step import BookingNumber, Message, Refit, StepInput
from daemon.service.selling.view import MarketView
from daemon.service.web.metrics import Metrics
from daemon.service.web.routes import serve_http
from daemon.transport.client import Incoming
from daemon.transport.tls import tls_context

T = TypeVar("T")

_BATCH = 128
# With this many publishes unconfirmed, requests wait in the queue. Refusals stop earlier, so
# that a flood's errors never hold up the replies to others.
_MOST_UNCONFIRMED = 1024
_MOST_UNCONFIRMED_FOR_REFUSALS = 768
_HEARTBEAT_SECONDS = 1  # An idle step, to show that the daemon lives and to notice a clock's jump.
_UNREADY_AFTER_SECONDS = 5
_UNHEALTHY_AFTER_SECONDS = 120
_FIXED_SECTIONS = ("instance", "mqtt", "http", "ledger", "log")

log = structlog.get_logger()


class Service:
    def __init__(self, config: Config) -> None:
        tls_context(config.mqtt)  # Bad files stop the start, where a retry would hide them.
        self.config = config
        self.metrics = Metrics()
        self.metrics.declare(config.markets)
        self.http_url: str | None = None
        self.stepped_at = time.monotonic()
        ledger = make_ledger(config.ledger)
        self._resources = ExitStack()
        self._instance = self._resources.enter_context(reserved_instance(config))
        self._seller = Seller(config, ledger, Clock(), self._instance)
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="selling")
        self._topics = Topics(config.mqtt.prefix)
        self._publisher = Publisher(
            config.mqtt.timeout_seconds, self._on_confirmed, self._on_publish_failure
        )
        self._connection = Connection(
            config.mqtt,
            self._instance,
            self._publisher,
            self._on_message,
            self._on_connection_change,
        )
        self._admission = Admission(config, self._topics, self.metrics, self._try_send_refusal)
        self._refitter = Refitter(self.metrics, self._on_refit)
        self._estimator = Estimator(self._refitter, lambda: (self.config, self._seller.selling))
        self._inputs = StepInput()
        self._wake = asyncio.Event()
        self._alarm: asyncio.TimerHandle | None = None
        self._stopping = False

    async def run(self) -> None:
        """Sell until `stop`. Raises InputError if the ledger or the HTTP address is refused."""
        with self._resources, self._thread:
            try:
                # The ledger comes first: a second daemon must not touch the port or the status.
                await self._on_selling_thread(self._seller.start)
                async with serve_http(self, self.config.http) as self.http_url:
                    log.info("started", instance=self._instance, http=self.http_url)
                    await self._sell()
            finally:
                await self._on_selling_thread(self._seller.close)
        log.info("stopped")

    def stop(self) -> None:
        self._stopping = True
        self._wake.set()

    def step_soon(self) -> None:
        self._wake.set()

    async def reload(self, config: Config) -> None:
        """Take on new markets and limits, or raise and keep the old ones."""
        kept = {key: getattr(self.config, key) for key in _FIXED_SECTIONS}
        merged = config.model_copy(update=kept)
        for message in await self._on_selling_thread(lambda: self._seller.reconfigure(merged)):
            self._publisher.publish(message)
        self.config = self._admission.config = merged
        self.metrics.declare(merged.markets)
        self._wake.set()
        if ignored := [key for key in kept if getattr(config, key) != kept[key]]:
            log.warning("these changes need a restart", sections=ignored)

    def obstacles(self) -> list[str]:
        """Why the daemon cannot sell. Empty when it is ready."""
        seller, connection = self._seller, self._connection
        could_sell = connection.connected and not seller.ledger_error
        rivals, is_subscribed = seller.rivals, connection.subscribed == seller.subscriptions
        is_opening = not seller.can_sell or bool(seller.assigned.difference(seller.selling, rivals))
        found = {
            "stopping": self._stopping,
            "broker: not connected": not connection.connected,
            "broker: not subscribed yet": connection.connected and not is_subscribed,
            "ledger: not available": seller.ledger_error is not None,
            "ledger: not answering": self._is_stuck,
            "markets: opening": could_sell and is_opening,
        }
        return [
            *(obstacle for obstacle, applies in found.items() if applies),
            *(f"market {name}: {_refusal(rival)}" for name, rival in sorted(rivals.items())),
            *(
                f"market {name}: no replica sells it, and its row in the ledger is locked"
                for name in sorted(seller.unclaimed if could_sell else ())
            ),
        ]

    @property
    def has_tried_everything(self) -> bool:
        """The start is over: the daemon sells, or has met what keeps it from selling."""
        seller = self._seller
        causes = self._connection.error, seller.ledger_failures, seller.rivals, seller.unclaimed
        return not self.obstacles() or any(causes)

    @property
    def _is_stuck(self) -> bool:
        return time.monotonic() - self.stepped_at > _UNREADY_AFTER_SECONDS

    @property
    def is_healthy(self) -> bool:
        return time.monotonic() - self.stepped_at < _UNHEALTHY_AFTER_SECONDS

    async def observe(self) -> list[MarketView]:
        """Bring the metrics up to date, and return the markets that are sold here."""
        metrics = self.metrics
        with suppress(TimeoutError):  # A hung ledger must not take the metrics with it.
            async with asyncio.timeout(2):
                views = await self._on_selling_thread(self._seller.views)
                metrics.views = list(map(self._estimator.added_to, views))
        obstacles = self.obstacles()
        metrics.ready.set(not obstacles)
        metrics.broker_connected.set(self._connection.connected)
        metrics.ledger_up.set(not any(obstacle.startswith("ledger") for obstacle in obstacles))
        metrics.ledger_failures = self._seller.ledger_failures
        rivals = self._seller.rivals
        metrics.refused = {market: market in rivals for market in sorted(self._seller.assigned)}
        metrics.queue_depth.set(len(self._admission.queue))
        return metrics.views

    async def _sell(self) -> None:
        parts = self._connection, self._refitter, self._estimator
        helpers = [asyncio.create_task(part.run()) for part in parts]
        helpers.append(asyncio.create_task(self._beat()))
        try:
            while not self._stopping:
                for helper in helpers:
                    if helper.done():  # None of them ends, short of a bug.
                        helper.result()
                await self._step(_BATCH if self._publisher.unconfirmed < _MOST_UNCONFIRMED else 0)
                self._set_alarm()
                await self._wake.wait()
            for message in await self._on_selling_thread(self._seller.sign_off):
                self._publisher.publish(message)
        finally:
            self._stopping = True
            await self._connection.sign_off()
            for helper in helpers:
                helper.cancel()
            await asyncio.gather(*helpers, return_exceptions=True)
        await self._step(0)  # Takes in the last confirmations.

    async def _beat(self) -> None:
        was_stuck = False
        while True:
            await asyncio.sleep(_HEARTBEAT_SECONDS)
            self._wake.set()
            if self._is_stuck and not was_stuck:
                log.warning("not selling: the ledger is slow to answer, or a market to open")
            was_stuck = self._is_stuck

    def _set_alarm(self) -> None:
        seconds = self._seller.due_at - time.monotonic()
        if self._admission.queue:  # Held back until the broker catches up.
            seconds = min(seconds, TICK_SECONDS)
        loop = asyncio.get_running_loop()
        at = loop.time() + max(seconds, 0)
        # One that rings too early costs only a step, and setting one at each step costs more.
        if seconds < _HEARTBEAT_SECONDS and not (self._alarm and self._alarm.when() <= at + 0.001):
            if self._alarm:
                self._alarm.cancel()
            self._alarm = loop.call_at(at, self._ring)

    def _ring(self) -> None:
        self._alarm = None
        self._wake.set()

    async def _step(self, most_requests: int) -> None:
        self._wake.clear()
        queue, connection = self._admission.queue, self._connection
        inputs, self._inputs = self._inputs, StepInput()
        inputs.requests = queue.take(most_requests)
        inputs.connected, inputs.heard_at = connection.connected, connection.heard_at
        inputs.subscribed, inputs.broker_back_at = connection.subscribed, connection.back_at
        if inputs.requests and queue:
            self._wake.set()
        output = await self._on_selling_thread(lambda: self._seller.step(inputs))
        for message in output.messages:
            # On a new connection, a menu must wait until its topic has been read again.
            if not (message.retain and self._inputs.connection_changed):
                self._publisher.publish(message)
        connection.listen_to(self._seller.subscriptions)
        for refit in output.refits:
            self._refitter.submit(refit)
        for market, code in output.errors:
            self.metrics.errors.labels(market, code).inc()
        self.stepped_at = now = time.monotonic()
        for queued in inputs.requests:
            self.metrics.request_seconds.labels(queued.market).observe(now - queued.received_at)

    async def _on_selling_thread(self, call: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, call)

    def _on_message(self, message: Incoming) -> None:
        match self._topics.source(message.topic, self._seller.assigned):
            case (market, None):
                self._inputs.add_menu(market, message.payload)
                self._wake.set()
            case (market, str(client)) if market not in self._seller.rivals:
                self._admission.receive(market, client, message)
                if self._admission.queue:
                    self._wake.set()

    def _try_send_refusal(self, message: Message) -> bool:
        has_room = self._publisher.unconfirmed < _MOST_UNCONFIRMED_FOR_REFUSALS
        if has_room:
            self._publisher.publish(message)
        return has_room

    def _on_connection_change(self) -> None:
        # No reply could be sent, and the buyers will ask again.
        self._admission.queue.take(len(self._admission.queue))
        self._inputs.connection_changed = True
        self._wake.set()

    def _on_confirmed(self, booking: BookingNumber) -> None:
        self._inputs.confirmed.append(booking)

    def _on_publish_failure(self, reason: str) -> None:
        self.metrics.publish_failures.labels(reason).inc()

    def _on_refit(self, refit: Refit) -> None:
        self._inputs.refits.append(refit)
        self._wake.set()


def _refusal(rival: Claim) -> str:
    verb = "was just given up" if rival.state == "stopped" else "is sold"
    return (
        f"{verb} by the daemon {rival.instance}, which has another ledger; its claim stands until"
        f" {timestamp(rival.until_us)} unless it is renewed"
    )
