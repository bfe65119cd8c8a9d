import random
from itertools import product

import pytest

from daemon.market import Booking, timeline
from daemon.market.schedule import Schedule, numbers_of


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


class SlotBySlot:
    """The same questions, answered from plain sets of a server and a slot."""

    def __init__(self, on_sale, reach, outages):
        self.on_sale, self.reach, self.slot, self.taken = on_sale, reach, 0, set()
        self.out = {
            (server, at) for servers, slots in outages for server in servers for at in slots
        }

    def is_usable(self, server, at):
        return (server, at) not in self.taken and (server, at) not in self.out

    def free(self, start, length):
        slots = range(start, start + length)
        return [s for s in self.on_sale if all(self.is_usable(s, at) for at in slots)]

    def first_start(self, size, length, delays):
        return next((d for d in delays if len(self.free(self.slot + 1 + d, length)) >= size), None)

    def best_fit(self, start, length, size):
        def looseness(server):
            for distance in range(self.reach):
                earlier = start - 1 - distance
                before = earlier >= self.slot and not self.is_usable(server, earlier)
                after = not self.is_usable(server, start + length + distance)
                if before or after:
                    return distance, not before, not after, server
            return self.reach, True, True, server

        free = sorted(self.free(start, length), key=looseness)
        return tuple(sorted(free[:size])) if len(free) >= size else ()

    def coming(self):
        return [(s, at - self.slot) for s, at in self.taken if 0 < at - self.slot <= self.reach]

    def backlogs(self):
        last = dict.fromkeys(self.on_sale, 0) | dict(sorted(self.coming()))
        return tuple(map([*last.values()].count, range(max(last.values()) + 1)))


@pytest.mark.parametrize("seed", range(24))
def test_it_agrees_with_a_search_through_sales_releases_and_outages(seed, monkeypatch):
    monkeypatch.setattr(timeline, "_MOST_STEPS_A_BLOCK", (3, 6, 48)[seed % 3])
    draw, sizes, lengths, reach = random.Random(seed), (1, 2, 5), (1, 3, 14), 34
    on_sale = draw.sample(range(70), 7)
    outages = [
        (draw.sample(on_sale, 3), range(at, at + draw.randint(1, 19)))
        for at in (5, 9, 70)[: seed % 4]
    ]
    schedule, plain = Schedule(on_sale, reach, (), outages), SlotBySlot(on_sale, reach, outages)
    schedule.advance(0)
    bookings = []
    for _ in range(250):
        if draw.random() < 0.3:
            plain.slot += draw.choice((1, 1, 2, 5))
            schedule.advance(plain.slot)
        now = plain.slot + 1
        if bookings and draw.random() < 0.1:
            gone = bookings.pop(draw.randrange(max(len(bookings) - 6, 0), len(bookings)))
            slots = range(max(gone.start_slot, now), gone.end_slot - draw.choice((0, 0, 1)))
            schedule.free(gone.servers, slots)
            plain.taken -= set(product(gone.servers, slots))
        size, length = draw.choice((1, 1, 2, 3, 5, 8)), draw.randint(1, draw.choice(lengths))
        least = draw.choice((0, 0, 0, 2, 7, 50))
        delays = range(least, least + draw.randint(0, 20))
        delay = schedule.first_start(size, length, delays)
        assert delay == plain.first_start(size, length, delays)
        start = now + (least if delay is None else delay)
        servers = schedule.free_servers(start, length, size)
        assert servers == plain.best_fit(start, length, size)
        if servers:
            bookings.append(booking(0, start, length).on(servers))
            schedule.add(bookings[-1])
            plain.taken |= set(product(servers, range(start, start + length)))
        if draw.random() < 0.3:
            rows = ([plain.first_start(size, n, delays) for n in lengths] for size in sizes)
            expected = tuple(tuple(d for d in row if d is not None) for row in rows)
            assert schedule.starts(sizes, lengths, delays) == expected
            assert (schedule.work(), schedule.backlogs()) == (len(plain.coming()), plain.backlogs())
            booked = {server for server, at in plain.taken if now <= at < now + length}
            assert set(numbers_of(schedule.taken(now, length))) == booked


def test_the_number_of_slots_does_not_matter():
    age = 10**12
    schedule = Schedule(2, 3 * age, [booking(0, 1, age), booking(1, 5, 2 * age)])
    schedule.advance(0)
    assert schedule.first_start(1, age, range(2 * age)) == age
    assert schedule.starts((1, 2), (4, age), range(2 * age)) == ((0, age), ())
    assert schedule.free_servers(age + 1, age, 1) == (0,)
    assert schedule.work() == 3 * age


def test_a_job_goes_where_it_leaves_the_longest_gaps():
    schedule = Schedule(4, 12, [booking(1, 11, 2), booking(2, 11, 2), booking(2, 15, 1)])
    schedule.advance(10)
    assert schedule.free_servers(13, 2, 1) == (2,)
    assert schedule.free_servers(13, 2, 2) == (1, 2)
