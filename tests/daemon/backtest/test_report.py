from dataclasses import replace
from pathlib import Path

import pytest

from daemon.backtest import backtest
from daemon.backtest.calibration import Calibration
from daemon.backtest.cases import cases_of
from daemon.backtest.report import report
from daemon.backtest.scenario import Scenario
from daemon.files import read_job_log
from examples.make_rentals import rental_lines

HOSTILE = "<img src=x onerror=alert(1)>"
# Of each piece of text on the page: its left and right ends, and its height.
TEXT_BOXES = """() => {
    const boxes = [], range = document.createRange();
    const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
    while (walker.nextNode()) {
        range.selectNodeContents(walker.currentNode);
        const box = range.getBoundingClientRect();
        if (walker.currentNode.data.trim()) boxes.push([box.left, box.right, box.height]);
    }
    return boxes;
}"""


@pytest.fixture
def show(page, tmp_path):
    def show(scenario, config):
        cases = cases_of(scenario.recipe, config, 0, seeds=2) if config.per_hour.today else ()
        result = backtest(scenario.jobs, config, demand=scenario.demand, cases=cases)
        path = tmp_path / "report.html"
        path.write_text(report(result, scenario), encoding="utf-8")
        page.goto(path.as_uri())
        return result

    return show


@pytest.fixture
def rentals(show, market, tmp_path):
    path = tmp_path / "rentals.csv"
    path.write_text("".join(rental_lines(days=7)))
    terms = {"lengths": {"max": "14d"}, "sizes": {"max": 8}, "max_delay": "2d", "starts": 2}
    config = market(**terms, servers=24, prices=None, per_hour={"today": 2.4, "min": 1, "max": 9})
    return show(Scenario.from_log(read_job_log(path), config, Calibration(2.4, 2), 0), config)


def test_the_report_stands_alone_and_keeps_text_as_text(page, show, market, demand):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    scenario = Scenario.drawn(Path(f"{HOSTILE}.csv"), demand, 200, seed=0, rate=0.5)
    result = show(scenario, market(currency="<i>€</i>"))

    assert len(requests) == 1
    assert page.locator("img, i, script").count() == 0
    assert HOSTILE in page.inner_text("h1")
    assert f"{result.sales.revenue:,.2f} <i>€</i>" in page.inner_text(".verdict")
    assert f"{result.flat.sales.revenue:,.2f}" in page.inner_text(".sellers")
    assert "Poisson" in page.inner_text("aside")
    charts = page.get_by_role("img").all()
    assert [chart.get_attribute("aria-label") for chart in charts] == [
        "Cumulative revenue",
        "Price over time",
        "Utilisation",
        "Load",
        "Demand by price",
        "Demand by wait",
    ]
    assert all(chart.bounding_box()["height"] > 150 for chart in charts)


def test_it_opens_with_what_slotprice_is_a_verdict_the_cases_and_the_assumptions(page, rentals):
    text = page.inner_text("main")
    parts = (
        *("slotprice is a program", page.inner_text(".verdict"), "Today's price is too high"),
        *("2 seeds", "were billed", "Buyers turned away: 43%", "25% of the jobs pay 2.5 times"),
    )
    places = [text.index(words) for words in parts]
    assert places == sorted(places)
    assert not {"earn", "earns", "earned"} & set(text.split())
    cards = page.locator(".case").all_inner_texts()
    assert len(cards) == 6
    for card, each in zip(cards, rentals.cases, strict=True):
        for figure in (f"{each.revenue:,.2f}", f"{each.today_revenue:,.2f}", "% to "):
            assert figure in card
    assert all("Today's price" in table for table in page.locator("table").all_inner_texts())


def test_it_can_be_read_on_a_phone_and_in_the_dark(page, rentals):
    page.set_viewport_size({"width": 390, "height": 700})
    lefts, rights, heights = zip(*page.evaluate(TEXT_BOXES), strict=True)
    assert 0 <= min(lefts) < max(rights) <= 390
    assert min(heights) >= 12

    def brightness(name):
        colour = page.evaluate(f"getComputedStyle(document.body).{name}")
        return sum(map(int, colour[4:-1].split(",")))

    assert brightness("backgroundColor") - brightness("color") > 500
    page.emulate_media(color_scheme="dark")
    assert brightness("color") - brightness("backgroundColor") > 500


@pytest.mark.parametrize("per_hour", [{}, {"today": 60}])
def test_one_job_that_buys_nothing_still_makes_a_report(page, show, market, demand, per_hour):
    scenario = Scenario.drawn(Path("demand.csv"), demand, 1, seed=0, rate=None)
    worthless = replace(scenario, recipe=replace(scenario.recipe, value_factor=0))
    show(worthless, market(max_delay=0, per_hour=per_hour, learning={"mode": "grid"}))
    assert "would pay even the lowest price" in page.inner_text("aside")
    assert page.inner_text("main").count("ran out during the explore phase") == 2
    assert "nan" not in page.content()
