"""The selling rules with learners that price by rates, and with ranges of lengths and sizes."""

from dataclasses import replace

import pytest

from daemon.config import MarketConfig
from daemon.market import Accept, Arrival, Booking, Decline, Market, Order, Outcome
from learner import Answer, PriceList
from learner.interface import BOUGHT, BOUGHT_LATER, REFUSED
from tests.support.daemon import KNOWN_DEMAND
from tests.support.fixed_prices import MINUTE, NOW
from tests.support.flat_learner import FlatLearner

RATE, DAY, ANY_PRICE = 40_000, 1440, 10**12  # 2.40 an hour.
RANGED = {
    "slot_seconds": 60,
    "lengths": {"min": "1h", "max": "14d"},
    "max_delay": "2d",
    "sizes": {"max": 8},
    "servers": 8,
    "starts": 2,
    "per_hour": {"today": 2.4, "min": 0.6, "max": 9.6},
}
LISTED = RANGED | {"lengths": [60, 120, 240], "max_delay": 300, "sizes": [1, 2, 8]}
PLAIN = LISTED | {"sizes": None, "servers": 1, "starts": 1}


def flat_market(keys=RANGED, later=None, rate=RATE):
    config = MarketConfig(**keys)
    return Market(config.rules(), FlatLearner(config.catalog(), rate, later))


def real_market(keys):
    config = MarketConfig(**keys)
    return Market(config.rules(), config.make_learner())


def ask(market, request, now=NOW, settled=None):
    return market.handle("alice", request, now, settled).reply


def outcomes(market):
    return [answer.outcome for answer in market.learner.observed]


@pytest.mark.parametrize("by_quote", [False, True])
@pytest.mark.parametrize(
    ("size", "length", "delay", "sold"),
    [
        (3, 100, 0, (3, 100, 12_000_000)),
        (1, 4 * DAY, 0, (1, 4 * DAY, 230_400_000)),
        (5, 7, 0, (5, 60, 12_000_000)),
        (7, 61, 90, (7, 61, 8_540_000)),
    ],
)
def test_a_job_books_and_pays_for_just_what_it_asks(size, length, delay, sold, by_quote):
    market = flat_market(later=(RATE // 2, 90))
    request = Order("a", length, sold[2], delay, size)
    if by_quote:
        request = Accept("a", ask(market, Arrival("a")).id, length, size, delay)
    booking = ask(market, request)
    assert (booking.size, booking.length, booking.price_micros) == sold
    assert booking.start_slot == 101 + delay
    assert market.handle("alice", request, NOW, booking) == Outcome(booking)
    assert ask(market, replace(request, length=sold[1] + 1), settled=booking).code == "conflict"
    assert ask(market, replace(request, size=size + 1), settled=booking).code == "conflict"
    assert market.schedule.work() == sold[0] * sold[1]
    (answer,) = market.learner.observed
    assert (answer.size, answer.length, answer.later_price if delay else answer.price) == sold
    assert answer.outcome == (BOUGHT_LATER if delay else BOUGHT)


@pytest.mark.parametrize(("max_price", "outcome"), [(12_000_000, BOUGHT), (11_999_999, REFUSED)])
def test_an_order_after_a_quote_is_judged_by_its_own_price(max_price, outcome):
    market = flat_market()
    ask(market, Arrival("a"))
    reply = ask(market, Order("a", 100, max_price, 0, 3))
    assert (isinstance(reply, Booking), outcomes(market)) == (outcome == BOUGHT, [outcome])


@pytest.mark.parametrize("keys", [RANGED, LISTED, PLAIN])
def test_each_decline_has_its_reason(keys):
    market = flat_market(keys)
    rules, tariff = market.rules, market.learner.tariff
    longest, max_delay = rules.longest_length, rules.reach_slots - rules.longest_length

    def reason(length=60, max_price=ANY_PRICE, delay=max_delay, size=1):
        return ask(market, Order("a", length, max_price, delay, size)).reason

    assert reason(max_price=2_399_999) == "price"
    assert reason(length=longest + 1) == "length"
    assert reason(size=9) == "size"
    cut = tuple(row[:-1] for row in tariff.lists[0].prices_micros)
    market.learner.tariff = replace(tariff, lists=(PriceList(0, cut),))
    assert reason(length=longest) == "length"
    market.schedule.close(range(101, 111))
    assert reason(delay=9) == "delay"
    market.schedule.close(range(101, 102 + max_delay))
    assert [reason(), reason(longest), reason(longest + 1)] == ["full", "full", "length"]
    market.reconfigure(replace(rules, paused=True), market.learner)
    assert reason() == "paused"


@pytest.mark.parametrize("keys", [RANGED, LISTED])
def test_a_job_is_told_full_where_only_a_shorter_or_smaller_one_has_room(keys):
    market = flat_market(keys)
    market.schedule.add(Booking("bob", "a", 0, 101 + 130, 9 * DAY, 1, 1))
    assert ask(market, Order("a", 240, ANY_PRICE, 9 * DAY, 8)).reason == "full"
    assert isinstance(ask(market, Order("b", 120, ANY_PRICE, 0, 8)), Booking)


@pytest.mark.parametrize("declines", [False, True])
def test_a_quote_that_lapses_or_is_declined_teaches_once(declines):
    market, later = real_market(RANGED), NOW + MINUTE
    ask(market, Arrival("a"))
    taught = [market.handle("alice", Decline("a"), NOW).observation for _ in range(2 * declines)]
    taught += market.tick(later, later) + market.tick(later + MINUTE, later + MINUTE)
    (answer,) = filter(None, taught)
    assert (type(answer), answer.outcome) == (Answer, REFUSED)
    assert answer.price == RATE * answer.size * answer.length
    assert market.learner.progress().observations == 1


def test_declines_still_teach_after_orders_that_were_too_long():
    market = real_market(RANGED)
    for job in range(40):
        ask(market, Order(f"long {job}", 15 * DAY, ANY_PRICE, 0))
    for job in map(str, range(100)):
        ask(market, Arrival(job))
        ask(market, Decline(job))
    assert market.learner.progress().observations >= 10


def test_what_teaches_is_the_menu_that_a_job_saw_before_or_during_a_pause():
    market = flat_market()
    rules, quote = market.rules, ask(market, Arrival("before"))
    market.reconfigure(replace(rules, paused=True), market.learner)
    ask(market, Arrival("during"))
    ask(market, Order("ordered", 60, ANY_PRICE, 0))
    ask(market, Accept("before", quote.id, 60))
    market.reconfigure(rules, market.learner)
    market.tick(NOW + MINUTE, NOW + MINUTE)
    assert outcomes(market) == [BOUGHT]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (LISTED | {"sizes": [2]}, LISTED),
        (RANGED, LISTED | {"max_delay": 2, "learning": {"mode": "grid"}}),
    ],
)
def test_a_quote_is_honoured_after_the_catalog_has_changed(old, new):
    market, config = real_market(old), MarketConfig(**new)
    quote = ask(market, Arrival("a"))
    ask(market, Arrival("silent"))
    market.reconfigure(config.rules(), config.make_learner())
    booking = ask(market, Accept("a", quote.id, 100))
    assert booking.price_micros == RATE * booking.size * booking.length
    assert market.tick(NOW + MINUTE, NOW + MINUTE) == []


