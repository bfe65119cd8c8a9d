"""A live market's report as one web page, for whoever decides about prices."""

from collections.abc import Sequence

from daemon.charts import Series, line_chart
from daemon.charts.page import bullets, page, table, tag, text
from daemon.market.rules import SECOND_US
from daemon.report import words
from daemon.report.earnings import Earnings
from daemon.report.gather import Report
from daemon.report.today import AtToday
from daemon.review.response import Response
from daemon.wording import axis_unit, counted, money, span
from learner.modes.rate_log import Move

_INTRODUCTION = (
    "slotprice is a program that sets the price of time on your servers. It tries slightly higher"
    " and lower prices, learns who buys, and moves to the prices that bring in most. This page"
    " shows what it has really sold, and what it has learned."
)
_ONLY_ADAPTIVE = "Only the learning mode adaptive records this."
_MOVES_LISTED = 12


def report_page(report: Report) -> str:
    title = f"The market {report.name}"
    return page(
        title, [text("h1", title), text("p", _INTRODUCTION, "quiet"), *report_parts(report)]
    )


def report_parts(report: Report) -> list[str]:
    """Markup, which the operator's pages show too."""
    return [
        *_comparison(report),
        text("h2", "Revenue and utilisation"),
        *_earnings(report, report.earnings),
        text("h2", "Who bought at each rate"),
        *_buyers(report, report.response),
        text("h2", "How the rate has moved, and why"),
        *_moves(report),
        *_method(report),
    ]


def _comparison(report: Report) -> list[str]:
    found, currency, today = report.at_today, report.config.currency, report.config.per_hour.today
    if not (isinstance(found, AtToday) and today):
        return [tag("aside", [text("p", words.verdict(found))])]
    cards = (
        _card("Really sold", money(found.sold), f"{currency}, before extensions and refunds"),
        _card(
            "At today's price (an estimate)",
            words.rough(found.estimate),
            f"{currency}, with {words.its_range(found)}",
        ),
    )
    low, middle, high = (
        f"{each / found.sold - 1:+z.0%}".replace("-", "−")
        for each in (found.low, found.estimate, found.high)
    )
    caption = (
        f"Both figures are for the latest orders, from {report.moment(found.from_us)} to"
        f" {report.moment(found.until_us)} {report.zone}. Today's price is the flat rate that"
        " slotprice started from:"
        f" {money(float(today))} {currency} for a server for an hour. Keeping it"
        f" would have changed revenue by an estimated {middle}, with a range of {low} to {high}."
        f" {words.ASSUMPTION}"
    )
    return [
        text("p", words.verdict(found), "verdict"),
        tag("div", cards, "cases"),
        text("p", caption),
    ]


def _card(name: str, figure: str, detail: str) -> str:
    parts = text("p", name), tag("p", [text("b", figure)]), text("p", detail, "quiet")
    return tag("div", parts, "case")


def _earnings(report: Report, earnings: Earnings | None) -> list[str]:
    if earnings is None:
        return [text("p", "Nothing has been sold yet.")]
    (whole, steps), config = earnings, report.config
    summary = (
        f"From {report.moment(whole.from_us)} to {report.moment(whole.until_us)} {report.zone}, the"
        f" market sold {counted(whole.bookings, 'booking')} for {money(whole.revenue)}"
        f" {config.currency}."
        + f" Of that, {money(whole.refunds)} was refunded."
        * bool(whole.refunds)
        + f" A server cost {money(whole.paid_per_hour or 0)} an hour on average, and bookings held"
        f" {whole.utilisation:.0%} of the time of {counted(config.servers, 'server')}."
    )
    edges_us = [each for step in steps for each in (step.from_us, step.until_us)]
    times, label = _time_axis(report, edges_us, whole.from_us)
    so_far = [0.0]
    for step in steps:
        so_far.append(so_far[-1] + step.revenue)
    revenue = Series("Sold", [0, *times[1::2]], so_far)
    held = Series("Booked", times, [100 * step.utilisation for step in steps for _ in range(2)])
    charts = (
        line_chart("Cumulative revenue", [revenue], label, f"Revenue so far ({config.currency})"),
        line_chart("Utilisation", [held], label, "Utilisation (% of the servers' time)"),
    )
    return [text("p", summary), tag("div", charts, "pair")]


