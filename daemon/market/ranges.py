"""In a market with ranges, a job pays for just what it asks, at the start of a listed offer."""

from daemon.market.messages import Order
from learner import Menu, Offer, OfferMenu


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
    """What an order would buy from a whole menu."""
    offers = tuple(
        exact_offer(menu, offer, order.size, order.length)
        for offer in menu.for_size(order.size)
        if offer.entry(order.length)
    )
    return order.offer(OfferMenu(offers)) if offers else None
