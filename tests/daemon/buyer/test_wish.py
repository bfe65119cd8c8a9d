from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daemon.buyer.wish import PriceLimit, Wish
from daemon.buyer.words import duration, menu_lines
from daemon.config.durations import parse_duration

MENU = {"slot_seconds": 900, "offers": [{"size": 1}, {"size": 2}]}


def wish(seconds=3600, size=1, limit="12", latest_start=None):
    return Wish("j", Decimal(seconds), size, PriceLimit.parse(limit), latest_start)


@pytest.mark.parametrize(
    ("text", "seconds"), [("90m", 5400), ("1h30m", 5400), ("1.5 Hours", 5400), ("2d 1s", 172_801)]
)
def test_a_time_is_read_with_its_unit(text, seconds):
    assert parse_duration(text) == seconds


@pytest.mark.parametrize("text", ["90", "", "1:30", "-2h", "2 years", "1h30", "1e9s"])
def test_anything_else_is_no_time(text):
    with pytest.raises(ValueError, match="with its unit"):
        parse_duration(text)


@pytest.mark.parametrize("text", ["", "-1", "nan", "inf", "1,50", "$3", "3/m", "1e12"])
def test_what_is_no_price_is_refused(text):
    with pytest.raises(ValueError, match="not a price"):
        PriceLimit.parse(text)


@given(st.decimals(0, 10**7, places=2))
def test_a_time_that_is_shown_can_be_typed_in(seconds):
    assert parse_duration(duration(seconds)) == seconds


@given(st.integers(0, 10**6), st.integers(1, 20_000))
def test_an_order_allows_exactly_the_starts_that_are_in_time(now, within):
    wanted = wish(latest_start=now + within)
    order = wanted.order(MENU, now)
    last_start = (now // 900 + 1 + order["max_delay"]) * 900
    if Decimal(order["max_price"]):
        assert last_start <= now + within < last_start + 900
    else:
        assert last_start > now + within
        assert wanted.obstacle(MENU, now) == "delay"


def test_a_price_per_hour_is_for_each_server_and_whole_slots():
    order = wish(seconds=1000, size=2, limit="2.50/h").order(MENU, 0)
    assert (order["length"], Decimal(order["max_price"])) == (2, Decimal("2.5"))


def test_a_later_start_shows_only_what_is_cheaper_or_new():
    def offer(hour, *prices):
        entries = [{"length": n, "price": price} for n, price in enumerate(prices, 1)]
        return {"size": 1, "start": f"2026-01-05T0{hour}:00:00Z", "prices": entries}

    menu = MENU | {"currency": "USD", "offers": [offer(1, "2", "4"), offer(2, "2", "3", "6")]}
    assert [line.split()[-3:] for line in menu_lines(menu)][1:] == [
        ["15m", "2.00", "8.00"],
        ["30m", "4.00", "8.00"],
        ["30m", "3.00", "6.00"],
        ["45m", "6.00", "8.00"],
    ]


def test_a_limit_per_hour_is_rounded_up_as_the_prices_of_a_range_are():
    menu = MENU | {"slot_seconds": 60, "tariff": {"step": "0.01"}}
    assert wish(seconds=61 * 60, limit="2.50/h").max_price(menu) == Decimal("2.55")
