"""The seller and a real ledger in a seeded world where all else fails.

Messages are lost, duplicated and reordered; the connection drops; the clock jumps; ledger calls
fail before or after taking effect; and the daemon dies at any statement or between any two
publishes. At the end the faults stop, all settles, and the auditor reads what was seen.
"""

import json
import random
import time
from collections import Counter
from decimal import Decimal

from daemon.config import Config
from daemon.ledger import LedgerUnavailable, make_ledger
from daemon.money import format_money
from daemon.protocol.parse import parse_request
from daemon.protocol.times import timestamp
from daemon.service.mqtt.request_queue import QueuedRequest
from daemon.service.selling.seller import Seller
from daemon.service.selling.step import StepInput
from tests.support.auditor import audit
from tests.support.bench import ManualClock, MenuBroker, run_refits
from tests.support.buyer import answer, is_answer, order
from tests.support.daemon import KNOWN_DEMAND, market

SMALL = {"lengths": [1, 2, 4], "max_delay": 4, "prices": {"min": 2, "max": 20, "step": 6}}
# The auditor holds a decline to be final, so none may run out, however the clock jumps.
TERMS = {"slot_seconds": 0.25, "quote_seconds": 1, "declined_seconds": 30_000_000}
MARKETS = {
    "one": market(**SMALL, **TERMS, learning={"mode": "grid", "samples": 2}),
    "pool": market(**SMALL, **TERMS, servers=3, learning=KNOWN_DEMAND),
}


class Crash(BaseException):
    pass


class Job:
    def __init__(self, draw, number):
        self.market, self.client = draw.choice(list(MARKETS)), draw.choice(["a", "b", "c"])
        # Clients reuse each other's ids, which must never be mixed up.
        self.id = f"j{number[self.market, self.client]}"
        number[self.market, self.client] += 1
        self.limits = (draw.randint(1, 4), Decimal(draw.randint(1, 30)), draw.randint(0, 5))
        self.request = {"type": "arrival", "job": self.id}
        if draw.random() < 0.4:
            self.request = order(self.id, self.limits[0], str(self.limits[1]), self.limits[2])
        self.retry_round = 0


