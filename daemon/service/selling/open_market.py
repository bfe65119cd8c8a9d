"""One market that this daemon is selling, tied to its account in the ledger."""

import itertools
import math
import pickle
from dataclasses import replace

import structlog

from daemon.config import Limits, MarketConfig
from daemon.ledger import Account, Changes, Ledger, LedgerRefused, Record, Terms
from daemon.ledger.pool import Pool
from daemon.market import Booking, Change, Market, Outcome, Reply, Request, Rules, Settled
from daemon.market.messages import Observed
from daemon.market.outages import clear_outages
from daemon.market.rules import SECOND_US
from daemon.market.unsold import UnsoldCause
from daemon.protocol.claim import Claim
from daemon.protocol.encode import encode_current_menu, encode_record, encode_reply
from daemon.protocol.slurm import sbatch_options
from daemon.protocol.topics import Topics
from daemon.service.selling.advice import unsold_advice
from daemon.service.selling.clock import Moment
from daemon.service.selling.outbox import Outbox
from daemon.service.selling.ownership import Ownership
from daemon.service.selling.step import Message, Refit
from daemon.service.selling.view import MarketView, schedule_steps
from learner import Learner, Menu

# Bounds what a start has to replay.
_OBSERVATIONS_BETWEEN_SNAPSHOTS = 5000
# How far ahead the schedule is read. Only a clock that ran ahead leaves bookings beyond reach.
_SCHEDULE_SLOTS = 2**16
_LAZY_WRITE_SECONDS = 1.0
# A market is tended, and its menu posted, no more often than this.
TICK_SECONDS = 0.05
_LATE_US = 1_000  # The two clocks differ a little, and waking early would cost a whole tick.
_WAITING_SECONDS = 0.5  # Between looks, for one that waits for the broker or behind a rival.

_learner_ids = itertools.count()


