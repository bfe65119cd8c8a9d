from dataclasses import replace

import numpy as np
import pytest

from daemon.backtest import Jobs
from daemon.backtest.assume import AssumedUrgency
from daemon.backtest.calibration import CalibratedLog, Calibration
from daemon.backtest.flat_prices import flat_prices
from daemon.backtest.flat_seller import FlatSeller
from daemon.backtest.nearby import NearbyWeeks

DAY, WEEK, PRICE = 1_440, 7 * 1_440, 2.5


@pytest.fixture
def config(market):
    terms = {"lengths": {"max": "1d"}, "sizes": {"max": 4}, "servers": 30, "max_delay": "2d"}
    return market(**terms, prices=None, per_hour={"today": PRICE, "min": 1, "max": 10})


@pytest.fixture
def logged():
    rng, count = np.random.default_rng(0), 6_000
    slots, lengths = np.sort(rng.integers(9 * WEEK, size=count)), rng.integers(1, 9, count)
    waits = rng.integers(3 * DAY, size=count) * (rng.random(count) < 0.3)
    sizes, clients = rng.integers(1, 5, count), np.arange(count)
    return Jobs(slots, lengths, np.zeros(count), waits, sizes=sizes, clients=clients)


def calibrated(logged, config, spread=2, **terms):
    return CalibratedLog.of(logged, config, Calibration(PRICE, spread, **terms), draws_delays=True)


@pytest.mark.parametrize("urgent", [0, 0.3])
@pytest.mark.parametrize("share", [0, 0.3, 0.8])
def test_the_logged_jobs_pay_todays_price_and_the_added_ones_do_not(logged, config, share, urgent):
    urgency = AssumedUrgency(config, urgent, 2.5) if urgent else None
    jobs, own, urgent_count, _ = calibrated(logged, config, turned_away=share).draw(1, urgency)
    pays = jobs.values_micros() >= (flat_prices(jobs, config, PRICE) * 1e6).round()
    assert np.flatnonzero(pays).tolist() == own.tolist()
    assert 1 - len(own) / len(jobs) == pytest.approx(share, abs=0.02)
    assert urgent_count / len(jobs) == pytest.approx(urgent, abs=0.02)
    assert (np.diff(jobs.slots) >= 0).all()
    assert (jobs.slots[own] == logged.slots).all()
    # Here a client's number is that of the logged job, so every copy shows its original.
    assert (jobs.lengths == logged.lengths[jobs.clients]).all()
    assert (jobs.max_delays >= logged.max_delays[jobs.clients]).all()
    assert (jobs.max_delays == 0).any() == bool(urgent)


@pytest.mark.parametrize("urgent", [0, 0.25])
@pytest.mark.parametrize("over_best", [1 / 1.5, 1, 1.5])
def test_the_best_price_is_where_the_assumptions_say(logged, config, over_best, urgent):
    log = calibrated(logged, config, over_best=over_best)
    urgency = AssumedUrgency(config, urgent, 2.5) if urgent else None
    draws = [log.draw(seed, urgency).jobs for seed in range(8)]
    values = np.concatenate([60 * jobs.values / jobs.lengths / jobs.sizes for jobs in draws])
    prices = np.geomspace(0.5, 10, 100)
    revenues = [price * (values >= price).sum() for price in prices]
    assert log.best_price(urgency) == pytest.approx(PRICE / over_best)
    assert prices[np.argmax(revenues)] == pytest.approx(PRICE / over_best, rel=0.12)


def test_buyers_who_are_all_the_same_are_never_turned_away(logged, config):
    jobs = calibrated(logged, config, spread=1, over_best=1.5).draw(0, None).jobs
    assert (jobs.values == flat_prices(logged, config, PRICE)).all()


def test_a_seed_repeats_and_another_differs(logged, config):
    log = calibrated(logged, config)
    first, again, other = (log.draw(seed, None).jobs.values.sum() for seed in (1, 1, 2))
    assert first == again != other


def busy_market(config, seed):
    """All the buyers of a market that is often full, and the log of those who book today."""
    rng, count = np.random.default_rng(seed), 5_000
    slots, lengths = np.sort(rng.integers(8 * WEEK, size=count)), rng.integers(60, 600, count)
    sizes, patience = rng.integers(1, 5, count), 60 * 48 ** (rng.random(count) - 1)
    # Today's price is the best one for a machine without limits, as the calibration assumes.
    values = PRICE / 60 * lengths * sizes * 2 ** (rng.standard_normal(count) + 0.17)
    buyers = Jobs(slots, lengths, values, patience.round().astype(int), sizes=sizes)
    sales = FlatSeller(buyers, config).sell(config.catalog().today_per_slot_micros)
    waits = sales.start_slots - slots[sales.jobs] - 1
    return buyers, replace(buyers.picked(sales.jobs), max_delays=waits)


def test_a_price_rise_gains_as_much_in_the_calibrated_log_as_in_the_market_behind_it(config):
    today = config.catalog().today_per_slot_micros
    gains = []
    for seed in range(4):
        buyers, log = busy_market(config, seed)
        with_them, without_them = (
            calibrated(log, config, wait_hours=1, some_found_no_room=each).draw(seed, None).jobs
            for each in (True, False)
        )
        sellers = [FlatSeller(jobs, config) for jobs in (buyers, with_them, without_them)]
        assert sellers[1].revenue(today) == sellers[2].revenue(today)
        gains.append([seller.revenue(1.3 * today) / seller.revenue(today) for seller in sellers])
    real, with_them, without_them = np.mean(gains, axis=0)
    assert with_them == pytest.approx(real, abs=0.025)
    assert without_them < real - 0.05


def test_a_copy_keeps_its_time_of_the_week_and_its_batch_but_moves_to_a_nearby_week():
    slots = np.arange(0, 10 * WEEK + 3 * DAY, 97).repeat(3) + 12_345
    copied, moved = NearbyWeeks(slots, 60, np.random.default_rng(0)).copies(0.7)
    weeks, rest = np.divmod(moved - slots[copied], WEEK)
    assert not rest.any()
    assert set(abs(weeks)) <= set(range(1, 7))
    assert slots[0] <= moved.min() <= moved.max() <= slots[-1]
    assert set(np.unique(slots[copied], return_counts=True)[1]) == {3}
    by_week = np.bincount((moved - slots[0]) // WEEK) / np.bincount((slots - slots[0]) // WEEK)
    assert by_week == pytest.approx(0.7, abs=0.15)


@pytest.mark.parametrize("slots", [[7], [7, 7], [0, 1, 2], [0, 3 * DAY], [5, 10**12]])
def test_copies_stay_inside_a_log_of_any_extent(slots):
    _, moved = NearbyWeeks(np.array(slots), 60, np.random.default_rng(0)).copies(3)
    assert len(moved) == 3 * len(slots)
    assert slots[0] <= moved.min() <= moved.max() <= slots[-1]
