"""A market at one moment, as metrics and the status page may see it: no buyers, no secrets."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from daemon.config import MarketConfig
from daemon.ledger import Totals
from daemon.ledger.pool import Pool
from daemon.market.unsold import UnsoldCause
from daemon.report.today import AtToday, NoEstimate
from learner import Menu, Progress

_MOST_STEPS = 64


@dataclass(frozen=True)
class MarketView:
    name: str
    config: MarketConfig
    totals: Totals
    progress: Progress
    slot: int  # the running one
    backlog_slots: int  # of the server that is free first
    menu: Menu
    policy: tuple[Menu, ...]  # by backlog; empty while there is none
    policy_age_seconds: float | None
    pool: Pool
    # These two have an entry for each of the `schedule_steps`.
    taken: tuple[int, ...]  # a bit for each server that is booked at any time in the step
    servers_taken: tuple[int, ...]  # how many of those on sale are booked in its first slot
    servers_out: int  # in the running slot
    open_quotes: int
    unpublished_bookings: int
    unsold_slots: int = 0  # since the last sale, with a server free
    unsold_cause: UnsoldCause | None = None
    slots_a_step: int = 1
    now_us: int = 0
    reported_us: int | None = None  # When the runner last reported, if it has since the start.
    at_today: AtToday | NoEstimate | None = None  # None until it has been worked out

    @property
    def schedule_slots(self) -> int:
        return len(self.taken) * self.slots_a_step


def schedule_steps(slot: int, reach_slots: int) -> range:
    """The first slots of a few equal steps that cover the running slot and those within reach."""
    slots_a_step = math.ceil((reach_slots + 1) / _MOST_STEPS)
    # An even number, so that the status page can name the middle.
    steps = 2 * math.ceil((reach_slots + 1) / (2 * slots_a_step))
    return range(slot, slot + steps * slots_a_step, slots_a_step)


class Choice(NamedTuple):
    delay: int
    price_micros: int


def first_and_cheapest(menu: Menu, size: int) -> dict[int, tuple[Choice, Choice]]:
    """By length: what a job of that size gets if it cannot wait, and if it can."""
    found: dict[int, tuple[Choice, Choice]] = {}
    for offer in menu.offers:
        if offer.size == size:
            for length, price_micros in zip(offer.lengths, offer.prices_micros, strict=True):
                choice = Choice(offer.delay, price_micros)
                first, cheapest = found.get(length, (choice, choice))
                found[length] = first, choice if price_micros < cheapest.price_micros else cheapest
    return found
