"""One market that this daemon is selling, tied to its tenure in the ledger."""

import itertools
import json
import math
import pickle
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from daemon.config import Limits, MarketConfig
from daemon.ledger import Changes, Ledger, LedgerRefused, Tenure
from daemon.ledger.bookings import booked_until_slot, bookings_reaching, records_numbered
from daemon.ledger.pool import Pool
from daemon.market import Booking, Change, Market, Outcome, Record, Reply, Rules
from daemon.market.excerpt import Excerpt
from daemon.market.messages import Observed
from daemon.market.rules import SECOND_US
from daemon.protocol.claim import parse_spans, span_fields
from daemon.protocol.results import Listing, MarketReply, ServersResult
from daemon.service.selling.clock import Moment
from daemon.service.selling.menu_board import MenuBoard
from daemon.service.selling.outage_work import OutageWork
from daemon.service.selling.outbox import Outbox
from daemon.service.selling.ownership import Ownership
from daemon.service.selling.reports import Reports
from daemon.service.selling.spans import withheld_for
from daemon.service.selling.step import Call, Published, Refit
from daemon.service.selling.view import MarketView
from daemon.service.selling.watch import Watch
from learner import Learner

# This limits how many observations a start has to replay.
_OBSERVATIONS_BETWEEN_SNAPSHOTS = 5000
_LAZY_WRITE_SECONDS = 1.0
# A market is tended, and its menu posted, no more often than this.
TICK_SECONDS = 0.05
_LATE_US = 1_000  # The two clocks differ a little, and waking early would cost a whole tick.
# How often a market checks again while it waits for the broker or for another ledger.
_WAITING_SECONDS = 0.5

_learner_ids = itertools.count()


class Setup(NamedTuple):
    """A config, with its rules and learner already built, so that applying it cannot fail."""

    file_config: MarketConfig
    config: MarketConfig  # As it is in force, with the pauses and blocks that commands have made.
    pool: Pool
    limits: Limits
    rules: Rules
    learner: Learner


