"""Each of these faults in the product must fail a simulation, and for the right reason."""

import re

import pytest

from daemon.billing.accounts import ClientAccount
from daemon.billing.entries import entry_for
from daemon.ledger.rows import sale_row
from daemon.market import Outcome, Record
from daemon.market.outages import Outages
from daemon.service.selling.blocking import pool_after
from tests.daemon.faults.simulation import Simulation

pytestmark = pytest.mark.usefixtures("solve_each_problem_once")

_post, _standing, _in_the_way = ClientAccount.post, ClientAccount.standing, Outages.in_the_way


def write_dearer(market, number, sale, sold_us):
    return sale_row(market, number, sale._replace(price_micros=99_000_000), sold_us)


def leave_out_extensions(*arguments):
    entry = entry_for(*arguments)
    return None if entry and entry.cause == "extension" else entry


def count_credits_twice(account, entry, time_us):
    posted = _post(account, entry, time_us)
    account.balances[entry.currency] += entry.amount_micros * (entry.kind == "credit")
    return posted


def date_payments_early(posting, entry):
    account = posting.accounts[entry.client]
    time_us = account.latest_us if entry.kind == "payment" else posting.time_us
    posting._entries.append(posted := account.post(entry, time_us))
    posting.save(account)
    return posted


def ignore_suspension(*arguments, **keys):
    return _standing(*arguments, **keys)._replace(may_buy=True)


def out_at_once(outages, booking, since_us):
    return dict.fromkeys(_in_the_way(outages, booking, since_us), since_us)


def never_pause(pool, command, now_us):
    return pool if command.name == "pause" else pool_after(pool, command, now_us)


def refund_anything(calendar, booking, micros):
    change = calendar.change(booking, booking.refunded(micros))
    return Outcome(Record.of(change), change.after, changes=(change,))


BUGS = {
    "the ledger differs|no true state": ("ledger.posting.sale_row", write_dearer),
    "declined, yet|unanswered|was refused": ("service.selling.desk.settled", lambda *_: {}),
    "records unpublished": ("service.selling.outbox.Outbox.take", lambda _: []),
    "held on a server that is out": ("market.outages.Outages.touch", lambda *_: False),
    "cut short before its outage": ("market.outages.Outages.in_the_way", out_at_once),
    "not warned": ("service.selling.outage_work.OutageWork.take_untold", lambda *_: []),
    "past work was": ("market.calendar.Calendar.reached_us", lambda self, _: self.now_us),
    "with a refund of 0": ("market.Booking.refundable_micros", 0),
    "booked on terms": ("market.Standing.pays", lambda _, micros, __: micros),
    "the statement is not": ("billing.statement.Line.add", lambda *_: None),
    "entries are not what": ("ledger.posting.entry_for", leave_out_extensions),
    "a balance is not the sum": ("billing.accounts.ClientAccount.post", count_credits_twice),
    "times run backwards": ("ledger.posting.Posting.post", date_payments_early),
    "a credit limit was passed": ("market.Standing.can_pay", lambda *_: True),
    "suspended client": ("billing.accounts.ClientAccount.standing", ignore_suspension),
    "in a paused market": ("service.selling.desk.pool_after", never_pause),
    "a reference counts twice": ("service.selling.office.record_action", lambda *_: None),
    "beyond its charge": ("service.selling.desk.refund", refund_anything),
}


@pytest.mark.parametrize("verdict", BUGS)
def test_a_planted_bug_is_caught(tmp_path, monkeypatch, verdict):
    target, broken = BUGS[verdict]
    monkeypatch.setattr(f"daemon.{target}", broken)
    others = []
    for seed in range(30):
        try:
            Simulation(f"sqlite:///{tmp_path}/{seed}.db", seed, haste=3).run(50)
        except AssertionError as error:
            if re.search(verdict, str(error)):
                return
            others.append(str(error)[:100])
    pytest.fail(f"it went unnoticed, or passed for something else: {others}")
