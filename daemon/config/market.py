"""A `[markets.NAME]` section."""

from decimal import Decimal
from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from daemon.config.fields import Count, ExistingFile, Money, Seconds, Section, Whole
from daemon.files import read_demand
from daemon.market.rules import SECOND_US, Rules
from daemon.money import to_micros
from learner import Catalog, Learner, make_learner
from solver import Average, Demand, Discounted, Horizon, Objective, check_size

MAX_SERVERS = 10_000
MAX_SLOTS = 10_000


class PriceRange(Section):
    min: Money
    max: Money
    step: Annotated[Money, Field(gt=0)]

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.max < self.min:
            raise ValueError(f"max ({self.max}) is below min ({self.min})")
        return self

    def grid_micros(self) -> range:
        return range(to_micros(self.min), to_micros(self.max) + 1, to_micros(self.step))


class LearningConfig(Section):
    mode: Literal["adaptive", "grid", "off"] = "adaptive"
    samples: Count = 10
    demand: ExistingFile | None = None

    @model_validator(mode="after")
    def _off_needs_demand(self) -> Self:
        if self.mode == "off" and self.demand is None:
            raise ValueError('mode = "off" needs demand = "FILE.csv"')
        return self

    @cached_property
    def known_demand(self) -> Demand | None:
        return read_demand(self.demand) if self.demand else None


class MarketConfig(Section):
    slot_seconds: Annotated[Decimal, Field(ge=Decimal("0.01"), le=31 * 86_400, decimal_places=6)]
    lengths: Annotated[tuple[Annotated[Count, Field(le=MAX_SLOTS)], ...], Field(min_length=1)]
    max_delay: Annotated[Whole, Field(ge=0, le=MAX_SLOTS)]
    prices: PriceRange
    currency: Annotated[str, Field(min_length=1, max_length=16)] = "USD"
    floor_per_slot: Money = Decimal(0)
    servers: Annotated[Count, Field(le=MAX_SERVERS)] = 1
    paused: bool = False
    quote_seconds: Seconds = 30
    declined_seconds: Seconds = 600
    objective: Literal["average", "discounted", "horizon"] = "average"
    discount: Annotated[float, Field(gt=0, lt=1)] | None = None
    horizon: Count | None = None
    learning: LearningConfig = LearningConfig()

    @field_validator("lengths")
    @classmethod
    def _rising(cls, lengths: tuple[int, ...]) -> tuple[int, ...]:
        if len(set(lengths)) < len(lengths):
            raise ValueError("a length is listed twice")
        return tuple(sorted(lengths))

    @field_validator("currency")
    @classmethod
    def _printable(cls, currency: str) -> str:
        if not currency.isprintable():
            raise ValueError("must be printable text, such as USD")
        return currency

    @model_validator(mode="after")
    def _can_be_priced(self) -> Self:
        for objective, key in (("discounted", "discount"), ("horizon", "horizon")):
            if (self.objective == objective) != (getattr(self, key) is not None):
                raise ValueError(f'objective = "{objective}" and the key {key} go together')
        grid = self.prices.grid_micros()
        if to_micros(self.floor_per_slot) * self.lengths[0] > grid[-1]:
            raise ValueError(
                f"floor_per_slot ({self.floor_per_slot}) puts every length above prices.max"
                f" ({self.prices.max}), so nothing could be sold"
            )
        check_size(self.max_delay + 1, len(self.lengths), len(grid), self._objective())
        return self

    @property
    def slot_us(self) -> int:
        return int(self.slot_seconds * SECOND_US)

    def rules(self) -> Rules:
        return Rules(
            slot_us=self.slot_us,
            reach_slots=self.max_delay + self.lengths[-1],
            servers=self.servers,
            paused=self.paused,
            quote_us=round(self.quote_seconds * SECOND_US),
            declined_us=round(self.declined_seconds * SECOND_US),
        )

    def catalog(self) -> Catalog:
        return Catalog(
            lengths=self.lengths,
            prices_micros=tuple(self.prices.grid_micros()),
            max_delay=self.max_delay,
            floor_per_slot_micros=to_micros(self.floor_per_slot),
            servers=self.servers,
            objective=self._objective(),
        )

    def make_learner(self, seed: int = 0, snapshot: str | None = None) -> Learner:
        return make_learner(
            self.catalog(),
            self.learning.mode,
            samples=self.learning.samples,
            demand=self.learning.known_demand,
            seed=seed,
            snapshot=snapshot,
        )

    def _objective(self) -> Objective:
        if self.discount is not None:
            return Discounted(self.discount)
        return Average() if self.horizon is None else Horizon(self.horizon)
