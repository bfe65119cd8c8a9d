"""What the demo shows."""

import math
import shlex
import sys
from collections.abc import Iterable
from pathlib import Path

from rich.console import Group
from rich.table import Table

from daemon.config import Config
from daemon.demo.scenario import FAST_MARKET, HAND_MARKET, TODAY_PER_HOUR
from daemon.demo.score import RECENT_JOBS, Revenue, Score
from daemon.money import MICROS
from daemon.service.selling.view import MarketView
from daemon.wording import counted, span
from learner import Menu, Offer

_BACKLOGS_SHOWN = (0, 4)


def introduction(config: Config, http_url: str, pages_url: str, client_token: str) -> str:
    program = Path(sys.executable).with_name("slotprice")
    command = shlex.quote(str(program) if program.exists() else "slotprice")
    market = f"--broker {config.mqtt.address} --market {HAND_MARKET}"
    assert config.api
    sign_in = f"{pages_url}/sign-in#token="
    operator_token = config.api.operator_token_file.read_text().strip()
    return (
        "A broker, the daemon and simulated buyers are running. Ctrl-C stops them.\n"
        f"Status page: {http_url}/\n"
        f"A customer's pages, signed in: {sign_in}{client_token}\n"
        f"The operator's pages, signed in: {sign_in}{operator_token}\n"
        f"The market {FAST_MARKET} sells one GPU by the hour, at {TODAY_PER_HOUR} USD today. Time"
        " there is sped up:\ntwo days pass each second. Its buyers suit slotprice, since short,"
        " urgent jobs pay\nseveral times more for an hour than batch jobs do.\n"
        f"The market {HAND_MARKET} runs in real time, and is the one on the pages. To buy from it"
        " with\ncommands and give the time back, paste these into another terminal.\n"
        f"  {command} buy {market} --for 90m --size 3 --max-price 4/h --job my-job\n"
        f"  {command} release {market} --job my-job\n"
    )


def phase_line(view: MarketView) -> str:
    if view.progress.phase == "explore":
        return "Explore: it posts today's price, to see who buys."
    return "Exploit: it moves prices to what earns most, and learns on."


def progress_line(view: MarketView, score: Score) -> str:
    total = score.total
    return (
        f"{view.progress.phase}: {view.totals.arrivals:,} jobs, revenue {total.daemon:,.0f}"
        f" to {total.today:,.0f} at today's price; menu {_menu_text(view.menu)}"
    )


def scoreboard(view: MarketView, score: Score) -> Group:
    totals, progress = view.totals, view.progress
    explored = f" ({progress.explored:.0%} done)" if progress.phase == "explore" else ""
    headline = (
        f"\n[bold]{progress.phase}[/bold]{explored}: {totals.arrivals:,} jobs,"
        f" {totals.bookings:,} bookings, backlog {view.backlog_slots} h"
    )
    revenue = _table(
        f"Revenue, {view.config.currency}",
        "slotprice",
        "today's price",
        "optimum",
        "best flat rate",
    )
    revenue.add_row("all jobs", *_beside_optimum(score.total))
    revenue.add_row(f"last {RECENT_JOBS} jobs", *_beside_optimum(score.recent))
    lengths = view.config.lengths
    menus = _table("Menu by length", *(f"{hours} h" for hours in lengths))
    menus.add_row("posted now", *_prices(view.menu, lengths))
    for backlog in _BACKLOGS_SHOWN:
        if view.policy:
            menus.add_row(f"backlog {backlog} h, learned", *_prices(view.policy[backlog], lengths))
        menus.add_row(f"backlog {backlog} h, optimum", *map(_price, score.optimum.menus[backlog]))
    note = (
        "[dim]All sell to the same jobs. The optimum and the best flat rate know the demand.[/dim]"
    )
    return Group(headline, revenue, menus, note)


def verdict(score: Score) -> str:
    total = score.total
    if total.daemon <= total.today or not total.today:
        return "slotprice is not ahead of today's price yet: learning takes about 2,000 jobs."
    return (
        f"slotprice earned {total.daemon / total.today - 1:.0%} more than today's price, learning"
        " included, because\nthese buyers differ in what an hour is worth to them."
        " Where all value it alike\nand today's price is right, expect no gain."
    )


def offers_table(view: MarketView) -> Table:
    """The market that is bought from by hand, where a delay is in minutes."""
    lengths = view.config.lengths
    table = _table(f"\nOffers in {view.name}", *(span(60 * length) for length in lengths))
    for offer in view.menu.offers:
        start = f"in {span(60 * offer.delay)}" if offer.delay else "now"
        table.add_row(f"{counted(offer.size, 'server')}, {start}", *_prices(offer, lengths))
    return table


def _table(title: str, *columns: str) -> Table:
    table = Table(box=None, pad_edge=False)
    table.add_column(title, min_width=19)
    for column in columns:
        table.add_column(column, justify="right", min_width=8)
    return table


def _beside_optimum(revenue: Revenue) -> Iterable[str]:
    for amount in revenue:
        yield f"{amount:,.0f}" + (f" ({amount / revenue.optimum:.0%})" if revenue.optimum else "")


def _prices(menu: Menu | Offer, lengths: tuple[int, ...]) -> Iterable[str]:
    offered = dict(zip(menu.lengths, menu.prices_micros, strict=True))
    return (_price(offered.get(length, math.inf) / MICROS) for length in lengths)


def _price(price: float) -> str:
    return "-" if math.isinf(price) else f"{price:.2f}"


def _menu_text(menu: Menu) -> str:
    entries = zip(menu.lengths, _prices(menu, menu.lengths), strict=True)
    return ", ".join(f"{length} h for {price}" for length, price in entries) or "empty"
