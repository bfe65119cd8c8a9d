import json

import numpy as np
import pytest

from learner.evidence.cells import Cells
from learner.evidence.drift import first_new_epoch
from learner.evidence.listing import Listing
from learner.evidence.log import SLOT_END, Row
from learner.evidence.memory import WINDOW_ROWS, Memory, remember
from learner.model.table import Table
from solver import Demand
from tests.learner.selling import MICROS, Shop, catalog, cells_of, plain_demand, policy_share

TABLE = Table.from_demand(plain_demand(), catalog())


def answers(demand, count, rng):
    """To a few menus, in random order."""
    tail, rows = Table.from_demand(demand, catalog()).tail, []
    for delay, prices in enumerate([(2, 4, 6, 8), (3, 5, 7, 9), (4, 6, 9, 11), (3, 6, 8, 10)]):
        chances = tail[delay, range(4), np.subtract(prices, 1)]
        menu = Listing(delay, (1, 2, 3, 4), tuple(price * MICROS for price in prices))
        counts = rng.multinomial(count // 4, [1 - chances.sum(), *chances]).tolist()
        rows += [Row(menu, outcome, times) for outcome, times in enumerate(counts)]
    return rows


def epochs(demands, count=500, seed=0):
    rng, cells = np.random.default_rng(seed), Cells.empty()
    for demand in demands:
        cells = cells.followed_by(cells_of(answers(demand, count, rng)))
    return cells


def remembered(demands, count=1_000):
    """What each refit in turn recalls, after so many answers from each demand."""
    rng, memory, recalled = np.random.default_rng(0), Memory.of(Cells.empty()), []
    for demand in demands:
        rows = [
            row._replace(times=1) for row in answers(demand, count, rng) for _ in range(row.times)
        ]
        rng.shuffle(rows)
        recalled.append(remember(memory, rows, TABLE, keep_slots=0))
        memory = recalled[-1].memory
    return recalled


def with_more_long_jobs(factor):
    plain = plain_demand()
    weights = np.where(plain.lengths == 4, factor, 1)
    return Demand(plain.lengths, plain.values, plain.max_delays, weights)


@pytest.mark.parametrize("scale", [3, 1 / 3])
def test_a_shift_of_values_is_noticed_and_relearned(scale):
    terms, before, after = (
        catalog(prices=range(2, 101, 2)),
        plain_demand(2),
        plain_demand(2 * scale),
    )
    shop = Shop(terms, demand=before)
    shop.sell(before, 3_000, refit=False)
    shop.sell(before, 600)
    assert shop.learner.progress().drifts == 0
    shop.sell(after, 1_300)
    assert shop.learner.progress().drifts >= 1
    assert policy_share(shop.learner, after, terms) > 0.9


def test_steady_demand_raises_no_alarm_even_under_a_wrong_fit():
    wrong = Table.from_demand(plain_demand(1.3), catalog())
    for seed in range(25):
        assert first_new_epoch(epochs([plain_demand()] * 5, seed=seed), wrong, 0, "jobs") is None


def test_a_slight_shift_raises_no_alarm_however_certain():
    cells = epochs([plain_demand(), plain_demand(1.02)], count=1_000_000)
    assert first_new_epoch(cells, TABLE, 0, "jobs") is None


def test_an_alarm_keeps_the_answers_since_the_shift():
    *before, last = remembered([plain_demand()] * 4 + [plain_demand(2)])
    assert not any(each.drifted for each in before)
    assert last.drifted
    assert last.cells.weight == pytest.approx(1_000, abs=2)


def test_memory_is_bounded():
    memory = remembered([plain_demand()] * 14, count=8_000)[-1].memory
    assert len(memory.window) == WINDOW_ROWS
    assert memory.settled.weight == pytest.approx(100_000)


def test_time_with_no_answer_can_be_settled_and_stored():
    silence = [Row(Listing(0, (1,), (MICROS,)), SLOT_END, 1)] * (WINDOW_ROWS + 1)
    memory = remember(Memory.of(Cells.empty()), silence, TABLE, keep_slots=0).memory
    stored = Cells.from_state(json.loads(memory.json))
    assert (stored.weight, stored.sales.sum()) == (0, 0)
    assert stored.offers.sum() > 0


def test_a_changed_mix_of_lengths_is_followed_with_no_alarm():
    def long_share(cells):
        rates = np.bincount(cells.keys[:, 2], cells.sales[0]) / np.bincount(
            cells.keys[:, 2], cells.offers[0]
        ).clip(1)
        return rates[4] / rates.sum()

    after = with_more_long_jobs(2)
    recalled = remembered([plain_demand()] * 8 + [after] * 4, count=4_000)
    assert not any(each.drifted for each in recalled)
    assert long_share(recalled[-1].cells) == pytest.approx(
        long_share(epochs([after], 10**6)), rel=0.1
    )


def test_in_traffic_that_wobbles_only_a_larger_shift_raises_an_alarm():
    modest, large = (epochs([plain_demand(), plain_demand(by)], 5_000) for by in (1.2, 1 / 3))
    assert first_new_epoch(modest, TABLE, 0, "jobs") == 1
    assert first_new_epoch(modest, TABLE, 0.3, "jobs") is None
    assert first_new_epoch(large, TABLE, 0.2, "jobs") == 1


def test_fewer_sales_at_every_price_are_no_drift_where_buyers_go_uncounted():
    cells = epochs([plain_demand()] * 2, 5_000)
    cells.offers[1] *= 5
    assert first_new_epoch(cells, TABLE, 0, "jobs") == 1
    assert first_new_epoch(cells, TABLE, 0, "nothing") is None
