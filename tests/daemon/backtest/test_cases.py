from pathlib import Path

import pytest

from daemon.backtest import backtest, tables
from daemon.backtest.assume import AssumedUrgency
from daemon.backtest.calibration import Calibration
from daemon.backtest.cases import CaseResult, Run, cases_of, main_case_of
from daemon.backtest.scenario import Scenario
from daemon.backtest.verdict import (
    about_first_seed,
    best_fixed_price,
    headline,
    no_room_for_a_cut,
    signed,
    standing,
    verdict,
)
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
                assert (
                    results[price, buyers].runs[run][:2]
                    == backtest(jobs, config, seed).revenues[:2]
                )
    assert results["too_high", "alike"].gains_at_other_prices[150] < 0
    assert results["too_low", "alike"].gains_at_other_prices[150] > 0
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


def test_the_main_case_alone_has_the_same_seeds_unless_the_log_is_long(scenario, config):
    recipe = scenario().recipe
    (case,) = main_case_of(recipe, config, 5, jobs=70)
    assert (case.is_main, case.seeds) == (True, cases_of(recipe, config, 5)[0].seeds)
    assert main_case_of(recipe, config, 5, jobs=20_000) == []


def test_the_tables_are_means_over_the_seeds_of_the_verdict(scenario, config):
    main, told = scenario(), []
    (case,) = main_case_of(main.recipe, config, 0, jobs=10_000)
    result = backtest(main.jobs, config, start_task=lambda _: told.append, cases=[case])
    alone = [backtest(scenario(seed).jobs, config, seed) for seed in case.seeds]
    revenues = [each.sales.revenue for each in alone]
    assert len(set(revenues)) == 3

    mean = sum(revenues) / 3
    ours, today = tables.means(result).rows
    assert f"{mean:,.2f}" in ours[1]
    assert all(words in verdict(result)[0] for words in (ours[1], today[-1], "3 runs"))
    tally, _ = result.tallies
    assert [tally.paid[-1], tally.kinds[:, 0].sum()] == pytest.approx([mean, mean])
    assert tally.buyers.sum() == pytest.approx(sum(len(each.jobs) for each in alone) / 3)

    better = sum(revenue > revenues[0] for revenue in revenues)
    for words in (signed(revenues[0] / 160 - 1), f"number {better + 1} of the 3", today[-1]):
        assert words in about_first_seed(result, 0)
    assert (told, told[-1]) == (sorted(told), 1)


@pytest.mark.parametrize(("at_cut", "has_room"), [(96, False), (108, True)])
def test_it_says_when_the_servers_are_too_full_for_a_cut(scenario, config, at_cut, has_room):
    *_, too_high = cases_of(scenario().recipe, config, 0)
    result = CaseResult(too_high, [Run(97, 100, ((96, at_cut), (150, 90)))])
    assert ("is 96.00 (+8.0%)" in best_fixed_price(result)) == has_room
    assert ("too full for a cut" in " ".join(no_room_for_a_cut([result], 120))) != has_room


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
