"""The keys of a `[markets.NAME]` section, and the rules and the catalog that they make."""

import math
from collections import Counter
from decimal import Decimal
from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    FieldSerializationInfo,
    PrivateAttr,
    ValidationInfo,
    field_serializer,
    field_validator,
    model_validator,
)

from daemon.config.durations import as_seconds
from daemon.config.fields import Count, ExistingFile, Money, Name, Notice, Seconds, Section, decoded
from daemon.config.prices import PerHour, PriceRange, fixed_range, price_step_micros, spanning_range
from daemon.config.ranges import (
    Length,
    Range,
    Slots,
    length_table,
    listed_lengths,
    listed_sizes,
    size_table,
)
from daemon.config.running import (
    LEAST_SLURM_SECONDS,
    CommandsConfig,
    RunningConfig,
    SlurmConfig,
    node_of_gpu,
)
from daemon.config.servers import KEEP_LISTED, OutageConfig, ServerCount, ServerNames
from daemon.files import read_demand
from daemon.market.rules import SECOND_US, Rules
from daemon.money import MAX_PRICE, MICROS
from daemon.wording import HOUR_SECONDS
from learner import Catalog, Learner, Tariff, make_learner
from solver import Average, Demand, Discounted, Horizon, Objective

MAX_SERVERS = 10_000
# Trial prices change at most this often within the longest job: hourly for two weeks.
_PERIODS_IN_LONGEST = 336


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


