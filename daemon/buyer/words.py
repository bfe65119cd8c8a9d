"""Menus and replies for people: clock times, lengths of time, and prices per hour."""

import shlex
from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal

from daemon.buyer.client import Message
from daemon.buyer.wish import Wish, slot_seconds
from daemon.money import format_money, to_micros
from daemon.protocol.tariff import price_job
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
    if tariff := menu.get("tariff"):
        yield from _range_lines(tariff, slot_seconds(menu))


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
                f" {exact_money(job.price_micros)} {menu['currency']}."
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


def submit_lines(reply: Message, market: str, client: str) -> Iterator[str]:
    """How to start a job in a booking, if Slurm runs it."""
    if options := reply.get("sbatch"):
        booking = f"--market={market}", f"--client={client}", f"--job={reply['job']}"
        yield f"Submit with: slotprice submit {shlex.join(booking)} SCRIPT"
        yield f"Or with: sbatch {' '.join(options)} SCRIPT"


def declined_lines(reply: Message, wish: Wish, menu: Message) -> Iterator[str]:
    if reason := _REASONS.get(reply.get("reason", "")):
        yield f"Declined: {reason}."
    else:
        yield "Declined earlier. A job keeps that answer for some minutes, so try under a new id."
    yield from job_lines(menu, wish.size, wish.length(menu))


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
