"""A `[markets.NAME]` section."""

import math
from bisect import bisect_left
from decimal import Decimal
from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import Field, ValidationInfo, field_serializer, field_validator, model_validator

from daemon.config.fields import Count, ExistingFile, Money, Seconds, Section, Whole
from daemon.config.prices import PerHour, PriceRange, spanning_range
from daemon.config.running import LEAST_SLURM_SECONDS, CommandsConfig, SlurmConfig
from daemon.config.servers import KEEP_LISTED, OutageConfig, ServerCount, ServerNames
from daemon.files import read_demand
from daemon.market.rules import SECOND_US, Rules
from daemon.money import MAX_PRICE, MICROS
from daemon.wording import HOUR_SECONDS, counted
from learner import Catalog, Learner, flat_rate_menu, make_learner
from solver import Average, Demand, Discounted, Horizon, Objective, check_size

MAX_SERVERS = 10_000
MAX_SLOTS = 10_000
MAX_SIZES = 16
# What pricing offers can afford: lengths by sizes, and delays by the longest length.
MAX_JOB_SHAPES = 512
MAX_DELAYS_BY_LENGTH = 250_000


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

    @cached_property
    def known_demand_with_sizes(self) -> Demand | None:
        return read_demand(self.demand, with_sizes=True) if self.demand else None


