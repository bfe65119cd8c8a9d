"""The simulation's buyers and operators. Each follows a script, and retries until answered."""

import json
from collections import Counter
from decimal import Decimal

from daemon.protocol.operator import COMMANDS
from daemon.protocol.parse import parse_object
from daemon.protocol.times import timestamp
from daemon.service.selling.step import Call
from tests.support.bench import call
from tests.support.buyer import HTTP_REQUESTS, RETRYABLE, is_answer, order
from tests.support.scripts import amendments, purchase

CLIENTS = "a", "b", "c"
_RETRY_ROUNDS = 3


class Person:
    """A script may also yield a number of rounds to wait."""

    def __init__(self, script):
        self._script, self.request, self._wait = script, None, 0
        self.is_done = False

    def is_due(self):
        """Call it once a round."""
        self._wait -= 1
        if self._wait <= 0 and not self.request:
            self._go_on(None)
        if is_due := self._wait <= 0 and bool(self.request):
            self._wait = _RETRY_ROUNDS
        return is_due

    def _go_on(self, answer):
        try:
            wanted = self._script.send(answer)
        except StopIteration:
            wanted, self.is_done = 0, True
        self.request, self._wait = (None, wanted) if isinstance(wanted, int) else (wanted, 0)


class Buyer(Person):
    def __init__(self, key, script):
        super().__init__(script)
        self.key = key

    def call(self, log, draw):
        """Each try may take another door."""
        market, client, _ = self.key
        log.note_request(market, client, self.request)
        is_http = self.request["type"] in HTTP_REQUESTS and draw.random() < 0.5
        return call(self.request, client, market)._replace(ticket=self if is_http else None)

    def hear(self, reply):
        if self.request and is_answer(reply, self.request):
            self._go_on(reply)


class Operator(Person):
    def __init__(self, script, log, pause):
        """After each command it waits as many rounds as `pause` gives."""
        super().__init__(script)
        self._log, self._pause, self.command = log, pause, None

    def call(self):
        self.command = self.command or self._log.note_command(self.request)
        fields = dict(self.request)
        name = fields.pop("type")
        model = next(each for each in COMMANDS if each.name == name)
        command = model.model_validate(parse_object(json.dumps(fields).encode(), 16))
        return Call(fields.get("market", ""), "operator", command, 0, self)

    def hear(self, answer):
        if answer.get("code") not in RETRYABLE:
            self._log.note_answer(self.command, answer)
            self.command = None
            self._go_on(answer)
            self._wait += self._pause()


class Demand:
    """Makes new buyers."""

    def __init__(self, draw, clock, markets):
        self._draw, self._clock, self._markets = draw, clock, markets
        self._numbers = Counter()
        self.races = []  # The keys of two jobs that want the same servers at the same time.

    def arrivals(self):
        draw = self._draw
        for _ in range(draw.choice([0, 0, 1, 1, 4])):
            key = self._key(draw.choice([*self._markets, "offers"]), draw.choice(CLIENTS))
            yield Buyer(key, self._job(key[2], self._markets[key[0]]))
        if draw.random() < 0.05:
            keys = [self._key("offers", client) for client in draw.sample(CLIENTS, 2)]
            self.races.append(keys)
            date = self._date(3000)
            for key in keys:
                yield Buyer(key, _just(order(key[2], 2, max_delay=0, size=4, start_at=date)))

    def _key(self, market, client):
        # Clients reuse each other's ids, which must never be mixed up.
        self._numbers[market, client] += 1
        return market, client, f"j{self._numbers[market, client]}"

    def _date(self, least_ms):
        return timestamp(self._clock.wall + 1000 * self._draw.randint(least_ms, 5000))

    def _job(self, job, market):
        draw = self._draw
        size = draw.choice([1, 1, 2, 3, 5]) if "sizes" in market else 1
        limits = draw.randint(1, 4), Decimal(size * draw.randint(1, 30)), draw.randint(0, 5), size
        date = self._date(100) if "book_ahead" in market and draw.random() < 0.3 else None
        reply = yield from purchase(draw, job, *limits, date)
        if reply["type"] == "booked" and "free_cancel" in market:
            yield draw.choice([0, 0, 2, 6])
            yield from amendments(draw, reply)


def _just(request):
    yield request
