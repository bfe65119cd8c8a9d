"""The seller and a real ledger in a seeded world where all else fails.

Messages are lost, duplicated and reordered; the connection drops; the clock jumps; ledger calls
fail before or after taking effect; and the daemon dies at any statement or between any two
publishes. Meanwhile buyers release bookings and servers go out. At the end the faults stop,
all settles, and the auditor reads what was seen.
"""

import json
import random
from collections import Counter
from contextlib import suppress
from datetime import datetime
from decimal import Decimal

from daemon.billing.statement import Period, statement
from daemon.cli.ledger_output import export_row, statement_row
from daemon.config import Config
from daemon.config.market import LearningConfig
from daemon.ledger import LedgerUnavailable, make_ledger
from daemon.ledger.journal import entries_during
from daemon.ledger.sales import all_sales
from daemon.protocol.times import timestamp
from daemon.service.selling.seller import Seller
from daemon.service.selling.step import StepInput
from tests.support.auditor import Outage, audit
from tests.support.bench import ManualClock, MenuBroker, call, messages, run_refits
from tests.support.buyer import answer, is_answer, order, release
from tests.support.daemon import KNOWN_DEMAND, market

SMALL = {"lengths": [1, 2, 4], "max_delay": 4, "prices": {"min": 2, "max": 20, "step": 6}}
# The auditor holds a decline to be final, so none may run out, however the clock jumps.
TERMS = {"slot_seconds": 0.25, "quote_seconds": 1, "declined_seconds": 30_000_000}
KNOWN = LearningConfig(**KNOWN_DEMAND)  # One object, so that its file is read once.
MARKETS = {
    "one": market(**SMALL, **TERMS, learning={"mode": "grid", "samples": 2}),
    "pool": market(**SMALL, **TERMS, servers=3, learning=KNOWN),
    "offers": market(
        **SMALL,
        **TERMS,
        servers=list("abcdef"),
        sizes=[1, 2, 4],
        starts=2,
        release=True,
        learning=KNOWN,
    ),
}


class Crash(BaseException):
    pass


class Job:
    def __init__(self, draw, number):
        self.market, self.client = draw.choice([*MARKETS, "offers"]), draw.choice(["a", "b", "c"])
        # Clients reuse each other's ids, which must never be mixed up.
        self.id = f"j{number[self.market, self.client]}"
        number[self.market, self.client] += 1
        size = draw.choice([1, 1, 2, 3, 5]) if self.market == "offers" else 1
        length, value = draw.randint(1, 4), Decimal(size * draw.randint(1, 30))
        self.limits = (length, value, draw.randint(0, 5), size)
        self.request = {"type": "arrival", "job": self.id}
        if draw.random() < 0.4:
            self.request = order(self.id, length, str(value), self.limits[2], size=size)
        self.retry_round = 0
        self.rounds_to_release = draw.choice([None, 0, 2, 6]) if self.market == "offers" else None


class Operator:
    """Takes servers out and puts them back, and notes for the auditor when that was in force."""

    def __init__(self, ledger_url, draw):
        self.ledger_url, self.draw = ledger_url, draw
        self.entries = {"pool": None, "offers": None}
        self.outages = []
        self._watched = {}  # By market: the place in `outages` of its present entry.
        self.config = self._config()

    def change(self, now_us):
        name = self.draw.choice(list(self.entries))
        self._watched.pop(name, None)
        self.entries[name] = None
        if self.draw.random() < 0.8:
            entry = {"servers": self.draw.sample(range(self.config.markets[name].servers), 2)}
            for key, least, most in (("from", -300, 900), ("until", 1000, 4000)):
                if self.draw.random() < 0.5:
                    entry[key] = timestamp(now_us + 1000 * self.draw.randint(least, most))
            self.entries[name] = entry
            # Cause enough to move a booking, though it may never be seen in force.
            self.outages.append(Outage(name, {*entry["servers"]}, _at(0), _at(0), range(0)))
        self.config = self._config()

    def saw_selling(self, name, records, now_us):
        """After a step in which that market sold, under the present config."""
        if name in self._watched:
            outage = self.outages[self._watched[name]]
            numbers = range(outage.numbers.start, records + 1)
            self.outages[self._watched[name]] = outage._replace(numbers=numbers)
        elif self.entries.get(name):
            (entry,) = self.config.markets[name].outages
            # Bookings that a clock far ahead left are dealt with only when it is there again.
            times = max(entry.from_us, now_us), min(entry.until_us, now_us + 10**9)
            numbers, self._watched[name] = range(records, records + 1), len(self.outages)
            self.outages.append(Outage(name, {*entry.servers}, *map(_at, times), numbers))

    def _config(self):
        markets = {
            name: keys | {"outages": [entry] if (entry := self.entries.get(name)) else []}
            for name, keys in MARKETS.items()
        }
        return Config.model_validate({"ledger": {"url": self.ledger_url}, "markets": markets})


