from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from daemon.config import MarketConfig, load_config
from daemon.config.durations import parse_duration
from daemon.errors import InputError
from learner import Tariff
from tests.support.daemon import toml

TERMS = {
    "slot_seconds": 60,
    "lengths": {"min": "1h", "max": "14d"},
    "max_delay": "2d",
    "per_hour": {"today": 2.4, "min": 0.6, "max": 9.6},
}
OFF = {"mode": "off", "demand": __file__}


def market(**keys):
    return MarketConfig.model_validate(TERMS | keys)


@pytest.fixture
def load(tmp_path):
    def write_and_load(**keys):
        path = tmp_path / "slotprice.toml"
        path.write_text(toml({"markets": {"gpu": TERMS | keys}}))
        return load_config(path).markets["gpu"]

    return write_and_load


@pytest.mark.parametrize(
    ("text", "seconds"), [("90s", 90), ("1.5h", 5_400), ("1h 30m", 5_400), ("2w1d", 1_296_000)]
)
def test_durations_are_read(text, seconds):
    assert parse_duration(text) == seconds


def test_a_range_lists_round_entries_and_sells_all_between():
    config = market(servers=1_000, sizes={"max": 24})
    assert [n // 60 for n in config.lengths] == [1, 2, 4, 8, 12, 24, 48, 96, 168, 336]
    assert (config.sizes, config.max_delay) == ((1, 2, 4, 8, 16, 24), 2_880)
    catalog = config.catalog()
    assert (catalog.any_length, catalog.any_size, catalog.sells_gaps) == (True, True, True)
    assert (config.prices, catalog.prices_micros, catalog.period_slots) == (None, (), 60)
    today = Tariff.flat(catalog, (0, catalog.today_per_slot_micros))
    assert (today.price(1, 60), today.price(3, 6_000)) == (2_400_000, 720_000_000)
    assert config.rules().lowest_price_micros == 600_000


@given(
    st.sampled_from([0.01, 0.05, 1, 7, 60, 420, 86_400]),
    st.integers(1, 999),
    st.integers(0, 500_000),
)
def test_entries_span_the_range_in_few_steps(slot_seconds, least, more):
    lengths = market(
        slot_seconds=slot_seconds, lengths={"min": least, "max": least + more}, max_delay=0
    ).lengths
    assert (lengths[0], lengths[-1]) == (least, least + more)
    assert len(lengths) <= 24
    assert all(short < long <= 3 * short for short, long in pairwise(lengths))


def test_lists_and_keys_of_seconds_take_durations_at_any_scale():
    config = market(
        slot_seconds="1m",
        lengths=["14d", 5, "1h"],
        quote_seconds="2m",
        servers=1_000,
        sizes=list(range(1, 1_001)),
    )
    assert (config.lengths, config.quote_seconds) == ((5, 60, 20_160), 120)
    assert not config.has_range


@pytest.mark.parametrize(
    "keys",
    [
        {"servers": 8, "sizes": {"min": 2, "max": 8}},
        {"lengths": ["1h"], "outages": [{"servers": [0], "from": "2026-03-01T06:00:00Z"}]},
        {"lengths": [60], "max_delay": 2, "learning": {"mode": "grid"}},
    ],
)
@pytest.mark.parametrize("mode", ["python", "json"])
def test_a_dump_reads_back_the_same(keys, mode):
    config = market(**keys)
    assert MarketConfig.model_validate(config.model_dump(mode=mode)) == config


@pytest.mark.parametrize(
    ("variables", "ends", "sizes"),
    [
        ({"LENGTHS__MAX": "1w", "SIZES__MAX": "3"}, (60, 10_080), (1, 2, 3)),
        ({"LENGTHS": '{"min": 5, "max": "1h"}', "SIZES": '{"max": 2}'}, (5, 60), (1, 2)),
        ({"LENGTHS": '["2h", 7]', "SIZES": "[4]"}, (7, 120), (4,)),
        ({"LENGTHS__MIN": "30", "MAX_DELAY": "1h", "SLOT_SECONDS": "2m"}, (30, 10_080), None),
    ],
)
def test_the_environment_gives_ranges_and_durations(load, monkeypatch, variables, ends, sizes):
    for name, value in variables.items():
        monkeypatch.setenv(f"SLOTPRICE_MARKETS__GPU__{name}", value)
    config = load(servers=4)
    assert ((config.lengths[0], config.lengths[-1]), config.sizes) == (ends, sizes)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"lengths": {"min": "1h"}}, "toml: markets.gpu.lengths.max: missing$"),
        ({"lengths": {"mx": 4}}, r"lengths.mx: unknown key \(did you mean max"),
        ({"lengths": {"min": "2h", "max": "1h"}}, r"lengths: max \(60\) is below min \(120\)$"),
        ({"lengths": {"max": "90s"}}, "lengths: max: 90s is not a whole number of slots of 60 s"),
        ({"lengths": {"max": "53w"}}, "lengths.max: must be less than or equal to 527040$"),
        ({"lengths": ["1y"]}, "lengths.0: '1y' is not a time with its unit"),
        ({"lengths": "1h"}, "lengths: must be a list, .* or a range"),
        ({"max_delay": "90s"}, "max_delay: .* such as 1 or 2"),
        ({"slot_seconds": "soon"}, "toml: markets.gpu.slot_seconds: 'soon' is not a [^:]*$"),
        ({"sizes": {"max": 2}}, "does not fit in servers = 1; lower sizes.max"),
        ({"learning": {"mode": "grid"}}, "cannot sell a range"),
        ({"per_hour": {"min": 1, "max": 1e7}}, "more than the limit of 1000000000"),
    ],
)
def test_a_bad_range_or_duration_is_refused_with_the_cause(load, keys, message):
    with pytest.raises(InputError, match=message):
        load(**keys)


