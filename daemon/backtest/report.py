"""A backtest as one web page that needs nothing else: no script, font or image file."""

from collections.abc import Iterable
from html import escape
from importlib.resources import files

from daemon.backtest import tables
from daemon.backtest.buyers import DESCRIPTIONS
from daemon.backtest.compare import Backtest, Feature
from daemon.backtest.report_charts import ReportCharts
from daemon.backtest.scenario import Scenario
from daemon.backtest.summary import (
    COMPARISON_HEADER,
    WHAT_IF_HEADER,
    cautions,
    comparison,
    extent,
    share_of,
    verdict,
    what_ifs,
)
from daemon.wording import counted, money, span

_STILL_EXPLORING = "There is nothing to show: the jobs ran out during the explore phase."
_FEATURE_CAPTIONS: dict[Feature, str] = {
    "urgent": "Which jobs are urgent is assumed. These are the same jobs with and without that.",
    "release": "Jobs book their time limit. With release they give back what they do not use, with"
    " no refund, and it is sold again. Every seller gets it back alike.",
}


def report(result: Backtest, scenario: Scenario) -> str:
    charts = ReportCharts(result)
    body = [
        _text("h1", scenario.title),
        _text("p", f"{extent(result)}.", "subtitle"),
        _text("p", verdict(result), "verdict"),
        _tiles(result),
        _assumptions(result, scenario),
        *_revenue(result, charts),
        *_outcomes(result),
        *_prices(result, charts),
        _text("h2", "Utilisation and load"),
        _text("p", "Prices follow the load. A full server is not the aim; revenue is."),
        _tag("div", [charts.utilisation(), charts.load()], "pair"),
        *_demand(charts),
        _text("h2", "Data and method"),
        _list([*scenario.facts, *_method(result, scenario)]),
    ]
    style = files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<link rel="icon" href="data:,">{_text("title", scenario.title)}<style>{style}</style>'
        f"</head>\n<body>{_tag('main', body)}</body></html>\n"
    )


def _tiles(result: Backtest) -> str:
    sales = result.sales
    baselines = [
        (result.today, "of what today's price earns"),
        (result.flat.sales, "of the best flat rate's revenue"),
        (result.known, "of the revenue with the demand known"),
    ]
    shares = [
        (share_of(sales.revenue, baseline.revenue), text)
        for baseline, text in baselines
        if baseline is not None
    ]
    tiles = (
        *shares[:2],
        (f"{len(sales) / len(result.jobs):.0%}", "of jobs booked"),
        (f"{result.utilisation(sales):.0%}", "of server time sold"),
    )
    return _tag(
        "div", (_tag("div", [_text("b", big), escape(small)]) for big, small in tiles), "tiles"
    )


def _assumptions(result: Backtest, scenario: Scenario) -> str:
    parts = [_text("h2", "Assumptions")]
    if scenario.assumed:
        lead = "These inputs were assumed, not measured. The figures are only as good as they are."
        parts += [_text("p", lead), _list(scenario.assumed)]
    else:
        parts.append(
            _text("p", "Nothing was assumed beyond the times, values and delays in the log.")
        )
    if found := cautions(result):
        parts += [_text("p", "Bear in mind:"), _list(found)]
    return _tag("aside", parts)


def _revenue(result: Backtest, charts: ReportCharts) -> list[str]:
    caption = (
        "All sellers meet the same jobs. The best flat rate is the one price an hour that earns"
        " most on them. The last seller is told the mix of jobs beforehand, and shows what having"
        " to learn it costs."
    )
    if result.two_rates:
        caption += " Of the best two flat rates, the lower is for a start at least that far away."
    table = _table(COMPARISON_HEADER, comparison(result))
    parts = [_text("h2", "Revenue"), _text("p", caption), charts.revenue(), table]
    if result.what_ifs:
        caption = (
            "What buyers would pay is a guess. These are the same jobs and the same config, with"
            " every value halved or doubled."
        )
        table = _table(WHAT_IF_HEADER, what_ifs(result))
        parts += [_text("h2", "If the guess is wrong"), _text("p", caption), table]
    for feature, revenues in result.without:
        parts += [
            _text("h2", f"With and without {tables.FEATURE_NAMES[feature]}"),
            _text("p", f"{_FEATURE_CAPTIONS[feature]} The best rates are chosen for each case."),
            _table(*tables.with_and_without(result, feature, revenues)),
        ]
    return parts


