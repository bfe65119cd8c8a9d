import random
from dataclasses import replace

import pytest

from daemon.market import Booking, Market, Order, Outage
from daemon.market.calendar import Calendar
from daemon.market.outages import Clearing
from daemon.market.schedule import Schedule
from tests.support.fixed_prices import MINUTE, NOW, RULES, FixedOffers


def booking(job, servers, start, length=2):
    return Booking("alice", job, 0, start, length, 7, length).on(servers)


def calendar_of(servers, reach_slots, bookings, outages):
    """In the slot 100."""
    out = tuple(Outage(tuple(each), s.start * MINUTE, s.stop * MINUTE) for each, s in outages)
    rules = replace(RULES, servers=servers, reach_slots=reach_slots, outages=out)
    return Calendar(rules, bookings, 100 * MINUTE)


def clear(bookings, out, slots=range(999)):
    changes = Clearing(calendar_of(3, 12, bookings, [(out, slots)])).changes()
    return [(c.after.job, c.kind, c.after.servers, c.after.end_slot) for c in changes]


def test_only_the_servers_that_are_out_are_exchanged():
    assert clear([booking("a", (0, 1), 101)], [0]) == [("a", "moved", (1, 2), 103)]


def test_a_booking_that_has_begun_is_cancelled_and_its_other_servers_take_others_in():
    bookings = [booking("coming", (2,), 101), booking("begun", (0, 1), 99, 4)]
    assert clear(bookings, [0, 2]) == [
        ("begun", "cancelled", (0, 1), 100),
        ("coming", "moved", (1,), 103),
    ]


def test_the_earlier_sale_gets_the_last_free_server():
    bookings = [booking("first", (1,), 102), booking("second", (0,), 101)]
    assert clear(bookings, [0, 1]) == [
        ("first", "moved", (2,), 104),
        ("second", "cancelled", (0,), 101),
    ]


def test_neighbours_of_an_outage_and_released_bookings_are_left_alone():
    assert clear([booking("a", (0,), 101), booking("b", (0,), 105)], [0], range(103, 105)) == []
    assert clear([booking("a", (0,), 99, 4).ended("released", 101)], [0]) == []


def test_every_slot_that_an_outage_touches_is_kept_from_sale():
    outage = Outage((0,), 102 * MINUTE - 1, 102 * MINUTE + 1)
    market = Market(replace(RULES, sells_gaps=True, outages=(outage,)), FixedOffers())
    market.restore([], NOW)
    assert market.handle("alice", Order("a", 1, 99, 9), NOW).reply.start_slot == 103
    assert market.schedule.servers_in_service() == pytest.approx(10 / 12)


def cells(bookings, since=0):
    return [
        (server, slot)
        for each in bookings
        for server in each.servers
        for slot in range(max(each.start_slot, since), each.end_slot)
    ]


@pytest.mark.parametrize("seed", range(100))
def test_clearing_leaves_nothing_out_or_held_twice_and_touches_only_what_is_in_the_way(seed):
    draw, sold, bookings = random.Random(seed), Schedule(6, 20), []
    for job in range(draw.randint(5, 40)):
        start, length = draw.randint(96, 110), draw.randint(1, 4)
        if servers := sold.free_servers(start, length, draw.randint(1, 3)):
            bookings.append(booking(job, servers, start, length))
            sold.add(bookings[-1])
    outages = [
        (draw.sample(range(6), 2), range(draw.randint(95, 104), draw.randint(105, 112)))
        for _ in range(draw.randint(1, 2))
    ]
    out = {(server, slot) for servers, slots in outages for server in servers for slot in slots}
    calendar = calendar_of(6, 20, bookings, outages)
    clearing = Clearing(calendar)

    changed = dict(clearing.changes())

    in_the_way = {each: out.intersection(cells([each], 100)) for each in bookings}
    first_out = {each: min(slot for _, slot in met) for each, met in in_the_way.items() if met}
    doomed = {each: s * MINUTE for each, s in first_out.items() if each.start_slot <= 100 < s}
    assert (clearing.doomed, changed.keys()) == (doomed, first_out.keys() - doomed.keys())
    standing = [changed.get(each, each) for each in bookings]
    held = cells(standing, 100)
    assert len(held) == len(set(held))
    assert not out.intersection(cells(set(standing) - doomed.keys(), 100))
    assert calendar.schedule.work() == len(cells(standing, 101))
    for before, after in changed.items():
        if after.state == "booked":
            assert (after.on(before.servers), after.size) == (before, before.size)
            assert before.start_slot > 100
        else:
            assert after.refund_micros == before.price_micros
    assert list(Clearing(calendar).changes()) == []
