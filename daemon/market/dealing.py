"""Handles one request for a job that is neither booked nor declined yet."""

from daemon.market.front import Front
from daemon.market.jobs import JobKey, OpenJob, OpenJobs
from daemon.market.messages import (
    Accept,
    Arrival,
    Booking,
    Declined,
    DeclinedOrder,
    DeclineReason,
    Failure,
    Observed,
    Order,
    Outcome,
    Quote,
    Standing,
)
from daemon.market.ranges import exact_choice, exact_offer, pricing_of
from daemon.market.refusals import (
    dated_decline_reason,
    decline_reason,
    not_quoted,
    unbookable_date,
)
from daemon.market.unsold import Unsold
from learner import Menu, Offer, Tariff


class Dealing:
    def __init__(self, front: Front, jobs: OpenJobs, key: JobKey, standing: Standing) -> None:
        self._front, self._jobs, self._standing = front, jobs, standing
        self._rules, self._feedback = front.rules, front.feedback
        self._key = self._client, self._job = key
        self._now_us = front.calendar.now_us

    def withdraw(self) -> Outcome:
        """Handle a buyer that declines its whole menu."""
        observation, declined = self._take_answer(), self._declined()
        self._jobs.remove(self._key)
        return Outcome(declined, declined, observation)

    def arrive(self, arrival: Arrival) -> Outcome:
        job = self._jobs.get(self._key)
        if job and self._now_us < job.quote.expires_us and job.start_at_us == arrival.start_at_us:
            return Outcome(job.quote)
        is_new = self._jobs.is_new(self._key)
        # The buyer may never have seen its first menu, so its next request is no answer to that
        # menu.
        reply = self._quote(arrival.start_at_us, requote=job is not None)
        job = self._jobs.get(self._key)
        if not is_new or job is None:
            return Outcome(reply)
        is_told = self._teaches(arrival.start_at_us) and self._can_pay_for_any(job.quote.menu)
        job.first_menu = job.quote.menu if is_told else None
        if self._admit_job(job.quote.menu):
            job.in_load = True
            self._feedback.count_arrival()
        return Outcome(reply, new_job=True)

    def accept(self, accept: Accept) -> Outcome:
        job = self._jobs.get(self._key)
        if job is None:
            return Outcome(self._quote(accept.start_at_us, requote=True))
        quote = job.quote
        if quote.id != accept.quote:
            # If the accept that caused a fresh quote is repeated, that quote must stay valid.
            if self._now_us < quote.expires_us:
                return Outcome(quote._replace(requote=True))
            return Outcome(self._quote(job.start_at_us, requote=True))
        offer = accept.offer(quote.menu)
        if offer is None:
            return Outcome(Failure(accept.job, "invalid_request", not_quoted(accept, quote)))
        size = accept.size or 1
        offer = exact_offer(quote.menu, offer, size, accept.length)
        if not self._can_pay(offer, accept.length):
            return self.decline("credit")
        observation = self._take_answer(offer, size, accept.length)
        # The buyer counted on the discount that the quote named.
        if self._now_us < quote.offers_expire_us and self._standing.discount >= quote.discount:
            origin = quote.start_slot - quote.menu.delay
            is_dated = job.start_at_us is not None
            if sale := self._sell(origin, quote.menu, offer, accept, is_dated=is_dated):
                return sale._replace(observation=observation)
        requote = self._quote(job.start_at_us, requote=True)
        return Outcome(requote, observation=observation)

    def order(self, order: Order) -> Outcome:
        if fault := unbookable_date(order.job, order.start_at_us, self._rules, self._now_us):
            return Outcome(fault)
        origin, date, tariff = self._front.slot + 1, None, None
        if order.start_at_us is None:
            menu = self._front.menu_for(order.size, order.length)
        else:
            date = self._front.date(order.start_at_us)
            origin, tariff = origin + date.ahead, self._front.tariff_ahead(date.ahead)
            menu = date.menu_for(tariff, order.size, order.length)
        cheapest = menu.cheapest(order.size, order.length, order.max_delay)
        offer = self._within_limit(order, cheapest)
        is_new = self._jobs.is_new(self._key)
        observation = self._hear_order(order, menu, offer)
        next_delay = None
        job = tariff and tariff.catalog.sold_as(order.size, order.length)
        if date and tariff and job and not cheapest and (price := tariff.price(*job)) is not None:
            # A buyer may accept a longer wait than the menu lists.
            next_delay = date.next_start(*job)
            if next_delay is not None and next_delay <= order.max_delay:
                cheapest = Offer(job[0], next_delay, (job[1],), (price,))
                offer = self._within_limit(order, cheapest)
        reason: DeclineReason = "full"
        if offer and not self._can_pay(offer, order.length):
            reason = "credit"
        elif sale := offer and self._sell(origin, menu, offer, order, is_dated=bool(date)):
            return sale._replace(observation=observation, new_job=is_new)
        elif not offer:
            reason = "price" if cheapest else self._decline_reason(order, menu, tariff)
        next_slot = origin + next_delay if next_delay is not None and not cheapest else None
        outcome = self.decline(reason, next_slot)
        return outcome._replace(observation=observation, new_job=is_new)

    def _within_limit(self, order: Order, offer: Offer | None) -> Offer | None:
        entry = offer and offer.entry(order.length)
        return offer if entry and self._pays(entry[1]) <= order.max_price_micros else None

    def _can_pay(self, offer: Offer, length: int) -> bool:
        entry = offer.entry(length)
        return not entry or self._standing.can_pay(self._pays(entry[1]))

    def _can_pay_for_any(self, menu: Menu) -> bool:
        return self._standing.spendable_micros is None or all(
            self._standing.can_pay(self._pays(offer.prices_micros[-1])) for offer in menu.offers
        )

    def _pays(self, list_micros: int) -> int:
        return self._standing.pays(list_micros, self._rules.price_step_micros)

    def _teaches(self, start_at_us: int | None) -> bool:
        # A paused market's empty menu would be read as a full market. The exact solver's model
        # knows only the backlog, which says nothing of a chosen date.
        return not self._rules.paused and (start_at_us is None or self._feedback.sells_by_rates)

    def _admit_job(self, menu: Menu) -> bool:
        """Count a new job, and return whether the learner should be told if it buys nothing."""
        # An order's own menu is also empty if its job is too long, or too large for the room.
        if menu.lengths or (self._feedback.sells_by_rates and self._front.could_start_now(1)):
            self._front.unsold.add_job()
        return self._feedback.admit(self._client, menu)

    def _hear_order(self, order: Order, menu: Menu, offer: Offer | None) -> Observed | None:
        if self._standing.spendable_micros is not None and not all(
            self._can_pay(each, order.length) for each in menu.for_size(order.size)
        ):
            return None
        # A length far beyond any on sale would outweigh all others in what the learner averages.
        told = order.size, min(order.length, self._rules.longest_length + 1)
        if self._jobs.is_new(self._key):
            is_on_sale = order.size <= self._rules.largest_size
            if is_on_sale and (self._admit_job(menu) or offer):
                self._feedback.count_arrival()
                if self._teaches(order.start_at_us):
                    discount = self._standing.discount
                    return self._feedback.observe(
                        self._client, menu, offer, *told, discount=discount
                    )
        elif (job := self._jobs.get(self._key)) and job.first_menu:
            choice = self._within_limit(order, exact_choice(job.first_menu, order))
            return self._take_answer(choice, *told)
        return None

    def _decline_reason(self, order: Order, menu: Menu, tariff: Tariff | None) -> DeclineReason:
        if order.start_at_us is not None:
            return dated_decline_reason(order, tariff, self._rules)
        if not menu.lengths and self._feedback.sells_by_rates:
            # Offers for a shorter job show whether this length is priced out or the market is full.
            menu = self._front.menu_for(order.size, 1)
        return decline_reason(order, menu, self._rules, self._front.schedule)

    def _quote(self, start_at_us: int | None, *, requote: bool) -> Quote | Failure:
        rules = self._rules
        if self._jobs.get(self._key) is None:
            if self._jobs.held_by(self._client) >= rules.open_quotes_per_client:
                message = f"this client has {rules.open_quotes_per_client} quotes open; answer some"
                return Failure(self._job, "overloaded", message)
            if len(self._jobs) >= rules.open_quotes:
                message = f"this market has {rules.open_quotes} quotes open; retry later"
                return Failure(self._job, "overloaded", message)
        quote = self._front.look(self._now_us, start_at_us, self._job)
        if isinstance(quote, Failure):
            return quote
        quote_id = self._jobs.new_quote_id()
        quote = quote._replace(id=quote_id, requote=requote, discount=self._standing.discount)
        self._jobs.put(self._key, OpenJob(quote, quote.offers_expire_us, start_at_us))
        return quote

    def _take_answer(
        self, offer: Offer | None = None, size: int = 0, length: int = 0
    ) -> Observed | None:
        job = self._jobs.get(self._key)
        if job is None or job.first_menu is None:
            return None
        menu, job.first_menu = job.first_menu, None
        if not job.in_load:
            if offer is None:
                return None
            self._feedback.count_arrival()
        discount = job.quote.discount
        return self._feedback.observe(self._client, menu, offer, size, length, discount=discount)

    def _sell(
        self,
        origin: int,
        menu: Menu,
        offer: Offer,
        asked: Accept | Order,
        *,
        is_dated: bool,
    ) -> Outcome | None:
        """`origin` is the slot from which the offer's delay counts."""
        entry, start_slot = offer.entry(asked.length), origin + offer.delay
        servers = entry and self._front.schedule.free_servers(start_slot, entry[0], offer.size)
        if not (entry and servers):
            return None
        length, list_micros = entry
        asked_size = (asked.size or 1) if self._rules.largest_size > 1 else 0
        price, sold_us = self._pays(list_micros), self._front.calendar.ledger_us
        terms = servers[0], start_slot, length, price, asked.length, servers[1:], asked_size
        booking = Booking(self._client, self._job, *terms, sold_us=sold_us)
        self._front.calendar.add(booking)
        self._feedback.count_sale(booking.client)
        self._jobs.remove(self._key)
        self._front.unsold = Unsold()
        pricing = pricing_of(menu.tariff, offer, entry, self._standing, is_dated=is_dated)
        return Outcome(booking, booking, pricing=pricing)

    def decline(self, reason: DeclineReason, next_slot: int | None = None) -> Outcome:
        declined = self._declined()
        self._jobs.remove(self._key)
        return Outcome(DeclinedOrder(*declined, reason, next_slot), declined)

    def _declined(self) -> Declined:
        return Declined(*self._key, self._now_us + self._rules.declined_us)
