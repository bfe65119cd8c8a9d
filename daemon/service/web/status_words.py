"""How the status page writes exact money and slots. All results are plain text."""

from datetime import UTC, datetime
from decimal import Decimal
from functools import lru_cache

from daemon.money import format_money
from daemon.service.selling.view import MarketView
from daemon.wording import span


@lru_cache(maxsize=4096)
def money(micros: int) -> str:
    return f"{Decimal(format_money(micros)):,f}"


def slots_span(view: MarketView, slots: int) -> str:
    return span(slots * float(view.config.slot_seconds))


def start_of(view: MarketView, slots_ahead: int) -> str:
    """When the slot that many after the running one begins."""
    seconds = float(view.config.slot_seconds)
    moment = datetime.fromtimestamp((view.slot + slots_ahead) * seconds, UTC)
    day = "%Y-%m-%d " if view.config.rules().reach_slots * seconds >= 86_400 else ""
    return f"{moment:{day}%H:%M:%S} UTC"
