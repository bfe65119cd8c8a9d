import numpy as np
import pytest

from learner.evidence.cells import Cells
from learner.evidence.drift import aged, forget_drift
from learner.evidence.mix import at_steady_mix
from learner.interface import Menu
from learner.model.table import Table
from solver import Demand
from tests.learner.selling import MICROS, Shop, catalog, plain_demand, policy_share

TABLE = Table.from_demand(plain_demand(), catalog())


def epochs(demands, answers=500, seed=0):
    """Answers to a few menus, an epoch for each demand."""
    rng, cells = np.random.default_rng(seed), Cells.empty()
    for demand in demands:
        tail, counts = Table.from_demand(demand, catalog()).tail, {}
        for delay, prices in enumerate([(2, 4, 6, 8), (3, 5, 7, 9), (4, 6, 9, 11), (3, 6, 8, 10)]):
            chances = tail[delay, range(4), np.subtract(prices, 1)]
            menu = Menu(delay, (1, 2, 3, 4), tuple(price * MICROS for price in prices))
            counts[menu] = rng.multinomial(answers // 4, [1 - chances.sum(), *chances]).tolist()
        cells = cells.followed_by(Cells.from_answers(counts))
    return cells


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
        assert forget_drift(epochs([plain_demand()] * 5, seed=seed), wrong) is None


def test_a_slight_shift_raises_no_alarm_however_certain():
    cells = epochs([plain_demand(), plain_demand(1.02)], answers=1_000_000)
    assert forget_drift(cells, TABLE) is None


def test_an_alarm_keeps_the_answers_since_the_shift():
    kept = forget_drift(epochs([plain_demand()] * 4 + [plain_demand(2)] * 2), TABLE)
    assert 1_000 <= kept.weight < 1_150


def test_ageing_bounds_the_epochs_and_the_weight():
    cells, more = Cells.empty(), epochs([plain_demand()], answers=4_000)
    for _ in range(60):
        cells = aged(cells.followed_by(more))
    assert len(cells.answers) <= 6
    assert cells.weight == pytest.approx(100_000)
    assert cells.answers[-1] == 4_000


def test_a_changed_mix_of_lengths_is_levelled_out():
    def sale_rates_of_long_jobs(cells):
        is_long = cells.keys[:, 2] == 4
        return cells.sales[:, is_long].sum(axis=1) / cells.offers[:, is_long].sum(axis=1)

    cells = epochs([plain_demand(), with_more_long_jobs(1.6)], answers=40_000)
    assert forget_drift(cells, TABLE) is None
    earlier, later = sale_rates_of_long_jobs(cells)
    assert later > 1.3 * earlier
    earlier, later = sale_rates_of_long_jobs(at_steady_mix(cells, TABLE))
    assert later == pytest.approx(earlier, rel=0.05)


def test_a_steady_mix_is_left_alone():
    cells = epochs([plain_demand()] * 4, answers=4_000)
    assert at_steady_mix(cells, TABLE).offers == pytest.approx(cells.offers, rel=0.02)


def test_after_repeated_alarms_only_a_larger_shift_raises_another():
    modest, large = (epochs([plain_demand(), plain_demand(by)], 5_000) for by in (1.2, 1 / 3))
    assert forget_drift(modest, TABLE) is not None
    assert forget_drift(modest, TABLE, unrest=1.5) is None
    assert forget_drift(large, TABLE, unrest=1) is not None
