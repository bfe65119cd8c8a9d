"""One market as a state machine.

    new job --arrival--> open --accept, time still free--> booked --release--> released
       |                 |  ^--accept, quote stale: a fresh quote
       |                 |----decline-------------------> declined   (for a stated time)
       |                 '----silence-------------------> lapsed     (may arrive again)
       '----order--> booked or declined

- No price depends on a buyer's limits, and a menu holds no time.
- An accept is booked at exactly its offer's start and price, on all its servers, or not at all.
- A job is at most one observation: its answer to its first menu.
- A menu is exposed to buyers only in slots that were heard from start to end.
- A release frees a booking from the next slot on, and teaches nothing.
- A client that may not buy, or could not pay, teaches nothing either, whatever its limits.
- Settled jobs are the ledger's to remember. The caller passes in what it holds on the job.
"""

from daemon.market.amendments import no_release, release
from daemon.market.dealing import Dealing
from daemon.market.extension import extend
from daemon.market.front import Front
from daemon.market.jobs import OpenJobs
from daemon.market.messages import (
    UNRESTRICTED,
    Accept,
    Arrival,
    Booking,
    Decline,
    Extend,
    Failure,
    Observed,
    Order,
    Outcome,
    Release,
    Request,
    Settled,
    Standing,
    Status,
)
from daemon.market.refusals import repeat
from daemon.market.rules import Rules
from daemon.market.unsold import Unsold
from learner import Learner


class Market(Front):
    def __init__(self, rules: Rules, learner: Learner, quote_prefix: str = "q") -> None:
        """`quote_prefix` must differ between runs, or a retry could name an unseen quote."""
        super().__init__(rules, learner)
        self._jobs = OpenJobs(quote_prefix)

    @property
    def open_quotes(self) -> int:
        return len(self._jobs)

    @property
    def due_us(self) -> int:
        """When something next changes without a request: a slot begins, or a quote ends."""
        return min((self._slot + 1) * self.rules.slot_us, self._jobs.first_deadline_us())

    def reconfigure(self, rules: Rules, learner: Learner) -> None:
        """Change the terms, and keep open quotes.

        If the servers or the reach change, the caller must then call `restore`.
        """
        if (rules, learner) != (self.rules, self.learner):
            self.unsold = Unsold()
        # If the new rules ignore an accept's `delay` or `size`, it would buy the wrong offer.
        if (
            self.rules.sells_gaps > rules.sells_gaps
            or self.rules.largest_size > rules.largest_size == 1
        ):
            self._jobs.expire_quotes()
        if learner is not self.learner:
            # The new learner may have another catalog, and would then misread the menus already
            # quoted.
            self._jobs.stop_observing()
        self.rules = rules
        self.calendar.take_outages_of(rules)
        self.feedback.learner = learner
        self._listening = False

    def interrupt(self, now_us: int) -> None:
        """Note that requests may have been missed.

        Open quotes stay valid, but the learner is not told how they end.
        """
        self._jobs.stop_observing(now_us + self.rules.quote_us)
        self._listening = False

    def tick(self, now_us: int, heard_until_us: int) -> list[Observed]:
        """Let time pass.

        An unanswered quote counts as a refusal only if the broker was known to be reachable when it
        expired.
        """
        self.advance(now_us)
        refusals = [
            self.feedback.observe(client, job.first_menu, discount=job.quote.discount)
            for (client, _), job in self._jobs.pop_overdue(min(now_us, heard_until_us))
            if job.in_load and job.first_menu
        ]
        return [refusal for refusal in refusals if refusal]

    def handle(
        self,
        client: str,
        request: Request,
        now_us: int,
        settled: Settled | None = None,
        standing: Standing = UNRESTRICTED,
    ) -> Outcome:
        self.advance(now_us)
        if isinstance(settled, Booking):
            return self._revisit(settled, request, standing)
        if isinstance(request, Release | Extend):
            return self._unknown(request)
        if settled is not None and now_us < settled.until_us:
            return Outcome(settled)
        dealing = Dealing(self, self._jobs, (client, request.job), standing)
        match request:
            case Status():
                return self._unknown(request)
            case Decline():
                return dealing.withdraw()
            case _ if not standing.may_buy:
                return dealing.decline("account")
            case Order():
                return dealing.order(request)
            case Arrival():
                return dealing.arrive(request)
            case Accept():
                return dealing.accept(request)

    def _revisit(self, booking: Booking, request: Request, standing: Standing) -> Outcome:
        if isinstance(request, Release):
            return release(self.calendar, booking, request.least_refund_micros)
        if not isinstance(request, Extend):
            return Outcome(repeat(booking, request, self.rules))
        tariff = None
        if self.rules.allows_extension:
            tariff = self.tariff_ahead(booking.end_slot - self._slot - 1)
        outcome = extend(self.calendar, booking, request, tariff, standing)
        if outcome.changes:
            added = outcome.changes[-1].after.length - booking.length
            self.feedback.count_work(booking.client, booking.size, added)
        return outcome

    def _unknown(self, request: Release | Extend | Status) -> Outcome:
        rules = self.rules
        takes_releases = rules.allows_release or rules.free_cancel_us is not None
        if isinstance(request, Release) and not takes_releases:
            return no_release(request.job)
        message = "job: this client has no booking of that id"
        return Outcome(Failure(request.job, "unknown_job", message))
