"""One market that this daemon is selling, tied to its account in the ledger."""

import itertools
import pickle
from dataclasses import replace

import structlog

from daemon.config import Limits, MarketConfig
from daemon.ledger import Changes, Ledger, LedgerRefused, Terms
from daemon.market import Booking, Market, Outcome, Request, Rules, Settled
from daemon.protocol.encode import encode_booking, encode_current_menu
from daemon.protocol.topics import Topics
from daemon.service.selling.outbox import Outbox
from daemon.service.selling.step import Message, Refit
from daemon.service.selling.view import MarketView
from learner import Learner, Menu, Observation

# Bounds what a start has to replay.
_OBSERVATIONS_BETWEEN_SNAPSHOTS = 5000
# How far ahead the schedule is read. Only a clock that ran ahead leaves bookings beyond reach.
_SCHEDULE_SLOTS = 2**16
_LAZY_WRITE_SECONDS = 1.0

_learner_ids = itertools.count()


class OpenMarket:
    def __init__(
        self, name: str, config: MarketConfig, limits: Limits, ledger: Ledger, topics: Topics
    ) -> None:
        self.name = name
        self.config = config
        self.terms = Terms.of(config)
        self.account = ledger.open_account(name)
        self.outbox = Outbox(self.account.totals)
        self._ledger = ledger
        self._topics = topics
        self._log = structlog.get_logger().bind(market=name)
        learner, self._unsnapshotted = self._recall_learner()
        # The seed sets ledgers apart and the epoch sets runs apart, so no quote id comes twice.
        prefix = f"q{hash((self.account.seed, self.account.epoch)) % 2**40:010x}"
        self.market = Market(_rules(config, limits), learner, prefix)
        self._learner_id = next(_learner_ids)
        self._schedule_until = 0
        self._changes = Changes()
        self._just_booked: list[Booking] = []
        self._snapshot_due = False
        self._saved_totals = replace(self.account.totals)
        self._lazy_write_at = 0.0
        self._posted: tuple[int, Menu] | None = None
        self._policy_since: float | None = None
        self._progress = learner.progress()

    def _recall_learner(self) -> tuple[Learner, int]:
        try:
            snapshot, observations = self._ledger.learned(self.account.id)
            learner = self.config.make_learner(self.account.seed, snapshot)
        except ValueError as error:
            raise LedgerRefused(
                f"the ledger {self._ledger.address} holds a history of the market {self.name} that"
                f" cannot be read: {error}"
            ) from None
        for observation in observations:
            learner.observe(observation)
        return learner, len(observations)

    def learner_for(self, config: MarketConfig) -> Learner:
        """The learner that a new config calls for, with all that the present one knows."""
        old, learner = self.config, self.market.learner
        if config.catalog() == old.catalog() and not (
            config.learning.demand or config.learning != old.learning
        ):
            return learner
        return config.make_learner(self.account.seed, learner.snapshot())

    def reconfigure(self, config: MarketConfig, limits: Limits, learner: Learner) -> None:
        if learner is not self.market.learner:
            self._learner_id = next(_learner_ids)
            self._policy_since = None
        self.config = config
        self.market.reconfigure(_rules(config, limits), learner)
        self._schedule_until = 0

    def follow_clock(self, now_us: int) -> None:
        """Read the schedule again if the time has left the part that is in memory."""
        slot = now_us // self.terms.slot_us
        if not self.market.slot <= slot < self._schedule_until:
            self._schedule_until = slot + _SCHEDULE_SLOTS
            slots = range(slot, self._schedule_until + self.market.rules.reach_slots + 1)
            self.market.restore(self._ledger.bookings_during(self.account.id, slots), now_us)

    def handle(self, client: str, request: Request, now_us: int, was: Settled | None) -> Outcome:
        outcome = self.market.handle(client, request, now_us, was)
        totals = self.account.totals
        totals.arrivals += outcome.new_job
        if isinstance(outcome.settled, Booking):
            self._changes.bookings.append(outcome.settled)
            totals.bookings += 1
            totals.sold_slots += outcome.settled.length
            totals.revenue_micros += outcome.settled.price_micros
        elif outcome.settled:
            self._changes.declined.append(outcome.settled)
        if outcome.observation:
            self._record([outcome.observation])
        return outcome

    def tick(self, now_us: int, heard_until_us: int, steady: float) -> None:
        self._record(self.market.tick(now_us, heard_until_us))
        self._report_progress(steady)

    def _record(self, observations: list[Observation]) -> None:
        self._changes.observations += observations
        self.account.totals.observations += len(observations)
        self._unsnapshotted += len(observations)

    def _report_progress(self, steady: float) -> None:
        before, now = self._progress, self.market.learner.progress()
        self._progress = now
        if now.phase != before.phase:
            self._log.info("phase changed", phase=now.phase, observations=now.observations)
            self._snapshot_due = True
        if now.drifts > before.drifts:
            self._log.warning("demand has drifted; relearning", drifts=now.drifts)
        if now.price_edge and now.price_edge != before.price_edge:
            self._log.warning(
                "the best price sits at the edge of the range; consider widening it",
                key=f"markets.{self.name}.prices.{now.price_edge}",
            )
        if self._policy_since is None and now.expected_revenue_per_slot is not None:
            self._policy_since = steady

    def start_refit(self) -> Refit | None:
        job = self.market.learner.start_refit()
        # Pickled here, on the only thread that may read the learner.
        return Refit(self.name, self._learner_id, pickle.dumps(job)) if job else None

    def finish_refit(self, refit: Refit) -> None:
        if refit.learner_id != self._learner_id:
            return
        self.market.learner.finish_refit(pickle.loads(refit.pickled) if refit.pickled else None)
        if refit.pickled:
            self._snapshot_due = True
            self._policy_since = None

    def take_changes(self, now_us: int, steady: float, *, last: bool = False) -> Changes | None:
        """What to commit. Counts that no promise rests on wait for a commit, or for a second."""
        changes, totals = self._changes, self.account.totals
        lazy_write_due = steady >= self._lazy_write_at
        if last or self._snapshot_due or self._unsnapshotted >= _OBSERVATIONS_BETWEEN_SNAPSHOTS:
            changes.snapshot = self.market.learner.snapshot()
            self._snapshot_due, self._unsnapshotted = False, 0
        elif not (
            changes.bookings
            or changes.declined
            or changes.observations
            or (lazy_write_due and totals != self._saved_totals)
        ):
            return None
        if lazy_write_due:
            changes.forget_declined_before_us = now_us
            self._lazy_write_at = steady + _LAZY_WRITE_SECONDS
        self._changes, self._just_booked = Changes(), changes.bookings
        self._saved_totals = replace(totals)
        return changes

    def booking_messages(self) -> list[Message]:
        """Committed bookings that are due on the bookings topic."""
        numbers = self.outbox.take()
        if not numbers:
            return []
        total = self.account.totals.bookings
        bookings = self._just_booked
        if numbers != range(total - len(bookings) + 1, total + 1):
            bookings = self._ledger.bookings_after(self.account.id, numbers[0] - 1, len(numbers))
        topic = self._topics.bookings(self.name)
        return [
            Message(topic, encode_booking(booking, number, self.terms), booking=(self.name, number))
            for number, booking in zip(numbers, bookings, strict=True)
        ]

    def menu_message(self) -> Message | None:
        """The retained menu, if it differs from the last one posted."""
        slot, menu = current = self.market.slot, self.market.menu()
        if current == self._posted:
            return None
        self._posted = current
        return self._retained(menu, slot)

    def closing_message(self) -> Message:
        """An empty menu, so that a removed market stops offering its last prices."""
        return self._retained(Menu(0, (), ()), self.market.slot)

    def _retained(self, menu: Menu, slot: int) -> Message:
        payload = encode_current_menu(menu, slot, self.terms)
        return Message(self._topics.menu(self.name), payload, retain=True)

    def interrupt(self, now_us: int) -> None:
        self.market.interrupt(now_us)
        self.outbox.rewind()
        self._posted = None

    def view(self, steady: float) -> MarketView:
        market, since = self.market, self._policy_since
        slots = range(market.slot, market.slot + market.rules.reach_slots + 1)
        return MarketView(
            name=self.name,
            config=self.config,
            totals=replace(self.account.totals),
            progress=market.learner.progress(),
            slot=market.slot,
            backlog_slots=next(s for s, count in enumerate(market.schedule.backlogs()) if count),
            menu=market.menu(),
            policy=market.learner.policy(),
            policy_age_seconds=None if since is None else steady - since,
            servers_taken=tuple(map(market.schedule.servers_taken, slots)),
            open_quotes=market.open_quotes,
        )


def _rules(config: MarketConfig, limits: Limits) -> Rules:
    return replace(
        config.rules(),
        open_quotes=limits.open_quotes,
        open_quotes_per_client=limits.open_quotes_per_client,
    )
