"""The seller and a real ledger in a seeded world where all else fails.

Messages are lost, duplicated and reordered; the connection drops; the clock jumps; ledger calls
fail before or after taking effect; and the daemon dies after any write or any
message. Meanwhile buyers use both doors, and operators move money and take servers out. At the
end the faults stop, all settles, and the auditor reads what was seen.
"""

import json
import random
from contextlib import suppress
from decimal import Decimal

from daemon.config.market_keys import LearningConfig
from daemon.ledger import LedgerUnavailable, make_ledger
from daemon.ledger.records import RECORDS
from daemon.protocol.encode_accounts import result_fields
from daemon.protocol.results import ServersResult
from daemon.service.selling.blocking import worked_out
from daemon.service.selling.seller import Seller
from daemon.service.selling.step import StepInput
from tests.daemon.faults.faults import Crash, Faults, Wire
from tests.daemon.faults.maintenance import Maintenance
from tests.daemon.faults.people import CLIENTS, Buyer, Demand, Operator
from tests.support.auditor import audit
from tests.support.auditor.evidence import Log
from tests.support.bench import ManualClock, MenuBroker, messages, run_refits
from tests.support.books import read_books
from tests.support.daemon import KNOWN_DEMAND, market
from tests.support.scripts import bookkeeping, changes_of_terms

SMALL = {"lengths": [1, 2, 4], "max_delay": 4, "prices": {"min": 2, "max": 20, "step": 6}}
# The auditor holds a decline to be final, so none may run out, however the clock jumps.
TERMS = {"slot_seconds": 0.25, "quote_seconds": 1, "declined_seconds": 30_000_000}
CALENDAR = {"book_ahead": 6, "extend": True, "free_cancel": 0.5}
KNOWN = LearningConfig(**KNOWN_DEMAND)  # One object, so that its file is read once.
MARKETS = {
    "one": market(**SMALL, **TERMS, learning={"mode": "grid", "samples": 2}),
    "pool": market(**SMALL, **TERMS, servers=3, learning=KNOWN),
    "offers": market(
        **SMALL,
        **TERMS,
        **CALENDAR,
        servers=list("abcdef"),
        sizes=[1, 2, 4],
        starts=2,
        release=True,
        learning=KNOWN,
    ),
    "rates": {
        **TERMS,
        **CALENDAR,
        "servers": 4,
        "lengths": {"min": 1, "max": 8},
        "sizes": {"max": 3},
        "max_delay": 4,
        "per_hour": dict.fromkeys(("today", "min", "max"), 36_000),
        "currency": "EUR",
    },
}


