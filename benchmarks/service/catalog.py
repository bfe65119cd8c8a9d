"""A market that sells an hour to two weeks on 1,000 servers, its jobs, and its ledger."""

import itertools
import math
import random
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from daemon.config import MarketConfig
from daemon.ledger import Changes, SqliteLedger, Terms
from daemon.market import Booking, Market, Order
from daemon.money import MICROS

SERVERS, TODAY = 1_000, 2.4
# Jobs an hour. At today's price, the first keeps about three quarters of the servers busy.
LOADS = {"usual load": 36, "overloaded": 180}
# More than a learner keeps, so that its history is full.
_EARLIER_JOBS = 20_000
_HOUR_US, _CLIENTS = 3_600_000_000, 200


def market_keys(slot_seconds: int) -> dict[str, object]:
    return {
        "slot_seconds": slot_seconds,
        "lengths": {"min": "1h", "max": "14d"},
        "max_delay": "2d",
        "servers": SERVERS,
        "sizes": {"max": SERVERS},
        "starts": 2,
        "per_hour": {"today": TODAY, "min": TODAY / 4, "max": TODAY * 4},
    }


class Job(NamedTuple):
    name: str
    client: str
    arrives_us: int
    hours: float
    size: int
    value_per_hour: float
    patience_hours: float

    def request(self, slot_seconds: int) -> dict[str, object]:
        length = math.ceil(self.hours * 3600 / slot_seconds)
        return {
            "type": "order",
            "job": self.name,
            "length": length,
            "size": self.size,
            "max_price": round(self.value_per_hour * self.size * length * slot_seconds / 3600, 2),
            "max_delay": int(self.patience_hours * 3600 / slot_seconds),
        }

    def order(self, slot_seconds: int) -> Order:
        _, name, length, size, max_price, max_delay = self.request(slot_seconds).values()
        return Order(name, length, round(max_price * MICROS), max_delay, size)


def jobs_from(start_us: int, jobs_an_hour: float, seed: int) -> Iterator[Job]:
    """Most are short and small, and a few are most of the work. A quarter are urgent."""
    draw, now_us = random.Random(seed), start_us
    for number in itertools.count():
        now_us += round(draw.expovariate(jobs_an_hour) * _HOUR_US)
        is_urgent = draw.random() < 0.25
        yield Job(
            name=f"{seed}-{number}",
            client=f"client{draw.randrange(_CLIENTS)}",
            arrives_us=now_us,
            hours=min(1 + draw.lognormvariate(0.5, 1.7), 14 * 24),
            size=min(int(draw.paretovariate(1.1)), SERVERS),
            value_per_hour=TODAY * draw.lognormvariate(0.7 if is_urgent else 0, 0.5),
            patience_hours=draw.uniform(0, 1) if is_urgent else draw.uniform(4, 48),
        )


def fill_ledger(path: Path, slot_seconds: int, jobs_an_hour: float, until_us: int) -> int:
    """Sells the market gpu up to that time, and returns how many bookings have not ended."""
    config = MarketConfig.model_validate(market_keys(slot_seconds))
    market, bookings = Market(config.rules(), config.make_learner()), []
    start_us = until_us - round(_EARLIER_JOBS / jobs_an_hour * _HOUR_US)
    for job in jobs_from(start_us, jobs_an_hour, seed=0):
        if job.arrives_us >= until_us:
            break
        reply = market.handle(job.client, job.order(slot_seconds), job.arrives_us).reply
        if isinstance(reply, Booking):
            bookings.append(reply)
        if refit := market.learner.start_refit():
            market.learner.finish_refit(refit())
    with closing(SqliteLedger(path)) as ledger:
        ledger.connect(write=True)
        ledger.register({"gpu": Terms.of(config)})
        tenure = ledger.take_tenure("gpu")
        for booking in bookings:
            tenure.totals.count(booking)
        tenure.totals.published = tenure.totals.records
        ledger.commit([(tenure, Changes(bookings=bookings, snapshot=market.learner.snapshot()))])
    return sum(booking.end_slot > market.slot for booking in bookings)
