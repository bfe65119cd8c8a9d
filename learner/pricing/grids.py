"""Menus on a grid of prices, and the part of a fine grid that the exact solver works on."""

from bisect import bisect_left
from collections.abc import Iterable

import numpy as np

from learner.catalog import Catalog
from learner.menu import Menu
from learner.pricing.menus import flat_rate_menu

_FEWEST_PRICES = 160  # A few per cent apart, which costs far less than 0.1% of revenue.
_SOLVED_CELLS = 1_000_000
_EXACT_LENGTHS = 64  # Beyond that many, only some lengths keep their own special prices.
# Between even steps (1) and even ratios (0): fine everywhere that a sensible range is used.
_SPACING_POWER = 0.15


def bounded_menu(catalog: Catalog, delay: int, choices: Iterable[int]) -> Menu:
    """The menu nearest to those choices that never falls and keeps to the floor and ceiling.

    It ends at the first choice past the last price, or the first length with no price allowed.
    """
    prices, highest, prices_micros = [], 0, catalog.prices_micros
    for choice, within in zip(choices, catalog.allowed_choices, strict=False):
        if choice >= len(prices_micros) or not within:
            break
        highest = min(max(highest, choice, within[0]), within[-1])
        prices.append(prices_micros[highest])
    return Menu(delay, catalog.lengths[: len(prices)], tuple(prices))


def one_price_menu(catalog: Catalog, delay: int, price_micros: int) -> Menu:
    """A length whose floor is higher is left out, and one whose ceiling is lower costs that."""
    choice = bisect_left(catalog.prices_micros, price_micros)
    choices = (choice for within in catalog.allowed_choices if within.start <= choice)
    return bounded_menu(catalog, delay, choices)


def sellable_prices(catalog: Catalog) -> tuple[int, ...]:
    """The prices that some length may have."""
    found, end = list[int](), 0
    for within in catalog.allowed_choices:
        found += catalog.prices_micros[max(within.start, end) : within.stop]
        end = within.stop
    return tuple(found)


def solvable_prices(catalog: Catalog) -> tuple[int, ...]:
    """Every price, unless a ladder of policies over them all would take more than seconds."""
    rows = (catalog.max_delay + 1) * len(catalog.lengths)
    return _thinned(catalog, max(_FEWEST_PRICES, _SOLVED_CELLS // rows))


def _thinned(catalog: Catalog, most: int) -> tuple[int, ...]:
    """The roundest price in each of `most` bands, since values bunch there.

    The ends of the range stay too, as do each length's least and greatest price, and today's.
    """
    if len(catalog.prices_micros) <= most:
        return catalog.prices_micros
    prices = np.array(catalog.prices_micros)
    position = prices**_SPACING_POWER
    # Low prices lie further apart than a band, so their share of the bands goes to the rest.
    steps = np.diff(position)
    width = steps.sum() / most
    for _ in range(8):
        width = np.minimum(steps, width).sum() / (most - 2.5)
    bands = np.append(0, np.minimum(steps / width, 1).cumsum() + 1e-9).astype(np.int64)
    roundness = sum(prices % (step * 10**power) == 0 for power in range(16) for step in (1, 5))
    order = np.lexsort((-np.asarray(roundness), bands))
    roundest = order[np.unique(bands[order], return_index=True)[1]]
    kept = np.union1d(roundest, [0, len(prices) - 1])
    allowed = list(filter(None, catalog.allowed_choices))
    today = flat_rate_menu(catalog, catalog.today_per_slot_micros or 0).prices_micros
    stride = 1 + len(allowed) // _EXACT_LENGTHS
    ends = [within[end] for within in allowed[::stride] for end in (0, -1)]
    ends += [
        each.start for each in allowed if not np.diff(kept.searchsorted([each.start, each.stop]))
    ]
    return tuple(sorted({*prices[[*kept, *ends]].tolist(), *today[::stride]}))
