"""An account, and lists of bookings, for people."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

from daemon.buyer.door import Message
from daemon.buyer.times import clock, seconds_of
from daemon.buyer.words import amount, columns, servers_of


def account_lines(account: Message) -> Iterator[str]:
    limit = account["credit_limit"]
    for currency, balance in account["balances"].items():
        owed = " (owed)" * (Decimal(balance) < 0)
        yield f"Balance of {account['client']}: {amount(balance, currency)}{owed}."
        if limit is not None:
            left = max(Decimal(limit) + Decimal(balance), Decimal(0))
            terms = f"Credit limit: {amount(limit, currency)}" if Decimal(limit) else "Prepaid"
            yield f"{terms}, with {amount(str(left), currency)} left to spend."
    if Decimal(account["discount"]):
        yield f"Discount: {account['discount']}%."
    if users := account.get("slurm_users"):
        yield f"Slurm users: {', '.join(users)}."
    if slurm_account := account.get("slurm_account"):
        yield f"Slurm account: {slurm_account}."
    if account["suspended"]:
        yield "The account is suspended: it cannot buy, but its bookings stand."


def booking_table(bookings: Sequence[Message], now: float, *, with_client: bool) -> Iterator[str]:
    rows = [("Client", "Market", "Job", "Start", "End", "On", "Price", "State")]
    for each in bookings:
        names = each["client"], each["market"], each["job"]
        times = clock(each["start"]), clock(each["end"])
        price = amount(each["price"], each["currency"])
        rows.append((*names, *times, servers_of(each, most=4), price, _state(each, now)))
    return columns([row if with_client else row[1:] for row in rows], right={"Price"})


def progress(booking: Message, now: float) -> str:
    """For a booking that still stands."""
    if now < seconds_of(booking["start"]):
        return "coming"
    return "running" if now < seconds_of(booking["end"]) else "over"


def _state(booking: Message, now: float) -> str:
    parts = [progress(booking, now) if booking["type"] == "booked" else booking["type"]]
    if cause := booking.get("cause"):
        parts[0] += f" ({cause})"
    if Decimal(refund := booking.get("refund", 0)):
        parts.append(f"{amount(refund, booking['currency'])} refunded")
    if cancel_at := booking.get("cancel_at"):
        parts.append(f"an outage ends it at {clock(cancel_at)}")
    return ", ".join(parts)
