"""Runs all markets and the ledger on one thread. Each step decides, commits and then answers.

A market changes in memory before its commit. If anything fails in between, no reply of that
step is sent, all markets are dropped, and they are read from the ledger again, exactly as after
a crash. So there is one way to recover, and every start exercises it.
"""

import math
from collections.abc import Collection, Iterable

import structlog

from daemon.config import Config
from daemon.ledger import Changes, Ledger, LedgerUnavailable
from daemon.market import Failure
from daemon.market.rules import SECOND_US
from daemon.protocol.claim import Claim, parse_claim
from daemon.service.selling import desk
from daemon.service.selling.agenda import Agenda
from daemon.service.selling.clock import Clock, Moment
from daemon.service.selling.ledger_time import LedgerTime
from daemon.service.selling.open_market import OpenMarket
from daemon.service.selling.ownership import Ownership
from daemon.service.selling.registration import Registration, check_reload
from daemon.service.selling.step import (
    UNAVAILABLE,
    Answer,
    Call,
    PostedMenu,
    StepInput,
    StepOutput,
    Subscriptions,
)
from daemon.service.selling.view import MarketView

# All markets may begin a slot at once, and buyers must not wait until every menu is made.
_MARKETS_A_STEP = 64
_RETRY_SECONDS = 0.5
_RENEWALS_A_LEASE = 8
# Opening a market solves its policy. Many markets must not hold up those already selling.
_OPENING_SECONDS_A_STEP = 0.25

log = structlog.get_logger()


