"""Money as an integer count of millionths, and its decimal spelling."""

from decimal import ROUND_FLOOR, Decimal

MICROS = 1_000_000
# A thousand million a job leaves room for real totals in a 64-bit column.
MAX_PRICE = Decimal(10**9)


def to_micros(amount: Decimal) -> int:
    """Round down, so that a buyer's limit is never read as more than it is."""
    return int(amount.quantize(Decimal("0.000001"), ROUND_FLOOR) * MICROS)


def format_money(micros: int) -> str:
    whole, fraction = divmod(micros, MICROS)
    return f"{whole}.{fraction:06d}".rstrip("0") if fraction else str(whole)
