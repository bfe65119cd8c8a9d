"""A lean closed-loop load of orders, so that the service and not its buyer sets the pace."""

import json
import random
import secrets
import socket
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import paho.mqtt.client as paho

# One stream for all runs: the learner would take a repeated one for a narrow demand.
_draw = random.Random(0)


@dataclass
class Run:
    seconds: float = 0
    latencies: list[float] = field(default_factory=list)
    replies: Counter[str] = field(default_factory=Counter)

    @property
    def per_second(self) -> float:
        return self.replies.total() / self.seconds

    @property
    def mix(self) -> str:
        total = self.replies.total()
        return ", ".join(f"{n / total:.0%} {kind}" for kind, n in sorted(self.replies.items()))


def small_orders(*, generous: bool = False) -> Iterator[dict[str, object]]:
    """`generous` orders take any price and delay; the others have lognormal values."""
    while True:
        length = _draw.choice([1, 1, 2, 2, 4, 8])
        value = 1000 if generous else round(length * _draw.lognormvariate(1.2, 0.6), 2)
        limits = {"max_price": value, "max_delay": 12 if generous else _draw.randint(0, 12)}
        yield {"type": "order", "length": length, **limits}


def send_orders(
    port: int,
    markets: Sequence[str],
    count: int,
    in_flight: int,
    *,
    orders: Iterator[dict[str, object]] | None = None,
    keep_latency: Callable[[], bool] = lambda: True,
) -> Run:
    """Each of the `orders` is given a job id. By default they are `small_orders`."""
    run, tag, orders = Run(), secrets.token_hex(4), orders or small_orders()
    numbers = iter(range(count))
    sent_at: dict[str, float] = {}

    def send_next() -> None:
        if (number := next(numbers, None)) is None:
            return
        job = f"{tag}-{number}"
        order = json.dumps(next(orders) | {"job": job})
        sent_at[job] = time.perf_counter()
        client.publish(f"slotprice/v1/{markets[number % len(markets)]}/request/load", order, qos=1)

    def on_reply(_client: paho.Client, _data: None, message: paho.MQTTMessage) -> None:
        now, reply = time.perf_counter(), json.loads(message.payload)
        latency = now - sent_at.pop(reply["job"])
        if keep_latency():
            run.latencies.append(latency)
        run.replies[reply["type"]] += 1
        send_next()

    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.max_inflight_messages = 0
    client.on_message = on_reply
    client.connect("127.0.0.1", port)
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.subscribe("slotprice/v1/+/reply/load", qos=1)
    began = time.perf_counter()
    for _ in range(in_flight):
        send_next()
    while sent_at:
        client.loop()
        if time.perf_counter() - next(iter(sent_at.values()), time.perf_counter()) > 30:
            raise TimeoutError("an order got no reply")
    run.seconds = time.perf_counter() - began
    client.disconnect()
    return run
