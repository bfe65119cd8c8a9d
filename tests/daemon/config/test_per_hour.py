from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from daemon.config import MarketConfig
from learner import flat_rate_menu

RATES = {"today": 2.5, "min": 1, "max": 8}
PRICES = {"min": 1, "max": 40, "step": 1}
GRID = {"mode": "grid"}


def market(**keys):
    terms = {"slot_seconds": 900, "lengths": [1, 2, 4], "max_delay": 4}
    return MarketConfig.model_validate(terms | keys)


def test_rates_alone_give_the_papers_mode_its_grid():
    config = market(per_hour=RATES, learning=GRID)
    assert (config.prices.min, config.prices.max) == (Decimal("0.26"), 8)
    catalog = config.catalog()
    assert flat_rate_menu(catalog, catalog.today_per_slot_micros).prices_micros[-1] == 2_500_000
    assert (config.bound_key("min"), config.bound_key("max")) == ("per_hour.min", "per_hour.max")


def test_a_rate_above_every_price_opens_at_the_highest():
    catalog = market(per_hour={"today": 200}, prices=PRICES).catalog()
    assert flat_rate_menu(catalog, catalog.today_per_slot_micros).prices_micros == (40_000_000,)


def test_the_two_spellings_of_the_floor_are_one():
    hourly = market(per_hour={"min": 8}, prices=PRICES)
    assert hourly.catalog() == market(floor_per_slot=2, prices=PRICES).catalog()
    assert (
        hourly.catalog() == market(per_hour={"min": 8}, floor_per_slot=2, prices=PRICES).catalog()
    )


def test_a_price_at_the_very_bound_is_allowed_though_a_slot_costs_a_fraction():
    prices = {"min": 0.01, "max": 9, "step": 0.01}
    catalog = market(
        slot_seconds=60, lengths=[60], per_hour={"min": 1, "max": 2}, prices=prices
    ).catalog()
    assert flat_rate_menu(catalog, 0).prices_micros == (1_000_000,)
    assert flat_rate_menu(catalog, 100_000).prices_micros == (2_000_000,)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"per_hour": {"today": 2, "min": 1}}, "give it, or both per_hour.min and per_hour.max"),
        ({"per_hour": RATES | {"today": 9}}, r"max \(8\) is below today \(9\)"),
        ({"per_hour": RATES | {"today": 0}}, "greater than 0"),
        ({"per_hour": RATES, "floor_per_slot": 3}, "two spellings of one floor"),
        ({"per_hour": {"max": 2}, "floor_per_slot": 1, "prices": PRICES}, "below floor_per_slot"),
        ({"per_hour": {"min": 200}, "prices": PRICES}, "puts every length above prices.max"),
        ({"per_hour": {"max": 2}, "prices": PRICES}, "keeps the length 1 between"),
    ],
)
def test_rates_that_cannot_hold_are_refused_with_the_cause(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        market(**keys)


@given(st.floats(0.05, 1e4), st.floats(1.2, 100), st.sampled_from([1, 60, 900, 86_400]))
def test_any_sensible_rates_offer_every_length_within_them(least, ratio, slot_seconds):
    rates = {"min": least, "max": least * ratio}
    config = market(slot_seconds=slot_seconds, per_hour=rates, learning=GRID)
    menu = flat_rate_menu(config.catalog(), 0)
    assert menu.lengths == config.lengths
    for length, micros in zip(menu.lengths, menu.prices_micros, strict=True):
        assert least * (1 - 1e-9) <= micros / 1e6 * 3_600 / (length * slot_seconds) <= least * ratio
