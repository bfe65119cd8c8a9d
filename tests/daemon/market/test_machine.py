from dataclasses import replace

import pytest

from daemon.market import (
    Accept,
    Arrival,
    Booking,
    Decline,
    Declined,
    Failure,
    Market,
    Order,
    Outcome,
    Quote,
)
from learner import Menu, Observation
from tests.support.fixed_prices import MINUTE, NOW, RULES, SECOND, FixedPrices


@pytest.fixture
def market():
    return Market(RULES, FixedPrices())


SOLD = Booking("alice", "a", 0, 101, 2, 7, 2, asked_size=0, sold_us=NOW)


def ask(market, request, now=NOW, client="alice", settled=None):
    return market.handle(client, request, now, settled).reply


def bought(market):
    return [observation.bought for observation in market.learner.observed]


def test_a_job_is_offered_the_next_whole_slot_after_the_backlog(market):
    assert ask(market, Order("a", 2, 9, 0)) == SOLD
    quote = ask(market, Arrival("b"))
    assert (quote.menu.delay, quote.start_slot) == (2, 103)
    assert ask(market, Arrival("c"), NOW + MINUTE).menu.delay == 1
    assert ask(market, Arrival("d"), NOW + 9 * MINUTE).start_slot == 110


def test_an_accept_gets_the_quoted_terms_even_after_the_policy_changed(market):
    quote = ask(market, Arrival("a"))
    market.learner.prices = (40, 70, 120)
    assert ask(market, Accept("a", quote.id, 2)) == SOLD


def test_a_length_between_entries_buys_the_next_one_up(market):
    booking = ask(market, Order("a", 3, 12, 0))
    assert (booking.length, booking.price_micros) == (4, 12)
    assert ask(market, Order("a", 3, 12, 0), settled=booking) == booking


@pytest.mark.parametrize("order", [Order("a", 2, 6, 9), Order("a", 5, 99, 9), Order("a", 1, 99, 2)])
def test_an_order_outside_its_limits_is_declined_and_observed_as_a_refusal(market, order):
    market.learner.least_delay = 3
    assert isinstance(ask(market, order), Declined)
    assert market.learner.observed == [Observation(Menu(3, (1, 2, 4), (4, 7, 12)), None)]


def test_a_menu_holds_nothing_and_the_loser_is_requoted_once(market):
    slow, fast = ask(market, Arrival("slow")), ask(market, Arrival("fast"))
    assert ask(market, Accept("fast", fast.id, 1)).start_slot == slow.start_slot
    requote = ask(market, Accept("slow", slow.id, 2))
    assert (requote.requote, requote.start_slot) == (True, 102)
    assert ask(market, Accept("slow", slow.id, 2)) == requote
    assert isinstance(ask(market, Decline("slow")), Declined)
    assert bought(market) == [1, 2]
    assert market.learner.arrivals == 2


def test_a_quote_is_booked_into_a_gap_that_is_still_free(market):
    early = ask(market, Arrival("early"))
    market.learner.least_delay = 5
    assert ask(market, Order("late", 1, 9, 9)).start_slot == 106
    assert ask(market, Accept("early", early.id, 4)).start_slot == 101


def test_a_quote_expires_when_its_start_comes_but_a_late_answer_still_teaches(market):
    quote = ask(market, Arrival("a"), 101 * MINUTE - SECOND)
    assert quote.expires_us == 101 * MINUTE
    market.tick(101 * MINUTE + SECOND, 101 * MINUTE + SECOND)
    assert ask(market, Accept("a", quote.id, 1), 101 * MINUTE + SECOND).requote
    assert bought(market) == [1]


def test_an_expired_or_unknown_quote_buys_nothing(market):
    quote = ask(market, Arrival("a"))
    assert ask(market, Accept("a", quote.id, 1), NOW + 30 * SECOND).requote
    assert ask(market, Accept("never seen", "q1", 1)).requote


def test_a_quote_is_good_only_for_its_own_client(market):
    quote = ask(market, Arrival("a"))
    assert isinstance(ask(market, Accept("a", quote.id, 1), client="bob"), Quote)


