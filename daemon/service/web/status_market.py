"""One market's part of the status page."""

from collections.abc import Iterator
from html import escape

from daemon.charts.svg import element, short_number
from daemon.service.selling.advice import unsold_advice
from daemon.service.selling.view import MarketView
from daemon.service.web.status_pictures import menu_list, policy_table, schedule_chart
from daemon.service.web.status_words import money, slots_span, start_of
from daemon.wording import counted, span


def market_section(view: MarketView) -> str:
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
<ul class="notes">{notes}</ul><dl class="figures">{figures}</dl>
<div class="parts"><div class="menu">{_menu(view)}</div>
<div class="schedule">{_heading("Schedule", "Servers booked in each coming slot.")}
{schedule_chart(view)}</div>
<div class="policy">{_policy(view)}</div></div></section>"""


def _notes(view: MarketView) -> Iterator[str]:
    if view.config.paused:
        yield "Paused: nothing is on sale, and bookings stand."
    if edge := view.progress.price_edge:
        yield f"The best price sits at {view.config.bound_key(edge)}; a wider range may earn more."
    if view.unsold_cause:
        advice = unsold_advice(view.unsold_cause, view.config)
        yield f"Nothing has sold for {slots_span(view, view.unsold_slots)}: {advice}."


def _figures(view: MarketView) -> Iterator[tuple[str, str, str]]:
    totals, progress, config = view.totals, view.progress, view.config
    yield "Revenue", money(totals.revenue_micros), config.currency
    per_slot = progress.expected_revenue_per_slot
    if per_slot is None or config.paused or not progress.arrival_rate:
        yield "Expected", "–", ""
    else:
        hourly = short_number(per_slot * 3600 / float(config.slot_seconds))
        yield "Expected", hourly, f"{config.currency} an hour"
    yield "Bookings", f"{totals.bookings:,}", f"of {counted(totals.arrivals, 'job')}"
    load = short_number(round(progress.arrival_rate, 2)) if progress.arrival_rate else "–"
    yield "Load", load, "jobs a slot"
    yield "Backlog", f"{view.backlog_slots:,}", "slot" if view.backlog_slots == 1 else "slots"


def _menu(view: MarketView) -> str:
    caption = "Nothing is on offer just now."
    if view.menu.lengths:
        caption = f"In {view.config.currency}, to start at {start_of(view, 1 + view.menu.delay)}."
    return _heading("Menu", caption) + menu_list(view)


def _policy(view: MarketView) -> str:
    progress = view.progress
    if not view.policy:
        return (
            _heading("Policy", "None yet: trial menus find out what buyers will pay.")
            + element("progress", value=progress.explored, aria_label="Explore phase")
            + f'<p class="aside">{int(progress.explored * 100)}% explored, from'
            f" {counted(progress.observations, 'answer')}.</p>"
        )
    caption = "The price of a job"
    if view.config.servers > 1:
        caption += ", if every server had that backlog"
    if view.policy_age_seconds is not None:
        caption += f". Solved {span(round(view.policy_age_seconds))} ago"
    return _heading("Policy", f"{caption}.") + policy_table(view)


def _heading(title: str, caption: str) -> str:
    return f'<h3>{title}</h3><p class="aside">{escape(caption)}</p>'
