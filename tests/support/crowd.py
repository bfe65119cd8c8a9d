"""Concurrent buyers that keep a real daemon under load, and the audit of what they saw."""

import itertools
import random
import threading
import time
import uuid
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from decimal import Decimal

from tests.support.auditor import KINDS, Outage, audit
from tests.support.buyer import Buyer, Listener, release
from tests.support.daemon import market
from tests.support.programs import wait_until

_LAST_NUMBER = 10**9


def market_of_offers(out=(), **keys):
    """With all that a crowd uses of offers. The servers in `out` are in an outage."""
    offers = {"servers": list("abcdefgh"), "sizes": [1, 2, 4], "starts": 2, "release": True}
    outages = [{"servers": list(out)}] if out else []
    return market(**{"slot_seconds": 0.05, **offers, "outages": outages, **keys})


class Crowd:
    """Buys from entering the block to leaving it; every job that was begun is settled.

    In the markets that `offers` names, jobs have sizes, and some are released.
    """

    def __init__(
        self, port, markets=("gpu",), clients=2, jobs_at_once=3, pause_seconds=0.01, offers=()
    ):
        self._offers, self._outages = offers, []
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

    @contextmanager
    def outage(self, servers):
        """Has the audit hold those servers to be out in the markets of offers, during the block."""
        # A sale that was asked for after the outage was applied comes after all that it cleared.
        numbers = {b.market: self._buy_now(b) for b in self.buyers if b.market in self._offers}
        since = datetime.now(UTC)
        yield
        self._outages += [
            Outage(name, set(servers), since, datetime.now(UTC), range(number, _LAST_NUMBER))
            for name, number in numbers.items()
        ]

    def audit(self, daemon):
        """Check the promises, and return the ledger's rows."""
        rows = daemon.export("--detail")
        stored = {(row["market"], row["client"], row["job"]): row for row in rows}
        with self._stream:
            wait_until(lambda: self._has_streamed(stored), "every record on the bookings topic")
        sent = [(b.market, b.client, request) for b in self.buyers for request in b.sent]
        replies = [(b.market, b.client, reply) for b in self.buyers for reply in b.payloads()]
        audit(rows, daemon.statement(), sent, replies, self._streamed(), self._outages)
        assert {(m, c, r["job"]) for m, c, r in replies if r["type"] in KINDS} == set(stored)
        return rows

    def kinds(self):
        """How many records of each kind the bookings topic carried."""
        once = {(name, record["number"]): record for name, _, record in self._streamed()}
        return Counter(record["type"] for record in once.values())

    def has_seen_every_kind(self):
        return len(self.kinds()) == len(KINDS)

    def _buy_now(self, buyer):
        """Returns the number of its record."""
        while buyer.order(job := uuid.uuid4().hex)["type"] == "declined":
            pass
        return wait_until(
            lambda: next((r["number"] for _, _, r in self._streamed() if r["job"] == job), None),
            "that booking on the bookings topic",
        )

    def _has_streamed(self, stored):
        last, numbers = {}, defaultdict(set)
        for name, client, record in sorted(self._streamed(), key=lambda each: each[2]["number"]):
            state = record["type"].replace("moved", "booked")
            last[name, client, record["job"]] = state, " ".join(map(str, record["servers"]))
            numbers[name].add(record["number"])
        has_no_gap = all(len(found) == max(found) for found in numbers.values())
        return has_no_gap and all(
            last.get(key) == (row["state"], row["server"]) for key, row in stored.items()
        )

    def _streamed(self):
        return [(topic.split("/")[2], m["client"], m) for topic, m in self._stream.received]

    def _buy(self, seat, buyer):
        draw = random.Random(seat)
        for number in itertools.count():
            if self._done.is_set():
                return
            job, length = f"{seat}-{number}", draw.choice([1, 1, 2, 3, 4, 8])
            size = draw.choice([1, 1, 2, 3]) if buyer.market in self._offers else 1
            value = round(Decimal(size * length * draw.lognormvariate(1.4, 0.7)), 2)
            if draw.random() < 0.5:
                reply = buyer.order(job, length, str(value), draw.randint(0, 12), size=size)
            else:
                reply = buyer.shop(job, length, value, draw.randint(0, 12), size)
            assert reply["type"] in (*KINDS, "declined"), reply
            self.booked[buyer.market] += reply["type"] == "booked"
            time.sleep(self._pause_seconds)
            if buyer.market in self._offers and reply["type"] == "booked" and draw.random() < 0.3:
                reply = buyer.ask(release(job))
                assert reply.get("code", reply["type"]) in ("released", "cancelled", "conflict")
