"""Why a booking cost what it did, in sentences made from its entries."""

import json
from collections.abc import Iterator, Sequence
from datetime import tzinfo
from typing import Any

from daemon.billing.entries import Entry
from daemon.billing.months import clock_time
from daemon.market.rules import HOUR_US
from daemon.money import format_money, format_percent, smallest_unit_micros
from daemon.wording import HOUR_SECONDS, counted, decimals_for, exact_money

_STARTS = {
    "first": "That was the price of a first start, with nothing off for waiting.",
    "later": "That was the price of a later start, which costs less than the first one on offer.",
    "chosen": "The buyer chose the start, and a chosen start is priced as a first start.",
    "extension": "Added time is priced from the menu at the time of the extension.",
}
_CANCELLED = {
    "free_cancel": "the buyer released it early enough for a free cancellation",
    "outage": "it was cancelled, because its servers were out of service",
    "failure": "it was cancelled, because it could not be honoured",
    "operator": "it was cancelled",
}


def explanation(entries: Sequence[Entry], zone: tzinfo, *, is_released: bool) -> list[str]:
    """From one booking's entries, oldest first: a paragraph for each, and one that sums them up."""
    paragraphs = [
        " ".join(_charge(entry, zone) if entry.kind == "charge" else _refund(entry, zone))
        for entry in entries
    ]
    if is_released and not any(entry.cause == "free_cancel" for entry in entries):
        paragraphs.append("The buyer released it. That freed its servers, and refunded nothing.")
    charged = -sum(entry.amount_micros for entry in entries if entry.kind == "charge")
    cost = -sum(entry.amount_micros for entry in entries)
    currency = entries[0].currency
    summary = f"In all it cost {_money(cost, currency)}"
    if cost != charged:
        refunded = _money(charged - cost, currency)
        summary += f": {_money(charged, currency)} was charged, and {refunded} refunded"
    return [*paragraphs, f"{summary}."]


def _charge(entry: Entry, zone: tzinfo) -> Iterator[str]:
    when, start, end = (clock_time(t, zone) for t in (entry.time_us, entry.start_us, entry.end_us))
    paid = _money(-entry.amount_micros, entry.currency)
    if entry.cause == "sale":
        yield f"On {when}, {entry.client} booked the job {entry.job} in the market {entry.market},"
        yield f"from {start} until {end}, for {paid}."
    else:
        yield f"On {when} it was extended from {start} until {end}, for {paid}."
    if entry.basis:
        yield from _basis(entry, json.loads(entry.basis))
    else:
        yield f"That is {_product(-entry.amount_micros, entry)}."
        yield "It was sold before the ledger recorded how prices came about, so no more is known."


def _basis(entry: Entry, basis: dict[str, Any]) -> Iterator[str]:
    currency, listed = entry.currency, basis["list_micros"]
    yield f"The list price was {_money(listed, currency)}, which is {_product(listed, entry)}."
    yield _STARTS[basis["start"]]
    if today := basis.get("today_per_hour_micros"):
        change = round(100 * (listed * HOUR_US / entry.server_us / today - 1))
        side = f"{abs(change)}% {'above' if change > 0 else 'below'}" if change else "level with"
        yield f"The rate was {side} today's price, then set at {_money(today, currency)} an hour."
    if other := basis.get("other_micros"):
        yield "It was a trial price, drawn at random to learn what buyers will pay."
        yield f"A list price of {_money(other, currency)} was just as likely."
    if discount := basis["discount"]:
        saved = _money(listed + entry.amount_micros, currency)
        yield f"The client's discount of {format_percent(discount)}% took off {saved}."


def _refund(entry: Entry, zone: tzinfo) -> Iterator[str]:
    when, amount = clock_time(entry.time_us, zone), _money(entry.amount_micros, entry.currency)
    by = f" by {entry.author}" if entry.cause == "operator" else ""
    if entry.ref:
        yield f"On {when}, {amount} was refunded{by}, with the reference {entry.ref}."
    else:
        refunded = amount if entry.amount_micros else "nothing"
        yield f"On {when} {_CANCELLED[entry.cause]}{by}, and {refunded} was refunded."
    if entry.server_us:
        yield f"That took back {_hours(entry.server_us, 'server-hour')}."
    if entry.reason:
        yield f'The reason given was "{entry.reason}".'


def _product(micros: int, entry: Entry) -> str:
    """Such as `2.40 USD an hour × 4 hours × 2 servers`."""
    step = smallest_unit_micros(entry.currency) // 100
    rate = round(micros * HOUR_US / entry.server_us / step) * step
    about = "" if rate * entry.server_us == micros * HOUR_US else "about "
    hours, servers = _hours(entry.end_us - entry.start_us, "hour"), counted(entry.size, "server")
    return f"{about}{_money(rate, entry.currency)} an hour × {hours} × {servers}"


def _hours(span_us: int, noun: str) -> str:
    return f"{format_money(round(span_us / HOUR_SECONDS))} {noun}{'s' * (span_us != HOUR_US)}"


def _money(micros: int, currency: str) -> str:
    return f"{exact_money(micros, decimals_for([smallest_unit_micros(currency)], 0))} {currency}"