class OpenMarket:
    def __init__(
        self,
        tenure: Tenure,
        ownership: Ownership,
        config: MarketConfig,
        limits: Limits,
        ledger: Ledger,
        now_us: int,
    ) -> None:
        self.name = name = tenure.name
        self.tenure, self.ownership, self._heard = tenure, ownership, ownership.bookings
        self._heard.booked_until_us = booked_until_slot(ledger, tenure.id) * tenure.terms.slot_us
        self._heard.records = tenure.totals.records
        self._stored_spans = parse_spans(json.loads(ledger.inherited(tenure.id)))
        self._heard.inherit(self._stored_spans, now_us)
        self.file_config, self._limits = config, limits
        self.pool = Pool.read(ledger, name, config, now_us)
        self.config = self._in_force(config, self.pool)
        self.listing = Listing(name, tenure.terms, self.pool.hosts, config)
        self.rested_at = -math.inf  # It is not tended again before then.
        self.outbox = Outbox(tenure.totals)
        self.outage_work, self.reports = OutageWork(ledger, tenure), Reports(name)
        self._ledger = ledger
        learner, self._unsnapshotted = self._recall_learner()
        # The seed differs between ledgers and the number between runs, so no quote id repeats.
        prefix = f"q{hash((tenure.seed, tenure.number)) % 2**40:010x}"
        self.market = Market(self.rules_with(self.pool), learner, prefix)
        self._watch = Watch(name, self.market)
        self._watch.look_at_pool(self.pool)
        self._learner_id = next(_learner_ids)
        # What the rules and the calendar were last made from.
        self._applied = self.pool, self._heard.inherited
        self._read_for: object = None
        self._changes = Changes(new_hosts=dict(self.pool.new_hosts))
        self._just_recorded: list[Booking | Change] = []
        self._snapshot_due = False
        self._saved_totals = replace(tenure.totals)
        self._lazy_write_at = 0.0
        self.board = MenuBoard(self.market, ownership, self.listing, self.pool)

    def _recall_learner(self) -> tuple[Learner, int]:
        try:
            snapshot, observations = self._ledger.learned(self.tenure.id)
            learner = self.config.make_learner(self.tenure.seed, snapshot)
        except ValueError as error:
            raise LedgerRefused(
                f"the ledger {self._ledger.address} holds a history of the market {self.name} that"
                f" cannot be read: {error}"
            ) from None
        for observation in observations:
            learner.observe(observation)
        return learner, len(observations)

    @property
    def can_serve(self) -> bool:
        return self.ownership.may_sell and not self.outage_work.is_busy

    def rules_with(self, pool: Pool) -> Rules:
        return self._rules(self.file_config, pool, self._limits)

    def _rules(self, config: MarketConfig, pool: Pool, limits: Limits) -> Rules:
        rules = pool.rules(config)
        return replace(
            rules,
            withheld=rules.withheld + withheld_for(self._heard.inherited, pool),
            sells_gaps=self._in_force(config, pool).sells_gaps,
            open_quotes=limits.open_quotes,
            open_quotes_per_client=limits.open_quotes_per_client,
        )

    def _in_force(self, config: MarketConfig, pool: Pool) -> MarketConfig:
        has_gaps = bool(self._heard.inherited)
        return pool.applied_to(config).in_force(has_gaps=has_gaps, is_paused=False)

    def prepare(self, config: MarketConfig, pool: Pool, limits: Limits) -> Setup:
        """This changes nothing. A new learner starts with all that the present one knows."""
        old, new, learner = self.config, self._in_force(config, pool), self.market.learner
        # A reload reads a file of demand again.
        is_reread = new.learning.demand and new.learning is not old.learning
        if new.catalog() != old.catalog() or new.learning != old.learning or is_reread:
            learner = new.make_learner(self.tenure.seed, learner.snapshot())
        return Setup(config, new, pool, limits, self._rules(config, pool, limits), learner)

    def apply(self, setup: Setup) -> None:
        pool = setup.pool
        if setup.learner is not self.market.learner:
            self._learner_id = next(_learner_ids)
            self._watch.policy_since = None
        if pool.new_hosts is not self.pool.new_hosts:
            self._changes.new_hosts = dict(pool.new_hosts)
        self.file_config, self.config, self._limits = setup.file_config, setup.config, setup.limits
        self.pool, self._applied = pool, (pool, self._heard.inherited)
        self.listing = Listing(self.name, self.tenure.terms, pool.hosts, setup.file_config)
        self.market.reconfigure(setup.rules, setup.learner)
        self._watch.look_at_pool(pool)
        self.board.reconfigure(self.listing, pool)
        self.outage_work.start_over()

    def change_pool(self, pool: Pool, call: Call, result: ServersResult) -> None:
        """It takes effect at the next `follow_clock`, since new prices can be slow to solve."""
        self.pool = pool
        self.outage_work.answer_later(call, result)

    def follow_clock(self, now_us: int, latest_us: int) -> None:
        """Bring the rules up to date, and read the bookings again if need be."""
        pool, inherited = self._applied
        if pool is not self.pool or inherited != self._heard.inherited:
            self.apply(self.prepare(self.file_config, self.pool, self._limits))
        market, slot_us = self.market, self.tenure.terms.slot_us
        slot, sells_from_us = now_us // slot_us, self._heard.sells_from_us
        rules = market.rules
        read_for = rules.server_numbers, rules.nodes, rules.reach_slots, sells_from_us
        if slot < market.calendar.slot or read_for != self._read_for:
            self._read_for = read_for
            found = bookings_reaching(self._ledger, self.tenure.id, slot)
            market.restore((each.booking for each in found), now_us)
            # Which servers an earlier ledger booked is unknown, so all count as taken until then.
            if closed := range(slot, -(-sells_from_us // slot_us)):
                market.schedule.close(closed)
            self.outage_work.start_over()
        market.calendar.now_us, market.calendar.latest_us = now_us, latest_us

    def clear_outages(self, now_us: int) -> bool:
        """Deal with some of the bookings that are in the way, and say whether to commit."""
        if self.outage_work.has_not_begun:
            self.outage_work.forget_called_off(self.market.calendar)
        # Wait until this ledger has the market, since only then is it known which servers are free.
        if not (self.ownership.may_sell and self.outage_work.is_due(self.market.calendar)):
            return False
        self.market.advance(now_us)
        doomed = self.outage_work.doomed
        changes = self.outage_work.work(self.market.calendar)
        self._record(changes)
        return bool(changes) or doomed != self.outage_work.doomed

    def note(self, outcome: Outcome) -> Sequence[Booking | Change]:
        """Keep what must be committed, and return the records that were made."""
        self.tenure.totals.arrivals += outcome.new_job
        records: Sequence[Booking | Change] = outcome.changes
        if isinstance(outcome.settled, Booking):
            records = records or [outcome.settled]
            self._record(records)
            end_us = outcome.settled.end_slot * self.tenure.terms.slot_us
            self._heard.booked_until_us = max(self._heard.booked_until_us, end_us)
        elif outcome.settled:
            self._changes.declined.append(outcome.settled)
        if outcome.observation:
            self._observe([outcome.observation])
        return records

    def reply(self, reply: Reply, *, is_new_sale: bool = False) -> MarketReply:
        booking = reply.booking if isinstance(reply, Record) else reply
        cancel_at_us = None
        if isinstance(booking, Booking) and booking.state == "booked":
            cancel_at_us = self.outage_work.doomed.get(booking.key)
        return MarketReply(self.listing, reply, is_new_sale, cancel_at_us)

    def _record(self, records: Sequence[Booking | Change]) -> None:
        self._changes.bookings += records
        for record in records:
            self.tenure.totals.count(record)
            self.board.cover(Record.of(record).booking)
        self._heard.records = self.tenure.totals.records

    def tick(self, now_us: int, heard_until_us: int, steady: float) -> None:
        self.rested_at = steady + TICK_SECONDS
        self._observe(self.market.tick(now_us, heard_until_us))
        self._snapshot_due |= self._watch.look(self.config, steady)

    def due_at(self, now: Moment, *, is_connected: bool) -> float:
        """When the market next needs attention if no request comes, on the steady clock."""
        ownership = self.ownership
        if ownership.rival or not (is_connected or ownership.may_sell):
            return now.steady + _WAITING_SECONDS
        if is_connected and (self.outbox.unpublished or not ownership.is_selling):
            return self.rested_at
        due_us = min(self.market.due_us, self.outage_work.due_us)
        due_at = now.steady + (due_us + _LATE_US - now.wall_us) / SECOND_US
        if self.tenure.totals != self._saved_totals:
            due_at = min(due_at, self._lazy_write_at)
        return max(due_at, self.rested_at)

    def _observe(self, observations: list[Observed]) -> None:
        self._changes.observations += observations
        self.tenure.totals.observations += len(observations)
        self._unsnapshotted += len(observations)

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
            self._watch.policy_since = None

    def take_changes(
        self, now: Moment, *, with_snapshot: bool = True, last: bool = False
    ) -> Changes | None:
        """What to commit.

        Counts that no promise depends on wait for the next commit, or for up to a second.
        """
        changes, totals = self._changes, self.tenure.totals
        # These spans may last for months, so they are stored and not left to the broker.
        if self._heard.inherited != self._stored_spans:
            self._stored_spans = self._heard.inherited
            changes.inherited = json.dumps(span_fields(self._stored_spans))
        changes.warnings = self.outage_work.take_unstored()
        lazy_write_due = now.steady >= self._lazy_write_at
        is_due = self._snapshot_due or self._unsnapshotted >= _OBSERVATIONS_BETWEEN_SNAPSHOTS
        if last or (with_snapshot and is_due):
            changes.snapshot = self.market.learner.snapshot()
            self._snapshot_due, self._unsnapshotted = False, 0
        elif not (
            changes.bookings
            or changes.new_hosts
            or changes.inherited
            or changes.warnings is not None
            or changes.declined
            or changes.observations
            or (lazy_write_due and totals != self._saved_totals)
        ):
            return None
        if lazy_write_due:
            changes.forget_declined_before_us = now.wall_us
            self._lazy_write_at = now.steady + _LAZY_WRITE_SECONDS
        self._changes, self._saved_totals = Changes(), replace(totals)
        self._just_recorded = changes.bookings or self._just_recorded
        return changes

    def unpublished_records(self) -> list[Published]:
        """Committed sales and changes that are due on the bookings topic."""
        numbers = self.outbox.take()
        if not numbers:
            return []
        total, records = self.tenure.totals.records, list(map(Record.of, self._just_recorded))
        if numbers != list(range(total - len(records) + 1, total + 1)):
            records = records_numbered(self._ledger, self.tenure.id, numbers)
        return [Published(self.listing, *each) for each in zip(numbers, records, strict=True)]

    def view(self, now: Moment) -> MarketView:
        market, since = self.market, self._watch.policy_since
        in_reach = range(market.slot, market.slot + market.rules.reach_slots + 2)
        return MarketView(
            name=self.name,
            config=self.config,
            totals=replace(self.tenure.totals),
            progress=market.learner.progress(),
            slot=market.slot,
            backlog_slots=market.backlog(),
            menu=market.menu(),
            policy=market.learner.policy(),
            policy_age_seconds=None if since is None else now.steady - since,
            pool=self.pool,
            excerpt=Excerpt.of(market.schedule, in_reach),
            servers_taken=market.schedule.servers_taken(market.slot),
            servers_out=market.schedule.servers_out(market.slot),
            open_quotes=market.open_quotes,
            unpublished_bookings=self.outbox.unpublished,
            unsold_slots=market.unsold.slots,
            now_us=now.wall_us,
            reported_us=self.reports.heard_us,
            unsold_cause=self._watch.unsold_cause,
        )
