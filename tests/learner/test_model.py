import numpy as np
import pytest

from learner.evidence.cells import Cells
from learner.evidence.entries import Evidence
from learner.evidence.listing import NEVER, Listing, listing_of
from learner.evidence.log import Row
from learner.menu import Offer
from learner.model.mixture import Layout, Points, Reading, tail_of
from learner.model.prior import SHAPES, Prior
from learner.prices import thinned_prices
from tests.learner.selling import MICROS, catalog, cells_of

PRICES = np.arange(1, 41) * MICROS
LAYOUT = Layout(np.array([1, 2, 4, 8]), 12, PRICES)


def counted(answers):
    """From each menu's refusals, and then its sales of each length."""
    return cells_of(
        [Row(menu, *each) for menu, counts in answers.items() for each in enumerate(counts)]
    )


def some_model(shape):
    rng = np.random.default_rng(0)
    mean = Prior(LAYOUT, shape).mean(np.log(10 * MICROS))
    return mean + 0.05 * rng.standard_normal(mean.shape), rng


@pytest.mark.parametrize("shape", SHAPES)
def test_the_jacobian_matches_finite_differences(shape):
    parameters, rng = some_model(shape)
    prices, waited = rng.choice(PRICES, 30), LAYOUT.waited(rng.integers(13, size=30))
    entries = rng.integers(4, size=30)
    with_cheaper, more_wait = np.arange(0, 30, 3), LAYOUT.waited(rng.integers(1, 6, size=10))
    read_at = LAYOUT.log_prices(prices), LAYOUT.roundings(entries, prices)
    points = Points(entries, *read_at, waited, with_cheaper, more_wait)
    reading = Reading(LAYOUT, parameters, points)
    for row, unit in zip(reading.jacobian(), np.eye(parameters.size), strict=True):
        nudged = Reading(LAYOUT, parameters + 1e-6 * unit.reshape(parameters.shape), points)
        assert row == pytest.approx(np.log(nudged.chances / reading.chances) / 1e-6, abs=1e-3)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_model_is_a_tail(shape):
    tail = tail_of(LAYOUT, some_model(shape)[0], np.arange(13), PRICES)
    assert (np.diff(tail, axis=0) <= 1e-15).all()
    assert (np.diff(tail, axis=2) <= 1e-15).all()
    assert 0.5 < tail[0, :, 0].sum() <= 1


def test_an_answer_is_an_offer_in_every_cell_and_a_sale_in_one():
    answers = {Listing(2, (1, 4), (5, 9)): [3, 1, 2], Listing(2, (1,), (5,)): [1, 1]}
    cells = Cells.empty().followed_by(counted(answers))
    assert cells.keys.tolist() == [[2, 1, 1, 5, NEVER], [2, 2, 4, 9, NEVER]]
    assert (cells.offers.tolist(), cells.sales.tolist(), cells.weight) == ([[8, 6]], [[2, 2]], 8)


def test_a_start_counts_only_for_the_jobs_that_will_not_wait_for_a_cheaper_one():
    listing = listing_of((Offer(2, 0, (1,), (10,)), Offer(2, 3, (1, 4), (6, 18))))
    cells = counted({listing: [4, 1, 2, 3]})
    assert cells.keys.tolist() == [[0, 1, 1, 5, 3], [3, 1, 1, 3, NEVER], [3, 2, 4, 9, NEVER]]
    assert (cells.offers.tolist(), cells.sales.tolist()) == ([[10, 10, 10]], [[1, 2, 3]])


def test_cells_stay_few_and_lose_no_count():
    rng = np.random.default_rng(0)
    answers = {
        Listing(int(delay), (1, 2), (int(price), int(2 * price))): [2, 1, 0]
        for delay, price in zip(
            rng.integers(96, size=9_000), rng.integers(1, 10**8, 9_000), strict=True
        )
    }
    cells = Cells.empty().followed_by(counted(answers)).bounded()
    assert len(cells.keys) <= 4_000
    assert (cells.offers.sum(), cells.sales.sum()) == (6 * len(answers), len(answers))


def test_answers_to_finer_lengths_add_up_under_coarser_ones():
    cells = counted({Listing(0, (1, 2), (5, 5)): [50, 30, 20]})
    evidence = Evidence.from_cells(cells, np.array([2]))
    assert evidence.sales.sum() / evidence.offers.sum() == pytest.approx(0.5)


def test_a_fine_grid_is_thinned_to_its_ends_and_round_prices():
    terms = catalog(prices=np.arange(1, 10_001) / 100)
    prices = thinned_prices(terms, 160)
    assert 140 <= len(prices) <= 160
    assert {round(price * MICROS) for price in (0.01, 1, 5, 10, 20, 50, 100)} <= set(prices)
