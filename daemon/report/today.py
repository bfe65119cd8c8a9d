"""The estimated revenue at today's price, beside what the ledger says was sold."""

from typing import Literal, NamedTuple

from daemon.config import LedgerConfig, MarketConfig
from daemon.ledger import Ledger, make_ledger
from daemon.ledger.backup import connected
from daemon.ledger.schema import BOOKINGS, MARKETS
from daemon.money import MICROS
from daemon.report.learned import Learned, read_learned
from daemon.review.estimate import LEAST_EVIDENCE, Estimate, Lack, estimate

NoEstimate = Lack | Literal["fixed_price", "no_today", "not_adaptive"]

WHY_NO_ESTIMATE: dict[NoEstimate, str] = {
    "fixed_price": "The price is fixed, so there is no other price to compare it with.",
    "no_today": "There is no estimate of the revenue at today's price, because the config does not"
    " say what that price is. Set per_hour.today to get one.",
    "not_adaptive": "There is no estimate of the revenue at today's price, because it needs the"
    " trial prices of the learning mode adaptive.",
    "too_little_evidence": "There is too little evidence yet to estimate the revenue at today's"
    f" price. It takes {LEAST_EVIDENCE} sales, and as many answers to trial prices, since the"
    " market opened or its demand last shifted.",
    "refusals_unheard": "There is no estimate of the revenue at today's price, because too few"
    " refusals are heard. Buyers who read the menu and leave send nothing, so nobody knows how many"
    " another price would have won.",
}


class AtToday(NamedTuple):
    """Amounts are in the market's currency, for the bookings that were sold between two times."""

    from_us: int
    until_us: int
    sold: float  # As first booked, since the estimate replays orders and not their extensions.
    estimate: float
    low: float  # The ends of a 90% range.
    high: float


def ruled_out(config: MarketConfig) -> NoEstimate | None:
    """Why a market with this config can have no estimate, whatever it sells."""
    if config.per_hour.is_fixed:
        return "fixed_price"
    if config.per_hour.today is None:
        return "no_today"
    return None if config.learning.mode == "adaptive" else "not_adaptive"


def at_today(ledger: Ledger, learned: Learned, config: MarketConfig) -> AtToday | NoEstimate:
    if reason := ruled_out(config):
        return reason
    ((sold_slots, released_slots),) = ledger.query(
        f"SELECT sold_slots, released_slots FROM {ledger.source(MARKETS)} WHERE id = ?",
        (learned.market.id,),
    )
    found = estimate(config.catalog(), learned.answers, 1 - released_slots / max(sold_slots, 1))
    if not isinstance(found, Estimate):
        return found
    from_us, until_us = (slot * config.slot_us for slot in (found.slots.start, found.slots.stop))
    # The condition on the end lets the database pass over older bookings by its index.
    prices = ledger.query(
        f"SELECT price_micros FROM {ledger.source(BOOKINGS)}"
        " WHERE market = ? AND end_slot > ? AND sold_us >= ? AND sold_us < ?",
        (learned.market.id, found.slots.start, from_us, until_us),
    )
    sold = sum(price for (price,) in prices) / MICROS
    if not sold:
        return "too_little_evidence"
    return AtToday(from_us, until_us, sold, sold * found.ratio, sold * found.low, sold * found.high)


def read_at_today(where: LedgerConfig, name: str, config: MarketConfig) -> AtToday | NoEstimate:
    """Over a connection of its own, so that the daemon can leave it to another process."""
    with connected(make_ledger(where), write=False) as ledger:
        return at_today(ledger, read_learned(ledger, name, config), config)
