"""Whether the ledger fits a config, and what a start would change in it."""

import os
import time
from collections.abc import Iterator
from contextlib import closing

from daemon.check.servers import (
    describe_changes,
    describe_clashes,
    describe_servers,
    describe_unclear_sites,
)
from daemon.config import Config, MarketConfig
from daemon.errors import InputError
from daemon.ledger import Ledger, LedgerRefused, LedgerUnavailable, Terms, make_ledger
from daemon.ledger.machines import Machine, sellers_for
from daemon.ledger.pool import Pool
from daemon.ledger.sales import coming_sales
from daemon.ledger.schema import FORMAT

_NEW = "to be created"
_FITS = "fits this config"
_FITS_UPGRADED = f"{_FITS}; a start will upgrade it to format {FORMAT}"


def check_ledger(config: Config) -> tuple[str, dict[str, list[str]]]:
    """The ledger's state, and by market, sentences on its servers. Raises on a clash."""
    with closing(make_ledger(config.ledger)) as ledger:
        state = _connect(ledger, config)
        try:
            sellers = sellers_for(
                ledger if state in (_FITS, _FITS_UPGRADED) else None, config.markets
            )
            return state, {
                name: [
                    *describe_unclear_sites(name, config.markets),
                    *_check_market(ledger, state, name, market, sellers),
                ]
                for name, market in config.markets.items()
            }
        except LedgerUnavailable as error:
            raise InputError(f"the ledger {ledger.address} failed: {error}") from None


def _connect(ledger: Ledger, config: Config) -> str:
    """Only a clash with the config is an error, since the config may be for another machine."""
    path = config.ledger.sqlite_path
    if path is None:
        if not any(market.hosts or market.outages for market in config.markets.values()):
            return "not contacted"
    elif not os.access(path.parent, os.F_OK):
        return "its folder does not exist here; create it before the start"
    elif not os.access(path, os.F_OK):
        return _NEW
    try:
        ledger.connect(write=False)
    except (LedgerRefused, LedgerUnavailable) as error:
        return f"not checked: {error}"
    ledger.check_terms({name: Terms.of(market) for name, market in config.markets.items()})
    return _FITS if ledger.format == FORMAT else _FITS_UPGRADED


def _check_market(
    ledger: Ledger, state: str, name: str, market: MarketConfig, sellers: dict[Machine, str]
) -> Iterator[str]:
    now_us = time.time_ns() // 1000
    if state in (_FITS, _FITS_UPGRADED):
        pool = Pool.read(ledger, name, market, now_us, sellers)
        bookings = [sale.booking for sale in coming_sales(ledger, name, now_us)]
    elif state == _NEW or not market.hosts:
        pool, bookings = Pool.read(None, name, market, now_us, sellers), []
    else:
        yield "Without the ledger, its servers' numbers and the effect of outages are not known."
        unplanned = market.model_copy(update={"outages": ()})
        yield from describe_clashes(Pool.read(None, name, unplanned, now_us, sellers))
        return
    yield from describe_clashes(pool)
    yield from describe_servers(pool, bookings, now_us)
    if market.outages and state in (_FITS, _FITS_UPGRADED, _NEW):
        yield from describe_changes(market, pool, bookings, now_us)
    elif market.outages:
        yield "Without the ledger, the bookings that outages would move or cancel are not known."
