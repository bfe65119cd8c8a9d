"""Applies a market's outages to its bookings, a part at each step, while other markets sell on."""

from itertools import islice

import structlog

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
    def __init__(self, market: str) -> None:
        # The running bookings that an outage will cut short, and when.
        self.doomed: dict[JobKey, int] = {}
        self.due_us = 0  # When there is next something to do.
        # This is used for one pass only, so that only a fresh report can cancel a booking.
        self.verdict = NO_VERDICT
        self.stuck_from_us = NEVER_US
        self._log = structlog.get_logger().bind(market=market)
        self._clearing: Clearing | None = None
        self._told: dict[JobKey, int] = {}
        self._waiting: list[tuple[Call, ServersResult]] = []
        self._changes: list[Change] = []  # Since the first of the waiting commands.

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

    def work(self, calendar: Calendar) -> list[Change]:
        clearing = self._clearing or Clearing(calendar, self.verdict)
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
