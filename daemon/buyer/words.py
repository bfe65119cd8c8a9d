"""Menus and replies for people: clock times, lengths of time, and prices per hour."""

import shlex
from collections.abc import Collection, Iterator, Sequence
from datetime import UTC, datetime
from decimal import Decimal

from daemon.buyer.door import Message
from daemon.buyer.times import clock, seconds_of
from daemon.buyer.wish import Wish, slot_seconds
from daemon.money import format_money, smallest_unit_micros, to_micros
from daemon.protocol.tariff import price_job
from daemon.wording import HOUR_SECONDS, decimals_for, exact_money, money, per_hour, some_of

_REASONS = {
    "price": "every start in time costs more than --max-price",
    "delay": "no start is as soon as --within",
    "length": "nothing that long is on sale",
    "size": "no job of that many servers is on sale",
    "full": "the market has no room for it",
    "paused": "the market is paused",
    "credit": "it costs more than your account has left to spend; see `slotprice balance`",
    "account": "your account is unknown, suspended or unable to run jobs here; ask the operator",
}
_DATED_REASONS = _REASONS | {"full": "the market has no room for it at that time"}
_EXTENSION_REASONS = _REASONS | {
    "price": "the added time costs more than --max-price",
    "full": "its servers are not free for that long",
}
_CAUSES = {
    "outage": "for an outage",
    "operator": "by the operator",
    "failure": "because the seller could not honour it",
}


def menu_lines(menu: Message) -> Iterator[str]:
    if not (menu["offers"] or "next_start" in menu):
        yield "Nothing is on offer: the market is full or paused."
    entries = [(offer, entry) for offer in menu["offers"] for entry in offer["prices"]]
    tariff = menu.get("tariff")
    shown = _unlike_smaller_jobs(entries) if tariff and tariff["any_size"] else entries
    yield from _table(menu, shown)
    if len(shown) < len(entries):
        largest = max(offer["size"] for offer, _ in entries)
        yield f"Larger jobs, of up to {largest} servers, pay the same rates unless they are listed."
    if tariff:
        yield from _range_lines(tariff, slot_seconds(menu))


def _unlike_smaller_jobs(entries: list[tuple[Message, Message]]) -> list[tuple[Message, Message]]:
    first: dict[object, tuple[Message, Message]] = {}
    for offer, entry in entries:
        for_each_server = Decimal(entry["price"]) / offer["size"]
        first.setdefault((offer["start"], entry["length"], for_each_server), (offer, entry))
    return list(first.values())


def full_date_lines(menu: Message) -> Iterator[str]:
    """For the menu of a chosen start, if nothing on it begins then."""
    first = min(menu["offers"], key=lambda offer: offer["delay"], default=None)
    if start := first["delay"] and first["start"] if first else menu.get("next_start"):
        yield f"That time is full. The next start that fits is {clock(start)}."


def _range_lines(tariff: Message, slot: Decimal) -> Iterator[str]:
    if tariff["any_length"]:
        shortest, longest = (duration(tariff["lengths"][end] * slot) for end in (0, -1))
        yield f"Any length from {shortest} to {longest} is on sale, in steps of {duration(slot)}."
    if tariff["any_size"]:
        fewest, most = tariff["sizes"][0], tariff["sizes"][-1]
        yield f"A job may take any number of servers from {fewest} to {most}."
    yield "For the price of one job, use `slotprice menu --for TIME --size N`."


def job_lines(menu: Message, size: int, length: int) -> Iterator[str]:
    """The starts and prices for one job, or else what comes nearest to it."""
    tariff = menu.get("tariff")
    if fitting := _offers_for(menu, size, length):
        offer, entry = fitting[0]
        is_larger = (offer["size"], entry["length"]) != (size, length)
        yield f"On offer for this job{', rounded up to what is on sale' * is_larger}:"
        yield from _table(menu, fitting)
    elif menu["offers"]:
        # A job between two entries may fit where the larger entry does not.
        if tariff and (job := price_job(tariff, size, length, 0)):
            yield (
                "The menu lists no start for this job. If there is room, it costs at most"
                f" {amount(format_money(job.price_micros), menu['currency'])}."
            )
        yield "On offer instead, at their longest:"
        yield from _table(menu, [(offer, offer["prices"][-1]) for offer in menu["offers"]])


def _offers_for(menu: Message, size: int, length: int) -> list[tuple[Message, Message]]:
    """The offers of the smallest size that holds the job, each with the job's entry."""
    found: list[tuple[Message, Message]] = []
    listed_size = min((each["size"] for each in menu["offers"] if each["size"] >= size), default=0)
    for offer in menu["offers"]:
        entry = next((each for each in offer["prices"] if each["length"] >= length), None)
        if entry is None or offer["size"] != listed_size:
            continue
        if "tariff" not in menu:
            found.append((offer, entry))
        elif job := price_job(menu["tariff"], size, length, offer["delay"]):
            exact = {"length": job.length, "price": format_money(job.price_micros)}
            found.append((offer | {"size": job.size}, exact))
    return found


def reply_lines(reply: Message) -> Iterator[str]:
    """For a booking in any state."""
    start, end = clock(reply["start"]), clock(reply["end"])
    state, price = reply.get("state", reply["type"]), amount(reply["price"], reply["currency"])
    refund = _refund(reply)
    if state in ("cancelled", "released"):
        rest = "before its start" if start == end else f"from {end} on"
        cause = _CAUSES.get(reply.get("cause", "outage"), "by the seller")
        ending = f"Released {rest}." if state == "released" else f"Cancelled {cause}, {rest}."
        yield f"{ending} {refund or f'The price stays {price}.'}"
        return
    seconds = seconds_of(reply["end"]) - seconds_of(reply["start"])
    yield f"Booked {servers_of(reply)} for {duration(round(seconds, 3))}."
    yield f"From {start} until {end}."
    rate = _rate(reply["price"], reply.get("size", 1) * seconds)
    yield f"Price: {price}, or {rate} per server and hour."
    if refund:
        yield refund
    if cancel_at := reply.get("cancel_at"):
        yield f"An outage begins at {clock(cancel_at)}. The booking is then cancelled and refunded."


