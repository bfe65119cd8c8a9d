"""Where a server is one GPU, a job's servers lie on as few nodes as possible."""

import random

import pytest

from daemon.market import Booking
from daemon.market.schedule import Schedule

NODES = [range(first, first + 4) for first in (0, 4, 8)]


def is_packed(servers):
    """It has all of each of its nodes but the last."""
    counts = [count for node in NODES if (count := len(set(node) & set(servers)))]
    return set(counts[:-1]) <= {4}


def fits(taken, size, slots):
    free = [
        sum(all((each, slot) not in taken for slot in slots) for each in node) for node in NODES
    ]
    return any(4 * free[:last].count(4) + free[last] >= size for last in range(len(NODES)))


@pytest.mark.parametrize("seed", range(10))
def test_each_job_gets_the_first_start_at_which_it_can_be_packed(seed):
    draw, taken = random.Random(seed), set()
    schedule = Schedule(12, 400, nodes=NODES)
    for number in range(40):
        size, length, least = (
            draw.choice([1, 1, 2, 3, 4, 6, 9]),
            draw.randint(1, 6),
            draw.randint(0, 9),
        )
        delays = range(least, 300)
        start = next(each for each in delays if fits(taken, size, range(each, each + length)))
        assert schedule.first_start(size, length, delays) == start
        assert schedule.starts(tuple(range(1, 13)), (length,), delays)[size - 1] == (start,)
        servers = schedule.free_servers(start, length, size)
        held = {(server, slot) for server in servers for slot in range(start, start + length)}
        assert len(servers) == size and is_packed(servers) and not held & taken
        booking = Booking("acme", str(number), 0, start, length, 1, length).on(servers)
        schedule.add(booking)
        taken |= held
        if moved := schedule.servers_instead(booking, {servers[0]}, 0):
            assert len(moved) == size and is_packed(moved) and servers[0] not in moved
            assert not {(server, start) for server in moved} & (taken - held)
