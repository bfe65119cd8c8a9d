"""What a buyer or the operator may do to a booking: release it, cancel it, or refund it."""

from typing import Literal

from daemon.market.calendar import Calendar
from daemon.market.messages import Booking, CancelCause, Change, Failure, Outcome, Record
from daemon.market.rules import Rules
from daemon.money import format_money

RefundRule = Literal["all", "unused", "none"] | int


def release(calendar: Calendar, booking: Booking, least_refund_micros: int = 0) -> Outcome:
    """It is refunded only if it comes early enough for the market's free cancellation."""
    rules = calendar.rules
    if booking.state != "booked":
        return Outcome(booking)
    is_free = calendar.reached_us(booking) <= free_cancel_until_us(booking, rules)
    if not (is_free or rules.allows_release):
        if rules.free_cancel_us is None:
            return no_release(booking.job)
        return _conflict(booking, "job: it is too late to cancel this booking")
    if calendar.has_ended(booking):
        return _conflict(booking, "job: its booking has ended already")
    if booking.refundable_micros * is_free < least_refund_micros:
        return _conflict(booking, "job: it is too late to get that refund")
    released = booking.ended("released", calendar.reached_slot(booking) + 1)
    released = released.refunded(booking.refundable_micros * is_free)
    return Outcome(released, released, changes=(calendar.change(booking, released),))


def free_cancel_until_us(booking: Booking, rules: Rules) -> int:
    """The last moment at which a release is refunded, or 0 without free cancellation."""
    if rules.free_cancel_us is None:
        return 0
    return booking.start_slot * rules.slot_us - max(rules.free_cancel_us, 1)


def no_release(job: str) -> Outcome:
    message = "type: this market allows no release, since its config has no release = true"
    return Outcome(Failure(job, "invalid_request", message))


def cancel(calendar: Calendar, booking: Booking, rule: RefundRule, cause: CancelCause) -> Outcome:
    """A repeat changes nothing, whatever refund it names."""
    if booking.state == "cancelled":
        return Outcome(booking)
    if booking.state == "released" or calendar.has_ended(booking):
        how = "was released" if booking.state == "released" else "has ended"
        return _conflict(booking, f"job: its booking {how} already; it can still be refunded")
    slot = calendar.reached_slot(booking)
    micros = refund_by(rule, booking, slot, calendar.rules.price_step_micros)
    if micros > booking.refundable_micros:
        return _too_much(booking, "refund")
    cancelled = booking.cancelled(slot, cause, micros)
    return Outcome(cancelled, cancelled, changes=(calendar.change(booking, cancelled),))


def refund_by(rule: RefundRule, booking: Booking, slot: int, step_micros: int) -> int:
    """What a cancellation in that slot refunds."""
    if isinstance(rule, int):
        return rule
    unused_slots = booking.end_slot - max(slot, booking.start_slot)
    share = {"all": booking.length, "unused": unused_slots, "none": 0}[rule]
    micros = -(-booking.price_micros * share // (booking.length * step_micros)) * step_micros
    return min(micros, booking.refundable_micros)


def fail(calendar: Calendar, booking: Booking, *, is_refunded: bool) -> Outcome:
    """Cancel a booking that could not be honoured, even if it has ended since."""
    if booking.state != "booked":
        return Outcome(booking)
    if not calendar.has_begun(booking):
        return _conflict(booking, "job: its booking has not begun, so it cannot have failed")
    slot = min(calendar.reached_slot(booking), booking.end_slot)
    failed = booking.cancelled(slot, "failure", booking.refundable_micros * is_refunded)
    return Outcome(failed, failed, changes=(calendar.change(booking, failed),))


def refund(calendar: Calendar, booking: Booking, micros: int) -> Outcome:
    if micros > booking.refundable_micros:
        return _too_much(booking, "amount")
    change: Change = calendar.change(booking, booking.refunded(micros))
    return Outcome(Record.of(change), change.after, changes=(change,))


def _too_much(booking: Booking, field: str) -> Outcome:
    left, price = format_money(booking.refundable_micros), format_money(booking.price_micros)
    return _conflict(booking, f"{field}: only {left} of the {price} charged is left to refund")


def _conflict(booking: Booking, message: str) -> Outcome:
    return Outcome(Failure(booking.job, "conflict", message))
