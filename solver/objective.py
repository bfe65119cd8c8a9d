"""What a policy maximises."""

from dataclasses import dataclass
from numbers import Integral


@dataclass(frozen=True)
class Average:
    """Long-run revenue per slot."""


@dataclass(frozen=True)
class Discounted:
    """Revenue without end, where slot t counts `discount`**t and the first slot is t = 0."""

    discount: float

    def __post_init__(self) -> None:
        if not 0 < self.discount < 1:
            raise ValueError(f"discount must be above 0 and below 1, not {self.discount}")


@dataclass(frozen=True)
class Horizon:
    """Revenue from the jobs that arrive in the next `slots` slots."""

    slots: int

    def __post_init__(self) -> None:
        if not isinstance(self.slots, Integral) or self.slots < 1:
            raise ValueError(
                f"horizon must be a whole number of slots, 1 or more, not {self.slots}"
            )


Objective = Average | Discounted | Horizon

AVERAGE = Average()


def counted_slots(objective: Objective) -> float:
    """How many slots' revenue the objective adds up."""
    if isinstance(objective, Horizon):
        return objective.slots
    return 1 / (1 - objective.discount) if isinstance(objective, Discounted) else 1
