"""What a market's learner has stored in the ledger."""

from typing import NamedTuple

import numpy as np

from daemon.config import MarketConfig
from daemon.ledger import Ledger, LedgerRefused, Terms
from daemon.ledger.sales import StoredMarket, stored_markets
from learner import Answer
from learner.modes.rate_log import Move, RateLog
from learner.observations.answers import Answers, table_of
from learner.observations.snapshot import parse
from learner.observations.stored import reading


class Learned(NamedTuple):
    market: StoredMarket
    answers: Answers
    moves: list[Move]


def read_learned(ledger: Ledger, name: str, config: MarketConfig) -> Learned:
    """A connection that only reads will do, and the daemon may be running."""
    ledger.check_terms({name: Terms.of(config)})
    if not (found := stored_markets(ledger, name)):
        raise LedgerRefused(
            f"the ledger {ledger.address} has no market {name!r}: the daemon has not sold it yet"
        )
    try:
        with ledger.transaction(write=False):
            snapshot, observations = ledger.learned(found[0].id)
        answers = table_of([each for each in observations if isinstance(each, Answer)])
        if snapshot is None:
            return Learned(found[0], answers, [])
        state = parse(snapshot)
        with reading():
            moves = RateLog(state["modes"].get("adaptive")).moves
    except ValueError as error:
        raise LedgerRefused(
            f"the ledger {ledger.address} holds a history of the market {name} that cannot be"
            f" read: {error}"
        ) from None
    return Learned(found[0], np.concatenate([state["answers"], answers]), moves)
