from dataclasses import replace

import pytest

from daemon.market import Arrival, Booking, Declined, Market, Order, Outcome, Release
from tests.support.fixed_prices import MINUTE, NOW, RULES, FixedOffers

RELEASING = replace(RULES, sells_gaps=True, allows_release=True)


@pytest.fixture
def market():
    return Market(RELEASING, FixedOffers())


def book(market, job, length, now=NOW):
    return market.handle("alice", Order(job, length, 99, 9), now).reply


def test_a_release_that_counts_on_a_refund_is_refused_once_that_has_lapsed():
    market = Market(replace(RELEASING, free_cancel_us=0), FixedOffers())
    booking = book(market, "a", 4)
    request = Release("a", booking.price_micros)
    assert market.handle("alice", request, NOW + MINUTE, booking).reply.code == "conflict"
    later = book(market, "b", 4, NOW + MINUTE)
    outcome = market.handle("alice", Release("b", later.price_micros), NOW + MINUTE, later)
    assert outcome.reply.refund_micros == later.price_micros


@pytest.mark.parametrize(("minutes", "end_slot"), [(0, 101), (1, 102), (2, 103), (4, 105)])
def test_a_release_puts_the_time_from_the_next_slot_on_sale(market, minutes, end_slot):
    booking, now = book(market, "a", 4), NOW + minutes * MINUTE
    outcome = market.handle("alice", Release("a"), now, booking)
    released = outcome.reply
    assert (released.state, released.end_slot) == ("released", end_slot)
    assert (released.length, released.price_micros) == (4, booking.price_micros)
    assert outcome[:4] == (released, released, None, False)
    assert [change.after for change in outcome.changes] == [released]
    assert len(market.learner.observed) == market.learner.arrivals == 1
    assert book(market, "b", 4, now).start_slot == end_slot


def test_any_repeat_gets_the_release_and_frees_nothing_that_was_sold_again(market):
    released = market.handle("alice", Release("a"), NOW, book(market, "a", 4)).reply
    book(market, "b", 4)
    for request in (Release("a"), Order("a", 4, 99, 9), Arrival("a")):
        assert market.handle("alice", request, NOW, released) == Outcome(released)
    assert market.schedule.work() == 4
    assert market.handle("alice", Release("a"), NOW + 99 * MINUTE, released).reply == released


@pytest.mark.parametrize(
    ("allowed", "settled", "code"),
    [
        (True, None, "unknown_job"),
        (True, Declined("alice", "a", 2 * NOW), "unknown_job"),
        (True, Booking("alice", "a", 0, 98, 2, 7, 2), "conflict"),
        (False, Booking("alice", "a", 0, 101, 2, 7, 2), "invalid_request"),
    ],
)
def test_a_release_that_cannot_be_is_an_error_and_changes_nothing(allowed, settled, code):
    market = Market(replace(RELEASING, allows_release=allowed), FixedOffers())
    book(market, "a", 2)
    outcome = market.handle("alice", Release("a"), NOW, settled)
    assert (outcome.reply.code, outcome.settled, market.schedule.work()) == (code, None, 2)
