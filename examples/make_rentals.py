"""Makes up the books of a small GPU rental business. Run as a script, it prints rentals.csv.

It rents out 24 machines of one GPU each at 2.40 an hour, billed by the minute, for an hour to two
weeks. Most rentals are short, and most of the revenue comes from the few long ones. A customer who
finds too few machines free waits a while or goes elsewhere, and is then in no book.
"""

import math
import random
import sys
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

_FIRST_DAY = datetime(2026, 1, 5)  # A Monday.
_HOUR, _DAY, _WEEK = 60, 24 * 60, 7 * 24 * 60  # Times are in minutes.
_CUSTOMERS = 120
# Of the rentals, the share that are of the customer's own usual kind.
_HABIT = 0.7
_WEEKEND_PACE, _GROWTH = 0.45, 0.2


class Kind(NamedTuple):
    share: float
    median_hours: float
    # The standard deviation of the log of the length.
    spread: float
    # How common each number of machines is.
    machines: dict[int, float]
    most_wait_hours: float


KINDS = (
    Kind(0.62, 2.5, 0.7, {1: 0.9, 2: 0.1}, 1),  # Notebooks and experiments
    Kind(0.33, 10, 0.8, {1: 0.55, 2: 0.28, 3: 0.02, 4: 0.15}, 6),  # Fine-tuning and batches
    Kind(0.05, 72, 0.8, {1: 0.35, 2: 0.3, 4: 0.22, 8: 0.13}, 24),  # Training and serving
)


def rental_lines(
    seed: int = 1,
    machines: int = 24,
    days: int = 91,
    requests_a_day: float = 22,
    price: float = 2.40,
    kinds: tuple[Kind, ...] = KINDS,
) -> Iterator[str]:
    rng, shares = random.Random(seed), [kind.share for kind in kinds]
    habits = rng.choices(kinds, shares, k=_CUSTOMERS)
    # A few customers rent often, and many seldom.
    activity = [1 / (rank + 4) for rank in range(_CUSTOMERS)]
    free_from = [0] * machines
    yield "customer,submitted,started,ended,gpus,billed\n"
    for now in _requests(rng, days, requests_a_day):
        (customer,) = rng.choices(range(_CUSTOMERS), activity)
        kind = habits[customer] if rng.random() < _HABIT else rng.choices(kinds, shares)[0]
        (size,) = rng.choices(list(kind.machines), list(kind.machines.values()))
        minutes = round(_HOUR * rng.lognormvariate(math.log(kind.median_hours), kind.spread))
        minutes = min(max(minutes, _HOUR), 2 * _WEEK)
        free_from.sort()
        start = max(now, free_from[size - 1])
        if start - now <= rng.uniform(0, kind.most_wait_hours * _HOUR):
            free_from[:size] = [start + minutes] * size
            times = ",".join(map(_date, (now, start, start + minutes)))
            yield f"c{customer + 1:03},{times},{size},{price * size * minutes / _HOUR:.2f}\n"


def _requests(rng: random.Random, days: int, requests_a_day: float) -> Iterator[int]:
    """More come by day than by night, fewer at weekends, and more as the business grows."""
    most_pace, now = 3.0, 0.0
    while (now := now + rng.expovariate(most_pace * requests_a_day / _DAY)) < days * _DAY:
        pace = 1.19 + 0.8 * math.cos(2 * math.pi * (now - 14 * _HOUR) / _DAY)
        pace *= _WEEKEND_PACE if now % _WEEK >= 5 * _DAY else 1
        pace *= 1 + _GROWTH * (now / (days * _DAY) - 0.5)
        if rng.random() < pace / most_pace:
            yield int(now)


def _date(minutes: int) -> str:
    return f"{_FIRST_DAY + timedelta(minutes=minutes):%Y-%m-%d %H:%M}"


if __name__ == "__main__":
    sys.stdout.writelines(rental_lines())
