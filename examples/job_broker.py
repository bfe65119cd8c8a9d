"""A job broker to copy: buys time for a few jobs, and retries until each is answered.

    python examples/job_broker.py --host 127.0.0.1 --port 1883 --market gpu

It needs only aiomqtt. A password, if the broker wants one, comes from MQTT_PASSWORD.
"""

import argparse
import asyncio
import hashlib
import json
import math
import os
import random
import socket
import sys
import uuid
from bisect import bisect_left
from decimal import Decimal
from fractions import Fraction
from typing import Any

import aiomqtt

Json = dict[str, Any]
RETRYABLE_ERRORS = {"unavailable", "overloaded", "rate_limited"}
RETRY_SECONDS = 1


class Seller:
    """One market, as a client sees it."""

    def __init__(self, options: argparse.Namespace) -> None:
        self.options = options
        self.root = f"slotprice/v1/{options.market}"
        self.connected = asyncio.Event()
        self.waiting: dict[str, asyncio.Queue[Json]] = {}

    async def stay_connected(self) -> None:
        replies = f"{self.root}/reply/{self.options.client}"
        password = os.environ.get("MQTT_PASSWORD")
        while True:
            try:
                # A new client each time, and no Nagle delay, which costs 44 ms a round trip.
                async with aiomqtt.Client(
                    self.options.host,
                    self.options.port,
                    username=self.options.client if password else None,
                    password=password,
                    socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
                ) as self.mqtt:
                    await self.mqtt.subscribe(replies, qos=1)
                    self.connected.set()
                    async for message in self.mqtt.messages:
                        reply = json.loads(message.payload)
                        # An error that cannot repeat the job's id names the request's hash.
                        key = reply.get("request_sha256") or json.dumps(reply["job"])
                        if key in self.waiting:
                            self.waiting[key].put_nowait(reply)
                        if "number" in reply:  # Unasked: an outage moved or cancelled a booking.
                            print(json.dumps(reply), flush=True)
            except aiomqtt.MqttError as error:
                self.connected.clear()
                print(f"no broker ({error}); retrying", file=sys.stderr)
                await asyncio.sleep(RETRY_SECONDS)

    async def ask(self, request: Json) -> Json:
        """Send the same request until it is answered. A retry can never book a job twice."""
        topic = f"{self.root}/request/{self.options.client}"
        payload = json.dumps(request, ensure_ascii=False).encode()
        keys = json.dumps(request.get("job")), hashlib.sha256(payload).hexdigest()
        replies: asyncio.Queue[Json] = asyncio.Queue()
        self.waiting |= dict.fromkeys(keys, replies)
        try:
            while True:
                await self.connected.wait()
                try:
                    async with asyncio.timeout(RETRY_SECONDS):
                        await self.mqtt.publish(topic, payload, qos=1)
                        while not is_answer(reply := await replies.get(), request):
                            pass
                        return reply
                except TimeoutError:
                    print(f"no answer on {topic}; retrying", file=sys.stderr)
                except aiomqtt.MqttError:
                    await asyncio.sleep(RETRY_SECONDS)
        finally:
            for key in keys:
                del self.waiting[key]


def is_answer(reply: Json, request: Json) -> bool:
    """False for "try again", and for a late copy of a reply to an earlier request."""
    if request["type"] == "release" and reply["type"] in ("menu", "booked", "moved"):
        return False
    if reply["type"] == "menu":
        return request["type"] != "decline" and reply["quote"] != request.get("quote")
    return reply.get("code") not in RETRYABLE_ERRORS


def on_line(listed: list[int], prices: list[Fraction], value: int) -> Fraction:
    """The straight line between the prices of the entries on either side of the value."""
    above = bisect_left(listed, value)
    if listed[above] == value:
        return prices[above]
    share = Fraction(value - listed[above - 1], listed[above] - listed[above - 1])
    return prices[above - 1] + share * (prices[above] - prices[above - 1])


