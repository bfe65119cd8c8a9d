"""Spans of time and amounts of money, for people to read."""

import math
from collections.abc import Iterable, Sequence
from decimal import Decimal

HOUR_SECONDS = 3_600

_UNITS = (("days", "d", 86_400), ("hours", "h", HOUR_SECONDS), ("minutes", "min", 60))


def span(seconds: float) -> str:
    """Such as `90 min` or `1.5 d`. It uses the largest unit that gives at least 2, or exactly 1."""
    for _, symbol, size in _UNITS:
        if seconds >= 2 * size or seconds == size:
            return f"{round(seconds / size, 1):,g} {symbol}"
    return f"{seconds:.4g} s"


def axis_unit(seconds: float) -> tuple[str, int]:
    """The name and size of a unit in which an axis this long has a few whole steps."""
    return next(((name, size) for name, _, size in _UNITS if seconds >= 3 * size), ("seconds", 1))


def money(amount: float) -> str:
    """With two decimals, or as many as show three digits of a small amount."""
    decimals = min(max(2, 2 - math.floor(math.log10(amount))), 6) if amount > 0 else 2
    return f"{amount:,.{decimals}f}"


def per_hour(micros: float, seconds: float) -> float:
    """Rounded to a millionth, so that noise cannot tip a half cent either way."""
    return round(micros * HOUR_SECONDS / seconds) / 1e6


def exact_money(micros: int, decimals: int = 2) -> str:
    """With that many decimals, and more where less would round it."""
    return f"{Decimal(micros).scaleb(-6):,.{max(decimals, decimals_for([micros], 0))}f}"


def decimals_for(amounts_micros: Iterable[int], least: int = 2) -> int:
    """The fewest that show each of the amounts exactly."""
    return max([least, *(len(f"{abs(each) % 10**6:06d}".rstrip("0")) for each in amounts_micros)])


def length_of_time(seconds: float) -> str:
    """As `span`, but in a smaller unit where that would round it, such as `100 h`."""
    for _, symbol, size in _UNITS:
        if (seconds >= 2 * size or seconds == size) and not seconds % size:
            return f"{seconds / size:,.0f} {symbol}"
    return span(seconds)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some_of(names: Sequence[str], most: int = 8) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
