"""Reads the bookings topic as a list of changes, each with the booking before and after it."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple


class State(NamedTuple):
    state: str
    servers: tuple[int, ...]
    start: datetime
    end: datetime
    length: int
    price: Decimal
    refund: Decimal
    currency: str


@dataclass
class Record:
    key: tuple[str, str, str]
    fields: dict
    before: State | None
    after: State
    slot: timedelta
    sold_at: datetime
    heard: int  # It was made before this moment.

    @property
    def kind(self):
        return self.fields["type"]

    @property
    def number(self):
        return self.fields["number"]

    @property
    def charge(self):
        return self.after.price - (self.before.price if self.before else 0)

    @property
    def refund(self):
        return self.after.refund - (self.before.refund if self.before else 0)

    @property
    def was_sold_in_time(self):
        """If not, the clock was behind the ledger, whose time says nothing of this booking."""
        return self.sold_at <= self.after.start


def stored(row):
    return _state(row, row["state"], map(int, row["server"].split()))


def told(message):
    servers, kind = message["servers"], message["type"]
    assert (servers[0], len(set(servers))) == (message["server"], message["size"]), message
    state = kind if kind in ("released", "cancelled") else message.get("state", "booked")
    return _state(message, state, servers)


def key_of(fields):
    return fields["market"], fields["client"], fields["job"]


def records_of(log, books):
    """By market and number, without the repeats."""
    sold_at = {key_of(row): datetime.fromisoformat(row["sold_at"]) for row in books.rows}
    records, slots, states = [], {}, {}
    for key, fields, moment in _in_order(log.stream):
        assert key in sold_at, f"streamed, not sold: {key}"
        before, after = states.get(key), told(fields)
        assert before or fields["type"] == "booked", f"changed before it was sold: {key}"
        slot = slots.setdefault(key, (after.end - after.start) / after.length)
        replies = [each for each in log.heard[key] if each.fields.get("length", 0) >= after.length]
        is_charge = fields["type"] in ("booked", "extended")
        heard = min([moment, *(each.moment for each in replies if is_charge)])
        records.append(Record(key, fields, before, after, slot, sold_at[key], heard))
        states[key] = after
    return records


def _in_order(stream):
    numbered = defaultdict(dict)
    for message in stream:
        market, number = message.key[0], message.fields["number"]
        first = numbered[market].setdefault(number, message)
        assert first.fields == message.fields, f"two records have one number: {market} {number}"
    for market, found in numbered.items():
        for number in range(1, max(found) + 1):
            assert number in found, f"never reached the bookings topic: {market} {number}"
            yield found[number]


def _state(fields, state, servers):
    times = (datetime.fromisoformat(fields[name]) for name in ("start", "end"))
    money = Decimal(fields["price"]), Decimal(fields.get("refund", 0)), fields["currency"]
    return State(state, tuple(servers), *times, int(fields["length"]), *money)
