"""The largest problems that are taken on, judged before anything is allocated."""

from decimal import Decimal

from solver.objective import AVERAGE, Horizon, Objective

MAX_BACKLOGS = 2_048  # Evaluating a policy solves a dense system of this order.
MAX_LENGTHS = 4_096
MAX_LENGTH_SLOTS = 100_000
MAX_CELLS = 30_000_000
MAX_HORIZON_SLOTS = 1_000_000
MAX_HORIZON_CELLS = 10**11
MAX_HORIZON_MENUS = 50_000_000  # Slots times backlogs, held if the menus never settle.
MAX_HORIZON_REACH = 10**10  # Slots times the longest length.
MAX_PRICE = 1e18
MIN_RATE = 1e-9
MAX_RATE = 1e9


class TooLargeError(ValueError):
    """The problem is past a stated limit. The message gives its size and what to reduce."""


def check_size(
    backlogs: int,
    lengths: int,
    prices: int,
    objective: Objective = AVERAGE,
    *,
    longest_length: int = 1,
) -> None:
    """Refuse a problem from its counts alone. `backlogs` is the longest delay plus one."""
    size = f"{_count(backlogs)} backlogs × {_count(lengths)} lengths × {_count(prices)} prices"
    cells = backlogs * lengths * prices
    if backlogs > MAX_BACKLOGS:
        raise TooLargeError(
            f"{size} is too large: the limit is {MAX_BACKLOGS:,} backlogs. "
            f"Reduce the longest delay to {MAX_BACKLOGS - 1:,} slots, or use longer slots"
        )
    if lengths > MAX_LENGTHS:
        raise TooLargeError(
            f"{size} is too large: the limit is {MAX_LENGTHS:,} lengths. Offer fewer lengths"
        )
    if longest_length > MAX_LENGTH_SLOTS:
        raise TooLargeError(
            f"a length of {_count(longest_length)} slots is too large: the limit is "
            f"{MAX_LENGTH_SLOTS:,}. Use longer slots, or leave out the longest lengths"
        )
    if cells > MAX_CELLS:
        raise TooLargeError(
            f"{size} = {_count(cells)} cells is too large: the limit is {MAX_CELLS:,}. "
            "Use a larger price step, fewer lengths or a shorter longest delay"
        )
    if isinstance(objective, Horizon):
        longest = min(
            MAX_HORIZON_SLOTS,
            MAX_HORIZON_CELLS // max(cells, 1),
            MAX_HORIZON_MENUS // max(backlogs, 1),
            MAX_HORIZON_REACH // longest_length,
        )
        if objective.slots > longest:
            raise TooLargeError(
                f"a horizon of {_count(objective.slots)} slots is too large: at {size} the limit "
                f"is {longest:,} slots. Shorten the horizon, or use the long-run average"
            )


def check_rate(rate: float | None) -> None:
    if rate is not None and not MIN_RATE <= rate <= MAX_RATE:
        raise ValueError(f"rate must be from {MIN_RATE:g} to {MAX_RATE:g} jobs a slot, not {rate}")


def _count(number: int) -> str:
    return f"{number:,}" if number < 10**16 else f"{Decimal(int(number)):.1e}"
