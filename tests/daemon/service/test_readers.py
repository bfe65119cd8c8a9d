"""What a daemon learns from its retained menu alone, and what it says when nothing sells."""

import time

import numpy as np
import pytest

from tests.support.buyer import Buyer, Listener
from tests.support.daemon import market
from tests.support.programs import wait_until

SLOT_SECONDS, JUDGED_JOBS, MOST_JOBS = 0.1, 300, 7_200
GOOD_REVENUE = 1.6  # For each job. The best prices earn about 2.6.


@pytest.mark.timeout(480)
def test_it_keeps_selling_to_buyers_who_only_read_the_menu(broker, make_daemon):
    prices = {"min": 1, "max": 40, "step": 1}
    terms = market(
        slot_seconds=SLOT_SECONDS, lengths=[1, 2, 3, 4], max_delay=5, prices=prices, servers=4
    )
    daemon, rng, paid = (
        make_daemon(broker, markets={"gpu": terms}).start(),
        np.random.default_rng(0),
        [],
    )
    with Listener(broker.port, "slotprice/v1/gpu/menu") as menus, Buyer(broker.port) as buyer:
        wait_until(lambda: menus.received, "the menu")
        for number in range(MOST_JOBS):
            length, max_delay = int(rng.integers(1, 5)), int(rng.integers(7))
            value = 3 * length**0.8 * rng.lognormal(0, 0.35)
            time.sleep(rng.exponential(SLOT_SECONDS / 3))
            menu, reply = menus.payloads()[-1], {}
            fitting = [float(each["price"]) for each in menu["prices"] if each["length"] >= length]
            if fitting and fitting[0] <= value and menu["delay"] <= max_delay:
                reply = buyer.order(str(number), length, max_price=value, max_delay=max_delay)
            paid.append(float(reply.get("price", 0)))
            # How soon it gets there depends on the ledger's seed, and on when refits end.
            if len(paid) >= 3 * JUDGED_JOBS and np.mean(paid[-JUDGED_JOBS:]) > GOOD_REVENUE:
                break
    assert daemon.metric("slotprice_phase", phase="exploit") == 1
    assert np.mean(paid[-JUDGED_JOBS:]) > GOOD_REVENUE


def test_a_floor_above_every_buyer_is_named(broker, make_daemon):
    prices = {"min": 1, "max": 1_000, "step": 1}
    terms = market(slot_seconds=0.02, prices=prices, floor_per_slot=150)
    daemon = make_daemon(broker, markets={"gpu": terms}).start()
    with Buyer(broker.port) as buyer:
        for number in range(150):
            time.sleep(0.01)
            assert buyer.order(str(number), 1, max_price=8)["type"] == "declined"
        wait_until(lambda: daemon.metric("slotprice_not_selling", cause="floor"), "the warning")
    warnings = [event for event in daemon.events() if event.get("cause") == "floor"]
    assert [each["level"] for each in warnings] == ["warning"]
    assert "lower floor_per_slot" in warnings[0]["advice"]
