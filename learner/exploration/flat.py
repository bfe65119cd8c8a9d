"""The menus of the explore phase: one price for every length, as far as the bounds allow."""

from bisect import bisect_left

from learner.interface import Catalog
from learner.menu import Menu
from learner.prices import allowed_choices, bounded_menu


def flat_menu(catalog: Catalog, delay: int, price_micros: int) -> Menu:
    """A length whose floor is higher is left out, and one whose ceiling is lower costs that."""
    prices = catalog.prices_micros
    allowed, choice = allowed_choices(catalog, prices), bisect_left(prices, price_micros)
    choices = (choice for within in allowed if within.start <= choice)
    return bounded_menu(catalog, delay, choices, prices, allowed)


def sellable_prices(catalog: Catalog) -> tuple[int, ...]:
    """The prices that some length may have."""
    prices, found, end = catalog.prices_micros, list[int](), 0
    for within in allowed_choices(catalog, prices):
        found += prices[max(within.start, end) : within.stop]
        end = within.stop
    return tuple(found)
