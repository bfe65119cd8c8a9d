"""Concurrent buyers that keep a real daemon under load, and the audit of what they saw."""

import itertools
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from decimal import Decimal

from tests.support.auditor import audit
from tests.support.buyer import Buyer, Listener
from tests.support.programs import wait_until


class Crowd:
    """Buys from entering the block to leaving it; every job that was begun is settled."""

    def __init__(self, port, markets=("gpu",), clients=2, jobs_at_once=3, pause_seconds=0.01):
        self._stack = ExitStack()
        self._stream = Listener(port, "slotprice/v1/+/bookings", session="runner")
        self.buyers = [
            self._stack.enter_context(Buyer(port, f"buyer{number}", market))
            for market in markets
            for number in range(clients)
        ]
        self._seats = self.buyers * jobs_at_once
        self._pause_seconds = pause_seconds
        self._done = threading.Event()
        self.booked = dict.fromkeys(markets, 0)

    def __enter__(self):
        threads = self._stack.enter_context(ThreadPoolExecutor(len(self._seats)))
        self._runs = [threads.submit(self._buy, *seat) for seat in enumerate(self._seats)]
        return self

    def __exit__(self, error_type, *_):
        self._done.set()
        self._stack.close()
        if error_type:
            self._stream.__exit__()
        else:
            for run in self._runs:
                run.result()

    def wait_for_bookings(self, more=5, seconds=60):
        """Wait until every market has sold that many more."""
        goal = {market: count + more for market, count in self.booked.items()}
        wait_until(lambda: all(self.booked[m] >= goal[m] for m in goal), "bookings", seconds)

    def audit(self, daemon):
        """Check the promises, and return the ledger's rows."""
        rows = daemon.export()
        sold = {(row["market"], row["client"], row["job"]) for row in rows}
        with self._stream:
            wait_until(
                lambda: sold <= {(m, c, booking["job"]) for m, c, booking in self._streamed()},
                "every booking on the bookings topic",
            )
        sent = [(b.market, b.client, request) for b in self.buyers for request in b.sent]
        replies = [(b.market, b.client, reply) for b in self.buyers for reply in b.payloads()]
        audit(rows, sent, replies, self._streamed())
        assert {(m, c, r["job"]) for m, c, r in replies if r["type"] == "booked"} == sold
        return rows

    def _streamed(self):
        return [(topic.split("/")[2], m["client"], m) for topic, m in self._stream.received]

    def _buy(self, seat, buyer):
        draw = random.Random(seat)
        for number in itertools.count():
            if self._done.is_set():
                return
            job, length = f"{seat}-{number}", draw.choice([1, 1, 2, 3, 4, 8])
            value = round(Decimal(length * draw.lognormvariate(1.4, 0.7)), 2)
            if draw.random() < 0.5:
                reply = buyer.order(job, length, str(value), draw.randint(0, 12))
            else:
                reply = buyer.shop(job, length, value, draw.randint(0, 12))
            assert reply["type"] in ("booked", "declined"), reply
            self.booked[buyer.market] += reply["type"] == "booked"
            time.sleep(self._pause_seconds)
