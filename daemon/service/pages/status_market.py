"""One market's part of the status page."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from daemon.charts.svg import short_number
from daemon.ledger.pool import sold_elsewhere_notes
from daemon.market.rules import HOUR_US
from daemon.money import MICROS
from daemon.report.today import AtToday
from daemon.report.words import comparison, verdict
from daemon.service.pages import schedule
from daemon.service.pages.outages import outage_notes
from daemon.service.pages.paging import whole_number
from daemon.service.pages.prices import menu_table, policy_table, present_rate, todays_rate
from daemon.service.pages.words import Clock, amount, hourly, slots_span
from daemon.service.selling.advice import unsold_advice
from daemon.service.selling.view import MarketView
from daemon.wording import HOUR_SECONDS, counted, span

_MOST_MARKS = 8


@dataclass(frozen=True)
class AnnotatedView(MarketView):
    """A view with what only the program around the daemon knows, as the demo does."""

    note: str = ""
    todays_revenue_micros: int = 0  # What today's price would have earned from the same jobs.


def market_part(view: MarketView, query: Mapping[str, str], clock: Clock) -> dict[str, object]:
    slot_us, slots = view.config.slot_us, view.excerpt.slots
    clock = clock._replace(now_us=view.now_us)
    spans = {name: n for name, n in schedule.SPANS.items() if n * HOUR_US < len(slots) * slot_us}
    if (hours := whole_number(query.get("hours", ""))) in spans.values():
        slots = slots[: max(hours * HOUR_US // slot_us, 1)]
    page = query.get("servers", "") if query.get("of", view.name) == view.name else ""
    servers = schedule.servers_page(view.excerpt, view.pool, page)
    window = schedule.Window(slots, slot_us, clock)
    age = view.policy_age_seconds
    return {
        "view": view,
        "state": _state(view),
        "notes": list(_notes(view, clock)),
        "key_figures": list(_figures(view)),
        "estimate": _estimate(view, clock),
        "menu": menu_table(view, clock),
        "policy": policy_table(view) if view.policy else None,
        "policy_age": None if age is None else span(round(age)),
        "picture": schedule.picture(window, view.excerpt, view.pool, servers, _MOST_MARKS),
        "spans": spans,
        "hours": hours if hours in spans.values() else None,
    }


def _state(view: MarketView) -> tuple[str, str, str]:
    """Its tone, its name, and what that means."""
    if view.config.paused:
        return "warn", "Paused", "Nothing is on sale, and bookings stand."
    if view.is_all_out:
        return "bad", "Out", "Every server is out of service."
    if view.config.per_hour.is_fixed:
        return "good", "Fixed price", "The price is fixed, since per_hour.min equals per_hour.max."
    if view.progress.phase == "explore":
        return "plain", "Learning", "It is still finding out what buyers will pay."
    return "good", "Pricing", "It sets prices from what it has learned about buyers."


def _notes(view: MarketView, clock: Clock) -> Iterator[str]:
    if isinstance(view, AnnotatedView):
        yield view.note
    yield from sold_elsewhere_notes(view.pool)
    yield from outage_notes(view, clock)
    if (edge := view.progress.price_edge) and not view.config.per_hour.is_fixed:
        yield f"The best price sits at {view.config.bound_key(edge)}; a wider range may earn more."
    if view.unsold_cause:
        advice = unsold_advice(view.unsold_cause, view.config)
        yield f"Nothing has sold for {slots_span(view.config, view.unsold_slots)}: {advice}."


def _figures(view: MarketView) -> Iterator[tuple[str, str, str]]:
    totals, progress, config = view.totals, view.progress, view.config
    currency, a_rate = config.currency, f"{config.currency} per server-hour"
    yield "Rate now", present_rate(config, view.menu) or "–", a_rate
    if today := todays_rate(config):
        yield "Today's price", today, "the flat rate before slotprice"
    yield "Revenue", amount(totals.revenue_micros, currency), f"{currency}, before refunds"
    if isinstance(view, AnnotatedView):
        yield "At today's price", amount(view.todays_revenue_micros, currency), currency
    if totals.refunds_micros:
        yield "Refunded", amount(totals.refunds_micros, currency), currency
    per_slot = progress.expected_revenue_per_slot
    if per_slot is not None and progress.arrival_rate and not config.paused:
        yield "Expected", hourly(config, per_slot * MICROS), f"{currency} per hour"
    released = f", {totals.releases:,} released" * bool(totals.releases)
    yield "Bookings", f"{totals.bookings:,}", f"of {counted(totals.arrivals, 'job')}{released}"
    jobs_an_hour = progress.arrival_rate * HOUR_SECONDS / float(config.slot_seconds)
    yield "Load", short_number(round(jobs_an_hour, 1)) if jobs_an_hour else "–", "jobs per hour"
    wait = slots_span(config, view.backlog_slots) if view.backlog_slots else "none"
    yield "Wait", "–" if view.is_all_out else wait, "until a server is free"


def _estimate(view: MarketView, clock: Clock) -> str:
    found = view.at_today
    # A fixed price has its own note, and the demo knows the true figure.
    if found is None or found == "fixed_price" or isinstance(view, AnnotatedView):
        return ""
    if not isinstance(found, AtToday):
        return verdict(found)
    return f"{verdict(found)} {comparison(found, view.config.currency, clock.zone)}"
