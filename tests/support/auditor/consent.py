"""Each sale, extension, release and cancellation is one that was asked for, on those terms."""

import math
from datetime import datetime
from decimal import Decimal

import numpy as np

from tests.support.auditor.records import key_of
from tests.support.auditor.terms import possible_terms

_ROUNDING = 1  # No market under test has a coarser price step.


def check_consent(log, books, records):
    changed_at = {key_of(row): row["changed_at"] for row in books.rows}
    for record in records:
        requests = [each.fields for each in log.asked[record.key]]
        if record.kind == "booked":
            agreed = any(_buys(request, record, log) for request in requests)
            assert agreed, f"booked on terms that this client never agreed to: {record}"
        elif record.kind == "extended":
            agreed = any(_extends(request, record) for request in requests)
            assert agreed, f"extended on terms that this client never agreed to: {record}"
        elif record.kind == "released":
            assert any(r["type"] == "release" for r in requests), f"released unasked: {record.key}"
            latest = datetime.fromisoformat(changed_at[record.key])
            _is_refunded_if_free(record, books.free_cancel.get(record.key[0]), latest)
        elif record.kind == "cancelled" and record.fields["cause"] != "outage":
            commands = [c for c in log.commands_named("cancel") if key_of(c.fields) == record.key]
            assert commands, f"cancelled unasked: {record.key}"
            is_right = any(_refunds(each.fields["refund"], record) for each in commands)
            assert is_right, f"cancelled with a refund of {record.refund}: {record.key}"


def _buys(request, record, log):
    sale = record.after
    if request["type"] not in ("order", "accept"):
        return False
    if request["length"] > sale.length or request.get("size", 1) > len(sale.servers):
        return False
    if "start_at" in request:
        slots_late = (sale.start - datetime.fromisoformat(request["start_at"])) // record.slot
        if not 0 <= slots_late <= request.get("max_delay", slots_late):
            return False
    if request["type"] == "order":
        return sale.price <= Decimal(request["max_price"])
    return any(
        _is_discounted(sale.price, listed, terms.discount)
        for _, menu, _ in log.heard[record.key]
        if menu.get("quote") == request["quote"]
        for listed in _listed_prices(menu, request.get("delay", menu["delay"]), record)
        for terms in possible_terms(log, record)
        if terms.discount >= Decimal(menu.get("discount", 0))
    )


def _listed_prices(menu, delay, record):
    size, length = record.fields["size"], record.after.length
    for offer in menu["offers"]:
        if (offer["start"], offer["delay"]) != (record.fields["start"], delay):
            continue
        if "tariff" in menu and offer["size"] >= size and offer["prices"][-1]["length"] >= length:
            yield _price_in_range(menu["tariff"], size, length, delay)
        elif offer["size"] == size:
            yield from (Decimal(x["price"]) for x in offer["prices"] if x["length"] == length)


def _price_in_range(tariff, size, length, delay):
    table = [each for each in tariff["tables"] if each["least_delay"] <= delay][-1]["prices"]
    rows = [np.interp(length, tariff["lengths"][: len(row)], np.array(row, float)) for row in table]
    price, step = Decimal(f"{np.interp(size, tariff['sizes'], rows):.9f}"), Decimal(tariff["step"])
    return math.ceil(price / step) * step


def _is_discounted(price, listed, percent):
    exact = listed * (100 - percent) / 100
    return exact - _ROUNDING < price <= exact if percent else price == listed


def _extends(request, record):
    return (
        request["type"] == "extend"
        and record.before.length < request["length"] <= record.after.length
        and 0 <= record.charge == Decimal(record.fields["extra"]) <= Decimal(request["max_price"])
    )


def _is_refunded_if_free(record, notice, latest):
    """It was released between its sale and `latest`, by the ledger's time."""
    after = record.after
    is_whole, allowed = after.refund == after.price, not record.refund
    if notice is not None and latest + notice <= after.start:
        allowed = is_whole
    elif notice is not None and after.start == after.end:
        allowed |= is_whole and not (record.sold_at <= after.start < record.sold_at + notice)
    assert allowed, f"released with a refund of {record.refund}: {record.key}"


def _refunds(rule, record):
    before, after = record.before, record.after
    left = before.price - before.refund
    if rule == "unused":
        exact = before.price * ((before.end - after.end) // record.slot) / before.length
        return min(exact, left) <= record.refund < exact + _ROUNDING
    return record.refund == Decimal({"all": left, "none": 0}.get(rule, rule))
