"""Backtests in which some jobs book a date ahead."""

import json

import numpy as np
import pytest

from daemon.backtest import replay
from daemon.backtest.ahead import BookingAhead
from daemon.backtest.flat_seller import FlatSeller
from tests.support.daemon import slotprice, toml
from tests.support.small_market import KEYS, made_up_jobs, small_market

FIXED = {"today": 2, "min": 2, "max": 2}


def test_jobs_order_earlier_for_the_time_at_which_they_came():
    jobs = made_up_jobs(2000, seed=1)
    early, places = BookingAhead(small_market(book_ahead="4d"), 0.2).apply(jobs, seed=1)
    assert np.array_equal((early.slots + early.leads)[places], jobs.slots)
    assert np.array_equal(early.values[places], jobs.values)
    assert (np.diff(early.slots) >= 0).all()
    assert (early.leads > 0).mean() == pytest.approx(0.2, abs=0.04)
    assert 48 < early.leads.max() < 96


@pytest.mark.parametrize("buyers", ["order", "read"])
def test_todays_price_makes_the_very_bookings_that_the_real_market_does(buyers):
    config = small_market(book_ahead="4d", per_hour=FIXED, servers=8)
    jobs, _ = BookingAhead(config, 0.3).apply(made_up_jobs(600, 2, buyers=buyers), seed=2)
    real = replay(jobs, config, config.make_learner())
    flat = FlatSeller(jobs, config).sell(2 * 10**6)
    assert np.array_equal(real.jobs, flat.jobs)
    assert np.array_equal(real.start_slots, flat.start_slots)
    assert (real.start_slots > (jobs.slots + jobs.leads)[real.jobs]).all()


def test_the_command_says_what_it_assumed_and_needs_a_market_that_sells_dates(tmp_path):
    log, config = tmp_path / "jobs.csv", tmp_path / "slotprice.toml"
    log.write_text("length,value,max_delay\n" + "2,9,1\n" * 60)
    command = "backtest", log, "--config", config, "--assume-book-ahead", "0.5", "--json"
    config.write_text(toml({"markets": {"gpu": KEYS}}))
    assert "needs the key book_ahead" in slotprice(*command).stderr
    config.write_text(toml({"markets": {"gpu": KEYS | {"book_ahead": "1d"}}}))
    done = slotprice(*command)
    assert "50% of the jobs order early" in done.stderr
    assert json.loads(done.stdout)["today_revenue"] == 60 * 4
