"""Lengths and sizes as a list or as a range, and the entries that a menu lists for a range."""

from collections.abc import Iterable
from decimal import Decimal
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from daemon.config.durations import as_slots, parse_duration
from daemon.config.fields import Count, Section, Whole, decoded

# A leap year of one-minute slots.
MAX_SLOTS = 366 * 24 * 60

_ROUND_DURATIONS = "1s 2s 5s 10s 30s 1m 2m 5m 15m 30m 1h 2h 4h 8h 12h 1d 2d 4d 1w 2w 4w 8w 13w 26w"
_ROUND_SECONDS = tuple(map(parse_duration, _ROUND_DURATIONS.split()))


def _in_slots(value: object, info: ValidationInfo) -> object:
    slot_seconds = info.data.get("slot_seconds")
    if slot_seconds is None:
        # That key is invalid, so the market is refused anyway.
        return 1 if isinstance(value, str) else value
    return as_slots(value, slot_seconds)


Slots = Annotated[Whole, Field(ge=0, le=MAX_SLOTS), BeforeValidator(_in_slots)]
Length = Annotated[Whole, Field(ge=1, le=MAX_SLOTS), BeforeValidator(_in_slots)]


class Range(Section):
    """Every whole number from `min` to `max`."""

    min: Count = 1
    max: Annotated[Count, Field(le=MAX_SLOTS)]

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.max < self.min:
            raise ValueError(f"max ({self.max}) is below min ({self.min})")
        return self


def size_table(value: object) -> object:
    """The table that `sizes` holds, or None if it holds a list."""
    return table if isinstance(table := decoded(value), dict) else None


def length_table(value: object, info: ValidationInfo) -> object:
    """The table that `lengths` holds, with its ends in slots, or None if it holds a list."""
    if not isinstance(table := decoded(value), dict):
        return None
    in_slots = {}
    for end, given in table.items():
        try:
            in_slots[end] = _in_slots(given, info)
        except ValueError as error:
            raise ValueError(f"{end}: {error}") from None
    return in_slots


def listed_lengths(lengths: Range, slot_seconds: Decimal) -> tuple[int, ...]:
    """The ends, and the round durations between them that are whole numbers of slots."""
    whole = (seconds / slot_seconds for seconds in _ROUND_SECONDS if not seconds % slot_seconds)
    return _listed(lengths, map(int, whole))


def listed_sizes(sizes: Range) -> tuple[int, ...]:
    """The ends, and the powers of two between them."""
    return _listed(sizes, (2**power for power in range(sizes.max.bit_length())))


def _listed(ends: Range, round_values: Iterable[int]) -> tuple[int, ...]:
    entries = [ends.min]
    for value in (*round_values, ends.max):
        if entries[-1] < value <= ends.max:
            # Slots of an odd size make few durations whole, so doubling fills the wide gaps.
            while value > 3 * entries[-1]:
                entries.append(2 * entries[-1])
            entries.append(value)
    return tuple(entries)