def _buyers(report: Report, response: Response | None) -> list[str]:
    if response is None:
        is_adaptive = report.config.learning.mode == "adaptive"
        return [
            text("p", "No job has been offered a start yet." if is_adaptive else _ONLY_ADAPTIVE)
        ]
    config, bands = report.config, response.bands
    wait = span(response.most_delay * float(config.slot_seconds))
    caption = (
        f"A rate is the price of a server for an hour, in {config.currency}. These are the latest"
        f" jobs that could start {f'within {wait}' if response.most_delay else 'at once'}, by the"
        " rate of their first start."
        + " A job that took a cheaper, later start counts as having bought."
        * (config.starts > 1)
    )
    rates = [report.per_hour(band.rate) for band in bands]
    trials = [] if config.per_hour.is_fixed else [text("p", words.about_trials(response.trials))]
    if not response.hears_refusals:
        caption += (
            " Hardly any refusals are heard, as happens when buyers read the menu and leave, so the"
            " share who bought is not known. Some rates were on offer for longer than others."
        )
        sales = ((money(rate), f"{band.sales:,}") for rate, band in zip(rates, bands, strict=True))
        return [text("p", caption), table(("Rate", "Sales"), sales), *trials]
    caption += " A batch of orders from one client counts as one buyer in the share."
    rows = (
        (money(rate), f"{band.jobs:,}", f"{band.share:.0%} ({band.low:.0%} to {band.high:.0%})")
        for rate, band in zip(rates, bands, strict=True)
    )
    series = [
        Series(name, rates, [100 * getattr(band, field) for band in bands])
        for name, field in (("Bought", "share"), ("Top of the range", "high"), ("Bottom", "low"))
    ]
    chart = line_chart(
        "Share who bought", series, f"Rate ({config.currency})", "Jobs that bought (%)"
    )
    figures = tag("div", [table(("Rate", "Jobs", "Bought (90% range)"), rows)])
    return [text("p", caption), tag("div", [chart, figures], "pair"), *trials]


def _moves(report: Report) -> list[str]:
    moves, config = report.moves, report.config
    if config.per_hour.is_fixed:
        return [text("p", "The rate is fixed.")]
    if not moves:
        is_adaptive = config.learning.mode == "adaptive"
        return [text("p", "No move has been recorded yet." if is_adaptive else _ONLY_ADAPTIVE)]
    listed = moves[-_MOVES_LISTED:]
    caption = (
        "The rate here is for a job that can start at once, averaged over short and long jobs."
        " Jobs pay more while the servers are busy. The cost of capacity is the revenue that an"
        " hour of a server is expected to take from later sales, and the rate rises with it."
    )
    lead = "Each notable move" if listed == moves else f"The latest {len(listed)} notable moves"
    rows = (_move_row(report, move) for move in reversed(listed))
    return [
        text("p", caption),
        _moves_chart(report),
        text("p", f"{lead}, newest first. Times are in {report.zone}.", "quiet small"),
        table(("When, and why", "Rate", "Later start", "Cost of capacity"), rows),
    ]


def _move_row(report: Report, move: Move) -> tuple[str, ...]:
    rate, later_rate = (money(report.per_hour(each)) for each in (move.rate, move.later_rate))
    # A cost matters only beside the rate, so it needs no more decimals.
    cost = f"{report.per_hour(move.cost):,.{len(rate.partition('.')[2])}f}"
    wait = span(move.later_delay * float(report.config.slot_seconds))
    why = f"{report.moment(move.slot * report.config.slot_us)}. {words.CAUSES[move.cause]}"
    return why, rate, f"{later_rate} after {wait}" if move.later_delay else "none", cost


def _moves_chart(report: Report) -> str:
    moves, config = report.moves, report.config
    times_us = [move.slot * config.slot_us for move in moves]
    last_us = max([*times_us, report.earnings.whole.until_us if report.earnings else 0])
    # Each rate holds until the next move.
    edges_us = [
        each for pair in zip(times_us, [*times_us[1:], last_us], strict=True) for each in pair
    ]
    times, label = _time_axis(report, edges_us, min(times_us))
    fields = {"Rate": "rate", "Cost of capacity": "cost"}
    if any(move.later_delay for move in moves):
        fields["Cheapest start"] = "later_rate"
    series = [
        Series(
            name, times, [report.per_hour(getattr(move, field)) for move in moves for _ in range(2)]
        )
        for name, field in fields.items()
    ]
    if today := config.per_hour.today:
        series.append(Series("Today's price", [0, max(times)], [float(today)] * 2))
    return line_chart("Rate over time", series, label, f"A server for an hour ({config.currency})")


def _time_axis(report: Report, times_us: Sequence[int], first_us: int) -> tuple[list[float], str]:
    unit, seconds = axis_unit((max(times_us) - first_us) / SECOND_US)
    times = [(each - first_us) / SECOND_US / seconds for each in times_us]
    return times, f"{unit.capitalize()} from {report.moment(first_us)}"


def _method(report: Report) -> list[str]:
    if not isinstance(report.at_today, AtToday):
        return []
    lead = (
        "Nobody can see what another price would have earned. The estimate sells your own recent"
        " orders again at today's price, many times over, using what trial prices showed about who"
        " buys. The range allows for doubt about that, and for luck with large jobs. It does not"
        " allow for the following."
    )
    limits = [
        "Buyers who read the menu and leave without ordering are not counted. If there are many,"
        " a lower price would have earned more than is estimated, and a higher one less.",
        "Long jobs are taken to answer a price much as short ones do, unless the orders clearly"
        " show otherwise.",
        "The same jobs are taken to ask at any price, so customers won or lost over time are not"
        " counted.",
    ]
    if report.config.outages:
        limits.append("Time that is lost to an outage is not simulated.")
    return [
        tag(
            "aside", [text("h2", "How far to trust the estimate"), text("p", lead), bullets(limits)]
        )
    ]