def _refund(booking: Message) -> str | None:
    refund, price, currency = booking.get("refund", "0"), booking["price"], booking["currency"]
    if not Decimal(refund):
        return None
    if Decimal(refund) == Decimal(price):
        return f"The whole {amount(price, currency)} is refunded."
    return f"Of the {amount(price, currency)} charged, {amount(refund, currency)} is refunded."


def servers_of(booking: Message, most: int = 10_000) -> str:
    numbers = [str(each) for each in booking.get("servers", [booking["server"]])]
    numbered = f"server{'s' * (len(numbers) > 1)} {some_of(numbers, most)}"
    return some_of(booking.get("hosts", ()), most) or numbered


def free_cancel_lines(reply: Message, market: Message, now: float) -> Iterator[str]:
    notice = market.get("free_cancel_seconds")
    if reply["type"] == "booked" and notice is not None:
        deadline = seconds_of(reply["start"]) - notice
        if deadline > now:
            until = clock(datetime.fromtimestamp(deadline, UTC).isoformat())
            yield f"`slotprice release` cancels it free of charge until {until}."


def submit_lines(reply: Message, market: str, client: str) -> Iterator[str]:
    """How to start a job in a booking that Slurm runs."""
    booking = f"--market={market}", f"--client={client}", f"--job={reply['job']}"
    yield f"Submit with: slotprice submit {shlex.join(booking)} SCRIPT"
    yield f"Or with: sbatch {' '.join(reply['sbatch'])} SCRIPT"


def declined_lines(reply: Message, wish: Wish, menu: Message) -> Iterator[str]:
    if reason := reply.get("reason"):
        yield f"Declined: {(_DATED_REASONS if wish.start_at else _REASONS).get(reason, reason)}."
    else:
        yield "Declined earlier. A job keeps that answer for some minutes, so try under a new id."
    if start := reply.get("next_start"):
        yield f"The next start that fits is {clock(start)}."
        yield f'To book it, use --at "{clock(start)}" under a new id.'
    elif reason != "account":
        yield from job_lines(menu, wish.size, wish.length(menu))


def declined_extension_lines(reply: Message, booking: Message) -> Iterator[str]:
    yield f"Declined: {_EXTENSION_REASONS.get(reply['reason'], reply['reason'])}."
    if extra := reply.get("extra"):
        yield f"The added time would cost {amount(extra, booking['currency'])}."
    if until := reply.get("free_until"):
        if (most := round(seconds_of(until) - seconds_of(booking["end"]), 3)) > 0:
            yield f"It can be extended until {clock(until)}, with --by {duration(most)}."
        else:
            yield "It cannot be extended at all just now."
    yield f"The booking stands, and ends at {clock(booking['end'])}."


def duration(seconds: float | Decimal) -> str:
    """Exact, and as `--for` reads it."""
    rest, text = Decimal(str(seconds)), ""
    for symbol, size in (("d", 24 * HOUR_SECONDS), ("h", HOUR_SECONDS), ("m", 60)):
        count, rest = divmod(rest, size)
        text += f"{count:.0f}{symbol}" * bool(count)
    return text + f"{rest.normalize():f}s" * bool(rest or not text)


def _table(menu: Message, entries: list[tuple[Message, Message]]) -> Iterator[str]:
    if not entries:
        return
    currency = menu["currency"]
    rows = [("Start", "Servers", "For", f"Price, {currency}", "Per server and hour")]
    for offer, entry in _worth_waiting_for(entries):
        seconds = entry["length"] * slot_seconds(menu)
        rate = _rate(entry["price"], offer["size"] * float(seconds))
        cells = str(offer["size"]), duration(seconds), _money(entry["price"], currency), rate
        rows.append((clock(offer["start"]), *cells))
    yield from columns(rows, right=rows[0][1:])
    if discount := menu.get("discount"):
        yield f"Your discount of {discount}% comes off these prices."


def columns(rows: Sequence[Sequence[str]], right: Collection[str] = ()) -> Iterator[str]:
    """The first row has the headings. Those in `right` head columns of numbers."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pads = [str.rjust if heading in right else str.ljust for heading in rows[0]]
    for row in rows:
        cells = zip(pads, row, widths, strict=True)
        yield "  ".join(pad(cell, width) for pad, cell, width in cells).rstrip()


def _worth_waiting_for(entries: list[tuple[Message, Message]]) -> Iterator[tuple[Message, Message]]:
    """A later start lists the shorter lengths again, often for no less than an earlier one."""
    lowest: dict[tuple[int, int], Decimal] = {}
    for offer, entry in entries:
        job, price = (offer["size"], entry["length"]), Decimal(entry["price"])
        if job not in lowest or price < lowest[job]:
            lowest[job] = price
            yield offer, entry


def _rate(price: str, server_seconds: float) -> str:
    return money(per_hour(to_micros(Decimal(price)), server_seconds))


def amount(number: str, currency: str) -> str:
    return f"{_money(number, currency)} {currency}"


def _money(number: str, currency: str) -> str:
    decimals = decimals_for([smallest_unit_micros(currency)], 0)
    return exact_money(to_micros(Decimal(number)), decimals)
