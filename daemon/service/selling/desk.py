"""Serves one step's calls in one transaction: look up, decide, and write."""

from collections.abc import Mapping, Sequence

from daemon.billing.entries import basis_of
from daemon.config import Config
from daemon.config.running import RunningConfig
from daemon.ledger import Ledger
from daemon.ledger.blocks import write_blocks, write_paused
from daemon.ledger.bookings import JobId, settled
from daemon.ledger.posting import Posting, posting
from daemon.market import Booking, Failure, Outcome, Quote, Request, Settled, Standing
from daemon.market.amendments import cancel, fail, refund
from daemon.market.excerpt import Excerpt
from daemon.market.messages import Record
from daemon.market.rules import NEVER_US, SECOND_US
from daemon.money import to_micros
from daemon.protocol.operator import (
    Cancel,
    ClientCommand,
    Command,
    Deposit,
    Refund,
    ReportFailure,
    ReportFaults,
    Resume,
    TokenCommand,
    Unblock,
)
from daemon.protocol.requests import Look, Survey, as_read
from daemon.protocol.results import MarketReply, Outlook, Result, ServersResult
from daemon.service.selling.blocking import ServersCommand, pool_after
from daemon.service.selling.clock import Moment
from daemon.service.selling.ledger_time import LedgerTime
from daemon.service.selling.office import Office, notes_of
from daemon.service.selling.open_market import OpenMarket
from daemon.service.selling.reports import is_worth_recording, verdict_of
from daemon.service.selling.step import Answer, Call


def serve(
    calls: Sequence[Call],
    markets: Mapping[str, OpenMarket],
    ledger: Ledger,
    config: Config,
    time: LedgerTime,
) -> list[Answer]:
    """Return the answers, once everything is on disk. Each call's market must be open.

    A command on servers is answered later, when the bookings in its way have been dealt with.
    """
    clients = {client for call in calls if (client := _client_of(call)) is not None}
    refs = {call.request.id for call in calls if isinstance(call.request, Refund | Deposit)}
    with posting(ledger, clients, time.latest_us, refs) as opened:
        desk = _Desk(opened, markets, config, time.now, calls)
        # Commands on servers come last, or a sale could take the free server that a displaced
        # booking needs.
        in_order = sorted(
            calls, key=lambda call: isinstance(call.request, ServersCommand | ReportFaults)
        )
        results = [(call, desk.result_of(call)) for call in in_order]
        for name in dict.fromkeys(call.market for call in calls if call.market):
            if changes := markets[name].take_changes(time.now, with_snapshot=False):
                opened.write(markets[name].tenure, changes)
    time.latest_us = opened.time_us
    return [Answer(call, result) for call, result in results if result]