class MarketConfig(Section):
    slot_seconds: Annotated[Decimal, Field(ge=Decimal("0.01"), le=31 * 86_400, decimal_places=6)]
    lengths: Annotated[tuple[Annotated[Count, Field(le=MAX_SLOTS)], ...], Field(min_length=1)]
    max_delay: Annotated[Whole, Field(ge=0, le=MAX_SLOTS)]
    per_hour: PerHour = PerHour()
    prices: PriceRange = Field(default=None, validate_default=True)
    currency: Annotated[str, Field(min_length=1, max_length=16)] = "USD"
    floor_per_slot: Money = Decimal(0)
    servers: Annotated[ServerCount, Field(le=MAX_SERVERS)] = 1
    hosts: ServerNames = Field((), validation_alias="servers", exclude=True)
    outages: tuple[OutageConfig, ...] = ()
    sizes: Annotated[tuple[Count, ...], Field(min_length=1, max_length=MAX_SIZES)] | None = None
    starts: Annotated[Count, Field(le=2)] = 1
    release: bool = False
    paused: bool = False
    quote_seconds: Seconds = 30
    declined_seconds: Seconds = 600
    objective: Literal["average", "discounted", "horizon"] = "average"
    discount: Annotated[float, Field(gt=0, lt=1)] | None = None
    horizon: Count | None = None
    learning: LearningConfig = LearningConfig()
    slurm: SlurmConfig | None = None
    commands: CommandsConfig | None = None

    @field_validator("lengths")
    @classmethod
    def _rising(cls, lengths: tuple[int, ...]) -> tuple[int, ...]:
        if len(set(lengths)) < len(lengths):
            raise ValueError("a length is listed twice")
        return tuple(sorted(lengths))

    @field_validator("sizes")
    @classmethod
    def _sizes_fit(
        cls, sizes: tuple[int, ...] | None, info: ValidationInfo
    ) -> tuple[int, ...] | None:
        if sizes is None:
            return None
        if len(set(sizes)) < len(sizes):
            raise ValueError("a size is listed twice")
        if max(sizes) > (servers := info.data.get("servers", MAX_SERVERS)):
            raise ValueError(
                f"a job of {max(sizes)} servers does not fit in servers = {servers}; take that size"
                " out, or add servers"
            )
        return tuple(sorted(sizes))

    @field_serializer("servers")
    def _servers_as_given(self, count: int) -> int | tuple[str, ...]:
        return self.hosts or count

    @model_validator(mode="after")
    def _outages_name_servers(self) -> Self:
        """Only the ledger knows the numbers of named servers."""
        known = set(self.hosts or range(self.servers))
        for index, outage in enumerate(self.outages):
            for server in outage.servers:
                if server not in known and not (self.hosts and isinstance(server, int)):
                    hint = "in servers" if self.hosts else f"a number from 0 to {self.servers - 1}"
                    raise ValueError(
                        f"outages.{index}.servers: {server!r} is not {hint}. {KEEP_LISTED}"
                    )
        return self

    @model_validator(mode="after")
    def _can_be_run(self) -> Self:
        if self.slurm and self.commands:
            raise ValueError("give slurm or commands, not both")
        if self.slurm and not self.hosts:
            raise ValueError('slurm needs the nodes by name, as in servers = ["gpu-01", "gpu-02"]')
        if self.slurm and self.lengths[0] * self.slot_seconds < LEAST_SLURM_SECONDS:
            raise ValueError(
                f"slurm needs every length to last {LEAST_SLURM_SECONDS} s or more, since it counts"
                " a job's time in whole minutes: take the shorter ones out of lengths"
            )
        return self

    @field_validator("prices", mode="before")
    @classmethod
    def _given_or_spanned(cls, prices: object, info: ValidationInfo) -> object:
        if prices is not None:
            return prices
        needed = "per_hour", "slot_seconds", "lengths"
        if not all(key in info.data for key in needed):
            return PriceRange(min=Decimal(1), max=Decimal(1), step=Decimal(1))  # Refused anyway.
        return spanning_range(*(info.data[key] for key in needed))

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
        if self.sizes or self.starts > 1:
            self._check_offers_size()
        prices = len(self.prices.grid_micros())
        check_size(self.max_delay + 1, len(self.lengths), prices, self._objective())
        if self.prices.max * self.sizes_on_sale[-1] > MAX_PRICE:
            raise ValueError(
                f"a job of {self.sizes_on_sale[-1]} servers at {self.prices.max} each would cost"
                f" more than the limit of {MAX_PRICE}: use a larger unit of money"
            )
        self._check_bounds()
        return self

    def _check_offers_size(self) -> None:
        lengths, sizes, longest = len(self.lengths), len(self.sizes_on_sale), self.lengths[-1]
        if lengths * sizes > MAX_JOB_SHAPES:
            raise ValueError(
                f"too large to price as offers: {lengths:,} lengths times {counted(sizes, 'size')}"
                f" is over {MAX_JOB_SHAPES}. List at most {MAX_JOB_SHAPES // sizes} lengths"
                + ", or fewer sizes"
                * (sizes > 1)
            )
        if (self.max_delay + 1) * longest > MAX_DELAYS_BY_LENGTH:
            raise ValueError(
                f"too large to price as offers: {self.max_delay + 1:,} delays times the longest"
                f" length, {longest:,}, is over {MAX_DELAYS_BY_LENGTH:,}. Lower max_delay to"
                f" {MAX_DELAYS_BY_LENGTH // longest - 1}, drop the longest lengths, or use longer"
                " slots"
            )

    def _check_bounds(self) -> None:
        floor, per_hour, grid = self._floor_micros(), self.per_hour, self.prices.grid_micros()
        # One of them may have been rounded to millionths.
        if self.floor_per_slot and abs(floor - float(self.floor_per_slot * MICROS)) >= 1:
            raise ValueError(
                f"per_hour.min ({per_hour.min}) and floor_per_slot ({self.floor_per_slot}) are two"
                " spellings of one floor, and they disagree: keep one"
            )
        floor_text = f"floor_per_slot ({self.floor_per_slot})"
        if per_hour.min:
            floor_text = f"per_hour.min ({per_hour.min})"
        if self._ceiling_micros() < floor:
            raise ValueError(f"per_hour.max ({per_hour.max}) is below {floor_text}")
        catalog = self.catalog()
        if floor * self.lengths[0] > grid[-1]:
            raise ValueError(
                f"{floor_text} puts every length above prices.max ({self.prices.max}), so nothing"
                " could be sold"
            )
        for length in self.lengths[len(flat_rate_menu(catalog, floor).lengths) :]:
            if floor * length <= grid[-1]:
                raise ValueError(
                    f"no price from {self.prices.min} in steps of {self.prices.step} keeps the"
                    f" length {length} between the floor and per_hour.max ({per_hour.max}): lower"
                    " prices.min or prices.step, or move those bounds apart"
                )

    @property
    def slot_us(self) -> int:
        return int(self.slot_seconds * SECOND_US)

    @property
    def sizes_on_sale(self) -> tuple[int, ...]:
        return self.sizes or (1,)

    @property
    def known_demand(self) -> Demand | None:
        return self.learning.known_demand_with_sizes if self.sizes else self.learning.known_demand

    @property
    def sells_gaps(self) -> bool:
        """Only these keys leave gaps. Any other market is the paper's: one offer, no gaps."""
        return self.starts > 1 or self.sizes_on_sale != (1,) or self.release or bool(self.outages)

    def rules(self) -> Rules:
        grid, least = self.prices.grid_micros(), round(self._floor_micros() * self.lengths[0], 3)
        return Rules(
            slot_us=self.slot_us,
            reach_slots=self.max_delay + self.lengths[-1],
            servers=self.servers,
            paused=self.paused,
            quote_us=round(self.quote_seconds * SECOND_US),
            declined_us=round(self.declined_seconds * SECOND_US),
            lowest_price_micros=grid[bisect_left(grid, least)] * self.sizes_on_sale[0],
            sells_gaps=self.sells_gaps,
            longest_length=self.lengths[-1],
            largest_size=self.sizes_on_sale[-1],
            allows_release=self.release,
        )

    def catalog(self) -> Catalog:
        today, grid = self.per_hour.today, self.prices.grid_micros()
        # A rate above every price would open with an empty menu.
        today_micros = today and min(self._per_slot_micros(today), grid[-1] / self.lengths[0])
        return Catalog(
            lengths=self.lengths,
            prices_micros=tuple(grid),
            max_delay=self.max_delay,
            floor_per_slot_micros=self._floor_micros(),
            servers=self.servers,
            objective=self._objective(),
            ceiling_per_slot_micros=self._ceiling_micros(),
            today_per_slot_micros=float(today_micros) if today_micros else None,
            sizes=self.sizes_on_sale,
            starts=self.starts,
            sells_gaps=self.sells_gaps,
        )

    def make_learner(self, seed: int = 0, snapshot: str | None = None) -> Learner:
        return make_learner(
            self.catalog(),
            self.learning.mode,
            samples=self.learning.samples,
            demand=self.known_demand,
            seed=seed,
            snapshot=snapshot,
        )

    def bound_key(self, end: Literal["min", "max"]) -> str:
        """The key that keeps prices from going further that way."""
        grid = self.prices.grid_micros()
        if end == "max":
            is_ceiling = self._ceiling_micros() * self.lengths[-1] < grid[-1] + grid.step
            return "per_hour.max" if is_ceiling else "prices.max"
        if self._floor_micros() * self.lengths[0] <= grid[0] - grid.step:
            return "prices.min"
        if self.per_hour.min:
            return "per_hour.min"
        return "floor_per_slot" if self.floor_per_slot else "prices.min"

    def _per_slot_micros(self, per_hour: Decimal) -> float:
        return float(per_hour * self.slot_us / HOUR_SECONDS)

    def _floor_micros(self) -> float:
        least = self.per_hour.min
        return self._per_slot_micros(least) if least else float(self.floor_per_slot * MICROS)

    def _ceiling_micros(self) -> float:
        return self._per_slot_micros(self.per_hour.max) if self.per_hour.max else math.inf

    def _objective(self) -> Objective:
        if self.discount is not None:
            return Discounted(self.discount)
        return Average() if self.horizon is None else Horizon(self.horizon)
