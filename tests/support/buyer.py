"""Blocking MQTT clients that remember all that they send and receive."""

import json
import queue
import socket
import threading
import time
from decimal import Decimal

import paho.mqtt.client as paho

RETRYABLE = {"unavailable", "overloaded", "rate_limited"}
HTTP_REQUESTS = {"order", "status", "extend", "release"}


class Listener:
    """Subscribes to a topic, and again after each reconnection."""

    def __init__(self, port, topic, *, session=None, protocol=paho.MQTTv311, setup=None):
        self.received = []
        self._subscribed = threading.Event()
        options = {"client_id": session, "clean_session": False} if session else {}
        self.mqtt = paho.Client(paho.CallbackAPIVersion.VERSION2, protocol=protocol, **options)
        self.mqtt.reconnect_delay_set(0.1, 0.2)
        self.mqtt.on_connect = lambda *_: self._on_connect(topic)
        self.mqtt.on_subscribe = lambda *_: self._subscribed.set()
        self.mqtt.on_message = lambda _client, _data, message: self._on_message(message)
        if setup:
            setup(self.mqtt)
        self.mqtt.connect("127.0.0.1", port)
        self.mqtt.loop_start()
        assert self._subscribed.wait(20), f"could not subscribe to {topic}"

    def _on_connect(self, topic):
        self.mqtt.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.mqtt.subscribe(topic, qos=1)

    def _on_message(self, message):
        self.received.append((message.topic, json.loads(message.payload)))

    def payloads(self):
        return [payload for _, payload in self.received]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.mqtt.disconnect()
        self.mqtt.loop_stop()


class Buyer(Listener):
    def __init__(self, port, client="alice", market="gpu", prefix="slotprice", **options):
        self.client, self.market = client, market
        self.topic = f"{prefix}/v1/{market}/request/{client}"
        self.sent = []
        self._waiting = {}
        super().__init__(port, f"{prefix}/v1/{market}/reply/{client}", **options)

    def _on_message(self, message):
        super()._on_message(message)
        reply = self.received[-1][1]
        if replies := self._waiting.get(reply["job"]):
            replies.put(reply)

    def send(self, request, qos=1, **options):
        if isinstance(request, dict):
            self.sent.append(request)
            request = json.dumps(request, ensure_ascii=False)
        return self.mqtt.publish(self.topic, request, qos=qos, **options)

    def ask_once(self, request, seconds=20):
        """The next reply for that job, whatever it says."""
        job = request.get("job") if isinstance(request, dict) else None
        replies = self._waiting[job] = queue.Queue()
        self.send(request)
        return replies.get(timeout=seconds)

    def ask(self, request, seconds=90):
        """Retry until answered."""
        replies = self._waiting[request["job"]] = queue.Queue()
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            self.send(request)
            try:
                while not is_answer(reply := replies.get(timeout=0.3), request):
                    pass
            except queue.Empty:
                continue
            del self._waiting[request["job"]]
            return reply
        raise TimeoutError(f"no answer to {request}")

    def order(self, job, length=1, max_price="1000", max_delay=1000, **more):
        return self.ask(order(job, length, max_price, max_delay, **more))

    def shop(self, job, length, value, max_delay, size=1):
        """Arrive, and answer menus until the job is settled."""
        reply = self.ask({"type": "arrival", "job": job})
        while reply["type"] == "menu":
            reply = self.ask(answer(reply, length, value, max_delay, size))
        return reply


def order(job, length=1, max_price="1000", max_delay=1000, **more):
    limits = {"max_price": max_price, "max_delay": max_delay}
    return {"type": "order", "job": job, "length": length, **limits, **more}


def extend(job, length, max_price="1000"):
    return {"type": "extend", "job": job, "length": length, "max_price": max_price}


def status(job):
    return {"type": "status", "job": job}


def release(job):
    return {"type": "release", "job": job}


def answer(menu, length, value, max_delay, size=1):
    """Takes the cheapest offer, and names it unless it is in the menu's own fields."""
    suiting = [
        (Decimal(entry["price"]), offer["size"], offer["delay"])
        for offer in menu["offers"]
        for entry in offer["prices"]
        if offer["size"] >= size and offer["delay"] <= max_delay and entry["length"] >= length
    ]
    if not suiting or min(suiting)[0] > value:
        return {"type": "decline", "job": menu["job"]}
    _, size, delay = min(suiting)
    named = {} if (size, delay) == (1, menu["delay"]) else {"size": size, "delay": delay}
    return {"type": "accept", "job": menu["job"], "quote": menu["quote"], "length": length, **named}


def is_answer(reply, request):
    if reply["type"] == "menu":
        return request["type"] in ("arrival", "accept") and reply["quote"] != request.get("quote")
    if reply["type"] in ("booked", "moved", "extended", "refunded"):  # These also come unasked.
        is_extended = request["type"] != "extend" or reply["length"] >= request["length"]
        return is_extended and request["type"] != "release"
    return reply.get("code") not in RETRYABLE
