import random

import pytest

from daemon.market import Booking
from daemon.market.schedule import Schedule


def booking(server, start, length):
    return Booking("c", "j", server, start, length, 1, length)


@pytest.mark.parametrize("servers", [1, 3, 70])
def test_it_agrees_with_a_plain_set_of_taken_slots(servers):
    draw, schedule, taken, slot = random.Random(servers), Schedule(servers, 12), set(), 0
    schedule.advance(slot)
    for _ in range(1500):
        if draw.random() < 0.5 / servers:
            slot += draw.randint(1, 3)
            schedule.advance(slot)
            taken = {(server, at) for server, at in taken if at >= slot}
        start, length = slot + 1 + draw.randint(0, 8), draw.randint(1, 4)
        wanted = range(start, start + length)
        free = [s for s in range(servers) if not any((s, at) in taken for at in wanted)]
        server = schedule.free_server(start, length)
        assert server in (free or [None])
        if free:
            schedule.add(booking(server, start, length))
            taken |= {(server, at) for at in wanted}
        backlogs = [0] * servers
        for server, at in taken:
            backlogs[server] = max(backlogs[server], at - slot)
        assert schedule.backlogs() == tuple(backlogs.count(s) for s in range(max(backlogs) + 1))


def test_a_slot_that_has_begun_is_not_for_sale():
    schedule = Schedule(1, 12)
    schedule.advance(10)
    assert schedule.free_server(10, 1) is None
    assert schedule.free_server(11, 1) == 0


def test_a_drained_server_keeps_its_bookings_and_gets_no_more():
    schedule = Schedule(1, 12, [booking(0, 11, 2), booking(1, 11, 1)])
    schedule.advance(10)
    assert (schedule.backlogs(), schedule.servers_taken(11)) == ((0, 0, 1), 2)
    assert schedule.free_server(12, 1) is None


def test_a_booking_far_ahead_blocks_only_its_own_time():
    schedule = Schedule(1, 12, [booking(0, 5000, 2)])
    schedule.advance(10)
    assert schedule.backlogs() == (1,)
    schedule.advance(4998)
    assert schedule.free_server(4999, 2) is None
