"""Makes a booking longer on the same servers, moving later bookings out of its way."""

from daemon.market.calendar import Calendar
from daemon.market.messages import (
    Booking,
    Change,
    DeclinedExtension,
    DeclineReason,
    Extend,
    Failure,
    Outcome,
    Pricing,
    Record,
    Standing,
)
from daemon.market.schedule import bits_of
from learner import Tariff


def extend(
    calendar: Calendar, booking: Booking, request: Extend, tariff: Tariff | None, standing: Standing
) -> Outcome:
    """`tariff` is None if nothing is on sale at any time."""
    rules, job = calendar.rules, booking.job
    if request.length <= booking.length:
        was_extended = booking.state == "booked" and booking.extra_micros is not None
        return Outcome(Record("extended", booking) if was_extended else booking)
    if booking.state != "booked":
        return Outcome(Failure(job, "conflict", f"job: its booking was {booking.state}"))
    if not rules.allows_extension:
        message = "type: this market allows no extension, since its config has no extend = true"
        return Outcome(Failure(job, "invalid_request", message))
    if calendar.has_ended(booking):
        return Outcome(Failure(job, "conflict", "job: its booking has ended already"))
    if rules.paused or not standing.may_buy or tariff is None:
        reason: DeclineReason = "paused" if rules.paused else "full"
        return Outcome(DeclinedExtension(job, reason if standing.may_buy else "account"))
    size, length = tariff.catalog.sold_as(booking.size, request.length) or (0, 0)
    if not size or (listed := _added_price(tariff, size, booking.length, length)) is None:
        return _declined(calendar, booking, tariff, "length")
    extra = standing.pays(listed, rules.price_step_micros)
    moves, free_until_slot = _make_room(calendar, booking, booking.start_slot + length)
    has_room = free_until_slot == booking.start_slot + length
    if not (has_room and extra <= request.max_price_micros and standing.can_pay(extra)):
        _undo(calendar, moves)
        if not has_room:
            return _declined(calendar, booking, tariff, "full")
        reason = "price" if extra > request.max_price_micros else "credit"
        return Outcome(DeclinedExtension(job, reason, extra_micros=extra))
    after = booking._replace(
        length=length, price_micros=booking.price_micros + extra, extra_micros=extra
    )
    changes = (*moves, calendar.change(booking, after))
    pricing = Pricing(listed, standing.discount, "extension")
    return Outcome(Record("extended", after), after, changes=changes, pricing=pricing)


def _added_price(tariff: Tariff, size: int, old: int, new: int) -> int | None:
    """The price of the added time.

    It is the larger of two amounts: the added time's share of the whole job's price, and the rise
    in that price. Buying in pieces thus never costs less than buying the whole, whether the rate
    rises or falls with length.
    """
    catalog = tariff.catalog
    if (whole := tariff.price(size, new)) is None:
        return None
    shorter = catalog.sold_as(size, old)
    more = whole - ((shorter and tariff.price(*shorter)) or 0)
    step = catalog.step_micros
    return max(more, -(-whole * (new - old) // (new * step)) * step)


def _declined(
    calendar: Calendar, booking: Booking, tariff: Tariff, reason: DeclineReason
) -> Outcome:
    """A refusal that names the latest end that is on sale and free."""
    lengths = tariff.catalog.lengths[: len(tariff.lists[0].prices_micros[0])]
    moves, end_slot = _make_room(calendar, booking, booking.start_slot + max(lengths, default=0))
    _undo(calendar, moves)
    if not tariff.catalog.any_length:
        ends = (booking.start_slot + length for length in lengths)
        end_slot = max((each for each in ends if each <= end_slot), default=0)
    return Outcome(DeclinedExtension(booking.job, reason, max(end_slot, booking.end_slot)))


def _make_room(calendar: Calendar, booking: Booking, end_slot: int) -> tuple[list[Change], int]:
    """Move later bookings away. Return the moves, and the slot until which the servers are free."""
    schedule, servers, start_slot = calendar.schedule, bits_of(booking.servers), booking.end_slot
    if end_slot <= start_slot:
        return [], start_slot
    end_slot = schedule.in_service_until(servers, start_slot, end_slot)
    moves: list[Change] = []
    if end_slot == start_slot or not schedule.taken(start_slot, end_slot - start_slot) & servers:
        return moves, end_slot
    own = set(booking.servers)
    for other in calendar.starting_in(start_slot, end_slot):
        if own.isdisjoint(other.servers) or other.start_slot == other.end_slot:
            continue
        if not (move := calendar.move(other, own.intersection(other.servers), servers)):
            return moves, other.start_slot
        moves.append(move)
    # Time that an earlier ledger sold is taken, although none of our bookings holds it.
    _, still_taken = schedule.booked_within(start_slot, end_slot, servers)
    return moves, still_taken.start if still_taken else end_slot


def _undo(calendar: Calendar, moves: list[Change]) -> None:
    for before, after in reversed(moves):
        calendar.change(after, before)