class OpenMarket:
    def __init__(
        self,
        account: Account,
        ownership: Ownership,
        config: MarketConfig,
        limits: Limits,
        ledger: Ledger,
        topics: Topics,
    ) -> None:
        self.name = name = account.name
        self.config = config
        self.terms = Terms.of(config)
        self.account = account
        self.ownership = ownership
        ownership.booked_until_us = ledger.booked_until_slot(account.id) * self.terms.slot_us
        ownership.bookings = account.totals.records
        self.pool = Pool.read(ledger, name, config)
        self.rested_at = -math.inf  # It is not tended again before then.
        self.outbox = Outbox(self.account.totals)
        self._ledger = ledger
        self._topics = topics
        self._log = structlog.get_logger().bind(market=name)
        learner, self._unsnapshotted = self._recall_learner()
        # The seed sets ledgers apart and the epoch sets runs apart, so no quote id comes twice.
        prefix = f"q{hash((self.account.seed, self.account.epoch)) % 2**40:010x}"
        self.market = Market(_rules(config, self.pool, limits), learner, prefix)
        self._learner_id = next(_learner_ids)
        self._schedule_until = 0
        self._sells_from_us = 0
        self._must_clear_outages = False
        self._changes = Changes(new_hosts=dict(self.pool.new_hosts))
        self._just_recorded: list[Booking | Change] = []
        self._snapshot_due = False
        self._saved_totals = replace(self.account.totals)
        self._lazy_write_at = 0.0
        self._posted: tuple[int, Menu, Claim] | None = None
        self._policy_since: float | None = None
        self._progress = learner.progress()
        self._unsold_cause: UnsoldCause | None = None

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

    def reconfigure(
        self, config: MarketConfig, pool: Pool, limits: Limits, learner: Learner
    ) -> None:
        if learner is not self.market.learner:
            self._learner_id = next(_learner_ids)
            self._policy_since = None
        self.config, self.pool = config, pool
        self._changes.new_hosts = dict(pool.new_hosts)
        self.market.reconfigure(_rules(config, pool, limits), learner)
        self._schedule_until = 0

    def follow_clock(self, now_us: int) -> None:
        """Read the schedule again if the time has left the part that is in memory."""
        slot = now_us // self.terms.slot_us
        if (
            not self.market.slot <= slot < self._schedule_until
            or self.ownership.sells_from_us != self._sells_from_us
        ):
            self._read_schedule(now_us)

    def _read_schedule(self, now_us: int) -> list[Booking]:
        slot, reach_slots = now_us // self.terms.slot_us, self.market.rules.reach_slots
        self._schedule_until = slot + _SCHEDULE_SLOTS
        self._sells_from_us = self.ownership.sells_from_us
        bookings = self._ledger.bookings_during(
            self.account.id, range(slot, self._schedule_until + reach_slots + 1)
        )
        self.market.restore(bookings, now_us)
        # Which servers an earlier ledger booked is unknown, so all count as taken until it ends.
        if closed := range(slot, -(-self._sells_from_us // self.terms.slot_us)):
            self.market.schedule.close(closed)
        self._must_clear_outages = bool(self.pool.outages)
        return bookings

    def clear_outages(self, now_us: int) -> bool:
        """Move or cancel the bookings that are in the way, and say whether there were any."""
        # Not before the claim stands: until then, which servers are free is not known.
        if not (self._must_clear_outages and self.ownership.is_selling):
            return False
        bookings = self._read_schedule(now_us)
        self._must_clear_outages = False
        changes = clear_outages(self.market.schedule, bookings, now_us // self.terms.slot_us)
        for change in changes:
            self._record(change)
        return bool(changes)

    def handle(self, client: str, request: Request, now_us: int, was: Settled | None) -> Outcome:
        outcome = self.market.handle(client, request, now_us, was)
        self.account.totals.arrivals += outcome.new_job
        if isinstance(outcome.settled, Booking):
            booking = outcome.settled
            self._record(Change(was, booking) if isinstance(was, Booking) else booking)
            end_us = booking.end_slot * self.terms.slot_us
            self.ownership.booked_until_us = max(self.ownership.booked_until_us, end_us)
        elif outcome.settled:
            self._changes.declined.append(outcome.settled)
        if outcome.observation:
            self._observe([outcome.observation])
        return outcome

    def _record(self, record: Booking | Change) -> None:
        self._changes.bookings.append(record)
        self.account.totals.count(record)
        self.ownership.bookings = self.account.totals.records

    def tick(self, now_us: int, heard_until_us: int, steady: float) -> None:
        self.rested_at = steady + TICK_SECONDS
        self._observe(self.market.tick(now_us, heard_until_us))
        self._report_progress(steady)
        self._report_unsold()

    def due_at(self, now: Moment, *, is_connected: bool) -> float:
        """When it must next be tended, on the steady clock, if it hears nothing before."""
        if self.ownership.rival or not is_connected:
            return now.steady + _WAITING_SECONDS
        if self.outbox.unpublished or not self.ownership.is_selling:
            return self.rested_at
        due_at = now.steady + (self.market.due_us + _LATE_US - now.wall_us) / SECOND_US
        if self.account.totals != self._saved_totals:
            due_at = min(due_at, self._lazy_write_at)
        return max(due_at, self.rested_at)

    def _observe(self, observations: list[Observed]) -> None:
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
                key=f"markets.{self.name}.{self.config.bound_key(now.price_edge)}",
            )
        if self._policy_since is None and now.expected_revenue_per_slot is not None:
            self._policy_since = steady

    def _report_unsold(self) -> None:
        before, cause = self._unsold_cause, self.market.unsold.cause(self.market.rules)
        self._unsold_cause = cause
        if cause and cause != before:
            self._log.warning(
                "the market is open and sells nothing",
                cause=cause,
                slots=self.market.unsold.slots,
                advice=unsold_advice(cause, self.config),
            )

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
            or changes.new_hosts
            or changes.declined
            or changes.observations
            or (lazy_write_due and totals != self._saved_totals)
        ):
            return None
        if lazy_write_due:
            changes.forget_declined_before_us = now_us
            self._lazy_write_at = steady + _LAZY_WRITE_SECONDS
        changes.made_us = now_us
        self._changes, self._just_recorded = Changes(), changes.bookings
        self._saved_totals = replace(totals)
        return changes

    def encoded(self, reply: Reply) -> bytes:
        return encode_reply(reply, self.terms, self.pool.hosts, self._sbatch)

    def _sbatch(self, booking: Booking) -> list[str]:
        return sbatch_options(self.name, self.config, booking)

    def record_messages(self) -> list[Message]:
        """Committed sales and changes that are due on the bookings topic, and buyers' notices."""
        numbers = self.outbox.take()
        if not numbers:
            return []
        total, records = self.account.totals.records, list(map(Record.of, self._just_recorded))
        if numbers != list(range(total - len(records) + 1, total + 1)):
            records = self._ledger.records_numbered(self.account.id, numbers)
        messages, topic = [], self._topics.bookings(self.name)
        for number, record in zip(numbers, records, strict=True):
            payload = encode_record(record, number, self.terms, self.pool.hosts, self._sbatch)
            # The buyer did not ask for these. Its notice goes first, so that it has reached the
            # broker by the time that the record is confirmed.
            if record.kind in ("moved", "cancelled"):
                client, job = record.booking[:2]
                self._log.warning(
                    f"a booking was {record.kind} for an outage",
                    client=client,
                    job=job,
                    number=number,
                )
                messages.append(Message(self._topics.reply(self.name, client), payload))
            messages.append(Message(topic, payload, booking=(self.name, number)))
        return messages

    def claim_message(self, now: Moment) -> Message:
        return self._post(self.market.menu(), self.ownership.claim(self.market.rules, now))

    def menu_message(self, now: Moment) -> Message | None:
        """The retained menu, if it differs from the last one posted."""
        menu, claim = self.market.menu(), self.ownership.renew(self.market.rules, now)
        if (self.market.slot, menu, claim) == self._posted and not self.ownership.must_post:
            return None
        return self._post(menu, claim)

    def closing_message(self, now: Moment, *, is_removed: bool) -> Message:
        """Gives the market up. One that was removed also stops offering its last prices."""
        menu = Menu(0, (), ()) if is_removed else self.market.menu()
        return self._post(menu, self.ownership.give_up(now))

    def _post(self, menu: Menu, claim: Claim) -> Message:
        self._posted, self.ownership.must_post = (self.market.slot, menu, claim), False
        payload = encode_current_menu(menu, self.market.slot, self.terms, claim)
        return Message(self._topics.menu(self.name), payload, retain=True)

    def view(self, steady: float) -> MarketView:
        market, since = self.market, self._policy_since
        steps = schedule_steps(market.slot, market.rules.reach_slots)
        return MarketView(
            name=self.name,
            config=self.config,
            totals=replace(self.account.totals),
            progress=market.learner.progress(),
            slot=market.slot,
            backlog_slots=market.backlog(),
            menu=market.menu(),
            policy=market.learner.policy(),
            policy_age_seconds=None if since is None else steady - since,
            pool=self.pool,
            taken=tuple(market.schedule.taken(slot, steps.step) for slot in steps),
            servers_taken=tuple(map(market.schedule.servers_taken, steps)),
            slots_a_step=steps.step,
            servers_out=market.schedule.servers_out(market.slot),
            open_quotes=market.open_quotes,
            unpublished_bookings=self.outbox.unpublished,
            unsold_slots=market.unsold.slots,
            unsold_cause=self._unsold_cause,
        )


def _rules(config: MarketConfig, pool: Pool, limits: Limits) -> Rules:
    return replace(
        pool.rules(config),
        open_quotes=limits.open_quotes,
        open_quotes_per_client=limits.open_quotes_per_client,
    )
