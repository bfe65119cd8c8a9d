"""Whether this ledger, of all that share the broker, is the one to sell a market.

Two ledgers know nothing of each other's bookings, so they meet on the retained menu, which every
daemon may write and read. Each menu carries its ledger's claim.

    listening --no rival: post a claim--> claiming --the claim comes back--> selling
        ^---------- a rival's claim, a new connection, or our own claim ran out ----------'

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
from typing import Literal

import structlog

from daemon.market.rules import SECOND_US, Rules
from daemon.protocol.claim import Claim, ClaimState, Span
from daemon.protocol.times import timestamp
from daemon.service.selling.clock import Moment
from daemon.service.selling.spans import few

# A daemon that waits for a market must not take it while the seller merely restarts.
_RESTART_US = 10 * SECOND_US
# For a running daemon to answer a claim, and for the broker to send one back.
_ANSWER_SECONDS = 2
# Longer than a daemon's longest pause between attempts to connect.
_RECONNECT_SECONDS = 5


class Ownership:
    def __init__(self, market: str, instance: str, seed: int, location: str) -> None:
        self.bookings = self.booked_until_us = 0
        self.sells_from_us = 0
        self.booked: tuple[Span, ...] | None = None
        self.inherited: tuple[Span, ...] = ()
        self.sells_unheard = False  # It had no broker, and has not been able to claim since.
        self.rival: Claim | None = None
        # The retained menu may not be ours any more.
        self.must_post = False
        self._instance = instance
        self._ledger, self._copy = _digest(seed), _digest(seed, location)
        self._log = structlog.get_logger().bind(market=market)
        self._phase: Literal["listening", "claiming", "selling"] = "listening"
        self._since_us = 0
        self._held_until = -math.inf  # on the steady clock
        self._awaited: Claim | None = None
        self._claimed_at = -math.inf
        self._awaits_objection = False
        self._was_refused = False
        # The most that this ledger, or a copy of it, was heard to have booked.
        self._heard_bookings = self._heard_booked_until_us = 0
        self._heard_booked: tuple[Span, ...] | None = None
        self._rival_booked: dict[str, tuple[Span, ...]] = {}  # The latest of each other ledger.
        self._warned_of_old_daemon = False

    @property
    def may_sell(self) -> bool:
        return self.is_selling or (self.sells_unheard and not self.rival)

    @property
    def is_selling(self) -> bool:
        return self._phase == "selling"

    def listen_again(self) -> None:
        """Claims may have been missed."""
        self._phase = "listening"

    def hear(self, claim: Claim | None, now: Moment) -> None:
        if claim is None:
            self._hear_menu_without_claim()
        elif claim.copy == self._copy:
            self._hear_own(claim, now)
        else:
            self._hear_other(claim, now)

    def hear_cleared(self) -> None:
        """An operator has removed the retained menu. If its seller lives, it posts again."""
        self.must_post = True
        if self.rival:
            self.rival, self._awaits_objection = None, True

    def advance(self, now: Moment, heard_at: float) -> None:
        if self.rival and self.rival.until_us <= now.wall_us:
            self.rival = None
        if self._rival_booked and self.may_sell:
            self._inherit_from_rivals(now)
        if self.is_selling and not self._holds(now):
            self.listen_again()
        if self._phase != "claiming":
            return
        had_time = heard_at >= self._claimed_at + _ANSWER_SECONDS
        if self._awaited and had_time:
            self._log.warning("cannot read the menu back, so a second ledger would go unnoticed")
        if had_time or not (self._awaited or self._awaits_objection):
            self._begin_selling(now)

    def may_claim(self, now: Moment, broker_back_at: float) -> bool:
        """After an outage, a ledger that is new to the market lets its seller reconnect first."""
        is_new = self._was_refused or not (self._since_us or self.booked_until_us)
        must_wait = is_new and now.steady < broker_back_at + _RECONNECT_SECONDS
        return self._phase == "listening" and not self.rival and not must_wait

    def claim(self, rules: Rules, now: Moment) -> Claim:
        """What to post in order to begin selling."""
        self._phase, self._claimed_at = "claiming", now.steady
        if self._holds(now):
            self._awaited = self.renew(rules, now)
        else:
            self._since_us = now.wall_us
            self._awaited = self._claim("claiming", now.wall_us + _RESTART_US)
        return self._awaited

    def renew(self, rules: Rules, now: Moment) -> Claim:
        # A slot more than the menu covers, since the next slot's first sale precedes its menu.
        slot_end_us = (now.wall_us // rules.slot_us + 1) * rules.slot_us
        until_us = slot_end_us + max((rules.reach_slots + 1) * rules.slot_us, _RESTART_US)
        self._hold(until_us, now)
        return self._claim("selling", until_us)

    def give_up(self, now: Moment) -> Claim:
        self._phase, self._held_until = "listening", -math.inf
        return self._claim("stopped", now.wall_us)

    def _claim(self, state: ClaimState, until_us: int) -> Claim:
        names = self._instance, self._ledger, self._copy
        times = self._since_us, until_us, self.booked_until_us, self.sells_from_us
        return Claim(state, *names, *times, self.bookings, self.booked, self.inherited)

    def _hold(self, until_us: int, now: Moment) -> None:
        self._held_until = now.steady + (until_us - now.wall_us) / SECOND_US

    def _holds(self, now: Moment) -> bool:
        return now.steady < self._held_until

    def _begin_selling(self, now: Moment) -> None:
        # This may be an older backup. In a pool, what it lacks need not be what ends last.
        if (
            self._heard_bookings > self.bookings
            or self._heard_booked_until_us > self.booked_until_us
        ):
            if self._heard_booked is None:
                self.sells_from_us = max(self.sells_from_us, self._heard_booked_until_us)
            self.inherited = few((*self.inherited, *(self._heard_booked or ())), now.wall_us)
        self._inherit_from_rivals(now)
        self.sells_unheard = False
        # Or each reconnection would close the pool anew.
        self._heard_bookings = self._heard_booked_until_us = 0
        if not self._holds(now):
            self._hold(now.wall_us + _RESTART_US, now)
            if self.sells_from_us > now.wall_us:
                sells_from = timestamp(self.sells_from_us)
                self._log.warning("another ledger has booked the time before", until=sells_from)
        self._phase, self._awaits_objection, self._was_refused = "selling", False, False

    def _inherit_from_rivals(self, now: Moment) -> None:
        heard = (span for spans in self._rival_booked.values() for span in spans)
        self.inherited, self._rival_booked = few((*self.inherited, *heard), now.wall_us), {}

    def _hear_menu_without_claim(self) -> None:
        if self.is_selling and not self._warned_of_old_daemon:
            self._warned_of_old_daemon = True
            self._log.error("something else posts this market's menu, perhaps an older slotprice")
        self.must_post = True

    def _hear_own(self, claim: Claim, now: Moment) -> None:
        """From this daemon, from its last run, or from a replica."""
        self._note_bookings(claim, now)
        if claim == self._awaited:
            self._awaited = None
        if claim.state == "stopped":
            self.must_post = True
        elif claim.state == "selling" and self._phase == "listening":
            # Once we are refused, our own last menus may still be on their way back.
            if claim.instance != self._instance:
                self.rival = None
            if not self.rival:
                self._since_us, self._was_refused = claim.since_us, False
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
        if is_rival or self._phase != "listening":  # Just posted, whatever its clock says.
            claim = claim._replace(until_us=max(claim.until_us, soon_us))
        if claim.until_us <= now.wall_us or self._prevails_over(claim, now):
            return
        if claim.ledger == self._ledger and self._phase == "listening" and not self.rival:
            self._awaits_objection, self._held_until = True, -math.inf
        elif claim.state == "selling" or not self.rival or self.rival.until_us < claim.until_us:
            self._refuse(claim)

    def _prevails_over(self, claim: Claim, now: Moment) -> bool:
        if claim.state == "claiming":
            return self._holds(now) or (self._phase == "claiming" and not self._awaited)
        return self._holds(now) and (self._since_us, self._copy) < (claim.since_us, claim.copy)

    def _note_bookings(self, claim: Claim, now: Moment) -> None:
        self.sells_from_us = max(self.sells_from_us, claim.sells_from_us)
        if claim.inherited:
            self.inherited = few((*self.inherited, *claim.inherited), now.wall_us)
        sells_beside_us = self.may_sell and claim.copy != self._copy and claim.state != "claiming"
        if claim.ledger == self._ledger and not sells_beside_us:
            if claim.bookings >= self._heard_bookings:
                self._heard_bookings, self._heard_booked = claim.bookings, claim.booked
            self._heard_booked_until_us = max(self._heard_booked_until_us, claim.booked_until_us)
        elif claim.booked is None:
            self.sells_from_us = max(self.sells_from_us, claim.booked_until_us)
        else:
            self._rival_booked[claim.copy] = claim.booked

    def _refuse(self, rival: Claim) -> None:
        if not self.rival or self.rival.copy != rival.copy:
            self._log.error(
                "another ledger sells this market; not selling it here",
                seller=rival.instance,
                remedy="stop one of the two daemons, or give it another market name or mqtt.prefix",
            )
        self.rival, self._phase, self._was_refused = rival, "listening", True
        self._held_until, self.sells_unheard = -math.inf, False


def _digest(*parts: object) -> str:
    """The seed also draws the learner's probes, so buyers must not see it."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:10]
