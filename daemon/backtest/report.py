"""A backtest as one web page that needs nothing else: no script, font or image file.

The top is for whoever decides, and the rest is for whoever checks.
"""

from itertools import groupby

from daemon.backtest import tables
from daemon.backtest.buyers import DESCRIPTIONS
from daemon.backtest.cases import CaseResult
from daemon.backtest.cautions import cautions
from daemon.backtest.compare import Backtest, Feature
from daemon.backtest.report_charts import ReportCharts
from daemon.backtest.scenario import Scenario
from daemon.backtest.summary import about_means, against_books, assumed_in_cases, extent
from daemon.backtest.verdict import (
    about_baselines,
    about_first_seed,
    about_seeds,
    best_fixed_price,
    noise,
    signed,
    standing,
    verdict,
)
from daemon.charts.page import bullets, page, table, tag, text
from daemon.wording import counted, money, span

_INTRODUCTION = (
    "slotprice is a program that sets the price of time on your servers. It tries slightly higher"
    " and lower prices, learns who buys, and moves to the prices that bring in most. This page"
    " simulates it on {}. No money changed hands, and what buyers would pay is {}."
)
_STILL_EXPLORING = "There is nothing to show: the jobs ran out during the explore phase."
_FEATURE_CAPTIONS: dict[Feature, str] = {
    "urgent": "Which jobs are urgent is assumed. These are the figures with and without that.",
    "release": "Jobs book their time limit. With release they give back what they do not use, with"
    " no refund, and it is sold again. Every seller gets it back alike.",
}


def report(result: Backtest, scenario: Scenario) -> str:
    charts, (conclusion, *support) = ReportCharts(result), verdict(result)
    books = against_books(result, scenario)
    if len(books) > 1:
        support.append("Take care: the simulation departs from your books, as explained below.")
    values = "assumed" if scenario.counts["assumed_values"] else "taken from the log"
    body = [
        text("h1", scenario.title),
        text("p", _INTRODUCTION.format(extent(result, scenario), values), "quiet"),
        text("p", conclusion, "verdict"),
        *(text("p", " ".join(sentences)) for sentences in (support[:2], support[2:]) if sentences),
        *_cases(result),
        *_books(books),
        _assumptions(result, scenario),
        *_revenue(result, scenario, charts),
        *_buyers(result, charts),
        *_one_run(result, scenario),
        *_final_prices(result, scenario),
        *_demand(charts, scenario),
        text("h2", "Data and method"),
        bullets([*scenario.facts, *_method(result)]),
    ]
    return page(scenario.title, body)


def _cases(result: Backtest) -> list[str]:
    if not result.cases:
        return []
    groups = (
        tag("section", [text("h3", price.words), *(_case(each, result) for each in group)])
        for price, group in groupby(result.cases, lambda each: each.case.price)
    )
    note = f"Amounts are simulated revenue in {result.config.currency}. {about_seeds(result.cases)}"
    return [tag("div", groups, "cases"), text("p", note, "quiet small")]


def _case(each: CaseResult, result: Backtest) -> str:
    word = standing(each, result.cases)
    amounts = {"slotprice": money(each.revenue), "Today's price": money(each.today_revenue)}
    if len(each.gains) > 1:
        amounts["By seed"] = noise(each)
    detail = f"{each.case.detail} {best_fixed_price(each)}".strip()
    parts = (
        text("h4", each.case.buyers.words.capitalize()) if each.case.buyers.words else "",
        tag("p", [text("b", signed(each.gain)), word], "gain"),
        tag(
            "dl",
            (
                tag("div", [text("dt", name), text("dd", amount)])
                for name, amount in amounts.items()
            ),
        ),
        text("p", detail, "quiet") if detail else "",
    )
    return tag("div", parts, f"case {word}")


def _books(sentences: list[str]) -> list[str]:
    if not sentences:
        return []
    return [text("h2", "Does the simulation match your books?"), text("p", " ".join(sentences))]


def _assumptions(result: Backtest, scenario: Scenario) -> str:
    parts = [text("h2", "What is assumed")]
    if assumed := [*scenario.assumed, *assumed_in_cases(result, scenario)]:
        lead = "These were not measured, and the figures are only as good as they are."
        parts += [text("p", lead), bullets(assumed)]
    else:
        parts.append(text("p", "The times, values and delays all come from the log."))
    behaviour = (
        f"A buyer books if the price and the wait suit it: {DESCRIPTIONS[result.jobs.buyers]}."
        " Prices do not change who asks, or for what, and nobody leaves because prices vary."
    )
    parts.append(text("p", behaviour))
    if found := cautions(result):
        parts += [text("p", "Bear in mind:"), bullets(found)]
    return tag("aside", parts)


