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
    assert (schedule.backlogs(), schedule.taken(11), schedule.servers_taken(11)) == (
        (0, 0, 1),
        3,
        1,
    )
    assert schedule.free_server(12, 1) is None


def test_a_booking_far_ahead_blocks_only_its_own_time():
    schedule = Schedule(1, 12, [booking(0, 5000, 2)])
    schedule.advance(10)
    assert schedule.backlogs() == (1,)
    schedule.advance(4998)
    assert schedule.free_server(4999, 2) is None


@pytest.mark.parametrize("seed", range(12))
def test_starts_and_servers_agree_with_a_search_through_sales_releases_and_outages(seed):
    draw, sizes, lengths = random.Random(seed), (1, 2, 5), (1, 2, 4)
    on_sale = draw.sample(range(70), 7)
    outages = [(draw.sample(on_sale, 3), range(at, at + draw.randint(1, 9))) for at in (5, 9, 40)]
    out = {(server, at) for servers, slots in outages for server in servers for at in slots}
    schedule, taken, bookings, slot = Schedule(on_sale, 12, (), outages), set(), [], 0
    schedule.advance(slot)

    def free(delay, length):
        slots, closed = range(slot + 1 + delay, slot + 1 + delay + length), taken | out
        return {s for s in on_sale if not any((s, at) in closed for at in slots)}

    def first_delays(size, delays):
        found = (next((d for d in delays if len(free(d, n)) >= size), None) for n in lengths)
        return tuple(delay for delay in found if delay is not None)

    for _ in range(200):
        if draw.random() < 0.25:
            slot += 1
            schedule.advance(slot)
        if bookings and draw.random() < 0.2:
            gone = bookings.pop(draw.randrange(max(len(bookings) - 6, 0), len(bookings)))
            slots = range(max(gone.start_slot, slot + 1), gone.end_slot)
            schedule.free(gone.servers, slots)
            taken -= {(server, at) for server in gone.servers for at in slots}
        delay, length, size = draw.randint(0, 8), draw.choice(lengths), draw.choice(sizes)
        servers, fitting = (
            schedule.free_servers(slot + 1 + delay, length, size),
            free(delay, length),
        )
        assert len(fitting.intersection(servers)) == len(servers) == size * (len(fitting) >= size)
        if servers:
            bookings.append(sold := booking(0, slot + 1 + delay, length).on(servers))
            schedule.add(sold)
            taken |= {(s, at) for s in servers for at in range(sold.start_slot, sold.end_slot)}
        delays = range(draw.randint(0, 4), 9)
        expected = tuple(first_delays(size, delays) for size in sizes)
        assert schedule.starts(sizes, lengths, delays) == expected
        assert schedule.work() == sum(at > slot for _, at in taken)


def test_a_job_goes_where_it_leaves_the_longest_gaps():
    schedule = Schedule(4, 12, [booking(1, 11, 2), booking(2, 11, 2), booking(2, 15, 1)])
    schedule.advance(10)
    assert schedule.free_servers(13, 2, 1) == (2,)
    assert schedule.free_servers(13, 2, 2) == (1, 2)
