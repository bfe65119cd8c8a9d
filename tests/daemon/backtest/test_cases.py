from pathlib import Path

import pytest

from daemon.backtest import backtest
from daemon.backtest.assume import AssumedUrgency
from daemon.backtest.calibration import Calibration
from daemon.backtest.cases import CaseResult, Run, cases_of
from daemon.backtest.scenario import Scenario
from daemon.backtest.verdict import headline, standing
from daemon.files import read_job_log


@pytest.fixture
def config(market):
    return market(servers=3, per_hour={"today": 120})


@pytest.fixture
def scenario(tmp_path, config):
    def scenario(seed=0, count=40, **terms):
        path = tmp_path / "log.csv"
        path.write_text("time,duration\n" + "".join(f"{600 * n},120\n" for n in range(count)))
        return Scenario.from_log(read_job_log(path), config, Calibration(120, 2, **terms), seed)

    return scenario


def test_a_case_gives_what_a_backtest_on_its_assumptions_gives(scenario, config):
    main = scenario(seed=3)
    cases = cases_of(main.recipe, config, 3, seeds=2)
    results = {
        (each.case.price.key, each.case.buyers.key): each
        for each in backtest(main.jobs, config, 3, cases=cases).cases
    }
    for price, over_best in (("about_right", 1), ("too_high", 1.5)):
        for run, seed in enumerate((3, 4)):
            alone = scenario(seed, over_best=over_best)
            urgent = alone.with_urgency(AssumedUrgency(config, 0.25, 2.5))
            for buyers, jobs in (("alike", alone.jobs), ("urgent", urgent.jobs)):
                assert results[price, buyers].runs[run] == backtest(jobs, config, seed).revenues[:2]
    assert {each.today_revenue for each in results.values()} == {40 * 4}


def test_the_users_own_assumptions_are_the_one_main_case(scenario, config, demand):
    urgency = AssumedUrgency(config, 0.1, 3)
    drawn = Scenario.drawn(Path(), demand, 10, seed=0, rate=None)
    for main, count, keys in (
        (scenario(), 6, ("about_right", "alike")),
        (scenario(turned_away=0.1).with_urgency(urgency), 8, ("given", "urgent")),
        (drawn, 3, ("given", "usual")),
    ):
        cases = cases_of(main.recipe, config, 0)
        (case,) = (case for case in cases if case.is_main)
        assert (len(cases), case.price.key, case.buyers.key) == (count, *keys)
        assert case.recipe.draw(0).jobs.values.tolist() == main.jobs.values.tolist()


def test_a_longer_log_gets_fewer_seeds_but_its_main_case_still_shows_the_noise(scenario, config):
    short, long = (cases_of(scenario(count=n).recipe, config, 0) for n in (40, 20_000))
    assert [len(case.seeds) for case in short] == [10] * 6
    assert [len(case.seeds) for case in long] == [3] + [1] * 5


def results_of(*revenues):
    return [CaseResult(None, [Run(revenue, 100) for revenue in each]) for each in revenues]


def test_a_difference_counts_only_beyond_the_noise():
    results = results_of([103, 104, 105], [90, 104, 118, 104], [100.5] * 3, [95, 96, 97], [110])
    expected = ["ahead", "level", "level", "behind", "level"]
    assert [standing(each, results) for each in results] == expected


@pytest.mark.parametrize(
    ("revenues", "words"),
    [
        ((110, 120), "Worth a trial: slotprice comes out ahead of today's price in all 2"),
        ((110, 100), "in 1 of 2 cases, and clearly behind in none"),
        ((110, 90), "It depends"),
        ((100, 90), "Keep today's price"),
        ((100, 100), "No clear gain"),
    ],
)
def test_the_headline_follows_the_cases(revenues, words):
    assert words in headline(results_of(*([each] for each in revenues)))
