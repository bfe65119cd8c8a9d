"""Why a request buys nothing."""

from daemon.market.messages import Accept, Booking, DeclineReason, Failure, Order, Quote, Request
from daemon.market.rules import SECOND_US, Rules
from daemon.market.schedule import Schedule
from daemon.wording import length_of_time
from learner import Menu, Tariff


def decline_reason(order: Order, menu: Menu, rules: Rules, schedule: Schedule) -> DeclineReason:
    offers = menu.for_size(order.size)
    if rules.paused:
        return "paused"
    if order.size > rules.largest_size:
        return "size"
    for offer in offers:
        if order.length <= offer.lengths[-1]:
            return "price" if offer.delay <= order.max_delay else "delay"
    if order.length > rules.longest_length:
        return "length"
    if offers and rules.sells_gaps:
        in_reach = range(rules.max_delay + 1)
        start = schedule.first_start(offers[0].size, order.length, in_reach)
        return "full" if start is None else "length"
    return "length" if offers else "full"


def dated_decline_reason(order: Order, tariff: Tariff | None, rules: Rules) -> DeclineReason:
    """The reason for declining a job that cannot start near enough to its chosen date."""
    if rules.paused:
        return "paused"
    if order.size > rules.largest_size:
        return "size"
    job = tariff and tariff.catalog.sold_as(order.size, order.length)
    return "length" if tariff and not (job and tariff.price(*job) is not None) else "full"


def unbookable_date(
    job: str | None, start_at_us: int | None, rules: Rules, now_us: int
) -> Failure | None:
    if start_at_us is None:
        return None
    if not rules.book_ahead_slots:
        fault = "this market sells no chosen starts, since its config has no book_ahead"
    elif start_at_us < now_us:
        fault = "must not be in the past"
    elif start_at_us > now_us + (ahead_us := rules.book_ahead_slots * rules.slot_us):
        fault = f"must be at most {length_of_time(ahead_us / SECOND_US)} ahead"
    else:
        return None
    return Failure(job, "invalid_request", f"start_at: {fault}")


def repeat(booking: Booking, request: Request, rules: Rules) -> Booking | Failure:
    """The job's booking, unless the request is plainly for another job with the same id."""
    if not isinstance(request, Accept | Order):
        return booking
    if not booking.asked_length <= request.length <= booking.length:
        booked = f"length {booking.length}"
    # Sizes can be compared only if the market read them both times.
    elif (
        rules.largest_size > 1
        and booking.asked_size
        and not booking.asked_size <= (request.size or 1) <= booking.size
    ):
        booked = f"size {booking.size}"
    elif isinstance(request, Order) and not _is_in_window(booking, request, rules):
        booked = "another start"
    else:
        return booking
    message = f"job: already booked with {booked}; use a new id for a new job"
    return Failure(booking.job, "conflict", message)


def _is_in_window(booking: Booking, order: Order, rules: Rules) -> bool:
    if order.start_at_us is None or not rules.book_ahead_slots:
        return True
    first, is_inside = divmod(order.start_at_us, rules.slot_us)
    # A start that was chosen for the moment of the sale was given the next slot, even if that
    # moment began a slot.
    return first + bool(is_inside) <= booking.start_slot <= first + 1 + order.max_delay


def not_quoted(accept: Accept, quote: Quote) -> str:
    offers = quote.menu.for_size(accept.size or 1)
    if quote.menu.lengths and not offers:
        return f"size: quote {quote.id} offers nothing of {accept.size} servers or more"
    if offers and accept.delay not in (None, *(offer.delay for offer in offers)):
        delays = ", ".join(str(offer.delay) for offer in offers)
        return f"delay: quote {quote.id} has no offer with that delay for that size, only {delays}"
    return f"length: quote {quote.id} offers nothing of {accept.length} slots or more"
