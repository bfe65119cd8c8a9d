"""Bookings as an iCalendar file (RFC 5545)."""

import json
import math
import uuid
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from icalendar import Calendar, Event, Timezone, TimezoneStandard

from daemon.buyer.door import Message
from daemon.buyer.times import seconds_of
from daemon.buyer.words import reply_lines, servers_of

_UID_NAMESPACE = uuid.UUID("6f1d0c5e-3b0a-4c58-9d47-52b8a3e7c914")


def calendar_file(bookings: Sequence[Message], now: datetime) -> bytes:
    calendar = Calendar()
    calendar.add("prodid", "-//slotprice//bookings//EN")
    calendar.add("version", "2.0")
    for booking in bookings:
        calendar.add_component(_event(booking, now))
    if not bookings:
        calendar.add_component(_utc())  # A calendar is not valid without some component.
    return bytes(calendar.to_ical())


def _event(booking: Message, now: datetime) -> Event:
    start, end = seconds_of(booking["start"]), seconds_of(booking["end"])
    # None of these ever changes, so importing the file again updates the same event.
    identity = json.dumps([booking[key] for key in ("market", "client", "job", "start")])
    event = Event()
    event.add("uid", str(uuid.uuid5(_UID_NAMESPACE, identity)))
    event.add("dtstamp", now)
    # It must rise with each change of the times: a booking only grows, until it is given up.
    event.add("sequence", booking["length"] + (booking["type"] != "booked"))
    event.add("dtstart", datetime.fromtimestamp(math.floor(start), UTC))
    if end > start:
        event.add("dtend", datetime.fromtimestamp(math.ceil(end), UTC))
    event.add("status", "CONFIRMED" if end > start else "CANCELLED")
    event.add("summary", f"{booking['market']}: {booking['job']}")
    event.add("location", servers_of(booking))
    event.add("description", "\n".join(reply_lines(booking)))
    return event


def _utc() -> Timezone:
    zone, rule = Timezone(), TimezoneStandard()
    zone.add("tzid", "UTC")
    rule.add("dtstart", datetime(1970, 1, 1))
    rule.add("tzoffsetfrom", timedelta(0))
    rule.add("tzoffsetto", timedelta(0))
    zone.add_component(rule)
    return zone
