"""Invoices as a web page, as JSON and as rows. All three are made from the same fields."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from daemon.billing.entries import Entry
from daemon.billing.invoice import Invoice, Item
from daemon.billing.months import clock_time, local_time
from daemon.money import smallest_unit_micros
from daemon.protocol.encode_accounts import entry_fields
from daemon.protocol.times import timestamp
from daemon.wording import counted, decimals_for

INVOICE_COLUMNS = (
    *("invoice", "client", "month", "draft", "currency", "kind", "date", "description"),
    *("market", "job", "id", "reason", "server_hours", "amount"),
)
_CANCELLATIONS = {
    "free_cancel": "Free cancellation",
    "outage": "Cancelled by an outage",
    "failure": "Not honoured",
    "operator": "Cancellation",
}


def invoices_page(invoices: Sequence[Invoice]) -> str:
    """One whole page that needs no other file. Each invoice starts a new sheet when printed."""
    template = _templates().get_template("invoices.html")
    return template.render(invoices=list(map(invoice_fields, invoices)))


def invoice_fields(invoice: Invoice) -> dict[str, Any]:
    billing = invoice.billing
    period = invoice.month.period(billing.zone)
    amounts = {
        "rounding": invoice.rounding_micros,
        "total": invoice.total_micros,
        "net": invoice.net_micros,
        "tax": invoice.tax_micros,
        "previous_balance": invoice.previous_balance_micros,
        "paid": invoice.paid_micros,
        "balance_rounding": invoice.balance_rounding_micros,
        "due": invoice.due_micros,
    }
    return {
        "number": invoice.number,
        "draft": invoice.is_draft,
        "client": invoice.client,
        "currency": invoice.currency,
        "month": str(invoice.month),
        "time_zone": billing.time_zone,
        "from": timestamp(period.from_us),
        "until": timestamp(period.until_us),
        "date": str(local_time(period.until_us, billing.zone).date()),
        "seller": {"name": billing.name, "address": billing.address, "tax_id": billing.tax_id},
        "tax_name": billing.tax_name,
        "tax_rate": f"{billing.tax_rate.normalize():f}",
        "note": billing.note,
        "lines": [_item_fields(item, invoice) for item in invoice.items],
        "payments": [_item_fields(item, invoice) for item in invoice.payments],
        **{name: _amount(micros, invoice.currency) for name, micros in amounts.items()},
    }


def invoice_rows(invoice: Invoice) -> Iterator[dict[str, object]]:
    """The lines and the sums in the order printed. `kind` tells them apart."""
    fields = invoice_fields(invoice)
    shared = {name: fields[name] for name in ("client", "month", "currency")}
    shared |= {"invoice": invoice.number, "draft": str(invoice.is_draft).lower()}

    def sums(*kinds: str) -> list[dict[str, object]]:
        needed = (kind for kind in kinds if "rounding" not in kind or Decimal(fields[kind]))
        return [{"kind": kind, "amount": fields[kind]} for kind in needed]

    rows = [*fields["lines"], *sums("rounding", "total", "net", "tax", "previous_balance")]
    rows += [*fields["payments"], *sums("balance_rounding", "due")]
    return (shared | row for row in rows)


def _item_fields(item: Item, invoice: Invoice) -> dict[str, object]:
    entry, zone = item.entry, invoice.billing.zone
    listed: dict[str, object] = dict(entry_fields(entry))
    held = None
    if entry.server_us:
        start, end = clock_time(entry.start_us, zone), clock_time(entry.end_us, zone)
        held = f"{counted(entry.size, 'server')} from {start} until {end}"
    return {
        "entry": entry.number,
        "date": str(local_time(entry.time_us, zone).date()),
        "description": description(entry),
        "held": held,
        **{name: listed[name] for name in ("kind", "market", "job", "id", "reason")},
        "server_hours": listed["server_hours"],
        "amount": _amount(item.micros, invoice.currency),
    }


def description(entry: Entry) -> str:
    if entry.kind == "charge":
        return "Booking" if entry.cause == "sale" else "Extension"
    if entry.kind == "refund":
        return "Refund" if entry.ref else _CANCELLATIONS[entry.cause]
    return entry.kind.capitalize() + " taken back" * (entry.amount_micros < 0)


def _amount(micros: int, currency: str) -> str:
    return f"{Decimal(micros).scaleb(-6):.{decimals_for([smallest_unit_micros(currency)], 0)}f}"


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("daemon.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["grouped"] = lambda number: f"{Decimal(number):,f}".replace("-", "−")
    return templates