@pytest.mark.parametrize(
    ("keys", "step"),
    [
        ({}, 10_000),
        ({"currency": "credits"}, 10_000),
        ({"currency": "KWD"}, 1_000),
        ({"currency": "JPY", "per_hour": {"min": 100, "max": 900}}, 1_000_000),
        ({"per_hour": {"min": 0.1, "max": 1}}, 10_000),
        ({"lengths": {"max": "1d"}}, 1_000),
        ({"per_hour": {"today": 2.4, "min": 0, "max": 9}}, 10_000),
        ({"per_hour": {"min": 1e-9, "max": 1}}, 1),
    ],
)
def test_prices_go_to_the_smallest_unit_that_is_fine_enough(keys, step):
    assert market(**keys).catalog().step_micros == step


@pytest.mark.parametrize(
    ("slot_seconds", "lengths", "period"), [(60, [1, 2], 1), (60, [1, 1_440], 5), (7_200, [4], 1)]
)
def test_the_period_follows_the_lengths_up_to_an_hour(slot_seconds, lengths, period):
    assert market(slot_seconds=slot_seconds, lengths=lengths).catalog().period_slots == period


def test_only_the_exact_solver_limits_the_size_of_a_grid():
    keys = {"lengths": ["1h", "14d"], "prices": {"min": 1, "max": 4_000, "step": 0.01}}
    assert market(**keys).prices
    with pytest.raises(ValidationError, match="too large"):
        market(**keys, learning=OFF)


@pytest.mark.parametrize("learning", [{}, {"mode": "grid"}, OFF])
@pytest.mark.parametrize("rate", [2, 2.4, 2.47])
def test_a_fixed_price_is_accepted_in_every_mode(learning, rate):
    fixed = dict.fromkeys(("today", "min", "max"), rate)
    config = market(lengths=["1h", "4d", "14d"], max_delay=4, per_hour=fixed, learning=learning)
    tariff = Tariff.flat(config.catalog(), (0, 0))
    assert [tariff.price(1, n) for n in config.lengths] == [
        round(rate * 1e6) * hours for hours in (1, 96, 336)
    ]
