"""Applies a market's outages to its bookings, a part at each step, while other markets sell on."""

from itertools import islice

import structlog

from daemon.ledger import Ledger, Tenure
from daemon.ledger.blocks import read_warnings
from daemon.ledger.bookings import settled
from daemon.ledger.database import in_parts
from daemon.market import Booking, Change
from daemon.market.calendar import Calendar
from daemon.market.jobs import JobKey
from daemon.market.outages import NO_VERDICT, Clearing
from daemon.market.rules import NEVER_US
from daemon.protocol.results import ServersResult
from daemon.protocol.times import timestamp
from daemon.service.selling.step import Answer, Call

_CHANGES_A_STEP = 500


class OutageWork:
    def __init__(self, ledger: Ledger, tenure: Tenure) -> None:
        self._ledger, self._market_id = ledger, tenure.id
        self._stored = read_warnings(ledger, tenure.id)
        # The running bookings that an outage will cut short, and when.
        self.doomed = {key: at_us for key, at_us in self._stored.items() if at_us}
        self.due_us = 0  # When there is next something to do.
        # This is used for one pass only, so that only a fresh report can cancel a booking.
        self.verdict = NO_VERDICT
        self.stuck_from_us = NEVER_US
        self._log = structlog.get_logger().bind(market=tenure.name)
        self._clearing: Clearing | None = None
        # The time that each buyer was last told, or 0 if it must be told again.
        self._told = dict.fromkeys(self._stored, 0)
        self._waiting: list[tuple[Call, ServersResult]] = []
        self._changes: list[Change] = []  # Those made since the first waiting command came.

    @property
    def is_busy(self) -> bool:
        """While this is true, nothing else may change the market's bookings."""
        return not self.due_us

    @property
    def has_not_begun(self) -> bool:
        return self.is_busy and self._clearing is None

    def is_due(self, calendar: Calendar) -> bool:
        return self.due_us <= calendar.now_us

    def start_over(self) -> None:
        self._clearing, self.due_us = None, 0

    def answer_later(self, call: Call, result: ServersResult) -> None:
        self._waiting.append((call, result))
        self.start_over()

    def forget_called_off(self, calendar: Calendar) -> None:
        """Spare the bookings whose outage was removed in time, even if no pass can be made yet."""
        starts = {outage.from_us for outage in calendar.rules.outages}
        self.doomed = {
            key: at_us
            for key, at_us in self.doomed.items()
            if at_us in starts or at_us <= calendar.ledger_us
        }

    def work(self, calendar: Calendar) -> list[Change]:
        clearing = self._clearing or Clearing(calendar, self.verdict, self._read_overdue(calendar))
        self._clearing, self.due_us = clearing, 0
        changes = list(islice(clearing.changes(), _CHANGES_A_STEP))
        for change in changes:
            client, job = change.after.key
            self._log.warning(f"a booking was {change.kind} for an outage", client=client, job=job)
        self._changes += changes * bool(self._waiting)
        if clearing.is_done:
            self.verdict, self.stuck_from_us = NO_VERDICT, clearing.stuck_from_us
            self.doomed = {booking.key: at_us for booking, at_us in clearing.doomed.items()}
            self._clearing, self.due_us = None, min(self.doomed.values(), default=NEVER_US)
        return changes

    def _read_overdue(self, calendar: Calendar) -> dict[Booking, int]:
        """They are read from the ledger, since the calendar forgets a booking that has ended."""
        due = [key for key, at_us in self.doomed.items() if at_us <= calendar.ledger_us]
        return {
            booking: self.doomed[booking.key]
            for keys in in_parts(due)
            for booking in settled(self._ledger, [(self._market_id, *key) for key in keys]).values()
            if isinstance(booking, Booking)
        }

    def take_unstored(self) -> dict[JobKey, int] | None:
        """The warnings, if they have changed. One that is called off stays until it is told."""
        warnings = dict.fromkeys(self._told, 0) | self.doomed
        if warnings == self._stored:
            return None
        self._stored = warnings
        return warnings

    def doomed_bookings(self, calendar: Calendar) -> dict[Booking, int]:
        return {calendar.bookings[key]: at_us for key, at_us in self.doomed.items()}

    def take_answers(self, calendar: Calendar) -> list[Answer]:
        """The answers to the commands whose changes have all been committed."""
        if self.is_busy or not self._waiting:
            return []
        doomed = self.doomed_bookings(calendar)
        answers = [
            Answer(call, result.with_effects(self._changes, doomed))
            for call, result in self._waiting
        ]
        self._waiting, self._changes = [], []
        return answers

    def take_untold(self, calendar: Calendar) -> list[Booking]:
        """The bookings whose buyers must be told that they will be cut short, or no longer will."""
        if self.is_busy or self._told == self.doomed:
            return []
        news = [
            key for key in self._told | self.doomed if self._told.get(key) != self.doomed.get(key)
        ]
        self._told = self.doomed
        for client, job in news:
            if at_us := self.doomed.get((client, job)):
                event = "a running booking will be cancelled when an outage begins"
                self._log.warning(event, client=client, job=job, at=timestamp(at_us))
        found = filter(None, map(calendar.bookings.get, news))
        return [each for each in found if each.state == "booked" and not calendar.has_ended(each)]

    def tell_again(self) -> None:
        """After a lost connection, a warning may not have arrived."""
        self._told = dict.fromkeys(self._told, 0)