class Simulation:
    def __init__(self, ledger_url, seed, *, faulty=True, crash_at=None):
        self.config = Config.model_validate({"ledger": {"url": ledger_url}, "markets": MARKETS})
        self.draw, self.seed = random.Random(seed), seed
        self.faulty, self.crash_at, self.crash_points = faulty, crash_at, 0
        self.faults = Counter()
        self.clock = ManualClock()
        self.seller = self.ledger = None
        self.menus = MenuBroker().connect()
        self.inputs, self.connected = StepInput(), True
        self.round, self.jobs, self.job_numbers = 0, {}, Counter()
        self.to_daemon, self.to_buyers = [], []
        self.sent, self.replies, self.stream = [], [], []

    def run(self, rounds):
        """Returns the ledger's rows, once they have passed the audit."""
        for _ in range(rounds):
            self._new_jobs()
            self._round()
        self.faulty = False
        while self.jobs or self.to_daemon or self.to_buyers:
            self._round()
            if self.seller and not self.seller.assigned:
                time.sleep(0.01)  # A crashed run's lease runs out by the database's real clock.
            assert self.round < rounds + 2000, "jobs are left unanswered"
        self.crash_at = None
        for _ in range(30):
            self._round()
        rows = [
            {
                **booking._asdict(),
                "market": name,
                "start": timestamp(booking.start_slot * terms.slot_us),
                "end": timestamp(booking.end_slot * terms.slot_us),
                "price": format_money(booking.price_micros),
                "currency": terms.currency,
            }
            for name, terms, booking in self.ledger.all_bookings()
        ]
        revenue = sum(view.totals.revenue_micros for view in self.seller.views())
        self.seller.close()
        audit(rows, self.sent, self.replies, self.stream)
        assert revenue == sum(row["price_micros"] for row in rows)
        return rows

    def _happens(self, fault, chance):
        happens = self.faulty and self.draw.random() < chance
        self.faults[fault] += happens
        return happens

    def _maybe_crash(self):
        self.crash_points += 1
        if self.crash_points == self.crash_at or self._happens("crash", 0.002):
            raise Crash

    def _new_jobs(self):
        for _ in range(self.draw.choice([0, 0, 1, 1, 4])):
            job = Job(self.draw, self.job_numbers)
            self.jobs[job.market, job.client, job.id] = job

    def _round(self):
        self.round += 1
        self.clock.sleep(0.1)
        if self._happens("clock jump", 0.02):
            seconds = self.draw.choice([0.3, 2, 10, 100_000]) * self.draw.choice([-1, 1])
            self.clock.wall += round(seconds * 1e6)
        if self._happens("disconnection", 0.01) or (not self.connected and self.round % 4 == 0):
            self.connected, self.inputs.connection_changed = not self.connected, True
        self._buyers_act()
        try:
            self._daemon_acts()
        except Crash:
            self.ledger.execute = self.real_execute
            self.ledger.close()
            self.seller, self.inputs = None, StepInput(connection_changed=True)

    def _transmit(self, wire, message):
        if not self._happens("loss", 0.1):
            for _ in range(1 + self._happens("duplicate", 0.15)):
                delay = self.draw.randint(1, 30) if self._happens("delay", 0.2) else 0
                wire.append((self.round + delay, message))

    def _arrived(self, wire):
        due = [message for at, message in wire if at <= self.round]
        wire[:] = [item for item in wire if item[0] > self.round]
        self.draw.shuffle(due)
        return due

    def _buyers_act(self):
        for name, client, reply in self._arrived(self.to_buyers):
            job = self.jobs.get((name, client, reply["job"]))
            if job and is_answer(reply, job.request):
                assert reply["type"] != "error", reply
                if reply["type"] == "menu":
                    job.request, job.retry_round = answer(reply, *job.limits), 0
                else:
                    del self.jobs[name, client, job.id]
        for job in self.jobs.values():
            if self.round >= job.retry_round:
                job.retry_round = self.round + 5
                self.sent.append((job.market, job.client, job.request))
                self._transmit(self.to_daemon, self.sent[-1])

    def _daemon_acts(self):
        requests = self._arrived(self.to_daemon)
        if self.seller is None:
            self._start_daemon()
        inputs, self.inputs = self.inputs, StepInput()
        inputs.connected, inputs.heard_at = self.connected, self.clock.seconds
        for name, client, request in requests if self.connected else ():
            parsed = parse_request(json.dumps(request).encode(), self.config.limits)
            inputs.requests.append(QueuedRequest(name, client, parsed, 0))
        self.menus.deliver(inputs, self.seller.subscriptions)
        output = self.seller.step(inputs)
        self.inputs.refits = run_refits(output)
        for message in output.messages:
            self._maybe_crash()
            if not self.connected or self._happens("cut while publishing", 0.005):
                self.connected, self.inputs.connection_changed = False, True
                return
            self._publish(message)

    def _publish(self, message):
        _, _, name, kind, *client = message.topic.split("/")
        payload = json.loads(message.payload)
        self.menus.publish(message)
        if kind == "reply":
            # Audited even if it is lost on its way: the buyer might have seen it.
            self.replies.append((name, *client, payload))
            self._transmit(self.to_buyers, self.replies[-1])
        elif kind == "bookings":
            self.stream.append((name, payload["client"], payload))
            self.inputs.confirmed.append(message.booking)

    def _start_daemon(self):
        self.ledger = make_ledger(self.config.ledger)
        self.real_execute, self.ledger.execute = self.ledger.execute, self._execute
        self.seller = Seller(self.config, self.ledger, self.clock, "simulated")
        self.seller.start()

    def _execute(self, sql, parameters=()):
        if sql == "PRAGMA synchronous = FULL":
            sql = "PRAGMA synchronous = OFF"  # The process never really dies, so waiting is idle.
        elif sql.startswith("INSERT INTO markets"):
            parameters = [*parameters[:4], self.seed, *parameters[5:]]  # Makes the run repeatable.
        elif sql == "ROLLBACK":
            return self.real_execute(sql)
        self._disturb()
        result = self.real_execute(sql, parameters)
        self._disturb()
        return result

    def _disturb(self):
        self._maybe_crash()
        if self._happens("ledger fault", 0.001):
            raise LedgerUnavailable("simulated")
