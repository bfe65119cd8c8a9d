"""The menus of the explore phase: one price for every length."""

from bisect import bisect_left, bisect_right

from learner.interface import Catalog, Menu


def flat_menu(catalog: Catalog, delay: int, price_micros: int) -> Menu:
    """Lengths for which the price is under the floor are left out."""
    lengths, floor = catalog.lengths, catalog.floor_per_slot_micros
    if floor:
        lengths = lengths[: bisect_right(lengths, price_micros // floor)]
    return Menu(delay, lengths, (price_micros,) * len(lengths))


def sellable_prices(catalog: Catalog) -> tuple[int, ...]:
    """The prices at which the floor allows some length."""
    least = catalog.floor_per_slot_micros * catalog.lengths[0]
    return catalog.prices_micros[bisect_left(catalog.prices_micros, least) :]
