"""What the demo shows."""

import math
import shlex
import sys
from collections.abc import Iterable
from pathlib import Path

from rich.console import Group
from rich.table import Table

from daemon.config import Config
from daemon.demo.scenario import FAST_MARKET, HAND_MARKET
from daemon.demo.score import RECENT_JOBS, Revenue, Score
from daemon.money import MICROS
from daemon.service.selling.view import MarketView
from daemon.wording import counted
from learner import Menu, Offer

_BACKLOGS_SHOWN = (0, 4)


def introduction(config: Config, http_url: str) -> str:
    program = Path(sys.executable).with_name("slotprice")
    command = shlex.quote(str(program) if program.exists() else "slotprice")
    market = f"--broker {config.mqtt.address} --market {HAND_MARKET}"
    return (
        "A broker, the daemon and simulated buyers are running. Ctrl-C stops them.\n"
        f"Status page: {http_url}/\n"
        "These buyers suit slotprice: short, urgent jobs pay several times more for a slot than\n"
        "batch jobs do. It starts knowing nothing, and passes the best flat rate within a minute.\n"
        f"The market {FAST_MARKET} runs fast. {HAND_MARKET} sells real minutes: to buy some and"
        " give them back,\npaste these into another terminal.\n"
        f"  {command} buy {market} --for 2m --size 2 --max-price 99 --job my-job\n"
        f"  {command} release {market} --job my-job\n"
    )


def phase_line(view: MarketView) -> str:
    if view.progress.phase == "explore":
        return "Explore: it knows nothing yet, so it posts fixed prices to see who buys."
    return "Exploit: it switched to the best policy for what it saw, and learns on."


def progress_line(view: MarketView, score: Score) -> str:
    total = score.total
    return (
        f"{view.progress.phase}: {view.totals.arrivals:,} jobs, revenue {total.daemon:,.0f}"
        f" to the flat rate's {total.flat:,.0f}; menu {_menu_text(view.menu)}"
    )


def scoreboard(view: MarketView, score: Score) -> Group:
    totals, progress = view.totals, view.progress
    explored = f" ({progress.explored:.0%} done)" if progress.phase == "explore" else ""
    headline = (
        f"\n[bold]{progress.phase}[/bold]{explored}: {totals.arrivals:,} jobs,"
        f" {totals.bookings:,} bookings, backlog {view.backlog_slots}"
    )
    revenue = _table(f"Revenue, {view.config.currency}", "slotprice", "optimum", "best flat rate")
    revenue.add_row("all jobs", *_beside_optimum(score.total))
    revenue.add_row(f"last {RECENT_JOBS} jobs", *_beside_optimum(score.recent))
    lengths = view.config.lengths
    menus = _table("Menu by length", *map(str, lengths))
    menus.add_row("posted now", *_prices(view.menu, lengths))
    for backlog in _BACKLOGS_SHOWN:
        if view.policy:
            menus.add_row(f"backlog {backlog}, learned", *_prices(view.policy[backlog], lengths))
        menus.add_row(f"backlog {backlog}, optimum", *map(_price, score.optimum.menus[backlog]))
    note = "[dim]The optimum and the flat rate know the demand, and sell to the same jobs.[/dim]"
    return Group(headline, revenue, menus, note)


def verdict(score: Score) -> str:
    total = score.total
    if total.daemon <= total.flat or not total.flat:
        return "slotprice is not ahead of the best flat rate yet: learning takes about 1,000 jobs."
    return (
        f"slotprice earned {total.daemon / total.flat - 1:.0%} more than the best flat rate,"
        " learning included, because\nthese buyers differ in what a slot is worth to them."
        " Where all value it alike, expect no gain."
    )


def offers_table(view: MarketView) -> Table:
    """The market that is bought from by hand, where a delay is in minutes."""
    lengths = view.config.lengths
    table = _table(f"\nOffers in {view.name}", *(f"{length} min" for length in lengths))
    for offer in view.menu.offers:
        start = f"in {offer.delay} min" if offer.delay else "now"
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
    return "-" if math.isinf(price) else f"{price:g}"


def _menu_text(menu: Menu) -> str:
    entries = zip(menu.lengths, _prices(menu, menu.lengths), strict=True)
    return ", ".join(f"{length} for {price}" for length, price in entries) or "empty"
