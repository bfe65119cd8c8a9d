"""The running daemon: moves calls from its doors to the selling thread, and the answers back."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, nullcontext, suppress
from functools import partial
from typing import TypeVar

import structlog

from daemon.config import Config
from daemon.ledger import make_ledger
from daemon.market import Failure
from daemon.protocol.claim import Claim
from daemon.protocol.results import MarketReply
from daemon.protocol.times import timestamp
from daemon.service.api.door import ApiDoor
from daemon.service.core import Core
from daemon.service.metrics import Metrics
from daemon.service.mqtt.door import MqttDoor
from daemon.service.mqtt.instance import reserved_instance
from daemon.service.pages.site import Site
from daemon.service.refitting.estimates import Estimator
from daemon.service.refitting.refits import Refitter
from daemon.service.selling.clock import Clock
from daemon.service.selling.open_market import TICK_SECONDS
from daemon.service.selling.seller import Seller
from daemon.service.selling.step import Answer, Refit, StepInput
from daemon.service.selling.view import MarketView
from daemon.service.web.routes import serve_http

T = TypeVar("T")

_BATCH = 128  # From each door.
_HEARTBEAT_SECONDS = 1  # An idle step, to show that the daemon lives and to notice a clock's jump.
_UNREADY_AFTER_SECONDS = 5
_UNHEALTHY_AFTER_SECONDS = 120
_FIXED_SECTIONS = ("instance", "mqtt", "http", "api", "ledger", "log")

log = structlog.get_logger()


class Service:
    unlisted_markets: frozenset[str] = frozenset()  # No page links to them.

    def __init__(self, config: Config) -> None:
        self.metrics = Metrics(has_broker=config.mqtt.enabled)
        self.metrics.declare(config.markets)
        self.http_url: str | None = None
        self.stepped_at = time.monotonic()
        ledger = make_ledger(config.ledger)
        self._resources = ExitStack()
        self._instance = config.instance
        if config.mqtt.enabled:
            self._instance = self._resources.enter_context(reserved_instance(config))
        self._seller = Seller(config, ledger, Clock(), self._instance)
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="selling")
        self._core = Core(config, self._seller, self.metrics)
        self._wake = self._core.wake
        self._mqtt = MqttDoor(self._core, self._instance) if config.mqtt.enabled else None
        pages = partial(Site, self._core, self.unlisted_markets)
        self.api = ApiDoor(self._core, config.api, pages) if config.api else None
        self._refitter = Refitter(self.metrics, self._on_refit)
        self._estimator = Estimator(self._refitter, lambda: (self.config, self._seller.selling))
        self._refits: list[Refit] = []
        self._alarm: asyncio.TimerHandle | None = None
        self._stopping = self._reload_was_refused = False

    @property
    def config(self) -> Config:
        return self._core.config

    async def run(self) -> None:
        """Sell until `stop`. Raises InputError if the ledger or an address is refused."""
        with self._resources, self._thread:
            try:
                # The ledger comes first: a second daemon must not touch the ports or the status.
                await self._on_selling_thread(self._seller.start)
                with closing(self._core.reader):
                    await self._serve()
            finally:
                await self._on_selling_thread(self._seller.close)
        log.info("stopped")

    async def _serve(self) -> None:
        async with (
            self.api.open() if self.api else nullcontext(),
            serve_http(self, self.config.http) as self.http_url,
        ):
            also = {"api": self.api.url} if self.api else {}
            log.info("started", instance=self._instance, http=self.http_url, **also)
            await self._sell()

    def stop(self) -> None:
        self._stopping = True
        self._wake.set()

    def step_soon(self) -> None:
        self._wake.set()

    async def reload(self, config: Config) -> None:
        """Take on new markets and limits, or raise and keep the old ones."""
        kept = {key: getattr(self.config, key) for key in _FIXED_SECTIONS}
        merged = config.model_copy(update=kept)
        if self.api:
            self.api.read_credentials(merged.markets.values())
        closing_menus = await self._on_selling_thread(lambda: self._seller.reconfigure(merged))
        if self._mqtt:
            self._mqtt.post(closing_menus)
        self._core.config = merged
        self.metrics.declare(merged.markets)
        self._wake.set()
        if ignored := [key for key in kept if getattr(config, key) != kept[key]]:
            log.warning("these changes need a restart", sections=ignored)

    def note_reload(self, *, was_refused: bool) -> None:
        self._reload_was_refused = was_refused
        self.metrics.reload_ok.set(not was_refused)

    def warnings(self) -> list[str]:
        """What is wrong without keeping the daemon from selling."""
        found = {
            "The last reload was refused, so the old config is still in force. The log says why.": (
                self._reload_was_refused
            ),
            "The broker is not connected, so buyers can only use the API and the pages.": (
                self._mqtt and self._sells_without_broker
            ),
        }
        return [warning for warning, applies in found.items() if applies]

    def obstacles(self) -> list[str]:
        """Why the daemon cannot sell. Empty when it is ready."""
        seller, mqtt = self._seller, self._mqtt
        is_connected = bool(mqtt and mqtt.connection.connected)
        could_sell = (is_connected or self._sells_without_broker) and not seller.ledger_error
        rivals = seller.rivals
        is_subscribed = not mqtt or mqtt.connection.subscribed == seller.subscriptions
        is_opening = not seller.can_sell or bool(seller.assigned.difference(seller.selling, rivals))
        found = {
            "stopping": self._stopping,
            "broker: not connected": not (is_connected or self._sells_without_broker),
            "broker: not subscribed yet": is_connected and not is_subscribed,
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
        """Whether starting is finished: the daemon either sells, or knows why it cannot."""
        seller = self._seller
        lacks_broker = self._mqtt and self._mqtt.is_away and not self.api
        causes = lacks_broker, seller.ledger_failures, seller.rivals, seller.unclaimed
        return not self.obstacles() or any(causes)

    @property
    def _sells_without_broker(self) -> bool:
        return bool(self.api and (not self._mqtt or self._mqtt.is_away))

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
        metrics.is_broker_connected = bool(self._mqtt and self._mqtt.connection.connected)
        metrics.clock_behind.set(self._seller.time.clock_behind_seconds)
        metrics.ledger_up.set(not any(obstacle.startswith("ledger") for obstacle in obstacles))
        metrics.ledger_failures = self._seller.ledger_failures
        rivals = self._seller.rivals
        metrics.refused = {market: market in rivals for market in sorted(self._seller.assigned)}
        queues = self._mqtt and self._mqtt.queue, self.api and self.api.gateway.queue
        metrics.queue_depth.set(sum(len(queue) for queue in queues if queue))
        return metrics.views

    async def _sell(self) -> None:
        mqtt = self._mqtt
        parts = mqtt and mqtt.connection, self._refitter, self._estimator
        helpers = [asyncio.create_task(part.run()) for part in parts if part]
        helpers.append(asyncio.create_task(self._beat()))
        try:
            while not self._stopping:
                for helper in helpers:
                    if helper.done():  # A helper ends only if it has a bug.
                        helper.result()
                await self._step(_BATCH)
                self._set_alarm()
                await self._wake.wait()
            if mqtt:
                mqtt.post(await self._on_selling_thread(self._seller.sign_off))
        finally:
            self._stopping = True
            if mqtt:
                await mqtt.connection.sign_off()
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
                log.warning(
                    "not selling: the ledger is slow to answer, or a market is slow to open"
                )
            was_stuck = self._is_stuck

    def _set_alarm(self) -> None:
        seconds = self._seller.due_at - time.monotonic()
        if self._mqtt and self._mqtt.queue:  # Held back until the broker catches up.
            seconds = min(seconds, TICK_SECONDS)
        loop = asyncio.get_running_loop()
        at = loop.time() + max(seconds, 0)
        # An alarm that is too early costs only one step, which is cheaper than setting a new alarm
        # at every step.
        if seconds < _HEARTBEAT_SECONDS and not (self._alarm and self._alarm.when() <= at + 0.001):
            if self._alarm:
                self._alarm.cancel()
            self._alarm = loop.call_at(at, self._ring)

    def _ring(self) -> None:
        self._alarm = None
        self._wake.set()

    async def _step(self, most_calls: int) -> None:
        self._wake.clear()
        mqtt, api = self._mqtt, self.api
        inputs = StepInput(connected=False, heard_at=time.monotonic())
        if mqtt:
            inputs = mqtt.take_inputs(most_calls)
        if api:
            inputs.calls += api.gateway.queue.take(most_calls)
            if api.gateway.queue:
                self._wake.set()
        inputs.sells_without_broker = self._sells_without_broker
        inputs.refits, self._refits = self._refits, []
        output = await self._on_selling_thread(lambda: self._seller.step(inputs))
        if mqtt:
            mqtt.deliver(output)
        if api:
            api.gateway.deliver(output.answers)
        for refit in output.refits:
            self._refitter.submit(refit)
        self.stepped_at = time.monotonic()
        self._count(output.answers)

    def _count(self, answers: list[Answer]) -> None:
        for call, result in answers:
            if call.market:
                seconds = self.stepped_at - call.received_at
                self.metrics.request_seconds.labels(call.market).observe(seconds)
                reply = result.reply if isinstance(result, MarketReply) else result
                if isinstance(reply, Failure):
                    self.metrics.errors.labels(call.market, reply.code).inc()

    async def _on_selling_thread(self, call: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, call)

    def _on_refit(self, refit: Refit) -> None:
        self._refits.append(refit)
        self._wake.set()


def _refusal(rival: Claim) -> str:
    verb = "was just given up" if rival.state == "stopped" else "is sold"
    return (
        f"{verb} by the daemon {rival.instance}, which has another ledger; its claim stands until"
        f" {timestamp(rival.until_us)} unless it is renewed"
    )
