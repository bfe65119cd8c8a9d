"""Checks the promises from the outside: on messages, the export and the statement alone.

It imports nothing of the product, so it cannot share a mistake with it.
"""

from collections import defaultdict
from datetime import datetime
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

KINDS = ("booked", "moved", "released", "cancelled")
SOLD_TERMS = ("start", "length", "price", "currency")


class Outage(NamedTuple):
    market: str
    servers: set[int]
    since: datetime
    until: datetime
    # The market's records during which it was in force: the first is the last to clear it.
    numbers: range


class State(NamedTuple):
    """A booking at one moment."""

    sold_terms: tuple[str, ...]
    state: str
    servers: tuple[int, ...]
    start: datetime
    end: datetime
    refund: Decimal


def audit(rows, statement, sent, replies, stream, outages=()):
    """`rows` is the export with details, and `statement` the rows of the statement.

    `sent`, `replies` and `stream`, the bookings topic, are lists of (market, client, message).
    """
    ledger = {}
    for row in rows:
        key = (row["market"], row["client"], row["job"])
        assert key not in ledger, f"charged twice: {key}"
        ledger[key] = _stored(row)
    heard, asked = _by_job(replies), _by_job(sent)
    for key, messages in heard.items():
        _nothing_confirmed_was_lost(key, messages, ledger.get(key))
    _no_slot_sold_twice(ledger)
    records = _in_order(stream)
    histories = _histories(records)
    for key in histories.keys() - ledger.keys():
        raise AssertionError(f"streamed, not sold: {key}")
    for key, stored in ledger.items():
        assert key in histories, f"never reached the bookings topic: {key}"
        states = [_told(message) for message in histories[key]]
        assert states[-1] == stored, f"its last change never reached the bookings topic: {key}"
        agreed = any(_agrees(request, states[0], heard[key]) for request in asked[key])
        assert agreed, f"booked on terms that this client never agreed to: {key}"
        _changes_are_allowed(key, histories[key], asked[key], heard[key], outages)
        for message in heard[key]:
            if message["type"] in KINDS:
                assert _told(message) in states, f"a reply told of no true state: {key}"
    for market, found in records.items():
        told = [((message["client"], message["job"]), _told(message)) for message in found]
        for outage in outages:
            if outage.market == market:
                _nothing_is_held_during(outage, told)
    _statement_adds_up(statement, histories)


def _stored(row):
    return _state(row, row["state"], map(int, row["server"].split()))


def _told(message):
    servers = message["servers"]
    assert (servers[0], len(set(servers))) == (message["server"], message["size"]), message
    return _state(message, message["type"].replace("moved", "booked"), servers)


def _state(fields, state, servers):
    start, end = (datetime.fromisoformat(fields[name]) for name in ("start", "end"))
    sold_terms = tuple(str(fields[name]) for name in SOLD_TERMS)
    return State(sold_terms, state, tuple(servers), start, end, Decimal(fields.get("refund", 0)))


def _by_job(messages):
    jobs = defaultdict(list)
    for market, client, message in messages:
        jobs[market, client, message["job"]].append(message)
    return jobs


def _nothing_confirmed_was_lost(key, messages, stored):
    for message in messages:
        if message["type"] in KINDS:
            assert stored, f"a confirmed booking was lost: {key}"
            is_same = _told(message).sold_terms == stored.sold_terms
            assert is_same, f"a confirmed booking changed: {key}"
        if message["type"] == "declined":
            assert not stored, f"declined, yet charged: {key}"


def _no_slot_sold_twice(ledger):
    held = defaultdict(list)
    for (market, _, _), booking in ledger.items():
        for server in booking.servers if booking.start < booking.end else ():
            held[market, server].append((booking.start, booking.end))
    for server, times in held.items():
        for (_, end), (start, _) in pairwise(sorted(times)):
            assert end <= start, f"sold twice: {server} at {start}"


def _in_order(stream):
    """Each market's records, without the repeats."""
    numbered = defaultdict(dict)
    for market, _, message in stream:
        first = numbered[market].setdefault(message["number"], message)
        assert first == message, f"two records have one number: {market} {message['number']}"
    records = defaultdict(list)
    for market, found in numbered.items():
        for number in range(1, max(found) + 1):
            assert number in found, f"never reached the bookings topic: {market} {number}"
            records[market].append(found[number])
    return records


def _histories(records):
    return _by_job((market, m["client"], m) for market, found in records.items() for m in found)


def _agrees(request, sale, heard):
    start, length, price, _ = sale.sold_terms
    size = len(sale.servers)
    if request["type"] not in ("order", "accept"):
        return False
    if request["length"] > int(length) or request.get("size", 1) > size:
        return False
    if request["type"] == "order":
        return Decimal(price) <= Decimal(request["max_price"])
    return any(
        (offer["start"], offer["size"]) == (start, size)
        and offer["delay"] == request.get("delay", menu["delay"])
        and {"length": int(length), "price": price} in offer["prices"]
        for menu in heard
        if menu.get("quote") == request["quote"]
        for offer in menu["offers"]
    )


def _changes_are_allowed(key, history, asked, heard, outages):
    assert history[0]["type"] == "booked", f"changed before it was sold: {key}"
    for earlier, message in pairwise(history):
        before, after, kind = _told(earlier), _told(message), message["type"]
        assert before.state == "booked" != kind, f"{kind} after it was {before.state}: {key}"
        assert after.sold_terms == before.sold_terms, f"a confirmed booking changed: {key}"
        if kind == "moved":
            is_same = (after.end, len(after.servers)) == (before.end, len(before.servers))
        else:
            is_same = after.servers == before.servers and after.start <= after.end <= before.end
        assert is_same, f"{kind}, and changed besides: {key}"
        refund = Decimal(message["price"]) if kind == "cancelled" else 0
        assert after.refund == refund, f"{kind} with a refund of {after.refund}: {key}"
        if kind == "released":
            assert any(r["type"] == "release" for r in asked), f"released unasked: {key}"
        else:
            had_cause = any(o.market == key[0] and o.servers & {*before.servers} for o in outages)
            assert had_cause, f"{kind} with no outage: {key}"
            assert message in heard, f"{kind}, and its buyer was not told: {key}"


def _nothing_is_held_during(outage, told):
    """One that was released earlier is left alone: its buyer is done with it."""
    first = outage.numbers.start
    standing = [(job, held) for job, held in dict(told[:first]).items() if held.state == "booked"]
    for job, held in standing + told[first : outage.numbers.stop - 1]:
        if max(held.start, outage.since) < min(held.end, outage.until):
            out = outage.servers.intersection(held.servers)
            assert not out, f"held on a server that is out: {outage.market} {job} {held}"


def _statement_adds_up(statement, histories):
    owed = defaultdict(lambda: [0, 0, 0])
    for (_, client, _), history in histories.items():
        sums = owed[client, history[0]["currency"]]
        sums[0] += 1
        sums[1] += Decimal(history[0]["price"])
        sums[2] += _told(history[-1]).refund
    expected = {key: (*sums, sums[1] - sums[2]) for key, sums in owed.items()}
    columns = ("bookings", "charges", "refunds", "due")
    stated = {
        (line["client"], line["currency"]): tuple(Decimal(line[name]) for name in columns)
        for line in statement
    }
    assert stated == expected, "the statement is not the charges less the refunds"
