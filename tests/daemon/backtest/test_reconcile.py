import pytest

from daemon.backtest import Backtest, FlatRate
from daemon.backtest.assume import AssumedUrgency
from daemon.backtest.books import billed_rate
from daemon.backtest.calibration import Calibration
from daemon.backtest.flat_seller import FlatSeller
from daemon.backtest.reconcile import causes, reconciliation
from daemon.backtest.scenario import Scenario
from daemon.cli import init
from daemon.config import MarketConfig, load_config
from daemon.files import LogOptions, read_job_log
from examples.make_rentals import KINDS, Kind, rental_lines

BUSINESSES = {
    "the example": {},
    "nearly full": {"machines": 16, "requests_a_day": 60},
    "a few very long jobs": {"kinds": (KINDS[0], Kind(0.01, 300, 0.2, {2: 1, 8: 1}, 24))},
    "one busy week": {"machines": 32, "days": 7, "requests_a_day": 80, "price": 0.37},
}


@pytest.fixture
def reconcile(tmp_path):
    def reconcile(lines, urgent=0, options=None, **changes):
        """Sells at today's price, on the config that `init` writes but for the changes."""
        path, config_path = tmp_path / "log.csv", tmp_path / "slotprice.toml"
        path.write_text("".join(lines))
        init.command(path, config_path, force=True)
        keys = load_config(config_path).markets["main"].model_dump()
        config = MarketConfig.model_validate(keys | changes)
        log = read_job_log(path, options or LogOptions())
        scenario = Scenario.from_log(log, config, Calibration(billed_rate(log, 1), 2), seed=0)
        if urgent:
            scenario = scenario.with_urgency(AssumedUrgency(config, urgent, 2.5))
        jobs, rate = scenario.jobs, float(config.per_hour.today)
        today = FlatSeller(jobs, config).sell(config.catalog().today_per_slot_micros)
        result = Backtest(jobs, config, None, today, FlatRate(0, today), today, today, rate)
        arguments = result, scenario.books, scenario.draw.own
        gap = today.revenue - scenario.books.total
        assert sum(cause.amount for cause in causes(*arguments)) == pytest.approx(gap, abs=1e-6)
        return gap / scenario.books.total, reconciliation(*arguments)

    return reconcile


@pytest.mark.parametrize("urgent", [0, 0.25])
@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("business", BUSINESSES)
def test_todays_price_comes_to_what_was_billed(reconcile, business, seed, urgent):
    lines = list(rental_lines(seed, **BUSINESSES[business]))
    gap, (sentence,) = reconcile(lines, urgent)
    assert abs(gap) < 0.05
    assert f"billed {sum(float(line.split(',')[-1]) for line in lines[1:]):,.2f} USD" in sentence


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"lengths": {"max": "2d"}}, "ran for longer than 2 d"),
        ({"sizes": {"max": 2}}, "needed more than 2 servers"),
        ({"sizes": None}, "sells one server to a job"),
        ({"servers": 10, "max_delay": "30d"}, "no room in time on 10 servers"),
        ({"servers": 60, "lengths": ["1d", "14d"]}, "rounded up"),
        ({"per_hour": {"today": 9, "min": 1, "max": 9}}, "charges 9.00"),
        ({"servers": 60, "per_hour": {"today": 0.5, "min": 0.1, "max": 9}}, "charges 0.500"),
    ],
)
def test_a_gap_is_put_down_to_its_real_cause(reconcile, changes, cause):
    gap, (_, explanation) = reconcile(rental_lines(days=30), **changes)
    assert abs(gap) > 0.05
    assert cause in explanation.split(", and ")[0]


def test_booking_the_time_limit_is_a_cause(reconcile):
    lines = ["time,duration,time_limit,billed\n", "0,3600,7200,2\n", "90000,7200,7200,4\n"]
    gap, (_, explanation) = reconcile(lines, options=LogOptions(with_limits=True))
    assert gap == pytest.approx(1 / 3)
    assert "+33.3% because jobs pay for their time limits" in explanation


def test_a_job_with_no_amount_counts_by_the_hour_and_discounts_lower_the_price(reconcile):
    lines = ["time,duration,billed\n", "0,3600,3\n", "9000,3600,\n", "90000,7200,3\n"]
    gap, (sentence,) = reconcile(lines)
    assert gap == 0
    assert "billed 8.00 USD, counting 1 job with no amount" in sentence
