"""A market at one moment, as metrics and the status page may see it: no buyers, no secrets."""

from dataclasses import dataclass

from daemon.config import MarketConfig
from daemon.ledger import Totals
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
    servers_taken: tuple[int, ...]  # in the running slot and each one within reach after it
    open_quotes: int
    unpublished_bookings: int
    unsold_slots: int = 0  # since the last sale, with a server free
    unsold_cause: UnsoldCause | None = None
