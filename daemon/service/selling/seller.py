"""All markets and the ledger, stepped on one thread: look up, decide, commit, then speak.

A market changes in memory before its commit. If anything fails in between, no reply of that
step is sent, all markets are dropped, and they are read from the ledger again, exactly as after
a crash. So there is one way to recover, and every start exercises it.
"""

import math
from collections.abc import Collection

import structlog

from daemon.config import Config
from daemon.ledger import Ledger, LedgerUnavailable, Terms
from daemon.ledger.base import changed_terms
from daemon.market import Failure
from daemon.market.rules import SECOND_US
from daemon.protocol.encode import encode_failure, encode_reply
from daemon.protocol.topics import Topics
from daemon.service.mqtt.request_queue import Letter
from daemon.service.selling.clock import Clock
from daemon.service.selling.open_market import Stall
from daemon.service.selling.step import Message, News, Work
from daemon.service.selling.view import MarketView

TICK_SECONDS = 0.05
_RETRY_SECONDS = 0.5
_RENEWALS_A_LEASE = 8
# Opening a market solves its policy. Many markets must not hold up those already selling.
_OPENING_SECONDS_A_STEP = 0.25
# A longer gap between steps, or a larger jump of the clock, counts as an outage.
_GAP_SECONDS = 2.0
_JUMP_SECONDS = 0.5

log = structlog.get_logger()