class _Desk:
    def __init__(
        self,
        opened: Posting,
        markets: Mapping[str, OpenMarket],
        config: Config,
        now: Moment,
        calls: Sequence[Call],
    ) -> None:
        self._posting, self._markets, self._config = opened, markets, config
        self._office, self._now_us = Office(opened, config), now.wall_us
        jobs = {job for call in calls if (job := self._job_of(call))}
        self._settled: dict[JobId, Settled] = settled(opened.ledger, jobs)

    def result_of(self, call: Call) -> Result | None:
        request = call.request
        if isinstance(request, ClientCommand | TokenCommand) and not call.market:
            return self._office.run(request, call.client)
        open_market = self._markets[call.market]
        open_market.market.calendar.latest_us = self._posting.time_us
        if isinstance(request, Look):
            return self._look(open_market, call.client, request)
        if isinstance(request, Survey):
            return self._survey(open_market, call.client, request.slots)
        if isinstance(request, ServersCommand):
            return self._change_servers(open_market, call, request)
        if isinstance(request, ReportFaults):
            return self._hear(open_market, call, request)
        job = self._job_of(call)
        was = self._settled.get(job) if job else None
        if isinstance(request, Cancel | Refund | ReportFailure):
            outcome = self._amend(open_market, call, request, was)
            return self._noted(open_market, outcome, notes_of(request, call.client))
        assert not isinstance(request, Command)
        return self._noted(open_market, self._handle(open_market, call.client, request, was), {})

    def _job_of(self, call: Call) -> JobId | None:
        client, job = _client_of(call), getattr(call.request, "job", None)
        return (self._markets[call.market].tenure.id, client, job) if client and job else None

    def _standing(self, open_market: OpenMarket, client: str) -> Standing:
        account, config = self._posting.accounts[client], open_market.config
        standing = account.standing(
            config.currency, requires_account=self._config.billing.require_account
        )
        if config.slurm and (
            client in open_market.reports.unable or not account.identity(config.slurm)
        ):
            return standing._replace(may_buy=False)
        return standing

    def _look(self, open_market: OpenMarket, client: str, look: Look) -> MarketReply:
        shape = (look.size, look.length) if look.length else None
        found = open_market.market.look(self._now_us, look.start_at_us, look.job or "", shape)
        if isinstance(found, Quote):
            found = found._replace(discount=self._standing(open_market, client).discount)
        return MarketReply(open_market.listing, found)

    def _survey(self, open_market: OpenMarket, client: str, slots: range) -> Outlook:
        quote, market = self._look(open_market, client, Look()).reply, open_market.market
        assert isinstance(quote, Quote)
        first = max(slots.start, market.slot)
        excerpt = Excerpt.of(market.schedule, range(first, max(slots.stop, first + 1)))
        now = market.schedule.servers_taken(market.slot), market.schedule.servers_out(market.slot)
        return Outlook(open_market.config, open_market.pool, quote, excerpt, *now)

    def _handle(
        self, open_market: OpenMarket, client: str, request: Request, was: Settled | None
    ) -> Outcome:
        read = as_read(request, open_market.config)
        if isinstance(read, Failure):
            # This may repeat an order that was booked while the market still ignored the faulty
            # field.
            return Outcome(was if isinstance(was, Booking) else read)
        standing = self._standing(open_market, client)
        return open_market.market.handle(client, read, self._now_us, was, standing)

    def _amend(
        self,
        open_market: OpenMarket,
        call: Call,
        command: Cancel | Refund | ReportFailure,
        was: Settled | None,
    ) -> Outcome:
        is_repeat = isinstance(command, Refund) and self._office.is_repeat(command)
        if isinstance(is_repeat, Failure):
            return Outcome(is_repeat)
        if not isinstance(was, Booking):
            message = f"job: the client {command.client!r} has no booking of that id in this market"
            return Outcome(Failure(command.job, "unknown_job", message))
        if is_repeat:
            return Outcome(Record("refunded", was))
        open_market.market.advance(self._now_us)
        calendar = open_market.market.calendar
        if isinstance(command, Cancel):
            outcome = cancel(calendar, was, command.refund, "operator")
        elif isinstance(command, ReportFailure):
            running = open_market.config.running or RunningConfig()
            outcome = fail(calendar, was, is_refunded=running.refund_failures)
        else:
            outcome = refund(calendar, was, command.amount)
        if outcome.changes:
            self._office.record(command, call.client)
        return outcome

    def _noted(
        self, open_market: OpenMarket, outcome: Outcome, notes: dict[str, str]
    ) -> MarketReply:
        """Post the outcome's entries at once, since the next call may come from the same client."""
        tenure = open_market.tenure
        if outcome.pricing:
            today = open_market.config.per_hour.today
            today_micros, payer = None if today is None else to_micros(today), ""
            if (slurm := open_market.config.slurm) and outcome.settled:
                payer = self._posting.accounts[outcome.settled.client].identity(slurm).account
            notes = {"basis": basis_of(outcome.pricing, today_micros, payer)}
        for record in open_market.note(outcome):
            self._posting.post_for(tenure, record, **notes)
        for each in (*(change.after for change in outcome.changes), outcome.settled):
            if each:
                self._settled[tenure.id, each.client, each.job] = each
        is_new_sale = isinstance(outcome.settled, Booking) and not outcome.changes
        return open_market.reply(outcome.reply, is_new_sale=is_new_sale)

    def _change_servers(
        self, open_market: OpenMarket, call: Call, command: ServersCommand
    ) -> ServersResult | Failure | None:
        before, ledger, market = open_market.pool, self._posting.ledger, open_market.tenure.id
        pool = pool_after(before, command, self._now_us)
        if isinstance(pool, Failure):
            return pool
        warnings = []
        if isinstance(command, Resume) and open_market.file_config.paused:
            warnings.append("The market stays paused, since its config says paused = true.")
        if isinstance(command, Unblock) and pool.blocks == before.blocks:
            warnings.append("No block matched. An outage in the config must be removed there.")
        is_paused = pool.is_paused or open_market.file_config.paused
        known = open_market.outage_work.doomed_bookings(open_market.market.calendar)
        result = ServersResult(
            open_market.listing, pool.blocks, is_paused, doomed=known, warnings=warnings
        )
        if command.dry_run:
            calendar = open_market.market.calendar.copy()
            calendar.now_us = self._now_us
            calendar.take_outages_of(open_market.rules_with(pool))
            return result._replace(is_dry_run=True, calendar=calendar)
        if pool != before:
            write_blocks(ledger, market, pool.blocks)
            write_paused(ledger, market, paused=pool.is_paused)
            self._office.record(command, call.client)
        open_market.change_pool(pool, call, result)
        return None

    def _hear(
        self, open_market: OpenMarket, call: Call, report: ReportFaults
    ) -> ServersResult | Failure | None:
        """Take in the runner's report. If nothing has changed, no booking is read or written."""
        if not (running := open_market.config.running):
            message = "market: the daemon's config gives it no slurm or commands; reload the daemon"
            return Failure(None, "conflict", message)
        before, work, reports = open_market.pool, open_market.outage_work, open_market.reports
        pool = reports.hear(report, before, self._now_us)
        near_us = self._now_us + round(running.cancel_within * SECOND_US)
        verdict = verdict_of(report, pool, self._now_us, near_us)
        is_paused = pool.is_paused or open_market.file_config.paused
        result = ServersResult(open_market.listing, pool.blocks, is_paused)
        may_move = (
            reports.has_more_room(open_market.tenure.totals) and work.stuck_from_us < NEVER_US
        )
        may_cancel = verdict.faults and work.stuck_from_us <= near_us
        if pool is not before:
            write_blocks(self._posting.ledger, open_market.tenure.id, pool.blocks)
            if is_worth_recording(before, pool):
                self._office.record(report, call.client)
        elif not (may_move or may_cancel):
            return result
        work.verdict = verdict
        open_market.change_pool(pool, call, result)
        return None


def _client_of(call: Call) -> str | None:
    """Whose account the call may read or change."""
    if isinstance(call.request, TokenCommand):
        return call.request.token.client
    if isinstance(call.request, Command):
        return call.request.client if isinstance(call.request, ClientCommand) else None
    return call.client
