"""Whether this ledger, of all that share the broker, is the one to sell a market.

Two ledgers know nothing of each other's bookings, so they meet on the retained menu, which every
daemon may write and read. Each menu carries its ledger's claim.

    LISTENING --no rival: post a claim--> CLAIMING --it comes back--> CLAIMED --> SELLING
        ^---------- a rival's claim, a new connection, or our own claim ran out -------'

- Of two new claims the first to reach the broker wins, since the other hears it before its own.
- A claim stands until all that its ledger could have sold has ended, so it outlasts a crash or an
  outage. Only a daemon that stops cleanly gives it up sooner.
- Whoever follows sells no time before the last booking that it has heard of ends. Where bookings
  may be months ahead, a claim lists spans that cover them, and only those are kept from sale.
- A daemon with an HTTP API sells while it has no broker, unless it knows of a rival.
- If two are selling when they meet, as after a broker forgot its retained messages, the one that
  began first goes on.
- A backup has its ledger's name, and may follow a crashed original at once. It first gives the
  original a moment to answer.

There is no I/O here, and it outlives the open market, which is dropped whenever the ledger fails.
"""

import hashlib
import math
from enum import Enum, auto

import structlog

from daemon.market.rules import SECOND_US, Rules
from daemon.protocol.claim import Claim, ClaimState
from daemon.protocol.times import timestamp
from daemon.service.selling.bookings_heard import BookingsHeard
from daemon.service.selling.clock import Moment

# A daemon that waits for a market must not take it while the seller merely restarts.
_RESTART_US = 10 * SECOND_US
# For a running daemon to answer a claim, and for the broker to send one back.
_ANSWER_SECONDS = 2
# Longer than a daemon's longest pause between attempts to connect.
_RECONNECT_SECONDS = 5
_WARNING_SECONDS = 3600  # Between two warnings of menus that have no claim.


class State(Enum):
    LISTENING = auto()
    CLAIMING = auto()  # Our claim is posted, and has not come back from the broker yet.
    CLAIMED = auto()
    SELLING = auto()


class Footing(Enum):
    """What this ledger knows of other sellers, which decides how long it waits before it sells."""

    UNCHALLENGED = auto()
    DISPLACED = auto()  # A rival has had the market since this ledger last sold it.
    # Another seller may be alive without our knowing, so it gets a moment to object.
    DOUBTFUL = auto()


