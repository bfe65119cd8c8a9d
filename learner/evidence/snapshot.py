"""The stored form of a learner: plain JSON that holds what was seen, not what was concluded.

Prices are in millionths and lengths and delays in slots, so it suits any catalog, and policies
are solved anew from it. Format 2:

    version        2
    observations   answers ever given
    drifts         shifts of the demand ever noticed
    load           the moving averages of arrivals (`forecast`)
    announcing     the share of buyers whose refusals are heard
    sizes          [[size, sales, sales due]]: how common each size is (`offers.sizes`)
    settled        {answers, cells: [[delay, shortest, longest, price, offers, sales, cheaper?]]}
    menus          [[delay, lengths, prices, delays?]]: prices are for each server (`listing`)
    rows           [[menu, outcome, times, length?]]: what no refit has taken in yet (`log`)
    modes          by mode, how far it has explored (`staircase`, `slump`, `grid_counts`)

Format 1 has no `announcing` or `sizes`, and in place of `menus` and `rows`:

    recent         [[delay, lengths, prices, refusals, sales by length]]

Each part writes its own entry as text, so that the large ones can be written ahead of time.
"""

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

VERSION = 2

State = dict[str, Any]

to_json = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


def json_object(entries: Mapping[str, str]) -> str:
    """From entries that are JSON already."""
    return "{" + ",".join(f"{to_json(name)}:{text}" for name, text in entries.items()) + "}"


def parse(snapshot: str) -> State:
    with reading():
        state: State = json.loads(snapshot)
        version = whole(state["version"])
    if version > VERSION:
        raise ValueError(
            f"the learner's snapshot has format {version}, and this version of "
            f"slotprice reads formats up to {VERSION}: upgrade slotprice"
        )
    with reading():
        return _from_format_1(state) if version == 1 else state


def _from_format_1(state: State) -> State:
    rows = []
    for place, (_, lengths, _, refusals, sales) in enumerate(state["recent"]):
        if not 0 < len(lengths) == len(sales):
            raise ValueError("a recent menu is malformed")
        rows += [(place, at, times) for at, times in enumerate([refusals, *sales]) if whole(times)]
    return state | {"announcing": 1, "menus": [row[:3] for row in state["recent"]], "rows": rows}


@contextmanager
def reading() -> Iterator[None]:
    """Report whatever goes wrong while a snapshot is taken apart as damage."""
    try:
        yield
    except KeyError as error:
        raise ValueError(f"the learner's snapshot is damaged: {error} is missing") from error
    except (ValueError, TypeError, IndexError, AttributeError, OverflowError) as error:
        raise ValueError(f"the learner's snapshot is damaged: {error}") from error


def whole(value: object) -> int:
    if not isinstance(value, int) or not 0 <= value < 2**63:
        raise ValueError(f"{value!r:.40} is not a count")
    return value


def number(value: object, least: float = 0.0) -> float:
    if not isinstance(value, int | float) or not (math.isfinite(value) and value >= least):
        raise ValueError(f"{value!r:.40} is not a number in range")
    return float(value)


def slot_or_none(value: object) -> int | None:
    if value is not None and not isinstance(value, int):
        raise ValueError(f"{value!r:.40} is not a slot")
    return value