def tariff_price(tariff: Json, size: int, length: int, delay: int) -> Fraction:
    """The exact price of a job that is on sale in a market with a range of lengths or sizes."""
    sizes, lengths = tariff["sizes"], tariff["lengths"]
    size = max(size, sizes[0]) if tariff["any_size"] else sizes[bisect_left(sizes, size)]
    length = (
        max(length, lengths[0]) if tariff["any_length"] else lengths[bisect_left(lengths, length)]
    )
    table = [each for each in tariff["tables"] if each["least_delay"] <= delay][-1]["prices"]
    by_size = [on_line(lengths, list(map(Fraction, row)), length) for row in table]
    price = on_line(sizes, by_size, size)
    if grid := tariff.get("grid"):
        least, step = Fraction(grid["min"]), Fraction(grid["step"])
        return size * (least + math.ceil((price / size - least) / step) * step)
    return math.ceil(price / Fraction(tariff["step"])) * Fraction(tariff["step"])


def best_offer(menu: Json, size: int, length: int, value: Decimal, max_delay: int) -> Json | None:
    """The cheapest offer that suits the job, and the earliest of those."""
    suiting, tariff = [], menu.get("tariff")
    for offer in menu["offers"]:
        entry = next((each for each in offer["prices"] if each["length"] >= length), None)
        if entry is None or offer["size"] < size or offer["delay"] > max_delay:
            continue
        price, asked_size = Fraction(entry["price"]), offer["size"]
        if tariff:  # The job pays for just what it asks, and not for the entry that holds it.
            price, asked_size = tariff_price(tariff, size, length, offer["delay"]), size
        if price <= value:
            suiting.append((price, offer["delay"], asked_size))
    if not suiting:
        return None
    _, delay, size = min(suiting)
    return {"size": size, "delay": delay}


async def buy(seller: Seller, size: int, length: int, value: Decimal, max_delay: int) -> Json:
    """See the menu, then decide. An `order` does the same in one round trip."""
    job = uuid.uuid4().hex  # Keep this with your job: it is how to ask again after a crash.
    reply = await seller.ask({"type": "arrival", "job": job})
    while reply["type"] == "menu":  # Again after a re-quote, if someone else took that time.
        answer = {"type": "decline", "job": job}
        if offer := best_offer(reply, size, length, value, max_delay):
            answer |= {"type": "accept", "quote": reply["quote"], "length": length, **offer}
        reply = await seller.ask(answer)
    if reply["type"] == "error":  # A fault of the request, which asking again would not mend.
        print(f"job {job} was refused: {reply['message']}", file=sys.stderr)
    return reply


async def main(options: argparse.Namespace) -> None:
    seller = Seller(options)
    connection = asyncio.create_task(seller.stay_connected())
    for _ in range(options.jobs):
        # Made-up jobs: put your own queue here.
        length = random.choice([1, 1, 2, 2, 4, 8])
        size, max_delay = random.choice(options.sizes), random.choice([0, 1, 6, 12, 12])
        urgency = 2 if max_delay <= 1 else 1
        value = round(Decimal(size * length * urgency * random.lognormvariate(1.0, 0.5)), 2)
        reply = await buy(seller, size, length, value, max_delay)
        print(json.dumps(reply), flush=True)
        if reply["type"] == "booked" and random.random() < options.release:
            # Send this when a job ends early or is withdrawn, so that its time can be sold again.
            release = {"type": "release", "job": reply["job"]}
            print(json.dumps(await seller.ask(release)), flush=True)
        await asyncio.sleep(random.expovariate(options.rate))
    connection.cancel()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Buy time from slotprice for made-up jobs.")
    parser.add_argument("--host", default="127.0.0.1")
    parser.add_argument("--port", type=int, default=1883)
    parser.add_argument("--market", default="gpu")
    parser.add_argument("--client", default="example", help="also the MQTT user name")
    parser.add_argument("--jobs", type=int, default=10)
    parser.add_argument("--rate", type=float, default=5, help="jobs a second")
    parser.add_argument("--sizes", type=int, nargs="+", default=[1], help="servers a job")
    parser.add_argument("--release", type=float, default=0, help="share of bookings to give back")
    asyncio.run(main(parser.parse_args()))