def test_a_length_that_is_not_on_the_quote_is_an_error_and_changes_nothing(market):
    quote = ask(market, Arrival("a"))
    failure = ask(market, Accept("a", quote.id, 5))
    assert (failure.code, failure.message[:7]) == ("invalid_request", "length:")
    assert bought(market) == []
    assert isinstance(ask(market, Accept("a", quote.id, 4)), Booking)


def test_a_repeated_arrival_gets_its_open_menu(market):
    quote = ask(market, Arrival("a"))
    ask(market, Order("b", 1, 9, 9))
    assert ask(market, Arrival("a")) == quote
    assert market.learner.arrivals == 2


def test_a_booked_job_stays_booked_and_another_length_is_a_conflict(market):
    booking = ask(market, Order("a", 2, 9, 9))
    for request in (Arrival("a"), Decline("a"), Accept("a", "q", 2), Order("a", 2, 0, 0)):
        assert market.handle("alice", request, NOW, booking) == Outcome(booking)
    assert ask(market, Order("a", 1, 9, 9), settled=booking).code == "conflict"
    assert ask(market, Accept("a", "q", 4), settled=booking).code == "conflict"
    assert bought(market) == [2]


def test_a_declined_job_stays_declined_for_the_stated_time(market):
    declined = ask(market, Order("a", 1, 0, 0))
    generous = Order("a", 1, 99, 9)
    assert ask(market, generous, NOW + 599 * SECOND, settled=declined) == declined
    assert isinstance(ask(market, generous, NOW + 600 * SECOND, settled=declined), Booking)


def test_silence_is_one_refusal_once_the_line_is_known_to_have_worked(market):
    ask(market, Arrival("a"))
    later = NOW + MINUTE
    assert market.tick(later, heard_until_us=NOW + SECOND) == []
    assert [o.bought for o in market.tick(later, later)] == [None]
    quote = ask(market, Arrival("a"), later)
    assert isinstance(ask(market, Accept("a", quote.id, 1), later), Booking)
    assert (bought(market), market.learner.arrivals) == ([None], 1)


def test_an_outage_keeps_quotes_but_teaches_nothing(market):
    ask(market, Arrival("silent"))
    quote = ask(market, Arrival("buys"))
    market.interrupt(NOW)
    assert isinstance(ask(market, Accept("buys", quote.id, 1)), Booking)
    market.interrupt(NOW)
    market.tick(NOW + 9 * MINUTE, NOW + 9 * MINUTE)
    assert bought(market) == []
    assert market.learner.slots[-1] == (109, False)


def test_an_order_after_an_arrival_is_one_observation_of_the_first_menu(market):
    quote = ask(market, Arrival("a"))
    market.learner.prices = (40, 70, 120)
    assert isinstance(ask(market, Order("a", 1, 5, 9)), Declined)
    assert market.learner.observed == [Observation(quote.menu, 1)]


def test_a_full_or_paused_market_offers_nothing_and_observes_nothing(market):
    quote = ask(market, Arrival("early"))
    market.reconfigure(replace(RULES, paused=True), market.learner)
    assert ask(market, Arrival("a")).menu.lengths == ()
    assert isinstance(ask(market, Order("b", 1, 99, 99)), Declined)
    assert bought(market) == []
    assert isinstance(ask(market, Accept("early", quote.id, 4)), Booking)
    market.reconfigure(RULES, market.learner)
    for job in "cd":
        ask(market, Order(job, 4, 99, 99))
    assert ask(market, Arrival("e")).menu == Menu(12, (), ())


def test_open_quotes_are_bounded_for_a_client_and_for_the_market():
    market = Market(replace(RULES, open_quotes=3, open_quotes_per_client=2), FixedPrices())
    replies = [ask(market, Arrival(job), client=job[0]) for job in ("a1", "a2", "a3", "b1", "b2")]
    assert [isinstance(reply, Failure) for reply in replies] == [False, False, True, False, True]
    assert (replies[2].code, market.learner.arrivals) == ("overloaded", 3)
    ask(market, Decline("a1"), client="a")
    assert isinstance(ask(market, Arrival("a3"), client="a"), Quote)


