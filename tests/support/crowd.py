"""Concurrent buyers that keep a real daemon under load, and the audit of what they saw."""

import itertools
import random
import threading
import time
import uuid
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime, timedelta
from decimal import Decimal

from daemon.config import load_config
from tests.support.auditor import audit
from tests.support.auditor.evidence import KINDS, LAST_NUMBER, Log, Outage, Sighting
from tests.support.auditor.records import key_of, stored, told
from tests.support.books import read_books
from tests.support.buyer import Buyer, Listener
from tests.support.daemon import market
from tests.support.programs import wait_until
from tests.support.scripts import amendments, purchase


def market_of_offers(out=(), **keys):
    """With all that a crowd uses of offers. The servers in `out` are in an outage."""
    offers = {"servers": list("abcdefgh"), "sizes": [1, 2, 4], "starts": 2, "release": True}
    calendar = {"book_ahead": 10, "extend": True, "free_cancel": 0.3}
    outages = [{"servers": list(out)}] if out else []
    return market(**{"slot_seconds": 0.05, **offers, **calendar, "outages": outages, **keys})


class _LoggedBuyer(Buyer):
    def __init__(self, log, *arguments):
        self._log = log
        super().__init__(*arguments)

    def send(self, request):
        self._log.note_request(self.market, self.client, request)
        return super().send(request)

    def _on_message(self, message):
        super()._on_message(message)
        self._log.note_reply(self.market, self.client, self.received[-1][1])


class _LoggedStream(Listener):
    def __init__(self, log, port):
        self._log = log
        super().__init__(port, "slotprice/v1/+/bookings", session="runner")

    def _on_message(self, message):
        super()._on_message(message)
        self._log.note_record(message.topic.split("/")[2], self.received[-1][1])


class Crowd:
    """Buys over MQTT from entering the block to leaving it; every job that was begun is settled.

    In the markets that `offers` names, jobs have sizes, and some are dated, extended or released.
    """

    KINDS = frozenset(KINDS) - {"refunded"}

    def __init__(
        self, port, markets=("gpu",), clients=2, jobs_at_once=3, pause_seconds=0.01, offers=()
    ):
        self.log, self._offers = Log(), offers
        self._stack = ExitStack()
        self._stream = _LoggedStream(self.log, port)
        self.buyers = [
            self._stack.enter_context(_LoggedBuyer(self.log, port, f"buyer{number}", market))
            for market in markets
            for number in range(clients)
        ]
        self._tasks = [(self._buy, *seat) for seat in enumerate(self.buyers * jobs_at_once)]
        self._pause_seconds = pause_seconds
        self._done, self._runs = threading.Event(), []
        self.booked = dict.fromkeys(markets, 0)

    def __enter__(self):
        threads = self._stack.enter_context(ThreadPoolExecutor(len(self._tasks)))
        self._runs = [threads.submit(*task) for task in self._tasks]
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

        def is_reached():
            for run in self._runs:
                if run.done():
                    run.result()  # A buyer that has failed says why at once.
            return all(self.booked[name] >= goal[name] for name in goal)

        wait_until(is_reached, "bookings", seconds)

    @contextmanager
    def outage(self, servers):
        """Has the audit hold those servers to be out in the markets of offers, during the block."""
        # A sale that was asked for after the outage was applied comes after all that it cleared.
        buyers = [b for b in self.buyers if b.market in self._offers and b.client == "buyer0"]
        numbers = {buyer.market: self._buy_now(buyer) for buyer in buyers}
        since = datetime.now(UTC)
        yield
        for name, number in numbers.items():
            self.log.outages.append(Outage(name, set(servers)))
            certain = Outage(name, set(servers), since, datetime.now(UTC))
            self.log.sightings.append(Sighting(certain, range(number, LAST_NUMBER), since, since))

    def book_ahead(self, market):
        """Returns the server of a booking that an outage would have to move."""
        buyer = next(each for each in self.buyers if each.market == market)
        return buyer.order(uuid.uuid4().hex, start_at=_date(8))["server"]

    def audit(self, daemon):
        """Check the promises, and return the ledger's rows."""
        rows = daemon.export("--detail")
        with self._stream:
            wait_until(lambda: self._has_streamed(rows), "every record on the bookings topic")
        self.books = read_books(load_config(daemon.config))
        audit(self.log, self.books._replace(rows=rows, statement=daemon.statement()))
        confirmed = {each.key for each in self.log.replies if each.fields["type"] in KINDS}
        assert confirmed == set(map(key_of, rows))
        return rows

    def kinds(self):
        """How many records of each kind the bookings topic carried."""
        once = {(key[0], record["number"]): record for key, record, _ in self.log.stream}
        return Counter(record["type"] for record in once.values())

    def has_seen_every_kind(self):
        return self.kinds().keys() == self.KINDS

    def _buy_now(self, buyer):
        """Returns the number of its record."""
        while buyer.order(job := uuid.uuid4().hex)["type"] == "declined":
            time.sleep(0.05)
        return wait_until(
            lambda: next((r["number"] for _, r, _ in self.log.stream if r["job"] == job), None),
            "that booking on the bookings topic",
        )

    def _has_streamed(self, rows):
        last, numbers = {}, defaultdict(set)
        for key, record, _ in sorted(self.log.stream, key=lambda each: each.fields["number"]):
            last[key] = told(record)
            numbers[key[0]].add(record["number"])
        has_no_gap = all(len(found) == max(found) for found in numbers.values())
        return has_no_gap and all(last.get(key_of(row)) == stored(row) for row in rows)

    def _ask(self, buyer, request):
        return buyer.ask(request)

    def _buy(self, seat, buyer):
        draw = random.Random(seat)
        for number in itertools.count():
            if self._done.is_set():
                return
            script, reply = self._job(draw, f"{seat}-{number}", buyer.market), None
            with suppress(StopIteration):
                while True:
                    reply = self._ask(buyer, script.send(reply))

    def _job(self, draw, job, market):
        has_offers = market in self._offers
        length = draw.choice([1, 1, 2, 3, 4, 8])
        size = draw.choice([1, 1, 2, 3]) if has_offers else 1
        value = round(Decimal(size * length * draw.lognormvariate(1.4, 0.7)), 2)
        date = _date(2) if has_offers and draw.random() < 0.2 else None
        reply = yield from purchase(draw, job, length, value, draw.randint(0, 12), size, date)
        self.booked[market] += reply["type"] == "booked"
        time.sleep(self._pause_seconds)
        if has_offers and reply["type"] == "booked":
            yield from amendments(draw, reply)


def _date(seconds_ahead):
    """On a whole second, so that buyers race for the same time."""
    return (datetime.now(UTC) + timedelta(seconds=seconds_ahead)).isoformat(timespec="seconds")
