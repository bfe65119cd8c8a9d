"""What is on sale at one moment. Money is in millionths, and lengths and delays in slots."""

from bisect import bisect_left
from typing import NamedTuple, Self

from learner.tariff import Tariff


def _entry(
    lengths: tuple[int, ...], prices: tuple[int, ...], length: int
) -> tuple[int, int] | None:
    index = bisect_left(lengths, length)
    return (lengths[index], prices[index]) if index < len(lengths) else None


class Offer(NamedTuple):
    """`size` servers from one start. Lengths rise, and prices, for the whole job, never fall."""

    size: int
    delay: int
    lengths: tuple[int, ...]
    prices_micros: tuple[int, ...]

    def entry(self, length: int) -> tuple[int, int] | None:
        """The length and price of the shortest entry that fits, which is the cheapest."""
        return _entry(self.lengths, self.prices_micros, length)


class Menu(NamedTuple):
    """The lengths on offer, rising, with prices that never fall. Both are empty when full."""

    delay: int
    lengths: tuple[int, ...]
    prices_micros: tuple[int, ...]

    @property
    def size(self) -> int:
        return 1

    @property
    def tariff(self) -> Tariff | None:
        """The prices behind the offers, which also cover the jobs between the entries."""
        return None

    @property
    def offers(self) -> tuple[Offer, ...]:
        """By size, and then by delay. None is empty."""
        return (self._lead,) if self.lengths else ()

    @property
    def _lead(self) -> Offer:
        return Offer(self.size, self.delay, self.lengths, self.prices_micros)

    def entry(self, length: int) -> tuple[int, int] | None:
        """The length and price of the shortest entry that fits, which is the cheapest."""
        return _entry(self.lengths, self.prices_micros, length)

    def for_size(self, size: int) -> list[Offer]:
        """The offers of the smallest size that is large enough."""
        found: list[Offer] = []
        for offer in self.offers:
            if offer.size >= size and (not found or offer.size == found[0].size):
                found.append(offer)
        return found

    def cheapest(self, size: int, length: int, max_delay: int) -> Offer | None:
        """The best offer for a job that waits that long: the earliest of the cheapest."""
        best, least = None, 0
        for offer in self.for_size(size):
            entry = offer.delay <= max_delay and offer.entry(length)
            if entry and (best is None or entry[1] < least):
                best, least = offer, entry[1]
        return best

    def led_by(self, offer: Offer) -> "Menu":
        """The same offers, with that one in the menu's own fields."""
        is_lead = (offer.size, offer.delay) == (self.size, self.delay)
        return self if is_lead else OfferMenu(self.offers, offer, self.tariff)


class OfferMenu(Menu):
    """Several offers. The fields of a `Menu`, and `size`, are those of one of them: the lead.

    Unless another is named, that is the earliest offer of the smallest size among those with the
    most lengths. It is what a buyer who knows nothing of offers sees.

    The offers are kept outside the tuple, because programs written for earlier releases unpack
    any menu into its three fields.
    """

    _offers: tuple[Offer, ...]
    _size: int
    _tariff: Tariff | None

    def __new__(
        cls, offers: tuple[Offer, ...], lead: Offer | None = None, tariff: Tariff | None = None
    ) -> Self:
        lead = lead or min(offers, key=lambda offer: (offer.size, -len(offer.lengths)))
        menu = super().__new__(cls, lead.delay, lead.lengths, lead.prices_micros)
        menu._offers, menu._size, menu._tariff = offers, lead.size, tariff
        return menu

    @property
    def tariff(self) -> Tariff | None:
        return self._tariff

    @property
    def size(self) -> int:
        return self._size

    @property
    def offers(self) -> tuple[Offer, ...]:
        return self._offers

    def __eq__(self, other: object) -> bool:
        return isinstance(other, OfferMenu) and self._terms() == other._terms()

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self._offers)

    def __reduce__(self) -> tuple[type["OfferMenu"], tuple[object, ...]]:
        return OfferMenu, (*self._terms(), self._tariff)

    def __repr__(self) -> str:
        return f"OfferMenu{self._terms()}"

    def _terms(self) -> tuple[tuple[Offer, ...], Offer]:
        return self._offers, self._lead