def test_a_flood_of_unanswered_arrivals_barely_reaches_the_learner(market):
    for slot in range(200):
        now = NOW + slot * MINUTE
        market.tick(now, now)
        for number in range(100):
            ask(market, Arrival(f"{slot}-{number}"), now, client="flooder")
        ask(market, Order(str(slot), 1, 9, 9), now)
    assert market.learner.arrivals == 200 + 32
    assert (bought(market).count(1), bought(market).count(None)) == (200, 32)


def test_a_client_that_refuses_by_silence_is_believed_while_it_also_buys(market):
    for number in range(1000):
        now = NOW + number * MINUTE
        market.tick(now, now)
        quote = ask(market, Arrival(str(number)), now)
        if number % 20 == 19:
            ask(market, Accept(str(number), quote.id, 1), now)
    assert bought(market).count(None) == 950


def test_silent_buyers_cannot_stall_the_explore_phase(market):
    market.learner.phase = "explore"
    for slot in range(101):
        market.tick(NOW + slot * MINUTE, NOW + slot * MINUTE)
        ask(market, Arrival(str(slot)), NOW + slot * MINUTE)
    assert bought(market) == [None] * 100


def test_a_pool_fills_all_servers_before_anyone_waits():
    market = Market(replace(RULES, servers=3), FixedPrices())
    bookings = [ask(market, Order(str(n), length, 99, 9)) for n, length in enumerate([4, 1, 2, 1])]
    assert [(b.server, b.start_slot) for b in bookings] == [(0, 101), (1, 101), (2, 101), (1, 102)]


def test_hopeless_orders_are_answered_but_barely_reach_the_learner(market):
    replies = [ask(market, Order(str(job), 1, 0, 9), client="hopeless") for job in range(500)]
    assert all(isinstance(reply, Declined) for reply in replies)
    assert (market.learner.arrivals, bought(market)) == (32, [None] * 32)
    assert isinstance(ask(market, Order("meant", 1, 9, 9), client="hopeless"), Booking)
    assert bought(market)[-1] == 1


def test_every_slot_that_was_heard_whole_is_exposed_once_in_little_work(market):
    ask(market, Order("a", 4, 99, 9))
    market.tick(NOW + 1_000_000 * MINUTE, NOW)
    exposed = market.learner.exposed
    assert [menu.delay for menu, _ in exposed[:5]] == [3, 2, 1, 0, 0]
    assert sum(slots for _, slots in exposed) == 1_000_000 - 1
    assert len(exposed) < 50


def test_an_outage_exposes_nothing(market):
    market.tick(NOW, NOW)
    market.tick(NOW + MINUTE, NOW)
    market.interrupt(NOW + MINUTE)
    for minutes in (500, 501):
        market.tick(NOW + minutes * MINUTE, NOW)
    assert market.learner.exposed == []


@pytest.mark.parametrize(
    ("lowest", "jobs_a_slot", "least_delay", "cause"),
    [(4, 1, 0, "floor"), (1, 1, 0, "declined"), (4, 0, 0, "no_requests"), (4, 1, 9, "empty_menu")],
)
def test_a_market_that_sells_nothing_names_the_cause(lowest, jobs_a_slot, least_delay, cause):
    market = Market(replace(RULES, lowest_price_micros=lowest), FixedPrices())
    market.learner.least_delay = least_delay
    causes = []
    for slot in range(210):
        now = NOW + slot * MINUTE
        market.tick(now, now)
        for _ in range(jobs_a_slot):
            ask(market, Order(str(slot), 1, 0, 9), now)
        causes.append(market.unsold.cause(market.rules))
    assert (set(causes[:90]), causes[-1]) == ({None}, cause)
    market.learner.least_delay = 0
    ask(market, Order("sold", 1, 9, 9), now)
    assert market.unsold.cause(market.rules) is None
