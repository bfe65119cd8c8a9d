"""Learners whose prices are known, for tests of the selling rules."""

from daemon.market import Rules
from learner import Menu, Offer, OfferMenu, Progress

SECOND = 1_000_000
MINUTE = 60 * SECOND
NOW = 100 * MINUTE + 5 * SECOND
RULES = Rules(slot_us=MINUTE, reach_slots=12, longest_length=4)


class FixedPrices:
    """A learner that posts what it is told to, and notes what reaches it."""

    def __init__(self):
        self.prices, self.least_delay, self.phase = (4, 7, 12), 0, "exploit"
        self.arrivals, self.observed, self.slots, self.exposed = 0, [], [], []

    def begin_slot(self, slot, *, listening=True):
        self.slots.append((slot, listening))

    def expose(self, menu, slots=1):
        self.exposed.append((menu, slots))

    def menu(self, backlogs):
        delay = max(self.least_delay, next(s for s, count in enumerate(backlogs) if count))
        return Menu(delay, (1, 2, 4), self.prices) if delay <= 8 else Menu(delay, (), ())

    def count_arrival(self):
        self.arrivals += 1

    def observe(self, observation):
        self.observed.append(observation)

    def progress(self):
        return Progress(self.phase, 1, 0, 1, None, 0, None)


class FixedOffers(FixedPrices):
    """Each size at its first start that fits, and for 1 less a server from `later` slots on."""

    def __init__(self, sizes=(1,), later=None):
        super().__init__()
        self.sizes, self.later = sizes, later

    def offers(self, capacity):
        lengths, offers = (1, 2, 4), {}
        for least_delay, discount in [(0, 0)] + [(self.later, 1)] * bool(self.later):
            by_size = capacity.starts(self.sizes, lengths, range(least_delay, 9))
            for size, starts in zip(self.sizes, by_size, strict=True):
                for count, delay in enumerate(starts, 1):
                    prices = tuple(size * (price - discount) for price in self.prices[:count])
                    offers[size, delay] = Offer(size, delay, lengths[:count], prices)
        return OfferMenu(tuple(sorted(offers.values()))) if offers else Menu(9, (), ())
