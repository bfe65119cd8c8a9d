import random

from daemon.market import Arrival
from daemon.service.mqtt.request_queue import Inbox, Letter, RateLimiter


def letter(client, job="j"):
    return Letter("gpu", client, Arrival(job), 0)


def test_a_flood_is_shed_and_served_in_turn_with_the_others():
    inbox = Inbox()
    shed = [inbox.put(letter("flood"), depth=10) for _ in range(100)]
    shed += [inbox.put(letter("alice", job), depth=10) for job in "ab"]
    assert {item.client for item in shed if item} == {"flood"}
    assert len(inbox) == 10
    assert [item.client for item in inbox.take(4)] == ["flood", "alice"] * 2


def test_each_letter_comes_out_once_and_in_its_clients_order():
    draw, inbox, served, shed = random.Random(0), Inbox(), [], []
    letters = [letter(draw.choice("aaabcdef"), f"{number:05}") for number in range(5000)]
    for item in letters:
        shed += filter(None, [inbox.put(item, depth=8)])
        assert len(inbox) <= 8
        served += inbox.take(draw.choice([0, 0, 0, 0, 1, 3]))
    served += inbox.take(8)
    assert shed
    assert sorted(served + shed, key=lambda item: item.request.job) == letters
    jobs = [item.request.job for item in served if item.client == "a"]
    assert jobs == sorted(jobs)


def test_each_client_has_its_own_rate():
    rates = RateLimiter()
    assert sum(rates.allows("flood", 0, 10) for _ in range(100)) == 10
    assert rates.allows("alice", 0, 10)
    assert sum(rates.allows("flood", 0.5, 10) for _ in range(100)) == 5
