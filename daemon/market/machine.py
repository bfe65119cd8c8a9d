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
- A release frees a booking from the next slot on. It refunds nothing, and teaches nothing.
- Settled jobs are the ledger's to remember. The caller passes in what it holds on the job.
"""

from collections.abc import Iterable

from daemon.market.feedback import Feedback
from daemon.market.jobs import JobKey, OpenJob, OpenJobs
from daemon.market.messages import (
    Accept,
    Arrival,
    Booking,
    Decline,
    Declined,
    DeclinedOrder,
    DeclineReason,
    Failure,
    Observed,
    Order,
    Outcome,
    Quote,
    Release,
    Request,
    Settled,
)
from daemon.market.ranges import exact_choice, exact_offer
from daemon.market.refusals import decline_reason, not_quoted, repeat
from daemon.market.rules import Rules
from daemon.market.schedule import Schedule
from daemon.market.unsold import Unsold
from learner import Learner, Menu, Offer


class Market:
    def __init__(self, rules: Rules, learner: Learner, quote_prefix: str = "q") -> None:
        """`quote_prefix` must differ between runs, or a retry could name an unseen quote."""
        self.rules = rules
        self.schedule = Schedule.of(rules, (), 0)
        self.unsold = Unsold()
        self._slot = 0
        self._listening = self._slot_is_whole = False
        self._jobs = OpenJobs()
        self._feedback = Feedback(learner)
        self._quote_prefix = quote_prefix
        self._quotes_made = 0

    @property
    def learner(self) -> Learner:
        return self._feedback.learner

    @property
    def slot(self) -> int:
        return self._slot

    @property
    def open_quotes(self) -> int:
        return len(self._jobs)

    @property
    def due_us(self) -> int:
        """When time alone next changes something: a slot begins, or a quote runs out."""
        return min((self._slot + 1) * self.rules.slot_us, self._jobs.first_deadline_us())

    def restore(self, bookings: Iterable[Booking], now_us: int) -> None:
        """Replace the schedule: at a start, after new rules, or after the clock went back."""
        self.schedule = Schedule.of(self.rules, bookings, now_us)

    def reconfigure(self, rules: Rules, learner: Learner) -> None:
        """Change terms, keeping open quotes. The schedule must be restored next."""
        if (rules, learner) != (self.rules, self.learner):
            self.unsold = Unsold()
        # An accept's `delay` or `size` is no longer read, so it would buy another offer.
        if (
            self.rules.sells_gaps > rules.sells_gaps
            or self.rules.largest_size > rules.largest_size == 1
        ):
            self._jobs.expire_quotes()
        if learner is not self.learner:
            # It may have another catalog, by which it would misread the menus that are out.
            self._jobs.stop_observing()
        self.rules = rules
        self._feedback.learner = learner
        self._listening = False

    def interrupt(self, now_us: int) -> None:
        """Note that requests may have been missed. Open quotes stay good, but teach nothing."""
        self._jobs.stop_observing(now_us + self.rules.quote_us)
        self._listening = False

    def tick(self, now_us: int, heard_until_us: int) -> list[Observed]:
        """Let time pass. Silence is judged only up to when the line was last known to work."""
        self._advance(now_us)
        refusals = [
            self._feedback.observe(client, job.first_menu)
            for (client, _), job in self._jobs.pop_overdue(min(now_us, heard_until_us))
            if job.in_load and job.first_menu
        ]
        return [refusal for refusal in refusals if refusal]

    def menu(self) -> Menu:
        if self.rules.sells_gaps:
            menu = self.learner.offers(self.schedule)
        else:
            menu = self.learner.menu(self.schedule.backlogs())
        return Menu(menu.delay, (), ()) if self.rules.paused else menu

    def menu_for(self, size: int, length: int) -> Menu:
        """At least the part of the menu that such a job could buy from."""
        if self.rules.paused or not self._feedback.sells_by_rates:
            return self.menu()
        return self.learner.offers_for(self.schedule.first_start, size, length)

    def backlog(self) -> int:
        """The least delay at which a server is free. Where gaps are sold, a gap counts."""
        if not self.rules.sells_gaps:
            return next(backlog for backlog, count in enumerate(self.schedule.backlogs()) if count)
        delay = self.schedule.first_start(1, 1, range(self.rules.reach_slots))
        return self.rules.reach_slots if delay is None else delay

    def handle(
        self, client: str, request: Request, now_us: int, settled: Settled | None = None
    ) -> Outcome:
        self._advance(now_us)
        if isinstance(request, Release):
            return self._release(request.job, settled)
        if isinstance(settled, Booking):
            return Outcome(repeat(settled, request, self.rules))
        if settled is not None and now_us < settled.until_us:
            return Outcome(settled)
        key = (client, request.job)
        match request:
            case Order():
                return self._order(key, request, now_us)
            case Arrival():
                return self._arrive(key, now_us)
            case Accept():
                return self._accept(key, request, now_us)
            case Decline():
                observation = self._take_answer(key)
                return self._settle(key, self._declined(key, now_us), observation)

    def _advance(self, now_us: int) -> None:
        slot = now_us // self.rules.slot_us
        if slot == self._slot and self._listening:
            return
        listening = self._listening and slot > self._slot
        if listening:
            self._expose_slots(slot)
        self._begin_slot(slot, listening=listening)

    def _expose_slots(self, end: int) -> None:
        """Those from the running one up to `end`. Any gap takes little work."""
        first = slot = self._slot + 1
        if self._feedback.sells_by_rates:
            # Rates do not follow the load slot by slot, so one look stands for the whole gap.
            if slots := end - first + self._slot_is_whole:
                self._expose(self.menu_for(1, 1), slots)
            return
        if self._slot_is_whole:
            self._expose(self.menu(), 1)
        while slot < end:
            self._begin_slot(slot, listening=True)
            is_drained = (
                self._could_start_now(self.rules.longest_length)
                or slot - first > self.rules.reach_slots
            )
            slots = min(1 + (slot - first) // 2, end - slot) if is_drained else 1
            self._expose(self.menu(), slots)
            slot += slots

    def _expose(self, menu: Menu, slots: int) -> None:
        self._feedback.expose(menu, slots)
        # A gap that is too short for any job is no sign that the market has stopped selling.
        length = menu.lengths[0] if menu.lengths else self.rules.longest_length
        if not self.rules.paused and self._could_start_now(length):
            self.unsold.add_slots(menu, slots, self.rules)

    def _could_start_now(self, length: int) -> bool:
        return self.schedule.first_start(1, length, range(1)) == 0

    def _begin_slot(self, slot: int, *, listening: bool) -> None:
        self._feedback.begin_slot(slot, listening=listening)
        self.schedule.advance(slot)
        self._slot, self._slot_is_whole, self._listening = slot, listening, True

    def _arrive(self, key: JobKey, now_us: int) -> Outcome:
        job = self._jobs.get(key)
        if job and now_us < job.quote.expires_us:
            return Outcome(job.quote)
        is_new = self._jobs.is_new(key)
        # The buyer may have missed its first menu, so what it says next is no answer to that.
        reply = self._quote(key, now_us, requote=job is not None)
        job = self._jobs.get(key)
        if not is_new or job is None:
            return Outcome(reply)
        # A paused market's empty menu would pass for one with no room.
        job.first_menu = None if self.rules.paused else job.quote.menu
        if self._admit_job(key[0], job.quote.menu):
            job.in_load = True
            self._feedback.count_arrival()
        return Outcome(reply, new_job=True)

    def _admit_job(self, client: str, menu: Menu) -> bool:
        """Count a new job, and say whether the learner is to hear of it if it buys nothing."""
        # An order's own menu is also empty if its job is too long, or too large for the room.
        if menu.lengths or (self._feedback.sells_by_rates and self._could_start_now(1)):
            self.unsold.add_job()
        return self._feedback.admit(client, menu)

    def _accept(self, key: JobKey, accept: Accept, now_us: int) -> Outcome:
        job = self._jobs.get(key)
        if job is None:
            return Outcome(self._quote(key, now_us, requote=True))
        quote = job.quote
        if quote.id != accept.quote:
            # A retry of the accept that caused a re-quote must not void that re-quote.
            if now_us < quote.expires_us:
                return Outcome(quote._replace(requote=True))
            return Outcome(self._quote(key, now_us, requote=True))
        offer = accept.offer(quote.menu)
        if offer is None:
            return Outcome(Failure(accept.job, "invalid_request", not_quoted(accept, quote)))
        size = accept.size or 1
        offer = exact_offer(quote.menu, offer, size, accept.length)
        observation = self._take_answer(key, offer, size, accept.length)
        if now_us < quote.offers_expire_us:
            start_slot = quote.start_slot - quote.menu.delay + offer.delay
            if booking := self._book(key, start_slot, offer, accept):
                return self._settle(key, booking, observation)
        return Outcome(self._quote(key, now_us, requote=True), observation=observation)

    def _order(self, key: JobKey, order: Order, now_us: int) -> Outcome:
        menu = self.menu_for(order.size, order.length)
        offer = order.offer(menu)
        is_new = self._jobs.is_new(key)
        # A length far beyond any on sale would outweigh all others in what the learner averages.
        told = order.size, min(order.length, self.rules.longest_length + 1)
        observation = None
        if is_new:
            is_on_sale = order.size <= self.rules.largest_size
            if is_on_sale and (self._admit_job(key[0], menu) or offer):
                self._feedback.count_arrival()
                if not self.rules.paused:
                    observation = self._feedback.observe(key[0], menu, offer, *told)
        elif (job := self._jobs.get(key)) and job.first_menu:
            observation = self._take_answer(key, exact_choice(job.first_menu, order), *told)
        if booking := offer and self._book(key, self._slot + 1 + offer.delay, offer, order):
            return self._settle(key, booking, observation, is_new)
        declined = self._declined(key, now_us)
        reply = DeclinedOrder(*declined)
        reply.reason = "full" if offer else self._decline_reason(order, menu)
        self._jobs.remove(key)
        return Outcome(reply, declined, observation, is_new)

    def _decline_reason(self, order: Order, menu: Menu) -> DeclineReason:
        if not menu.lengths and self._feedback.sells_by_rates:
            # The offers for a shorter job tell a length that is priced out from a full market.
            menu = self.menu_for(order.size, 1)
        return decline_reason(order, menu, self.rules, self.schedule)

    def _release(self, job: str, settled: Settled | None) -> Outcome:
        if isinstance(settled, Booking) and settled.state != "booked":
            return Outcome(settled)
        if not self.rules.allows_release:
            return Outcome(Failure(job, "invalid_request", "type: this market allows no release"))
        if not isinstance(settled, Booking):
            return Outcome(
                Failure(job, "unknown_job", "job: this client has no booking of that id")
            )
        if settled.end_slot <= self._slot:
            return Outcome(Failure(job, "conflict", "job: its booking has ended already"))
        released = settled.ended("released", self._slot + 1)
        self.schedule.free(settled.servers, range(released.end_slot, settled.end_slot))
        return Outcome(released, released)

    def _quote(self, key: JobKey, now_us: int, *, requote: bool) -> Quote | Failure:
        rules = self.rules
        if self._jobs.get(key) is None:
            if self._jobs.held_by(key[0]) >= rules.open_quotes_per_client:
                message = f"this client has {rules.open_quotes_per_client} quotes open; answer some"
                return Failure(key[1], "overloaded", message)
            if len(self._jobs) >= rules.open_quotes:
                message = f"this market has {rules.open_quotes} quotes open; retry later"
                return Failure(key[1], "overloaded", message)
        menu = self.menu()
        start_slot = self._slot + 1 + menu.delay
        answer_by_us = now_us + rules.quote_us
        self._quotes_made += 1
        quote_id = f"{self._quote_prefix}{self._quotes_made:x}"
        expires_us = min(answer_by_us, start_slot * rules.slot_us)
        quote = Quote(key[1], quote_id, menu, start_slot, expires_us, requote, answer_by_us)
        self._jobs.put(key, OpenJob(quote, answer_by_us, first_menu=None, in_load=False))
        return quote

    def _take_answer(
        self, key: JobKey, offer: Offer | None = None, size: int = 0, length: int = 0
    ) -> Observed | None:
        job = self._jobs.get(key)
        if job is None or job.first_menu is None:
            return None
        menu, job.first_menu = job.first_menu, None
        if not job.in_load:
            if offer is None:
                return None
            self._feedback.count_arrival()
        return self._feedback.observe(key[0], menu, offer, size, length)

    def _book(
        self, key: JobKey, start_slot: int, offer: Offer, asked: Accept | Order
    ) -> Booking | None:
        entry = offer.entry(asked.length)
        servers = entry and self.schedule.free_servers(start_slot, entry[0], offer.size)
        if not (entry and servers):
            return None
        booking = Booking(
            *key, servers[0], start_slot, *entry, asked.length, servers[1:], asked.size or 1
        )
        self.schedule.add(booking)
        self._feedback.count_sale(booking.client)
        self.unsold = Unsold()
        return booking

    def _declined(self, key: JobKey, now_us: int) -> Declined:
        return Declined(*key, now_us + self.rules.declined_us)

    def _settle(
        self, key: JobKey, settled: Settled, observation: Observed | None, is_new: bool = False
    ) -> Outcome:
        self._jobs.remove(key)
        return Outcome(settled, settled, observation, is_new)
