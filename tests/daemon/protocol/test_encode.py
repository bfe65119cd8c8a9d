from types import SimpleNamespace

import pytest

from daemon.config import Limits, MarketConfig
from daemon.ledger import Terms
from daemon.market import Quote
from daemon.protocol.encode import as_bytes, largest_packet_bytes, reply_fields
from daemon.protocol.results import Listing, MarketReply
from learner import PriceList, Tariff
from learner.pricing.menus import whole_menu
from tests.support.bench import NOON_US
from tests.support.daemon import market


@pytest.mark.parametrize("lengths", [1, 8, 32])
def test_the_most_fragmented_menu_fits_the_stated_packet(lengths):
    """Every length has starts of its own, and every price all its digits."""
    prices = {"min": "99999.000001", "max": "99999.000002", "step": "0.000001"}
    keys = {"lengths": range(1, lengths + 1), "max_delay": 2 * lengths, "prices": prices}
    config = MarketConfig(**market(**keys, servers=8, sizes=[1, 2, 4, 8], starts=2))
    catalog, limits = config.catalog(), Limits()
    lists = (
        PriceList(first, tuple((size * price,) * lengths for size in catalog.sizes))
        for first, price in zip((0, lengths), reversed(catalog.prices_micros), strict=True)
    )
    fragmented = SimpleNamespace(starts=lambda _, __, delays: (tuple(delays[:lengths]),) * 4)
    menu = whole_menu(Tariff(catalog, tuple(lists)), fragmented)
    quote = Quote('"' * limits.id_bytes, "q" * 20, menu, NOON_US // config.slot_us, NOON_US, True)
    size = (
        len(
            as_bytes(reply_fields(MarketReply(Listing("gpu", Terms.of(config), {}, config), quote)))
        )
        + limits.id_bytes
    )
    assert len(menu.offers) == 8 * lengths
    assert size < largest_packet_bytes(config, limits) < 3 * size
