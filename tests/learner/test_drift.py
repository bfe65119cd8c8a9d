import pytest

from solver import Demand
from tests.learner.selling import Shop, catalog, plain_demand, policy_share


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
    shop.sell(after, 2_000)
    assert shop.learner.progress().drifts >= 1
    assert policy_share(shop.learner, after, terms) > 0.9


@pytest.mark.parametrize("change", ["none", "slight", "mix of lengths"])
def test_what_leaves_the_best_prices_as_they_are_raises_no_alarm(change):
    plain = plain_demand(1.02 if change == "slight" else 1)
    weights = 1 + 3 * (plain.lengths == 4) * (change == "mix of lengths")
    shop = Shop(catalog(servers=4))
    shop.sell(plain_demand(), 2_000, rate=1)
    shop.sell(Demand(plain.lengths, plain.values, plain.max_delays, weights), 2_000, rate=1)
    assert shop.learner.progress().drifts == 0


@pytest.mark.parametrize(
    ("scale", "today", "reopens"), [(3, None, True), (1 / 3, None, False), (3, 2, False)]
)
def test_only_a_market_with_no_price_to_go_by_opens_at_the_top_when_values_rise(
    scale, today, reopens
):
    shop = Shop(catalog(prices=range(2, 101, 2), today=today))
    shop.sell(plain_demand(2), 1_000)
    for _ in range(200):
        if not shop.learner.progress().drifts:
            shop.sell(plain_demand(2 * scale), 5)
    assert shop.learner.progress().drifts == 1
    assert (shop.learner.progress().phase == "explore") == reopens
    assert (max(shop.learner.menu((0,)).prices_micros) == 100_000_000) or not reopens
