"""Random numbers that depend on the seed and the slot alone, so nothing can redraw them."""

_WORD = (1 << 64) - 1
_HALF = (1 << 32) - 1
BLOCK_PERIODS = 8


def slot_draws(seed: int, slot: int) -> tuple[float, float]:
    """Two independent numbers in [0, 1), by the SplitMix64 mixing function."""
    bits = (slot * 0x9E3779B97F4A7C15 + (seed + 1) * 0xD1B54A32D192ED03) & _WORD
    bits = ((bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9) & _WORD
    bits = ((bits ^ (bits >> 27)) * 0x94D049BB133111EB) & _WORD
    bits ^= bits >> 31
    return (bits >> 32) / (_HALF + 1), (bits & _HALF) / (_HALF + 1)


def coin(seed: int, period: int) -> bool:
    """True in just half of each block of periods, so that slow swings of the traffic cancel."""
    first, own = period - period % BLOCK_PERIODS, slot_draws(seed, period)[0]
    block = (slot_draws(seed, each)[0] for each in range(first, first + BLOCK_PERIODS))
    return sum(draw < own for draw in block) % 2 == 1
