import random
from itertools import groupby

from daemon.market.excerpt import Excerpt
from daemon.market.schedule import Schedule, bits_of


def test_an_excerpt_agrees_with_its_schedule_and_does_not_follow_it():
    draw, schedule = random.Random(0), Schedule(4, 100, outages=[([3], range(900, 1100))])
    for start in range(1, 2000, 3):
        length = draw.randint(1, 9)
        schedule.take(bits_of(schedule.free_servers(start, length, 1)), start, start + length)
    slots = range(700, 1300)
    taken = {slot: schedule.taken(slot) for slot in slots}
    excerpt = Excerpt.of(schedule, slots)
    schedule.free(range(4), range(2000))

    for server, runs in excerpt.booked_runs(excerpt.servers(), slots).items():
        groups = groupby(slots, lambda slot, server=server: taken[slot] >> server & 1)
        assert list(map(list, runs)) == [list(run) for is_booked, run in groups if is_booked]
    for slot in slots:
        booked, out = taken[slot].bit_count(), int(900 <= slot < 1100)
        assert excerpt.booked_and_out(slot) == (booked, out)
        assert excerpt.free_during(range(slot, slot + 1)) == 4 - booked - out
