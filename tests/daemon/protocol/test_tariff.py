"""A reader of the field `tariff` finds the price that the tariff itself gives."""

import json
import re
import runpy
from itertools import accumulate

from hypothesis import given
from hypothesis import strategies as st

from daemon.config import Limits, MarketConfig
from daemon.ledger import Terms
from daemon.market import Quote
from daemon.protocol.encode import as_bytes, largest_packet_bytes, reply_fields
from daemon.protocol.results import Listing, MarketReply
from daemon.protocol.tariff import price_job, tariff_fields
from learner import Offer, OfferMenu, PriceList, Tariff
from tests.support.bench import NOON_US
from tests.support.programs import REPO

example_price = runpy.run_path(REPO / "examples" / "job_broker.py")["tariff_price"]
TERMS = {"slot_seconds": 60, "max_delay": 9, "servers": 12, "per_hour": {"min": 1, "max": 90}}


def market(**keys):
    return MarketConfig.model_validate(TERMS | keys)


def quoted(config, tariff):
    offer = Offer(1, 0, config.lengths[:1], (1,))
    menu = OfferMenu((offer,), tariff=tariff)
    quote = Quote("j", "q", menu, NOON_US // config.slot_us, NOON_US, False)
    return as_bytes(reply_fields(MarketReply(Listing("gpu", Terms.of(config), {}, config), quote)))


@st.composite
def tariffs(draw):
    catalog = market(
        lengths=draw(st.sampled_from([{"min": 7, "max": 300}, [7, 60, 300]])),
        sizes=draw(st.sampled_from([{"min": 3, "max": 12}, [1, 5, 12]])),
        prices=draw(st.sampled_from([None, {"min": 0.3, "max": 900, "step": 0.25}])),
    ).catalog()
    count = len(catalog.lengths)
    rises = st.lists(st.integers(300_000, 50_000_000), min_size=count, max_size=count)

    def table():
        return tuple(
            tuple(size * each for each in accumulate(draw(rises))) for size in catalog.sizes
        )

    return Tariff(catalog, (PriceList(0, table()), PriceList(5, table())))


@given(tariffs(), st.integers(1, 13), st.integers(1, 310), st.integers(0, 9))
def test_both_readers_find_the_tariffs_price(tariff, size, length, delay):
    fields = json.loads(json.dumps(tariff_fields(tariff)))
    job, sold = price_job(fields, size, length, delay), tariff.catalog.sold_as(size, length)
    if sold is None:
        assert job is None
    else:
        assert job == (*sold, tariff.price(*sold, delay))
        assert example_price(fields, size, length, delay) * 10**6 == job.price_micros


def test_the_worked_example_in_the_docs_is_right():
    page = (REPO / "docs" / "protocol.md").read_text()
    fields = json.loads(re.search(r'^"tariff": (.*?)```', page, re.M | re.S)[1])
    assert price_job(fields, 3, 100, 0).price_micros == 11_610_000
    assert "**11.61**" in page


def test_only_a_market_with_a_range_sends_the_field():
    for lengths, is_sent in (([60, 120], False), ({"max": 120}, True)):
        config = market(lengths=lengths)
        menu = json.loads(quoted(config, Tariff.flat(config.catalog(), (0, 40_000))))
        assert ("tariff" in menu) == is_sent


def test_the_stated_packet_has_room_for_the_widest_tariff():
    keys = {"servers": 1_000, "starts": 2}
    config = market(**keys, lengths={"max": "52w"}, sizes={"max": 1_000})
    listed = market(**keys, lengths=config.lengths, sizes=config.sizes)
    table = ((10**15 - 1,) * len(config.lengths),) * len(config.sizes)
    tariff = Tariff(config.catalog(), (PriceList(0, table), PriceList(500_000, table)))
    room = largest_packet_bytes(config, Limits()) - largest_packet_bytes(listed, Limits())
    assert len(quoted(config, tariff)) - len(quoted(config, None)) < room
