import numpy as np
import pytest

from learner.evidence.exposure import expose
from learner.evidence.listing import Listing
from learner.evidence.log import REFUSAL, SLOT_END, Log, Row
from learner.evidence.traffic import traffic_factors
from learner.model.table import Table
from tests.learner.selling import MICROS, catalog, plain_demand

TABLE = Table.from_demand(plain_demand(), catalog())
CHEAP, DEAR = (Listing(0, (1, 2), (price * MICROS, 2 * price * MICROS)) for price in (2, 3))


def traffic(rates, announcing, seed=0):
    """Each slot posts one of two menus at random."""
    rng, rows = np.random.default_rng(seed), []
    for jobs in rng.poisson(rates):
        menu = (CHEAP, DEAR)[rng.integers(2)]
        chances = TABLE.chances(
            np.zeros(2), np.arange(2), np.array(menu.prices_micros), np.zeros(2)
        )
        for outcome in rng.choice(3, jobs, p=[1 - chances.sum(), *chances]).tolist():
            if outcome != REFUSAL or rng.random() < announcing:
                rows.append(Row(menu, outcome, 1))
        rows.append(Row(menu, SLOT_END, 1))
    return Log.from_rows(rows)


def response(exposure):
    """The dear menu's sales for each offer, over the cheap one's."""
    cells = exposure.cells(np.zeros(len(exposure.log), np.int64))
    is_dear = cells.keys[:, 3] % (3 * MICROS) == 0
    dear, cheap = (
        cells.sales[0, at].sum() / cells.offers[0, at].sum() for at in (is_dear, ~is_dear)
    )
    return dear / cheap


@pytest.mark.parametrize("announcing", [1, 0.5, 0.1, 0])
def test_the_announcing_share_and_the_response_to_price_are_found(announcing):
    exposure = expose(traffic(np.full(8_000, 2), announcing), TABLE, 1)
    assert np.median(exposure.announcing) == pytest.approx(announcing, abs=0.16)
    true = TABLE.selling_chance(DEAR) / TABLE.selling_chance(CHEAP)
    assert response(exposure) == pytest.approx(true, rel=0.1)


def test_days_and_nights_do_not_hide_the_response_of_readers():
    exposure = expose(traffic(np.tile(np.repeat([0.02, 4], 100), 40), 0), TABLE, 0)
    true = TABLE.selling_chance(DEAR) / TABLE.selling_chance(CHEAP)
    assert response(exposure) == pytest.approx(true, rel=0.1)


def test_where_all_announce_each_answer_is_one_offer():
    log = traffic(np.full(500, 2), 1)
    assert expose(log, TABLE, 1).offers.tolist() == log.answers.tolist()


def test_steady_traffic_has_no_factors():
    rng, due = np.random.default_rng(0), np.full((3_000, 4), 0.1)
    assert sum((traffic_factors(rng.poisson(due), due) == 1).all() for _ in range(20)) >= 19


def test_runs_of_like_jobs_are_foretold():
    rng, due = np.random.default_rng(0), np.full((4_000, 4), 0.1)
    true = 4 * np.eye(4)[np.repeat(rng.integers(4, size=40), 100)]
    factors = traffic_factors(rng.poisson(due * true), due)
    assert factors[true > 0].mean() > 5 * factors[true == 0].mean()
