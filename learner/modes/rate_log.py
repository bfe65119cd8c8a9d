"""The latest notable moves of the rate, each with its cause, for the operator to read."""

from typing import Literal, NamedTuple, get_args

import numpy as np

from learner.catalog import Catalog
from learner.observations.stored import State, number, whole
from learner.pricing.policy import RatePolicy

Cause = Literal[
    "start", "today", "config", "drift", "more_buy", "fewer_buy", "scarcer", "freer", "later_start"
]

_MOST_MOVES = 100  # A few kilobytes of the snapshot.
_LEAST_MOVE = 0.03  # As a share of the rate. Smaller moves are left to add up.


class Move(NamedTuple):
    """Rates are in millionths for a server and a slot, with no backlog, averaged over lengths."""

    slot: int
    cause: Cause
    rate: float
    later_rate: float
    later_delay: int  # 0 if there is no later start.
    cost: float  # Of capacity, in the unit of the rates.


class RateLog:
    def __init__(self, own: State | None = None) -> None:
        """From the part of a snapshot that belongs to the mode `adaptive`."""
        self.moves = [_checked(Move(*row)) for row in (own or {}).get("moves", ())]

    def note(self, catalog: Catalog, slot: int, policy: RatePolicy, cause: Cause | None) -> None:
        """With no `cause`, a refit made the policy, and it is noted only if it differs enough."""
        rate, later_rate = np.exp(np.log(policy.rates[:, 0].clip(1)).mean(axis=1)).round().tolist()
        later_delay = int(catalog.model_delays[policy.later])
        move = Move(slot, "start", rate, later_rate, later_delay, round(policy.cost))
        if not self.moves:
            self.moves = [move]
        elif cause := cause or _cause(self.moves[-1], move):
            self.moves = [*self.moves, move._replace(cause=cause)][-_MOST_MOVES:]


def _cause(last: Move, now: Move) -> Cause | None:
    if bool(last.later_delay) != bool(now.later_delay):
        return "later_start"
    change = max(now.rate - last.rate, now.later_rate - last.later_rate, key=abs)
    if abs(change) < _LEAST_MOVE * last.rate:
        return None
    # The best rate follows the cost of capacity about one for one. The rest is due to the buyers.
    if (now.cost - last.cost) / change > 1 / 2:
        return "scarcer" if change > 0 else "freer"
    return "more_buy" if change > 0 else "fewer_buy"


def _checked(move: Move) -> Move:
    if move.cause not in get_args(Cause):
        raise ValueError(f"{move.cause!r:.40} is no cause of a move of the rate")
    rates = number(move.rate, 1), number(move.later_rate, 1)
    return Move(int(move.slot), move.cause, *rates, whole(move.later_delay), number(move.cost))
