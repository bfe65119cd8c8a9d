"""A market at one moment, as metrics and the status page may see it: no buyers, no secrets."""

from dataclasses import dataclass
from typing import NamedTuple

from daemon.config import MarketConfig
from daemon.ledger import Totals
from daemon.ledger.pool import Pool
from daemon.market.excerpt import Excerpt
from daemon.market.unsold import UnsoldCause
from daemon.report.today import AtToday, NoEstimate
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
    excerpt: Excerpt  # the running slot, and those within reach
    servers_taken: int  # in the running slot
    servers_out: int  # likewise
    open_quotes: int
    unpublished_bookings: int
    unsold_slots: int = 0  # since the last sale, with a server free
    unsold_cause: UnsoldCause | None = None
    now_us: int = 0
    reported_us: int | None = None  # When the runner last reported, if it has since the start.
    at_today: AtToday | NoEstimate | None = None  # None until it has been worked out

    @property
    def is_all_out(self) -> bool:
        return self.servers_out == len(self.pool.on_sale)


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
