"""Spans of time as people type them, such as `90m`, `1h30m` or `2w`."""

import re
from decimal import Decimal
from typing import TypeGuard

_UNIT_SECONDS = {
    name: seconds
    for names, seconds in (
        ("s sec secs second seconds", 1),
        ("m min mins minute minutes", 60),
        ("h hr hrs hour hours", 3_600),
        ("d day days", 86_400),
        ("w week weeks", 7 * 86_400),
    )
    for name in names.split()
}
_PART = r"(\d{1,9}(?:\.\d{1,6})?)\s*([a-z]+)\s*"


def parse_duration(text: str) -> Decimal:
    """In seconds. A number without a unit is refused, since tools differ on what it means."""
    typed = text.strip().lower()
    parts = re.findall(_PART, typed) if re.fullmatch(f"({_PART})+", typed) else []
    if not parts or any(unit not in _UNIT_SECONDS for _, unit in parts):
        raise ValueError(
            f"{text!r} is not a time with its unit, such as 90m, 2h or 1h30m. The units are s, m,"
            " h, d and w"
        )
    return sum((Decimal(number) * _UNIT_SECONDS[unit] for number, unit in parts), Decimal(0))


def as_seconds(value: object) -> object:
    """The seconds of a duration. Any other value is left for its field to judge."""
    return parse_duration(value) if _is_duration(value) else value


def as_slots(value: object, slot_seconds: Decimal) -> object:
    """The slots of a duration. Any other value is left for its field to judge."""
    if not _is_duration(value):
        return value
    slots, rest = divmod(parse_duration(value), slot_seconds)
    if rest:
        nearest = f"{slots} or {slots + 1}" if slots else "1"
        raise ValueError(
            f"{value} is not a whole number of slots of {slot_seconds.normalize():f} s; write a"
            f" number of slots, such as {nearest}, or change slot_seconds"
        )
    return int(slots)


def _is_duration(value: object) -> TypeGuard[str]:
    """The environment gives numbers as text too, so only text that is no number counts."""
    if not isinstance(value, str):
        return False
    try:
        float(value)
    except ValueError:
        return True
    return False
