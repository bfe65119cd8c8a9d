"""A client counts as one buyer, however it orders."""

import numpy as np
import pytest

from benchmarks.learning.games import with_pest
from learner.interface import BOUGHT, REFUSED, Answer
from learner.observations.answers import table_of
from learner.observations.clients import answer_weights, believed, thinned


def answers(*runs):
    """From runs of (client, count, outcome), each answer in a slot of its own."""
    rows = [(client, outcome) for client, count, outcome in runs for _ in range(count)]
    return table_of(
        [
            Answer(slot, client, 1, 1, 0, 9, outcome=outcome)
            for slot, (client, outcome) in enumerate(rows)
        ]
    )


def client_weights(table):
    weight = answer_weights(table, np.zeros(len(table), np.int64), np.ones(len(table)))
    return np.bincount(table["client"], weight)[1:]


def test_ordering_in_vain_every_minute_gains_nothing_and_costs_the_seller_nothing():
    plain, pestered = (with_pest(0, 1_200, orders_in_vain=does) for does in (False, True))
    assert pestered[0] > 0.95 * plain[0]
    assert pestered[1] > 0.98 * plain[1]


def with_honest_clients(sales, refusals):
    honest = [(client, 50, outcome) for client in range(1, 11) for outcome in (BOUGHT, REFUSED)]
    return answers(*honest, (11, sales, BOUGHT), (11, refusals, REFUSED))


def believed_refusals(table):
    jobs = believed(table, np.random.default_rng(0))["jobs"]
    assert (jobs[(table["client"] < 11) | (table["outcome"] == BOUGHT)] == 1).all()
    return jobs[(table["client"] == 11) & (table["outcome"] == REFUSED)].sum()


def test_refusals_are_believed_only_in_proportion_to_what_a_client_buys():
    assert believed_refusals(with_honest_clients(50, 75)) == 75
    assert believed_refusals(with_honest_clients(50, 300)) == pytest.approx(100, abs=25)


def test_hardly_any_refusal_is_believed_of_a_client_that_only_retries():
    assert believed_refusals(with_honest_clients(50, 6_000)) < 15


def test_a_flood_of_refusals_takes_few_rows_and_is_still_known_for_a_flood():
    table = with_honest_clients(50, 6_000)
    kept = thinned(table, len(table), 1, np.random.default_rng(0))
    assert len(kept) < 1_200
    assert kept["jobs"].sum() == pytest.approx(len(table), rel=0.2)
    assert believed_refusals(kept) < 15


def test_a_client_alone_is_always_believed():
    table = answers((1, 2, BOUGHT), (1, 500, REFUSED))
    assert (believed(table, np.random.default_rng(0))["jobs"] == 1).all()


def test_a_busy_client_has_an_equal_share_but_a_broker_is_not_cut_down_to_a_rare_customer():
    weight = client_weights(
        answers((1, 900, BOUGHT), *((client, 100, BOUGHT) for client in range(2, 11)))
    )
    assert weight == pytest.approx([180] + [100] * 9)
    weight = client_weights(
        answers((1, 5_000, BOUGHT), *((client, 2, BOUGHT) for client in range(2, 11)))
    )
    assert weight[0] > 4_500


def test_a_large_batch_is_thinned_to_few_rows_that_stand_for_all_its_jobs():
    batch = table_of([Answer(0, 0, 1, 1)] * 5_000 + [Answer(0, 0, 100, 100)])
    runs = [thinned(batch, len(batch), 1, np.random.default_rng(seed)) for seed in range(40)]
    assert all(len(kept) < 50 and kept[-1]["size"] == 100 for kept in runs)
    assert np.mean([kept["jobs"].sum() for kept in runs]) == pytest.approx(5_001, rel=0.1)
