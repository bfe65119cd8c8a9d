"""One page of a long list."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, Self, TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Paged(Generic[T]):
    shown: Sequence[T]
    number: int  # Pages count from 1.
    last: int
    before: int  # How many items the earlier pages hold.
    total: int

    @classmethod
    def of(cls, items: Sequence[T], asked: str, size: int) -> Self:
        last = max(-(-len(items) // size), 1)
        number = min(max(whole_number(asked), 1), last)
        before = (number - 1) * size
        return cls(items[before : before + size], number, last, before, len(items))


def whole_number(text: str) -> int:
    """0 for anything else. The bound keeps it within what a database can compare."""
    return int(text) if text.isascii() and text.isdecimal() and len(text) <= 18 else 0
