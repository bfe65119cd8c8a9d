"""A market's menu and policy, as tables that do not grow past a fixed size."""

from collections.abc import Sequence
from typing import NamedTuple

from daemon.config import MarketConfig
from daemon.money import MICROS
from daemon.service.pages.words import Clock, amount, hourly, slots_span
from daemon.service.selling.view import Choice, MarketView, first_and_cheapest
from daemon.wording import HOUR_SECONDS, counted
from learner import Menu

_MOST_MENU_LENGTHS = 10
_MOST_MENU_SIZES = 6
_MOST_BACKLOGS = 7
_MOST_LENGTHS = 8
_SHADES = 8  # The style sheet has a class for each.


class Cell(NamedTuple):
    figure: str
    details: tuple[str, ...]
    style: str


class Table(NamedTuple):
    columns: list[str]
    rows: list[tuple[str, list[Cell | None]]]
    note: str
    present_column: int | None = None


def present_rate(config: MarketConfig, menu: Menu) -> str | None:
    """What a server costs for an hour at the earliest start: one figure, or a range by length."""
    size = config.sizes_on_sale[0]
    choices = first_and_cheapest(menu, size).items()
    rates = sorted(first.price_micros / (size * length) for length, (first, _) in choices)
    ends = dict.fromkeys(hourly(config, rate) for rate in rates[:1] + rates[-1:])
    return " – ".join(ends) or None


def todays_rate(config: MarketConfig) -> str | None:
    today = config.per_hour.today
    return (
        hourly(config, float(today * MICROS * config.slot_seconds / HOUR_SECONDS))
        if today
        else None
    )


def menu_table(view: MarketView, clock: Clock) -> Table:
    """What is not on offer keeps its place, so that a refresh moves nothing."""
    config = view.config
    sizes = even_sample(config.sizes_on_sale, _MOST_MENU_SIZES)
    lengths = even_sample(config.lengths, _MOST_MENU_LENGTHS)

    def cell(size: int, length: int, choices: tuple[Choice, ...], start: int) -> Cell | None:
        if not choices or (start and choices[0] == choices[1]):
            return None
        delay, price_micros = choices[start]
        details = (
            f"at\N{NO-BREAK SPACE}{clock.short((view.slot + 1 + delay) * config.slot_us)}",
            f"{hourly(config, price_micros, size * length)}/h",
        )
        return Cell(amount(price_micros, config.currency), details, ("first", "later")[start])

    rows = []
    for size in sizes:
        choices = first_and_cheapest(view.menu, size)
        for start in range(config.starts):
            cells = [cell(size, length, choices.get(length, ()), start) for length in lengths]
            rows.append(("or later" if start else counted(size, "server"), cells))
    notes = [
        f"{len(shown)} of {len(listed):,} {name} are shown."
        for name, shown, listed, is_range in (
            ("lengths", lengths, config.lengths, config.any_length),
            ("sizes", sizes, config.sizes_on_sale, config.any_size),
        )
        if len(shown) < len(listed) and not is_range
    ]
    if config.has_range:
        ranges = ["length"] * config.any_length + ["size"] * config.any_size
        notes.append(f"Any {' and '.join(ranges)} in between is on sale too.")
    return Table([slots_span(config, length) for length in lengths], rows, " ".join(notes))


def policy_table(view: MarketView) -> Table:
    """For the smallest size. By the hour, since a job's price would mostly show its length."""
    config, policy, size = view.config, view.policy, view.config.sizes_on_sale[0]
    # Sample only the part in which something is on offer.
    last_open = max((backlog for backlog, menu in enumerate(policy) if menu.lengths), default=0)
    backlogs = even_sample(
        range(min(len(policy), max(last_open + 1, _MOST_BACKLOGS))), _MOST_BACKLOGS
    )
    offered = max(_MOST_LENGTHS, *(len(menu.lengths) for menu in policy))
    lengths = even_sample(config.lengths[:offered], _MOST_LENGTHS)
    choices = {backlog: first_and_cheapest(policy[backlog], size) for backlog in backlogs}
    rates = [
        first.price_micros / length
        for by_length in choices.values()
        for length, (first, _) in by_length.items()
        if length in lengths
    ]
    low, high = min(rates, default=0), max(rates, default=0)

    def cell(length: int, backlog: int) -> Cell | None:
        if length not in choices[backlog]:
            return None
        first, cheapest = choices[backlog][length]
        # Differences of rounding would otherwise be stretched over all of the shades.
        reach = max(high - low, low / 4) or 1
        shade = round((_SHADES - 1) * (first.price_micros / length - low) / reach)
        rate, later = (
            hourly(config, each.price_micros, size * length) for each in (first, cheapest)
        )
        return Cell(rate, (later,) * (cheapest != first), f"shade{shade}")

    notes = ["The smaller figure is for a later start."] * (config.starts > 1)
    if len(backlogs) < len(policy) or len(lengths) < len(config.lengths):
        notes.append(
            f"This is a sample of {len(config.lengths):,} lengths by {len(policy):,} waits."
        )
    return Table(
        [slots_span(config, backlog) if backlog else "no wait" for backlog in backlogs],
        [(slots_span(config, n), [cell(n, backlog) for backlog in backlogs]) for n in lengths],
        " ".join(notes),
        backlogs.index(min(backlogs, key=lambda backlog: abs(backlog - view.backlog_slots))),
    )


def even_sample(values: Sequence[int], most: int) -> list[int]:
    """With the first and the last."""
    shown, last = min(len(values), most), len(values) - 1
    return [values[round(index * last / (shown - 1 or 1))] for index in range(shown)]