def test_the_grid_counts_a_sale_of_any_listed_size():
    keys = {"lengths": [1, 2], "max_delay": 0, "prices": {"min": 1, "max": 1, "step": 1}}
    learning = {"mode": "grid", "samples": 2}
    market = real_market(
        keys | {"slot_seconds": 60, "servers": 2, "sizes": [1, 2]} | {"learning": learning}
    )
    assert ask(market, Accept("a", ask(market, Arrival("a")).id, 1, 2)).size == 2
    assert market.learner.progress().explored == 0.5


def test_an_absurd_length_is_heard_as_just_too_long():
    market = flat_market()
    ask(market, Order("a", 10**15, ANY_PRICE, 0))
    assert [answer.length for answer in market.learner.observed] == [14 * DAY + 1]


@pytest.mark.parametrize("learning", [{}, KNOWN_DEMAND])
def test_an_outage_that_has_ended_changes_no_price(learning):
    keys = {"slot_seconds": 60, "lengths": [1, 2, 4], "max_delay": 6, "servers": 2}
    keys |= {"per_hour": {"today": 180, "min": 30, "max": 900}, "learning": learning}
    ended = {"servers": [0], "from": "1970-01-01T00:00:00Z", "until": "1970-01-01T00:10:00Z"}

    def sales(market):
        replies = []
        for job in range(300):
            length, now = (1, 2, 4)[job % 3], NOW + job // 2 * MINUTE
            order = Order(str(job), length, length * (1 + job * 7 % 5) * 10**6, job % 7)
            replies.append((ask(market, order, now), market.menu().offers))
            if refit := market.learner.start_refit():
                market.learner.finish_refit(refit())
        return replies

    without = sales(real_market(keys))
    assert sales(real_market(keys | {"outages": [ended]})) == without
    assert len({offers[0].prices_micros for _, offers in without if offers}) > 1


def unsold_cause(market, *orders):
    for slot in range(210):
        now = NOW + slot * MINUTE
        market.tick(now, now)
        for order in orders:
            ask(market, order, now)
    return market.unsold.cause(market.rules)


@pytest.mark.parametrize(
    ("rate", "orders", "cause"),
    [
        (RATE, [], "no_requests"),
        (RATE, [Order("a", 60, 0, 0)], "declined"),
        (RATE, [Order("a", 15 * DAY, ANY_PRICE, 0)], "declined"),
        (RATE // 4, [Order("a", 60, 0, 0)], "floor"),
    ],
)
def test_a_market_that_sells_nothing_names_the_cause(rate, orders, cause):
    assert unsold_cause(flat_market(rate=rate), *orders) == cause


def test_a_full_market_is_not_warned_of_gaps_that_no_job_fits():
    market = flat_market()
    for start in range(100, 4 * DAY, 50):
        market.schedule.add(Booking("bob", str(start), 0, start, 1, 1, 1).on(range(8)))
    assert unsold_cause(market) is None
