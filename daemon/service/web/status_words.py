"""How the status page writes money and time. All results are plain text."""

from datetime import UTC, datetime, timedelta

from daemon import wording
from daemon.market.rules import SECOND_US
from daemon.money import MICROS, smallest_unit_micros
from daemon.service.selling.view import MarketView

_EPOCH = datetime.fromtimestamp(0, UTC)


def money(view: MarketView, micros: int) -> str:
    """Exact: with the currency's usual decimals, or those of the market's prices if more."""
    config = view.config
    steps = config.prices.grid_micros()[:2] if config.prices else [config.step_micros]
    decimals = wording.decimals_for([smallest_unit_micros(config.currency), *steps], 0)
    return wording.exact_money(micros, decimals)


def hourly(view: MarketView, micros: float, slots: int = 1) -> str:
    """What that much for so many slots comes to in an hour, rounded."""
    amount = wording.per_hour(micros, slots * float(view.config.slot_seconds))
    is_whole = amount >= 1000 or (
        amount >= 100 and smallest_unit_micros(view.config.currency) == MICROS
    )
    return f"{amount:,.0f}" if is_whole else wording.money(amount)


def slots_span(view: MarketView, slots: int) -> str:
    return wording.span(slots * float(view.config.slot_seconds))


def start_of(view: MarketView, slots_ahead: int) -> str:
    """When the slot that many after the running one begins."""
    return clock(view, (view.slot + slots_ahead) * view.config.slot_us)


def clock(view: MarketView, time_us: int) -> str:
    """In UTC, with the day unless it is today, and with seconds only where they matter."""
    slot_us = view.config.slot_us
    moment, now = (_EPOCH + timedelta(microseconds=at) for at in (time_us, view.slot * slot_us))
    day = (
        "" if moment.date() == now.date() else "%d %b " if moment.year == now.year else "%d %b %Y "
    )
    seconds = ":%S" if slot_us % (60 * SECOND_US) or moment.second else ""
    return f"{moment:{day}%H:%M{seconds}}"
