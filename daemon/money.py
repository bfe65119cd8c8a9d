"""Money as an integer count of millionths, and its decimal spelling."""

from decimal import ROUND_FLOOR, Decimal

MICROS = 1_000_000
# A limit of a thousand million for one job leaves room for real totals in a 64-bit column.
MAX_PRICE = Decimal(10**9)
# Floating point is off by a share of the amount, and a sum of floats by more.
_NOISE_SHARE, _LEAST_NOISE, _MOST_NOISE = Decimal("1e-15"), Decimal("1e-10"), Decimal("1e-7")
# From ISO 4217. Every other currency has two decimals.
_NO_DECIMALS = "BIF CLP DJF GNF ISK JPY KMF KRW PYG RWF UGX VND VUV XAF XOF XPF ¥ 円 ₩ YEN"
_THREE_DECIMALS = "BHD IQD JOD KWD LYD OMR TND"


def smallest_unit_micros(currency: str) -> int:
    """A cent, unless the currency is known to have no decimals or three."""
    if currency.upper() in _NO_DECIMALS.split():
        return MICROS
    return MICROS // (1_000 if currency.upper() in _THREE_DECIMALS.split() else 100)


def to_micros(amount: Decimal) -> int:
    """Round down, so that a buyer's limit is never read as more than it is.

    The only exception is a floating-point error: 0.7 × 3 gives 2.0999999999999996, and means
    2.1.
    """
    noise = min(max(amount * _NOISE_SHARE, _LEAST_NOISE), _MOST_NOISE)
    return int((amount + noise).quantize(Decimal("0.000001"), ROUND_FLOOR) * MICROS)


def format_money(micros: int) -> str:
    if micros < 0:
        return f"-{format_money(-micros)}"
    whole, fraction = divmod(micros, MICROS)
    return f"{whole}.{fraction:06d}".rstrip("0") if fraction else str(whole)


def format_percent(hundredths: int) -> str:
    return format_money(hundredths * MICROS // 100)
