"""In a market with ranges, a job pays for just what it asks, at the start of a listed offer."""

from daemon.market.messages import Order, Pricing, Standing
from learner import Menu, Offer, OfferMenu, Tariff


def exact_offer(menu: Menu, offer: Offer, size: int, length: int) -> Offer:
    """What a job gets from one of the menu's offers that is large and long enough for it."""
    tariff = menu.tariff
    if not (tariff and (tariff.catalog.any_length or tariff.catalog.any_size)):
        return offer
    job = tariff.catalog.sold_as(size, length)
    price = job and tariff.price(*job, offer.delay)
    assert job and price is not None
    return Offer(job[0], offer.delay, (job[1],), (price,))


def exact_choice(menu: Menu, order: Order) -> Offer | None:
    """The cheapest offer of a whole menu that starts in time for an order."""
    offers = tuple(
        exact_offer(menu, offer, order.size, order.length)
        for offer in menu.for_size(order.size)
        if offer.entry(order.length)
    )
    return OfferMenu(offers).cheapest(order.size, order.length, order.max_delay) if offers else None


def pricing_of(
    tariff: Tariff | None,
    offer: Offer,
    entry: tuple[int, int],
    standing: Standing,
    *,
    is_dated: bool,
) -> Pricing:
    """Why that length and price of the offer were on the menu."""
    length, list_micros = entry
    pricing = Pricing(list_micros, standing.discount, "chosen" if is_dated else "first")
    if tariff and len(tariff.lists) > 1 and list_micros < (tariff.price(offer.size, length) or 0):
        pricing = pricing._replace(start="later")
    other = tariff and tariff.other and tariff.other.price(offer.size, length, offer.delay)
    return pricing._replace(other_micros=other) if other and other != list_micros else pricing
