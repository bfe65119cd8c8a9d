"""`slotprice check`."""

import math
import os
import time
from collections.abc import Iterator
from contextlib import closing

from daemon.cli.check_servers import describe_changes, describe_servers
from daemon.cli.options import ConfigPath
from daemon.config import Config, MarketConfig, load_config
from daemon.errors import InputError
from daemon.ledger import Ledger, LedgerRefused, LedgerUnavailable, Terms, make_ledger
from daemon.ledger.pool import Pool
from daemon.ledger.sales import coming_sales
from daemon.ledger.schema import FORMAT
from daemon.money import format_money, to_micros
from daemon.protocol.encode import largest_packet_bytes
from daemon.protocol.topics import Topics
from daemon.service.mqtt.tls import tls_context
from daemon.wording import counted, money, span
from learner import flat_rate_menu

_NEW = "to be created"
_FITS = "fits this config"
_FITS_UPGRADED = f"{_FITS}; a start will upgrade it to format {FORMAT}"


def command(config_path: ConfigPath) -> None:
    """Validate a config, and say what it will sell, and which bookings it would move or cancel."""
    config = load_config(config_path)
    tls_context(config.mqtt)
    with closing(make_ledger(config.ledger)) as ledger:
        ledger_state = _connect(ledger, config)
        try:
            servers = {
                name: list(_check_market(ledger, ledger_state, name, market))
                for name, market in config.markets.items()
            }
        except LedgerUnavailable as error:
            raise InputError(f"the ledger {ledger.address} failed: {error}") from None
    print(f"{config_path} is valid.")
    print(f"Broker: {config.mqtt.address} (not contacted)")
    print(f"Ledger: {config.ledger.address} ({ledger_state})")
    print(f"HTTP:   {config.http.listen}")
    for name, market in config.markets.items():
        print(f"\nMarket {name}, at {Topics(config.mqtt.prefix).request(name, '<client>')}")
        for sentence in (*_describe(market), *_describe_offers(market, config), *servers[name]):
            print(f"  {sentence}")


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


def _check_market(ledger: Ledger, state: str, name: str, market: MarketConfig) -> Iterator[str]:
    now_us = time.time_ns() // 1000
    if state in (_FITS, _FITS_UPGRADED):
        pool = Pool.read(ledger, name, market)
        bookings = [sale.booking for sale in coming_sales(ledger, name, now_us)]
    elif state == _NEW or not market.hosts:
        pool, bookings = Pool.read(None, name, market), []
    else:
        yield "Without the ledger, its servers' numbers and the effect of outages are not known."
        return
    yield from describe_servers(pool, bookings, now_us)
    if market.outages and state in (_FITS, _FITS_UPGRADED, _NEW):
        yield from describe_changes(market, pool, bookings, now_us)
    elif market.outages:
        yield "Without the ledger, the bookings that outages would move or cancel are not known."


def _describe_offers(market: MarketConfig, config: Config) -> Iterator[str]:
    if market.sizes:
        sizes = ", ".join(map(str, market.sizes))
        yield f"Sizes: {sizes} servers a job. The prices above are for each server."
    if market.starts > 1:
        yield "Two starts: the first that fits, and a later, cheaper one where that earns more."
    if market.release:
        yield "A buyer may release the rest of its booking, with no refund."
    if market.slurm:
        clients = counted(len(market.slurm.users), "client")
        yield f"`slotprice runner` reserves its nodes in Slurm, for the {clients} in slurm.users."
    if market.commands:
        yield f"`slotprice runner` calls {market.commands.start[0]} at each booking's start."
    if market.sells_gaps:
        kilobytes = math.ceil(largest_packet_bytes(market, config.limits) / 1000)
        yield f"Sells gaps too. The broker must take packets of up to {kilobytes:,} kB."


def _describe(market: MarketConfig) -> Iterator[str]:
    slot, lengths, currency = float(market.slot_seconds), market.lengths, market.currency
    yield f"Sells {counted(market.servers, 'server')} in slots of {span(slot)}."
    yield (
        f"Lengths: {', '.join(map(str, lengths))} slots"
        f" ({span(lengths[0] * slot)} to {span(lengths[-1] * slot)})."
    )
    yield f"The longest delay is {market.max_delay} slots ({span(market.max_delay * slot)})."
    grid = market.prices.grid_micros()
    yield (
        f"A job costs {format_money(grid[0])} to {format_money(grid[-1])} {currency}, in steps of"
        f" {format_money(grid.step)} ({len(grid)} prices)."
    )
    catalog, rates = market.catalog(), market.per_hour
    if rates.min:
        yield f"Never less than {rates.min:,f} {currency} an hour."
    elif floor := to_micros(market.floor_per_slot):
        yield f"Never less than {format_money(floor)} {currency} a slot."
    if rates.max:
        yield f"Never more than {rates.max:,f} {currency} an hour."
    if unsold := lengths[len(flat_rate_menu(catalog, catalog.floor_per_slot_micros).lengths) :]:
        listed = ", ".join(map(str, unsold))
        yield f"Never offered, since the floor is above every price: {listed} slots."
    if rates.today and catalog.today_per_slot_micros:
        prices = flat_rate_menu(catalog, catalog.today_per_slot_micros).prices_micros
        yield (
            f"Today's price of {money(float(rates.today))} {currency} an hour comes to"
            f" {', '.join(map(format_money, prices))} for those lengths."
        )
    yield _learning(market)
    yield {
        "average": "Maximises long-run average revenue.",
        "discounted": f"Maximises revenue discounted by {market.discount} a slot.",
        "horizon": f"Maximises the revenue of each period of {market.horizon} slots.",
    }[market.objective]
    if market.paused:
        yield "Paused: its menu is empty."


def _learning(market: MarketConfig) -> str:
    learning = market.learning
    if learning.mode == "off":
        return f"Does not learn: prices are solved for the demand in {learning.demand}."
    if learning.mode == "grid":
        cells = len(market.prices.grid_micros()) * (market.max_delay + 1)
        return (
            f"Explores up to {cells:,} pairs of price and delay, {learning.samples} answers each"
            f" ({cells * learning.samples:,} jobs), then fixes its policy."
        )
    start = "Starts at today's price" if market.per_hour.today else "Explores briefly"
    if learning.demand:
        start = f"Starts from {learning.demand}"
    return f"{start}, then keeps learning from what sells."
