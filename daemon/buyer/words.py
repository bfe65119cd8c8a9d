"""Menus and replies for people: clock times, lengths of time, and prices per hour."""

from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal

from daemon.buyer.client import Message
from daemon.buyer.wish import Wish, slot_seconds
from daemon.money import to_micros
from daemon.wording import HOUR_SECONDS, exact_money, money, per_hour

_REASONS = {
    "price": "every start in time costs more than --max-price",
    "delay": "no start is as soon as --within",
    "length": "nothing that long is on sale",
    "size": "no job of that many servers is on sale",
    "full": "the market has no room for it",
    "paused": "the market is paused",
}


def menu_lines(menu: Message) -> Iterator[str]:
    if not menu["offers"]:
        yield "Nothing is on offer: the market is full or paused."
    yield from _table(
        menu, [(offer, entry) for offer in menu["offers"] for entry in offer["prices"]]
    )


def reply_lines(reply: Message) -> Iterator[str]:
    """For a booking in any state."""
    start, end = _clock(reply["start"]), _clock(reply["end"])
    price = f"{_money(reply['price'])} {reply['currency']}"
    if reply["type"] == "cancelled":
        yield f"Cancelled for an outage. The whole {price} is refunded."
    elif reply["type"] == "released":
        rest = "before its start" if start == end else f"from {end} on"
        yield f"Released {rest}. The price stays {price}."
    else:
        servers = reply.get("servers", [reply["server"]])
        numbered = f"server{'s' * (len(servers) > 1)} {', '.join(map(str, servers))}"
        seconds = (_moment(reply["end"]) - _moment(reply["start"])).total_seconds()
        yield f"Booked {', '.join(reply.get('hosts', ())) or numbered} for {duration(seconds)}."
        yield f"From {start} until {end}."
        rate = _rate(reply["price"], len(servers) * seconds)
        yield f"Price: {price}, or {rate} per server and hour."
        if options := reply.get("sbatch"):
            yield f"Submit with: sbatch {' '.join(options)} SCRIPT"


def declined_lines(reply: Message, wish: Wish, menu: Message) -> Iterator[str]:
    if reason := _REASONS.get(reply.get("reason", "")):
        yield f"Declined: {reason}."
    else:
        yield "Declined earlier. A job keeps that answer for some minutes, so try under a new id."
    length = wish.length(menu)
    fitting = [
        (offer, entry)
        for offer in menu["offers"]
        if offer["size"] >= wish.size
        and (entry := next((e for e in offer["prices"] if e["length"] >= length), None))
    ]
    if fitting:
        offer, entry = fitting[0]
        is_larger = (offer["size"], entry["length"]) != (wish.size, length)
        yield f"On offer for this job{', rounded up to what is on sale' * is_larger}:"
        yield from _table(
            menu, [pair for pair in fitting if pair[0]["size"] == fitting[0][0]["size"]]
        )
    elif menu["offers"]:
        yield "On offer instead, at their longest:"
        yield from _table(menu, [(offer, offer["prices"][-1]) for offer in menu["offers"]])


def duration(seconds: float | Decimal) -> str:
    """Exact, and as `--for` reads it."""
    rest, text = Decimal(str(seconds)), ""
    for symbol, size in (("d", 24 * HOUR_SECONDS), ("h", HOUR_SECONDS), ("m", 60)):
        count, rest = divmod(rest, size)
        text += f"{count:.0f}{symbol}" * bool(count)
    return text + f"{rest.normalize():f}s" * bool(rest or not text)


def _table(menu: Message, entries: list[tuple[Message, Message]]) -> Iterator[str]:
    rows = [("Start", "Servers", "For", f"Price, {menu['currency']}", "Per server and hour")]
    for offer, entry in _worth_waiting_for(entries):
        seconds = entry["length"] * slot_seconds(menu)
        rate = _rate(entry["price"], offer["size"] * float(seconds))
        cells = str(offer["size"]), duration(seconds), _money(entry["price"]), rate
        rows.append((_clock(offer["start"]), *cells))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows if entries else ():
        yield "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])


def _worth_waiting_for(entries: list[tuple[Message, Message]]) -> Iterator[tuple[Message, Message]]:
    """A later start lists the shorter lengths again, often for no less than an earlier one."""
    lowest: dict[tuple[int, int], Decimal] = {}
    for offer, entry in entries:
        job, price = (offer["size"], entry["length"]), Decimal(entry["price"])
        if job not in lowest or price < lowest[job]:
            lowest[job] = price
            yield offer, entry


def _moment(timestamp: str) -> datetime:
    return datetime.fromisoformat(timestamp).astimezone()


def _clock(timestamp: str) -> str:
    moment = _moment(timestamp)
    return moment.strftime(f"%Y-%m-%d %H:%M{':%S' * bool(moment.second or moment.microsecond)} %Z")


def _rate(amount: str, server_seconds: float) -> str:
    return money(per_hour(to_micros(Decimal(amount)), server_seconds))


def _money(amount: str) -> str:
    return exact_money(to_micros(Decimal(amount)))