class MarketKeys(Section):
    """A field's validator sees the fields above it, so their order matters."""

    slot_seconds: Annotated[
        Decimal,
        Field(ge=Decimal("0.01"), le=31 * 86_400, decimal_places=6),
        BeforeValidator(as_seconds),
    ]
    # The key `lengths` gives both of these, and `servers` and `sizes` likewise give two fields.
    length_range: Annotated[Range | None, BeforeValidator(length_table)] = Field(
        None, validation_alias="lengths", exclude=True
    )
    lengths: Annotated[tuple[Length, ...], Field(min_length=1)]
    max_delay: Slots
    per_hour: PerHour = PerHour()
    currency: Annotated[str, Field(min_length=1, max_length=16)] = "USD"
    floor_per_slot: Money = Decimal(0)
    servers: Annotated[ServerCount, Field(le=MAX_SERVERS)] = 1
    hosts: ServerNames = Field((), validation_alias="servers", exclude=True)
    site: Name | None = None
    outages: tuple[OutageConfig, ...] = ()
    size_range: Annotated[Range | None, BeforeValidator(size_table)] = Field(
        None, validation_alias="sizes", exclude=True
    )
    sizes: Annotated[tuple[Count, ...], Field(min_length=1)] | None = None
    starts: Annotated[Count, Field(le=2)] = 1
    release: bool = False
    book_ahead: Seconds | None = None
    extend: bool = False
    free_cancel: Notice | None = None
    paused: bool = False
    quote_seconds: Seconds = 30
    declined_seconds: Seconds = 600
    objective: Literal["average", "discounted", "horizon"] = "average"
    discount: Annotated[float, Field(gt=0, lt=1)] | None = None
    horizon: Count | None = None
    learning: LearningConfig = LearningConfig()
    # None if prices come from the rates alone, with no grid.
    prices: PriceRange | None = Field(default=None, validate_default=True)
    slurm: SlurmConfig | None = None
    commands: CommandsConfig | None = None
    _has_gaps: bool = PrivateAttr(False)

    @field_validator("lengths", "sizes", mode="before")
    @classmethod
    def _entries(cls, given: object, info: ValidationInfo) -> object:
        if not isinstance(given := decoded(given), dict):
            return given
        if info.field_name == "sizes" and (sizes := info.data.get("size_range")):
            return listed_sizes(sizes)
        if info.field_name == "lengths" and (lengths := info.data.get("length_range")):
            return listed_lengths(lengths, info.data.get("slot_seconds", Decimal(1)))
        return (1,)  # The range has been refused.

    @field_serializer("lengths", "sizes")
    def _range_as_given(self, entries: object, info: FieldSerializationInfo) -> object:
        ends = self.length_range if info.field_name == "lengths" else self.size_range
        return ends.model_dump() if ends else entries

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
            remedy = "lower sizes.max" if info.data.get("size_range") else "take that size out"
            raise ValueError(
                f"a job of {max(sizes)} servers does not fit in servers = {servers}; {remedy}, or"
                " add servers"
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
        if self.slurm and self.slurm.gpus:
            gpus = Counter(map(node_of_gpu, self.hosts))
            if None in gpus or len(set(gpus.values())) > 1:
                raise ValueError(
                    "with slurm.gpus, servers must list each GPU of each node, as in"
                    ' ["n2-gpu0", "n2-gpu1"], and all the nodes must have equally many'
                )
        if self.slurm and self.lengths[0] * self.slot_seconds < LEAST_SLURM_SECONDS:
            remedy = (
                "raise lengths.min" if self.any_length else "take the shorter ones out of lengths"
            )
            raise ValueError(
                f"slurm needs every length to last {LEAST_SLURM_SECONDS} s or more, since it counts"
                f" a job's time in whole minutes: {remedy}"
            )
        return self

    @field_validator("prices", mode="before")
    @classmethod
    def _given_or_derived(cls, prices: object, info: ValidationInfo) -> object:
        """If `prices` is absent, derive a grid for a market with lists that needs one."""
        keys = info.data
        needed = "per_hour", "slot_seconds", "lengths", "sizes", "learning"
        if prices is not None or not all(key in keys for key in needed):
            return prices
        per_hour, slot_seconds, lengths, sizes, learning = (keys[key] for key in needed)
        if per_hour.min is None or per_hour.max is None:
            raise ValueError("missing; give it, or both per_hour.min and per_hour.max")
        if keys.get("length_range") or keys.get("size_range"):
            return None
        dearest = per_hour.max * lengths[-1] * slot_seconds / HOUR_SECONDS * max(sizes or [1])
        # A grid ends at the limit on a price, which lets such a market sell its cheaper jobs.
        if dearest > MAX_PRICE:
            return spanning_range(per_hour.min, per_hour.max, slot_seconds, lengths)
        if learning.mode == "adaptive":
            return None
        if per_hour.is_fixed:
            return fixed_range(per_hour.max, slot_seconds, lengths)
        return spanning_range(per_hour.min, per_hour.max, slot_seconds, lengths)

    @field_validator("currency")
    @classmethod
    def _printable(cls, currency: str) -> str:
        if not currency.isprintable():
            raise ValueError("must be printable text, such as USD")
        return currency

    @property
    def any_length(self) -> bool:
        """Whether every length between the listed ones is on sale too."""
        return self.length_range is not None

    @property
    def any_size(self) -> bool:
        return self.size_range is not None

    @property
    def has_range(self) -> bool:
        return self.any_length or self.any_size

    @property
    def step_micros(self) -> int:
        """Without a grid, every price is a multiple of this."""
        if self.prices:
            return 1
        # With no floor, prices need to be fine enough well below the rate that is expected.
        expected = self.per_hour.today or self.per_hour.max or Decimal(0)
        lowest_rate = self.floor_per_slot_micros() or self._per_slot_micros(expected) / 10
        return price_step_micros(self.currency, lowest_rate * self.lengths[0])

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
        """Whether the market sells gaps.

        Without these keys it follows the paper, which has none.
        """
        has_choice = self.starts > 1 or self.sizes_on_sale != (1,) or self.has_range
        has_calendar = self.book_ahead or self.extend or self.free_cancel is not None
        return bool(has_choice or has_calendar or self.release or self.outages or self._has_gaps)

    @property
    def running(self) -> RunningConfig | None:
        """None if no runner looks after this market."""
        return self.slurm or self.commands

    @cached_property
    def _gpus_a_node(self) -> int:
        return self.servers // len(set(map(node_of_gpu, self.hosts)))

    def nodes_for(self, size: int) -> int:
        """How many of Slurm's nodes a booking of that many servers has."""
        if not (self.slurm and self.slurm.gpus):
            return size
        return -(-size // self._gpus_a_node)

    def in_force(self, *, has_gaps: bool, is_paused: bool) -> Self:
        """This config with what the ledger adds to it: time that cannot be sold, or a pause."""
        if (self.sells_gaps or not has_gaps) and (self.paused or not is_paused):
            return self
        changed = self.model_copy(update={"paused": self.paused or is_paused})
        changed._has_gaps = has_gaps
        return changed

    def rules(self) -> Rules:
        lowest = self.floor_tariff().price(self.sizes_on_sale[0], self.lengths[0])
        notice = self.free_cancel
        return Rules(
            slot_us=self.slot_us,
            reach_slots=self.max_delay + self.lengths[-1],
            servers=self.servers,
            paused=self.paused,
            quote_us=round(self.quote_seconds * SECOND_US),
            declined_us=round(self.declined_seconds * SECOND_US),
            lowest_price_micros=lowest or 0,
            sells_gaps=self.sells_gaps,
            longest_length=self.lengths[-1],
            largest_size=self.sizes_on_sale[-1],
            allows_release=self.release,
            book_ahead_slots=math.ceil((self.book_ahead or 0) * SECOND_US / self.slot_us),
            allows_extension=self.extend,
            free_cancel_us=None if notice is None else round(notice * SECOND_US),
            price_step_micros=self.step_micros,
        )

    def catalog(self) -> Catalog:
        grid = self.prices.grid_micros() if self.prices else range(0)
        today_micros = self._per_slot_micros(self.per_hour.today or Decimal(0))
        if grid:
            # A rate above every price would open with an empty menu.
            today_micros = min(today_micros, grid[-1] / self.lengths[0])
        return Catalog(
            lengths=self.lengths,
            prices_micros=tuple(grid),
            max_delay=self.max_delay,
            floor_per_slot_micros=self.floor_per_slot_micros(),
            servers=self.servers,
            objective=self.solver_objective(),
            ceiling_per_slot_micros=self.ceiling_per_slot_micros(),
            today_per_slot_micros=today_micros or None,
            sizes=self.sizes_on_sale,
            starts=self.starts,
            sells_gaps=self.sells_gaps,
            any_length=self.any_length,
            any_size=self.any_size,
            step_micros=self.step_micros,
            period_slots=self._period_slots(),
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
        if not self.prices:
            is_per_slot = end == "min" and self.floor_per_slot and not self.per_hour.min
            return "floor_per_slot" if is_per_slot else f"per_hour.{end}"
        grid = self.prices.grid_micros()
        if end == "max":
            is_ceiling = self.ceiling_per_slot_micros() * self.lengths[-1] < grid[-1] + grid.step
            return "per_hour.max" if is_ceiling else "prices.max"
        if self.floor_per_slot_micros() * self.lengths[0] <= grid[0] - grid.step:
            return "prices.min"
        if self.per_hour.min:
            return "per_hour.min"
        return "floor_per_slot" if self.floor_per_slot else "prices.min"

    def floor_tariff(self) -> Tariff:
        return Tariff.flat(self.catalog(), (0, self.floor_per_slot_micros()))

    def _period_slots(self) -> int:
        wanted = max(self.lengths[0], math.ceil(self.lengths[-1] / _PERIODS_IN_LONGEST))
        return max(min(wanted, int(HOUR_SECONDS / self.slot_seconds)), 1)

    def _per_slot_micros(self, per_hour: Decimal) -> float:
        return float(per_hour * self.slot_us / HOUR_SECONDS)

    def floor_per_slot_micros(self) -> float:
        least = self.per_hour.min
        return self._per_slot_micros(least) if least else float(self.floor_per_slot * MICROS)

    def ceiling_per_slot_micros(self) -> float:
        return self._per_slot_micros(self.per_hour.max) if self.per_hour.max else math.inf

    def solver_objective(self) -> Objective:
        if self.discount is not None:
            return Discounted(self.discount)
        return Average() if self.horizon is None else Horizon(self.horizon)
