"""Checks the promises from the outside, on messages and exported rows alone.

It imports nothing of the product, so it cannot share a mistake with it.
"""

from collections import defaultdict
from datetime import datetime
from decimal import Decimal
from itertools import pairwise

TERMS = ("server", "start", "end", "length", "price", "currency")


def audit(rows, sent, replies, stream):
    """`rows` is the ledger export; the others are lists of (market, client, message)."""
    ledger = {}
    for row in rows:
        key = (row["market"], row["client"], row["job"])
        assert key not in ledger, f"charged twice: {key}"
        ledger[key] = _terms(row)
    _no_slot_sold_twice(rows)
    heard = _by_job(replies)
    for key, messages in heard.items():
        for message in messages:
            if message["type"] == "booked":
                assert key in ledger, f"a confirmed booking was lost: {key}"
                assert ledger[key] == _terms(message), f"a confirmed booking changed: {key}"
            if message["type"] == "declined":
                assert key not in ledger, f"declined, yet charged: {key}"
    streamed = _by_job(stream)
    for key, messages in streamed.items():
        assert all(_terms(m) == ledger.get(key) for m in messages), f"streamed, not sold: {key}"
    asked = _by_job(sent)
    for key, terms in ledger.items():
        assert key in streamed, f"never reached the bookings topic: {key}"
        agreed = any(_agrees(request, terms, heard[key]) for request in asked[key])
        assert agreed, f"booked on terms that this client never agreed to: {key}"


def _terms(booking):
    return {name: str(booking[name]) for name in TERMS}


def _by_job(messages):
    jobs = defaultdict(list)
    for market, client, message in messages:
        jobs[market, client, message["job"]].append(message)
    return jobs


def _no_slot_sold_twice(rows):
    servers = defaultdict(list)
    for row in rows:
        times = datetime.fromisoformat(row["start"]), datetime.fromisoformat(row["end"])
        servers[row["market"], str(row["server"])].append(times)
    for server, times in servers.items():
        for (_, end), (start, _) in pairwise(sorted(times)):
            assert end <= start, f"sold twice: {server} at {start}"


def _agrees(request, terms, heard):
    length = int(terms["length"])
    if request["type"] not in ("order", "accept") or request["length"] > length:
        return False
    if request["type"] == "order":
        return Decimal(terms["price"]) <= Decimal(request["max_price"])
    return any(
        menu.get("quote") == request["quote"]
        and menu["start"] == terms["start"]
        and {"length": length, "price": terms["price"]} in menu["prices"]
        for menu in heard
    )
