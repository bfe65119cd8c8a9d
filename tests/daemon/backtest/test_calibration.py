import numpy as np
import pytest

from daemon.backtest import Jobs
from daemon.backtest.assume import AssumedUrgency
from daemon.backtest.calibration import CalibratedLog, Calibration
from daemon.backtest.flat_prices import flat_prices
from daemon.backtest.turned_away import turned_away

DAY, WEEK, PRICE = 1_440, 7 * 1_440, 2.5


@pytest.fixture
def config(market):
    terms = {"lengths": {"max": "1d"}, "sizes": {"max": 4}, "servers": 8, "max_delay": "2d"}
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
    jobs, own, urgent_count = calibrated(logged, config, turned_away=share).draw(1, urgency)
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


def test_a_copy_keeps_its_time_of_the_week_and_its_batch_but_moves_to_a_nearby_week():
    slots = np.arange(0, 10 * WEEK + 3 * DAY, 97).repeat(3) + 12_345
    copied, moved = turned_away(slots, 60, 0.4, np.random.default_rng(0))
    weeks, rest = np.divmod(moved - slots[copied], WEEK)
    assert not rest.any()
    assert set(abs(weeks)) <= set(range(1, 7))
    assert slots[0] <= moved.min() <= moved.max() <= slots[-1]
    assert set(np.unique(slots[copied], return_counts=True)[1]) == {3}
    by_week = np.bincount((moved - slots[0]) // WEEK) / np.bincount((slots - slots[0]) // WEEK)
    assert by_week == pytest.approx(0.4 / 0.6, abs=0.15)


@pytest.mark.parametrize("slots", [[7], [7, 7], [0, 1, 2], [0, 3 * DAY], [5, 10**12]])
def test_copies_stay_inside_a_log_of_any_extent(slots):
    _, moved = turned_away(np.array(slots), 60, 0.75, np.random.default_rng(0))
    assert len(moved) == 3 * len(slots)
    assert slots[0] <= moved.min() <= moved.max() <= slots[-1]