class Ownership:
    def __init__(self, market: str, instance: str, seed: int, location: str) -> None:
        self.bookings = BookingsHeard()
        self.rival: Claim | None = None
        self.sells_unheard = False  # It had no broker, and has not been able to claim since.
        self.must_post = False  # The retained menu may not be ours any more.
        self._instance = instance
        self._ledger, self._copy = _digest(seed), _digest(seed, location)
        self._log = structlog.get_logger().bind(market=market)
        self._state, self._footing = State.LISTENING, Footing.UNCHALLENGED
        self._since_us = 0
        self._posted: Claim | None = None
        self._held_until = self._claimed_at = self._warned_at = -math.inf  # On the steady clock.

    @property
    def may_sell(self) -> bool:
        return self.is_selling or (self.sells_unheard and not self.rival)

    @property
    def is_selling(self) -> bool:
        return self._state is State.SELLING

    def listen_again(self) -> None:
        """Start listening again, since another ledger's claim may have been missed."""
        self._state = State.LISTENING

    def hear(self, claim: Claim | None, now: Moment) -> None:
        if claim is None:
            self._hear_menu_without_claim(now)
        elif claim.copy == self._copy:
            self._hear_own(claim, now)
        else:
            self._hear_other(claim, now)

    def hear_cleared(self) -> None:
        """An operator has removed the retained menu. If its seller lives, it posts again."""
        self.must_post = True
        if self.rival:
            self.rival, self._footing = None, Footing.DOUBTFUL

    def advance(self, now: Moment, heard_at: float) -> None:
        if self.rival and self.rival.until_us <= now.wall_us:
            self.rival = None
        if self.may_sell:
            self.bookings.yield_to_others(now.wall_us)
        if self.is_selling and not self._holds(now):
            self.listen_again()
        had_time = heard_at >= self._claimed_at + _ANSWER_SECONDS
        if self._state is State.CLAIMING and had_time:
            self._log.warning("cannot read the menu back, so a second ledger would go unnoticed")
            self._begin_selling(now)
        elif self._state is State.CLAIMED and (had_time or self._footing is not Footing.DOUBTFUL):
            self._begin_selling(now)

    def may_claim(self, now: Moment, broker_back_at: float) -> bool:
        """After an outage, a ledger that is new to the market lets its seller reconnect first."""
        has_sold = bool(self._since_us or self.bookings.booked_until_us)
        is_incumbent = has_sold and self._footing is Footing.UNCHALLENGED
        may_go_first = is_incumbent or now.steady >= broker_back_at + _RECONNECT_SECONDS
        return self._state is State.LISTENING and not self.rival and may_go_first

    def claim(self, rules: Rules, now: Moment) -> Claim:
        """What to post in order to begin selling."""
        self._state, self._claimed_at = State.CLAIMING, now.steady
        if self._holds(now):
            self._posted = self.renew(rules, now)
        else:
            self._since_us = now.wall_us
            self._posted = self._claim("claiming", now.wall_us + _RESTART_US)
        return self._posted

    def renew(self, rules: Rules, now: Moment) -> Claim:
        # Claim one slot more than the menu covers, since the next slot's first sale can come before
        # its menu is posted.
        slot_end_us = (now.wall_us // rules.slot_us + 1) * rules.slot_us
        until_us = slot_end_us + max((rules.reach_slots + 1) * rules.slot_us, _RESTART_US)
        self._hold(until_us, now)
        return self._claim("selling", until_us)

    def give_up(self, now: Moment) -> Claim:
        self._state, self._held_until = State.LISTENING, -math.inf
        return self._claim("stopped", now.wall_us)

    def _claim(self, state: ClaimState, until_us: int) -> Claim:
        names = self._instance, self._ledger, self._copy
        own = self.bookings
        times = self._since_us, until_us, own.booked_until_us, own.sells_from_us
        return Claim(state, *names, *times, own.records, own.booked, own.inherited)

    def _hold(self, until_us: int, now: Moment) -> None:
        self._held_until = now.steady + (until_us - now.wall_us) / SECOND_US

    def _holds(self, now: Moment) -> bool:
        return now.steady < self._held_until

    def _begin_selling(self, now: Moment) -> None:
        self.bookings.yield_to_newer_copy(now.wall_us)
        self.bookings.yield_to_others(now.wall_us)
        if not self._holds(now):
            self._hold(now.wall_us + _RESTART_US, now)
            if (sells_from_us := self.bookings.sells_from_us) > now.wall_us:
                until = timestamp(sells_from_us)
                self._log.warning(
                    "selling only time after another ledger's bookings end", until=until
                )
        self._state, self._footing, self.sells_unheard = State.SELLING, Footing.UNCHALLENGED, False

    def _hear_menu_without_claim(self, now: Moment) -> None:
        if self.is_selling and now.steady > self._warned_at + _WARNING_SECONDS:
            self._warned_at = now.steady
            self._log.error("something else posts this market's menu, perhaps an older slotprice")
        self.must_post = True

    def _hear_own(self, claim: Claim, now: Moment) -> None:
        """Handle a claim of this ledger, posted by this daemon, its last run, or a replica."""
        self._note_bookings(claim, now)
        if self._state is State.CLAIMING and claim == self._posted:
            self._state = State.CLAIMED
        if claim.state == "stopped":
            self.must_post = True
        elif claim.state == "selling" and self._state is State.LISTENING:
            # Once we are refused, our own last menus may still be on their way back.
            if claim.instance != self._instance:
                self.rival = None
            if not self.rival:
                self._since_us = claim.since_us
                if self._footing is Footing.DISPLACED:
                    self._footing = Footing.UNCHALLENGED
                self._hold(claim.until_us, now)

    def _hear_other(self, claim: Claim, now: Moment) -> None:
        self._note_bookings(claim, now)
        self.must_post = True
        is_rival = self.rival is not None and self.rival.copy == claim.copy
        soon_us = now.wall_us + _RESTART_US
        if claim.state == "stopped":
            if is_rival and self.rival and self.rival.state != "stopped":
                self.rival = claim._replace(until_us=soon_us)
            return
        # Here the claim was posted just now, so its seller is alive whatever its clock says.
        if is_rival or self._state is not State.LISTENING:
            claim = claim._replace(until_us=max(claim.until_us, soon_us))
        if claim.until_us <= now.wall_us or self._prevails_over(claim, now):
            return
        if claim.ledger == self._ledger and self._state is State.LISTENING and not self.rival:
            self._footing, self._held_until = Footing.DOUBTFUL, -math.inf
        elif claim.state == "selling" or not self.rival or self.rival.until_us < claim.until_us:
            self._refuse(claim)

    def _prevails_over(self, claim: Claim, now: Moment) -> bool:
        if claim.state == "claiming":
            return self._holds(now) or self._state is State.CLAIMED
        return self._holds(now) and (self._since_us, self._copy) < (claim.since_us, claim.copy)

    def _note_bookings(self, claim: Claim, now: Moment) -> None:
        sells_beside_us = self.may_sell and claim.copy != self._copy and claim.state != "claiming"
        is_our_history = claim.ledger == self._ledger and not sells_beside_us
        self.bookings.hear(claim, now.wall_us, is_our_history=is_our_history)

    def _refuse(self, rival: Claim) -> None:
        if not self.rival or self.rival.copy != rival.copy:
            self._log.error(
                "another ledger sells this market; not selling it here",
                seller=rival.instance,
                remedy="stop one of the two daemons, or give it another market name or mqtt.prefix",
            )
        self.rival, self._state = rival, State.LISTENING
        if self._footing is Footing.UNCHALLENGED:
            self._footing = Footing.DISPLACED
        self._held_until, self.sells_unheard = -math.inf, False


def _digest(*parts: object) -> str:
    """Hide the seed, since buyers could use it to predict the learner's trial prices."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:10]
