import numpy as np
import pytest

from learner.evidence.batches import Batches, Turn
from learner.interface import Menu, Observation
from learner.load.rush import Rush
from learner.model.table import Table
from tests.learner.selling import MICROS, Shop, catalog, plain_demand

TABLE = Table.from_demand(plain_demand(), catalog())
PRICES = (3, 5, 7, 9)
MENUS = [Menu(delay, (1, 2, 3, 4), tuple(p * MICROS for p in PRICES)) for delay in range(4)]


def weighed(can_buy, seed=0):
    """The delay follows recent sales, as a backlog does, and no buyer minds it."""
    rng, chances = np.random.default_rng(seed), TABLE.tail[0, range(4), np.subtract(PRICES, 1)]
    tail = np.broadcast_to(TABLE.tail[0] * can_buy.mean(), TABLE.tail.shape)
    table = Table(TABLE.delays, TABLE.lengths, TABLE.prices_micros, tail)
    lengths = rng.choice(5, len(can_buy), p=[1 - chances.sum(), *chances]) * can_buy
    answers, turns, delay = {}, [], 0
    for length in lengths.tolist():
        turns.append(Turn(MENUS[delay], length or None, 1))
        answers.setdefault(MENUS[delay], [0] * 5)[length] += 1
        delay = min(delay + length, 3) if length else max(delay - 1, 0)
    return *Batches().weigh(answers, turns, table), answers


def test_independent_answers_all_count_once():
    for seed in range(20):
        batches, cells, answers = weighed(np.ones(1_000, bool), seed)
        assert batches.strength == 0
        assert cells.offers[0, ::4].tolist() == [sum(counts) for counts in answers.values()]


def test_batches_too_long_to_buy_do_not_pass_for_a_wish_to_wait():
    batches, cells, answers = weighed(np.repeat(np.random.default_rng(1).random(60) < 0.3, 80))
    assert batches.strength > 0.5
    idle, busy = (answers[MENUS[delay]] for delay in (0, 3))
    assert sum(busy[1:]) / sum(busy) > 5 * sum(idle[1:]) / sum(idle)
    idle, busy = (cells.keys[:, 0] == delay for delay in (0, 3))
    rates = [cells.sales[0, at].sum() / cells.offers[0, at].sum() for at in (idle, busy)]
    assert rates[1] < 2 * rates[0]


@pytest.mark.parametrize(
    ("strength", "bought", "rises"), [(1, 4, True), (1, None, False), (0, 4, False)]
)
def test_only_a_batch_that_buys_raises_the_load_and_only_for_a_while(strength, bought, rises):
    rush = Rush()
    rush.expect(TABLE, strength)
    for _ in range(10):
        rush.add(Observation(MENUS[0], bought), 7)
    assert rush.load_factor(7) > 2 if rises else rush.load_factor(7) == 1
    assert rush.load_factor(1_000) == pytest.approx(1)


def test_asking_again_amid_batches_finds_no_better_price():
    shop, rng, compared = Shop(catalog(), demand=plain_demand()), np.random.default_rng(0), 0
    for batch in range(30):
        for _ in range(8):
            shop.slot += 1
            earlier = {}
            for length, value, delay in zip(*plain_demand().sample(5, rng), strict=True):
                shop.order(int(length) if batch % 2 else 50, value, int(delay))
                menu = shop.posted[-1][1]
                if seen := earlier.get(menu.delay):
                    assert all(map(int.__ge__, menu.prices_micros, seen.prices_micros))
                    compared += 1
                earlier[menu.delay] = menu
    assert shop.learner._batches.strength > 0
    assert compared > 500
