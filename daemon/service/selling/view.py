"""A market at one moment, as metrics and the status page may see it: no buyers, no secrets."""

from dataclasses import dataclass
from typing import NamedTuple

from daemon.config import MarketConfig
from daemon.ledger import Totals
from daemon.ledger.pool import Pool
from daemon.market.unsold import UnsoldCause
from learner import Menu, Progress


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
    taken: tuple[int, ...]  # a bit a server, in the running slot and each one within reach after it
    servers_taken: tuple[int, ...]  # how many of those on sale, in the same slots
    servers_out: int  # in the running slot
    open_quotes: int
    unpublished_bookings: int
    unsold_slots: int = 0  # since the last sale, with a server free
    unsold_cause: UnsoldCause | None = None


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
