"""Posts fixed rates through the real market, in exact arithmetic."""

from learner import Menu, Progress
from learner.offers.assemble import PriceList, assemble


class FlatLearner:
    def __init__(self, catalog, rate, later=None):
        """`later` is a lower rate, and the least delay that it is for."""
        self.catalog = catalog
        self.lists = [(self._prices(rate), 0)]
        if later:
            self.lists.append((self._prices(later[0]), later[1]))

    def _prices(self, rate):
        catalog = self.catalog
        prices = ([p for p in catalog.prices_micros if p >= rate * n] for n in catalog.lengths)
        return tuple(enough[0] for enough in prices if enough)

    def menu(self, backlogs):
        delay = next(backlog for backlog, servers in enumerate(backlogs) if servers)
        prices = self.lists[0][0] if delay <= self.catalog.max_delay else ()
        return Menu(delay, self.catalog.lengths[: len(prices)], prices)

    def offers(self, capacity):
        catalog = self.catalog
        lists = [
            PriceList(
                capacity.starts(
                    catalog.sizes, catalog.lengths, range(least, catalog.max_delay + 1)
                ),
                (prices,) * len(catalog.sizes),
            )
            for prices, least in self.lists
        ]
        return assemble(catalog, *lists)

    def progress(self):
        return Progress("exploit", 1, 0, 0, None, 0, None)

    def __getattr__(self, _):
        return lambda *_, **__: None
