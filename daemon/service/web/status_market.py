"""One market's part of the status page."""

from collections.abc import Iterator
from dataclasses import dataclass
from html import escape

from daemon.charts.svg import element, short_number
from daemon.ledger.pool import sold_elsewhere_notes
from daemon.money import MICROS
from daemon.report.today import AtToday
from daemon.report.words import comparison, verdict
from daemon.service.selling.advice import unsold_advice
from daemon.service.selling.view import MarketView
from daemon.service.web.status_outages import outage_notes
from daemon.service.web.status_prices import menu_table, policy_table
from daemon.service.web.status_schedule import schedule_lines
from daemon.service.web.status_words import hourly, money, slots_span
from daemon.wording import HOUR_SECONDS, counted, span


@dataclass(frozen=True)
class AnnotatedView(MarketView):
    """A view with what only the program around the daemon knows, as the demo does."""

    note: str = ""
    todays_revenue_micros: int = 0  # What today's price would have earned from the same jobs.


def market_section(view: MarketView, servers_page: int) -> str:
    config, phase = view.config, view.progress.phase
    notes = "".join(element("li", escape(note)) for note in _notes(view))
    figures = "".join(
        f"<div><dt>{name}</dt><dd><b>{escape(value)}</b> {escape(detail)}</dd></div>"
        for name, value, detail in _figures(view)
    )
    return f"""<section aria-label="{escape(view.name)}">
<header><h2>{escape(view.name)}</h2><span class="badge {phase}">{phase}</span>
<span class="aside">{counted(config.servers, "server")} · slots of {slots_span(view, 1)}</span>
</header>
<ul class="notes">{notes}</ul><dl class="figures">{figures}</dl>{_estimate(view)}
<div class="parts"><div class="menu">{_menu(view)}</div>
<div class="policy">{_policy(view)}</div>
<div class="schedule">{_heading("Schedule", "Coming bookings and outages, in UTC.")}
{schedule_lines(view, servers_page)}</div></div></section>"""


def _notes(view: MarketView) -> Iterator[str]:
    if isinstance(view, AnnotatedView):
        yield view.note
    if view.config.paused:
        yield "Paused: nothing is on sale, and bookings stand."
    yield from sold_elsewhere_notes(view.pool)
    yield from outage_notes(view)
    if view.config.per_hour.is_fixed:
        yield "The price is fixed, since per_hour.min equals per_hour.max."
    elif edge := view.progress.price_edge:
        yield f"The best price sits at {view.config.bound_key(edge)}; a wider range may earn more."
    if view.unsold_cause:
        advice = unsold_advice(view.unsold_cause, view.config)
        yield f"Nothing has sold for {slots_span(view, view.unsold_slots)}: {advice}."


def _figures(view: MarketView) -> Iterator[tuple[str, str, str]]:
    totals, progress, config = view.totals, view.progress, view.config
    yield "Revenue", money(view, totals.revenue_micros), config.currency
    if isinstance(view, AnnotatedView):
        yield "At today's price", money(view, view.todays_revenue_micros), config.currency
    if totals.refunds_micros:
        yield "Refunded", money(view, totals.refunds_micros), config.currency
    per_slot = progress.expected_revenue_per_slot
    if per_slot is None or config.paused or not progress.arrival_rate:
        yield "Expected", "–", ""
    else:
        yield "Expected", hourly(view, per_slot * MICROS), f"{config.currency} per hour"
    yield "Bookings", f"{totals.bookings:,}", f"of {counted(totals.arrivals, 'job')}"
    if config.release:
        yield "Released", f"{totals.releases:,}", "booking" + "s" * (totals.releases != 1)
    jobs_an_hour = progress.arrival_rate * HOUR_SECONDS / float(config.slot_seconds)
    yield "Load", short_number(round(jobs_an_hour, 1)) if jobs_an_hour else "–", "jobs per hour"
    yield "Backlog", slots_span(view, view.backlog_slots) if view.backlog_slots else "none", ""


def _estimate(view: MarketView) -> str:
    found = view.at_today
    # A fixed price has its own note, and the demo knows the true figure.
    if found is None or found == "fixed_price" or isinstance(view, AnnotatedView):
        return ""
    sentences = [verdict(found)]
    if isinstance(found, AtToday):
        sentences.append(comparison(found, view.config.currency))
    return f'<p class="aside estimate">{escape(" ".join(sentences))}</p>'


def _menu(view: MarketView) -> str:
    caption = "Nothing is on offer just now."
    if view.menu.lengths:
        caption = (
            f"A job's price in {view.config.currency}, its start in UTC, and its price per server"
            " per hour."
        )
    return _heading("Menu", caption) + menu_table(view)


def _policy(view: MarketView) -> str:
    progress = view.progress
    if not view.policy:
        if view.config.per_hour.is_fixed:
            return _heading("Policy", "Every job pays the fixed price.")
        caption = "None yet: trial menus find out what buyers will pay."
        if view.config.per_hour.today and view.config.learning.mode == "adaptive":
            caption = "None yet: today's price is posted, to see how many buyers take it."
        return (
            _heading("Policy", caption)
            + element("progress", value=progress.explored, aria_label="Explore phase")
            + f'<p class="aside">{int(progress.explored * 100)}% explored, from'
            f" {counted(progress.observations, 'answer')}.</p>"
        )
    caption = "The price per server per hour"
    if view.config.servers > 1:
        caption += ", if every server had that backlog"
    if view.policy_age_seconds is not None:
        caption += f". Solved {span(round(view.policy_age_seconds))} ago"
    return _heading("Policy", f"{caption}.") + policy_table(view)


def _heading(title: str, caption: str) -> str:
    return f'<h3>{title}</h3><p class="aside">{escape(caption)}</p>'
