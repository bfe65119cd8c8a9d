"""A `[markets.NAME]` section whose lengths, sizes and prices make a catalog that can be sold."""

from typing import Self

from pydantic import model_validator

from daemon.config.market_keys import MarketKeys
from daemon.config.prices import PriceRange
from daemon.money import MAX_PRICE, MICROS
from daemon.wording import HOUR_SECONDS, counted
from solver import check_size
from solver.limits import MAX_CELLS

# Listed lengths times listed sizes. A menu has a price for each.
MAX_JOB_SHAPES = 20_000


class MarketConfig(MarketKeys):
    @model_validator(mode="after")
    def _can_be_priced(self) -> Self:
        """Each check raises ValueError with the cause and a remedy."""
        for objective, key in (("discounted", "discount"), ("horizon", "horizon")):
            if (self.objective == objective) != (getattr(self, key) is not None):
                raise ValueError(f'objective = "{objective}" and the key {key} go together')
        if self.learning.mode == "grid":
            _check_grid_mode(self)
        _check_size(self)
        _check_dearest_job(self)
        _check_bounds(self)
        if self.prices:
            _check_grid_within_bounds(self, self.prices)
        return self


def _check_grid_mode(market: MarketKeys) -> None:
    if market.has_range:
        raise ValueError(
            'mode = "grid" tries each price for each listed length, so it cannot sell a range:'
            ' give lengths and sizes as lists, or use mode = "adaptive"'
        )
    if not market.prices:
        raise ValueError(
            f'mode = "grid" needs a grid of prices, and none holds {market.per_hour.max} an hour'
            ' exactly for these lengths: use mode = "adaptive" for this fixed price'
        )


def _check_size(market: MarketKeys) -> None:
    lengths, sizes = len(market.lengths), len(market.sizes_on_sale)
    if lengths * sizes > MAX_JOB_SHAPES:
        raise ValueError(
            f"too many entries for a menu: {counted(lengths, 'length')} times"
            f" {counted(sizes, 'size')} is over {MAX_JOB_SHAPES:,}. List fewer, or give a"
            " range, such as { max = 100 }"
        )
    prices = len(market.prices.grid_micros()) if market.prices else 0
    is_papers_case = not market.has_range and market.sizes_on_sale == (1,) and market.starts == 1
    if prices and is_papers_case and market.learning.mode != "adaptive":
        delays, longest = market.max_delay + 1, market.lengths[-1]
        check_size(delays, lengths, prices, market.solver_objective(), longest_length=longest)
    if prices > MAX_CELLS:
        raise ValueError(
            f"{prices:,} prices are too many: the limit is {MAX_CELLS:,}. Raise prices.step, or"
            " leave out prices and give per_hour.min and per_hour.max"
        )


def _check_dearest_job(market: MarketKeys) -> None:
    size, hours = market.sizes_on_sale[-1], market.lengths[-1] * market.slot_seconds / HOUR_SECONDS
    each = market.prices.max if market.prices else (market.per_hour.max or 0) * hours
    if each * size > MAX_PRICE:
        raise ValueError(
            f"a job of {counted(size, 'server')} at {float(each):,.12g} each would cost more"
            f" than the limit of {MAX_PRICE}: use a larger unit of money"
        )


def _check_bounds(market: MarketKeys) -> None:
    floor, per_hour = market.floor_per_slot_micros(), market.per_hour
    # One of them may have been rounded to millionths.
    if market.floor_per_slot and abs(floor - float(market.floor_per_slot * MICROS)) >= 1:
        raise ValueError(
            f"per_hour.min ({per_hour.min}) and floor_per_slot ({market.floor_per_slot}) are two"
            " spellings of one floor, and they disagree: keep one"
        )
    if market.ceiling_per_slot_micros() < floor:
        raise ValueError(f"per_hour.max ({per_hour.max}) is below {_floor_text(market)}")


def _check_grid_within_bounds(market: MarketKeys, prices: PriceRange) -> None:
    floor, highest = market.floor_per_slot_micros(), prices.grid_micros()[-1]
    if floor * market.lengths[0] > highest:
        raise ValueError(
            f"{_floor_text(market)} puts every length above prices.max ({prices.max}), so"
            " nothing could be sold"
        )
    on_sale = len(market.floor_tariff().lists[0].prices_micros[0])
    for length in market.lengths[on_sale:]:
        if floor * length <= highest:
            raise ValueError(
                f"no price from {prices.min} in steps of {prices.step} keeps the length"
                f" {length} between the floor and per_hour.max ({market.per_hour.max}): lower"
                " prices.min or prices.step, or move those bounds apart"
            )


def _floor_text(market: MarketKeys) -> str:
    if market.per_hour.min:
        return f"per_hour.min ({market.per_hour.min})"
    return f"floor_per_slot ({market.floor_per_slot})"
