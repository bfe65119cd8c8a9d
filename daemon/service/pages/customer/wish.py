"""Reads how many servers a customer wants, for how long, and when."""

import math
import re
from decimal import Decimal
from typing import NamedTuple

from daemon.config import MarketConfig
from daemon.service.pages.visit import Fault, Visit
from daemon.service.pages.words import UNIT_SECONDS, lasting

_NUMBER = re.compile(r"[0-9]{1,9}(\.[0-9]{0,9})?|\.[0-9]{1,9}")


class Wish(NamedTuple):
    size: int
    length: int
    at: int | None  # A chosen start, in microseconds. None is as soon as possible.


def read_wish(visit: Visit, config: MarketConfig) -> Wish:
    size, most = visit.number("size") if "size" in visit.fields else 1, config.sizes_on_sale[-1]
    if not 1 <= size <= most:
        raise Fault("size", f"Choose from 1 to {most:,} servers.")
    # A cell of the calendar gives `at`, and comes before whatever the form's own field holds.
    at = visit.number("at") or None if "at" in visit.fields else visit.time("start_at")
    return Wish(size, read_length(visit, config), at)


def read_length(visit: Visit, config: MarketConfig, booked: int = 0) -> int:
    """In whole slots. A typed amount is added to what is `booked` already."""
    length = visit.number("length")
    if "amount" in visit.fields:
        number = _NUMBER.fullmatch(visit.get("amount").strip())
        seconds = Decimal(number[0] if number else 0) * UNIT_SECONDS.get(visit.get("unit"), 0)
        length = booked + math.ceil(seconds / config.slot_seconds) if seconds else 0
    if not length:
        raise Fault("length", "Give a length of time, such as 2 hours.")
    if length > config.lengths[-1]:
        longest = lasting(config.lengths[-1] * config.slot_seconds)
        raise Fault("length", f"A booking can last at most {longest}{' in all' * bool(booked)}.")
    return length


def typed_length(config: MarketConfig, length: int) -> tuple[str, str]:
    """An amount and its unit, for the form to begin with."""
    seconds = length * config.slot_seconds
    unit = next((name for name, size in UNIT_SECONDS.items() if not seconds % size), "seconds")
    return f"{(seconds / UNIT_SECONDS[unit]).normalize():f}", unit
