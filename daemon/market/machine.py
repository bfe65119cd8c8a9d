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

from collections.abc import Iterable

from daemon.market.amendments import no_release, release
from daemon.market.calendar import Calendar
from daemon.market.dates import Date, first_start_tariff
from daemon.market.extension import extend
from daemon.market.feedback import Feedback
from daemon.market.jobs import JobKey, OpenJob, OpenJobs
from daemon.market.messages import (
    UNRESTRICTED,
    Accept,
    Arrival,
    Booking,
    Decline,
    Declined,
    DeclinedOrder,
    DeclineReason,
    Extend,
    Failure,
    Observed,
    Order,
    Outcome,
    Quote,
    Release,
    Request,
    Settled,
    Standing,
    Status,
)
from daemon.market.ranges import exact_choice, exact_offer, pricing_of
from daemon.market.refusals import (
    dated_decline_reason,
    decline_reason,
    not_quoted,
    repeat,
    unbookable_date,
)
from daemon.market.rules import Rules
from daemon.market.schedule import Schedule
from daemon.market.unsold import Unsold
from learner import Learner, Menu, Offer, Tariff


class Market:
    def __init__(self, rules: Rules, learner: Learner, quote_prefix: str = "q") -> None:
        """`quote_prefix` must differ between runs, or a retry could name an unseen quote."""
        self.rules = rules
        self.calendar = Calendar(rules, (), 0)
        self.unsold = Unsold()
        self._slot = 0
        self._listening = self._slot_is_whole = False
        self._jobs = OpenJobs()
        self._feedback = Feedback(learner)
        self._quote_prefix = quote_prefix
        self._quotes_made = 0
        self._standing = UNRESTRICTED  # That of the client whose request is being handled.

    @property
    def schedule(self) -> Schedule:
        return self.calendar.schedule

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
        latest_us, self.calendar = self.calendar.latest_us, Calendar(self.rules, bookings, now_us)
        self.calendar.latest_us = latest_us

    def reconfigure(self, rules: Rules, learner: Learner) -> None:
        """Change terms, keeping open quotes. With other servers or reach, `restore` must follow."""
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
        self.calendar.take_outages_of(rules)
        self._feedback.learner = learner
        self._listening = False

    def interrupt(self, now_us: int) -> None:
        """Note that requests may have been missed. Open quotes stay good, but teach nothing."""
        self._jobs.stop_observing(now_us + self.rules.quote_us)
        self._listening = False

    def tick(self, now_us: int, heard_until_us: int) -> list[Observed]:
        """Let time pass. Silence is judged only up to when the line was last known to work."""
        self.advance(now_us)
        refusals = [
            self._feedback.observe(client, job.first_menu, discount=job.quote.discount)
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

    def look(
        self,
        now_us: int,
        start_at_us: int | None = None,
        job: str = "",
        shape: tuple[int, int] | None = None,
    ) -> Quote | Failure:
        """The menu for now or for a chosen start. Looking changes nothing, and teaches nothing.

        Given a size and a length, it may hold only the offers for such a job.
        """
        self.advance(now_us)
        if fault := unbookable_date(job or None, start_at_us, self.rules, now_us):
            return fault
        origin, next_slot = self._slot + 1, None
        if start_at_us is None:
            menu = self.menu_for(*shape) if shape else self.menu()
        else:
            date = self._date(start_at_us)
            origin, tariff = origin + date.ahead, self._tariff(date.ahead)
            menu = date.menu_for(tariff, *shape) if shape else date.menu(tariff)
            wanted = tariff and not menu.lengths and tariff.catalog.sold_as(*shape or (1, 1))
            if wanted and (delay := date.next_start(*wanted)) is not None:
                next_slot = origin + delay
        answer_by_us = now_us + self.rules.quote_us
        expires_us = min(answer_by_us, (origin + menu.delay) * self.rules.slot_us)
        quote = Quote(job, "", menu, origin + menu.delay, expires_us, False, answer_by_us)
        return quote._replace(next_slot=next_slot)

    def handle(
        self,
        client: str,
        request: Request,
        now_us: int,
        settled: Settled | None = None,
        standing: Standing = UNRESTRICTED,
    ) -> Outcome:
        self.advance(now_us)
        self._standing = standing
        if isinstance(settled, Booking):
            return self._revisit(settled, request)
        if isinstance(request, Release | Extend):
            return self._unknown(request)
        if settled is not None and now_us < settled.until_us:
            return Outcome(settled)
        key = (client, request.job)
        match request:
            case Status():
                return self._unknown(request)
            case Decline():
                observation, declined = self._take_answer(key), self._declined(key, now_us)
                self._jobs.remove(key)
                return Outcome(declined, declined, observation)
            case _ if not standing.may_buy:
                return self._decline(key, "account", now_us)
            case Order():
                return self._order(key, request, now_us)
            case Arrival():
                return self._arrive(key, request, now_us)
            case Accept():
                return self._accept(key, request, now_us)

    def _revisit(self, booking: Booking, request: Request) -> Outcome:
        if isinstance(request, Release):
            return release(self.calendar, booking)
        if not isinstance(request, Extend):
            return Outcome(repeat(booking, request, self.rules))
        tariff = None
        if self.rules.allows_extension:
            tariff = self._tariff(booking.end_slot - self._slot - 1)
        outcome = extend(self.calendar, booking, request, tariff, self._standing)
        if outcome.changes:
            added = outcome.changes[-1].after.length - booking.length
            self._feedback.count_work(booking.client, booking.size, added)
        return outcome

    def _unknown(self, request: Release | Extend | Status) -> Outcome:
        rules = self.rules
        takes_releases = rules.allows_release or rules.free_cancel_us is not None
        if isinstance(request, Release) and not takes_releases:
            return no_release(request.job)
        message = "job: this client has no booking of that id"
        return Outcome(Failure(request.job, "unknown_job", message))

    def _date(self, start_at_us: int) -> Date:
        ahead = max(-(-start_at_us // self.rules.slot_us) - self._slot - 1, 0)
        return Date(self.schedule, ahead, max(self.rules.book_ahead_slots - ahead, 0))

    def _tariff(self, ahead: int) -> Tariff | None:
        if self.rules.paused:
            return None
        is_near, by_rates = ahead <= self.rules.max_delay, self._feedback.sells_by_rates
        return first_start_tariff(
            self.learner, self.schedule, is_near=is_near, sells_by_rates=by_rates
        )

    def advance(self, now_us: int) -> None:
        self.calendar.now_us = now_us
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

    def _arrive(self, key: JobKey, arrival: Arrival, now_us: int) -> Outcome:
        job = self._jobs.get(key)
        if job and now_us < job.quote.expires_us and job.start_at_us == arrival.start_at_us:
            return Outcome(job.quote)
        is_new = self._jobs.is_new(key)
        # The buyer may have missed its first menu, so what it says next is no answer to that.
        reply = self._quote(key, now_us, arrival.start_at_us, requote=job is not None)
        job = self._jobs.get(key)
        if not is_new or job is None:
            return Outcome(reply)
        is_told = self._teaches(arrival.start_at_us) and self._can_pay_for_any(job.quote.menu)
        job.first_menu = job.quote.menu if is_told else None
        if self._admit_job(key[0], job.quote.menu):
            job.in_load = True
            self._feedback.count_arrival()
        return Outcome(reply, new_job=True)

    def _teaches(self, start_at_us: int | None) -> bool:
        # A paused market's empty menu would pass for one with no room. The exact solver's model
        # knows only the backlog, which says nothing of a chosen date.
        return not self.rules.paused and (start_at_us is None or self._feedback.sells_by_rates)

    def _can_pay_for_any(self, menu: Menu) -> bool:
        return self._standing.spendable_micros is None or all(
            self._standing.can_pay(self._pays(offer.prices_micros[-1])) for offer in menu.offers
        )

    def _pays(self, list_micros: int) -> int:
        return self._standing.pays(list_micros, self.rules.price_step_micros)

    def _admit_job(self, client: str, menu: Menu) -> bool:
        """Count a new job, and say whether the learner is to hear of it if it buys nothing."""
        # An order's own menu is also empty if its job is too long, or too large for the room.
        if menu.lengths or (self._feedback.sells_by_rates and self._could_start_now(1)):
            self.unsold.add_job()
        return self._feedback.admit(client, menu)

    def _accept(self, key: JobKey, accept: Accept, now_us: int) -> Outcome:
        job = self._jobs.get(key)
        if job is None:
            return Outcome(self._quote(key, now_us, accept.start_at_us, requote=True))
        quote = job.quote
        if quote.id != accept.quote:
            # A retry of the accept that caused a re-quote must not void that re-quote.
            if now_us < quote.expires_us:
                return Outcome(quote._replace(requote=True))
            return Outcome(self._quote(key, now_us, job.start_at_us, requote=True))
        offer = accept.offer(quote.menu)
        if offer is None:
            return Outcome(Failure(accept.job, "invalid_request", not_quoted(accept, quote)))
        size = accept.size or 1
        offer = exact_offer(quote.menu, offer, size, accept.length)
        if not self._can_pay(offer, accept.length):
            return self._decline(key, "credit", now_us)
        observation = self._take_answer(key, offer, size, accept.length)
        # The buyer counted on the discount that the quote named.
        if now_us < quote.offers_expire_us and self._standing.discount >= quote.discount:
            origin = quote.start_slot - quote.menu.delay
            is_dated = job.start_at_us is not None
            if sale := self._sell(key, origin, quote.menu, offer, accept, is_dated=is_dated):
                return sale._replace(observation=observation)
        requote = self._quote(key, now_us, job.start_at_us, requote=True)
        return Outcome(requote, observation=observation)

    def _order(self, key: JobKey, order: Order, now_us: int) -> Outcome:
        if fault := unbookable_date(order.job, order.start_at_us, self.rules, now_us):
            return Outcome(fault)
        origin, date, tariff = self._slot + 1, None, None
        if order.start_at_us is None:
            menu = self.menu_for(order.size, order.length)
        else:
            date = self._date(order.start_at_us)
            origin, tariff = origin + date.ahead, self._tariff(date.ahead)
            menu = date.menu_for(tariff, order.size, order.length)
        cheapest = menu.cheapest(order.size, order.length, order.max_delay)
        offer = self._within_limit(order, cheapest)
        is_new = self._jobs.is_new(key)
        observation = self._hear_order(key, order, menu, offer)
        next_delay = None
        job = tariff and tariff.catalog.sold_as(order.size, order.length)
        if date and tariff and job and not cheapest and (price := tariff.price(*job)) is not None:
            # A window may reach further than a menu does.
            next_delay = date.next_start(*job)
            if next_delay is not None and next_delay <= order.max_delay:
                cheapest = Offer(job[0], next_delay, (job[1],), (price,))
                offer = self._within_limit(order, cheapest)
        reason: DeclineReason = "full"
        if offer and not self._can_pay(offer, order.length):
            reason = "credit"
        elif sale := offer and self._sell(key, origin, menu, offer, order, is_dated=bool(date)):
            return sale._replace(observation=observation, new_job=is_new)
        elif not offer:
            reason = "price" if cheapest else self._decline_reason(order, menu, tariff)
        next_slot = origin + next_delay if next_delay is not None and not cheapest else None
        outcome = self._decline(key, reason, now_us, next_slot)
        return outcome._replace(observation=observation, new_job=is_new)

    def _within_limit(self, order: Order, offer: Offer | None) -> Offer | None:
        entry = offer and offer.entry(order.length)
        return offer if entry and self._pays(entry[1]) <= order.max_price_micros else None

    def _can_pay(self, offer: Offer, length: int) -> bool:
        entry = offer.entry(length)
        return not entry or self._standing.can_pay(self._pays(entry[1]))

    def _hear_order(
        self, key: JobKey, order: Order, menu: Menu, offer: Offer | None
    ) -> Observed | None:
        if self._standing.spendable_micros is not None and not all(
            self._can_pay(each, order.length) for each in menu.for_size(order.size)
        ):
            return None
        # A length far beyond any on sale would outweigh all others in what the learner averages.
        told = order.size, min(order.length, self.rules.longest_length + 1)
        if self._jobs.is_new(key):
            is_on_sale = order.size <= self.rules.largest_size
            if is_on_sale and (self._admit_job(key[0], menu) or offer):
                self._feedback.count_arrival()
                if self._teaches(order.start_at_us):
                    discount = self._standing.discount
                    return self._feedback.observe(key[0], menu, offer, *told, discount=discount)
        elif (job := self._jobs.get(key)) and job.first_menu:
            choice = self._within_limit(order, exact_choice(job.first_menu, order))
            return self._take_answer(key, choice, *told)
        return None

    def _decline_reason(self, order: Order, menu: Menu, tariff: Tariff | None) -> DeclineReason:
        if order.start_at_us is not None:
            return dated_decline_reason(order, tariff, self.rules)
        if not menu.lengths and self._feedback.sells_by_rates:
            # The offers for a shorter job tell a length that is priced out from a full market.
            menu = self.menu_for(order.size, 1)
        return decline_reason(order, menu, self.rules, self.schedule)

    def _quote(
        self, key: JobKey, now_us: int, start_at_us: int | None, *, requote: bool
    ) -> Quote | Failure:
        rules = self.rules
        if self._jobs.get(key) is None:
            if self._jobs.held_by(key[0]) >= rules.open_quotes_per_client:
                message = f"this client has {rules.open_quotes_per_client} quotes open; answer some"
                return Failure(key[1], "overloaded", message)
            if len(self._jobs) >= rules.open_quotes:
                message = f"this market has {rules.open_quotes} quotes open; retry later"
                return Failure(key[1], "overloaded", message)
        quote = self.look(now_us, start_at_us, key[1])
        if isinstance(quote, Failure):
            return quote
        self._quotes_made += 1
        quote_id = f"{self._quote_prefix}{self._quotes_made:x}"
        quote = quote._replace(id=quote_id, requote=requote, discount=self._standing.discount)
        self._jobs.put(key, OpenJob(quote, quote.offers_expire_us, start_at_us))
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
        discount = job.quote.discount
        return self._feedback.observe(key[0], menu, offer, size, length, discount=discount)

    def _sell(
        self,
        key: JobKey,
        origin: int,
        menu: Menu,
        offer: Offer,
        asked: Accept | Order,
        *,
        is_dated: bool,
    ) -> Outcome | None:
        """`origin` is the slot from which the offer's delay counts."""
        entry, start_slot = offer.entry(asked.length), origin + offer.delay
        servers = entry and self.schedule.free_servers(start_slot, entry[0], offer.size)
        if not (entry and servers):
            return None
        length, list_micros = entry
        asked_size = (asked.size or 1) if self.rules.largest_size > 1 else 0
        (client, job), price, sold_us = key, self._pays(list_micros), self.calendar.ledger_us
        terms = start_slot, length, price, asked.length
        booking = Booking(client, job, servers[0], *terms, servers[1:], asked_size, sold_us=sold_us)
        self.calendar.add(booking)
        self._feedback.count_sale(booking.client)
        self._jobs.remove(key)
        self.unsold = Unsold()
        pricing = pricing_of(menu.tariff, offer, entry, self._standing, is_dated=is_dated)
        return Outcome(booking, booking, pricing=pricing)

    def _decline(
        self, key: JobKey, reason: DeclineReason, now_us: int, next_slot: int | None = None
    ) -> Outcome:
        declined = self._declined(key, now_us)
        reply = DeclinedOrder(*declined)
        reply.reason, reply.next_slot = reason, next_slot
        self._jobs.remove(key)
        return Outcome(reply, declined)

    def _declined(self, key: JobKey, now_us: int) -> Declined:
        return Declined(*key, now_us + self.rules.declined_us)