class Desk:
    def __init__(self, config: Config, ledger: Ledger, clock: Clock) -> None:
        self.config = config
        # The markets whose requests are ours to answer, whether or not they are open yet.
        self.assigned: frozenset[str] = frozenset()
        self.ledger_error: str | None = None
        self.ledger_failures = 0
        # Whether `assigned` is the ledger's answer to a daemon that has a broker.
        self.can_sell = False
        self._ledger = ledger
        self._clock = clock
        self._topics = Topics(config.mqtt.prefix)
        self._stalls: dict[str, Stall] = {}
        self._ledger_is_connected = False
        self._retry_at = self._assign_at = self._tick_at = self._lease_until = -math.inf
        self._now_us, self._steady = clock.wall_us(), clock.steady()

    @property
    def all_open(self) -> bool:
        return len(self._stalls) == len(self.assigned)

    def start(self) -> None:
        """Meet the ledger early, so that one that must be refused stops the start."""
        try:
            self._connect()
        except LedgerUnavailable as error:
            self._fail(error)

    def step(self, news: News) -> Work:
        was_away = self._read_clocks()
        if self._steady > self._lease_until:
            # Others may have sold our markets meanwhile, so what is in memory is worth nothing.
            self._keep_only(frozenset())
        try:
            if not self._ledger_is_connected and self._steady >= self._retry_at:
                self._connect()
            if self._ledger_is_connected:
                return self._work(news, was_away)
        except LedgerUnavailable as error:
            self._fail(error)
        work = Work()
        for letter in news.letters:
            self._turn_away(letter, work)
        return work

    def reconfigure(self, config: Config) -> list[Message]:
        """Apply all of a new config and return what to publish, or raise and apply none."""
        for name, market in config.markets.items():
            old = self.config.markets.get(name, market)
            if Terms.of(old) != Terms.of(market):
                raise changed_terms(name, Terms.of(old), Terms.of(market))
        learners = {
            stall: stall.learner_for(config.markets[name])
            for name, stall in self._stalls.items()
            if name in config.markets
        }
        if self._ledger_is_connected:
            self._register(config)
        self.config = config
        for stall, learner in learners.items():
            stall.reconfigure(config.markets[stall.name], config.limits, learner)
        removed = [stall for stall in self._stalls.values() if stall not in learners]
        self._keep_only(self.assigned.intersection(config.markets))
        self._assign_at = self._tick_at = -math.inf
        return [stall.closing_message() for stall in removed]

    def views(self) -> list[MarketView]:
        return [stall.view(self._steady) for _, stall in sorted(self._stalls.items())]

    def close(self) -> None:
        try:
            self._commit(self._stalls.values(), last=True)
        except LedgerUnavailable as error:
            self._fail(error)
        finally:
            self._ledger.close()

    def _read_clocks(self) -> bool:
        """Say whether the process stood still or the time of day jumped."""
        now_us, steady = self._clock.wall_us(), self._clock.steady()
        passed = steady - self._steady
        jump = (now_us - self._now_us) / SECOND_US - passed
        self._now_us, self._steady = now_us, steady
        if abs(jump) > _JUMP_SECONDS:
            log.warning("the clock jumped", seconds=round(jump, 3))
        return abs(jump) > _JUMP_SECONDS or passed > _GAP_SECONDS

    def _connect(self) -> None:
        self._ledger.connect(write=True)
        self._register(self.config)
        self._ledger_is_connected = True
        self._assign_at = -math.inf

    def _register(self, config: Config) -> None:
        self._ledger.register({name: Terms.of(market) for name, market in config.markets.items()})

    def _fail(self, error: LedgerUnavailable) -> None:
        if str(error) != self.ledger_error:
            log.error(
                "the ledger failed; not selling", ledger=self._ledger.address, cause=str(error)
            )
        self.ledger_error = str(error)
        self.ledger_failures += 1
        self._stalls = {}
        self._ledger_is_connected = False
        self._retry_at = self._clock.steady() + _RETRY_SECONDS

    def _work(self, news: News, was_away: bool) -> Work:
        if self._steady >= self._assign_at or news.connection_changed:
            self._assign(can_sell=news.connected)
        if not self.all_open:
            self._open_assigned()
            # That may have taken seconds: sell by the present time, and keep the lease.
            was_away |= self._read_clocks()
            self._tick_at = -math.inf
            if self._steady >= self._assign_at:
                self._assign(can_sell=news.connected)
        self._absorb(news, was_away)
        is_tick = self._steady >= self._tick_at
        concerned = self._stalls if is_tick else {letter.market for letter in news.letters}
        stalls = [self._stalls[name] for name in concerned if name in self._stalls]
        for stall in stalls:
            stall.follow_clock(self._now_us)
        work = Work()
        self._answer(news.letters, work)
        if is_tick:
            self._tick(news, work)
        self._commit(stalls)
        if news.connected:
            for stall in stalls:
                work.messages += stall.booking_messages()
                if is_tick and (menu := stall.menu_message()):
                    work.messages.append(menu)
        if self.ledger_error:
            log.info("the ledger works again", ledger=self._ledger.address)
            self.ledger_error = None
        return work

    def _assign(self, *, can_sell: bool) -> None:
        self._keep_only(frozenset(self._ledger.assign(self.config.markets, can_sell=can_sell)))
        self.can_sell = can_sell
        self._lease_until = self._steady + self._ledger.lease_seconds
        self._assign_at = self._steady + self._ledger.lease_seconds / _RENEWALS_A_LEASE

    def _keep_only(self, names: frozenset[str]) -> None:
        for name in self._stalls.keys() - names:
            del self._stalls[name]
            log.info("market closed here", market=name)
        self.assigned = names

    def _open_assigned(self) -> None:
        for name in sorted(self.assigned - self._stalls.keys()):
            config = self.config
            stall = Stall(name, config.markets[name], config.limits, self._ledger, self._topics)
            self._stalls[name] = stall
            phase, bookings = stall.market.learner.progress().phase, stall.account.totals.bookings
            log.info("market open", market=name, phase=phase, bookings=bookings)
            if self._clock.steady() > self._steady + _OPENING_SECONDS_A_STEP:
                break

    def _absorb(self, news: News, was_away: bool) -> None:
        for market, number in news.confirmed:
            if market in self._stalls:
                self._stalls[market].outbox.confirm(number)
        for refit in news.refits:
            if refit.market in self._stalls:
                self._stalls[refit.market].finish_refit(refit)
        if was_away or news.connection_changed or not news.connected:
            for stall in self._stalls.values():
                stall.interrupt(self._now_us)

    def _answer(self, letters: list[Letter], work: Work) -> None:
        served = []
        for letter in letters:
            if stall := self._stalls.get(letter.market):
                served.append(
                    (stall, letter, (stall.account.id, letter.client, letter.request.job))
                )
            else:
                self._turn_away(letter, work)
        settled = self._ledger.settled({job for _, _, job in served})
        for stall, letter, job in served:
            outcome = stall.handle(letter.client, letter.request, self._now_us, settled.get(job))
            if outcome.settled:
                settled[job] = outcome.settled
            if isinstance(outcome.reply, Failure):
                work.errors.append((letter.market, outcome.reply.code))
            topic = self._topics.reply(letter.market, letter.client)
            work.messages.append(Message(topic, encode_reply(outcome.reply, stall.terms)))

    def _turn_away(self, letter: Letter, work: Work) -> None:
        if letter.market in self.assigned:  # Otherwise the reply is another replica's to give.
            failure = Failure(letter.request.job, "unavailable", "not selling just now; retry")
            work.errors.append((letter.market, failure.code))
            topic = self._topics.reply(letter.market, letter.client)
            work.messages.append(Message(topic, encode_failure(failure)))

    def _tick(self, news: News, work: Work) -> None:
        self._tick_at = self._steady + TICK_SECONDS
        heard_until_us = self._now_us - round((self._steady - news.heard_at) * SECOND_US)
        for stall in self._stalls.values():
            stall.tick(self._now_us, heard_until_us, self._steady)
            if refit := stall.start_refit():
                work.refits.append(refit)

    def _commit(self, stalls: Collection[Stall], *, last: bool = False) -> None:
        changes = [
            (stall.account, change)
            for stall in stalls
            if (change := stall.take_changes(self._now_us, self._steady, last=last))
        ]
        if changes:
            self._ledger.commit(changes)
