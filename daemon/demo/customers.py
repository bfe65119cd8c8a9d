"""Gives the market that runs in real time a few customers, so that its pages have life in them."""

import time

from daemon.demo.scenario import HAND_MARKET
from daemon.market import Order
from daemon.money import MICROS
from daemon.protocol.operator import NewToken, Payment, SetClient
from daemon.protocol.results import TokenResult
from daemon.service.api.gateway import Gateway
from daemon.wording import HOUR_SECONDS

_CLIENT = "acme"
_HOUR_US = HOUR_SECONDS * 1_000_000
# Each one's client, job, servers, hours, and the hours until its start.
_BOOKINGS = (
    (_CLIENT, "fine-tune", 2, 5, 0),
    ("lab-1", "folding", 1, 8, 0),
    ("studio", "render-12", 3, 6, 7),
    ("lab-1", "sweep", 4, 8, 14),
    (_CLIENT, "nightly-eval", 2, 4, 27),
    ("studio", "render-13", 4, 8, 40),
    ("lab-1", "ablation", 4, 6, 42),
    ("studio", "render-14", 4, 8, 88),
    ("lab-1", "benchmarks", 2, 8, 90),
)


async def open_shop(gateway: Gateway) -> str:
    """Returns the token of the client whose pages the demo links to."""
    terms = SetClient.model_validate({"client": _CLIENT, "credit_limit": "0"})
    payment = Payment.model_validate({"client": _CLIENT, "amount": "500", "id": "transfer-1"})
    for command in (terms, payment):
        await gateway.command(command, "operator")
    hour_us = time.time_ns() // 1000 // _HOUR_US * _HOUR_US
    for client, job, size, hours, wait in _BOOKINGS:
        start_at_us = hour_us + wait * _HOUR_US if wait else None
        await gateway.ask(
            HAND_MARKET, client, Order(job, 60 * hours, 500 * MICROS, 0, size, start_at_us)
        )
    made = await gateway.command(NewToken.model_validate({"client": _CLIENT}), "operator")
    assert isinstance(made, TokenResult)
    return made.secret
