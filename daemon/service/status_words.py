"""How the status page writes money, time and counts. All results are plain text."""

from datetime import UTC, datetime
from decimal import Decimal
from functools import lru_cache

from daemon.charts.svg import short_number
from daemon.money import format_money
from daemon.service.view import MarketView

_UNITS = (("d", 86_400), ("h", 3600), ("min", 60))


@lru_cache(maxsize=4096)
def money(micros: int) -> str:
    return f"{Decimal(format_money(micros)):,f}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


@lru_cache(maxsize=4096)
def duration(seconds: float) -> str:
    unit, size = next(((unit, size) for unit, size in _UNITS if seconds >= 2 * size), ("s", 1))
    return f"{short_number(seconds / size)} {unit}"


def span(view: MarketView, slots: int) -> str:
    return duration(slots * float(view.config.slot_seconds))


def start_of(view: MarketView, slots_ahead: int) -> str:
    """When the slot that many after the running one begins."""
    seconds = float(view.config.slot_seconds)
    moment = datetime.fromtimestamp((view.slot + slots_ahead) * seconds, UTC)
    day = "%Y-%m-%d " if view.config.rules().reach_slots * seconds >= 86_400 else ""
    return f"{moment:{day}%H:%M:%S} UTC"
