"""What the auditor is given."""

import itertools
import math
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import NamedTuple

KINDS = ("booked", "moved", "released", "cancelled", "extended", "refunded")
ALWAYS, NEVER = datetime.min.replace(tzinfo=UTC), datetime.max.replace(tzinfo=UTC)
LAST_NUMBER = 10**9


class Message(NamedTuple):
    key: tuple[str, str, str]  # market, client, job
    fields: dict
    moment: int


@dataclass
class Command:
    """One of the operator's, from its first sending to its answer. Its `type` is its name."""

    fields: dict
    moment: int
    answer: dict = field(default_factory=dict)
    answered: float = math.inf

    @property
    def succeeded(self):
        return bool(self.answer) and self.answer.get("type") != "error"


@dataclass
class Outage:
    market: str
    servers: set[int]
    since: datetime = ALWAYS
    until: datetime = NEVER
    numbers: range = range(LAST_NUMBER)  # The market's records during which it may have applied.


@dataclass
class Sighting:
    """A time at which an outage had certainly been applied."""

    outage: Outage
    numbers: range  # From the last record that cleared it, for as long as it certainly applied.
    clock: datetime
    ledger_time: datetime  # It is later than the clock after a step back.
    has_broker: bool = False


class Log:
    """All that was said, through either door. Moments put it in one order that needs no clock.

    Note a request before it is sent, and a reply after it is received.
    """

    def __init__(self):
        self.sent, self.replies, self.stream, self.commands = [], [], [], []
        self.outages, self.sightings = [], []
        self._moments = itertools.count()

    def note_request(self, market, client, request):
        self.sent.append(self._message(market, client, request))

    def note_reply(self, market, client, reply):
        self.replies.append(self._message(market, client, reply))

    def note_record(self, market, record):
        self.stream.append(self._message(market, record["client"], record))

    def note_command(self, fields):
        self.commands.append(command := Command(fields, next(self._moments)))
        return command

    def note_answer(self, command, answer):
        command.answer, command.answered = answer, next(self._moments)

    def commands_named(self, *names, **fields):
        return [
            each
            for each in self.commands
            if each.fields["type"] in names and fields.items() <= each.fields.items()
        ]

    @cached_property
    def asked(self):
        """By job. Like `heard`, it is for a log that is complete."""
        return by_job(self.sent)

    @cached_property
    def heard(self):
        return by_job(self.replies)

    def _message(self, market, client, fields):
        return Message((market, client, fields["job"]), fields, next(self._moments))


class Books(NamedTuple):
    rows: list[dict]  # The export, with details.
    statement: list[dict]
    entries: list[dict]
    accounts: list[dict]
    free_cancel: dict[str, timedelta]  # The notice that each market asks for, if it has one.


def by_job(items):
    jobs = defaultdict(list)
    for item in items:
        jobs[item.key].append(item)
    return jobs
