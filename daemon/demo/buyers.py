"""Simulated buyers. They reach the daemon only through the broker.

Half of them always order. The rest read the retained menu first, and order only if it suits.
"""

import asyncio
import itertools
import json
import socket
import time
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import aiomqtt
import numpy as np

from daemon.config import Config
from daemon.demo.scenario import FAST_MARKET, HAND_MARKET, HOST, JOBS_A_SLOT, true_demand
from daemon.demo.score import Job, Score
from daemon.protocol.topics import Topics

_CLIENT = "crowd"
_RETRY_SECONDS = 1
_READING_SHARE = 0.5
# The first jobs come slowly, or exploring would be over before anyone had seen it.
_SLOW_JOBS = 40
_SLOWDOWN = 5


class Buyers:
    def __init__(self, config: Config, seed: int, on_hand_reply: Callable[[str], None]) -> None:
        self._config = config
        self._market = config.markets[FAST_MARKET]
        self._topics = Topics(config.mqtt.prefix)
        self._demand = true_demand()
        self._rng = np.random.default_rng(seed)
        self._on_hand_reply = on_hand_reply
        self._waiting: dict[str, asyncio.Future[dict[str, Any]]] = {}
        self._menu: dict[str, Any] = {"offers": []}
        self.score = Score(self._market, self._demand, JOBS_A_SLOT)

    async def run(self) -> None:
        no_delay = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
        async with aiomqtt.Client(HOST, self._config.mqtt.port, socket_options=no_delay) as client:
            await client.subscribe(self._topics.reply(FAST_MARKET, _CLIENT), qos=1)
            await client.subscribe(self._topics.reply(HAND_MARKET, "+"), qos=1)
            await client.subscribe(self._topics.menu(FAST_MARKET))
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._listen(client))
                await self._arrive(client)

    async def _listen(self, client: aiomqtt.Client) -> None:
        async for message in client.messages:
            if message.topic.matches(self._topics.reply(HAND_MARKET, "+")):
                self._on_hand_reply(message.payload.decode(errors="replace"))
                continue
            reply = json.loads(message.payload)
            if message.topic.matches(self._topics.menu(FAST_MARKET)):
                self._menu = reply
            elif reply["type"] != "error" and (answer := self._waiting.pop(reply["job"], None)):
                answer.set_result(reply)

    async def _arrive(self, client: aiomqtt.Client) -> None:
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
            if self._rng.random() >= _READING_SHARE or self._suits(job):
                reply = await self._order(client, f"job-{number}", job)
            self.score.add(job, Decimal(reply.get("price", 0)))

    def _suits(self, job: Job) -> bool:
        return any(
            entry["length"] >= job.length and float(entry["price"]) <= job.value
            for offer in self._menu["offers"]
            if offer["delay"] <= job.max_delay
            for entry in offer["prices"]
        )

    async def _order(self, client: aiomqtt.Client, name: str, job: Job) -> dict[str, Any]:
        limits = {"max_price": job.value, "max_delay": job.max_delay}
        order = json.dumps({"type": "order", "job": name, "length": job.length, **limits})
        self._waiting[name] = asyncio.get_running_loop().create_future()
        answer = self._waiting[name]
        while not answer.done():
            await client.publish(self._topics.request(FAST_MARKET, _CLIENT), order, qos=1)
            await asyncio.wait([answer], timeout=_RETRY_SECONDS)
        return answer.result()