class Simulation:
    def __init__(self, ledger_url, seed, *, faulty=True, crash_at=None, haste=1):
        """With more `haste`, operators act and outages change that many times as often."""
        self.draw = draw = random.Random(seed)
        self.seed, self.haste = seed, haste
        self.faults = Faults(draw, is_on=faulty, crash_at=crash_at)
        self.clock, self.log, self.round = ManualClock(), Log(), 0
        self.maintenance = Maintenance(ledger_url, MARKETS, draw, self.clock, self.log)
        self.demand, self.buyers = Demand(draw, self.clock, MARKETS), {}
        self.operators = [
            self._operator(bookkeeping(draw, self.log, CLIENTS, ["USD", "EUR"]), 3),
            # The first client has no account.
            *(self._operator(changes_of_terms(draw, client), 20) for client in CLIENTS[1:]),
            *(self._operator(self.maintenance.commands(name), 8) for name in MARKETS),
        ]
        self.to_daemon, self.to_buyers = Wire(self.faults), Wire(self.faults)
        self.seller = self.ledger = None
        self.menus = MenuBroker().connect()
        self.inputs, self.connected, self.knows_broker_is_away = StepInput(), True, False
        self.sales_without_broker = 0

    def run(self, rounds):
        """Goes on until every kind of fault has struck. Returns the books, once audited."""
        try:
            while self.round < rounds or self.faults.are_to_come:
                self.buyers |= {buyer.key: buyer for buyer in self.demand.arrivals()}
                if self.draw.random() < 0.06 * self.haste:
                    self.maintenance.change_config()
                self.play_round()
            self._settle()
            views = self.seller.views()
        finally:
            self._close_ledger()
        books = read_books(self.maintenance.config)
        audit(self.log, books)
        for total, column in (("revenue_micros", "charges"), ("refunds_micros", "refunds")):
            stated = sum(Decimal(line[column]) for line in books.statement)
            assert sum(getattr(view.totals, total) for view in views) == stated * 10**6
        return books

    def _operator(self, script, longest_pause):
        return Operator(script, self.log, lambda: self.draw.randint(0, longest_pause // self.haste))

    def _settle(self):
        self.faults.is_on, last_round = False, self.round + 300
        while self.buyers or self.operators or self.to_daemon or not self._has_published_all():
            self.operators = [each for each in self.operators if each.command]
            self.play_round()
            assert self.round < last_round, "requests are left unanswered, or records unpublished"

    def _has_published_all(self):
        views = self.seller.views() if self.seller else []
        return len(views) == len(MARKETS) and not any(each.unpublished_bookings for each in views)

    def play_round(self):
        self.round += 1
        self.clock.sleep(0.1)
        if self.faults.strikes("clock jump"):
            seconds = self.draw.choice([0.3, 2, 10, 100_000]) * self.draw.choice([-1, 1])
            self.clock.wall += round(seconds * 1e6)
        self.maintenance.watch_clock()
        if self.connected and self.faults.strikes("disconnection"):
            self._disconnect()
        elif not self.connected and self.round % 8 == 0:
            self.connected = self.inputs.connection_changed = True
        calls = self._people_act()
        try:
            self._daemon_acts(calls)
        except Crash:
            self._close_ledger()
            self.seller, self.inputs = None, StepInput(connection_changed=True)

    def _close_ledger(self):
        self.ledger.execute = self.real_execute
        self.ledger.close()

    def _disconnect(self):
        self.connected, self.inputs.connection_changed = False, True
        self.knows_broker_is_away = self.draw.random() < 0.8

    def _people_act(self):
        """Returns the calls that reach the daemon in this round."""
        for key, reply in self.to_buyers.arrivals():
            if key in self.buyers:
                self.buyers[key].hear(reply)
        for buyer in self.buyers.values():
            if buyer.is_due():
                self.to_daemon.send(buyer.call(self.log, self.draw))
        self.buyers = {key: buyer for key, buyer in self.buyers.items() if not buyer.is_done}
        calls = [each for each in self.to_daemon.arrivals() if each.ticket or self.connected]
        # A command is never delayed, or an old one could undo the one that followed it.
        for operator in self.operators:
            if operator.is_due():
                calls.insert(self.draw.randint(0, len(calls)), operator.call())
        return calls

    def _daemon_acts(self, calls):
        if self.seller is None:
            self._start_daemon()
        elif self.round % 3 == 0 and not self.seller.assigned:
            # A crashed run's lease would run out only by the database's real clock.
            with suppress(LedgerUnavailable):
                self.real_execute("UPDATE leases SET expires = now()")
        config = self.maintenance.config
        if self.seller.config is not config:
            with suppress(LedgerUnavailable):  # Refused, so the operator tries again.
                self.seller.reconfigure(config)
        inputs, self.inputs = self.inputs, StepInput()
        inputs.calls, inputs.connected, inputs.heard_at = calls, self.connected, self.clock.seconds
        inputs.sells_without_broker = not self.connected and self.knows_broker_is_away
        self.menus.deliver(inputs, self.seller.subscriptions)
        output = self.seller.step(inputs)
        self.inputs.refits = run_refits(output)
        tended = self._records_of_tended(output) if self.seller.config is config else []
        self._publish(output)
        for name, records in tended:
            latest_us = self.seller.time.latest_us
            self.maintenance.saw_tended(name, records, latest_us, has_broker=self.connected)
        for call, result in output.answers:
            if call.ticket:
                self._answer_over_http(call, result)
                self.faults.maybe_crash()

    def _records_of_tended(self, output):
        names = {menu.listing.name for menu in output.menus}
        names |= {call.market for call, result in output.answers if hasattr(result, "listing")}
        if not (names := names & self.seller.selling):
            return []
        rows = self.real_execute(f"SELECT name, {RECORDS} FROM markets ORDER BY name").rows
        return [(name, records) for name, records in rows if name in names]

    def _publish(self, output):
        for message in messages(output):
            if self.connected and self.faults.strikes("cut while publishing"):
                self._disconnect()
            if not self.connected:
                return
            self.menus.publish(message)
            _, _, name, kind, *client = message.topic.split("/")
            if kind == "reply":
                # Audited even if it is lost on its way: the buyer might have seen it.
                self.log.note_reply(name, *client, json.loads(message.payload))
                self.to_buyers.send(self.log.replies[-1][:2])
            elif kind == "bookings":
                self.log.note_record(name, json.loads(message.payload))
                self.inputs.confirmed.append(message.booking)
            self.faults.maybe_crash()

    def _answer_over_http(self, call, result):
        result = worked_out(result) if isinstance(result, ServersResult) else result
        fields = result_fields(result, self.seller.config.currencies)
        if isinstance(call.ticket, Buyer):
            self.log.note_reply(call.market, call.client, fields)
            self.sales_without_broker += not self.connected and getattr(result, "is_new_sale", 0)
        if not self.faults.strikes("lost answer"):
            call.ticket.hear(fields)

    def _start_daemon(self):
        self.ledger = make_ledger(self.maintenance.config.ledger)
        self.real_execute, self.ledger.execute = self.ledger.execute, self._execute
        self.seller = Seller(self.maintenance.config, self.ledger, self.clock, "simulated")
        self.seller.start()

    def _execute(self, sql, parameters=()):
        if sql == "PRAGMA synchronous = FULL":
            sql = "PRAGMA synchronous = OFF"  # The process never really dies, so waiting is idle.
        elif sql.startswith("INSERT INTO markets"):
            parameters = [*parameters[:4], self.seed, *parameters[5:]]  # Makes the run repeatable.
        elif sql == "ROLLBACK":
            return self.real_execute(sql)
        self._maybe_fail()
        result = self.real_execute(sql, parameters)
        if not sql.startswith("SELECT"):  # A read changes nothing that a crash would leave behind.
            self.faults.maybe_crash()
        self._maybe_fail()
        return result

    def _maybe_fail(self):
        if self.faults.strikes("ledger fault"):
            raise LedgerUnavailable("simulated")
