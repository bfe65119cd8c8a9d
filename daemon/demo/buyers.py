"""Simulated buyers. They reach the daemon only through the broker.

Half of them always order. The rest read the retained menu first, and order only if it suits.
"""

import asyncio
import itertools
import time
from collections.abc import Callable
from decimal import Decimal

import numpy as np

from daemon.buyer.client import Buyer
from daemon.buyer.door import Message
from daemon.config import Config
from daemon.demo.scenario import FAST_MARKET, HAND_MARKET, JOBS_A_SLOT, true_demand
from daemon.demo.score import Job, Score
from daemon.protocol.topics import Topics
from daemon.transport.client import Client

_CLIENT = "crowd"
_READING_SHARE = 0.5
# The first jobs come slowly, or exploring would be over before anyone had seen it.
_SLOW_JOBS = 40
_SLOWDOWN = 5


class Buyers:
    def __init__(
        self, config: Config, score: Score, seed: int, on_hand_reply: Callable[[str], None]
    ) -> None:
        self._config = config
        self._market = config.markets[FAST_MARKET]
        self._topics = Topics(config.mqtt.prefix)
        self._demand = true_demand()
        self._rng = np.random.default_rng(seed)
        self._on_hand_reply = on_hand_reply
        self.score = score

    async def run(self) -> None:
        mqtt = self._config.mqtt
        async with (
            Client(mqtt, "watcher", None) as watcher,
            Buyer(mqtt, FAST_MARKET, _CLIENT) as buyer,
        ):
            watcher.say_goodbye()
            watcher.on_message = lambda reply: self._on_hand_reply(
                reply.payload.decode(errors="replace")
            )
            await watcher.subscribe([self._topics.reply(HAND_MARKET, "+")])
            await self._arrive(buyer)

    async def _arrive(self, buyer: Buyer) -> None:
        slot_seconds = float(self._market.slot_seconds)
        due = time.monotonic()
        for number in itertools.count():
            # A slow machine gets fewer jobs, never a queue of them.
            due = max(due, time.monotonic() - slot_seconds)
            gap_seconds = self._rng.exponential(slot_seconds / JOBS_A_SLOT)
            due += gap_seconds * (_SLOWDOWN if number < _SLOW_JOBS else 1)
            await asyncio.sleep(due - time.monotonic())
            (length,), (value,), (max_delay,) = self._demand.sample(1, self._rng)
            job = Job(int(time.time() / slot_seconds), int(length), float(value), int(max_delay))
            reply = {}
            if self._rng.random() >= _READING_SHARE or _suits(await buyer.any_menu(), job):
                order = {"type": "order", "job": f"job-{number}", "length": job.length}
                order |= {"max_price": job.value, "max_delay": job.max_delay}
                reply = await buyer.ask(order.copy)
            self.score.add(job, Decimal(reply.get("price", 0)))


def _suits(menu: Message, job: Job) -> bool:
    return any(
        entry["length"] >= job.length and float(entry["price"]) <= job.value
        for offer in menu["offers"]
        if offer["delay"] <= job.max_delay
        for entry in offer["prices"]
    )