def _revenue(result: Backtest, scenario: Scenario, charts: ReportCharts) -> list[str]:
    parts = [text("h2", "Revenue in detail"), text("p", about_means(result, scenario))]
    if result.seeds > 1:
        parts.append(_table(tables.means(result), "sellers"))
    parts += [charts.revenue(), charts.rates()]
    if (by_kind := tables.revenue_by_kind(result)).rows:
        caption = "The same revenue, divided in several ways, and what a server cost for an hour."
        parts += [text("h2", "Where the revenue comes from"), text("p", caption), _table(by_kind)]
    return parts


def _one_run(result: Backtest, scenario: Scenario) -> list[str]:
    caption = f"All sellers meet the same jobs. {about_baselines(result)}"
    if result.two_rates:
        caption += " Of the best two flat rates, the lower is for a start at least that far away."
    parts = [text("h2", "One run beside other sellers")]
    if result.seeds > 1:
        parts.append(text("p", about_first_seed(result, scenario.seed)))
    parts += [_table(tables.sellers(result), "sellers"), text("p", caption, "quiet small")]
    for feature, revenues in result.without:
        parts += [
            text("h2", f"With and without {tables.FEATURE_NAMES[feature]}"),
            text("p", f"{_FEATURE_CAPTIONS[feature]} The best rates are chosen afresh for each."),
            _table(tables.with_and_without(result, feature, revenues)),
        ]
    return parts


def _final_prices(result: Backtest, scenario: Scenario) -> list[str]:
    parts = [text("h2", f"The final prices with seed {scenario.seed}")]
    if not (prices := tables.final_prices(result)).rows:
        return [*parts, text("p", _STILL_EXPLORING)]
    caption = (
        f"After the last job, a whole job on one server cost this much in {result.config.currency},"
        " by how long all servers were already booked for. A dash means that it was not on offer."
    )
    return [*parts, text("p", caption), _table(prices)]


def _buyers(result: Backtest, charts: ReportCharts) -> list[str]:
    caption = (
        f"{tables.why_unsold(result)} Some should find the price too high, since the aim is revenue"
        " and not a full server. Many who find no start point to too few servers."
    )
    return [
        text("h2", "Who booked"),
        text("p", caption),
        _table(tables.buyers(result)),
        tag("div", [charts.utilisation(), charts.load()], "pair"),
    ]


def _demand(charts: ReportCharts, scenario: Scenario) -> list[str]:
    pair = charts.demand()
    caption = (
        "slotprice sees only who buys what. This is what it concluded, beside the simulated buyers."
        " It is surest near the prices that it charged."
    )
    words = text("p", caption if pair else _STILL_EXPLORING)
    heading = text("h2", f"What slotprice learned with seed {scenario.seed}")
    return [heading, words, tag("div", pair or (), "pair")]


def _method(result: Backtest) -> list[str]:
    config, slot_seconds = result.config, float(result.config.slot_seconds)
    shortest, longest = (span(config.lengths[end] * slot_seconds) for end in (0, -1))
    lengths = "any length" if config.any_length else counted(len(config.lengths), "length")
    bounds = [f"at least {config.floor_per_slot} a slot"] * bool(config.floor_per_slot)
    for words, rate in (("at least", config.per_hour.min), ("at most", config.per_hour.max)):
        bounds += [f"{words} {money(float(rate))} an hour"] if rate else []
    if config.prices:
        bounds.append(f"from {config.prices.min} to {config.prices.max} for a whole job")
    start = "today's price" if config.per_hour.today else "nothing"
    if config.learning.demand:
        start = f"the demand in {config.learning.demand.name}"
    return [
        f"On sale: {lengths} from {shortest} to {longest}, on up to"
        f" {counted(config.sizes_on_sale[-1], 'server')}, starting within"
        f" {span(config.max_delay * slot_seconds)}."
        + " A second, later start may cost less."
        * (config.starts > 1),
        f"A server costs {', and '.join(bounds)}, in {config.currency}.",
        f"The learning mode is {config.learning.mode}, and it starts from {start}.",
    ]


def _table(figures: tables.Table, css_class: str = "") -> str:
    return table(figures.header, figures.rows, css_class)
