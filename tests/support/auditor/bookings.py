"""No booking is lost or sold twice, and all that was said of one was true."""

import math
from collections import defaultdict
from itertools import pairwise

from tests.support.auditor.evidence import KINDS, by_job
from tests.support.auditor.records import key_of, stored, told

_MAY_CHANGE = {
    "moved": {"servers"},
    "released": {"state", "end", "refund"},
    "cancelled": {"state", "end", "refund"},
    "extended": {"end", "length", "price"},
    "refunded": {"refund"},
}
_UNASKED = "moved", "cancelled", "refunded"


def check_bookings(log, books, records):
    ledger, histories = {}, by_job(records)
    for row in books.rows:
        assert key_of(row) not in ledger, f"charged twice: {key_of(row)}"
        ledger[key_of(row)] = stored(row)
    _no_slot_sold_twice(ledger)
    for key, fields in _bookings_told(log):
        assert key in ledger, f"a confirmed booking was lost: {key}"
        assert key in histories, f"never reached the bookings topic: {key}"
        is_true = told(fields) in [record.after for record in histories[key]]
        assert is_true, f"a reply told of no true state: {key}"
    for record in records:
        if record.before:
            _changes_only_its_own_part(record)
        was_told = any(each.fields == record.fields for each in log.heard[record.key])
        assert was_told or record.kind not in _UNASKED, f"its buyer was not told: {record}"
    for key, state in ledger.items():
        assert key in histories, f"never reached the bookings topic: {key}"
        assert histories[key][-1].after == state, f"the ledger differs from its last record: {key}"
        _was_not_declined(log, key)


def _bookings_told(log):
    yield from ((each.key, each.fields) for each in log.replies if each.fields["type"] in KINDS)
    for command in log.commands:
        if command.answer.get("type") in KINDS:
            yield key_of(command.fields), command.answer
        if not command.fields.get("dry_run"):
            yield from ((key_of(each), each) for each in command.answer.get("affected", ()))


def _no_slot_sold_twice(ledger):
    held = defaultdict(list)
    for (market, _, _), booking in ledger.items():
        for server in booking.servers if booking.start < booking.end else ():
            held[market, server].append((booking.start, booking.end))
    for server, times in held.items():
        for (_, end), (start, _) in pairwise(sorted(times)):
            assert end <= start, f"sold twice: {server} at {start}"


def _changes_only_its_own_part(record):
    before, after, kind = record.before, record.after, record.kind
    may_follow = kind == "refunded" or before.state == "booked" != kind
    assert may_follow, f"{kind} after it was {before.state}: {record.key}"
    changed = {name for name in after._fields if getattr(before, name) != getattr(after, name)}
    is_sound = changed <= _MAY_CHANGE[kind] and len(after.servers) == len(before.servers)
    if kind == "extended":
        is_sound &= before.end < after.end == after.start + after.length * record.slot
    else:
        is_sound &= after.start <= after.end <= before.end
    assert is_sound, f"{kind}, and changed besides: {record.key}"


def _was_not_declined(log, key):
    """Only its extension may have been."""
    extends = (each.moment for each in log.asked[key] if each.fields["type"] == "extend")
    first_extend = min(extends, default=math.inf)
    for _, reply, moment in log.heard[key]:
        if reply["type"] == "declined":
            assert "reason" in reply and moment > first_extend, f"declined, yet charged: {key}"