def _at(time_us):
    return datetime.fromisoformat(timestamp(time_us))


class Simulation:
    def __init__(self, ledger_url, seed, *, faulty=True, crash_at=None, outage_chance=0.06):
        self.draw, self.seed = random.Random(seed), seed
        self.operator, self.outage_chance = Operator(ledger_url, self.draw), outage_chance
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
            if self.draw.random() < self.outage_chance:
                self.operator.change(self.clock.wall)
            self._round()
        self.faulty = False
        while self.jobs or self.to_daemon or self.to_buyers:
            self._round()
            assert self.round < rounds + 2000, "jobs are left unanswered"
        self.crash_at = None
        for _ in range(30):
            self._round()
        sales, totals = list(all_sales(self.ledger)), [v.totals for v in self.seller.views()]
        rows, lines = (
            list(map(export_row, sales)),
            statement(entries_during(self.ledger, Period())).lines,
        )
        self.seller.close()
        stated = list(map(statement_row, lines))
        audit(rows, stated, self.sent, self.replies, self.stream, self.operator.outages)
        assert sum(t.revenue_micros for t in totals) == sum(x.charges_micros for x in lines)
        assert sum(t.refunds_micros for t in totals) == sum(x.refunds_micros for x in lines)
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
                is_release = job.request["type"] == "release"
                is_late = is_release and reply.get("code") == "conflict"
                assert reply["type"] != "error" or is_late, f"a sound request was refused: {reply}"
                if reply["type"] == "menu":
                    job.request, job.retry_round = answer(reply, *job.limits), 0
                elif reply["type"] == "booked" and job.rounds_to_release is not None:
                    job.request = release(job.id)
                    job.retry_round = self.round + job.rounds_to_release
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
        elif self.round % 10 == 0 and not self.seller.assigned:
            # A crashed run's lease would run out only by the database's real clock.
            with suppress(LedgerUnavailable):
                self.real_execute("UPDATE leases SET expires = now()")
        config = self.operator.config
        if self.seller.config is not config:
            with suppress(LedgerUnavailable):  # Refused, so the operator tries again.
                self.seller.reconfigure(config)
        inputs, self.inputs = self.inputs, StepInput()
        inputs.connected, inputs.heard_at = self.connected, self.clock.seconds
        for name, client, request in requests if self.connected else ():
            inputs.calls.append(call(request, client, name))
        self.menus.deliver(inputs, self.seller.subscriptions)
        output = self.seller.step(inputs)
        self.inputs.refits = run_refits(output)
        if self.seller.config is config and self.seller.selling:
            sql = "SELECT name, bookings + moves + releases + cancellations FROM markets ORDER BY 1"
            for name, records in self.real_execute(sql).rows:
                if name in self.seller.selling:
                    self.operator.saw_selling(name, records, self.clock.wall)
        for message in messages(output):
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
        self.ledger = make_ledger(self.operator.config.ledger)
        self.real_execute, self.ledger.execute = self.ledger.execute, self._execute
        self.seller = Seller(self.operator.config, self.ledger, self.clock, "simulated")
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