def _outcomes(result: Backtest) -> list[str]:
    parts = []
    if (offers := tables.offers(result)).rows:
        caption = "What slotprice sold."
        if result.config.starts > 1:
            caption += " A job that bought later passed over an earlier start for a lower price."
        parts += [_text("h2", "Offers"), _text("p", caption), _table(*offers)]
    caption = (
        "Some jobs should find the price too high. Many that could not wait point to too few"
        " servers, and many that were too long or too large to too short a menu."
    )
    table = _table(*tables.unsold(result))
    return [*parts, _text("h2", "Jobs that did not buy"), _text("p", caption), table]


def _table(header: tuple[str, ...], rows: list[tuple[str, ...]]) -> str:
    lines = [_tag("tr", (_text("th", cell) for cell in header))]
    lines += [_tag("tr", (_text("td", cell) for cell in row)) for row in rows]
    return _tag("div", [_tag("table", lines)], "scrolls")


def _prices(result: Backtest, charts: ReportCharts) -> list[str]:
    config = result.config
    if config.sells_gaps:
        caption = (
            f"What jobs paid on average for each server, in {config.currency}, by how long they"
            " waited. A dash means that none was sold."
        )
        chart = charts.prices_paid()
        text = _text("p", caption if chart else "There is nothing to show: no job bought.")
        return [_text("h2", "Prices"), text, chart or ""]
    chart = charts.prices()
    busy = "the server is" if config.servers == 1 else "all servers are"
    caption = (
        f"The price of a whole job in {config.currency}, as the policy stood after the last job."
        f" The backlog is how long {busy} already booked for. A dash means not offered."
    )
    return [_text("h2", "Prices"), _text("p", caption if chart else _STILL_EXPLORING), chart or ""]


def _demand(charts: ReportCharts) -> list[str]:
    pair = charts.demand()
    caption = (
        "slotprice sees only who buys what. This is what it concluded, beside the truth about"
        " these jobs. It is surest near the prices that it charged."
    )
    text = _text("p", caption if pair else _STILL_EXPLORING)
    return [_text("h2", "Learned demand"), text, _tag("div", pair or (), "pair")]


def _method(result: Backtest, scenario: Scenario) -> list[str]:
    config, slot_seconds = result.config, float(result.config.slot_seconds)
    shortest, longest = (span(config.lengths[end] * slot_seconds) for end in (0, -1))
    start = "nothing" if result.today is None else "today's price"
    if config.learning.demand:
        start = f"the demand in {config.learning.demand.name}"
    floor = f", and at least {config.floor_per_slot} a slot" if config.floor_per_slot else ""
    for words, rate in (("at least", config.per_hour.min), ("at most", config.per_hour.max)):
        floor += f", and {words} {money(float(rate))} an hour" if rate else ""
    each, offers = "a job", ""
    if config.sizes:
        each, offers = "a server", f" Servers a job: {', '.join(map(str, config.sizes))}."
    offers += " A second, later start may cost less." * (config.starts > 1)
    return [
        f"On sale: {counted(len(config.lengths), 'length')} from {shortest} to {longest}, starting"
        f" within {span(config.max_delay * slot_seconds)}, at {config.prices.min} to"
        f" {config.prices.max} {config.currency} {each}{floor}.{offers}",
        f"Learning mode {config.learning.mode}, starting from {start}, with seed {scenario.seed}."
        " Another seed gives a slightly different result.",
        f"A job buys if the price and the wait suit it. Here {DESCRIPTIONS[result.jobs.buyers]}."
        " Prices do not change which jobs arrive.",
    ]


def _list(sentences: Iterable[str]) -> str:
    return _tag("ul", (_text("li", sentence) for sentence in sentences))


def _text(tag: str, text: str, css_class: str = "") -> str:
    return _tag(tag, [escape(text)], css_class)


def _tag(tag: str, markup: Iterable[str], css_class: str = "") -> str:
    opening = f'{tag} class="{css_class}"' if css_class else tag
    return f"<{opening}>{''.join(markup)}</{tag}>\n"
