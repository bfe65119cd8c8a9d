"""The entries are what buyers and the operator were told, and everything else is their sum."""

import math
from collections import Counter, defaultdict
from datetime import datetime
from decimal import Decimal
from itertools import pairwise

from tests.support.auditor.evidence import ALWAYS, by_job
from tests.support.auditor.records import key_of

_CAUSES = {
    "booked": "sale",
    "extended": "extension",
    "released": "free_cancel",
    "refunded": "operator",
}
_WITH_REF = "payment", "credit", "refund"


def check_journal(log, books, records):
    _no_refund_exceeds_its_charge(books.entries)
    _each_ref_counts_once(log, books.entries)
    _times_never_run_backwards(log, books.entries, paired(records, books.entries))
    _balances_are_sums(log, books)
    _statement_adds_up(books)


def paired(records, entries):
    """Each record that calls for an entry, with that entry."""
    posted, pairs = defaultdict(list), []
    for entry in sorted(entries, key=lambda each: each["number"]):
        if entry["kind"] in ("charge", "refund"):
            posted[key_of(entry)].append(entry)
    histories = by_job(filter(_entry_for, records))
    for key in histories.keys() | posted.keys():
        found = [(x["kind"], x["cause"], Decimal(x["amount"]), x["currency"]) for x in posted[key]]
        wanted = list(map(_entry_for, histories[key]))
        assert found == wanted, f"its entries are not what its buyer was told: {key} {found}"
        pairs += zip(histories[key], posted[key], strict=True)
    return pairs


def running_balances(entries):
    """By client and number: the client's balances just after that entry."""
    balances = {}
    for entry in sorted(entries, key=lambda each: each["number"]):
        client, number, currency = entry["client"], entry["number"], entry["currency"]
        assert number == 1 or (client, number - 1) in balances, f"an entry is missing: {client}"
        after = balances[client, number] = Counter(balances.get((client, number - 1)))
        after[currency] += Decimal(entry["amount"])
    return balances


def _entry_for(record):
    cause = _CAUSES.get(record.kind, record.fields.get("cause"))
    if record.kind in ("booked", "extended"):
        return "charge", cause, -record.charge, record.after.currency
    if record.refund or record.kind == "cancelled":
        return "refund", cause, record.refund, record.after.currency
    return None


def _no_refund_exceeds_its_charge(entries):
    sums = Counter()
    for entry in sorted(entries, key=lambda each: each["number"]):
        if entry["job"]:
            sums[key_of(entry)] += Decimal(entry["amount"])
            assert sums[key_of(entry)] <= 0, f"refunded beyond its charge: {key_of(entry)}"


def _each_ref_counts_once(log, entries):
    counted = {}
    for entry in entries:
        if entry["id"] or not entry["job"]:
            assert entry["id"] not in counted, f"a reference counts twice: {entry['id']}"
            counted[entry["id"]] = entry
    refunded = {(m.key, m.fields["number"]) for m in log.stream if m.fields["type"] == "refunded"}
    with_ref = sum(entry["kind"] == "refund" for entry in counted.values())
    assert len(refunded) == with_ref, "a refund has no reference"
    confirmed = set()
    for command in log.commands_named(*_WITH_REF):
        if command.succeeded:
            entry = counted.get(ref := command.fields["id"])
            is_posted = entry and _is_for(entry, command.fields)
            assert is_posted and command.answer.get("entry") in (None, entry), f"not posted: {ref}"
            confirmed.add(ref)
    assert counted.keys() == confirmed, f"posted, and never confirmed: {counted.keys() - confirmed}"


def _is_for(entry, command):
    amount = Decimal(command["amount"]) * (-1 if command.get("reverse") else 1)
    names = command.keys() & {"client", "market", "job", "currency"}
    is_same = all(entry[name] == command[name] for name in names)
    return is_same and (entry["kind"], Decimal(entry["amount"])) == (command["type"], amount)


def _times_never_run_backwards(log, entries, pairs):
    """For one client, in one market, and wherever one was confirmed before another was asked."""
    of_clients = sorted((x["client"], x["number"], _time(x)) for x in entries)
    of_markets = sorted((record.key[0], record.number, _time(x)) for record, x in pairs)
    for one, two in (*pairwise(of_clients), *pairwise(of_markets)):
        assert one[0] != two[0] or one[2] <= two[2], f"entry times run backwards: {one} {two}"
    spans = [(log.asked[record.key][0].moment, record.heard, _time(x)) for record, x in pairs]
    commands = defaultdict(list)
    for command in log.commands_named(*_WITH_REF):
        commands[command.fields["id"]].append(command)
    for entry in entries:
        if given := commands.get(entry["id"]):
            confirmed = min(each.answered if each.succeeded else math.inf for each in given)
            spans.append((min(each.moment for each in given), confirmed, _time(entry)))
    events = [(asked, False, time) for asked, _, time in spans]
    events += [(confirmed, True, time) for _, confirmed, time in spans]
    latest = ALWAYS
    for _, is_confirmed, time in sorted(events):
        assert is_confirmed or latest <= time, f"entry times run backwards: {latest} {time}"
        latest = max(latest, time) if is_confirmed else latest


def _time(entry):
    return datetime.fromisoformat(entry["time"])


def _balances_are_sums(log, books):
    running = running_balances(books.entries)
    last = {client: sums for (client, _), sums in running.items()}
    shown = {account["client"]: _balances(account) for account in books.accounts}
    for client in last.keys() | shown.keys():
        is_sum = shown.get(client) == last.get(client, Counter())
        assert is_sum, f"a balance is not the sum of its entries: {client}"
    for command in log.commands:
        if entry := command.answer.get("entry"):
            is_sum = (
                _balances(command.answer["account"]) == running[entry["client"], entry["number"]]
            )
            assert is_sum, f"a balance was not the sum of its entries: {command}"


def _balances(account):
    return Counter({name: Decimal(amount) for name, amount in account["balances"].items()})


def _statement_adds_up(books):
    summed, stated = defaultdict(Counter), {}
    for entry in books.entries:
        sums, amount = summed[entry["client"], entry["currency"]], Decimal(entry["amount"])
        sums["bookings"] += entry["cause"] == "sale"
        sums["charges"] -= amount * (entry["kind"] == "charge")
        sums["refunds"] += amount * (entry["kind"] == "refund")
        sums["due"] -= amount
    for line in books.statement:
        columns = "bookings", "charges", "refunds", "due"
        stated[line["client"], line["currency"]] = Counter({c: Decimal(line[c]) for c in columns})
    assert stated == summed, "the statement is not the sum of the entries"
