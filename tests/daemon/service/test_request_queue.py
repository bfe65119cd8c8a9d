import random

from daemon.market import Arrival
from daemon.service.request_queue import RateLimiter, RequestQueue
from daemon.service.selling.step import Call


def queued(client, job="j"):
    return Call("gpu", client, Arrival(job), 0)


def test_a_flood_is_shed_and_served_in_turn_with_the_others():
    queue = RequestQueue()
    shed = [queue.put(queued("flood"), depth=10) for _ in range(100)]
    shed += [queue.put(queued("alice", job), depth=10) for job in "ab"]
    assert {item.client for item in shed if item} == {"flood"}
    assert len(queue) == 10
    assert [item.client for item in queue.take(4)] == ["flood", "alice"] * 2


def test_each_letter_comes_out_once_and_in_its_clients_order():
    draw, queue, served, shed = random.Random(0), RequestQueue(), [], []
    requests = [queued(draw.choice("aaabcdef"), f"{number:05}") for number in range(5000)]
    for item in requests:
        shed += filter(None, [queue.put(item, depth=8)])
        assert len(queue) <= 8
        served += queue.take(draw.choice([0, 0, 0, 0, 1, 3]))
    served += queue.take(8)
    assert shed
    assert sorted(served + shed, key=lambda item: item.request.job) == requests
    jobs = [item.request.job for item in served if item.client == "a"]
    assert jobs == sorted(jobs)


def test_each_client_has_its_own_rate():
    rates = RateLimiter()
    assert sum(rates.allows("flood", 0, 10) for _ in range(100)) == 10
    assert rates.allows("alice", 0, 10)
    assert sum(rates.allows("flood", 0.5, 10) for _ in range(100)) == 5