class Seller:
    def __init__(self, config: Config, ledger: Ledger, clock: Clock, instance: str) -> None:
        self.config = config
        # The markets whose requests are ours to answer, whether or not they are open yet.
        self.assigned: frozenset[str] = frozenset()
        self.ledger_error: str | None = None
        self.ledger_failures = 0
        # Whether `assigned` was read from the ledger at a time when buyers could reach this daemon.
        self.can_sell = False
        # These three are read by the event loop, so they are replaced and never changed.
        self.subscriptions = Subscriptions()
        self.rivals: dict[str, Claim] = {}  # Other ledgers' claims, by market.
        self.selling: frozenset[str] = frozenset()
        self.time = LedgerTime(clock, ledger)
        self._ledger = ledger
        self._clock = clock
        self._instance = instance
        self._open_markets: dict[str, OpenMarket] = {}
        self._ownerships: dict[str, Ownership] = {}
        self._agenda = Agenda()
        self._ledger_is_connected = False
        self._retry_at = self._assign_at = self._lease_until = -math.inf
        self._registration = Registration(ledger)

    @property
    def _now(self) -> Moment:
        return self.time.now

    @property
    def unclaimed(self) -> frozenset[str]:
        return self._ledger.unclaimed

    @property
    def due_at(self) -> float:
        """When a step is next needed, on the steady clock, if nothing comes in before."""
        if not self._ledger_is_connected:
            return self._retry_at
        if len(self._open_markets) < len(self.assigned):
            return -math.inf
        return min(self._agenda.first_at, self._assign_at)

    def announce(self, door: str) -> None:
        """Tell the other replicas how to reach this one's API, with the next lease."""
        self._ledger.door = door

    def start(self) -> None:
        """Connect to the ledger at once, so that a ledger that must be refused stops the start."""
        try:
            self._connect()
        except LedgerUnavailable as error:
            self._fail(error)

    def step(self, inputs: StepInput) -> StepOutput:
        was_away = self.time.read_clocks()
        if self._now.steady > self._lease_until:
            # The lease has run out, so another replica may have sold in our markets meanwhile.
            self._keep_only(frozenset())
            self._take_stock()
        self._hear(inputs)
        try:
            if not self._ledger_is_connected and self._now.steady >= self._retry_at:
                self._connect()
            if self._ledger_is_connected:
                return self._sell(inputs, was_away)
        except LedgerUnavailable as error:
            self._fail(error)
        self._take_stock()
        output = StepOutput()
        for call in inputs.calls:
            self._turn_away(call, output)
        return output

    def reconfigure(self, config: Config) -> list[PostedMenu]:
        """Apply all of a new config and return what to publish, or raise and apply none."""
        check_reload(self.config, config, has_ledger=self._ledger_is_connected)
        if self._ledger_is_connected:
            try:
                self._registration.reload(config, self._of(config.markets), self._now.wall_us)
            except LedgerUnavailable as error:
                self._fail(error)
                raise
        self.config = config
        closing = self._give_up(self._open_markets.keys() - config.markets, is_removed=True)
        self._keep_only(self.assigned.intersection(config.markets))
        self._assign_at = -math.inf
        self._agenda.add_now(self._open_markets)
        self._take_stock()
        return closing

    def views(self) -> list[MarketView]:
        names = sorted(self._open_markets.keys() - self.rivals)
        return [self._open_markets[name].view(self._now) for name in names]

    def sign_off(self) -> list[PostedMenu]:
        """Stop selling, and return the menus that let another ledger follow this one."""
        return self._give_up(self._open_markets, is_removed=False)

    def close(self) -> None:
        try:
            self.time.read_clocks()
            self._commit(self._open_markets.values(), last=True)
        except LedgerUnavailable as error:
            self._fail(error)
        finally:
            self._ledger.close()

    def _connect(self) -> None:
        self._ledger.connect(write=True)
        self._registration.register(self.config, self._now.wall_us)
        self.time.read_ledger()
        self._ledger_is_connected = True
        self._assign_at = -math.inf

    def _fail(self, error: LedgerUnavailable) -> None:
        if str(error) != self.ledger_error:
            log.error(
                "the ledger failed; not selling", ledger=self._ledger.address, cause=str(error)
            )
        self.ledger_error = str(error)
        self.ledger_failures += 1
        self._open_markets = {}
        for ownership in self._ownerships.values():
            ownership.listen_again()  # A claim made in this step will never be posted.
        self._ledger_is_connected = False
        self._retry_at = self._clock.steady() + _RETRY_SECONDS

    def _hear(self, inputs: StepInput) -> None:
        if inputs.connection_changed:
            for ownership in self._ownerships.values():
                ownership.listen_again()
        for name in inputs.menus.keys() & self._ownerships.keys():
            ownership = self._ownerships[name]
            for menu in inputs.menus[name]:
                if menu:
                    ownership.hear(parse_claim(menu), self._now)
                else:
                    ownership.hear_cleared()
            if ownership.must_post or not ownership.is_selling:
                self._tend_soon(name)

    def _tend_soon(self, name: str) -> None:
        if open_market := self._open_markets.get(name):
            self._agenda.add(name, open_market.rested_at)

    def _sell(self, inputs: StepInput, was_away: bool) -> StepOutput:
        assigned_before = self.assigned
        has_changed = inputs.connection_changed or inputs.can_sell != self.can_sell
        if self._now.steady >= self._assign_at or has_changed:
            self._assign(inputs)
        if len(self._open_markets) < len(self.assigned):
            self._open_assigned()
            # Opening may have taken seconds, so read the time again and renew the lease if due.
            was_away |= self.time.read_clocks()
            if self._now.steady >= self._assign_at:
                self._assign(inputs)
        self._absorb(inputs, was_away)
        asked = dict.fromkeys(call.market for call in inputs.calls)
        for name in asked:
            self._tend_soon(name)
        due = self._agenda.take(self._now.steady, _MARKETS_A_STEP)
        tended, concerned = self._of(due), self._of(asked | dict.fromkeys(due))
        for open_market in concerned:
            open_market.ownership.sells_unheard |= inputs.sells_without_broker
            open_market.ownership.advance(self._now, inputs.heard_at)
        output = StepOutput()
        self._bring_up_to_date(concerned)
        self._answer(inputs.calls, output)
        # A block that this step has made is applied in this step too.
        self._bring_up_to_date([each for each in concerned if each.outage_work.has_not_begun])
        self._tick(tended, inputs, output)
        self._commit(tended)
        if self.time.is_due_to_be_stored and self._open_markets:
            self.time.commit([(next(iter(self._open_markets.values())).tenure, Changes())])
        for open_market in concerned:
            calendar, work = open_market.market.calendar, open_market.outage_work
            output.answers += work.take_answers(calendar)
            if inputs.connected:
                output.records += open_market.unpublished_records()
                output.warnings += map(open_market.reply, work.take_untold(calendar))
        if inputs.connected:
            output.menus += filter(None, (self._menu_to_post(each, inputs) for each in tended))
        for open_market in tended:
            due_at = open_market.due_at(self._now, is_connected=inputs.connected)
            self._agenda.add(open_market.name, due_at)
        if tended or self.assigned is not assigned_before or self.ledger_error:
            self._take_stock()
        if self.ledger_error:
            log.info("the ledger works again", ledger=self._ledger.address)
            self.ledger_error = None
        return output

    def _of(self, names: Iterable[str]) -> list[OpenMarket]:
        return [self._open_markets[name] for name in names if name in self._open_markets]

    def _menu_to_post(self, open_market: OpenMarket, inputs: StepInput) -> PostedMenu | None:
        if open_market.ownership.is_selling:
            return open_market.board.changed_menu(self._now)
        is_listening = all(open_market.name in markets for markets in inputs.subscribed)
        if is_listening and open_market.ownership.may_claim(self._now, inputs.broker_back_at):
            return open_market.board.claiming_menu(self._now)
        return None

    def _give_up(self, names: Collection[str], *, is_removed: bool) -> list[PostedMenu]:
        return [
            open_market.board.closing_menu(self._now, is_removed=is_removed)
            for name, open_market in self._open_markets.items()
            if name in names and open_market.ownership.is_selling
        ]

    def _take_stock(self) -> None:
        known = {name: self._ownerships[name] for name in self.assigned & self._ownerships.keys()}
        self.rivals = {name: each.rival for name, each in known.items() if each.rival}
        self.selling = frozenset(name for name in self._open_markets if known[name].may_sell)
        wanted = Subscriptions(self.assigned.difference(self.rivals), frozenset(known))
        if wanted != self.subscriptions:  # The same object is quick to compare at each step.
            self.subscriptions = wanted

    def _assign(self, inputs: StepInput) -> None:
        can_sell, names = inputs.can_sell, self.config.markets
        ours = self._ledger.assign(names, can_sell=can_sell, has_broker=inputs.connected)
        self._keep_only(frozenset(ours))
        self.time.read_ledger()
        self.can_sell = can_sell
        self._lease_until = self._now.steady + self._ledger.lease_seconds
        self._assign_at = self._now.steady + self._ledger.lease_seconds / _RENEWALS_A_LEASE

    def _keep_only(self, names: frozenset[str]) -> None:
        for name in self._open_markets.keys() - names:
            del self._open_markets[name]
            log.info("market closed here", market=name)
        for name in (self.assigned - names) & self._ownerships.keys():
            self._ownerships[name].listen_again()
        self.assigned = names

    def _open_assigned(self) -> None:
        for name in sorted(self.assigned - self._open_markets.keys()):
            self._open_markets[name] = self._open(name)
            self._agenda.add_now([name])
            if self._clock.steady() > self._now.steady + _OPENING_SECONDS_A_STEP:
                break

    def _open(self, name: str) -> OpenMarket:
        config, ledger = self.config, self._ledger
        tenure = ledger.take_tenure(name)
        if name not in self._ownerships:
            location = ledger.location()
            self._ownerships[name] = Ownership(name, self._instance, tenure.seed, location)
        ownership, market = self._ownerships[name], config.markets[name]
        open_market = OpenMarket(
            tenure, ownership, market, config.limits, ledger, self._now.wall_us
        )
        phase = open_market.market.learner.progress().phase
        log.info("market open", market=name, phase=phase, bookings=tenure.totals.bookings)
        return open_market

    def _absorb(self, inputs: StepInput, was_away: bool) -> None:
        for market, number in inputs.confirmed:
            if market in self._open_markets:
                self._open_markets[market].outbox.confirm(number)
                self._tend_soon(market)
        for refit in inputs.refits:
            if refit.market in self._open_markets:
                self._open_markets[refit.market].finish_refit(refit)
                self._tend_soon(refit.market)
        if was_away or inputs.connection_changed:
            self._agenda.add_now(self._open_markets)
            for open_market in self._open_markets.values():
                open_market.market.interrupt(self._now.wall_us)
                if inputs.connection_changed:
                    open_market.outbox.rewind()
                    open_market.outage_work.tell_again()

    def _bring_up_to_date(self, open_markets: list[OpenMarket]) -> None:
        for open_market in open_markets:
            open_market.follow_clock(self._now.wall_us, self.time.latest_us)
        # Commit these first, since calls are answered from what the ledger holds on their jobs.
        self._commit([each for each in open_markets if each.clear_outages(self._now.wall_us)])

    def _answer(self, calls: list[Call], output: StepOutput) -> None:
        served = []
        for call in calls:
            open_market = self._open_markets.get(call.market)
            if not call.market or (open_market and open_market.can_serve):
                served.append(call)
            # Over MQTT, a market that is still being claimed may be another daemon's to answer.
            elif call.ticket or not open_market or open_market.ownership.may_sell:
                self._turn_away(call, output)
        if served:
            markets = self._open_markets
            output.answers += desk.serve(served, markets, self._ledger, self.config, self.time)

    def _turn_away(self, call: Call, output: StepOutput) -> None:
        # If the market is not ours, another daemon must give the reply.
        if call.ticket or (call.market in self.assigned and call.market not in self.rivals):
            job = getattr(call.request, "job", None)
            failure = Failure(job, "unavailable", UNAVAILABLE)
            output.answers.append(Answer(call, failure))

    def _tick(self, tended: list[OpenMarket], inputs: StepInput, output: StepOutput) -> None:
        heard_until_us = self._now.wall_us - round((self._now.steady - inputs.heard_at) * SECOND_US)
        for open_market in tended:
            hears_all = inputs.connected or not self.config.mqtt.enabled
            if not (hears_all and open_market.ownership.may_sell):
                open_market.market.interrupt(self._now.wall_us)
            open_market.tick(self._now.wall_us, heard_until_us, self._now.steady)
            if refit := open_market.start_refit():
                output.refits.append(refit)

    def _commit(self, open_markets: Collection[OpenMarket], *, last: bool = False) -> None:
        changes = [
            (open_market.tenure, change)
            for open_market in open_markets
            if (change := open_market.take_changes(self._now, last=last))
        ]
        if changes:
            self.time.commit(changes)
